"""What must hold between PyPSA and scengep on one random network."""

import numpy as np

import scengep
from tests.importers.random_networks import random_network

EXACT = {"solve.gap": 1e-9, "solve.workers": 1}


def disagreements(seed, optimum, keys=None):
    """With PyPSA's optimum, or None if it finds the network infeasible; and in the network that comes back."""
    network = random_network(seed)
    try:
        scengep.solve_pypsa(network, EXACT | (keys or {}))
    except (scengep.NoPlanError, scengep.InputError) as error:
        return [] if optimum is None and "infeasible" in str(error) else [f"{error}, not {optimum}"]
    if optimum is None or abs(network.objective - optimum) > 1e-6 * abs(optimum):
        return [f"{network.objective}, not {optimum}"]
    return [f"{name} are off by {error:g}" for name, error in errors(network) if not error < 1e-4]


def errors(network):
    """Of the dispatch that is written back."""
    surplus = network.buses_t.p.copy()
    for branches in (network.components[kind] for kind in ("Line", "Transformer")):
        for port in "01":
            for name, flow in branches.dynamic[f"p{port}"].items():
                bus = branches.static[f"bus{port}"][name]
                surplus[(name[0], bus) if network.has_scenarios else bus] -= flow
    yield "the buses' balances", np.abs(surplus.to_numpy()).max()
    if not (network.has_scenarios or network.has_investment_periods):
        units, hours = (
            network.storage_units.query("active and cyclic_state_of_charge"),
            network.snapshot_weightings.stores,
        )
        flows, level = network.storage_units_t, network.storage_units_t.state_of_charge
        inflow = network.get_switchable_as_dense("StorageUnit", "inflow")
        gain = (
            flows.p_store * units.efficiency_store - flows.p_dispatch / units.efficiency_dispatch + inflow - flows.spill
        )
        for name, loss in units.standing_loss.items():
            left = (1 - loss) ** hours * np.roll(level[name], 1)
            yield f"the levels of {name}", np.abs(left + hours * gain[name] - level[name]).max()

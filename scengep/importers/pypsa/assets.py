"""PyPSA's generators, storage and branches as rows of a case."""

import re
from math import inf, isfinite, isnan, nan
from typing import Any

import numpy as np

from scengep.case.case import Timeline
from scengep.importers.draft import Draft
from scengep.importers.pypsa.components import NOMINAL, Component, asset_names, components
from scengep.values import Floats

_RENEWABLE = re.compile(r"wind|solar|pv|\bror\b|hydro(?!gen)", re.IGNORECASE)  # for reports only
_LONG_DURATION_HOURS = 24


class Assets:
    """Adds a network's assets to a draft."""

    def __init__(self, network: Any, draft: Draft, timeline: Timeline, has_co2_cap: bool) -> None:
        self.names = asset_names(network)
        self.extendable: list[dict[str, Any]] = []
        self._network, self._draft, self._timeline, self._has_co2_cap = network, draft, timeline, has_co2_cap
        self._co2 = {carrier.name: carrier.series("co2_emissions") for carrier in components(network, "Carrier", draft)}
        self._bus_carriers = {bus.name: bus["carrier"] for bus in components(network, "Bus", draft)}
        self._passive: list[tuple[Component, dict[str, Any]]] = []
        self._annuities: dict[str, Any] = {}

    def add_all(self) -> None:
        adders = {
            "Generator": self._generator,
            "StorageUnit": self._storage_unit,
            "Store": self._store,
            "Line": self._passive_branch,
            "Transformer": self._passive_branch,
            "Link": self._link,
        }
        for kind, add in adders.items():
            for component in components(self._network, kind, self._draft):
                add(component)
        self._refuse_loops_without_reactance()

    def _add(self, table: str, asset: Component, **columns: Any) -> dict[str, Any]:
        technology = asset["carrier"] if "carrier" in asset else asset.kind.lower()
        row = self._draft.add(table, self.names[asset.kind, asset.name], technology=technology, **columns)
        if asset[f"{NOMINAL[asset.kind]}_extendable"]:
            self.extendable.append(row)
        return row

    def _size(self, asset: Component, unit: str = "mw") -> dict[str, Any]:
        nominal = NOMINAL[asset.kind]
        cost = f"investment_cost_per_{unit}_year"
        if not asset[f"{nominal}_extendable"]:
            for suffix in ("_min", "_max", "_mod"):
                asset.by_scenario(nominal + suffix)
            return {cost: 0.0} if asset[nominal] == inf else {f"existing_{unit}": asset[nominal]}
        asset.by_scenario(nominal)
        # One size serves all scenarios, so it obeys the tightest of their limits.
        low = asset.within(f"{nominal}_min", max(asset.by_scenario(f"{nominal}_min")), 0, inf)
        high = min(asset.by_scenario(f"{nominal}_max"))
        if not isnan(fixed := asset[f"{nominal}_set"]):
            low, high = max(low, fixed), min(high, fixed)
        size = {f"min_{unit}": low, f"max_{unit}": high, cost: self._annuity(asset)}
        if (module := asset[f"{nominal}_mod"]) > 0:
            size |= {"whole_units": True, f"unit_{unit}": module}
        return size

    def _annuity(self, asset: Component) -> float:
        """PyPSA's own capital cost for the modelled span. It enters the objective as its mean over scenarios."""
        if asset.kind not in self._annuities:
            costs = self._network.components[asset.kind].periodized_cost
            if self._network.has_scenarios:
                weights = self._network.scenario_weightings["weight"]
                costs = sum(weight * costs.sel(scenario=name, drop=True) for name, weight in weights.items())
            self._annuities[asset.kind] = costs.to_series()
        annuity = float(self._annuities[asset.kind][asset.name])
        if isnan(annuity):
            asset.refuse("capital cost that is not a number", "it cannot be built")
        return annuity

    def _dispatch(self, asset: Component, sign: float, least_availability: float) -> dict[str, Any]:
        """Limits and cost of `sign` x p, for a generator or a link."""
        low, high = asset.series("p_min_pu"), asset.series("p_max_pu")
        if asset["committable"]:
            asset.refuse("committable", "it runs freely from zero, with no start or stand-by costs")
            low = np.minimum(low, 0.0)
        fixed = asset.series("p_set")
        if not np.isnan(fixed).all():
            if asset["p_nom_extendable"] or not 0 < asset["p_nom"] < inf:
                asset.refuse("p_set without a fixed p_nom")
            else:
                low, high = np.fmax(low, fixed / asset["p_nom"]), np.fmin(high, fixed / asset["p_nom"])
        up, down = self._ramp(asset, "up", "start_up"), self._ramp(asset, "down", "shut_down")
        if sign < 0:
            low, high, up, down = high, low, down, up
        return {
            "min_output": asset.within("p_min_pu", sign * low, -1, 1),
            "availability": asset.within("p_max_pu", sign * high, least_availability, 1),
            "ramp_up_per_hour": abs(sign) * up,
            "ramp_down_per_hour": abs(sign) * down,
            "variable_cost_per_mwh": asset.series("marginal_cost") / sign,
        }

    def _ramp(self, asset: Component, direction: str, switch: str) -> float:
        """PyPSA limits the change per snapshot, however long that is."""
        limit, at_switch = asset[f"ramp_limit_{direction}"], asset[f"ramp_limit_{switch}"]
        if isnan(limit) and isnan(at_switch):
            return inf
        hours = self._timeline.step_hours
        if np.ptp(hours[1:] if len(hours) > 1 else hours) > 0:
            asset.refuse(f"ramp_limit_{direction} with snapshots of unequal length")
            return inf
        if not isnan(asset["p_init"]) or asset["up_time_before"] == 0:
            asset.refuse("ramp from an initial state (p_init, up_time_before)", "the first snapshot is free")
        return (1.0 if isnan(limit) else limit) / hours[-1]

    def _generator(self, asset: Component) -> None:
        sign = asset["sign"]
        if sign == 0:
            asset.refuse("sign of 0", "it is taken as 1")
            sign = 1.0
        efficiency, co2 = asset.series("efficiency"), self._co2.get(asset["carrier"], np.zeros(1))
        self._add(
            "generators",
            asset,
            zone=asset["bus"],
            co2_t_per_mwh=co2 / efficiency / sign if co2.any() else 0.0,
            renewable=bool(_RENEWABLE.search(asset["carrier"])),
            **self._size(asset),
            **self._dispatch(asset, sign, 0),
        )

    def _level(self, asset: Component, cyclic: str, initial: str) -> dict[str, Any]:
        loss = asset.within("standing_loss", asset["standing_loss"], 0, 1)
        level = {"self_discharge_per_hour": loss, "holding_cost_per_mwh_hour": asset.series("marginal_cost_storage")}
        if asset[cyclic]:
            asset.by_scenario(initial)
            return level
        # PyPSA spares the initial level the first step's loss.
        kept, start = (1 - loss) ** self._timeline.step_hours[0], asset.within(initial, asset[initial], 0, inf)
        if start and not kept:
            asset.refuse(f"{initial} with a standing_loss of 1")
        return level | {"initial_level_mwh": start / kept if kept else 0.0}

    def _storage_unit(self, asset: Component) -> None:
        hours, size, cyclic = asset["max_hours"], self._size(asset), asset["cyclic_state_of_charge"]
        if hours == inf:
            size["investment_cost_per_mwh_year"] = 0.0
        elif "existing_mw" in size:
            size["existing_mwh"] = hours * size["existing_mw"]
        else:
            size |= {"investment_cost_per_mwh_year": 0.0, "min_duration_hours": hours, "max_duration_hours": hours}
            if hours and "unit_mw" in size:
                size["unit_mwh"] = hours * size["unit_mw"]
        if self._has_co2_cap and not cyclic and np.any(self._co2.get(asset["carrier"], 0)):
            asset.refuse("that is not cyclic and whose carrier has co2_emissions", "it emits nothing")
        self._add(
            "storage",
            asset,
            zone=asset["bus"],
            availability=asset.within("p_max_pu", asset.series("p_max_pu"), 0, 1),
            charge_availability=-asset.within("p_min_pu", asset.series("p_min_pu"), -inf, 0),
            charge_efficiency=asset.within("efficiency_store", asset["efficiency_store"], 0, 1),
            discharge_efficiency=asset.within("efficiency_dispatch", asset["efficiency_dispatch"], 0, 1),
            variable_cost_per_mwh=asset.series("marginal_cost"),
            inflow_mw=asset.within("inflow", asset.series("inflow"), 0, inf),
            spill_cost_per_mwh=asset.series("spill_cost"),
            long_duration=bool(cyclic and hours > _LONG_DURATION_HOURS),
            **size,
            **self._level(asset, "cyclic_state_of_charge", "state_of_charge_initial"),
        )

    def _store(self, asset: Component) -> None:
        self._add(
            "stores",
            asset,
            zone=asset["bus"],
            min_level=asset.within("e_min_pu", asset.series("e_min_pu"), 0, 1),
            max_level=asset.within("e_max_pu", asset.series("e_max_pu"), 0, 1),
            variable_cost_per_mwh=asset.series("marginal_cost"),
            co2_t_per_mwh=self._depletion_co2(asset),
            long_duration=bool(asset["e_cyclic"]),
            **self._size(asset, "mwh"),
            **self._level(asset, "e_cyclic", "e_initial"),
        )

    def _depletion_co2(self, store: Component) -> Floats | float:
        """PyPSA counts the fall of a store's level as burnt. Without losses, that is the sum of its net output."""
        co2, timeline = self._co2.get(store["carrier"], np.zeros(1)), self._timeline
        if store["e_cyclic"] or not co2.any():
            return 0.0
        if store["standing_loss"] or not timeline.policy_hours.all():
            if self._has_co2_cap:
                store.refuse("co2_emissions with a standing_loss or a snapshot weighting of 0", "it emits nothing")
            return 0.0
        return co2 * (timeline.step_hours / timeline.policy_hours)[:, None]

    def _passive_branch(self, asset: Component) -> None:
        carriers = {self._bus_carriers.get(asset[end]) for end in ("bus0", "bus1")}
        if len(carriers - {None}) > 1:
            asset.refuse("between buses of different carriers", "it counts as AC if either bus is")
        impedance = asset["x_pu_eff" if "AC" in carriers else "r_pu_eff"]
        row = self._add(
            "lines",
            asset,
            from_zone=asset["bus0"],
            to_zone=asset["bus1"],
            availability=asset.within("s_max_pu", asset.series("s_max_pu"), 0, 1),
            reactance=impedance if impedance and isfinite(impedance) else nan,
            **self._size(asset),
        )
        self._passive.append((asset, row))

    def _refuse_loops_without_reactance(self) -> None:
        """A branch without impedance acts like a controlled line, unless it shares a loop with one that has some."""
        from networkx import Graph, biconnected_components

        for buses in biconnected_components(Graph([(row["from_zone"], row["to_zone"]) for _, row in self._passive])):
            mesh = [(asset, row) for asset, row in self._passive if {row["from_zone"], row["to_zone"]} <= buses]
            free = [asset for asset, row in mesh if isnan(row["reactance"])]
            for asset in free if len(free) < len(mesh) else ():
                asset.refuse("in a loop, with an impedance that is zero or infinite", "its flow is freely controlled")

    def _link(self, asset: Component) -> None:
        ends = {"from_zone": asset["bus0"], "to_zone": asset["bus1"]}
        flow, efficiency = self._dispatch(asset, 1.0, -1), asset.series("efficiency")
        second: dict[str, Any] = {}
        for column in self._network.components["Link"].static.columns:
            if not (port := re.fullmatch(r"bus([2-9]|\d\d+)", column)):
                continue
            attribute = f"efficiency{port[1]}"
            share = asset.series(attribute) if attribute in asset else np.ones(1)
            if asset[column] and share.any():
                if second:
                    asset.refuse(f"{column}, a fourth bus")
                else:
                    second = {"second_zone": asset[column], "second_efficiency": share}
        is_line = (
            not second
            and asset["bus0"] != asset["bus1"]
            and self._bus_carriers.get(asset["bus0"]) == self._bus_carriers.get(asset["bus1"])
            and (efficiency == 1).all()
            and (flow["min_output"] == -flow["availability"]).all()
            and (flow["availability"] >= 0).all()
            and not flow["variable_cost_per_mwh"].any()
            and flow["ramp_up_per_hour"] == flow["ramp_down_per_hour"] == inf
        )
        if is_line:
            self._add("lines", asset, availability=flow["availability"], **ends, **self._size(asset))
        else:
            self._add("converters", asset, efficiency=efficiency, **ends, **second, **flow, **self._size(asset))

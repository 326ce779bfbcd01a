"""PyPSA's generators, storage and branches as rows of a case."""

import re
from math import inf, isfinite, isnan, nan
from typing import Any

import numpy as np

from scengep.importers.constraints import Term, constrain
from scengep.importers.pypsa.components import NOMINAL, Component, asset_names, components
from scengep.importers.pypsa.dispatch import add_set_point, cost_columns, dispatch_columns
from scengep.importers.pypsa.rows import Rows
from scengep.values import Floats

LEVELS = {  # the attributes that say whether each kind is cyclic, and where it starts
    "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial"),
    "Store": ("e_cyclic", "e_initial"),
}

_RENEWABLE = re.compile(r"wind|solar|pv|\bror\b|hydro(?!gen)", re.IGNORECASE)  # for reports only
_LONG_DURATION_HOURS = 24


class Assets:
    """Adds a network's assets to a draft."""

    def __init__(self, network: Any, rows: Rows) -> None:
        self._network, self._rows, self._periods, self.names = network, rows, rows.periods, asset_names(network)
        self.all = [asset for kind in NOMINAL for asset in components(network, kind, rows)]
        for asset in self.all:
            asset.title = self.names[asset.kind, asset.name]
        self.carriers = {carrier.name: carrier for carrier in components(network, "Carrier", rows)}
        self._bus_carriers = {bus.name: bus["carrier"] for bus in components(network, "Bus", rows)}
        self._passive: list[tuple[Component, bool]] = []  # what obeys the voltage law, and if it has an impedance
        self._annuities: dict[str, Any] = {}

    def add_all(self) -> None:
        adders = {
            "Generator": self._generator,
            "StorageUnit": self._storage_unit,
            "Store": self._store,
            **dict.fromkeys(("Line", "Transformer"), self._passive_branch),
            **dict.fromkeys(("Link", "Process"), self._link),
        }
        for asset in self.all:
            adders[asset.kind](asset)
            asset.refuse_unread()
        self._refuse_loops_without_reactance()

    def rate(self, asset: Component, attribute: str) -> Floats:
        """An attribute of its carrier, such as `co2_emissions`."""
        carrier = self.carriers.get(asset["carrier"])
        return np.nan_to_num(carrier.series(attribute)) if carrier and attribute in carrier else np.zeros((1, 1))

    def emits_by_output(self, asset: Component) -> bool:
        """PyPSA counts the fall of a level as burnt. Whether that is the sum of a store's output, in each year."""
        is_counted = (self._periods.policy_hours > 0) | (self._periods.step_hours == 0)
        return asset.kind == "Store" and not asset["standing_loss"] and bool(is_counted.all())

    def _add(self, table: str, asset: Component, **columns: Any) -> None:
        technology = asset["carrier"] if "carrier" in asset else asset.kind.lower()
        self._rows.add(table, asset.title, technology=technology, **columns)

    def _size(self, asset: Component, unit: str = "mw") -> dict[str, Any]:
        """What is extendable is built in the first period in which it is active, and lasts until it is not."""
        nominal, curve, years = NOMINAL[asset.kind], asset.curve("capital_cost"), self._periods.years
        if not asset.is_extendable:
            for suffix in ("_min", "_max", "_mod"):
                asset.by_scenario(nominal + suffix)
            if asset[nominal] < inf:
                return {f"existing_{unit}": asset.while_active(asset[nominal])}
        size: dict[str, Any] = {}
        if years and asset.periods[-1] + 1 < len(years):
            size["lifetime_years"] = asset["build_year"] + asset["lifetime"] - years[asset.periods[0]]
        cost = f"investment_cost_per_{unit}_year"
        if not asset.is_extendable:
            return size | {cost: asset.while_active(0.0, nan, first_only=True)}
        asset.by_scenario(nominal)
        # One size serves all scenarios, so it obeys the tightest of their limits.
        low = asset.within(f"{nominal}_min", max(asset.by_scenario(f"{nominal}_min")), 0, inf)
        high = min(asset.by_scenario(f"{nominal}_max"))
        if not isnan(fixed := asset[f"{nominal}_set"]):
            low, high = max(low, fixed), min(high, fixed)
        if curve and (curve[0][0] or (np.diff(curve[1]) < 0).any()):
            asset.refuse("piecewise capital_cost that is not convex or not from 0", "the plain attribute holds")
            curve = None
        annuity = self._piecewise_annuity(asset, *curve) if curve else self._annuity(asset)
        size[cost] = asset.while_active(annuity, nan, first_only=True)
        size[f"min_{unit}"] = asset.while_active(low, first_only=True)
        size[f"max_{unit}"] = min(high, curve[0][-1]) if curve else high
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

    def _piecewise_annuity(self, asset: Component, sizes: Floats, costs: Floats) -> float:
        """Each rise of the cost is the penalty on a constraint. Returns the cost of the first segment."""
        for size, rise in zip(sizes[1:-1].tolist(), np.diff(costs).tolist(), strict=True):
            name, terms = f"{asset.title} up to {size:g}", [Term("capacity", asset.title)]
            constrain(self._rows.add, name, terms, sense="at most", limit=size, penalty=rise)
        self._rows.draft.note("The rises of piecewise capital costs are reported as penalties on constraints.")
        return float(costs[0])

    def _switched_size(self, asset: Component) -> dict[str, Any]:
        """On or off needs a largest size. PyPSA takes ten times the peak load or the largest size of that kind."""
        size = self._size(asset)
        if not asset["committable"] or asset["p_nom_mod"] or "existing_mw" in size or size.get("max_mw", inf) < inf:
            return size
        static = self._network.components[asset.kind].static[["p_nom", "p_nom_max"]].to_numpy(float)
        peak = self._network.get_switchable_as_dense("Load", "p_set").sum(axis=1).abs().max()
        most = 10 * max(peak, static[np.isfinite(static)].max(initial=0.0)) or 1e6
        if not asset.is_extendable:
            asset.refuse("that is committable with an infinite p_nom", f"it has at most {most:g} MW")
        self._rows.draft.note(f"Committable {asset.kind}s with no p_nom_max get PyPSA's own limit of {most:g} MW.")
        return size | {"max_mw": most}

    def _generator(self, asset: Component) -> None:
        sign, size, co2 = asset["sign"], self._switched_size(asset), self.rate(asset, "co2_emissions")
        if sign == 0:
            asset.refuse("sign of 0", "it is taken as 1")
            sign = 1.0
        efficiency = asset.series("efficiency")
        self._add(
            "generators",
            asset,
            zone=asset["bus"],
            co2_t_per_mwh=co2 / efficiency / sign if co2.any() else 0.0,
            renewable=bool(_RENEWABLE.search(asset["carrier"])),
            **size | dispatch_columns(asset, sign, 0, size.get("max_mw", inf)),
        )
        for attribute, sense in (("e_sum_min", ">="), ("e_sum_max", "<=")):
            if np.isfinite(asset.by_scenario(attribute)).any():
                output = [Term("output", asset.title, 1 / sign)]
                limit = operated_limit(asset, attribute, asset.periods)
                self._rows.limit_total(f"{asset.title} {attribute}", output, sense, limit, asset.periods)

    def _level(self, asset: Component, is_long: bool) -> dict[str, Any]:
        (cyclic, initial), periods = LEVELS[asset.kind], self._periods
        loss = asset.within("standing_loss", asset["standing_loss"], 0, 1)
        level = {"self_discharge_per_hour": loss, "holding_cost_per_mwh_hour": asset.series("marginal_cost_storage")}
        wraps, restarts = (bool(periods.years) and asset[f"{each}_per_period"] for each in (cyclic, initial))
        is_void = not (asset.is_extendable or asset[NOMINAL[asset.kind]])
        carries_over = len(asset.periods) > 1 and not (wraps or restarts or is_void)
        if carries_over and self._network.has_scenarios:
            asset.refuse("whose level runs through several periods, with scenarios", "all hand on the same level")
        level["carries_over"] = carries_over
        if wraps or (asset[cyclic] and not restarts):
            asset.by_scenario(cyclic), asset.by_scenario(initial)
            return level | {"long_duration": bool(is_long and not carries_over)}
        # PyPSA spares the initial level the first step's loss.
        start = asset.within(initial, asset[initial], -inf if asset.kind == "Store" else 0, inf)
        kept = (1 - loss) ** periods.step_hours[periods.firsts, 0]
        if start and not kept.all():
            asset.refuse(f"{initial} with a standing_loss of 1")
        starts = np.divide(asset.while_active(start, first_only=not restarts), kept, where=kept > 0, out=0 * kept)
        return level | {"initial_level_mwh": starts.tolist()}

    def _storage_unit(self, asset: Component) -> None:
        hours, size = asset["max_hours"], self._size(asset)
        free_energy = {"investment_cost_per_mwh_year": asset.while_active(0.0, nan, first_only=True)}
        if hours == inf:
            size |= free_energy
        elif "existing_mw" in size:
            size["existing_mwh"] = [hours * mw for mw in size["existing_mw"]]
        else:
            size |= free_energy | {"min_duration_hours": hours, "max_duration_hours": hours}
            if hours and "unit_mw" in size:
                size["unit_mwh"] = hours * size["unit_mw"]
        self._add(
            "storage",
            asset,
            zone=asset["bus"],
            availability=asset.within("p_max_pu", asset.series("p_max_pu"), 0, 1),
            charge_availability=-asset.within("p_min_pu", asset.series("p_min_pu"), -inf, 0),
            charge_efficiency=asset.within("efficiency_store", asset["efficiency_store"], 0, 1),
            discharge_efficiency=asset.within("efficiency_dispatch", asset["efficiency_dispatch"], 0, 1),
            inflow_mw=asset.within("inflow", asset.series("inflow"), 0, inf) * asset.is_active,
            spill_cost_per_mwh=asset.series("spill_cost"),
            **size | cost_columns(asset) | self._level(asset, hours > _LONG_DURATION_HOURS),
        )
        add_set_point(asset, "p_set", {"output": 1, "charge": -1})
        for attribute, quantity in (("p_dispatch", "output"), ("p_store", "charge"), ("state_of_charge", "level")):
            add_set_point(asset, f"{attribute}_set", {quantity: 1})

    def _store(self, asset: Component) -> None:
        co2, step, policy = self.rate(asset, "co2_emissions"), self._periods.step_hours, self._periods.policy_hours
        is_emitting = co2.any() and not asset["e_cyclic"] and self.emits_by_output(asset)
        self._add(
            "stores",
            asset,
            zone=asset["bus"],
            min_level=asset.within("e_min_pu", asset.series("e_min_pu"), -1, 1),
            max_level=asset.within("e_max_pu", asset.series("e_max_pu"), -1, 1),
            co2_t_per_mwh=co2 * step / np.where(policy > 0, policy, inf) if is_emitting else 0.0,
            **self._size(asset, "mwh") | cost_columns(asset) | self._level(asset, True),
        )
        add_set_point(asset, "p_set", {"output": 1})
        add_set_point(asset, "e_set", {"level": 1})
        # A step of no length does not tie its output to its level, so it must be told when it is not there.
        is_absent = ~asset.is_active & (step == 0)
        self._rows.limit_steps(f"{asset.title} inactive", [Term("output", asset.title)], "==", 0.0, is_absent)

    def _passive_branch(self, asset: Component) -> None:
        """One of infinite impedance, as with a `num_parallel` of 0, lies on no loop for PyPSA: its flow is free."""
        carriers = {self._bus_carriers[asset[end]] for end in ("bus0", "bus1")}
        if len(carriers) > 1:
            asset.refuse("between buses of different carriers", "it counts as AC if either bus is")
        impedance, columns = asset["x_pu_eff" if "AC" in carriers else "r_pu_eff"], dict[str, Any]()
        availability, angle = asset.within("s_max_pu", asset.series("s_max_pu"), 0, 1), asset["v_ang_max"]
        angle = angle if asset.kind == "Transformer" or asset["carrier"] == "AC" else inf
        shift, room = np.zeros(1), 0.0
        if asset.kind == "Transformer":
            shift, low, high = asset.series("phase_shift"), asset["phase_shift_min"], asset["phase_shift_max"]
            shift, room = (np.full(1, (low + high) / 2), (high - low) / 2) if low < high else (shift, 0.0)
        if not (isfinite(asset["x_pu_eff"]) and isfinite(impedance)):
            availability = availability * (angle == inf)
        elif impedance and ("AC" in carriers or angle == inf):
            self._passive.append((asset, True))
            columns = {"reactance": asset.while_active(impedance, nan), "phase_shift_degrees": shift * asset.is_active}
            columns["phase_shift_range_degrees"] = asset.while_active(room)
            columns["max_angle_degrees"] = asset.while_active(angle, inf)
        else:
            self._passive.append((asset, False))
            if impedance or shift.any() or room:
                asset.refuse("phase_shift or v_ang_max without a reactance, or between DC buses", "its flow is free")
        ends = {"from_zone": asset["bus0"], "to_zone": asset["bus1"]}
        self._add("lines", asset, availability=availability, **ends, **columns, **self._size(asset))

    def _refuse_loops_without_reactance(self) -> None:
        """A branch without impedance acts like a controlled line, unless it shares a loop with one that has some."""
        from networkx import Graph, biconnected_components

        ends = {asset: (asset["bus0"], asset["bus1"]) for asset, _ in self._passive}
        for buses in biconnected_components(Graph(ends.values())):
            mesh = [(asset, has_some) for asset, has_some in self._passive if set(ends[asset]) <= buses]
            free = [asset for asset, has_some in mesh if not has_some]
            for asset in free if len(free) < len(mesh) else ():
                asset.refuse("in a loop, with an impedance of zero", "its flow is freely controlled")

    def _link(self, asset: Component) -> None:
        size, ends = self._switched_size(asset), {"from_zone": asset["bus0"], "to_zone": asset["bus1"]}
        flow, rates = dispatch_columns(asset, 1.0, -1, size.get("max_mw", inf)), port_rates(asset)
        efficiency, rates["0"] = rates.pop("1"), rates["0"] + 1  # a converter draws all that it runs on from there
        further = [(port, asset[f"bus{port}"], rate) for port, rate in rates.items() if rate.any()]
        is_line = (
            not (further or asset["committable"] or asset.curve("marginal_cost"))
            and asset["bus0"] != asset["bus1"]
            and self._bus_carriers[asset["bus0"]] == self._bus_carriers[asset["bus1"]]
            and (efficiency == 1).all()
            and (flow["min_output"] == -flow["availability"]).all()
            and (flow["availability"] >= 0).all()
            and not flow["variable_cost_per_mwh"].any()
            and all(np.isnan(asset.series(f"ramp_limit_{it}")).all() for it in ("up", "down", "start_up", "shut_down"))
        )
        if is_line:
            self._add("lines", asset, availability=flow["availability"], **ends, **size)
            return
        second = dict(zip(("second_zone", "second_efficiency"), further[0][1:], strict=True)) if further else {}
        self._add("converters", asset, efficiency=efficiency, **ends, **second, **size | flow)
        for port, bus, rate in further[1:]:
            self._rows.add(
                "converter_ports", f"{asset.title} bus{port}", converter=asset.title, zone=bus, efficiency=rate
            )


def port_rates(asset: Component) -> dict[str, Floats]:
    """What each port of a link or process delivers to its bus, per unit of p."""
    names = {port: f"rate{port}" for port in asset.ports}
    if asset.kind == "Link":
        names = {port: "efficiency" + port * (port != "1") for port in asset.ports}
    for attribute in (each for each in asset.attributes if re.fullmatch(r"(efficiency|rate)\d+", each)):
        asset.by_scenario(attribute)  # that of a port without a bus does nothing
    plain = {port: np.full((1, 1), -1.0 if port == "0" else 1.0) for port in names}
    return {port: asset.series(name) if name in asset else plain[port] for port, name in names.items()}


def operated_limit(owner: Component, attribute: str, periods: list[int]) -> Any:
    """The right side of a limit on operation. Within one period it may differ by scenario."""
    limits = np.array([owner.by_scenario(attribute)], float)
    if len(periods) > 1 and limits.size > 1:
        owner.refuse(f"{attribute} over several periods, with scenarios", "each period has the same part in all")
    is_profile = len(periods) == 1 and np.isfinite(limits).all() and np.ptp(limits) > 0
    return limits if is_profile else owner[attribute]

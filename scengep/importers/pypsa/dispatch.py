"""How PyPSA limits and prices an asset's dispatch: commitment, ramps, set points and piecewise costs.

What no column states in the same way becomes a constraint of the study, term for term.
"""

from math import inf, isnan
from typing import Any

import numpy as np

from scengep.importers.constraints import Term
from scengep.importers.pypsa.components import NOMINAL, Component
from scengep.values import Floats


def dispatch_columns(asset: Component, sign: float, least_availability: float, largest: float) -> dict[str, Any]:
    """Of a generator, link or process whose output is `sign` x p, and whose capacity is at most `largest`."""
    low, high, is_committed = asset.series("p_min_pu"), asset.series("p_max_pu"), asset["committable"]
    if is_committed or asset.is_extendable or not 0 < asset["p_nom"] < inf:
        add_set_point(asset, "p_set", {"output": 1 / sign})
    else:
        fixed = asset.series("p_set") / asset["p_nom"]
        low, high = np.fmax(low, fixed), np.fmin(high, fixed)
    columns = _commitment(asset, low) if is_committed else {}
    up, down = (_ramp(asset, direction, sign, largest * high.max()) for direction in ("up", "down"))
    if sign < 0:
        low, high, up, down = high, low, down, up
    return columns | {
        "min_output": asset.within("p_min_pu", sign * low, -1, 1),
        "availability": asset.within("p_max_pu", sign * high, least_availability, 1),
        "ramp_up_per_hour": abs(sign) * up,
        "ramp_down_per_hour": abs(sign) * down,
        **cost_columns(asset, sign, columns.get("stand_by_cost_per_unit_hour")),
    }


def add_set_point(asset: Component, attribute: str, factors: dict[str, float]) -> None:
    values = asset.series(attribute)
    terms = [Term(quantity, asset.title, factor) for quantity, factor in factors.items()]
    asset.rows.limit_steps(f"{asset.title} {attribute}", terms, "==", values, asset.is_active & ~np.isnan(values))


def cost_columns(asset: Component, sign: float = 1.0, stand_by: Floats | None = None) -> dict[str, Any]:
    """A piecewise cost is zero at its first breakpoint, and keeps the dispatch between that and its last."""
    columns: dict[str, Any] = {"variable_cost_per_mwh": asset.series("marginal_cost") / sign}
    if not (curve := asset.curve("marginal_cost")):
        return columns
    (shares, costs), name, rows, nominal = curve, asset.title, asset.rows, NOMINAL[asset.kind]
    if (np.diff(costs) < 0).any():
        asset.refuse("piecewise marginal_cost that is not convex", "the plain attribute holds")
        return columns
    if sign != 1 or asset.is_extendable or (stand_by is not None and asset["p_nom_mod"]):
        asset.refuse("piecewise marginal_cost with a sign, modules or an extendable size", "the plain attribute holds")
        return columns
    for number, (share, rise) in enumerate(zip(shares[1:-1], np.diff(costs), strict=True), 1):
        rows.add("output_segments", f"{name} {number}", asset=name, above_share=share, extra_cost_per_mwh=rise)
    on = Term("capacity", name) if stand_by is None else Term("units_on", name, asset[nominal])
    limits = (-inf, inf) if asset.kind == "Store" else (asset.series("p_min_pu"), asset.series("p_max_pu"))
    least = 0.0 if asset.kind == "StorageUnit" else np.min(limits[0])
    ends = ("first", shares[0], ">=", shares[0] > least), ("last", shares[-1], "<=", shares[-1] < np.max(limits[1]))
    for end, share, sense, binds in ends:
        terms = [Term("output", name), on._replace(factor=-share * on.factor)]
        rows.limit_steps(f"{name} {end} breakpoint", terms, sense, 0.0, asset.is_active & binds)
    columns, rebate = {"variable_cost_per_mwh": float(costs[0])}, float(shares[0] * costs[0])
    if stand_by is not None:
        return columns | {"stand_by_cost_per_unit_hour": stand_by - rebate * asset[nominal] * asset.is_active}
    hours = np.bincount(rows.periods.of_snapshot, rows.periods.weight_hours[:, 0])
    return columns | {
        f"fixed_cost_per_{'mwh' if asset.kind == 'Store' else 'mw'}_year": (0.0 - rebate * hours).tolist()
    }


def _commitment(asset: Component, least: Floats) -> dict[str, Any]:
    """PyPSA counts a start once, whatever its snapshot and its period weigh."""
    periods, is_modular = asset.rows.periods, asset["p_nom_mod"] > 0
    columns: dict[str, Any] = {"commitment": "integer", "single_unit": not is_modular}
    columns |= {"unit_mw": asset["p_nom_mod"]} if is_modular else {}
    columns["stand_by_cost_per_unit_hour"] = asset.series("stand_by_cost") * asset.is_active
    repeats = periods.weight_hours * periods.by_snapshot(periods.weights)
    share = np.divide(periods.step_hours, repeats, out=np.zeros(repeats.shape), where=repeats > 0)
    is_tied = False
    for attribute, column in (("start_up_cost", "start_cost_per_unit"), ("shut_down_cost", "stop_cost_per_unit")):
        cost = asset.within(attribute, asset.series(attribute), 0, inf) * asset.is_active
        if (cost * (share == 0)).any():
            asset.refuse(f"{attribute} in a snapshot of zero weight", "it costs nothing there")
        columns[column], is_tied = cost * share, is_tied or cost.any()

    is_on = not asset["down_time_before"] and asset["up_time_before"] > 0
    for direction, applies in (("up", is_on), ("down", not is_on)):
        steps, before, hours = asset[f"min_{direction}_time"], asset[f"{direction}_time_before"], periods.even_hours
        if steps and direction == "down" and is_modular:
            asset.refuse("min_down_time with modules, which lets PyPSA run only one of them")
        elif steps > 1 and not hours:
            asset.refuse(f"min_{direction}_time with snapshots of unequal length")
        elif steps > 1 and hours:
            columns[f"min_{direction}_hours"], is_tied = steps * hours, True
            passed = before + int(periods.firsts[asset.periods[0]])
            if applies and before and passed < steps and is_on and asset.periods[0] > 0:
                what = "whose up_time_before reaches into its build_year, which makes the network infeasible in PyPSA"
                asset.refuse(what, "it is off when it is built")
            elif applies and before and passed < steps:
                columns["initial_hours"] = passed * hours
    columns["initial_units_on"] = asset.while_active(float(is_on and asset.periods[0] == 0))
    if is_tied and len(asset.periods) > 1:
        what = "with start-up or shut-down costs or minimum times, in several investment periods"
        asset.refuse(f"that is committable {what}", "each period begins from the initial state")
    if asset.is_extendable and not is_modular and (least < 0).any():
        what = "that is committable and extendable with a negative p_min_pu, which PyPSA lets run while it is off"
        asset.refuse(what, "it does nothing while it is off")
    return columns


def _ramp(asset: Component, direction: str, sign: float, widest: float) -> float:
    """PyPSA limits the change per snapshot, however long that is. Returns the limit per hour, if one says all.

    `widest` is the largest dispatch that any plan allows.
    """
    way, switch = (1, "start_up") if direction == "up" else (-1, "shut_down")
    limits, at_switch = asset.series(f"ramp_limit_{direction}"), asset[f"ramp_limit_{switch}"]
    holds = asset.is_active & ~(np.isnan(limits) & isnan(at_switch))
    if not holds.any():
        return inf
    name, periods, is_committed = asset.title, asset.rows.periods, asset["committable"]
    limits, at_switch = np.nan_to_num(limits, nan=1.0), 1.0 if isnan(at_switch) else at_switch
    is_off = is_committed and (asset["down_time_before"] > 0 or asset["up_time_before"] == 0)
    before = 0.0 if is_off else asset["p_init"]
    is_plain = not is_committed and isnan(before) and np.ptp(limits) == 0 and (holds == asset.is_active).all()
    if is_plain and (hours := periods.even_hours):
        return float(limits[0, 0]) / hours

    is_first = periods.marks([0])
    holds = holds & (periods.marks(periods.firsts[0 if isnan(before) else 1 :]) == 0)
    rise = [Term("output", name, way / sign), Term("output", name, -way / sign * (1 - is_first), True)]
    side = way * np.nan_to_num(before) * is_first
    on, started, stopped = (Term(f"units_{state}", name) for state in ("on", "started", "stopped"))

    def add(title: str, terms: list[tuple[Term, Any]], limit: float = 0.0) -> None:
        more = [term._replace(factor=factor) for term, factor in terms]
        asset.rows.limit_steps(f"{name} {title}", [*rise, *more], "<=", side + limit, holds)

    capacity = Term("capacity", name)
    if not is_committed:
        add(f"ramp {direction}", [(capacity, -limits)])
    elif asset.is_extendable and not asset["p_nom_mod"]:
        running = [(on, widest), *([(started, -widest), (stopped, widest)] if way > 0 else [])]
        add(f"ramp {direction}", [(capacity, -limits), *running], widest)
        add(f"ramp at {switch}", [(capacity, -at_switch), (started if way > 0 else stopped, widest)], widest)
    else:
        size = asset["p_nom_mod" if asset.is_extendable else "p_nom"]
        jump = size * (at_switch - limits if way > 0 else -at_switch)
        add(f"ramp {direction}", [(on, -size * limits), (started, -jump), (stopped, jump)])
    return inf

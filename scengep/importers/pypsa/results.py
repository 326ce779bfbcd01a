"""A result's dispatch and prices, in the attributes where PyPSA keeps its own."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from scengep.importers.pypsa.assets import LEVELS, Assets, port_rates
from scengep.importers.pypsa.case import blank_rows, quiet_pypsa
from scengep.importers.pypsa.components import Component, components
from scengep.importers.pypsa.limits import YEARLY_CAP
from scengep.importers.pypsa.rows import Rows
from scengep.result import Result
from scengep.values import Floats


def misfit(network: Any, result: Result) -> str:
    """Why the result's hourly tables are not of this network's snapshots and scenarios, if they are not."""
    rows, prices = blank_rows(network), result.tables.get("prices")
    if prices is None:
        return 'the result has no hourly tables; run it with `model.hourly_outputs = "all"`'
    if len(result.outcomes) != len(rows.draft.weather_years) or not set(_scenarios(rows, result)) <= {
        *prices["scenario"]
    }:
        return "the result's hourly tables are not of the network's scenarios; see `model.hourly_outputs`"
    if len(prices) != len(result.outcomes) * len(rows.periods) * rows.periods.steps:
        return "the result has other steps or years than the network"
    if len(network.components["StorageUnit"].static.query("active")) and "charging" not in result.tables:
        return "the result does not tell charge from discharge; run the study again"
    return ""


def _scenarios(rows: Rows, result: Result) -> list[Any]:
    """The result's name for each of the network's."""
    outcomes = result.outcomes
    names = dict(zip(outcomes.get("weather_year", outcomes["scenario"]).astype(str), outcomes["scenario"], strict=True))
    return [names.get(label) for label in rows.draft.weather_years] if len(outcomes) > 1 else [*names.values()]


class _Hourly:
    """Reads a result's hourly tables as snapshots x scenarios."""

    def __init__(self, rows: Rows, result: Result) -> None:
        self._tables, periods, prices = result.tables, rows.periods, result.tables["prices"]
        steps = np.arange(len(periods.of_snapshot)) - periods.firsts[periods.of_snapshot]
        wanted = periods.of_snapshot * periods.steps + steps
        places = [np.flatnonzero(prices["scenario"] == name)[wanted] for name in _scenarios(rows, result)]
        self._places, self._keys = np.column_stack(places), ("scenario", "time", *["year"] * bool(periods.years))

    def __call__(self, table: str, name: str) -> Floats:
        return self._tables[table][f"{name}.1" if name in self._keys else name].to_numpy(float)[self._places]


def set_results(network: Any, result: Result) -> None:
    """The result must be no `misfit`."""
    rows, found = blank_rows(network), defaultdict[tuple[str, str], dict[Any, Floats]](dict)
    hourly, injected = _Hourly(rows, result), defaultdict[str, Any](float)

    def keep(component: Component, attributes: dict[str, Floats]) -> None:
        for attribute, values in attributes.items():
            found[component.kind, attribute] |= zip(component.keys, values.T + 0.0, strict=True)

    with quiet_pypsa():
        network.calculate_dependent_values()  # as a solve does; the statistics need the carriers
        for asset in Assets(network, rows).all:
            keep(asset, attributes := _attributes(asset, hourly))
            if "bus" in asset:
                injected[asset["bus"]] += asset["sign"] * attributes["p"]
            for port in asset.ports if asset.kind in ("Link", "Process") else ():
                injected[asset[f"bus{port}"]] -= attributes[f"p{port}"]
        for load in components(network, "Load", rows):
            keep(load, {"p": (demand := np.nan_to_num(load.series("p_set")))})
            injected[load["bus"]] += load["sign"] * demand
        for bus in components(network, "Bus", rows):
            prices = hourly("prices", bus.name)
            keep(bus, {"marginal_price": prices, "p": injected[bus.name] + np.zeros(prices.shape)})
        _clear_outputs(network)
        for (kind, attribute), columns in found.items():
            table = network.components[kind]
            frame = pd.DataFrame(columns, network.snapshots).reindex(columns=table.static.index, fill_value=0.0)
            table.dynamic[attribute] = frame.rename_axis(columns=table.static.index.names)
        _set_shadow_prices(network, rows, result)
    network._objective, network._objective_constant = result.summary["objective"], 0.0  # PyPSA has no setters


def _clear_outputs(network: Any) -> None:
    """What an earlier solve left, such as voltage angles and duals, is not of this plan."""
    for table in network.components.values():
        for attribute in table.defaults.index[table.defaults["status"].str.startswith("Output")]:
            if attribute in table.dynamic:
                table.dynamic[attribute] = table.dynamic[attribute].iloc[:, :0]


def _attributes(asset: Component, hourly: _Hourly) -> dict[str, Floats]:
    name, found = asset.title, {}
    if asset.kind in ("Line", "Transformer"):
        return {"p0": hourly("flows", name), "p1": -hourly("flows", name)}
    if asset.kind == "StorageUnit":
        return _of_storage(asset, hourly)
    if asset.kind == "Store":
        return {"p": hourly("dispatch", name), "e": hourly("levels", name)}
    if asset.kind == "Generator":
        found["p"] = hourly("dispatch", name) / asset["sign"]
    else:
        found["p"] = hourly("flows", name)
        found |= {f"p{port}": -rate * found["p"] for port, rate in port_rates(asset).items()}
    if asset["committable"]:
        status = found["status"] = hourly("units_on", name) * asset.is_active
        change = np.diff(status, axis=0, prepend=float(not asset["down_time_before"] and asset["up_time_before"] > 0))
        found |= {"start_up": change.clip(0.0), "shut_down": (-change).clip(0.0) * asset.is_active}
    return found


def _of_storage(asset: Component, hourly: _Hourly) -> dict[str, Floats]:
    """What is spilt is what the levels do not account for."""
    net, charge, level = (hourly(table, asset.title) for table in ("dispatch", "charging", "levels"))
    periods, (cyclic, initial) = asset.rows.periods, LEVELS[asset.kind]
    wraps, restarts = (bool(periods.years) and asset[f"{each}_per_period"] for each in (cyclic, initial))
    hours, own = periods.step_hours, asset.periods
    kept, left = (1 - asset["standing_loss"]) ** hours, np.roll(level, 1, axis=0)
    runs = [(each, each) for each in own] if wraps or restarts else [(own[0], own[-1])]
    for first, last in ((periods.firsts[start], periods.lasts[end]) for start, end in runs):
        is_cyclic = wraps or (asset[cyclic] and not restarts)
        left[first], kept[first] = (level[last], kept[first]) if is_cyclic else (asset[initial], 1.0)
    gain = asset["efficiency_store"] * charge - (net + charge) / asset["efficiency_dispatch"]
    inflow = asset.series("inflow") * asset.is_active
    spill = inflow + gain - (level - kept * left) / np.where(hours > 0, hours, np.inf)
    found = {"p": net, "p_dispatch": net + charge, "p_store": charge, "state_of_charge": level}
    return found | {"spill": (spill * (hours > 0)).clip(0.0, inflow).round(6)}


def _set_shadow_prices(network: Any, rows: Rows, result: Result) -> None:
    """`mu` is the rise of the objective for one unit more of the constant. It is blank where the result has none."""
    static, policies, periods = network.components["GlobalConstraint"].static, result.tables["policies"], rows.periods
    static["mu"] = np.nan
    for constraint in () if network.has_scenarios else components(network, "GlobalConstraint", rows):
        own, year = policies[policies["policy"] == constraint.name], constraint["investment_period"]
        is_yearly_cap = own.empty and (constraint["type"], constraint["sense"]) == ("primary_energy", "<=")
        if is_yearly_cap and year in periods.years and constraint["carrier_attribute"] == "co2_emissions":
            own = policies[(policies["policy"] == YEARLY_CAP) & (policies["year"] == year)]
        if len(own):
            place = periods.years.index(own["year"].iloc[0]) if periods.years else 0
            price = (
                own["shadow_price"].iloc[0] * periods.weights[place] / (periods.spans[place] if is_yearly_cap else 1)
            )
            static.loc[constraint.name, "mu"] = price if constraint["sense"] == ">=" else -price

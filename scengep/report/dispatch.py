"""Dispatch, stored energy and price step by step, for any scenario, zone and week that a result holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scengep.errors import InputError, Problem
from scengep.files.spelling import suggest
from scengep.report.blocks import (
    GREY,
    INK,
    Chart,
    Money,
    Trace,
    chart,
    is_spiky,
    label,
    multiple,
    points,
    price_scale,
    price_ticks,
)
from scengep.report.steps import Steps
from scengep.report.technologies import UNSERVED_COLOUR, Technologies
from scengep.report.wording import plain_name
from scengep.result_tables import Tables, carriers_of, expected, has, main_carrier, mean_price
from scengep.values import Floats

_HOURLY = ("dispatch", "conversion", "levels", "load", "unserved", "prices")
_NEGLIGIBLE = 1e-4  # of the peak
_STEPPED = {"type": "scatter", "mode": "lines", "hovertemplate": "%{y:,.3~r}"}


@dataclass(frozen=True)
class Choice:
    """What the dispatch figure shows. None is the costliest scenario, all zones, and the week of greatest stress."""

    scenario: str | None = None
    zone: str | None = None
    week: int | None = None  # counted from 1


@dataclass(frozen=True)
class View:
    """One scenario and zone, over all steps. The traces have no x and y."""

    traces: list[Trace]
    values: Floats  # traces x steps, and then the true prices if their trace is scaled
    layout: dict[str, Any]


class Dispatch:
    def __init__(self, tables: Tables, technologies: Technologies, merit: list[str], money: Money) -> None:
        self.tables, self.technologies, self._merit, self.money = tables, technologies, merit, money
        self._rows = {
            name: tables[name].groupby(tables[name].iloc[:, 0]).indices for name in _HOURLY if has(tables, name)
        }
        costliest = tables["outcomes"].sort_values("cost", ascending=False)["scenario"]
        self.scenarios: list[str] = [name for name in costliest if name in self._rows["dispatch"]]
        self.steps = Steps.of(tables, tables["dispatch"].iloc[self._rows["dispatch"][self.scenarios[0]], 1])
        plan = tables["plan"]
        self._plan = plan.assign(technology=technologies.of(plan)).set_index("asset")
        self._carriers = carriers_of(tables)
        self._read = "", dict[str, pd.DataFrame]()

    @classmethod
    def can_draw(cls, tables: Tables) -> bool:
        needed = ("dispatch",), ("outcomes", "cost"), ("plan", "kind", "technology"), ("zones", "zone")
        return all(has(tables, *each) for each in needed)

    @cached_property
    def zones(self) -> dict[str, list[str]]:
        """What can be chosen: all zones of a carrier, and then each zone, those of most demand first."""
        carriers, main = self._carriers, main_carrier(self._carriers)
        demand = self._hourly(self.scenarios[0], "load").sum().reindex(carriers.index).fillna(0.0)
        ordered = demand.sort_values(ascending=False, kind="stable").index
        groups = {}
        for carrier in dict.fromkeys([main, *carriers]):
            if len(members := list(carriers.index[carriers == carrier])) > 1:
                groups["All zones" + f": {plain_name(carrier)}" * (carriers.nunique() > 1)] = members
        single = {zone: [zone] for zone in sorted(ordered, key=lambda zone: carriers[zone] != main)}
        first = next(iter(groups if (carriers == main).sum() > 1 else single))
        return {first: (groups | single)[first]} | groups | single

    def chart(self, choice: Choice) -> Chart:
        scenario = _chosen("scenario with hourly tables", choice.scenario, self.scenarios)
        zone = _chosen("zone", choice.zone, list(self.zones))
        view, weeks = self.view(scenario, zone), self.steps.weeks
        if choice.week is not None and choice.week not in range(1, len(weeks) + 1):
            raise InputError(Problem(f"there is no week {choice.week!r}", remedy=f"Choose from 1 to {len(weeks)}."))
        week = weeks[self.hardest_week(scenario) if choice.week is None else choice.week - 1]
        x, steps = self.steps.edges(week), [*week, week[-1]]
        traces = [
            trace | {"x": x, "y": points(row[steps])} for trace, row in zip(view.traces, view.values, strict=False)
        ]
        if len(view.values) > len(traces):
            traces[-1]["customdata"] = points(view.values[-1, steps])
        caption = "Plant is stacked by its mean running cost. Charging and exports are below zero."
        if len(self.scenarios) < len(self.tables["outcomes"]):
            caption += " Hourly tables were kept for the costliest scenarios only; see the notes."
        return Chart("Dispatch", caption, {"data": traces, "layout": view.layout}, True, self)

    def hardest_week(self, scenario: str) -> int:
        """The place of the week with the worst shortage, or else the highest price, or else the most output."""
        members = next(iter(self.zones.values()))
        unserved, prices = (self._hourly(scenario, name).filter(members).sum(axis=1) for name in ("unserved", "prices"))
        output = self._hourly(scenario, "dispatch").sum(axis=1)
        stress = unserved if unserved.max() > 0.5 else prices if np.ptp(prices) > 1e-3 else output
        return next(place for place, week in enumerate(self.steps.weeks) if stress.argmax() in week)

    def stored(self, scenario: str, members: list[str] | None = None) -> pd.DataFrame:
        """Steps x technologies, in MWh."""
        levels = self._hourly(scenario, "levels")
        owners = self._plan.loc[levels.columns]
        return _totals(levels, owners["technology"], owners["zone"].isin(members or self._carriers.index))

    def view(self, scenario: str, zone: str) -> View:
        members = self.zones[zone]
        layers = list(self._layers(scenario, members))
        peak = max((np.abs(mw).max() for *_, mw in layers), default=0.0)
        scale, unit = multiple(peak, "MW", "GW")
        series: list[tuple[Trace, Floats]] = []
        for name, colour, mw in layers:
            sides = {"supply": mw.clip(0), "use": -(-mw).clip(0)}
            shown = [(side, part) for side, part in sides.items() if np.abs(part).max() > _NEGLIGIBLE * peak]
            for place, (side, part) in enumerate(shown):
                style = {"stackgroup": side, "fillcolor": colour, "legendgroup": label(name), "showlegend": not place}
                series.append((_trace(name, colour, 0) | style, part / scale))
        demand, prices = (self._hourly(scenario, name).filter(members).to_numpy() for name in ("load", "prices"))
        if demand.any():
            series.append((_trace("Demand", INK, 1.8), demand.sum(axis=1) / scale))
        panels = [f"Power ({unit})"]
        if not (stored := self.stored(scenario, members).loc[:, lambda it: it.max() - it.min() > 1e-2]).empty:
            scale, unit = multiple(stored.max(axis=None), "MWh", "GWh", "TWh")
            panels.append(f"Stored<br>({unit})")
            for name, mwh in stored.items():
                trace = _trace(f"{self.technologies.label(name)}, stored", self.technologies.colour(name), 1.8)
                series.append((trace | {"yaxis": "y2"}, mwh.to_numpy() / scale))
        true_prices, ticks = [], {}
        if prices.size:
            panels.append(
                f"Price<br>({label(self.money.base)}/MWh)" if len(self.money.base) < 6 else "Price<br>(per MWh)"
            )
            price = mean_price(prices, demand if demand.size else np.ones_like(prices))
            trace = _trace("Price", INK, 1.4) | {"yaxis": f"y{len(panels)}", "showlegend": False}
            if is_spiky(price):
                true_prices, ticks, price = [price], price_ticks(100, 1e3, 1e4, 1e5), price_scale(price)
                trace["hovertemplate"] = "%{customdata:,.3~r}"
            series.append((trace, price))
        values = np.reshape([*(values for _, values in series), *true_prices], (-1, len(self.steps.hours)))
        return View([trace for trace, _ in series], values, self._layout(panels, ticks))

    def _layers(self, scenario: str, members: list[str]) -> Iterator[tuple[str, str, Floats]]:
        """The name, colour and MW of all that meets these zones' demand, from the bottom of the stack."""
        injections = pd.concat([self._hourly(scenario, name) for name in ("dispatch", "conversion")], axis=1)
        totals = _totals(injections, self._owners["technology"], self._owners["zone"].isin(members))
        for name in sorted(totals, key=self._merit.index):
            yield self.technologies.label(name), self.technologies.colour(name), totals[name].to_numpy()
        demand, unserved = (self._hourly(scenario, name).filter(members) for name in ("load", "unserved"))
        if not demand.empty:
            rest = demand.sum(axis=1) - unserved.sum(axis=1) - totals.sum(axis=1)
            is_whole = len(members) == (self._carriers == self._carriers[members[0]]).sum()
            yield "Losses in lines and links" if is_whole else "Net imports", GREY, rest.to_numpy()
        yield "Unserved", UNSERVED_COLOUR, unserved.sum(axis=1).to_numpy()

    @cached_property
    def _owners(self) -> pd.DataFrame:
        """The technology and zone of each column of `dispatch` and then of `conversion`, in every scenario alike."""
        plants, ports = (self._hourly(self.scenarios[0], name).columns for name in ("dispatch", "conversion"))
        rows = self._plan.loc[plants, ["technology", "zone"]].to_numpy().tolist()
        for parts in (heading.split(": ") for heading in ports):  # either name in "asset: zone" may hold a colon
            splits = ((": ".join(parts[:cut]), ": ".join(parts[cut:])) for cut in range(1, len(parts)))
            asset, zone = next(pair for pair in splits if pair[0] in self._plan.index and pair[1] in self._carriers)
            rows.append((self._plan.at[asset, "technology"], zone))
        return pd.DataFrame(rows, columns=["technology", "zone"])

    def _hourly(self, scenario: str, name: str) -> pd.DataFrame:
        """Steps x assets or zones, with no columns if the result lacks the table."""
        if self._read[0] != scenario:
            self._read = scenario, {}
        if name not in (read := self._read[1]):
            read[name] = pd.DataFrame(index=range(len(self.steps.hours)))
            if scenario in self._rows.get(name, ()):
                frame = self.tables[name].iloc[self._rows[name][scenario], 2:].reset_index(drop=True)
                known = self._plan.index if name in ("dispatch", "levels") else self._carriers.index
                # One that is named like a key column is headed "time.1".
                own = [it if it in known or name == "conversion" else it.rpartition(".")[0] for it in frame.columns]
                read[name] = frame.set_axis(own, axis=1)
        return read[name]

    def _layout(self, panels: list[str], last_ticks: dict[str, Any]) -> dict[str, Any]:
        """The first panel is the large one at the top."""
        below, gap = 0.21, 0.04
        xaxis = self.steps.axis() | {"anchor": f"y{len(panels)}".removesuffix("1")}
        height = 400 + 115 * (len(panels) - 1)
        layout = dict(chart("", [], "", "", height=height, hovermode="x unified", xaxis=xaxis).figure["layout"])
        style, top = layout["yaxis"], 1.0
        for place, title in enumerate(panels):
            bottom = (len(panels) - 1 - place) * below
            own = {"title": {"text": title, "standoff": 8}, "domain": [bottom, top], "rangemode": "tozero"}
            own |= last_ticks if place == len(panels) - 1 else {}
            layout[f"yaxis{place + 1}".removesuffix("1")], top = style | own, bottom - gap
        return layout | {"showlegend": True}


def merit_order(tables: Tables, technologies: Technologies) -> list[str]:
    """What generates, with the lowest running cost first, and then what stores or converts."""
    if not (has(tables, "assets", "operating_cost") and has(tables, "plan", "kind")):
        return technologies.ordered()
    plan = tables["plan"]
    plant = plan[plan["kind"].isin(["generators", "hydro"])]
    means = expected(tables, "assets", "asset", ["operating_cost", "output_mwh"]).reindex(plant["asset"])
    totals = means.groupby(technologies.of(plant).to_numpy()).sum()
    costs = totals["operating_cost"] / totals["output_mwh"].where(totals["output_mwh"] > 0)
    costs = costs.fillna(np.inf).round(2).to_dict()
    return sorted(technologies.ordered(), key=lambda name: (name not in costs, costs.get(name, 0.0)))


def _chosen(what: str, name: str | None, known: list[str]) -> str:
    if name is not None and str(name) not in known:
        raise InputError(Problem(f"the result has no {what} named {name!r}", remedy=suggest(str(name), known)))
    return known[0] if name is None else str(name)


def _totals(frame: pd.DataFrame, groups: pd.Series, is_counted: pd.Series) -> pd.DataFrame:
    """The sum of the counted columns in each group. Both are in the order of the columns."""
    values, names, counted = frame.to_numpy(float), groups.to_numpy(), is_counted.to_numpy(bool)
    sums = {name: values[:, counted & (names == name)].sum(axis=1) for name in dict.fromkeys(names[counted])}
    return pd.DataFrame(sums, frame.index, dtype=float)


def _trace(name: str, colour: str, width: float) -> Trace:
    return _STEPPED | {"name": label(name), "line": {"color": colour, "width": width, "shape": "hv"}}

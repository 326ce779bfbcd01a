"""The scenarios themselves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scengep.report.blocks import (
    BLUE,
    Block,
    bars,
    chart,
    fan,
    labels,
    line,
    listing,
    multiple,
    named_axis,
    renamed,
    wide_form,
)
from scengep.report.technologies import Technologies
from scengep.report.wording import driver_title, quantity
from scengep.result_tables import Tables, has

_LABELS = ("scenario", "probability", "weather_year", "demand_case", "blocks", "year", "time", "node")
_MOST_FAMILIES = 16
_MOST_FANS_IN_FAMILY = 2


def futures(tables: Tables, kind: str, money: str, technologies: Technologies) -> Iterator[Block]:
    if not has(tables, "scenarios", "scenario", "probability"):
        return
    frame = tables["scenarios"]
    firsts = frame.drop_duplicates("scenario")
    if step := next((name for name in ("year", "time") if name in frame), None):
        families: dict[str, list[str]] = {}
        for driver in frame.columns.difference(_LABELS, sort=False):
            families.setdefault(driver.partition(":")[0], []).append(driver)
        for family, drivers in list(families.items())[:_MOST_FAMILIES]:
            paths = {driver: wide_form(frame, step, driver) for driver in drivers if np.ptp(frame[driver]) > 0}
            unit, x = _unit(family, money, is_factor=kind == "system"), "Year" if step == "year" else "Month"
            scale = 0.01 if unit.startswith("%") else 1.0
            if unit == "MWh":
                scale, unit = multiple(frame[drivers].max(axis=None), "MWh", "GWh", "TWh")
            paths = {name: values / scale for name, values in paths.items()}
            yield from _drivers(driver_title(family), unit, paths, firsts["probability"].to_numpy(), x, technologies)
    for column, title in (("weather_year", "Weather year"), ("demand_case", "Demand case")):
        if column in frame and firsts[column].nunique() > 1:
            shares = 100 * firsts.groupby(column, sort=False)["probability"].sum()
            yield chart(f"{title}s", [bars(shares, marker={"color": BLUE})], title, "Probability (%)")
    if has(tables, "disruptions"):
        events = tables["disruptions"]
        weights = firsts.set_index("scenario")["probability"]
        events = events.assign(weight=events["scenario"].map(weights))
        lost = (events["weight"] * events["hours"] * events["depth"]).groupby(events["target"]).sum()
        struck = events.drop_duplicates(["scenario", "target"]).groupby("target")["weight"].sum()
        columns = {"Chance of being struck (%)": 100 * struck, "Expected outage (full hours a year)": lost}
        yield listing("Disruptions", pd.DataFrame(columns).rename_axis("Target").reset_index(), wide=False)


def scenario_list(tables: Tables) -> Iterator[Block]:
    headings = {name: name.replace("_", " ").capitalize() for name in _LABELS[:5]}
    firsts = tables["scenarios"].drop_duplicates("scenario")
    firsts = firsts.assign(probability=100 * firsts["probability"])
    yield listing("All scenarios", renamed(firsts, headings | {"probability": "Probability (%)"}))


def _unit(family: str, money: str, is_factor: bool) -> str:
    """A system study's drivers multiply its series."""
    if family.startswith("price_") and family.endswith("_per_mwh"):
        return f"{family.removeprefix('price_').removesuffix('_per_mwh').upper()}/MWh"
    units = {"capture": "% of the market price", "availability": "%", "co2_price": f"{money}/t"}
    units |= {"demand": "MWh", "fuel_price": f"{money}/MWh"}
    if is_factor and family != "co2_price":
        return "% of baseline"
    return units.get(family) or quantity(family)[1].replace("money", money) or "the model's units"


def _drivers(
    title: str, unit: str, paths: dict[str, pd.DataFrame], probabilities: np.ndarray, x: str, technologies: Technologies
) -> Iterator[Block]:
    y = f"{title} ({unit})"
    members = {driver.partition(":")[2]: values for driver, values in paths.items()}
    if len(members) <= _MOST_FANS_IN_FAMILY:
        for member, values in members.items():
            own = f"{title}: {technologies.label(member)}" if member else f"{title} in the scenarios"
            yield fan(own, values.columns, values.to_numpy(), probabilities, x, y)
        return
    traces = []
    for member, values in members.items():
        low, high = np.quantile(values, [0.05, 0.95], axis=0, weights=probabilities, method="inverted_cdf").mean(axis=1)
        mean = np.average(values, axis=0, weights=probabilities)
        trace = line([], mean, f"{technologies.label(member)} ({low:.3g} to {high:.3g})")
        style = {"line": {"color": technologies.colour(member)}} if member in technologies.known else {}
        traces.append(trace | style | {"x": labels(values.columns)})
    caption = "Means. In brackets: the 5 to 95% range of an average step."
    yield chart(
        title, traces, x, y, caption, height=420, xaxis=named_axis(values.shape[1]), legend={"font": {"size": 10}}
    )

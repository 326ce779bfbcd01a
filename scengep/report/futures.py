"""The scenarios themselves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scengep.report.blocks import Block, Tables, bars, chart, fan, has, line, listing, renamed, wide_form

_LABELS = ("scenario", "probability", "weather_year", "demand_case", "blocks", "year", "time", "node")
_MOST_FAMILIES = 16
_MOST_FANS_IN_FAMILY = 2


def futures(tables: Tables, kind: str, money: str = "money") -> Iterator[Block]:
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
            label = _label(family, money, is_factor=kind == "system")
            yield from _drivers(*label, paths, firsts["probability"].to_numpy(), "Year" if step == "year" else "Month")
    for column, title in (("weather_year", "Weather year"), ("demand_case", "Demand case")):
        if column in frame and firsts[column].nunique() > 1:
            shares = 100 * firsts.groupby(column, sort=False)["probability"].sum()
            yield chart(f"{title}s", [bars(shares)], title, "Probability (%)")
    if has(tables, "disruptions"):
        events = tables["disruptions"]
        weights = firsts.set_index("scenario")["probability"]
        events = events.assign(weight=events["scenario"].map(weights))
        lost = (events["weight"] * events["hours"] * events["depth"]).groupby(events["target"]).sum()
        struck = events.drop_duplicates(["scenario", "target"]).groupby("target")["weight"].sum()
        columns = {"Chance of being struck (%)": 100 * struck, "Expected hours x depth": lost}
        yield listing("Disruptions", pd.DataFrame(columns).rename_axis("Target").reset_index(), wide=False)


def scenario_list(tables: Tables) -> Iterator[Block]:
    headings = {name: name.replace("_", " ").capitalize() for name in _LABELS[:5]}
    yield listing("All scenarios", renamed(tables["scenarios"].drop_duplicates("scenario"), headings))


def _label(family: str, money: str, is_factor: bool) -> tuple[str, str]:
    """A title and a unit. A system study's drivers multiply its series."""
    if family.startswith("price_") and family.endswith("_per_mwh"):
        return "Power price", f"{family.removeprefix('price_').removesuffix('_per_mwh').upper()}/MWh"
    factor = "factor on the case's series"
    return {
        "capture": ("Capture factor", "share of the market price"),
        "availability": ("Availability", "share"),
        "co2_price": ("CO2 price", f"{money}/t"),
        "co2_cap": ("CO2 cap", "factor on the case's cap"),
        "investment_cost": ("Investment cost", "factor on the case's cost")
        if is_factor
        else (family, "the model's unit"),
        "demand": ("Demand", factor if is_factor else "MWh"),
        "fuel_price": ("Fuel price", factor if is_factor else f"{money}/MWh"),
    }.get(family, (family, "the model's unit"))


def _drivers(
    title: str, unit: str, paths: dict[str, pd.DataFrame], probabilities: np.ndarray, x: str
) -> Iterator[Block]:
    y = f"{title} ({unit})"
    members = {driver.partition(":")[2]: values for driver, values in paths.items()}
    if len(members) <= _MOST_FANS_IN_FAMILY:
        for member, values in members.items():
            yield fan(f"{title}: {member}" if member else title, values.columns, values.to_numpy(), probabilities, x, y)
        return
    traces = []
    for member, values in members.items():
        low, high = np.quantile(values, [0.05, 0.95], axis=0, weights=probabilities, method="inverted_cdf").mean(axis=1)
        mean = np.average(values, axis=0, weights=probabilities)
        traces.append(line([], mean, f"{member} ({low:.2f} to {high:.2f})") | {"x": list(map(str, values.columns))})
    caption = "Means. In brackets: the 5 to 95% range of an average step."
    yield chart(title, traces, x, y, caption, xaxis={"type": "category"}, legend={"font": {"size": 10}})

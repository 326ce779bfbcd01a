"""The adequacy of a plan: its sampled years, their figures with confidence intervals, and capacity credits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil, inf, isnan, nan
from typing import Any

import numpy as np
import pandas as pd

from scengep.adequacy.grid import grid_of, is_passive
from scengep.adequacy.outages import Units
from scengep.adequacy.simulate import Simulation
from scengep.analysis.distribution import mean_interval
from scengep.case.case import DEMAND, GAS_DEMAND, Conditions
from scengep.errors import Problem
from scengep.files.spelling import listing, suggest
from scengep.models.system.assets import Asset, Totals
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import System
from scengep.scenarios.dates import month_shares
from scengep.scenarios.setting import MONTHS
from scengep.solve.control import Control
from scengep.solve.lp.conflict import no_plan
from scengep.solve.solution import Solution
from scengep.study_file import StudyFile
from scengep.values import Flags, Floats

FIGURES = ("lole_hours", "lole_days", "eue_mwh")

_STREAM = 19_470_001  # keeps these draws apart from the scenarios'
_FEW_SAMPLES = 30  # with shortage in fewer sampled years, Student's interval is too narrow
_CREDIT_TOLERANCE = 0.002  # of the capacity
_IGNORED = {
    "gas_nodes": "limits on gas",
    "flexible_demand": "flexible demand",
    "constraints": "your own constraints",
    "reserves": "operating reserves",
}


def adequacy_problems(system: System, settings: StudyFile) -> Iterator[Problem]:
    options = settings.analysis
    if not options.adequacy_samples:
        return
    lines = (each for each in system.assets if is_passive(each))
    columns = {"loss_share": 0, "backward_share": 1, "phase_shift_degrees": 0, "phase_shift_range_degrees": 0}
    if odd := [it.name for it in lines if any(getattr(it.data, key) != plain for key, plain in columns.items())]:
        message = f"DC power flow is sampled without losses, phase shifts or a backward share: {listing(odd)}"
        yield Problem(message, key="analysis.adequacy_samples", remedy="Clear those cells of the lines.")
    labels = {label for asset in system.assets for label in (asset.name, asset.data.technology, *asset.data.groups)}
    for name in options.capacity_credit:
        if not _members(system, name):
            message = f"no generator, hydro or storage plant is called {name!r} or belongs to it"
            yield Problem(message, key="analysis.capacity_credit", remedy=suggest(name, labels - {name, ""}))


def adequacy(
    expansion: Expansion, solution: Solution, settings: StudyFile, control: Control
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
    """Collective. The summary's figures, which are those of the last year, and tables and notes."""
    options, plans = settings.analysis, expansion.plans(solution.decisions)
    capacities = [expansion.capacities(plans[scenario]) for scenario in range(len(plans))]
    frames, credits, notes = [], list[dict[str, Any]](), list[str]()
    for place, system in enumerate(expansion.systems):
        year = {"year": expansion.years[place]} if expansion.years else {}
        sampler = Sampler(system, [each[place] for each in capacities], settings, control)
        samples = sampler.run()
        frames.append(pd.DataFrame(year | row for row in _rows(system, samples, options.confidence)))
        eue = float(samples[:, 0, -1].mean())
        credits += [year | sampler.credit(name, eue) for name in options.capacity_credit]
        notes += _notes(system, np.count_nonzero(samples[:, 0, -1]), len(samples), expansion.years[place : place + 1])
    if any(isnan(each["elcc_mw"]) for each in credits):
        notes.append("A capacity credit is blank where no demand goes unserved, or no relief makes up for the plant.")
    whole, figures = frames[-1].iloc[0], {"samples": options.adequacy_samples, "confidence": options.confidence} | year
    for name in FIGURES:
        figures |= {name: whole[name], f"{name}_interval": [whole[f"{name}_low"], whole[f"{name}_high"]]}
    tables = {"adequacy": pd.concat(frames, ignore_index=True)}
    return figures, tables | ({"capacity_credit": pd.DataFrame(credits)} if credits else {}), notes


@dataclass(frozen=True)
class Sampler:
    """Each sample draws its outages from a seed of its own, so any number of ranks gives the same."""

    system: System
    capacities: Sequence[Totals]  # by scenario
    settings: StudyFile
    control: Control

    def run(self, without: Sequence[Asset] = (), relief_mw: float = 0.0, screens: bool = True) -> Floats:
        """Samples x (the system, each zone, each month) x `FIGURES`. `relief_mw` comes off the demand of every step."""
        count, system, ranks = self.settings.analysis.adequacy_samples, self.system, self.control.ranks
        evenly = (np.arange(count) + np.random.default_rng([self.settings.seed, _STREAM]).random()) / count
        scenarios = np.searchsorted(np.cumsum(system.probabilities)[:-1], evenly, side="right")
        own = np.array(ranks.share(count), np.intp)

        def sample_own() -> list[Floats]:
            found = []
            for scenario in np.unique(scenarios[own]).tolist():
                for each in self._years(
                    scenario, own[scenarios[own] == scenario].tolist(), without, relief_mw, screens
                ):
                    found.append(each)
                    task.advance()
            return found

        with self.control.progress.task("Sampling outages", len(own)) as task:
            return np.array(ranks.gather_all(sample_own))

    def _years(
        self, scenario: int, numbers: list[int], without: Sequence[Asset], relief_mw: float, screens: bool
    ) -> Iterator[Floats]:
        system, conditions, capacities = self.system, self.system.conditions[scenario], self.capacities[scenario]
        units = Units.of(system.assets, np.array([capacities.get((it.name, "mw"), 0.0) for it in system.assets]))
        grid = grid_of(
            system, conditions, {**capacities, **{(it.name, unit): 0.0 for it in without for unit in it.units}}
        )
        if relief_mw:
            carriers = system.case.tables["zones"]["carrier"]
            means = grid.demand_mw.mean(axis=0) * carriers.isin(carriers[[it.data.zone for it in without]]).to_numpy()
            grid = grid.relieved(relief_mw * means / (means.sum() or inf))
        simulation, timeline = Simulation(grid, len(system.assets), screens), conditions.timeline
        starts, days = np.cumsum(grid.step_hours) - grid.step_hours, np.array(timeline.boundaries(24)[:-1])
        is_cold, months = _cold_steps(conditions, self.settings.analysis.cold_share), month_shares(system.case)
        repeats = np.add.reduceat(timeline.weight_hours, days) / np.add.reduceat(grid.step_hours, days)
        repeats = repeats * np.maximum(np.add.reduceat(grid.step_hours, days) / 24, 1.0)  # a step may be several days
        for number in numbers:
            if self.control.should_stop:
                raise no_plan("stopped", list)
            random = np.random.default_rng([self.settings.seed, _STREAM, number + 1])
            by_zone = simulation.unserved_mw(units.in_service(starts, is_cold, random), random)
            whole = by_zone.sum(axis=1, keepdims=True)
            by_place, is_short = np.hstack([whole, by_zone]), np.hstack([whole, by_zone]) > 0
            short_days = np.logical_or.reduceat(is_short, days)
            parts = (timeline.weight_hours, is_short, months), (repeats, short_days, months[days])
            yield np.column_stack(
                [
                    np.append(weights @ values, (weights * values[:, 0]) @ shares)
                    for weights, values, shares in (*parts, (timeline.weight_hours, by_place, months))
                ]
            )

    def credit(self, name: str, eue_mwh: float) -> dict[str, Any]:
        """The ELCC: the steady demand that must go with the plant, for the same unserved energy on the same draws."""
        from scipy.optimize import brentq

        members, chances = _members(self.system, name), self.system.probabilities
        capacity = float(chances @ [sum(own[it.name, "mw"] for it in members) for own in self.capacities])

        @cache
        def excess(relief_mw: float) -> float:
            return float(np.cbrt(self.run(members, relief_mw)[:, 0, -1].mean()) - np.cbrt(eue_mwh))

        elcc = nan
        if eue_mwh and capacity and excess(0.0) <= 0:
            elcc = 0.0
        elif eue_mwh and capacity:  # plant in the right place can be worth more than demand that is spread over all
            most = next((it for it in (capacity, 4 * capacity, 16 * capacity) if excess(it) <= 0), None)
            elcc = brentq(excess, 0.0, most, xtol=_CREDIT_TOLERANCE * capacity) if most else nan
        return {"technology": name, "capacity_mw": capacity, "elcc_mw": elcc, "elcc_share": elcc / (capacity or nan)}


def _members(system: System, name: str) -> list[Asset]:
    plants = (each for each in system.assets if each.table in ("generators", "hydro", "storage"))
    return [each for each in plants if each.name == name or each.belongs_to([name])]


def _cold_steps(conditions: Conditions, share: float) -> Flags:
    """As for disruptions, the cold days are those of the highest demand for gas or, without any, for power."""
    series, edges = conditions.series, np.array(conditions.timeline.boundaries(24))
    load = series[GAS_DEMAND if GAS_DEMAND in series and series[GAS_DEMAND].any() else DEMAND].sum(axis=1)
    means = np.add.reduceat(load, edges[:-1]) / np.diff(edges)
    coldest = np.argsort(-means, kind="stable")[: ceil(share * len(means))]
    return np.repeat(np.isin(np.arange(len(means)), coldest), np.diff(edges))


def _rows(system: System, samples: Floats, confidence: float) -> Iterator[dict[str, Any]]:
    zones = system.case.tables["zones"].index
    places = [("system", ""), *(("zone", name) for name in zones), *(("month", name) for name in MONTHS)]
    for (scope, name), own in zip(places, samples.transpose(1, 2, 0), strict=True):
        row: dict[str, Any] = {"scope": scope, "name": name}
        for figure, values in zip(FIGURES, own, strict=True):
            low, high = mean_interval(values, confidence)
            row |= {figure: values.mean(), f"{figure}_low": max(low, 0.0), f"{figure}_high": high}
        yield row


def _notes(system: System, short_years: int, count: int, year: Sequence[int]) -> Iterator[str]:
    tables, failing = system.case.tables, [it for it in system.assets if getattr(it.data, "forced_outage_rate", 0)]
    if not failing:
        yield "No asset has a `forced_outage_rate`, so the sampled years of adequacy differ only in their scenario."
    elif short_years < _FEW_SAMPLES:
        yield (
            f"Only {short_years} of {count:,} sampled years{''.join(f' of {it}' for it in year)} have a shortage, "
            "so the intervals of adequacy are too narrow. Raise `analysis.adequacy_samples`."
        )
    sized = (it for it in failing if it.table != "lines" and not isnan(it.data.investment_cost_per_mw_year))
    if lumps := [
        it.name
        for it in sized
        if isnan(it.data.outage_unit_mw)
        and not it.data.whole_units
        and getattr(it.data, "commitment", "none") == "none"
    ]:
        yield f"These fail as one unit, however much is built: {listing(lumps)}. Give them an `outage_unit_mw`."
    ignored = [words for table, words in _IGNORED.items() if len(tables[table])]
    ignored += ["the demand segments, whose load counts as lost"] * (len(tables["demand_segments"]) > 1)
    if ignored:
        yield f"Adequacy leaves out {listing(ignored)}."
    if len(system.case.timeline.cycles) > 1:
        yield "For adequacy the cycles follow each other in their order, and storage keeps its level between them."

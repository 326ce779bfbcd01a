"""The adequacy of a plan: its sampled years, their figures with confidence intervals, and capacity credits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil, inf, isnan, nan
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from scengep.adequacy.grid import Grid, grid_of, is_passive
from scengep.adequacy.outages import Units, stated_unit_mw
from scengep.adequacy.shortages import Shortage, Shortages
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

T = TypeVar("T")
_Digest = Callable[[Conditions, Grid, Floats, list[Shortage]], T]

FIGURES = ("lole_hours", "lole_days", "eue_mwh")

_STREAM = 19_470_001  # keeps these draws apart from the scenarios'
_FEW_SAMPLES = 30  # with shortage in fewer sampled years, Student's interval is too narrow
_CREDIT_TOLERANCE = 0.002  # of the capacity
_IGNORED = {
    "gas_nodes": "limits on gas",
    "flexible_demand": "flexible demand",
    "reserves": "operating reserves",
}


def adequacy_problems(expansion: Expansion, settings: StudyFile) -> Iterator[Problem]:
    options, system = settings.analysis, expansion.systems[-1]
    if settings.reliability.is_set and not options.adequacy_samples:
        remedy = "Set `analysis.adequacy_samples`, such as to 200."
        yield Problem("a standard is met and checked on sampled years", key="reliability", remedy=remedy)
    if settings.reliability.is_set and expansion.paths:
        yield Problem("a tree cannot be planned to a standard", key="reliability", remedy="Remove one of the two.")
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
        for key in ("lole_hours", "eue_mwh"):
            if (limit := getattr(settings.reliability, key)) and (low := frames[-1][f"{key}_low"][0]) > limit:
                notes.append(f"On fresh samples `{key}` is at least {low:.4g}, which misses the standard of {limit:g}.")
        eue = float(samples[:, 0, -1].mean())
        credits += [year | sampler.credit(name, eue) for name in options.capacity_credit]
        notes += _notes(system, int((samples[:, 0, -1] > 0).sum()), len(samples), expansion.years[place : place + 1])
    if any(isnan(each["elcc_mw"]) for each in credits):
        notes.append("A capacity credit is blank where no demand goes unserved, or no relief makes up for the plant.")
    whole = frames[-1].iloc[0]
    figures: dict[str, Any] = {"samples": options.adequacy_samples, "confidence": options.confidence, **year}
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

    def run(self, without: Sequence[Asset] = (), relief_mw: float = 0.0) -> Floats:
        """Samples x (the system, each zone, each month) x `FIGURES`. `relief_mw` comes off the demand of every step."""
        months = month_shares(self.system.case)
        return np.array(
            self._each(lambda year, _, unserved, __: _figures(year, unserved, months), 0, without, relief_mw)
        )

    def shortages(self) -> list[Shortages]:
        """Of other samples than those of `run`."""
        return self._each(lambda year, grid, _, found: Shortages.of(found, self.system, year, grid), 1, (), 0.0)

    def _each(self, digest: _Digest[T], stream: int, without: Sequence[Asset], relief_mw: float) -> list[T]:
        count, system, ranks = self.settings.analysis.adequacy_samples, self.system, self.control.ranks
        seed, own = [self.settings.seed, _STREAM + stream], np.array(ranks.share(count), np.intp)
        evenly = (own + np.random.default_rng(seed).random()) / count
        scenarios = np.searchsorted(np.cumsum(system.probabilities)[:-1], evenly, side="right")

        def sample_own() -> Iterator[T]:
            for scenario in np.unique(scenarios).tolist():
                year, capacities = system.conditions[scenario], self.capacities[scenario]
                units = Units.of(
                    system.assets, np.array([capacities.get((it.name, "mw"), 0.0) for it in system.assets])
                )
                grid, is_cold = self._grid(year, capacities, without, relief_mw), _cold_steps(year, self.settings)
                simulation, starts = Simulation(grid, len(system.assets)), np.cumsum(grid.step_hours) - grid.step_hours
                for number in own[scenarios == scenario].tolist():
                    if self.control.should_stop:
                        raise no_plan("stopped", list)
                    random = np.random.default_rng([*seed, number + 1])
                    unserved = simulation.unserved_mw(units.in_service(starts, is_cold, random), random)
                    yield digest(year, grid, unserved, simulation.shortages)
                    task.advance()

        with self.control.progress.task("Sampling outages", len(own)) as task:
            return ranks.gather_all(lambda: list(sample_own()))

    def _grid(self, year: Conditions, capacities: Totals, without: Sequence[Asset], relief_mw: float) -> Grid:
        removed, carriers = (
            {(it.name, unit): 0.0 for it in without for unit in it.units},
            self.system.case.tables["zones"]["carrier"],
        )
        grid = grid_of(self.system, year, {**capacities, **removed})
        means = grid.demand_mw.mean(axis=0) * carriers.isin(carriers[[it.data.zone for it in without]]).to_numpy()
        return grid.relieved(relief_mw * means / (means.sum() or inf))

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


def _figures(year: Conditions, unserved_mw: Floats, months: Floats) -> Floats:
    hours, days = year.timeline.weight_hours, np.array(year.timeline.boundaries(24)[:-1])
    lengths = np.add.reduceat(year.timeline.step_hours, days)
    weight_days = np.add.reduceat(hours, days) / lengths.clip(1e-9, 24.0)
    unserved = np.hstack([unserved_mw.sum(axis=1, keepdims=True), unserved_mw])
    short_days = np.logical_or.reduceat(unserved > 0, days)
    parts = (hours, unserved > 0, months), (weight_days, short_days, months[days]), (hours, unserved, months)
    return np.column_stack([np.append(weights @ it, (weights * it[:, 0]) @ shares) for weights, it, shares in parts])


def _members(system: System, name: str) -> list[Asset]:
    plants = (each for each in system.assets if each.table in ("generators", "hydro", "storage"))
    return [each for each in plants if each.name == name or each.belongs_to([name])]


def _cold_steps(conditions: Conditions, settings: StudyFile) -> Flags:
    """As for disruptions, the cold days are those of the highest demand for gas or, without any, for power."""
    series, edges = conditions.series, np.array(conditions.timeline.boundaries(24))
    load = series[GAS_DEMAND if GAS_DEMAND in series and series[GAS_DEMAND].any() else DEMAND].sum(axis=1)
    means = np.add.reduceat(load, edges[:-1]) / np.diff(edges)
    coldest = np.argsort(-means, kind="stable")[: ceil(settings.analysis.cold_share * len(means))]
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
    if lumps := [it.name for it in sized if stated_unit_mw(it) is None]:
        yield f"These fail as one unit, however much is built: {listing(lumps)}. Give them an `outage_unit_mw`."
    ignored = [words for table, words in _IGNORED.items() if len(tables[table])]
    ignored += ["your own constraints on operation"] * any(not each.is_planned for each in system.constraints)
    ignored += ["the demand segments, whose load counts as lost"] * (len(tables["demand_segments"]) > 1)
    if ignored:
        yield f"Adequacy leaves out {listing(ignored)}."
    if len(system.case.timeline.cycles) > 1:
        yield "For adequacy the cycles follow each other in their order, and storage keeps its level between them."

"""Planning to a reliability standard. Sampled shortages come back as constraints on what is built."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from scengep.adequacy.shortages import ALONE, Shortages
from scengep.case.case import complete_table
from scengep.errors import NoPlanError
from scengep.models.program import ROOT
from scengep.pipelines.system.adequacy import Sampler
from scengep.pipelines.system.choose import choose_reduction
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.plan import find_plan, solve_periods, with_default_aggregation
from scengep.pipelines.system.replay import Planned
from scengep.result import Result
from scengep.solve.control import Control
from scengep.values import Floats

_AIM, _NEAR = 0.95, 0.8  # shares of the standard: what a round aims at, and the least that is not overbuilt
_LEAST_CREDIT = 1e-4
_NEW_STORAGE = 0.25  # of the firm capacity that is lacking: smaller storage says little of what more would do


@dataclass(frozen=True)
class Cut:
    """In one year, the credited capacity must rise from `reached_mw` by `step_mw`."""

    year: int  # its place
    batch: int  # the same for cuts that were made together
    credits: dict[tuple[str, str], float]
    reached_mw: float
    step_mw: float


@dataclass(frozen=True)
class Round:
    cuts: tuple[Cut, ...]
    objective: float
    figures: Floats  # years x (loss-of-load hours, unserved energy)
    curable_hours: float  # of the last year
    share: Floats  # of the standard, by year
    planned: Planned | None  # None on the reduced model alone

    @property
    def is_met(self) -> bool:
        return bool(self.share.max() <= 1)


def plan_to_standard(inputs: Inputs, control: Control) -> tuple[Inputs, Planned, Sequence[Round], Round]:
    """Collective. The study with its cuts, the cheapest plan found that meets the standard, all rounds and its own."""
    inputs, quiet = with_default_aggregation(inputs, control), replace(control, checkpoints=None, resume=False)
    aggregation, rounds = inputs.settings.aggregation, list[Round]()

    def reduced(own: Inputs) -> tuple[Floats, float, Planned | None]:
        found = solve_periods(own, choose_reduction(own, quiet), quiet)
        return found.decisions[ROOT], found.claim.objective, None

    def full(own: Inputs) -> tuple[Floats, float, Planned | None]:
        planned = find_plan(own, quiet)
        return planned.solution.decisions[ROOT], planned.solution.objective, planned

    if aggregation.enabled and not aggregation.merges_steps:  # which spares the early rounds their replay
        rounds += _search(inputs, (), reduced, control)
    rounds += (last := [*_search(inputs, _best(rounds).cuts if rounds else (), full, control)])
    best, first = _best(last), last[0]
    assert best.planned and first.planned
    notes = [] if best.is_met else ["No plan was found that meets the reliability standard. This is the nearest."]
    solution = best.planned.solution
    if best.cuts:  # they are estimates, so only a bound from without them holds
        bound = None if first.cuts else first.planned.solution.bound
        solution = solution.concluded(bound, inputs.settings.solve.target_gap, solution.status == "time_limit")
        notes.append(
            "The constraints named `reliability` stand for the standard. They are estimated from samples, so a cheaper "
            "plan may meet it too." + " The bound is that of the study without the standard." * (bound is not None)
        )
    planned = replace(best.planned, solution=solution, notes=(*best.planned.notes, *notes))
    return _with_cuts(inputs, best.cuts), planned, rounds, best


def _best(rounds: Sequence[Round]) -> Round:
    return min(rounds, key=lambda each: (max(each.share.max(), 1.0), each.objective))


def _search(
    inputs: Inputs,
    cuts: tuple[Cut, ...],
    find: Callable[[Inputs], tuple[Floats, float, Planned | None]],
    control: Control,
) -> Iterator[Round]:
    settings, expansion, standard = inputs.settings, inputs.expansion, inputs.settings.reliability
    limits, was_met = np.array([standard.lole_hours or inf, standard.eue_mwh or inf]), False
    stretch, before = 1.0, inf
    for number in range(standard.rounds):
        try:
            plan, objective, planned = find(_with_cuts(inputs, cuts))
            capacities, samples = expansion.capacities(plan), []
            for system, own in zip(expansion.systems, capacities, strict=True):
                samples.append(Sampler(system, [own] * len(system.names), settings, control).shortages())
        except NoPlanError:
            if number:  # the cuts ask for more than can be built, or time has run out
                return
            raise
        figures = np.array([_figures(each, 0.0) for each in samples])
        yield (
            found := Round(
                cuts, objective, figures, _curable_hours(samples[-1]), (figures / limits).max(axis=1), planned
            )
        )
        control.progress.note(f"Reliability: {figures[:, 0].max():.3g} hours and {figures[:, 1].max():,.4g} MWh a year")
        if not found.is_met:
            missed = np.flatnonzero(found.share > 1).tolist()
            # Credits fall as an asset grows, so a cut gives less than it promises. Ask for more if it gave under half.
            stretch, before = stretch * (2 if found.share.max() ** 2 > before else 1), found.share.max()
            new = [it for k in missed for it in _cuts(inputs, k, len(cuts), samples[k], capacities[k], _AIM * limits)]
            cuts += tuple(replace(each, step_mw=stretch * each.step_mw) for each in new)
            if not all(each.credits for each in cuts):
                return
            continue
        newest = {each.year: each.batch for each in cuts if found.share[each.year] < _NEAR}
        if not newest or (was_met and planned):
            return
        cuts = tuple(replace(it, step_mw=0.7 * it.step_mw) if newest.get(it.year) == it.batch else it for it in cuts)
        was_met, before = True, inf


def _figures(samples: Sequence[Shortages], firm_mw: float) -> Floats:
    """Loss-of-load hours and unserved energy, if so much more were there in every shortage that can be cured."""
    left = np.concatenate([each.depths_mw - firm_mw * each.is_curable for each in samples])
    return np.array([left > 0, left.clip(0.0)]) @ np.concatenate([each.hours for each in samples]) / len(samples)


def _curable_hours(samples: Sequence[Shortages]) -> float:
    return sum(float(each.hours @ each.is_curable) for each in samples) / len(samples)


def _cuts(
    inputs: Inputs, year: int, batch: int, samples: Sequence[Shortages], capacities: Any, limits: Floats
) -> Iterator[Cut]:
    """Ask for the firm capacity that would bring the sampled shortages within the limits.

    New storage needs both power and energy, so one cut counts the first and another the second.
    """
    low, high = 0.0, max(each.depths_mw[each.is_curable].max(initial=0.0) for each in samples)
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if (_figures(samples, middle) <= limits).all() else (middle, high)
    hours, savings = _curable_hours(samples) or inf, Counter[Any]()
    for each in samples:
        savings.update(each.savings_mwh)
    sizes = [it for it in inputs.expansion.systems[year].sizes if it.is_decided or inputs.case.years]
    stores = {it.asset.name for it in sizes if it.asset.table == "storage"}
    new = {name for name in stores if min(capacities[name, unit] for unit in ALONE) < _NEW_STORAGE * high}
    for unit in ALONE if new else ("mw",):
        saved = {
            it.key: savings[it.asset.name, ALONE[unit]] * (it.unit == unit) if it.asset.name in new else savings[it.key]
            for it in sizes
        }
        credits = {key: share for key, mwh in saved.items() if (share := mwh / len(samples) / hours) > _LEAST_CREDIT}
        # What new storage has of the size that does not limit it is no part of what the plan has reached.
        used = {name: min(savings[name, alone] * capacities[name, it] for it, alone in ALONE.items()) for name in new}
        reached = sum(share * capacities[key] for key, share in credits.items() if key[0] not in new)
        yield Cut(year, batch, credits, reached + sum(used.values()) / len(samples) / hours, high)


def _with_cuts(inputs: Inputs, cuts: Sequence[Cut]) -> Inputs:
    case, rows = inputs.case, {"constraints": list[dict[str, Any]](), "constraint_terms": []}
    for name, cut in zip(_cut_names(inputs, len(cuts)), cuts, strict=True):
        years = tuple(map(str, case.years[cut.year :][:1]))
        limit = cut.reached_mw + cut.step_mw
        rows["constraints"].append({"name": name, "sense": "at least", "limit": limit, "years": years})
        for (asset, unit), credit in cut.credits.items():
            term = {"quantity": "capacity" if unit == "mw" else "energy_capacity", "of": asset, "factor": credit}
            rows["constraint_terms"].append({"name": f"{name}; {asset}; {unit}", "constraint": name, **term})
    added = {name: pd.concat([case.tables[name], complete_table(name, own)]) for name, own in rows.items()}
    return replace(inputs, case=replace(case, tables={**case.tables, **added})) if cuts else inputs


def _cut_names(inputs: Inputs, count: int) -> list[str]:
    taken = inputs.case.tables["constraints"].index
    return [name for k in range(1, count + len(taken) + 1) if (name := f"reliability {k}") not in taken][:count]


def with_standard(result: Result, inputs: Inputs, rounds: Sequence[Round], best: Round) -> Result:
    """Add the rounds, and what the last year's standard costs at the margin. `inputs` are those without cuts."""
    policies, year, price = result.tables["policies"], len(best.figures) - 1, 0.0
    for name, cut in zip(_cut_names(inputs, len(best.cuts)), best.cuts, strict=True):
        if cut.year == year:
            price += policies["shadow_price"][policies["policy"] == name].iloc[0]
    price /= best.curable_hours or np.nan  # one firm MW saves a MWh in each of those
    figures = inputs.settings.reliability.model_dump(include={"lole_hours", "eue_mwh"})
    figures |= {"is_met": best.is_met, "shadow_price_per_mwh": None if np.isnan(price) else price}
    summary = {**result.summary, "analysis": {**result.summary["analysis"], "reliability": figures}}
    return Result(summary, {**result.tables, "reliability_rounds": _table(inputs, rounds, best)})


def _table(inputs: Inputs, rounds: Sequence[Round], best: Round) -> pd.DataFrame:
    rows = [
        {"round": number, **({"year": inputs.case.years[year]} if inputs.case.years else {})}
        | {"objective": each.objective, "replayed": each.planned is not None}
        | {"lole_hours": hours, "eue_mwh": energy, "kept": each is best}
        for number, each in enumerate(rounds, 1)
        for year, (hours, energy) in enumerate(each.figures.tolist())
    ]
    return pd.DataFrame(rows)

"""Answer the questions of the `[analysis]` section about one plan."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from scengep.analysis.distribution import describe, margin, mean_interval, objective_terms, share_interval
from scengep.analysis.options import AnalysisOptions
from scengep.analysis.planner import Evaluation, Planner
from scengep.errors import NoPlanError, Problem
from scengep.models.program import ROOT
from scengep.mpi import communicator
from scengep.risk import Risk, cvar, loss_sign, value_at_risk
from scengep.scenarios.operations import subset
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.solve.control import Control
from scengep.solve.solution import InfeasibleError, Solution
from scengep.values import Floats

T = TypeVar("T")

OUT_OF_SAMPLE_STREAM = 1  # the batches of the sampling gap take the streams after it


def check_analysis(options: AnalysisOptions, scenarios: ScenarioSet, is_from_file: bool = False) -> list[Problem]:
    counts = {key: getattr(options, key) for key in ("out_of_sample", "gap_batches", "adequacy_samples")}
    faults = list[tuple[str, str, str | None]]()
    faults += [(key, "a confidence interval needs at least 2", None) for key, count in counts.items() if count == 1]
    if scenarios.paths and options.gap_batches:
        faults.append(("gap_batches", "the sampling gap is for two stages, not for a tree", "Set it to 0."))
    if scenarios.paths and options.out_of_sample and is_from_file:
        remedy = "Set it to 0, or state the tree in [scenarios.tree]."
        faults.append(("out_of_sample", "a tree from a table does not say what lies ahead of a fresh path", remedy))
    if options.value_of_waiting and not scenarios.paths:
        faults.append(("value_of_waiting", "without a tree no decision waits", "Add [scenarios.tree], or remove this."))
    needs = {"capacity_credit": "adequacy_samples", "cold_share": "adequacy_samples", "near_optimal_of": "near_optimal"}
    for key, needed in needs.items():
        if getattr(options, key) != getattr(AnalysisOptions(), key) and not getattr(options, needed):
            faults.append((key, f"this needs `analysis.{needed}`", "Set that too."))
    return [Problem(message, key=f"analysis.{key}", remedy=remedy) for key, message, remedy in faults]


def analyse(
    planner: Planner,
    scenarios: ScenarioSet,
    solution: Solution,
    risk: Risk,
    options: AnalysisOptions,
    control: Control,
    *,
    was_optimised: bool = True,
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Figures for the summary, with `notes` on what they leave open, and tables.

    `was_optimised` is false for a plan that was given, so that the study's own optimum is still to be found.
    """
    analysis = _Analysis(planner, scenarios, solution, risk, options, control, solution if was_optimised else None)
    figures = describe(solution.outcomes, scenarios.probabilities, options.quantiles, planner.sense)
    asks_for_waiting = bool(scenarios.paths) and (options.value_of_waiting or options.value_of_information)
    for name, answer in (
        ("out_of_sample", options.out_of_sample and analysis.out_of_sample),
        ("frontier", options.frontier and analysis.frontier),
        ("value_of_information", options.value_of_information and analysis.value_of_information),
        ("value_of_waiting", asks_for_waiting and analysis.value_of_waiting),
        ("sampling_gap", options.gap_batches and analysis.sampling_gap),
    ):
        try:
            if callable(answer):
                figures[name] = answer()
        except NoPlanError as error:
            analysis.notes.append(f"The analysis `{name}` is left out. {error}")
    return figures | {"notes": list(dict.fromkeys(analysis.notes))}, analysis.tables


def _futures(scenarios: ScenarioSet, drivers: Iterable[str]) -> Iterator[Hashable]:
    """What tells each scenario from the others."""
    labels = (scenarios.weather_years, scenarios.demand_cases, scenarios.disruptions, scenarios.blocks)
    for index in range(len(scenarios)):
        paths = (scenarios.drivers[name][index].tobytes() for name in drivers)
        yield (*((each and each[index]) or None for each in labels), *paths)


@dataclass
class _Analysis:
    planner: Planner
    scenarios: ScenarioSet
    solution: Solution
    risk: Risk
    options: AnalysisOptions
    control: Control
    optimum: Solution | None
    notes: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def out_of_sample(self) -> dict[str, Any]:
        sense, confidence, count = self.planner.sense, self.options.confidence, self.options.out_of_sample
        self._check_time()
        fresh = self._draw(count, OUT_OF_SAMPLE_STREAM)
        if fresh.paths:
            paths = [self._follow(fresh, row) for row in self._each("Planning along fresh paths", range(count))]
            found = Evaluation(*(np.concatenate(part) for part in zip(*map(astuple, paths), strict=True)))
        else:
            with self.control.progress.task(f"Evaluating {count:,} fresh scenarios"):
                found = self.planner.evaluate(self.solution, fresh)
        self.tables["out_of_sample"] = pd.DataFrame(
            {
                "scenario": fresh.names,
                "probability": fresh.probabilities,
                "cost" if sense == "minimize" else "profit": found.outcomes,
                "feasible": found.feasible,
            }
        )
        broken, outcomes = int((~found.feasible).sum()), found.outcomes[~np.isnan(found.outcomes)]
        figures = {
            "scenarios": count,
            "confidence": confidence,
            "infeasible_share": broken / count,
            "infeasible_share_interval": share_interval(broken, count, confidence),
        }
        if broken:
            treatment = "count them as if the shortfall were lent free" if len(outcomes) == count else "leave them out"
            self.notes.append(
                f"The plan breaks its budget or another limit in {broken:,} of {count:,} fresh scenarios. "
                f"The out-of-sample figures {treatment}."
            )
        if len(outcomes) < 2:
            return figures
        equal = np.full(len(outcomes), 1 / len(outcomes))
        threshold = value_at_risk(outcomes, equal, self.risk.tail, sense)
        for name, weight in (("expected", 0.0), ("cvar", 1.0), ("objective", self.risk.weight)):
            terms = objective_terms(outcomes, threshold, Risk(weight=weight, tail=self.risk.tail), sense)
            figures |= {name: float(terms.mean()), f"{name}_interval": mean_interval(terms, confidence)}
        return figures | {"value_at_risk": threshold} | describe(outcomes, equal, self.options.quantiles, sense)

    def _follow(self, fresh: ScenarioSet, row: int) -> Evaluation:
        """Keep the root's decisions, and take each later stage's from the tree that then lies ahead."""
        assert fresh.paths
        decided = {ROOT: self.solution.decisions[ROOT]}
        for stage, node in enumerate(fresh.paths[row][1:], 1):
            ahead = self.planner.draw(len(fresh), OUT_OF_SAMPLE_STREAM, (row, stage))
            try:
                decided[node] = self._solve(ahead, self.risk, decided).decisions[node]
            except InfeasibleError:
                return Evaluation(np.full(1, np.nan), np.zeros(1, bool))
        return self.planner.evaluate(replace(self.solution, decisions=decided), subset(fresh, [row]))

    def value_of_waiting(self) -> dict[str, Any]:
        """What the tree's optimum gains over the best plan that takes all decisions at the start."""
        self._check_time()
        tree, sign = self._optimum(), loss_sign(self.planner.sense)
        with self.control.progress.task("Planning without waiting"):
            try:
                single = self._solve(replace(self.scenarios, paths=None, stage_starts=None), self.risk)
            except InfeasibleError:
                raise NoPlanError("No one plan suits all futures, so waiting has no finite value.") from None
        figures = {"two_stage_objective": single.objective, "value": sign * (single.objective - tree.objective)}
        if single.bound is None or tree.bound is None:
            return figures | {"proved_range": None}
        ends = sign * (single.bound - tree.objective), sign * (single.objective - tree.bound)
        return figures | {"proved_range": [max(each, 0.0) for each in ends]}

    def frontier(self) -> list[dict[str, float]]:
        probabilities, points, plans = self.scenarios.probabilities, [], {}
        for weight in self._each("Tracing the frontier", sorted(set(self.options.frontier))):
            risk = Risk(weight=weight, tail=self.risk.tail)
            best = self._optimum() if risk == self.risk else self._solve(self.scenarios, risk)
            plans[weight] = self.planner.plan(best, self.scenarios)
            points.append(
                {
                    "risk_weight": weight,
                    "expected": float(probabilities @ best.outcomes),
                    "cvar": cvar(best.outcomes, probabilities, risk.tail, self.planner.sense),
                    "objective": best.objective,
                }
            )
        self.tables["frontier"] = pd.DataFrame(points)
        self.tables["frontier_plans"] = pd.concat(plans, names=["risk_weight"]).reset_index(0).reset_index(drop=True)
        return points

    def value_of_information(self) -> dict[str, Any]:
        scenarios, sense, optimum = self.scenarios, self.planner.sense, self._optimum().objective
        foreseen = [
            self._solve(self.planner.mean(subset(scenarios, [index])), Risk()).objective
            if scenarios.probabilities[index]
            else 0.0
            for index in self._each("Planning with perfect foresight", range(len(scenarios)))
        ]
        foresight = self.risk.objective(np.array(foreseen), scenarios.probabilities, sense)
        figures = {"perfect_foresight": foresight, "evpi": loss_sign(sense) * (optimum - foresight), "vss": None}
        if scenarios.paths:
            self.notes.append("VSS is not computed on a tree, where the mean-value plan would be revised at each node.")
            return figures
        try:
            found = self.planner.evaluate(self._solve(self.planner.mean(scenarios), Risk()), scenarios)
        except NoPlanError as error:
            self.notes.append(f"There is no VSS, since no plan was found for the mean scenario. {error}")
            return figures
        figures["mean_value_infeasible_share"] = share = float(scenarios.probabilities[~found.feasible].sum())
        if not found.feasible.all():
            self.notes.append(
                f"VSS has no finite value: the mean-value plan is infeasible with probability {share:.3g}."
            )
            return figures
        naive = self.risk.objective(found.outcomes, scenarios.probabilities, sense)
        return figures | {"mean_value_objective": naive, "vss": loss_sign(sense) * (naive - optimum)}

    def sampling_gap(self) -> dict[str, Any]:
        """The multiple replications of Mak, Morton and Wood (1999)."""
        sense, options = self.planner.sense, self.options
        size = options.gap_batch_size or max(len(self.scenarios), 2)
        # A threshold chosen before the batches are seen keeps the estimate of the plan's CVaR on the safe side.
        threshold = value_at_risk(self.solution.outcomes, self.scenarios.probabilities, self.risk.tail, sense)
        gaps, broken = [], 0
        for batch in self._each("Estimating the sampling gap", range(options.gap_batches)):
            sample = self._draw(size, OUT_OF_SAMPLE_STREAM + 1 + batch)
            found, bound = self.planner.evaluate(self.solution, sample), self._solve(sample, self.risk).bound
            if np.isnan(found.outcomes).any():
                raise NoPlanError("The plan is infeasible in some fresh scenarios, so its gap has no finite value.")
            if bound is None:
                raise NoPlanError("The solver proved no bound on a batch.")
            broken += int((~found.feasible).sum())
            own = objective_terms(found.outcomes, threshold, self.risk, sense).mean()
            gaps.append(loss_sign(sense) * (own - bound))
        if broken:
            self.notes.append(
                f"The plan breaks its budget in {broken:,} of the {size * len(gaps):,} scenarios behind the sampling "
                "gap, while each batch's own plan may not. That flatters it, and can make the estimate negative."
            )
        estimate = float(np.mean(gaps))
        return {
            "batches": len(gaps),
            "batch_size": size,
            "confidence": options.confidence,
            "estimate": estimate,
            "interval": [0.0, max(estimate + margin(np.array(gaps), options.confidence), 0.0)],
            "infeasible_share": broken / (size * len(gaps)),
        }

    def _optimum(self) -> Solution:
        self.optimum = self.optimum or self._solve(self.scenarios, self.risk)
        return self.optimum

    def _solve(self, scenarios: ScenarioSet, risk: Risk, decided: Mapping[str, Floats] | None = None) -> Solution:
        solution = self.planner.solve(scenarios, risk, decided)
        if solution.status != "optimal":
            self.notes.append("Some solves of the analysis stopped short of the gap asked for.")
        return solution

    def _draw(self, count: int, stream: int) -> ScenarioSet:
        fresh = self.planner.draw(count, stream)
        self.notes += fresh.notes
        planned = (
            set(_futures(self.scenarios, fresh.drivers))
            if fresh.drivers.keys() <= self.scenarios.drivers.keys()
            else ()
        )
        if all(future in planned for future in _futures(fresh, fresh.drivers)):
            self.notes.append(
                "The fresh scenarios only repeat those that were planned on, since nothing else is random, so they do "
                "not test the plan. Evaluate it on weather years that were held out, or add `scenarios.bootstrap` or "
                "random drivers."
            )
        elif (
            any(fresh.weather_years)
            and not fresh.blocks
            and set(fresh.weather_years) <= set(self.scenarios.weather_years)
        ):
            self.notes.append("The fresh scenarios have new draws, but only the weather years that were planned on.")
        return fresh

    def _each(self, title: str, items: Sequence[T]) -> Iterator[T]:
        with self.control.progress.task(title, len(items)) as task:
            for item in items:
                self._check_time()
                yield item
                task.advance()

    def _check_time(self) -> None:
        if communicator().on_root(lambda: self.control.should_stop):
            raise NoPlanError("The run was stopped, or its time ran out.")

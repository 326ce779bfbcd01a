"""Some or all scenarios of a program in one Pyomo model, joined by mpi-sppy, with the risk-weighted objective."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log2
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from scengep.errors import InputError, NoPlanError
from scengep.models.program import ROOT, Program, ScenarioModel
from scengep.risk import Risk, conditional, loss_sign
from scengep.solve.lp.compile import CompiledModel
from scengep.solve.lp.conflict import is_unbounded, no_plan
from scengep.solve.lp.highs import Verdict
from scengep.solve.sppy.loading import attach_stages, sppy
from scengep.values import Floats

_SOLVED_SIZE = 1e6  # solvers' tolerances are absolute, and suit an objective of about this size
_SHARING_ROWS = "_C_EF_"  # mpi-sppy's name for the rows that make scenarios agree


@dataclass(frozen=True)
class Joined:
    model: Any
    scenarios: list[ScenarioModel]
    objective: Any  # a loss, divided by `loss_unit`
    threshold: Any  # CVaR's variable, in the same unit; None if the objective is risk-neutral

    @property
    def stages(self) -> dict[str, Sequence[Any]]:
        """One copy of each node's variables: that of the first scenario through it."""
        found: dict[str, Sequence[Any]] = {}
        for scenario in self.scenarios:
            for stage in scenario.stages:
                found.setdefault(stage.node, stage.variables)
        return found

    def outcomes(self) -> Floats:
        return np.array([pyo.value(scenario.outcome) for scenario in self.scenarios], float)

    def no_plan(self, verdict: Verdict) -> NoPlanError:
        def conflict() -> list[str] | None:
            names = compiled.conflict(compiled.program())
            return names and [name for name in names if not name.startswith(_SHARING_ROWS)]

        if verdict not in ("infeasible", "unbounded"):
            return no_plan(verdict, list)
        try:
            compiled = CompiledModel(self.model, self.objective)
        except InputError:  # not linear, so that the verdict rests on another solver
            return no_plan(verdict, list)
        is_proved = verdict == "infeasible" or is_unbounded(compiled.program())
        return no_plan(verdict if is_proved else "failed", conflict)


def loss_unit(program: Program) -> float:
    """What an outcome is divided by to give the loss that solvers minimise. A power of two, so nothing is rounded."""
    size = 1.0 if program.outcome_scale == 1 else 2.0 ** round(log2(program.outcome_scale / _SOLVED_SIZE))
    return loss_sign(program.sense) * size


def paths_of(program: Program) -> Sequence[tuple[str, ...]]:
    return program.paths or [(ROOT,)] * len(program.names)


def join(program: Program, members: Sequence[int], risk: Risk) -> Joined:
    """The problem given that one of `members` comes true. If none of them can, they count equally."""
    weights, unit = conditional(program.probabilities[list(members)]), loss_unit(program)
    with PauseGC():
        scenarios = [program.build(member) for member in members]
        model = _share_stages(
            {f"scenario {program.names[k]}": each for k, each in zip(members, scenarios, strict=True)}
        )
        weighted = [(weight, each.outcome) for weight, each in zip(weights.tolist(), scenarios, strict=True)]
        mean = sum(weight / unit * outcome for weight, outcome in weighted)
        if risk.weight == 0 or risk.tail == 1:
            return Joined(model, scenarios, mean, None)
        # Rockafellar and Uryasev: CVaR is the least value of threshold + expected excess over it / tail.
        model.threshold = pyo.Var()
        model.excess = pyo.Var(range(len(members)), bounds=(0, None))
        model.tail = pyo.Constraint(
            range(len(members)), rule=lambda _, k: model.excess[k] + model.threshold - weighted[k][1] / unit >= 0
        )
        cvar = model.threshold + sum(weight / risk.tail * model.excess[k] for k, (weight, _) in enumerate(weighted))
    return Joined(model, scenarios, (1 - risk.weight) * mean + risk.weight * cvar, model.threshold)


def _share_stages(scenarios: dict[str, ScenarioModel]) -> Any:
    if len(scenarios) == 1:
        model = pyo.ConcreteModel()
        for name, scenario in scenarios.items():
            model.add_component(name, scenario.model)
        return model

    def create(name: str) -> Any:
        scenario = scenarios[name]
        scenario.model.scengep_placeholder = pyo.Objective(expr=0.0)
        attach_stages(scenario.model, scenario.stages, 1 / len(scenarios))
        return scenario.model

    model = sppy("utils.sputils").create_EF(list(scenarios), create, suppress_warnings=True)
    model.del_component(model.EF_Obj)
    return model


def value_of(variable: Any) -> float:
    """A solved variable's value, within its bounds and whole if it must be. One that nothing uses is nearest zero."""
    value, (lower, upper) = variable.value or 0.0, variable.bounds
    if variable.fixed:
        return float(value)
    value = min(max(value, -np.inf if lower is None else lower), np.inf if upper is None else upper)
    return float(round(value) if variable.is_integer() else value) + 0.0

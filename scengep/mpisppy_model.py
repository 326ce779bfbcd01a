"""A study as a model for mpi-sppy's own driver.

python -m mpisppy.generic_cylinders --module-name scengep.mpisppy_model --study STUDY --EF --EF-solver-name highs
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.errors import InputError
from scengep.models.program import Program
from scengep.risk import Risk
from scengep.solve.sppy.joined import paths_of
from scengep.solve.sppy.loading import attach_stages, sppy
from scengep.study import load, pipeline_of


@dataclass(frozen=True)
class _Loaded:
    """The driver asks for scenario names without saying of which study, so the study is kept here."""

    program: Program
    risk: Risk


_loaded: list[_Loaded] = []


def inparser_adder(cfg: Any) -> None:
    cfg.add_to_config("study", description="a scengep study file or folder", domain=str, default=None)
    cfg.add_branching_factors()
    cfg.num_scens_optional()


def kw_creator(cfg: Any) -> dict[str, Any]:
    """Load the study, and tell the driver how many scenarios it has and how they branch."""
    if cfg.study is None:
        raise SystemExit("Name the study with --study.")
    if not _loaded:
        try:
            study = load(cfg.study)
        except InputError as error:
            raise SystemExit(str(error)) from None
        pipeline = pipeline_of(study.settings)
        _loaded.append(_Loaded(pipeline.program(study.inputs), study.settings.risk))
    program, risk = _loaded[0].program, _loaded[0].risk
    if risk.weight > 0 and cfg.get("cvar"):
        raise SystemExit("The study has a risk weight of its own. Set it to 0, or leave out --cvar.")
    if cfg.num_scens not in (None, len(program.names)):
        raise SystemExit(f"The study has {len(program.names)} scenarios. Leave out --num-scens.")
    cfg.num_scens, cfg.branching_factors = len(program.names), _branching_factors(program)
    return {}


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    first = start or 0
    count = len(_loaded[0].program.names) if num_scens is None else num_scens
    return [f"scen{index}" for index in range(first, first + count)]


def scenario_creator(name: str, **_: Any) -> Any:
    program, risk, index = _loaded[0].program, _loaded[0].risk, int(name.removeprefix("scen"))
    if index >= len(program.names):
        raise SystemExit(f"The driver asked for scenario {index + 1}, but the study has {len(program.names)}.")
    scenario = program.build(index)
    model, paths = scenario.model, paths_of(program)
    reach = [program.probabilities[[stage.node in path for path in paths]].sum() for stage in scenario.stages]
    chances = [float(node / parent) for node, parent in zip(reach, [reach[0], *reach], strict=False)]
    attach_stages(model, scenario.stages, float(program.probabilities[index]), chances)
    sense = pyo.minimize if program.sense == "minimize" else pyo.maximize
    model.scengep_objective = pyo.Objective(expr=scenario.outcome, sense=sense)
    if risk.weight > 0 and risk.tail < 1:
        weights = {"cvar_weight": risk.weight, "cvar_mean_weight": 1 - risk.weight}
        sppy("utils.cvar").add_cvar(model, cvar_alpha=1 - risk.tail, **weights)
    return model


def scenario_denouement(rank: int, name: str, model: Any) -> None:
    """The driver calls this when a scenario is done. There is nothing to add to its own output."""


def _branching_factors(program: Program) -> list[int] | None:
    paths = paths_of(program)
    depth = max(map(len, paths))
    if depth == 1:
        return None
    widths = [*(len({path[: stage + 1] for path in paths}) for stage in range(depth)), len(paths)]
    factors = [below // above for above, below in pairwise(widths)]
    even = [
        tuple("_".join(["ROOT", *map(str, leaf[:stage])]) for stage in range(depth)) for leaf in np.ndindex(*factors)
    ]
    if even != list(paths):
        raise SystemExit("mpi-sppy's driver needs a tree that branches evenly. `scengep run` takes any tree.")
    return factors

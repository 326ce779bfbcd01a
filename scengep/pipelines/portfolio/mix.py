"""Solve formulation 1, a small program with integers, and price its constraints."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scengep.errors import NoPlanError
from scengep.models.portfolio.mix import mix_model
from scengep.models.portfolio.portfolio import MILLION, MWH_PER_GWH, Portfolio
from scengep.models.program import ROOT
from scengep.pipelines.common import GIVEN
from scengep.pipelines.portfolio.planner import shadow_price_table
from scengep.solve.first_stage import compiled_first_stage
from scengep.solve.lp.conflict import no_plan
from scengep.solve.lp.highs import solve_linear
from scengep.solve.solution import Solution
from scengep.values import Floats

_ROUNDING_MW = 1e-6


def solve_mix(portfolio: Portfolio, given_mw: Floats | None = None) -> tuple[Solution, dict[str, pd.DataFrame]]:
    """The cheapest mix, or the cheapest use of the plant given, with its `generation` and `shadow_prices`."""
    statement = mix_model(portfolio)
    for built, given in zip(statement.model.built_mw.values(), () if given_mw is None else given_mw, strict=False):
        built.bounds = (max(given - _ROUNDING_MW, 0), given + _ROUNDING_MW)
    compiled = compiled_first_stage(statement)
    found = solve_linear(program := compiled.program(), options={"mip_rel_gap": 0.0})
    if found.point is None:
        if found.verdict == "infeasible" and not compiled.conflict(program.relaxed()):
            raise NoPlanError(
                "No selection of technologies meets demand within the budget and the rules of [model.mix]."
            )
        raise no_plan(found.verdict, lambda: compiled.conflict(program))
    # A program with integers has no duals: fix them, and solve again.
    priced = solve_linear(program.with_integers_at(found.point))
    if priced.point is None or priced.duals is None:
        raise no_plan("failed", list)
    point, cost = priced.point, priced.value
    built_mw, output_gwh, _ = np.split(np.maximum(point, 0.0), 3)

    year, money = portfolio.years[0], portfolio.options.money
    energy = (MILLION / MWH_PER_GWH, "MWh")
    units = {"budget_limit": (1.0, money), "capacity_limit": (MILLION, "MW")}
    rows: list[tuple[str, int | None, str, float, str]] = []
    for constraint, dual in zip(compiled.constraints, priced.duals, strict=True):
        if (name := constraint.parent_component().name) != "min_technologies":
            scale, per = units.get(name, energy)
            rows.append((name, year, constraint.index() or "", dual * scale, per))
    tables = {
        "generation": pd.DataFrame({"asset": portfolio.names, "year": year, "expected_mwh": output_gwh * MWH_PER_GWH}),
        "shadow_prices": shadow_price_table(rows, money),
    }
    solution = Solution("ef", "optimal", {ROOT: built_mw}, np.array([cost]), cost, min(found.bound, cost))
    if given_mw is not None:
        solution = replace(solution, method=GIVEN, status="feasible", decisions={ROOT: given_mw}, bound=None)
    return solution, tables

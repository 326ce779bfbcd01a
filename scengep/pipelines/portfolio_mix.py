"""Solve formulation 1, a small program with integers, and price its constraints."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scengep.errors import NoPlanError
from scengep.models.portfolio.mix import mix_model
from scengep.models.portfolio.portfolio import MILLION, MWH_PER_GWH, Portfolio
from scengep.models.program import ROOT
from scengep.pipelines.portfolio_planner import shadow_price_table
from scengep.pipelines.yearly import GIVEN
from scengep.solve.compiled import compile_first_stage
from scengep.solve.conflict import conflicting_rows, describe_conflict
from scengep.solve.linear import INFEASIBLE, LinearProgram, Status, as_array, load, new_highs
from scengep.solve.solution import Solution
from scengep.values import Floats

_ROUNDING_MW = 1e-6


def solve_mix(portfolio: Portfolio, given_mw: Floats | None = None) -> tuple[Solution, dict[str, pd.DataFrame]]:
    """The cheapest mix, or the cheapest use of the plant given, with its `generation` and `shadow_prices`."""
    statement = mix_model(portfolio)
    for built, given in zip(statement.model.built_mw.values(), () if given_mw is None else given_mw, strict=False):
        built.bounds = (max(given - _ROUNDING_MW, 0), given + _ROUNDING_MW)
    program, constraints = compile_first_stage(statement)
    search = _solved(program, constraints)
    bound = search.getInfo().mip_dual_bound
    # A program with integers has no duals: fix them, and solve again.
    priced = _solved(program.with_integers_at(as_array(search.getSolution().col_value)), constraints)
    point, duals = as_array(priced.getSolution().col_value), as_array(priced.getSolution().row_dual)
    cost = float(program.offset + program.cost @ point)
    built_mw, output_gwh, _ = np.split(np.maximum(point, 0.0), 3)

    year, money = portfolio.years[0], portfolio.options.money
    energy = (MILLION / MWH_PER_GWH, "MWh")
    units = {"budget_limit": (1.0, money), "capacity_limit": (MILLION, "MW")}
    rows: list[tuple[str, int | None, str, float, str]] = []
    for constraint, dual in zip(constraints, duals, strict=True):
        if (name := constraint.parent_component().name) != "min_technologies":
            scale, per = units.get(name, energy)
            rows.append((name, year, constraint.index() or "", dual * scale, per))
    tables = {
        "generation": pd.DataFrame({"asset": portfolio.names, "year": year, "expected_mwh": output_gwh * MWH_PER_GWH}),
        "shadow_prices": shadow_price_table(rows, money),
    }
    solution = Solution("ef", "optimal", {ROOT: built_mw}, np.array([cost]), cost, min(bound, cost))
    if given_mw is not None:
        solution = replace(solution, method=GIVEN, status="feasible", decisions={ROOT: given_mw}, bound=None)
    return solution, tables


def _solved(program: LinearProgram, constraints: list[Any]) -> Any:
    highs = new_highs({"mip_rel_gap": 0.0, "mip_abs_gap": 0.0})
    load(highs, program)
    highs.run()
    if (status := highs.getModelStatus()) in INFEASIBLE:
        relaxed = new_highs()
        load(relaxed, replace(program, integer=np.zeros(len(program.cost), bool)))
        if names := [constraints[row].name for row in conflicting_rows(relaxed)]:
            raise NoPlanError(describe_conflict(names))
        raise NoPlanError("No selection of technologies meets demand within the budget and the rules of [model.mix].")
    if status != Status.kOptimal:
        raise NoPlanError(f"HiGHS found no mix: {highs.modelStatusToString(status)}.")
    return highs

"""One period's operations under a given plan: an array update and a warm solve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scengep.errors import NoPlanError
from scengep.solve.compiled import Expressions
from scengep.solve.form import Form
from scengep.solve.linear import INFEASIBLE, WARM, LinearProgram, Matrix, Status, as_array, load, new_highs, set_options
from scengep.solve.solution import NumericalError
from scengep.values import Floats

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Terms:
    """What a period is offered at each port: a target, and the prices at which it may take less or more."""

    targets: Floats
    low: Floats
    high: Floats
    slack_price: float


@dataclass(frozen=True)
class Answer:
    """`value` and the gradients are a cut: a lower estimate of the period's cost, for any plan and targets."""

    value: float
    plan_gradient: Floats
    port_gradient: Floats
    cost: float  # the model's own cost: `value` less trades and slack
    slack: float
    draws: Floats
    prices: Floats
    fault: str  # the constraint that needed most slack, if any


class Subproblem:
    """A period of one scenario. It remembers its last basis, so that a solve near the last one is quick."""

    def __init__(self, form: Form, numbers: Floats, label: str) -> None:
        self.form, self.numbers, self.label = form, numbers, label
        self.basis: Any = None
        self.point = np.empty(0)  # values of the compiled model's columns in the last solve

    def least(self, accounts: int) -> Floats:
        """Its cost, and then what it draws from each account, at the very least: by its variables' own bounds."""
        compiled, numbers = self.form.compiled, self.numbers
        lower, upper = compiled.lower.at(numbers), compiled.upper.at(numbers)

        def lowest(expressions: Expressions) -> Floats:
            matrix = expressions.matrix(numbers)
            ends = np.where(matrix.values > 0, lower[matrix.columns], upper[matrix.columns])
            terms = matrix.values * np.where(matrix.values != 0, ends, 0.0)
            return np.bincount(matrix.rows, terms, matrix.height) + expressions.constants.at(numbers)

        return np.concatenate([lowest(compiled.cost), lowest(compiled.ports)[self.form.port_count - accounts :]])

    def solve(self, highs: Any, plan: Floats, offer: Terms, integer_gap: float | None = None) -> Answer:
        """Integer operations are relaxed unless `integer_gap` is given; then the answer is not a valid cut."""
        form, compiled = self.form, self.form.compiled
        # A period that is a whole cycle has no states: its ports are the last of those that others have.
        absent = len(offer.targets) - form.port_count
        targets, low, high = offer.targets[absent:], offer.low[absent:], offer.high[absent:]
        own, plan_size = compiled.program(self.numbers), compiled.plan_size
        values = np.concatenate([own.matrix.values, compiled.ports.coefficients.at(self.numbers), form.signs])
        port_sides = targets - compiled.ports.constants.at(self.numbers)
        plan_part = Matrix(form.plan_rows, form.plan_columns, values[form.in_plan], form.height + form.port_count)
        moved = plan_part @ plan
        row_lower, row_upper = (np.concatenate([side, port_sides]) - moved for side in (own.row_lower, own.row_upper))

        ends = row_lower[form.bound_rows] / form.bound_factors, row_upper[form.bound_rows] / form.bound_factors
        floors, ceilings = np.minimum(*ends), np.maximum(*ends)
        lower, upper = own.lower[plan_size:].copy(), own.upper[plan_size:].copy()
        np.maximum.at(lower, form.bound_columns, floors)
        np.minimum.at(upper, form.bound_columns, ceilings)
        slack_prices = np.full(len(form.slack_rows), offer.slack_price)
        cost = np.concatenate([own.cost[plan_size:][form.leaders], slack_prices, high, -low])
        scale = 2.0 ** np.round(np.log2(np.abs(own.cost).max(initial=0.0) / 1e4 or 1.0))
        program = LinearProgram(
            cost / scale,
            np.concatenate([np.bincount(form.group, lower), np.zeros(len(form.signs))]),
            np.concatenate([np.bincount(form.group, np.maximum(lower, upper)), np.full(len(form.signs), np.inf)]),
            Matrix(form.rows, form.columns, values[form.sources], len(form.kept_rows)),
            row_lower[form.kept_rows],
            row_upper[form.kept_rows],
        )
        if (lower - upper).max() > _TOLERANCE or not self._run(highs, program, integer_gap):
            if form.all_elastic:
                crossed = compiled.variables[plan_size + int(np.argmax(lower - upper))].name
                raise NoPlanError(f"In {self.label}, the lower limit of {crossed} is above its upper limit.")
            self.form, self.basis = Form(compiled, all_elastic=True), None
            return self.solve(highs, plan, offer, integer_gap)

        solution = highs.getSolution()
        point, kept_duals = as_array(solution.col_value), scale * as_array(solution.row_dual)
        duals = np.zeros(plan_part.height)
        duals[form.kept_rows] = kept_duals
        # A column's reduced cost is the dual of the one row, if any, that set the bound it rests on.
        reduced = (cost - program.matrix.transposed_times(kept_duals, len(cost)))[form.group[form.bound_columns]]
        binding = np.where(reduced > 0, floors == lower[form.bound_columns], ceilings == upper[form.bound_columns])
        binding &= np.isfinite(np.where(reduced > 0, floors, ceilings))
        setter = np.full(form.width, -1)
        setter[form.bound_columns[binding]] = np.flatnonzero(binding)
        setter = setter[setter >= 0]
        duals[form.bound_rows[setter]] = reduced[setter] / form.bound_factors[setter]

        # Merged variables share their column's value in proportion to their ranges.
        local, merged, group = point[form.group], form.merged, form.group[form.merged]
        filled = (point[group] - program.lower[group]) / np.maximum(program.upper[group] - program.lower[group], 1e-300)
        local[merged] = lower[merged] + np.clip(filled, 0, 1) * np.maximum(upper[merged] - lower[merged], 0.0)
        self.point = np.concatenate([plan, local])
        slack, bought, sold = np.split(
            point[len(form.leaders) :], len(form.slack_rows) + np.array([0, form.port_count])
        )
        is_short, padding = slack > _TOLERANCE, np.zeros(absent)
        return Answer(
            value=float(own.offset + own.cost[:plan_size] @ plan + cost @ point),
            plan_gradient=own.cost[:plan_size] - plan_part.transposed_times(duals, plan_size),
            port_gradient=np.concatenate([padding, duals[form.height :]]),
            cost=float(own.offset + own.cost @ self.point),
            slack=float(slack[is_short].sum()),
            draws=np.concatenate([padding, targets + bought - sold]),
            prices=duals[compiled.priced],
            fault=compiled.constraints[form.slack_rows[slack.argmax()]].name if is_short.any() else "",
        )

    def _run(self, highs: Any, program: LinearProgram, integer_gap: float | None) -> bool:
        """Solve to optimality, or return False if the program is infeasible."""
        if integer_gap is not None and self.form.integer.any():
            search, program = new_highs({"mip_rel_gap": integer_gap}), replace(program, integer=self.form.integer)
            load(search, program)
            search.run()
            if not self._is_solved(search):
                return False
            program = program.with_integers_at(as_array(search.getSolution().col_value))
        load(highs, program)
        set_options(highs, {**WARM, "simplex_scale_strategy": 0})
        if not len(self.point):  # a first solve is long, and repays steepest edge
            set_options(highs, {"simplex_dual_edge_weight_strategy": 2 if len(program.cost) > 5000 else 1})
        if self.basis is None or highs.setBasis(self.basis).value < 0:
            set_options(highs, {"presolve": "on"})
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            # Never trust a failure that a stale basis may have caused.
            highs.clearSolver()
            set_options(highs, {"presolve": "on", "simplex_dual_edge_weight_strategy": -1, "simplex_scale_strategy": 2})
            highs.run()
        if not self._is_solved(highs):
            return False
        self.basis = highs.getBasis()
        return True

    def _is_solved(self, highs: Any) -> bool:
        status = highs.getModelStatus()
        if status not in (Status.kOptimal, *INFEASIBLE):
            raise NumericalError(f"HiGHS could not operate {self.label}: {highs.modelStatusToString(status)}.")
        return status == Status.kOptimal

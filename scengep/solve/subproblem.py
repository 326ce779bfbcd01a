"""One period's operations under a given plan: an array update and a warm solve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scengep.errors import NoPlanError
from scengep.solve.compiled import CompiledPeriod
from scengep.solve.linear import INFEASIBLE, LinearProgram, Matrix, Status, as_array, load, new_highs, set_options
from scengep.values import Floats

# Devex pricing needs no set-up after a basis is loaded; steepest edge would cost a solve per row.
WARM = {"solver": "simplex", "simplex_dual_edge_weight_strategy": 1, "presolve": "off"}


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


class Form:
    """A compiled period with the plan moved to the right-hand side, and rows of one variable turned into bounds."""

    def __init__(self, compiled: CompiledPeriod, all_elastic: bool = False) -> None:
        self.compiled, self.all_elastic = compiled, all_elastic
        body, ports, plan_size = compiled.body, compiled.ports, compiled.plan_size
        self.height, self.port_count = len(compiled.constraints), len(ports.constants.constant)
        self.width = len(compiled.variables) - plan_size
        self.has_integers = bool(compiled.integer[plan_size:].any())
        rows = np.concatenate([body.rows, ports.rows + self.height])
        columns = np.concatenate([body.columns, ports.columns]) - plan_size
        constant = np.concatenate([body.coefficients.constant, ports.coefficients.constant])
        elastic = np.arange(self.height) if all_elastic else compiled.elastic
        port_rows = self.height + np.arange(self.port_count)

        self.in_plan = np.flatnonzero(columns < 0)
        self.plan_rows, self.plan_columns = rows[self.in_plan], columns[self.in_plan] + plan_size
        is_local = columns >= 0
        is_single = np.bincount(rows[is_local], minlength=self.height + self.port_count) == 1
        is_single[np.concatenate([elastic, compiled.priced, port_rows, rows[is_local & ~(np.abs(constant) > 0)]])] = (
            False
        )
        single = np.flatnonzero(is_local & is_single[rows])
        self.bound_rows, self.bound_columns, self.bound_factors = rows[single], columns[single], constant[single]
        self.kept_rows = np.flatnonzero(~is_single)

        # Extra columns: slack that lifts a row, slack that lowers it, then buying and selling at each port.
        lifted = elastic[compiled.row_lower.constant[elastic] != -np.inf]
        lowered = elastic[compiled.row_upper.constant[elastic] != np.inf]
        self.slack_rows = np.concatenate([lifted, lowered])
        extra_rows = np.concatenate([self.slack_rows, port_rows, port_rows])
        self.signs = np.repeat([1.0, -1.0, -1.0, 1.0], [len(lifted), len(lowered), self.port_count, self.port_count])
        kept = np.flatnonzero(is_local & ~is_single[rows])
        new_rows = np.searchsorted(self.kept_rows, np.concatenate([rows[kept], extra_rows]))
        order = np.argsort(new_rows, kind="stable")
        self.rows = new_rows[order]
        self.columns = np.concatenate([columns[kept], self.width + np.arange(len(extra_rows))])[order].astype(np.int32)
        self.sources = np.concatenate([kept, len(rows) + np.arange(len(extra_rows))])[order]


class Subproblem:
    """A period of one scenario. It remembers its last basis, so that a solve near the last one is quick."""

    def __init__(self, form: Form, numbers: Floats, label: str) -> None:
        self.form, self.numbers, self.label = form, numbers, label
        self.basis: Any = None
        self.point = np.empty(0)  # values of the compiled model's columns in the last solve

    def solve(self, highs: Any, plan: Floats, offer: Terms, integer_gap: float | None = None) -> Answer:
        """Integer operations are relaxed unless `integer_gap` is given; then the answer is not a valid cut."""
        form, compiled = self.form, self.form.compiled
        # A period that is a whole cycle has no states: its ports are the last of those that others have.
        absent = len(offer.targets) - form.port_count
        terms = Terms(offer.targets[absent:], offer.low[absent:], offer.high[absent:], offer.slack_price)
        own, plan_size = compiled.program(self.numbers), compiled.plan_size
        values = np.concatenate([own.matrix.values, compiled.ports.coefficients.at(self.numbers), form.signs])
        port_shift = compiled.ports.constants.at(self.numbers)
        plan_part = Matrix(form.plan_rows, form.plan_columns, values[form.in_plan], form.height + form.port_count)
        moved = plan_part @ plan
        row_lower = np.concatenate([own.row_lower, terms.targets - port_shift]) - moved
        row_upper = np.concatenate([own.row_upper, terms.targets - port_shift]) - moved

        ends = row_lower[form.bound_rows] / form.bound_factors, row_upper[form.bound_rows] / form.bound_factors
        floors, ceilings = np.where(form.bound_factors > 0, ends, ends[::-1])
        extras = len(form.signs)
        lower = np.concatenate([own.lower[plan_size:], np.zeros(extras)])
        upper = np.concatenate([own.upper[plan_size:], np.full(extras, np.inf)])
        np.maximum.at(lower, form.bound_columns, floors)
        np.minimum.at(upper, form.bound_columns, ceilings)
        cost = np.concatenate(
            [own.cost[plan_size:], np.full(len(form.slack_rows), terms.slack_price), terms.high, -terms.low]
        )
        scale = 2.0 ** np.round(np.log2(terms.slack_price / 3e4))
        matrix = Matrix(form.rows, form.columns, values[form.sources], len(form.kept_rows))
        # Bounds that cross by rounding alone, as at a capacity of -1e-12, are meant to touch.
        touching = np.where(lower - upper < 1e-6, np.maximum(lower, upper), upper)
        program = LinearProgram(
            cost / scale, lower, touching, matrix, row_lower[form.kept_rows], row_upper[form.kept_rows]
        )

        if not self._run(highs, program, integer_gap):
            if form.all_elastic:
                crossed = compiled.variables[plan_size + int(np.argmax(lower - upper))].name
                raise NoPlanError(f"In {self.label}, the lower limit of {crossed} is above its upper limit.")
            self.form, self.basis = Form(compiled, all_elastic=True), None
            return self.solve(highs, plan, offer, integer_gap)

        solution = highs.getSolution()
        point, reduced = as_array(solution.col_value), scale * as_array(solution.col_dual)[form.bound_columns]
        duals = np.zeros(plan_part.height)
        duals[form.kept_rows] = scale * as_array(solution.row_dual)
        # A column's reduced cost is the dual of the one row, if any, that set the bound it rests on.
        binding = np.where(reduced > 0, floors == lower[form.bound_columns], ceilings == upper[form.bound_columns])
        setter = np.full(form.width, -1)
        setter[form.bound_columns[binding]] = np.flatnonzero(binding)
        setter = setter[setter >= 0]
        duals[form.bound_rows[setter]] = reduced[setter] / form.bound_factors[setter]

        self.point = np.concatenate([plan, point[: form.width]])
        slack = point[form.width : form.width + len(form.slack_rows)]
        bought, sold = np.split(point[form.width + len(form.slack_rows) :], 2)
        fixed = own.offset + own.cost[:plan_size] @ plan
        return Answer(
            value=float(fixed + cost @ point),
            plan_gradient=own.cost[:plan_size] - plan_part.transposed_times(duals, plan_size),
            port_gradient=np.pad(duals[form.height :], (absent, 0)),
            cost=float(own.offset + own.cost @ self.point),
            slack=float(slack[slack > 1e-6].sum()),
            draws=np.pad(terms.targets + bought - sold, (absent, 0)),
            prices=duals[compiled.priced],
            fault=compiled.constraints[form.slack_rows[slack.argmax()]].name if (slack > 1e-6).any() else "",
        )

    def _run(self, highs: Any, program: LinearProgram, integer_gap: float | None) -> bool:
        """Solve to optimality, or return False if the program is infeasible."""
        integer = self.form.compiled.integer[self.form.compiled.plan_size :]
        if integer_gap is not None and self.form.has_integers:
            marked = np.concatenate([integer, np.zeros(len(self.form.signs), bool)])
            search = new_highs({"mip_rel_gap": integer_gap})
            load(search, replace(program, integer=marked))
            search.run()
            if not self._is_solved(search):
                return False
            program = replace(program, integer=marked).with_integers_at(as_array(search.getSolution().col_value))
        load(highs, program)
        set_options(highs, WARM)
        if self.basis is None or highs.setBasis(self.basis).value < 0:
            set_options(highs, {"presolve": "on"})
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            # Never trust a failure that a stale basis may have caused.
            highs.clearSolver()
            set_options(highs, {"presolve": "on", "simplex_dual_edge_weight_strategy": -1})
            highs.run()
        if not self._is_solved(highs):
            return False
        self.basis = highs.getBasis()
        return True

    def _is_solved(self, highs: Any) -> bool:
        status = highs.getModelStatus()
        if status not in (Status.kOptimal, *INFEASIBLE):
            raise NoPlanError(f"HiGHS could not operate {self.label}: {highs.modelStatusToString(status)}.")
        return status == Status.kOptimal

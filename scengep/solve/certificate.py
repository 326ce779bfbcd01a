"""Checks on a solver's answer that rest on the program's own data and on weak duality alone.

Any prices y of the rows give a lower bound. Price each row into the objective, and minimise what is left over the
variables' own bounds, one variable at a time. Poor prices give a poor bound, never a wrong one. A variable with no
limit on the side that its reduced cost favours makes the bound minus infinity, unless that reduced cost is zero to
rounding. With the costs left out, a bound above zero proves that the program is infeasible.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scengep.risk import Risk
from scengep.solve.blocks import BlockGroup, BlockProgram, Values
from scengep.solve.first_stage import FirstStageProgram
from scengep.solve.lp.duality import FEASIBILITY, ROUNDING, least_products, missed_share, rounded_to_zero, signed
from scengep.solve.lp.highs import solve_linear
from scengep.solve.lp.program import Builder, LinearProgram
from scengep.solve.scipy_modules import sparse
from scengep.values import Floats


@dataclass(frozen=True)
class Prices:
    """Row prices on one rank, for an objective that weighs each subproblem's cost by `weights`."""

    rows: Values
    linking: Floats
    weights: Floats  # of this rank's subproblems
    scenario_weights: Floats | None = None  # all that those are the sums of, unless subproblems are scenarios


@dataclass(frozen=True)
class Point:
    """A plan and its operation on one rank."""

    plan: Floats
    columns: Values  # with the plan's stand-ins


@dataclass(frozen=True)
class Cut:
    """Under any plan, the objective is at least `constant + slope @ plan`."""

    constant: float
    slope: Floats


@dataclass(frozen=True)
class ScenarioCuts:
    """Under any plan, each subproblem's weight times its cost is at least its constant plus its slope there."""

    weights: Floats
    constants: Floats
    slopes: Floats  # subproblems x variables of a path
    sizes: Floats  # the constants with every term taken as positive
    scenario_weights: Floats

    def factors(self, program: FirstStageProgram) -> Floats | None:
        """What brings the weights to those of risk-adjusted probabilities. None if no factors can."""
        wanted = program.by_subproblem(risk_adjusted(program.risk, program.probabilities, self.scenario_weights))
        if (self.weights[wanted > 0] <= 0).any():
            return None
        return np.divide(wanted, self.weights, where=wanted > 0, out=0 * wanted)

    def joined(self, program: FirstStageProgram) -> Cut:
        """For the risk-weighted objective, which is the largest mean under any risk-adjusted probabilities."""
        if (factors := self.factors(program)) is None:
            return Cut(-np.inf, program.first_stage.cost)
        paid = program.by_variable(
            risk_adjusted(program.risk, program.probabilities, self.scenario_weights)[:, None] * program.path_costs
        )
        constant = factors[factors > 0] @ self.constants[factors > 0] + program.first_stage.offset
        return Cut(float(constant), paid + _summed(program, factors[:, None] * self.slopes))

    def heights(self, program: FirstStageProgram, plan: Floats) -> Floats:
        return self.constants + (self.slopes * plan[program.subproblem_places]).sum(axis=1)

    def floors(self, program: FirstStageProgram, plan: Floats) -> Floats:
        """The least that each scenario can cost under this plan."""
        unknown = np.full(len(self.weights), -np.inf)
        operating = np.divide(self.heights(program, plan), self.weights, where=self.weights > 0, out=unknown)
        return program.scenario_costs(plan, operating)


def _summed(program: FirstStageProgram, slopes: Floats) -> Floats:
    """The subproblems' slopes, over the whole plan."""
    return np.bincount(program.subproblem_places.ravel(), slopes.ravel(), len(program.first_stage.cost)).astype(float)


@dataclass(frozen=True)
class Checked:
    costs: Floats  # of every scenario, first stage included
    violation: float  # the worst of any row or bound, as a share of its terms

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBILITY


def scenario_cuts(program: BlockProgram, prices: Prices, usual: float = 0.0) -> ScenarioCuts:
    """Collective. Minimise the Lagrangian over every operating variable. `usual` is the size of a price, if known."""
    count, weights = len(program.own), prices.weights
    linking = signed(prices.linking, program.linking_lower, program.linking_upper)
    # A limit that may be exceeded at a penalty is never worth more than that.
    is_priced, budgets = np.isfinite(program.penalties), program.budgets_of(linking)
    budgets[:, is_priced] = np.maximum(budgets[:, is_priced], -weights[:, None] * program.penalties[is_priced])

    def of_blocks(group: BlockGroup, blocks: slice) -> tuple[Floats, Floats, Floats]:
        compiled, numbers, size = group.compiled, group.numbers[:, blocks], group.compiled.plan_size
        sides = compiled.row_lower.at(numbers), compiled.row_upper.at(numbers)
        rows = signed(prices.rows(group, blocks), *sides)
        parts = (
            (group.cost, weights[group.subproblems[blocks]][None]),
            (group.body, -rows),
            (group.linking_terms, -linking[group.linking[:, blocks]]),
        )
        reduced: Any = sum(operator.transposed_times(numbers, factors) for operator, factors in parts)
        lower, upper = compiled.lower.at(numbers)[size:], compiled.upper.at(numbers)[size:]
        least = least_products(reduced[size:], lower, upper)
        if np.isinf(least).any():
            terms: Any = sum(operator.transposed_times(numbers, factors, absolute=True) for operator, factors in parts)
            least = least_products(rounded_to_zero(reduced[size:], terms[size:] + usual, np.isinf(least)), lower, upper)
        shares = [
            least,
            least_products(rows, *sides),
            *(each.constants.at(numbers) * factors for each, factors in parts),
        ]
        return sum(each.sum(axis=0) for each in shares), reduced[:size].T, sum(abs(each).sum(axis=0) for each in shares)

    supplied, owners = (
        least_products(linking, program.linking_lower, program.linking_upper),
        program.linking_subproblems,
    )
    constants, sizes = (np.bincount(owners, each, count)[:count].astype(float) for each in (supplied, abs(supplied)))
    slopes = np.zeros((count, program.places.shape[1]))
    for (group, blocks), found in program.map_chunks(of_blocks):
        for total, part in zip((constants, slopes, sizes), found, strict=True):
            np.add.at(total, group.subproblems[blocks], part)
    weights, constants, slopes, sizes = map(
        np.concatenate, zip(*program.ranks.gather((weights, constants, slopes, sizes)), strict=True)
    )
    return ScenarioCuts(
        weights, constants, slopes, sizes, weights if prices.scenario_weights is None else prices.scenario_weights
    )


def unpriced_cuts(program: BlockProgram) -> ScenarioCuts:
    """Collective. Those of prices that are all zero. Mixed with others, they make up for those ones' small errors."""

    def rows(group: BlockGroup, blocks: slice) -> Floats:
        return np.zeros((len(group.compiled.constraints), len(group.subproblems[blocks])))

    weights = program.by_subproblem(program.probabilities)[program.own]
    return scenario_cuts(program, Prices(rows, np.zeros(len(program.linking_upper)), weights, program.probabilities))


def lower_bound(program: FirstStageProgram, cuts: Sequence[Cut]) -> float:
    """The least that the cuts allow over all plans, whole units aside. Minus infinity if they prove nothing."""
    return priced_bound(program, cuts)[0]


def priced_bound(program: FirstStageProgram, cuts: Sequence[Cut]) -> tuple[float, Floats]:
    """The same, with the prices of the first stage's rows.

    HiGHS proposes those, and how to mix the cuts. The bound is then worked out from its proposal.
    """
    stage, nothing = program.first_stage, (-np.inf, np.full(len(program.first_stage.row_lower), np.nan))
    noise = ROUNDING * np.abs(stage.cost) * np.isinf(stage.upper)
    if not (
        cuts := [replace(it, slope=it.slope + noise) for it in cuts if np.isfinite([it.constant, *it.slope]).all()]
    ):
        return nothing
    # The slope of a capacity that is held at zero can be of any size, and would swamp the others in HiGHS.
    is_held = stage.lower == stage.upper
    cuts = [Cut(it.constant + it.slope[is_held] @ stage.lower[is_held], it.slope * ~is_held) for it in cuts]
    master, heights, money, offset = _cutting_plane_model(program, cuts)
    found = solve_linear(master, options={"dual_feasibility_tolerance": 1e-10})
    if found.duals is None:
        return nothing
    return float(money * found.bound + offset), money * found.duals[: len(heights)] / heights


def _cutting_plane_model(program: FirstStageProgram, cuts: Sequence[Cut]) -> tuple[LinearProgram, Floats, float, float]:
    """A scaled program, what its first rows were divided by, and the factor and offset that give its true objective."""
    stage, builder = program.first_stage, Builder()
    units = 2.0 ** np.round(np.log2(program.scales))
    slopes, constants = np.array([cut.slope for cut in cuts]) * units, np.array([cut.constant for cut in cuts])
    sizes = np.abs(np.append(slopes, stage.cost * units))
    money = 2.0 ** np.round(np.log2(max(sizes.max(initial=0), 1e-6 * np.abs(constants).max()) or 1.0) - 10)
    plan = builder.columns(len(units), stage.lower / units, stage.upper / units)
    entries, heights = sparse.coo_array(stage.matrix * units), np.zeros(len(stage.row_lower))
    np.maximum.at(heights, entries.row, np.abs(entries.data))
    heights[heights == 0] = 1.0
    rows = builder.rows(len(heights), stage.row_lower / heights, stage.row_upper / heights)
    builder.put(rows[entries.row], plan[entries.col], entries.data / heights[entries.row])
    builder.pay(objective := builder.columns(1), 1.0)
    rows = builder.rows(len(cuts), lower=(constants - constants.max()) / money)
    builder.put(rows, objective, 1.0)
    builder.put(rows[:, None], plan, -slopes / money)
    return builder.build(), heights, money, float(constants.max())


def proves_infeasible(program: BlockProgram, prices: Prices) -> bool:
    """Collective. Whether these prices are a Farkas certificate: with no costs, they bound the objective above zero."""
    # Most of such prices are zero but for rounding, which only the largest can be the measure of.
    found = program.map_chunks(lambda *chunk: np.abs(prices.rows(*chunk)).max(initial=0))
    largest = max(program.ranks.gather(max((price for _, price in found), default=0.0)))
    cuts = scenario_cuts(program, replace(prices, weights=0 * prices.weights), 1e-3 * largest)
    if not 0 < (size := cuts.sizes.sum()) < np.inf:
        return False
    slope, terms = (_summed(program, each) * program.scales for each in (cuts.slopes, np.abs(cuts.slopes)))
    # Costs of the size of the largest slope say what counts as rounding. They are no part of the cut.
    sizes = replace(program.first_stage, cost=terms.max(initial=0) / program.scales / size)
    cut = Cut(cuts.constants.sum() / size, slope / program.scales / size)
    return lower_bound(replace(program, first_stage=sizes), [cut]) > FEASIBILITY


def conflicting_names(program: BlockProgram, farkas: Prices) -> list[str]:
    """Collective. The constraints that weigh most in a proof of infeasibility, one for each family."""

    def weigh(group: BlockGroup, blocks: slice) -> Floats:
        numbers = group.numbers[:, blocks]
        sizes = group.body.times(numbers, np.ones((len(group.compiled.variables), numbers.shape[1])), absolute=True)
        return np.abs(farkas.rows(group, blocks)) * sizes

    families: dict[str, tuple[float, str]] = {}
    for (group, blocks), weights in program.map_chunks(weigh):
        for row, block in enumerate(weights.argmax(axis=1).tolist()):
            constraint, number = group.compiled.constraints[row], blocks.start + block
            found = weights[row, block], f"{constraint.name} in {program.label(group, number)}"
            family = constraint.parent_component().name
            families[family] = max(families.get(family, found), found)
    limits = np.abs(program.budgets_of(farkas.linking)).max(axis=0, initial=0)
    ranked = sorted((each for part in program.ranks.gather(list(families.values())) for each in part), reverse=True)
    limits, heaviest = np.max(program.ranks.gather(limits), axis=0), ranked[0][0] if ranked else 0.0
    names = [name for weight, name in ranked if weight > 1e-3 * heaviest]
    return names + [name for name, price in zip(program.budget_names, limits, strict=True) if price > 1e-8 * heaviest]


def is_descent_ray(program: BlockProgram, ray: Point) -> bool:
    """Collective. Whether the objective falls for ever in this direction, whose largest entry is about one."""
    found = check(program, ray, is_ray=True)
    slope = program.objective(found.costs)
    return found.violation <= ROUNDING and slope < -FEASIBILITY * np.abs(program.first_stage.cost).max(initial=1.0)


def check(program: BlockProgram, point: Point, is_ray: bool = False) -> Checked:
    """Collective. What a point costs, and how far it breaks any row or bound. Whole units are not looked at.

    A ray is a direction in which one can go on for ever. For it, all constants and finite limits count as zero.
    """

    def missed(values: Floats, lower: Floats, upper: Floats, terms: Floats) -> float:
        if is_ray:
            lower, upper = (np.where(np.isfinite(limit), 0.0, limit) for limit in (lower, upper))
        return missed_share(values, lower, upper, terms)

    def of_blocks(group: BlockGroup, blocks: slice) -> tuple[float, Floats, Floats, Floats]:
        compiled, numbers, size = group.compiled, group.numbers[:, blocks], group.compiled.plan_size
        columns = point.columns(group, blocks)
        columns[:size] = point.plan[group.places, None]
        rows, linking, costs = (
            (each.times if is_ray else each.at)(numbers, columns)
            for each in (group.body, group.linking_terms, group.cost)
        )
        sizes = np.maximum(np.abs(columns), 1.0)
        terms, linking_sizes = (each.times(numbers, sizes, absolute=True) for each in (group.body, group.linking_terms))
        lower, upper, own = compiled.lower.at(numbers)[size:], compiled.upper.at(numbers)[size:], columns[size:]
        worst = max(
            missed(rows, compiled.row_lower.at(numbers), compiled.row_upper.at(numbers), terms),
            missed(own, lower, upper, np.abs(own)),
        )
        return worst, linking, linking_sizes, costs[0]

    stage, plan, count = program.first_stage, point.plan, len(program.linking_upper)
    terms = abs(stage.matrix) @ np.abs(plan)
    worst = max(
        missed(stage.matrix @ plan, stage.row_lower, stage.row_upper, terms),
        missed(plan, stage.lower, stage.upper, np.abs(plan)),
    )
    drawn, terms, costs = np.zeros(count), np.zeros(count), np.zeros(len(program.own))
    for (group, blocks), (violation, linking, linking_sizes, own) in program.map_chunks(of_blocks):
        worst = max(worst, violation)
        np.add.at(drawn, group.linking[:, blocks], linking)
        np.add.at(terms, group.linking[:, blocks], linking_sizes)
        np.add.at(costs, group.subproblems[blocks], own)
    is_priced, uses = np.isfinite(program.penalties), program.budgets_of(drawn)
    limits = program.budgets_of(program.linking_upper)
    excess = np.maximum(uses - (np.where(np.isfinite(limits), 0.0, limits) if is_ray else limits), 0.0) * is_priced
    uses -= excess
    costs += excess[:, is_priced] @ program.penalties[is_priced]
    found = program.ranks.gather(
        (costs, max(worst, missed(drawn, program.linking_lower, program.linking_upper, terms)))
    )
    costs = program.scenario_costs(plan, np.concatenate([each for each, _ in found])) - is_ray * stage.offset
    return Checked(costs, max(each for _, each in found))


def risk_adjusted(risk: Risk, probabilities: Floats, weights: Floats) -> Floats:
    """Probabilities near `weights` that add up to one and that the risk measure allows."""
    least = (1 - risk.weight) * probabilities
    most = least + risk.weight * probabilities / risk.tail
    adjusted = np.clip(weights, least, most)
    missing = 1 - adjusted.sum()
    room = most - adjusted if missing > 0 else adjusted - least
    return adjusted + missing * room / room.sum() if room.sum() > 0 else adjusted

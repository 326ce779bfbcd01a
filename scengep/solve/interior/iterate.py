"""The iterate of the interior-point method, and its Newton system.

The system is solved from the inside out: each block's own rows (`kernels`), the states between blocks (`chains`),
each subproblem's budgets, and then the plan (`first_stage`), for which the ranks add up their parts. A subproblem's
budgets are its yearly limits and, under CVaR, one row that compares its cost with a variable of `tail`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, TypeVar

import numpy as np

from scengep.solve.blocks import BlockProgram
from scengep.solve.interior import kernels
from scengep.solve.interior.barrier import Aim, Barrier, Move, inside
from scengep.solve.interior.batches import Blocks, Share, border_of
from scengep.solve.interior.chains import Chains, DenseBlocks
from scengep.solve.interior.first_stage import FirstStage, tightened
from scengep.solve.interior.lanes import aligned
from scengep.solve.interior.presolve import Presolve
from scengep.solve.interior.settings import Settings
from scengep.solve.interior.tail import tail_of_years, value_at_risk_alone
from scengep.solve.threads import on_cores
from scengep.values import Floats

T = TypeVar("T")


@dataclass(frozen=True)
class Measures:
    cost: float
    complementarity: float
    mu: float
    primal_residual: float  # the worst, as a share of its row's size


@dataclass(frozen=True)
class Direction:
    """The blocks keep their own parts."""

    plan: Move
    first_stage_prices: Floats
    budgets: Move
    linking_prices: Floats
    steps: Floats  # the longest primal and dual steps that stay within all bounds
    outer_steps: Floats  # the same for the bounds outside the blocks alone
    sums: Floats  # of z ds, s dz and ds dz

    def gain(self, primal: float, dual: float) -> float:
        """The change in complementarity after these steps."""
        return float(self.sums @ [primal, dual, primal * dual])


class Iterate:
    def __init__(self, program: BlockProgram, guess: Floats, settings: Settings) -> None:
        """Collective. `guess` is a plan of about the right size."""
        self.program, self.settings, self.ranks, self.cores = (
            program,
            settings,
            program.ranks,
            program.cores,
        )
        self.size, risk = len(program.first_stage.cost), program.risk
        is_uncertain = len(program.probabilities) > 1 or settings.always_has_tail
        self.has_tail = risk.weight > 0 and risk.tail < 1 and is_uncertain and settings.has_costs
        self.chances = program.by_subproblem(program.probabilities)
        self.cost_weights = self.chances[program.own] * (1 - self.has_tail * risk.weight) * settings.has_costs
        self.rows = len(program.linking_upper) + self.has_tail * len(program.own)
        # The rows of the subproblems' costs go before the last linking row, which stays last.
        self.budget_rows = program.budgets_of(np.arange(self.rows))
        if self.has_tail:
            self.budget_rows = np.column_stack([self.budget_rows, self.rows - 1 - np.arange(len(program.own), 0, -1)])
        presolves = {group: Presolve(group) for group in program.groups}
        lower, upper, is_kept = self._presolve(list(presolves.values()))
        self._lay_out(presolves)
        self._start(lower, upper, is_kept, guess)

    def _presolve(self, presolves: list[Presolve]) -> tuple[Floats, Floats, Any]:
        """A capacity that costs nothing and that nothing limits is held at its largest, and trimmed at the end."""
        stage = self.program.first_stage
        lower, upper, is_kept = tightened(stage)
        self.only_helps = (stage.cost >= 0) & (lower < upper)  # so that a smaller one is better, if it suffices
        self.only_helps[stage.matrix.indices] = False
        restricting = np.unique(np.concatenate([np.empty(0, np.intp), *(each.restricting() for each in presolves)]))
        self.only_helps[np.concatenate(self.ranks.gather(restricting))] = False
        self.is_costless = self.only_helps & (stage.cost == 0)
        for each in presolves:
            each.run(np.where(self.is_costless, upper, lower), upper)
        return lower, np.where(self.is_costless, lower, upper), is_kept

    def _lay_out(self, presolves: dict[Any, Presolve]) -> None:
        program, budgets = self.program, self.budget_rows.shape[1]
        likelihoods = np.clip(self.chances / self.chances.mean(), 0.01, None)
        self.weights, self.chains, self.blocks = likelihoods[program.own], [], {}
        self.chains_of: dict[Blocks, Chains] = {}
        is_unlimited = np.isinf(program.linking_upper)
        runs = -(-self.cores // max(sum(len(each.subproblems) for each in program.cycles), 1))
        for cycles in program.cycles:
            border = border_of([presolves[group] for group in cycles.groups], self.size)
            self.chains.append(Chains(cycles, border, budgets, runs, self.cores))
            for group in cycles.groups:
                linking = np.where(is_unlimited[group.linking], -1, group.linking)
                linking = np.vstack([linking, self.budget_rows[group.subproblems, len(program.penalties) :].T])
                weights = self.cost_weights[group.subproblems], self.weights[group.subproblems]
                self.blocks[group] = blocks = Blocks(presolves[group], border, linking, *weights)
                self.chains_of[blocks] = self.chains[-1]
        shares = [it for turn, each in enumerate(self.blocks.values()) for it in each.shares(self.cores, turn)]
        self._shares = [[share for share in shares if share.core == core] for core in range(self.cores)]
        needed = [
            (each.pattern.offsets[-1] + 2 * len(each.columns) + len(each.plan) + 1, each.own + each.linking_terms)
            for each in self.blocks.values()
        ]
        self._work = [[aligned(size) for size in np.max([(1, 1), *needed], axis=0)] for _ in range(self.cores)]
        work = np.sum([np.array([0.0, 1.0]), *(each.factorisation_work() for each in self.blocks.values())], axis=0)
        multiplications, columns = self.ranks.total(work)
        extra = int(multiplications / columns / self.settings.multiplications_per_corrector)
        self.correctors = min(1 + extra, self.settings.most_correctors)
        used = np.concatenate([np.empty(0, np.intp), *(each.plan for each in self.chains)])
        # The first stage's part of each cost row.
        self.tail_costs = np.zeros((len(program.own), self.size + 1 + program.is_split * len(self.chances)))
        if self.has_tail and program.is_split:
            self.tail_costs[np.arange(len(program.own)), self.size + 1 + np.array(program.own, np.intp)] = -1.0
        elif self.has_tail:
            self.tail_costs[:, -1] = -1.0
            if not program.has_common_cost:  # what every scenario pays alike can stay out of the tail
                np.put_along_axis(self.tail_costs, program.places[program.own], program.path_costs[program.own], axis=1)
        if self.has_tail:
            used = np.concatenate([used, [self.size], np.flatnonzero(self.tail_costs.any(axis=0))])
        self.border = np.unique(np.concatenate(self.ranks.gather(np.unique(used))))

    def _start(self, lower: Floats, upper: Floats, is_kept: Any, guess: Floats) -> None:
        """Centred on every bound. The rows are not met."""
        program, settings, stage, risk = self.program, self.settings, self.program.first_stage, self.program.risk
        sizes = program.scales + np.abs(guess - np.clip(0.0, lower, upper))
        plan = inside(lower, upper, sizes, guess)
        share = 1 - risk.weight * (self.has_tail and not program.has_common_cost)
        cost = share * program.by_variable(program.probabilities[:, None] * program.path_costs) * settings.has_costs
        operating = np.zeros(self.size + 1)
        for each in self.blocks.values():
            operating[each.plan] += each.plan_cost
            operating[-1] += each.constant_cost
        operating = self.ranks.total(operating)
        cost, self.constant_cost = cost + operating[:-1], stage.offset + operating[-1]

        found = [part for each in self.blocks.values() for part in each.quantities(plan)]
        sides = np.concatenate([np.empty(0), *found[1::2]])
        known = np.concatenate(self.ranks.gather(sides[sides > 0]))
        usual = float(np.quantile(known, 0.9)) if len(known) else 1.0
        self.y, self.sides = np.zeros(self.rows), np.zeros(self.rows)
        self.sides[: len(program.linking_upper)] = np.nan_to_num(program.linking_upper, posinf=0.0)
        self.row_sizes, blocks = np.zeros(self.rows), 0
        if self.has_tail:
            self.y[self.budget_rows[:, -1]] = -risk.weight * self.chances[program.own]
        for each in self.blocks.values():
            each.set_sizes(plan, usual)
            each.gather_linking(each.state.y, self.y)
            self.row_sizes += each.scatter_linking(
                np.broadcast_to(each.form.row_sizes[:, None], each.state.y.shape), self.rows
            )
            blocks += len(each.group.subproblems)
        self.row_sizes = np.maximum(self.row_sizes, np.abs(self.sides)) + (self.row_sizes == 0)

        # Each product of slack and dual starts at about what a variable of the usual size costs.
        counts = np.array([sum(each.count_bounds() for each in self.blocks.values()), blocks], float)
        (pairs, blocks), spent = self.ranks.total(counts), max(np.abs(cost) @ sizes, abs(stage.offset))
        found = [each.usual_costs() for each in self.blocks.values()]
        known = np.concatenate(self.ranks.gather(np.concatenate([np.empty(0), *found])))
        middle = float(np.median(known) * self.chances.mean()) if len(known) else 0.0
        self.unit = mu = settings.first_mu * max(spent / max(pairs, 1.0), settings.operating_share * middle) or 1.0
        self.first_complementarity = mu * max(pairs, 1.0)
        self.place(plan, mu, is_fresh=True)
        self._measure_blocks(plan)
        weight = max(settings.plan_weight * blocks, 1.0)
        self.tail_weight = max(settings.tail_weight * pairs / len(self.chances), 1.0)
        costs = self._start_budgets(mu, weight / len(self.chances), plan)

        if self.has_tail and program.is_split:
            weights = settings.tail_weight * pairs * program.probabilities.clip(0.01 / len(program.probabilities))
            tail = tail_of_years(program, plan, costs, mu * pairs, weights.clip(1.0), mu)
        else:
            threshold = float(program.probabilities @ costs) if self.has_tail else None
            tail = value_at_risk_alone(program, threshold, mu * pairs, weight)
        self.first_stage = FirstStage(stage, is_kept, cost, lower, upper, sizes, plan, weight, mu, tail)

    def scenario_weights(self) -> Floats | None:
        """Those that go with the prices, if the subproblems are years."""
        program = self.program
        if not program.is_split:
            return None
        if not self.has_tail:
            return program.probabilities
        return (1 - program.risk.weight) * program.probabilities - self.first_stage.tail_prices

    def hold(self, lower: Floats, upper: Floats) -> None:
        """Go on from here with the plan variables fixed whose new bounds meet."""
        self.first_stage.hold(lower, upper)
        self.place(self.plan, 1.0, is_fresh=False)

    def layout(self) -> str:
        """Differs between iterates whose arrays do not mean the same."""
        parts = [each for it in self.blocks.values() for each in (it.own_rows, it.columns, it.linking)]
        parts.append(np.array([self.ranks.size, *(each.size for each in self.arrays().values())]))
        return sha256(b"".join(np.ascontiguousarray(each, np.int64).tobytes() for each in parts)).hexdigest()

    def arrays(self) -> dict[str, Floats]:
        """All that changes from step to step on this rank. Writing to these arrays moves the iterate."""
        found = {"y": self.y, "first_stage_y": self.first_stage.y}
        for name, each in (("plan", self.first_stage.bounds), ("accounts", self.budgets)):
            found |= {f"{name}_{part}": getattr(each, part) for part in ("x", "slacks", "duals")}
        for number, blocks in enumerate(self.blocks.values()):
            found |= {f"{part}_{number}": getattr(blocks.state, part) for part in ("x", "pairs", "y")}
        return found

    def _start_budgets(self, mu: float, weight: float, plan: Floats) -> Floats:
        """Each budget has a slack, and an excess if that has a price. Under CVaR, returns each subproblem's cost."""
        program, risk, rows = self.program, self.program.risk, self.budget_rows
        count, probabilities = len(program.penalties), self.chances[program.own]
        is_limited = np.ones(rows.shape, bool)
        is_limited[:, :count] = np.isfinite(program.budgets_of(program.linking_upper))
        is_priced = np.append(np.isfinite(program.penalties), [not program.is_split] * self.has_tail).astype(bool)
        penalties = np.where(is_priced[:count], program.penalties, 0.0)
        identity = np.eye(rows.shape[1])
        self.budget_matrix = np.hstack([identity, -identity])
        costs = np.zeros((len(rows), 2, rows.shape[1]))
        costs[:, 1, :count] = self.cost_weights[:, None] * penalties
        weights = np.ones(costs.shape) * max(weight, 1.0) * self.weights[:, None, None]
        room = self._linking_residuals()[rows]
        sizes = np.repeat(self.row_sizes[rows][:, None], 2, axis=1)
        x, spent = np.stack([np.maximum(room, 0.0), np.zeros(room.shape)], axis=1) + 0.1 * sizes, np.empty(0)
        if self.has_tail:
            self.budget_matrix[-1, rows.shape[1] : -1] = penalties
            costs[:, 1, -1], weights[:, :, -1] = (
                risk.weight / risk.tail * probabilities,
                self.tail_weight * self.weights[:, None],
            )
        self.budget_costs = costs.reshape(len(rows), 2 * rows.shape[1])
        reduced = (self.budget_costs - self.y[rows] @ self.budget_matrix).reshape(costs.shape)
        x = 1 / (1 / x + reduced / (mu * weights))
        upper = np.where(np.stack([is_limited, is_limited & is_priced], axis=1), np.inf, 0.0)
        if self.has_tail:
            x[:, :, -1] = mu * weights[:, :, -1] / np.maximum(reduced[:, :, -1], 1e-3 / len(program.probabilities))
            x = np.minimum(x, upper)
            spent = self.tail_costs[:, : self.size] @ plan - room[:, -1] + x[:, 0, -1] - x[:, 1, -1]
            spent = np.concatenate(self.ranks.gather(spent + x[:, 1, :count] @ penalties))
        upper, weights, sizes, x = (each.reshape(self.budget_costs.shape) for each in (upper, weights, sizes, x))
        self.budgets = Barrier(0 * x, upper, weights, sizes, np.minimum(x, upper), mu)
        return spent

    @property
    def plan(self) -> Floats:
        return self.first_stage.bounds.x[: self.size]

    def on_shares(self, work: Callable[[Share], T]) -> list[tuple[Share, T]]:
        found = on_cores(lambda shares: [(share, work(share)) for share in shares], self._shares, self.cores)
        return [pair for part in found for pair in part]

    def _on_chains(self, work: Callable[[Chains, int], None]) -> None:
        is_large = sum(chains.schur[0].size for chains in self.chains) > self.settings.threaded_from
        cores = self.cores if is_large else 1
        on_cores(lambda core: [work(chains, core) for chains in self.chains], range(self.cores), cores)  # type: ignore[func-returns-value]

    def place(self, plan: Floats, mu: float, is_fresh: bool) -> None:
        self.on_shares(
            lambda it: kernels.place(
                it.blocks.form, it.blocks.state, it.first, it.stop, it.blocks.border(plan), mu, is_fresh
            )
        )

    def _measure_blocks(self, plan: Floats) -> Floats:
        def work(share: Share) -> Any:
            each = share.blocks
            return kernels.measure(each.form, each.state, share.first, share.stop, each.own, each.border(plan))

        return _combined([np.zeros(4), *(found for _, found in self.on_shares(work))], sums=slice(0, 3))

    def _linking_residuals(self) -> Floats:
        """As far as the blocks go."""
        return self.sides + sum(each.scatter_linking(each.state.residuals, self.rows) for each in self.blocks.values())

    def measure(self) -> Measures:
        """Collective. It also stores the residuals that the next directions remove."""
        budgets, stage, rows = self.budgets, self.first_stage, self.budget_rows
        found = self._measure_blocks(self.plan)
        self._own_residuals = self.sides.copy()
        self._own_residuals[rows] -= budgets.x @ self.budget_matrix.T
        if self.has_tail:
            self._own_residuals[rows[:, -1]] -= self.tail_costs @ stage.bounds.x[: self.tail_costs.shape[1]]
        linking = (self._linking_residuals() + self._own_residuals - self.sides) / self.row_sizes
        found[:3] += budgets.complementarity, budgets.weight, (self.budget_costs * budgets.x).sum()
        found[3] = max(found[3], np.abs(linking[:-1]).max(initial=0))
        gap, weight, cost, primal = _combined(self.ranks.gather(found), sums=slice(0, 3))
        gap, primal = (
            gap + stage.bounds.complementarity,
            max(primal, stage.infeasibility),
        )
        cost += self.constant_cost + stage.cost @ stage.bounds.x
        return Measures(cost, gap, gap / max(weight + stage.bounds.weight, 1e-300), primal)

    def factor(self, now: Measures) -> None:
        """Collective."""
        settings, count = self.settings, self.budget_rows.shape[1]
        self.damping = max(settings.primal_regularisation * self.unit, min(settings.proximity * now.mu, self.unit))
        self.damping /= max(-now.cost / self.first_complementarity, 1.0) ** 2  # or it would hold back a ray
        dual_damping = settings.dual_regularisation / max(self.unit, now.mu)

        def work(share: Share) -> None:
            each, chains = share.blocks, self.chains_of[share.blocks]
            kernels.factorise(
                *(each.form, each.pattern, each.state, share.first, share.stop),
                (self.damping, dual_damping, settings.relative_regularisation),
                *(*self._work[share.core], each.serials, chains.schur, chains.plan_matrices[share.core]),
            )

        for chains in self.chains:
            chains.plan_matrices[:] = 0.0
        self.on_shares(work)
        self._on_chains(Chains.factor_runs)
        self._theta = self.budgets.is_open / self.budgets.diagonal(self.damping)
        squares = (self.budget_matrix * self._theta[:, None]) @ self.budget_matrix.T
        borders, square = np.zeros((len(squares), count, len(self.border))), np.zeros((len(self.border),) * 2)
        if self.has_tail:
            borders[:, -1] = self.tail_costs[:, self.border]
        for chains in self.chains:
            (rows, own), places = chains.factor(), np.searchsorted(self.border, chains.plan)
            np.add.at(squares, chains.cycles.subproblems, rows[:, :, :count])
            np.add.at(borders, np.ix_(chains.cycles.subproblems, np.arange(count), places), rows[:, :, count:])
            square[np.ix_(places, places)] += own
        self._budgets = DenseBlocks(squares, borders)
        self.first_stage.factor(
            self.ranks.total(square + self._budgets.products(0)), self.border, self.damping, dual_damping
        )

    def direction(self, aim: Aim, last: Direction | None) -> Direction:
        """Collective. Solve the Newton system. `last` must be the direction that was accepted last."""
        stage, budgets, rows, count = self.first_stage, self.budgets, self.budget_rows, self.budget_rows.shape[1]
        last_dz = last.plan.dx if last else stage.bounds.x

        def condense(share: Share) -> Floats:
            each, added = share.blocks, np.zeros(len(share.blocks.plan))
            kernels.condense(
                *(each.form, each.pattern.entries, each.state, share.first, share.stop),
                *(aim, self.damping, each.directions[0][0], each.border(last_dz), *each.directions[1], added),
                self._work[share.core][0],
            )
            return added

        right = np.zeros(len(stage.cost))
        for share, added in self.on_shares(condense):
            right[share.blocks.plan] += added
        linking = self._own_residuals + sum(
            it.scatter_linking(it.directions[1][1], self.rows) for it in self.blocks.values()
        )
        self._on_chains(lambda chains, core: chains.condense_runs(core, linking))
        budget_targets = budgets.targets(aim, last.budgets if last else None)
        dx = self._theta * (
            self.y[rows] @ self.budget_matrix - self.budget_costs + budget_targets[0] - budget_targets[1]
        )
        own = linking[rows] - dx @ self.budget_matrix.T
        for chains in self.chains:
            added = chains.condense(linking)
            np.add.at(own, chains.cycles.subproblems, added[:, :count])
            right[chains.plan] -= added[:, count:].sum(axis=0)
        right[self.border] += self._budgets.condense(own).sum(axis=0)
        if self.has_tail:
            right[: self.tail_costs.shape[1]] += self.y[rows[:, -1]] @ self.tail_costs

        targets = stage.bounds.targets(aim, last.plan if last else None)
        right = self.ranks.total(right) + stage.columns @ stage.y - stage.gradient
        dz, dw = stage.solve(right + targets[0] - targets[1])

        linking[rows] = dy = self._budgets.expand(np.broadcast_to(dz[self.border], (len(rows), len(self.border))))
        linking[-1] = 0.0
        for chains in self.chains:
            shared = np.broadcast_to(dz[chains.plan], (chains.count, len(chains.plan)))
            chains.expand(linking, np.hstack([dy[chains.cycles.subproblems], shared]))
        self._on_chains(lambda chains, core: chains.expand_runs(core, linking))
        for each in self.blocks.values():
            each.gather_linking(each.directions[1][1], linking)

        def expand(share: Share) -> Any:
            each = share.blocks
            return kernels.expand(
                *(each.form, each.pattern.entries, each.state, share.first, share.stop),
                *(self.damping, *each.directions[1], each.border(dz), self._work[share.core][0]),
            )

        moves = Move(dz, targets), Move(dx + self._theta * (dy @ self.budget_matrix), budget_targets)
        inner = [limits for _, limits in self.on_shares(expand)]
        parts = self.ranks.gather((budgets.limits(moves[1]), inner))
        outer = _combined([stage.bounds.limits(moves[0]), *(own for own, _ in parts)], sums=slice(2, 5))
        found = _combined([outer, *(limits for _, own in parts for limits in own)], sums=slice(2, 5))
        return Direction(moves[0], dw, moves[1], linking, 1 / found[:2].clip(1e-9), 1 / outer[:2].clip(1e-9), found[2:])

    def accept(self) -> None:
        """Keep the direction that was found last."""
        for each in self.blocks.values():
            each.directions.reverse()

    def advance(self, direction: Direction, primal: float, dual: float, floor: float) -> None:
        """In the blocks, each slack and dual keeps at least `floor` times what it was."""

        def work(share: Share) -> None:
            each = share.blocks
            dz = each.border(direction.plan.dx)
            kernels.advance(
                each.form, each.state, share.first, share.stop, *each.directions[0], dz, primal, dual, floor
            )

        self.on_shares(work)
        self.budgets.advance(direction.budgets, primal, dual)
        self.first_stage.bounds.advance(direction.plan, primal, dual)
        self.first_stage.y += dual * direction.first_stage_prices
        self.y += dual * direction.linking_prices


def _combined(parts: list[Any], sums: slice) -> Floats:
    """Figures from several cores or ranks: some are added up, and the others are the largest."""
    table = np.array(parts, float)
    combined = table.max(axis=0)
    combined[sums] = table[:, sums].sum(axis=0)
    return combined

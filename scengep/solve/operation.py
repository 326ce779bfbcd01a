"""What is reported of a solution of the block-angular program: each scenario's outputs and prices."""

from math import nan

import numpy as np

from scengep.solve.blocks import BlockGroup, BlockProgram
from scengep.solve.certificate import Point, Prices
from scengep.solve.solution import Operation
from scengep.values import Floats


def operations_of(
    program: BlockProgram, point: Point, costs: Floats, prices: Prices, floors: Floats
) -> list[Operation]:
    """Collective. `floors` are the least that the scenarios can cost under this plan."""
    weights = np.where(prices.weights > 0, prices.weights, np.inf)

    def read(group: BlockGroup, blocks: slice) -> dict[str | None, Floats]:
        columns, numbers = point.columns(group, blocks), group.numbers[:, blocks]
        priced = prices.rows(group, blocks)[group.compiled.priced] / weights[group.subproblems[blocks]]
        return {None: priced, **{name: each.at(numbers, columns) for name, each in group.outputs.items()}}

    found: list[dict[int, dict[str | None, Floats]]] = [{} for _ in program.own]
    for (group, blocks), arrays in program.map_chunks(read):
        for place, (owner, position) in enumerate(zip(group.subproblems[blocks], group.positions[blocks], strict=True)):
            found[owner][position] = {name: values[:, place] for name, values in arrays.items()}
    own, budget_prices = [], np.maximum(-program.budgets_of(prices.linking), 0.0) / weights[:, None]
    for parts, its_prices in zip(found, budget_prices, strict=True):
        joined = {name: np.concatenate([parts[it][name] for it in sorted(parts)]) for name in parts[0]}
        outputs = {name: values for name, values in joined.items() if name}
        own.append(Operation(nan, nan, outputs, joined[None], its_prices))
    every = [each for part in program.ranks.gather(own) for each in part]
    return [
        Operation.joined([every[each] for each in parts], float(cost), float(floor))
        for parts, cost, floor in zip(program.subproblems_of, costs, floors, strict=True)
    ]

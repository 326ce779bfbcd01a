"""What is reported of a solution: each scenario's outputs and prices."""

import numpy as np

from scengep.solve.blocks import BlockProgram, Blocks
from scengep.solve.certificate import Point, Prices
from scengep.solve.operation import Operation
from scengep.values import Floats


def operation_of(program: BlockProgram, point: Point, costs: Floats, prices: Prices, floors: Floats) -> Operation:
    """Collective. `floors` are the least that the scenarios can cost under this plan."""
    weights = np.where(prices.weights > 0, prices.weights, np.inf)
    operators = {
        blocks: {name: blocks.operator(each) for name, each in blocks.compiled.outputs.items()}
        for blocks in program.blocks
    }

    def read(blocks: Blocks, periods: slice) -> dict[str | None, Floats]:
        columns, numbers = point.columns(blocks, periods), blocks.numbers[:, periods]
        priced = prices.rows(blocks, periods)[blocks.compiled.priced] / weights[blocks.scenarios[periods]]
        return {None: priced, **{name: each.at(numbers, columns) for name, each in operators[blocks].items()}}

    found: list[dict[int, dict[str | None, Floats]]] = [{} for _ in program.own]
    for (blocks, periods), arrays in program.map_chunks(read):
        for place, (scenario, position) in enumerate(
            zip(blocks.scenarios[periods], blocks.positions[periods], strict=True)
        ):
            found[scenario][position] = {name: values[:, place] for name, values in arrays.items()}
    joined = [{name: np.concatenate([each[it][name] for it in sorted(each)]) for name in each[0]} for each in found]
    own = joined, np.maximum(-program.accounts_of(prices.linking), 0.0) / weights[:, None]
    outputs, account_prices = zip(*program.world.gather(own), strict=True)
    outputs = tuple(each for part in outputs for each in part)
    row_prices, count = tuple(each.pop(None) for each in outputs), len(costs)
    gaps = np.maximum(costs - floors, 0.0) / np.abs(costs).clip(1e-9)
    return Operation(costs, np.zeros(count), ("",) * count, outputs, row_prices, np.concatenate(account_prices), gaps)

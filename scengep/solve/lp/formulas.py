"""Pyomo expressions of parameters, evaluated for many blocks at once."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.models.decomposition import Block
from scengep.values import Floats

NUMBERS = (float, int, np.number)

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: sum(terms),
    "prod": operator.mul,
    "mon": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "abs": np.abs,
    "max": lambda *terms: reduce(np.maximum, terms),
    "min": lambda *terms: reduce(np.minimum, terms),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}


class Formulas:
    """The distinct expressions met while compiling. A block's `numbers` are their values."""

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        self._slots: dict[Any, int] = {}
        self._inputs = {
            id(entry): ("input", name, () if index is None else index)
            for name, parameter in inputs.items()
            for index, entry in parameter.items()
        }

    def __len__(self) -> int:
        return len(self._slots)

    def slot(self, expression: Any) -> int:
        return self._slots.setdefault(self._tree(expression), len(self._slots))

    def _tree(self, node: Any) -> Any:
        """The expression as nested tuples, which are equal where expressions are built alike."""
        if isinstance(node, NUMBERS):
            return node
        if id(node) in self._inputs:
            return self._inputs[id(node)]
        if not node.is_expression_type():
            return pyo.value(node)
        if node.is_named_expression_type():
            return self._tree(node.expr)
        if node.getname() != "sum":
            return (node.getname(), *map(self._tree, node.args))
        # Pyomo nests a sum of parameters one level per term, deeper than recursion can follow.
        terms, waiting = [], [node]
        while waiting:
            term = waiting.pop()
            if not isinstance(term, NUMBERS) and term.is_expression_type() and term.getname() == "sum":
                waiting += term.args
            else:
                terms.append(self._tree(term))
        return ("sum", *terms)

    def evaluate(self, blocks: Sequence[Block]) -> Floats:
        """Blocks x formulas. Each formula is walked once, on arrays that hold all the blocks."""
        data = {name: np.stack([block.data[name] for block in blocks], axis=-1) for name in blocks[0].data}

        def walk(tree: Any) -> Any:
            if not isinstance(tree, tuple):
                return tree
            return data[tree[1]][tree[2]] if tree[0] == "input" else _OPERATIONS[tree[0]](*map(walk, tree[1:]))

        numbers = np.empty((len(self._slots), len(blocks)))
        for tree, slot in self._slots.items():
            numbers[slot] = walk(tree)
        return np.ascontiguousarray(numbers.T)

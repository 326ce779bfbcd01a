"""How a plan runs in each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scengep.values import Floats


@dataclass(frozen=True)
class Operation:
    """Every field has one entry per scenario. Prices are duals: the cost of one more unit on the right-hand side."""

    costs: Floats  # first stage included; slack is not paid for
    slack: Floats  # above zero where the plan cannot be operated
    faults: tuple[str, ...]  # the constraint that needed most slack, or ""
    outputs: tuple[Mapping[str, Floats], ...]  # `PeriodModel.outputs`, period after period
    prices: tuple[Floats, ...]  # of `PeriodModel.priced`, period after period
    account_prices: Floats  # scenarios x accounts: what one more unit of the limit would save
    gaps: Floats  # how far, relatively, the cost may be above that of the best operation of this plan

    def part(self, scenarios: slice) -> "Operation":
        return Operation(**{name: getattr(self, name)[scenarios] for name in self.__dataclass_fields__})

    def with_prices(self, other: "Operation | None") -> "Operation":
        return replace(self, prices=other.prices, account_prices=other.account_prices) if other else self

    def with_scenario(self, scenario: int, other: "Operation") -> "Operation":
        return Operation.join([self.part(slice(scenario)), other, self.part(slice(scenario + 1, None))])

    @classmethod
    def join(cls, parts: Sequence["Operation"]) -> "Operation":
        def joined(name: str) -> object:
            values = [getattr(part, name) for part in parts]
            return np.concatenate(values) if isinstance(values[0], np.ndarray) else tuple(x for v in values for x in v)

        return cls(**{name: joined(name) for name in cls.__dataclass_fields__})  # type: ignore[arg-type]

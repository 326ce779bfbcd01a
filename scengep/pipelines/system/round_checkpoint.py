"""What is saved after each round on merged steps: the next reduction, the bound, and the best plan."""

from dataclasses import asdict, dataclass
from math import inf
from typing import Any

import numpy as np

from scengep.aggregation.aggregation import Aggregation
from scengep.pipelines.system.reduce import Reduced, Reduction
from scengep.solve.checkpoint import load_checkpoint, save_checkpoint
from scengep.solve.control import Control
from scengep.solve.solution import Solution

_NAME, _DECISIONS, _EXTRA = "rounds", "decisions ", "extra "


@dataclass(frozen=True)
class SavedRounds:
    reduction: Reduction
    rows: list[list[Any]]
    bound: float
    best: Reduced | None

    def save(self, control: Control) -> None:
        reduction, best = self.reduction, self.best
        arrays: dict[str, Any] = {} if reduction.margins is None else {"margins": reduction.margins}
        arrays |= {f"{_EXTRA}{year} {scenario}": it for (year, scenario), it in reduction.extra_demand.items()}
        facts = {"next": [*map(asdict, reduction.aggregations)], "rows": self.rows, "bound": str(self.bound)}
        if best:
            arrays |= {"outcomes": best.claim.outcomes} | {_DECISIONS + node: it for node, it in best.decisions.items()}
            facts["best"] = [best.claim.method, best.claim.objective, [*map(asdict, best.reduction.aggregations)]]
        save_checkpoint(control, _NAME, arrays, facts)

    @classmethod
    def load(cls, control: Control) -> "SavedRounds | None":
        """Collective."""
        if (found := control.ranks.on_root(lambda: load_checkpoint(control, _NAME))) is None:
            return None
        (arrays, facts), best = found, None

        def named(prefix: str) -> dict[str, np.ndarray]:
            return {name.removeprefix(prefix): it for name, it in arrays.items() if name.startswith(prefix)}

        if "best" in facts:
            (method, objective, aggregations), decisions = facts["best"], named(_DECISIONS)
            claim = Solution(method, "feasible", decisions, arrays["outcomes"], objective, None)
            best = Reduced(Reduction(tuple(map(Aggregation.of, aggregations))), decisions, None, claim, None, -inf)
        extra = {(int(key.split()[0]), int(key.split()[1])): it for key, it in named(_EXTRA).items()}
        reduction = Reduction(tuple(map(Aggregation.of, facts["next"])), arrays.get("margins"), extra)
        return cls(reduction, facts["rows"], float(facts["bound"]), best)

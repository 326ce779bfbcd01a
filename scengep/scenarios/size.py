"""Whether scenarios are too many for the memory, which is known before any is drawn, or too large for a solver."""

from collections.abc import Mapping
from math import prod

import numpy as np

from scengep.errors import Problem
from scengep.limits import LARGEST_NUMBER, MOST_SCENARIOS, beyond_limit, memory_bytes
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.reduction import CANDIDATES
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.setting import Findings, Setting
from scengep.values import Floats

_BYTES_PER_NUMBER = 8
_COPIES = 2  # of the drivers as they are joined, and of the distances that reduction compares


def drawn_count(options: ScenarioOptions) -> int:
    """As far as `count` or the tree's branching tell; 0 otherwise."""
    if options.file:
        return 0
    return prod(options.tree.branching) * bool(options.tree.branching) if options.tree else options.count or 0


def blank_scenarios(options: ScenarioOptions) -> ScenarioSet | None:
    """As many scenarios as will be solved, with nothing in them: enough to size the model. None where that is open."""
    count = min(drawn := drawn_count(options), options.reduce_to or drawn)
    if not count or drawn > MOST_SCENARIOS:
        return None
    return ScenarioSet(("",) * count, np.full(count, 1 / count), paths=((),) * count if options.tree else None)


def check_draws(options: ScenarioOptions, setting: Setting, fresh: int, findings: Findings) -> None:
    """Refuse the study's own draws, or so many `fresh` ones, if the machine cannot hold them."""
    count = fresh or drawn_count(options)
    demands = {"tree.branching" if options.tree else "count": count * len(setting.baselines) * len(setting.times)}
    if options.reduce_to and options.reduce_to < count and not fresh:
        demands["reduce_to"] = count * min(count, max(CANDIDATES, 2 * options.reduce_to))
    for key, numbers in demands.items() if count <= MOST_SCENARIOS else ():
        if (needed := _COPIES * _BYTES_PER_NUMBER * numbers) > (memory := memory_bytes()):
            what = f"{'reducing' if key == 'reduce_to' else 'drawing'} {count:,} {'fresh ' * bool(fresh)}scenarios"
            message = f"{what} needs over {needed / 1e9:.3g} GB, and there are {memory / 1e9:.3g} GB"
            findings.refuse(key, message, "Lower `analysis.out_of_sample` or its batches." if fresh else "Draw fewer.")
            findings.raise_problems()


def driver_problems(drivers: Mapping[str, Floats]) -> list[Problem]:
    remedy = "Lower its baseline, factors, growth or volatility, or give it a `high`."
    return [
        Problem(f"the driver '{name}' at {beyond_limit(largest)}", key="scenarios", remedy=remedy)
        for name, values in drivers.items()
        if not (largest := max(values.max(), -values.min())) < LARGEST_NUMBER
    ]

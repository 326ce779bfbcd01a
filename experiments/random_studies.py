"""The interior-point method against HiGHS, on seeded random studies with every linear feature.

Usage: python -m experiments.random_studies [FIRST_SEED [STOP]]    (default: 0 300)
"""

import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.random_studies import random_study


def compare(seed):
    """The verdict of HiGHS, and how ours compares with it."""
    study = random_study(seed)
    with TemporaryDirectory() as folder:
        verdict, solution, was_handed_over = study.solve_noting("interior", Path(folder))
        expected, reference = study.solve("ef" if study.is_tree else "stacked", Path(folder))
    if verdict != expected or (reference and abs(solution.objective / reference.objective - 1) > 1e-6):
        print(seed, study.kind, verdict, solution and solution.objective, expected, reference and reference.objective)
        return expected, "differs"
    return expected, "handed over" if was_handed_over else "equal"


if __name__ == "__main__":
    first, stop = map(int, [*sys.argv[1:], *("0", "300")[len(sys.argv) - 1 :]])
    for (verdict, outcome), count in sorted(Counter(map(compare, range(first, stop))).items()):
        print(f"| {verdict} | {outcome} | {count} |")

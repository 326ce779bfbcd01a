"""Every method on seeded random studies with every feature: verdicts, bounds and books. Prints Markdown rows.

Usage: python -m experiments.random_studies [FIRST_SEED [STOP]]    (default: 0 2000)
"""

import sys
from collections import Counter

from tests.agreement import disagreements

if __name__ == "__main__":
    first, stop = map(int, [*sys.argv[1:], *("0", "2000")[len(sys.argv) - 1 :]])
    counts = Counter()
    for seed in range(first, stop):
        verdict, faults, handed_over = disagreements(seed)
        counts.update(
            [(verdict, "disagree" if faults else "agree"), *((verdict, f"`{it}` handed over") for it in handed_over)]
        )
        if faults:
            print(f"Seed {seed}: {'; '.join(faults)}", flush=True)
    for (verdict, outcome), count in sorted(counts.items()):
        print(f"| {verdict} | {outcome} | {count} |")

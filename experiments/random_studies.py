"""Every method on seeded random studies with every feature: verdicts, bounds and books.

Usage: python experiments/random_studies.py [verdicts:FIRST_SEED,STOP]    (default: 0 to 2000)
"""

import sys
from collections import Counter

from tables import ROOT, named, row, run_sections, table

sys.path.insert(0, str(ROOT))

from tests.agreement import disagreements


@table("verdicts", "Of the random studies", "Count")
def verdicts(seeds=(0, 2000)):
    counts = Counter({"The methods disagree": 0})
    for seed in range(*map(int, seeds)):
        verdict, faults, handed_over = disagreements(seed)
        counts.update([verdict.capitalize(), *(f"`{it}` hands over to another method" for it in handed_over)])
        if faults:
            counts["The methods disagree"] += 1
            print(f"Seed {seed}: {'; '.join(faults)}", flush=True)
    for outcome, count in sorted(counts.items()):
        row(outcome, f"{count:,}")


if __name__ == "__main__":
    run_sections(named(verdicts))

"""Random PyPSA networks, solved by PyPSA and by scengep. Prints each disagreement, and then the counts.

Usage: python experiments/pypsa_agreement.py [agreement:COUNT]    (default: 1001, of which PyPSA can state 1,000)

PyPSA's optima are kept in experiments/out, so a second run solves only scengep's side.
"""

import json
import sys
from pathlib import Path

from tables import named, row, run_sections, table
from timing import OUT

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from scengep.importers.pypsa.case import quiet_pypsa
from tests.importers.agreement import disagreements
from tests.importers.pypsa_optima import pypsa_optimum
from tests.importers.random_networks import random_network


@table("agreement", "Networks that PyPSA can state", "Infeasible", "Disagreements")
def agreement(counts=(1001,)):
    count, file, wrong = int(counts[0]), OUT / "pypsa-optima.json", 0
    optima = json.loads(file.read_text()) if file.exists() else []
    with quiet_pypsa():
        for seed in range(count):
            if seed == len(optima):
                try:
                    optima.append(pypsa_optimum(random_network(seed)))
                except ValueError as error:
                    optima.append(f"PyPSA fails: {error}")
                file.write_text(json.dumps(optima))
            if isinstance(optima[seed], str):
                print(seed, optima[seed])
            elif faults := disagreements(seed, optima[seed]):
                wrong += 1
                print(seed, *faults, flush=True)
    stated = [each for each in optima[:count] if not isinstance(each, str)]
    row(f"{len(stated):,}", stated.count(None), wrong)


if __name__ == "__main__":
    run_sections(named(agreement))

"""PyPSA's own optimum of each random network. It takes minutes to find them all, so they are kept in a file.

`python -m tests.importers.pypsa_optima COUNT` extends it. Delete it first after changing the networks or PyPSA.
"""

import json
import sys
from pathlib import Path

FILE = Path(__file__).with_suffix(".json")


def pypsa_optimum(seed):
    from tests.importers.random_networks import random_network

    network, options = random_network(seed), {"mip_rel_gap": 1e-9, "output_flag": False}
    status = network.optimize(include_objective_constant=False, solver_options=options, io_api="direct")
    assert status == ("ok", "optimal")
    return network.objective


if __name__ == "__main__":
    optima = json.loads(FILE.read_text()) if FILE.exists() else []
    for seed in range(len(optima), int(sys.argv[1])):
        optima.append(pypsa_optimum(seed))
        FILE.write_text(json.dumps(optima, indent=0) + "\n")

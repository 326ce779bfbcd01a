"""PyPSA's own optimum of each random network. It takes minutes to find them all, so they are kept in a file.

`python -m tests.importers.pypsa_optima COUNT` extends it. Delete it first after changing the networks or PyPSA.
"""

import json
import sys
from pathlib import Path

FILE = Path(__file__).with_suffix(".json")


def pypsa_optimum(network):
    """None if it is infeasible."""
    periods = {"multi_investment_periods": network.has_investment_periods}
    model = network.optimize.create_model(include_objective_constant=False, consistency_check=False, **periods)
    _, verdict = model.solve("highs", io_api="direct", mip_rel_gap=1e-9, output_flag=False, threads=1)
    assert verdict in ("optimal", "infeasible"), verdict
    return model.objective.value if verdict == "optimal" else None


if __name__ == "__main__":
    from tests.importers.random_networks import random_network

    optima = json.loads(FILE.read_text()) if FILE.exists() else []
    for seed in range(len(optima), int(sys.argv[1])):
        optima.append(pypsa_optimum(random_network(seed)))
        FILE.write_text(json.dumps(optima, indent=0) + "\n")

"""The peer for SLBLR: HiGHS on a pathway as one MILP, on all cores. It writes what it found as a summary.

Usage: python experiments/whole_milp.py STUDY GAP SECONDS FOLDER
"""

import json
import os
import sys
from pathlib import Path

import scengep
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.blocks import block_program
from scengep.solve.lp.highs import loaded_highs
from scengep.solve.stacked import StackedProgram

study, gap, seconds, result = sys.argv[1], *map(float, sys.argv[2:4]), sys.argv[4]
decomposition = scengep.load(study).inputs.expansion.decomposition(float("inf"))
stack = StackedProgram(block_program(decomposition, Risk(), Communicator(), 1))
options = {"mip_rel_gap": gap, "time_limit": seconds, "threads": os.cpu_count(), "parallel": "on"}
highs = loaded_highs(stack.linear, {"output_flag": True, "mip_lp_solver": "hipo", **options})
highs.run()
info, summary = highs.getInfo(), {}
if highs.getSolution().value_valid:
    summary = {"objective": stack.money * info.objective_function_value, "gap": info.mip_gap}
Path(result).mkdir(exist_ok=True)
Path(result, "summary.json").write_text(json.dumps(summary))

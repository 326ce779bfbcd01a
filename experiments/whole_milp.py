"""The peer for SLBLR: HiGHS on a pathway as one MILP, on all cores. Its last line says what it found.

Usage: python experiments/whole_milp.py STUDY GAP SECONDS
"""

import os
import sys
import time

import scengep
from scengep.models.system.pathway import pathway_decomposition
from scengep.pipelines.pathway_job import PathwayJob
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.fleet import Fleet
from scengep.solve.linear import load, new_highs
from scengep.solve.stack import Stack

study, gap, seconds = sys.argv[1], *map(float, sys.argv[2:])
decomposition = pathway_decomposition(PathwayJob(scengep.load(study).inputs, Control()).vintages)
stack = Stack(Fleet.of_all(decomposition, 1), decomposition.probabilities, Risk())
options = {"mip_rel_gap": gap, "time_limit": seconds, "threads": os.cpu_count(), "parallel": "on"}
highs = new_highs({"output_flag": True, "mip_lp_solver": "hipo", **options})
load(highs, stack.program)
started = time.monotonic(), time.process_time()
highs.run()
info, cores = highs.getInfo(), (time.process_time() - started[1]) / (time.monotonic() - started[0])
plan = f"{stack.money * info.objective_function_value:.7g}" if highs.getSolution().value_valid else "no plan"
size = f"{stack.program.is_whole.sum():,} integers, {len(stack.program.cost):,} variables"
print(f"{plan}, bound {stack.money * info.mip_dual_bound:.7g}; {size}; {cores:.1f} cores busy")

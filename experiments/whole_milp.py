"""The peer for SLBLR: HiGHS on a pathway as one MILP, on all cores. Its last line says what it found.

Usage: python experiments/whole_milp.py STUDY GAP SECONDS
"""

import os
import sys
import time

import scengep
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.blocks import block_program
from scengep.solve.lp.highs import loaded_highs
from scengep.solve.stacked import StackedProgram

study, gap, seconds = sys.argv[1], *map(float, sys.argv[2:])
decomposition = scengep.load(study).inputs.expansion.decomposition(float("inf"))
stack = StackedProgram(block_program(decomposition, Risk(), Communicator(), 1))
options = {"mip_rel_gap": gap, "time_limit": seconds, "threads": os.cpu_count(), "parallel": "on"}
highs = loaded_highs(stack.linear, {"output_flag": True, "mip_lp_solver": "hipo", **options})
started = time.monotonic(), time.process_time()
highs.run()
info, cores = highs.getInfo(), (time.process_time() - started[1]) / (time.monotonic() - started[0])
plan = f"{stack.money * info.objective_function_value:.7g}" if highs.getSolution().value_valid else "no plan"
size = f"{stack.linear.is_integer.sum():,} integers, {len(stack.linear.cost):,} variables"
print(f"{plan}, bound {stack.money * info.mip_dual_bound:.7g}; {size}; {cores:.1f} cores busy")

"""Hedging in whole processes: under mpiexec, when killed, and under mpi-sppy's own driver."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import scengep
from scengep.examples import write_example

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
needs_mpi = pytest.mark.skipif(not MPIEXEC, reason="no mpiexec")
REPOSITORY = Path(__file__).parents[3]
TWO_RANKS = [MPIEXEC, "-n", "2", sys.executable]
RUN = ["-m", "scengep", "run", "study", "--out", "out", "--set=solve.method=ph"]

UNEVEN_TREE = """
[scenarios.tree.nodes]
calm = { probability = 0.4 }
stirring = { probability = 0.6 }
up = { parent = "stirring", probability = 0.2 }
level = { parent = "stirring", probability = 0.5 }
down = { parent = "stirring", probability = 0.3 }
"""


def run(command, folder):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def write_study(folder, extra_line=""):
    """The built-in custom study, without its analysis and with one more line in its model."""
    study = shutil.copytree(REPOSITORY / "scengep" / "examples" / "custom", folder / "study")
    settings, model = study / "study.toml", study / "model.py"
    settings.write_text(settings.read_text().split("[analysis]")[0])
    model.write_text(model.read_text().replace("    return ", f"    {extra_line}\n    return "))
    return study


@needs_mpi
def test_two_ranks_bracket_the_optimum_even_of_one_scenario():
    script = """
import json
from scengep.mpi import communicator
from tests.solve.sppy.test_hedging import *
system = system_program(random_system(0, 12, 4))
cases = [(system, Risk()), (system, CAUTIOUS), (newsvendor([10], [1]), Risk())]
found = [(hedge(*case, gap=0.005), exact(*case)) for case in cases]
rows = communicator().gather([(solution.bound, optimum, solution.objective) for solution, optimum in found])
if communicator().is_root:
    print(json.dumps(rows))
"""
    done = run([*TWO_RANKS, "-c", script], REPOSITORY)
    assert done.returncode == 0, done.stderr
    first, second = json.loads(done.stdout)
    assert first == second
    for bound, optimum, objective in first:
        assert 0.995 * objective <= bound <= optimum * (1 + 1e-7) <= objective * (1 + 2e-7)


@needs_mpi
@pytest.mark.parametrize("ranks", [3, 4])
def test_a_hub_gets_its_plans_from_a_spoke_on_an_uneven_tree(tmp_path, ranks):
    study = write_study(tmp_path)
    (study / "study.toml").write_text((study / "study.toml").read_text() + UNEVEN_TREE)
    done = run([MPIEXEC, "-n", str(ranks), sys.executable, *RUN, "--set=solve.bundle_size=1"], tmp_path)
    assert done.returncode == 0, done.stderr
    assert f"4 bundles, and {ranks} ranks: a hub, a spoke" in done.stdout + done.stderr
    assert sorted(each.name for each in tmp_path.iterdir()) == ["out", "study"]
    summary, optimum = (
        json.loads((tmp_path / "out" / "summary.json").read_text()),
        scengep.run(study).summary["objective"],
    )
    assert summary["status"] == "optimal"
    assert summary["bound"] <= optimum * (1 + 1e-7) <= summary["objective"] * (1 + 2e-7)


@needs_mpi
@pytest.mark.parametrize(("ranks", "flags", "method"), [(2, [], "interior"), (3, RUN[-1:], "ph")])
def test_the_ranks_share_a_systems_tree(tmp_path, ranks, flags, method):
    write_example("tree", tmp_path / "study")
    keys = {"scenarios.tree.branching": [3, 2], "scenarios.weather_years": ["first"], "solve.gap": 0.01}
    keys |= {"analysis.value_of_waiting": False}
    flags = [*flags, *(f"--set={key}={json.dumps(value)}" for key, value in keys.items())]
    done = run([MPIEXEC, "-n", str(ranks), sys.executable, *RUN[:-1], *flags], tmp_path)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    optimum = scengep.run(scengep.load(tmp_path / "study", keys | {"solve.gap": 1e-7})).summary["objective"]
    assert (summary["method"], summary["status"]) == (method, "optimal")
    assert summary["bound"] <= optimum * (1 + 1e-7) <= summary["objective"] * (1 + 3e-7)


@needs_mpi
def test_two_ranks_hedge_an_investors_tree_by_default(tmp_path):
    write_example("denmark", tmp_path / "study")
    keys = ["scenarios.count=4", "scenarios.tree.branching=[2,2]", "model.horizon_years=3", "solve.gap=0.05"]
    done = run([MPIEXEC, "-n", "2", sys.executable, *RUN[:-1], *(f"--set={key}" for key in keys)], tmp_path)
    assert done.returncode == 0, done.stderr
    assert "`auto` chose progressive hedging" in done.stdout


@needs_mpi
@pytest.mark.parametrize(("ranks", "solve"), [(2, "priced"), (3, "fixed")])
def test_a_failure_on_one_rank_ends_the_job_with_its_cause(tmp_path, ranks, solve):
    script = f"""
from scengep.solve.sppy.bundle import Bundle
from scengep.cli import main
from scengep.mpi import communicator
if communicator().rank == {ranks - 1}:
    Bundle.{solve} = lambda *_: 1 / 0
main()
"""
    write_study(tmp_path)
    done = run([MPIEXEC, "-n", str(ranks), sys.executable, "-c", script, *RUN[2:]], tmp_path)
    assert done.returncode != 0 and "ZeroDivisionError" in done.stderr


@needs_mpi
def test_an_infeasible_study_exits_3_and_names_the_conflict(tmp_path):
    write_study(tmp_path, "model.too_much = pyo.Constraint(expr=model.owned_mw[2030] >= 600)")
    done = run([*TWO_RANKS, *RUN], tmp_path)
    assert done.returncode == 3 and "too_much" in done.stderr and "Traceback" not in done.stderr


def test_a_killed_run_resumes_with_its_bounds(tmp_path):
    script = """
import os, signal
from scengep.cli import main
from scengep.solve.sppy.bundle import Bundle
Bundle.proximal = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main()
"""
    study = write_study(tmp_path)
    assert run([sys.executable, "-c", script, *RUN[2:]], tmp_path).returncode == -9
    hurried = scengep.load(study, {"solve.method": "ph", "solve.time_limit": 1e-9})
    summary = scengep.run(hurried, tmp_path / "out", resume=True).summary
    assert summary["status"] == "time_limit"
    assert summary["bound"] <= scengep.run(study).summary["objective"] <= summary["objective"]


def test_the_driver_of_mpi_sppy_finds_the_same_optimum(tmp_path):
    study = write_study(tmp_path)
    driver = ["-m", "mpisppy.generic_cylinders", "--module-name", "scengep.mpisppy_model", "--study", "study"]
    done = run([sys.executable, *driver, "--EF", "--EF-solver-name", "highs"], tmp_path)
    assert done.returncode == 0, done.stderr
    objective = float(re.search(r"EF objective: (\S+)", done.stdout)[1])
    assert objective == pytest.approx(scengep.run(study).summary["objective"], rel=1e-7)

import errno
import json
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

import scengep
from scengep import limits, storage

# 20 MW at 100 a year, and 15 MW on average for 8,760 h at 2.
COST = 20 * 100 + 15 * 8760 * 2


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := Path("study")).mkdir()
    for name, text in {
        "study.toml": '[model]\nkind = "system"\n',
        "zones.csv": "name\n01\n",
        "generators.csv": "name,zone,investment_cost_per_mw_year,variable_cost_per_mwh\n=1+1[/b],01,100,2\n",
        "demand.csv": "time,01\n1,10\n2,20\n",
    }.items():
        (folder / name).write_text(text)
    return folder


def test_a_result_can_be_read_replayed_and_run_again(study, command):
    code, text = command("run study --out out --set model.demand_scale=2")
    assert code == 0 and "=1+1[/b] 40 MW" in text
    assert json.loads(Path("out/summary.json").read_text())["objective"] == pytest.approx(2 * COST)
    assert {path.name for path in Path().iterdir()} == {"study", "out"}
    pd.testing.assert_frame_equal(scengep.load_result("out").plan, scengep.run("out").plan, check_dtype=False)
    assert scengep.evaluate(study, "out/plan.csv").summary["objective"] == pytest.approx(COST + 20 * 100)


def test_verbose_shows_iterations_and_the_time_of_each_phase(study, command):
    run = "run study --out out --overwrite --set solve.method=interior"
    verbose, plain = command(f"{run} --verbose")[1], command(run)[1]
    for part in ("Interior point 2 ", "Interior point took", "Reading the study took", "Writing the result took"):
        assert part in verbose and part not in plain
    assert command("--version") == (0, f"scengep {version('scengep')}\n")


def test_nothing_is_overwritten_unasked(study, command):
    Path("out").mkdir()
    assert command("run study --out out")[0] == 0
    Path("out/mine.txt").write_text("mine")
    assert command("run study --out out")[0] == 2
    assert "another problem" in command("run study --out out --resume --set seed=5")[1]
    assert command("run study --out out --resume --set solve.gap=0.01")[0] == 0
    assert command("run study --out out --overwrite")[0] == 0
    assert Path("out/mine.txt").read_text() == "mine"
    assert command("run study --out study --overwrite")[0] == 2
    assert "is a file" in command("run study --out out/mine.txt/deeper")[1]


def test_keys_tables_and_probabilities_are_faulted_together(study, command):
    (study / "study.toml").write_text("[risk]\nwieght = 1\n[scenarios]\nweather_probabilities = {a = 0.5, b = 0.2}\n")
    (study / "generators.csv").write_text("name,zone,existing_mw,fuel,heat_rate_mmbtu_per_mwh\ng,1,-5,gas,7\n")
    (study / "demand.csv").write_text("time,01\n1,10\n3,20\n")
    code, text = command("check study --set model.yeer=1")
    assert code == 2 and text.startswith("7 problems")
    for part in ("'weight'?", "'year'?", "sum to 0.7", "unknown zone", "-5 is out", "a gap", "fuels.csv: the file is"):
        assert part in text


def test_a_newer_format_is_refused(study, command):
    code, text = command("check study --set format_version=99")
    assert code == 2 and "Upgrade" in text


def test_an_infeasible_study_exits_3(study, command):
    (study / "generators.csv").write_text("name,zone,existing_mw\ng,01,5\n")
    assert command("run study --out out --set case.unserved_cost_per_mwh=inf")[0] == 3
    assert not Path("out/summary.json").exists()


def test_a_sweep_gives_one_table_and_resumes(study, command):
    (study / "generators.csv").write_text("name,zone,max_mw,investment_cost_per_mw_year\n=1+1,01,50,100\n")
    line = "sweep study --vary model.demand_scale=1,2,3 --vary solve.method=auto,benders --out out"
    line += " --set case.unserved_cost_per_mwh=inf"
    assert command(line)[0] == 0
    table = pd.read_csv("out/sweep.csv")
    assert table["objective"][:4].tolist() == pytest.approx([2000, 2000, 4000, 4000], rel=1e-3)
    assert table["capacity_mw:=1+1"][:4].tolist() == pytest.approx([20, 20, 40, 40], rel=1e-3)
    assert table["status"].tolist() == ["optimal"] * 4 + ["no_plan"] * 2 and table["note"][4:].notna().all()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "Sensitivity: Demand, as a factor" in page and '"type": "linear"' in page

    assert command(line)[0] == 2
    shutil.rmtree("out/runs/2")
    assert command(line + " --resume")[0] == 0
    again = pd.read_csv("out/sweep.csv")
    assert (again["seconds"] == table["seconds"])[:4].tolist() == [True, False, True, True]


def test_a_sweep_is_checked_whole_before_anything_runs(study, command):
    code, text = command("sweep study --vary risk.weight=0,7 --vary risk.tial=0.1 --out out")
    assert code == 2 and text.startswith("2 problems") and "'tail'?" in text
    assert not Path("out").exists()


def test_caps_can_be_scaled(study, command):
    (study / "generators.csv").write_text(
        "name,zone,existing_mw,variable_cost_per_mwh,co2_t_per_mwh\ndirty,01,20,1,1\nclean,01,20,5,0\n"
    )
    assert "no CO2 cap" in command("check study --set model.co2_cap_scale=0.5")[1]
    (study / "co2_caps.csv").write_text("name,max_t\ncap,100000\n")
    result = scengep.run(scengep.load(study, {"model.co2_cap_scale": 0.5}))
    assert result.summary["objective"] == pytest.approx(50_000 + 5 * (15 * 8760 - 50_000))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("scenarios.count=2000000", "limit of 1,000,000"),
        (
            "scenarios.count=1000 --set solve.method=ef",
            "`ef` needs over 0.0028 GB, and there are 0.001 GB. Use `benders`",
        ),
    ],
)
def test_too_large_a_study_is_refused_with_advice(study, command, monkeypatch, keys, cause):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 1e6)
    code, text = command(f"run study --out out --set aggregation.method=none --set {keys}")
    assert code == 2 and cause in text
    assert not Path("out").exists()


def test_a_full_disk_keeps_the_earlier_result_and_leaves_no_half_of_a_new_one(study, command, monkeypatch):
    assert command("run study --out out")[0] == 0
    before, write_table = {file.name: file.read_bytes() for file in Path("out").iterdir()}, storage.write_table

    def fill_up(table, path):
        if path.name == "outcomes.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_table(table, path)

    monkeypatch.setattr(storage, "write_table", fill_up)
    for folder in ("out", "new"):
        code, text = command(f"run study --out {folder} --overwrite --set model.demand_scale=2")
        assert code == 2 and "No space left" in text
    assert {file.name: file.read_bytes() for file in Path("out").iterdir()} == before
    assert {path.name for path in Path().iterdir()} == {"study", "out"}


def test_help_imports_nothing_heavy():
    script = "import sys, scengep.cli; print(*{'numpy', 'pandas', 'pydantic', 'pyomo', 'torch'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.parametrize("failing", ["True", "communicator().rank == 1"])
def test_a_failure_under_mpi_ends_all_ranks_and_is_said_once(failing):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or pytest.skip("no mpiexec")
    script = f"""
from scengep import cli
from scengep.errors import InputError, Problem
from scengep.mpi import communicator
def app(**_):
    if {failing}:
        raise InputError(Problem("the cause"))
    communicator().gather(0)
cli.app = app
cli.main()
"""
    done = subprocess.run(
        [mpiexec, "-n", "2", sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert done.stderr.count("the cause") == 1

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import scengep
from scengep.cli import main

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


@pytest.fixture
def command(monkeypatch, capsys):
    def command(line):
        monkeypatch.setattr(sys, "argv", ["scengep", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return command


def test_a_result_can_be_read_replayed_and_run_again(study, command):
    code, text = command("run study --out out --set model.demand_scale=2")
    assert code == 0 and "=1+1[/b] 40 MW" in text
    assert json.loads(Path("out/summary.json").read_text())["objective"] == pytest.approx(2 * COST)
    assert {path.name for path in Path().iterdir()} == {"study", "out"}
    pd.testing.assert_frame_equal(scengep.load_result("out").plan, scengep.run("out").plan, check_dtype=False)
    assert scengep.evaluate(study, "out/plan.csv").summary["objective"] == pytest.approx(COST + 20 * 100)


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


@pytest.mark.parametrize("failing", ["True", "world().rank == 1"])
def test_a_failure_under_mpi_ends_all_ranks_and_is_said_once(failing):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or pytest.skip("no mpiexec")
    script = f"""
from scengep import cli
from scengep.errors import InputError, Problem
from scengep.world import world
def app(**_):
    if {failing}:
        raise InputError(Problem("the cause"))
    world().gather(0)
cli.app = app
cli.main()
"""
    done = subprocess.run(
        [mpiexec, "-n", "2", sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert done.stderr.count("the cause") == 1

import shutil
from pathlib import Path

import pytest

import scengep
from scengep.errors import InputError

STARTER = Path(scengep.__file__).parent / "examples" / "custom"


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_the_newsvendors_answer(tmp_path, method):
    # Owning costs 60 and renting 150, so a MW is owned if it is needed with a chance above 0.4.
    (tmp_path / "own.csv").write_text("scenario,probability,peak_mw\na,0.5,100\nb,0.3,120\nc,0.2,200\n")
    keys = {"scenarios.file": tmp_path / "own.csv", "risk.weight": 0, "analysis": {}, "solve.method": method}
    study = scengep.load(STARTER, keys)
    result = scengep.run(study)
    assert result.summary["objective"] == pytest.approx(3 * (60 * 120 + 0.2 * 150 * 80), rel=2e-3)
    result.plan.assign(capacity_mw=100).to_csv(tmp_path / "plan.csv", index=False)
    assert scengep.evaluate(study, tmp_path / "plan.csv").outcomes.cost.tolist() == pytest.approx([18e3, 27e3, 63e3])


def test_the_starter_trades_mean_for_cvar():
    result = scengep.run(STARTER)
    frontier = result.tables["frontier"]
    assert frontier.expected.iloc[0] < frontier.expected.iloc[-1]
    assert frontier.cvar.iloc[0] > frontier.cvar.iloc[-1]
    assert result.tables["out_of_sample"].feasible.sum() == 100


def test_an_error_in_the_users_code_names_its_line(tmp_path):
    folder = shutil.copytree(STARTER, tmp_path / "study")
    (folder / "model.py").write_text("def build(future):\n    return future.drivers['wind']\n")
    with pytest.raises(InputError, match="line 2: KeyError: 'wind'"):
        scengep.load(folder)

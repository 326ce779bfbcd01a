import runpy
import tomllib
from pathlib import Path

import pytest

from scengep.aggregation.choose import check_aggregation
from scengep.aggregation.options import AggregationOptions
from scengep.case.write import write_study
from tests.aggregation.cases import choose, planted

FOLDER = Path(__file__).parents[2] / "aggregation"


@pytest.mark.parametrize("recipe", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_a_recipe_suits_a_year(recipe):
    options = AggregationOptions(**tomllib.loads(recipe.read_text())["aggregation"])
    assert options.enabled and not check_aggregation(planted(days=365)[0], options, FOLDER)


def test_the_script_trains_a_model_that_a_study_can_use(tmp_path, monkeypatch):
    case, _ = planted(days=12, years=("2001", "2002"))
    write_study(case, {}, tmp_path / "study")
    (tmp_path / "recipe.toml").write_text("[aggregation]\ntraining_rounds = 1\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["train.py", "study", "model.safetensors", "--recipe", "recipe.toml"])
    runpy.run_path(str(FOLDER / "train.py"), run_name="__main__")
    aggregation = choose(case, method="autoencoder", periods=3, model="model.safetensors")
    assert len(aggregation.selection(1).representatives) == 3

"""What each format version stored still opens, and means the same."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import scengep
from scengep.aggregation.aggregation import Aggregation
from scengep.progress import Progress
from scengep.report.page import render
from scengep.study import run_stage
from tests.stored.write import LEARNED, STOPPED


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_study_and_a_plan_give_the_stored_result(stored):
    result = scengep.load_result(stored / "result")
    objective = pytest.approx(result.summary["objective"], rel=1e-6)
    assert scengep.run(stored / "study").summary["objective"] == objective
    assert scengep.evaluate(stored / "study", stored / "result").summary["objective"] == objective
    assert set(result.tables["zones"]["zone"]) == {"z", "NA", "01"}
    assert "=wind" in render(result)


@pytest.mark.parametrize("method", STOPPED)
def test_a_checkpoint_resumes(stored, method):
    study = scengep.load(stored / "study", STOPPED[method] | {"solve.max_iterations": 1, "solve.gap": 1e-9})
    (file,) = (stored / method / "checkpoint").glob("*.npz")
    earlier = [
        seconds for _, seconds, *_ in json.loads(np.load(file)["checkpoint_header"].tobytes())["facts"]["history"]
    ]
    resumed = scengep.run(study, stored / method, resume=True)
    assert earlier and resumed.tables["convergence"]["seconds"].tolist()[: len(earlier)] == earlier
    assert resumed.summary["bound"] <= resumed.summary["objective"]


def test_a_trained_model_gives_the_stored_aggregation_which_can_be_used(stored):
    file, study = stored / "aggregation/aggregation.json", stored / "study"
    run_stage(
        scengep.load(study, LEARNED | {"aggregation.model": stored / "model"}), "aggregate", stored / "new", Progress()
    )
    assert Aggregation.load(stored / "new/aggregation.json").zone_clusters == Aggregation.load(file).zone_clusters
    periods = scengep.run(scengep.load(study, {"aggregation.file": file})).tables["periods"]
    assert periods["first_step"].nunique() >= 2 and len(periods) == 4

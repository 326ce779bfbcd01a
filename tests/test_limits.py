"""Sizes are checked before anything is drawn or allocated, and end in an error that names the key."""

import pytest

import scengep
from scengep import limits
from scengep.examples import write_example
from scengep.mpi import Communicator
from scengep.scenarios import generate, size
from tests.studies import series, solve, write


@pytest.fixture
def small_machine(monkeypatch):
    """It has 1 GB, and any draw fails the test."""
    for module in (limits, size):
        monkeypatch.setattr(module, "memory_bytes", lambda: 1e9)
    monkeypatch.setattr(generate, "_prepare", lambda *_: pytest.fail("scenarios were drawn"))


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("run --set scenarios.count=1000000 --set solve.method=ef", "solve.method"),
        ("run --set scenarios.tree.branching=[100,100,100]", "solve.method"),
        ("scenarios --set scenarios.count=1000000", "scenarios.count"),
        ("run --set scenarios.count=100000 --set scenarios.reduce_to=10", "scenarios.reduce_to"),
    ],
)
def test_too_many_scenarios_are_refused_before_they_are_drawn(tmp_path, command, small_machine, line, key):
    write_example("denmark", tmp_path / "study")
    code, text = command(f"{line} {tmp_path}/study --out {tmp_path}/out")
    assert code == 2 and f"key {key}:" in text and "GB" in text


@pytest.mark.parametrize("years", [{}, {"years": "name\n2030\n2040\n"}])
def test_a_system_is_sized_before_its_scenarios_are_drawn(tmp_path, small_machine, years):
    folder = write(tmp_path, "[scenarios]\ncount = 1000000", demand=series(None, 200, a=1), **years)
    with pytest.raises(scengep.InputError, match="variables"):
        scengep.run(folder)


DEEP = 5000


@pytest.mark.parametrize(
    ("study", "keys", "name"),
    [
        ("deep = " + "[" * DEEP + "]" * DEEP, "", "deep"),
        ("[" + ".".join(["deep"] * DEEP) + "]", "", "deep"),
        ("", "seed=" + "[" * DEEP + "]" * DEEP, "seed"),
        ("", ".".join(["deep"] * DEEP) + "=1", "deep"),
        ("seed = " + "9" * DEEP, "", "study.toml"),
        ("", "model.demand_scale=1e25", "model.demand_scale"),
        ("[scenarios.stress.s]\nprobability = 0.1\nfactors = { demand = 1e25 }", "", "'demand'"),
        ("", "case.year_hours=1e18", "case.year_hours"),
        ("", "solve.workers=100000", "solve.workers"),
        ("", "aggregation.latent_size=1000000000", "aggregation.latent_size"),
        ("", f"scenarios.tree.branching={[1] * DEEP}".replace(" ", ""), "scenarios.tree"),
    ],
    ids=range(11),
)
def test_an_absurd_key_is_refused_by_name(tmp_path, command, study, keys, name):
    code, text = command(f"run {write(tmp_path / 'study', study)} --out {tmp_path}/out {keys and '--set'} {keys}")
    assert code == 2 and name in text and "Traceback" not in text


@pytest.mark.parametrize(
    ("tables", "name"),
    [
        ({"demand": "time,a\n1,1e25\n"}, "column a"),
        ({"generators": "name,zone,existing_mw\ng,a,1e25\n"}, "existing_mw"),
    ],
)
def test_an_absurd_cell_is_refused_by_name(tmp_path, tables, name):
    with pytest.raises(scengep.InputError, match=f"{name}.*beyond the limit"):
        scengep.load(write(tmp_path, **tables))


def test_an_up_time_far_beyond_the_year_takes_no_memory(tmp_path):
    generators = "name,zone,existing_mw,variable_cost_per_mwh,commitment,min_up_hours\ng,a,100,1,relaxed,1e12\n"
    assert solve(write(tmp_path, generators=generators)).summary["objective"] == pytest.approx(50 * 8760)


def test_more_workers_than_the_machine_can_use_are_not_started():
    assert Communicator().cores(4000) == 4 * Communicator().cores(None)


@pytest.mark.parametrize("key", ["model.budget", "model.co2_price_per_t", "scenarios.drivers.demand.volatility"])
def test_an_investor_s_absurd_key_is_refused(tmp_path, key):
    write_example("denmark", tmp_path)
    with pytest.raises(scengep.InputError, match=key.rpartition(".")[2].removesuffix("_per_t")):
        scengep.load(tmp_path, {key: 1e300})


def test_a_year_s_weight_cannot_overflow(tmp_path):
    with pytest.raises(scengep.InputError, match="discount_rate: a year's weight"):
        scengep.load(write(tmp_path, "[model]\ndiscount_rate = -0.5\nend_years = 1e6", years="name\n2030\n"))

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.stats import wasserstein_distance

from scengep.errors import InputError
from scengep.files.tables import write_table
from scengep.scenarios.fit import fit_ar1
from scengep.scenarios.operations import mean_scenario, scenario_tables
from scengep.scenarios.options import ScenarioOptions, preset_names
from scengep.scenarios.reduction import reduce_scenarios
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.yearly import yearly_scenarios

ROOT = Path(__file__).parents[2]
YEARS = range(2025, 2045)
PRICE = "price_eur_per_mwh"
BASELINES = {PRICE: 80.0, "capture:wind": 0.9, "capture:PV [new]": 0.85, "co2_price": 83.0, "demand": 1e6}
AR1 = {"volatility": 0.15, "persistence": 0.7}
OUTAGE = {"targets": ["wind"], "probability": 0.2, "duration_days": [30, 90], "depth": 0.5}


def draw(folder=Path(), seed=1, fresh=None, stream=0, baselines=BASELINES, **section):
    options = ScenarioOptions.model_validate(section)
    return yearly_scenarios(baselines, YEARS, options, seed, folder, targets=["wind", "PV"], fresh=fresh, stream=stream)


def problems(**arguments):
    with pytest.raises(InputError) as caught:
        draw(**arguments)
    return str(caught.value)


def correlation(one, other):
    return np.corrcoef(one, other)[0, 1]


@pytest.mark.parametrize("sampling", ["random", "antithetic", "sobol"])
def test_moments_of_correlated_drivers(sampling):
    links = [{"between": [PRICE, "co2_price"], "value": 0.6}]
    drivers = draw(count=20_000, sampling=sampling, drivers={"*": AR1}, correlations=links).drivers
    z = drivers[PRICE] / 80 - 1
    assert z.mean(axis=0) == pytest.approx(0, abs=0.006)
    assert z.var(axis=0) == pytest.approx(0.15**2 * (1 - 0.49 ** np.arange(1, 21)) / 0.51, rel=0.05)
    assert correlation(z[:, -1], z[:, -2]) == pytest.approx(0.7, abs=0.02)
    assert correlation(z[:, -1], drivers["co2_price"][:, -1]) == pytest.approx(0.6, abs=0.02)
    for year in (0, 19):
        assert abs(correlation(drivers["capture:wind"][:, year], drivers["capture:PV [new]"][:, year])) < 0.03


def test_log_form_keeps_the_mean_and_a_stationary_start_the_spread():
    price = draw(count=20_000, drivers={PRICE: AR1 | {"form": "log", "stationary": True}}).drivers[PRICE]
    assert price.mean(axis=0) == pytest.approx(80, rel=0.006)
    assert np.log(price).var(axis=0) == pytest.approx(0.15**2 / 0.51, rel=0.05)


def test_bounds_clip_the_value_and_leave_the_process_alone():
    free = draw(drivers={PRICE: AR1}).drivers[PRICE]
    assert (draw(drivers={PRICE: AR1 | {"low": 70, "high": 90}}).drivers[PRICE] == free.clip(70, 90)).all()


def test_the_specific_name_beats_the_wildcard():
    drivers = draw(drivers={"capture:PV [new]": {}, "capture:*": AR1}).drivers
    assert (drivers["capture:PV [new]"] == 0.85).all()
    assert drivers["capture:wind"].std() > 0.1


@pytest.mark.parametrize("sampling", ["random", "antithetic", "sobol"])
def test_scenario_k_ignores_the_count_and_other_drivers(sampling):
    few = draw(count=5, sampling=sampling, drivers={PRICE: AR1}, disruptions={"storm": OUTAGE})
    many = draw(count=300, sampling=sampling, drivers={"co2_price": AR1, PRICE: AR1}, disruptions={"storm": OUTAGE})
    assert (few.drivers[PRICE] == many.drivers[PRICE][:5]).all()
    assert few.disruptions == many.disruptions[:5]
    for other in ({"seed": 2}, {"stream": 1}):
        changed = draw(count=5, sampling=sampling, drivers={PRICE: AR1}, **other)
        assert (changed.drivers[PRICE] != few.drivers[PRICE]).all()


def test_every_rank_draws_what_one_process_does(tmp_path):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if not mpiexec.exists():
        pytest.skip("no mpiexec")
    script = f"""
import numpy, pathlib
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.yearly import yearly_scenarios
from scengep.mpi import communicator
options = ScenarioOptions(drivers={{"{PRICE}": {AR1}}})
drawn = yearly_scenarios({BASELINES}, {YEARS}, options, 1, pathlib.Path())
numpy.save(f"{{communicator().rank}}.npy", drawn.drivers["{PRICE}"])
"""
    subprocess.run([mpiexec, "-n", "2", sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=300)
    for rank in (0, 1):
        assert (np.load(tmp_path / f"{rank}.npy") == draw(drivers={PRICE: AR1}).drivers[PRICE]).all()


def test_antithetic_and_sobol_cut_the_error_of_the_mean():
    error = {
        sampling: abs(draw(count=256, sampling=sampling, drivers={PRICE: AR1}).drivers[PRICE].mean(axis=0) - 80).mean()
        for sampling in ("random", "antithetic", "sobol")
    }
    assert error["antithetic"] < 1e-10
    assert error["sobol"] < error["random"] / 5


def test_outage_share():
    drawn = draw(count=10_000, disruptions={"storm": OUTAGE})
    assert np.mean([len(events) for events in drawn.disruptions]) == pytest.approx(0.2 * 20, rel=0.02)
    assert 1 - drawn.drivers["availability:wind"][:, 1:].mean() == pytest.approx(0.2 * 0.5 * 60 / 365, rel=0.02)
    assert (drawn.drivers["availability:PV"] == 1).all()


def test_a_certain_disruption_by_hand():
    event = OUTAGE | {"probability": 1, "onset_year": 2026, "onset_day": 293, "duration_days": 365}
    assert draw(count=1, disruptions={"a": event}).drivers["availability:wind"][0, :4] == pytest.approx(
        [1, 0.9, 0.6, 1]
    )


@pytest.mark.parametrize(("together", "expected"), [(True, 1), (False, 0)])
def test_targets_are_struck_together_or_apart(together, expected):
    drivers = draw(count=500, disruptions={"a": OUTAGE | {"targets": "*", "together": together}}).drivers
    found = correlation(drivers["availability:wind"].ravel(), drivers["availability:PV"].ravel())
    assert found == pytest.approx(expected, abs=0.04)


def test_demand_cases_and_stress_keep_their_probabilities_in_and_out_of_sample():
    section = {
        "demand_paths": {"low": {"factor": 0.9}, "high": {"growth": 0.1}},
        "demand_probabilities": {"low": 0.25, "high": 0.75},
        "stress": {"crash": {"probability": 0.2, "factors": {PRICE: 0.5}, "during": [2026, 2027]}},
    }
    drawn = draw(**section)
    assert drawn.names == ("low", "high", "crash")
    assert drawn.probabilities == pytest.approx([0.2, 0.6, 0.2])
    assert drawn.drivers["demand"][:, 2] == pytest.approx([0.9e6, 1.21e6, 1.21e6])
    assert drawn.drivers[PRICE][2, :4].tolist() == [80, 40, 40, 80]
    fresh = draw(fresh=20_000, stream=1, **section)
    for name, mean in mean_scenario(drawn).drivers.items():
        assert mean_scenario(fresh).drivers[name] == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize("form", ["level", "log"])
def test_fit_recovers_the_process(form, tmp_path):
    z = [0.0]
    for shock in np.random.default_rng(0).normal(0, 0.1, 5000):
        z.append(0.6 * z[-1] + shock)
    series = np.linspace(50, 90, 5001) * (np.exp(z) if form == "log" else 1 + np.array(z))
    fit = fit_ar1(series, form, detrend=True)
    assert (fit.persistence, fit.volatility) == pytest.approx((0.6, 0.1), rel=0.05)
    pd.DataFrame({PRICE: series}).to_csv(tmp_path / "past.csv", index=False)
    fitted = draw(tmp_path, drivers={PRICE: {"history": "past.csv", "detrend": True, "form": form}})
    assert fitted.drivers[PRICE] == pytest.approx(draw(drivers={PRICE: vars(fit) | {"form": form}}).drivers[PRICE])


def test_bootstrap_takes_runs_of_the_same_years_for_all_drivers(tmp_path):
    past = np.arange(1.0, 8.0)
    pd.DataFrame({PRICE: past, "co2_price": 2 * past}).to_csv(tmp_path / "past.csv", index=False)
    drivers = draw(tmp_path, count=2000, bootstrap={"history": "past.csv", "block_years": 4}).drivers
    years = np.rint(drivers[PRICE] / 80 * 4)
    assert (np.diff(years.reshape(-1, 4)) % 7 == 1).all()
    assert drivers["co2_price"] / 83 == pytest.approx(drivers[PRICE] / 80)
    assert drivers[PRICE].mean() == pytest.approx(80, rel=0.01)


def test_tree_scenarios_share_their_past_and_not_their_future():
    tree = {"branching": [3, 2, 4], "stage_years": [2030, 2037]}
    drawn = draw(tree=tree, drivers={PRICE: AR1}, disruptions={"a": OUTAGE}, preset="demand-growth")
    assert drawn.stage_starts.tolist() == [0, 5, 12]
    assert drawn.probabilities.reshape(3, 8).sum(axis=1) == pytest.approx([0.25, 0.5, 0.25])
    assert [len(set(drawn.drivers[PRICE][:, year])) for year in (0, 4, 5, 11, 12)] == [3, 3, 6, 6, 24]
    for stage, start in enumerate(drawn.stage_starts):
        for node in {path[stage] for path in drawn.paths}:
            through = [path[stage] == node for path in drawn.paths]
            assert not any(np.ptp(values[through, :start], axis=0).any() for values in drawn.drivers.values())


def test_a_written_tree_by_hand():
    drawn = draw(preset="price-regimes")
    assert drawn.names == ("boom_lasts", "boom_ends", "steady", "slump_deepens", "slump_lasts", "slump_ends")
    assert drawn.probabilities == pytest.approx([0.1, 0.15, 0.5, 0.05, 0.075, 0.125])
    assert [path[1] for path in drawn.paths] == ["ROOT_0"] * 2 + ["ROOT_1"] + ["ROOT_2"] * 3
    assert drawn.drivers[PRICE][:, 9] == pytest.approx([96, 96, 80, 60, 60, 60])
    assert drawn.drivers[PRICE][:, 10] == pytest.approx([96, 76.8, 80, 48, 60, 78])


def test_reduction_reports_the_true_wasserstein_distance():
    generator = np.random.default_rng(0)
    values, weights = generator.normal(5, 2, 1500), generator.dirichlet(np.ones(1500))
    full = ScenarioSet(tuple(map(str, range(1500))), weights, ("2025",), {"x": values[:, None]})
    spread = np.sqrt(np.cov(values, aweights=weights, ddof=0))
    distances = []
    for count in (1, 5, 25):
        reduction = reduce_scenarios(full, count)
        kept = reduction.scenarios
        exact = wasserstein_distance(values, kept.drivers["x"][:, 0], weights, kept.probabilities)
        assert (len(kept), reduction.distance) == (count, pytest.approx(exact / spread, rel=1e-5))
        distances.append(reduction.distance)
    assert distances[2] < distances[1] / 3 < distances[0] / 9


def test_reduction_keeps_stress_cases_and_merges_copies():
    drawn = draw(count=31, reduce_to=9, preset="demand-growth", stress={"calm": {"probability": 0.2}})
    kept = dict(zip(drawn.demand_cases[:-1], drawn.probabilities[:-1], strict=True))
    assert kept == pytest.approx({"low": 0.2, "central": 0.4, "high": 0.2})
    assert len(drawn) == 4
    assert drawn.names[-1] == "calm"
    assert "Wasserstein" in drawn.notes[-1]


@pytest.mark.parametrize("extra", [{"preset": "demand-growth", "count": 7}, {"preset": "price-regimes"}])
def test_a_written_table_reads_back(extra, tmp_path):
    section = {"drivers": {PRICE: AR1}, "disruptions": {"a": OUTAGE}} | extra
    drawn = draw(**section)
    write_table(scenario_tables(drawn)["scenarios"], tmp_path / "mine.csv")
    again = draw(tmp_path, seed=9, file="mine.csv", **section)
    pd.testing.assert_frame_equal(scenario_tables(again)["scenarios"], scenario_tables(drawn)["scenarios"])
    assert again.paths == drawn.paths


def test_a_table_whose_tree_foresees_is_refused(tmp_path):
    table = scenario_tables(draw(preset="price-regimes"))["scenarios"]
    table.loc[0, PRICE] += 1
    write_table(table, tmp_path / "mine.csv")
    assert "share 'ROOT_0' but differ before 2035" in problems(folder=tmp_path, file="mine.csv")


def test_the_danish_draws_are_read_as_they_are(data_folder):
    table = pd.read_csv(data_folder / "denmark/draws.csv")
    drawn = draw(data_folder, file="denmark/draws.csv", baselines=dict.fromkeys(table.columns[2:], 1.0))
    assert drawn.drivers[PRICE] == pytest.approx(table[PRICE].to_numpy().reshape(100, 20))


def test_faults_in_a_table_are_listed_together(tmp_path):
    (tmp_path / "t.csv").write_text("scenario,year,probability,demand,cost\na,2025,0.5,x,1\na,2025,0.4,-1,1\n")
    text = problems(folder=tmp_path, file="t.csv")
    for part in ("cost: unknown column", "row 3, column year", "no row for 2026", "row 2, column demand", "sum to 0.5"):
        assert part in text


def test_faults_in_the_section_are_listed_together():
    text = problems(
        drivers={"prize": AR1, "c*": AR1},
        correlations=[{"between": ["c*", "c*"], "value": -0.9}],
        disruptions={"a": OUTAGE | {"targets": "coal", "onset_year": 1999}},
        tree={"branching": [2, 2], "stage_years": [2025]},
        weather_years=2001,
    )
    for part in ("'prize'", "cannot all hold", "'coal'", "onset_year", "stage_years", "weather year '2001'"):
        assert part in text


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"weather_probabilities": {"2001": 0.5, "2002": 0.4}}, "sum to 0.9"),
        ({"tree": {"nodes": {"a": {"probability": 0.5}}}}, "the root sum to 0.5"),
        ({"tree": {"nodes": {"a": {"probability": 1, "parent": "a"}}}}, "descends from itself"),
        ({"preset": "nothing"}, "no ready set"),
        ({"weather_years": [1, "1"]}, "more than once"),
    ],
)
def test_bad_keys(section, message):
    with pytest.raises(ValidationError, match=message):
        ScenarioOptions.model_validate(section)


def test_ready_sets_are_linked_documented_and_can_be_overridden():
    assert sorted(path.stem for path in (ROOT / "scenarios").glob("*.toml")) == preset_names()
    manual = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    for name in preset_names():
        options = ScenarioOptions(preset=name)
        assert f"`{name}`" in manual
        assert ScenarioOptions.model_validate(options.model_dump(exclude_none=True)) == options
    driver = ScenarioOptions(preset="danish-market", drivers={"price_*": {"high": 99}}).drivers["price_*"]
    assert (driver.volatility, driver.high) == (0.15, 99)
    for example in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL):
        assert ScenarioOptions.model_validate(tomllib.loads(example)["scenarios"]) != ScenarioOptions()

"""What would surprise a user is said: in the notes, which the terminal and the report both show, or as an error."""

import errno

import pandas as pd
import pytest

import scengep
from scengep.examples import write_example
from scengep.files.atomic import atomic_file, atomic_folder
from scengep.files.tables import read_table, write_table
from scengep.terminal import summary_text
from tests.studies import PLANT, noted, series, solve, write

TWO_HOURS = "[case]\nyear_hours = 2\n"
CANDIDATE = "name,zone,existing_mw,investment_cost_per_mw_year\nplant,a,10,100\n"
SUBSIDISED = {"zones": "name\na\nb\n", "generators": "name,zone,existing_mw,variable_cost_per_mwh\nw,a,300,-20\n"}


@pytest.mark.parametrize("years", [{}, {"years": "name\n2030\n2050\n"}])
def test_a_missed_cap_is_named_in_the_terminal_and_the_report(tmp_path, command, years):
    tables = {
        "generators": "name,zone,existing_mw,co2_t_per_mwh\nplant,a,100,1\n",
        "co2_caps": "name,max_t,penalty_per_t\ncap,120,5\n",
    }
    paths = "[scenarios]\ndemand_paths = { low = {}, high = { factor = 1.5 } }\n"
    folder = write(tmp_path / "study", TWO_HOURS + paths, **tables, **years)
    _, text = command(f"run {folder} --out {tmp_path}/out --set solve.workers=1")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for shown in (text, page):
        assert "is missed by up to 30 t" in shown and "in scenario high (probability 50%)" in shown
    assert "Emissions against the cap: cap" in page and "Over the cap" in page
    assert not noted(solve(folder, {"model.co2_cap_scale": 2}), "missed")


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("renewable_shares", "name,min_share,penalty_per_mwh\nrule,0.5,1\n"),
        ("reserve_margins", "name,margin,penalty_per_mwh\nrule,0.5,1\n"),
        ("reserves", "name,direction,requirement_mw,penalty_per_mwh\nrule,up,500,1\n"),
    ],
)
def test_every_kind_of_priced_policy_is_noted_when_missed(tmp_path, table, text):
    assert noted(solve(write(tmp_path, **{table: text})), "'rule' is missed")


@pytest.mark.parametrize(
    ("tables", "burnt"),
    [
        ({"lines": "name,from_zone,to_zone,existing_mw,loss_share\nx,a,b,1000,0.1\n"}, 2 * 95),
        ({"converters": "name,from_zone,to_zone,existing_mw,efficiency\nx,a,b,100,0.5\ny,b,a,100,0.5\n"}, 2 * 50),
        ({"storage": "name,zone,existing_mw,existing_mwh,charge_efficiency\nx,a,100,1,0.8\n"}, 2 * 16),
    ],
)
def test_burnt_energy_is_measured_and_noted(tmp_path, tables, burnt):
    result = solve(write(tmp_path, TWO_HOURS, **SUBSIDISED, **tables))
    assert result.tables["assets"]["burnt_mwh"].sum() == pytest.approx(burnt)
    assert noted(result, "burnt in x")


def test_ordinary_losses_are_not_called_burning(tmp_path):
    lines = "name,from_zone,to_zone,existing_mw,loss_share\nx,b,a,100,0.1\n"
    result = solve(write(tmp_path, zones="name\na\nb\n", generators=PLANT.replace("a,100,0", "b,100,5"), lines=lines))
    assert result.tables["assets"]["output_mwh"].min() > 0 and not noted(result, "burnt")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generators": CANDIDATE + "wind,a,0,n/a\n"}, ("investment_cost_per_mw_year is n/a", "wind")),
        ({"generators": CANDIDATE + "wind,a,0,\n"}, ("no MW", "wind")),
        ({"generators": "name,zone,existing_mw,co2_t_per_mwh\ng,a,1,n/a\n"}, ("co2_t_per_mwh is n/a", "as 0")),
        ({"generators": "name,zone,existing_mw,availability\ng,a,1,0\n"}, ("never available", ": g")),
        ({"generators": "name,zone,existing_mw,lifetime_years\ng,a,1,20\n"}, ("lifetime_years has no effect",)),
        ({"generators": "name,zone\n"}, ("generators.csv has no rows",)),
        ({"storage": "name,zone,existing_mw,max_duration_hours\nb,a,500,4\n"}, ("no MWh", ": b")),
        ({"storage_units": "name\nb\n"}, ("not read", "storage_units.csv")),
        (
            {
                "generators": "name,zone,existing_mw,min_output,availability,ramp_down_per_hour\ng,a,1,w,w,0.1\n",
                "profiles": "time,w\n1,1\n2,0\n",
            },
            ("only 0 MW", ": g"),
        ),
    ],
)
def test_input_that_does_nothing_is_noted(tmp_path, tables, words):
    assert noted(scengep.load(write(tmp_path, **tables)), *words)


def test_what_is_read_or_used_later_gets_no_note(tmp_path):
    tables = {
        "own": "scenario\nonly\n",
        "generators": CANDIDATE + "later,a,0,\n",
        "years": "name\n2030\n2040\n",
        "changes": "table,name,column,2040\ngenerators,later,existing_mw,5\n",
    }
    study = scengep.load(write(tmp_path, TWO_HOURS + "[scenarios]\nfile = 'own.csv'", **tables))
    assert study.notes == ()


def test_an_asset_named_like_a_key_gets_a_column_of_its_own(tmp_path):
    scengep.run(write(tmp_path / "study", generators=PLANT.replace("plant", "time")), tmp_path / "out")
    dispatch = scengep.load_result(tmp_path / "out").tables["dispatch"]
    assert dispatch[["time", "time.1"]].to_numpy().tolist() == [["1", 50], ["2", 50]]


@pytest.mark.parametrize(("drivers", "words"), [({}, "only repeat"), ({"demand": {"volatility": 0.1}}, "new draws")])
def test_fresh_scenarios_say_what_they_share_with_the_planned_ones(tmp_path, drivers, words):
    folder = write(tmp_path, demand="time,weather_year,a\n1,2001,50\n1,2002,60\n")
    result = solve(folder, {"analysis.out_of_sample": 4, "scenarios.drivers": drivers})
    assert noted(result, words) and noted(result, "only repeat") == (not drivers)


@pytest.mark.parametrize("years", [{}, {"years": "name\n2030\n2040\n"}])
def test_a_plan_whose_columns_disagree_is_refused_by_row(tmp_path, years):
    folder = write(tmp_path / "study", generators=CANDIDATE, **years)
    planned, file = solve(folder), tmp_path / "plan.csv"
    write_table(planned.plan, file)
    assert scengep.evaluate(folder, file).summary["objective"] == pytest.approx(planned.summary["objective"])
    write_table(planned.plan.assign(built_mw=planned.plan["built_mw"] / 2), file)
    with pytest.raises(scengep.InputError, match=r"row 2, column built_mw: 'plant' has 20, but .* implies 40"):
        scengep.evaluate(folder, file)
    write_table(planned.plan, file)
    write(folder, generators=CANDIDATE.replace("a,10", "a,20"))
    assert noted(scengep.evaluate(folder, file), "differ on what exists of plant")


def test_a_tree_s_plan_on_another_tree(tmp_path):
    write_example("denmark", folder := tmp_path / "study")
    tree = {"scenarios.tree.branching": [2, 2], "model.horizon_years": 6, "solve.workers": 1}
    scengep.run(scengep.load(folder, tree), out := tmp_path / "out")
    assert not noted(scengep.evaluate(scengep.load(folder, tree), out), "other draws")
    assert noted(scengep.evaluate(scengep.load(folder, tree | {"seed": 1}), out), "was made on a tree with other draws")
    (out / "scenarios.csv").unlink()
    assert noted(scengep.evaluate(scengep.load(folder, tree), out), "by name alone")
    with pytest.raises(scengep.InputError, match="more problems like these") as raised:
        scengep.evaluate(folder, out)
    assert len(raised.value.lines()) == 6 < len(raised.value.problems)


def test_a_rate_given_in_percent_is_refused_or_noted(tmp_path):
    folder = write(tmp_path, years="name\n2030\n2031\n")
    with pytest.raises(scengep.InputError, match="discount_rate: must be less than 1, not 5"):
        scengep.load(folder, {"model.discount_rate": 5})
    assert noted(scengep.load(folder, {"scenarios.demand_paths.high.growth": 2}), "200% a year")


def test_a_claim_is_said_to_lie_above_or_below_the_replay(tmp_path):
    result = solve(write(tmp_path, generators=CANDIDATE, demand=series(None, 2, a=20)))
    for claim, words in ((1034, "3.40% above the replay"), (900, "10.00% below the replay")):
        assert words in summary_text(scengep.Result({**result.summary, "surrogate_objective": claim}, result.tables))


def test_the_version_is_shown(command):
    code, text = command("--version")
    assert code == 0 and text.startswith("scengep 0.")


def test_tables_have_no_negative_zero_and_keep_their_accents_in_excel(tmp_path):
    write_table(pd.DataFrame({"name": ["a"], "mw": [-0.0]}), file := tmp_path / "plan.csv")
    assert file.read_bytes() == b"name,mw\na,0\n"
    write_table(pd.DataFrame({"name": ["Århus"]}), file)
    assert file.read_bytes().startswith(b"\xef\xbb\xbf") and read_table(file).texts("name") == ["Århus"]


def test_a_full_disk_names_the_output(tmp_path):
    with (
        pytest.raises(OSError, match="No space") as raised,
        atomic_folder(tmp_path / "out") as folder,
        atomic_file(folder / "plan.csv"),
    ):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert raised.value.filename == str(tmp_path / "out")

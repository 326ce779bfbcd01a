from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scengep.case.case import DEMAND, SeriesTable, Timeline, complete_table
from scengep.case.check import check_case
from scengep.case.read import read_case
from scengep.case.schema import CaseOptions
from scengep.case.write import write_study
from scengep.errors import InputError

CLEAN = {
    "zones": "name\nnorth\nsouth\n",
    "generators": "name,zone,existing_mw,availability\ngas,north,100,\nwind,south,50,breeze\n",
    "demand": "time,north,south\n1,10,-1\n2,20,2\n3,30,3\n",
    "profiles": "time,breeze\n1,0.1\n2,0.2\n3,0.3\n",
}


@pytest.fixture
def read(tmp_path):
    def read(options=None, **tables):
        for name, text in (CLEAN | tables).items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text)
        return read_case(CaseOptions(**options or {}), tmp_path)

    return read


def series(column, stamps, values=None, **keys):
    values = np.linspace(0, 1, len(stamps)) if values is None else values
    return pd.DataFrame({**keys, "time": stamps, column: values}).to_csv(index=False)


def year(number, **options):
    return pd.date_range(str(number), str(number + 1), freq="h", inclusive="left", **options)


def test_a_short_series_stands_for_a_year(read):
    case = read({"cycle_hours": 2})
    assert case.timeline.weight_hours.tolist() == [2920] * 3
    assert case.timeline.step_hours.tolist() == [1] * 3
    assert case.timeline.cycles == (range(2), range(2, 3))
    assert "2920 times" in case.notes[0]
    assert case.conditions().series["generators.availability"].tolist() == [[1, 0.1], [1, 0.2], [1, 0.3]]


def test_all_problems_come_at_once_with_their_place(read):
    with pytest.raises(InputError) as caught:
        read(
            generators="name,zone,existing_mw,maxx_mw\ngas,nort,100,1\n\nwind,south,-50,1\n",
            demand="time,north\n1,10\n2,\n4,30\n",
        )
    places = [(it.file.rpartition("/")[2], it.row, it.column) for it in caught.value.problems]
    assert places == [
        ("demand.csv", 3, "north"),
        ("demand.csv", 4, "time"),
        ("generators.csv", 1, "maxx_mw"),
        ("generators.csv", 2, "zone"),
        ("generators.csv", 4, "existing_mw"),
    ]
    assert "Did you mean 'north'?" in str(caught.value)


def generator(**cells):
    return {"generators": pd.DataFrame([{"name": "g", "zone": "north", **cells}]).to_csv(index=False)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"zones": None}, "zones.csv: the file is missing"),
        ({"profiles": None}, "must be profiles: breeze"),
        ({"line": "name\n"}, "Did you mean 'lines.csv'"),
        ({"profiles": "time,breeze\n1,35\n2,0\n3,0\n"}, "35% is 0.35"),
        ({"profiles": "time,breeze\n1,0\n2,0\n"}, "has 2 steps"),
        ({"profiles": "time,breeze\n2,0\n3,0\n4,0\n"}, "starts at 2"),
        ({"demand": "time,north\n1,1\n2,1\n2,1\n3,1\n"}, "occurs twice"),
        ({"demand": "time,nord\n1,1\n2,1\n3,1\n"}, "unknown zone"),
        ({"storage": "name,zone\ngas,north\n"}, "already used in generators"),
        ({"storage": "name,zone,investment_cost_per_mw_year\nb,north,5\n"}, "could never be used"),
        ({"storage": "name,zone,initial_level_mwh,long_duration\nb,north,5,yes\n"}, "cannot have an initial level"),
        ({"lines": "name,from_zone,to_zone\nl,north,north\n"}, "ends where it starts"),
        ({"lines": "name,from_zone,to_zone,reactance\nl,north,south,0\n"}, "cannot be 0"),
        ({"hydro": "name,zone,inflow,reservoir_fixed_cost_per_mwh_year\nh,north,0.1,2\n"}, "unlimited size"),
        ({"hydro": "name,zone\nh,north\n"}, "'inflow' is missing"),
        ({"co2_caps": "name,zones\ncap,north\n"}, "give max_t"),
        ({"capacity_rules": "name,groups\nrule,solar\n"}, "unknown group"),
        (generator(availability="breez"), "Did you mean 'breeze'"),
        (generator(existing_mw="inf"), "must be finite"),
        (generator(min_mw=5, max_mw=4, existing_mw=4), "exceeds max_mw"),
        (generator(existing_mw=5, max_mw=4), "set can_retire"),
        (generator(min_mw=5), "nothing can be built"),
        (generator(heat_rate_mmbtu_per_mwh=7), "but no fuel"),
        (generator(fuel="gas") | {"fuels": "name,price_per_mmbtu\ngas,3\n"}, "no heat rate"),
        (generator(min_up_hours=3), "no effect without commitment"),
        (
            generator(commitment="Relaxed", min_up_hours=2) | {"steps": "time,step_hours\n1,1\n2,2\n3,1\n"},
            "equal length",
        ),
        (generator(min_output=0.15, availability="breeze"), "exceeds availability"),
        (generator(can_retire="maybe"), "neither true nor false"),
        ({"steps": "time,step_hours,cycle\n1,1,a\n2,1,b\n3,1,a\n"}, "not consecutive"),
        ({"calendar": "period,cycle\n1,1\n2,7\n"}, "unknown cycle '7'"),
        (
            {
                "demand": series("north", [1] * 3, weather_year=["a", "a", "b"], demand_case=["x", "y", "x"]),
                "profiles": "time,breeze\n1,0\n",
            },
            "no series for b x y",
        ),
    ],
)
def test_each_fault_is_named_once(read, tables, message):
    with pytest.raises(InputError) as caught:
        read(**tables)
    assert len(caught.value.problems) == 1
    assert message in str(caught.value)


@pytest.mark.parametrize("stamps", [year(2012), range(1, 8785)], ids=["dated", "numbered"])
def test_a_leap_year_beside_a_common_one_loses_29_february(read, stamps):
    case = read(demand=series("north", stamps, range(8784)), profiles=series("breeze", year(2013)))
    assert case.demand.select("", "")[1415:1417, 0].tolist() == [1415, 1440]
    assert case.timeline.weight_hours.tolist() == [1] * 8760
    assert any("29 February" in note for note in case.notes)


@pytest.mark.parametrize("with_offset", [True, False])
def test_local_time_with_a_23_and_a_25_hour_day_keeps_every_hour(read, with_offset):
    stamps = year(2018, tz="Europe/Berlin")
    stamps = stamps if with_offset else stamps.tz_localize(None)
    case = read(demand=series("north", stamps, range(8760)), profiles=series("breeze", year(2013)))
    assert case.demand.select("", "")[:, 0].tolist() == list(range(8760))
    assert any("different years" in note for note in case.notes)


def test_one_clock_change_alone_is_named(read):
    stamps = year(2018, tz="Europe/Berlin").tz_localize(None)[:3000]
    with pytest.raises(InputError, match=r"between 2018-03-25 01:00:00 and 2018-03-25 03:00:00.*clocks changed"):
        read(demand=series("north", stamps), profiles=series("breeze", range(3000)))


def test_series_in_different_time_zones_are_not_shifted_silently(read):
    with pytest.raises(InputError, match="same time of the year"):
        read(demand=series("north", year(2018, tz="Europe/Berlin")), profiles=series("breeze", year(2018, tz="UTC")))


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M", "%Y-%m-%dT%H:%M:%SZ"])
def test_date_spellings_give_the_step_length_and_the_order(read, form):
    stamps = pd.date_range("2030-01-01", periods=16, freq="3h").strftime(form)
    case = read(demand=series("north", stamps[::-1], range(16)), profiles=series("breeze", range(16)))
    assert case.timeline.step_hours.tolist() == [3] * 16
    assert case.demand.select("", "")[:, 0].tolist() == list(range(15, -1, -1))


@pytest.mark.parametrize(
    "labels", [(), ("dawn", "noon", "dusk"), ("2030-01-01 00:00", "2030-01-01 02:00", "2030-05-01")]
)
@pytest.mark.parametrize("uneven", [False, True])
def test_a_written_study_reads_back(read, tmp_path, labels, uneven):
    zones = ["NA", "NO", "1", "01", "None", "=1+1", "a, b"]
    generators = [{"name": zone, "zone": zone, "max_mw": 0.1 + 0.2, "groups": ("x", "y")} for zone in zones]
    generators.append({"name": "wind", "zone": "01", "availability": "breeze", "renewable": True})
    case = read()
    draw = np.random.default_rng(0).random
    case = replace(
        case,
        tables=dict(case.tables)
        | {
            "zones": complete_table("zones", ({"name": zone} for zone in zones)),
            "generators": complete_table("generators", generators),
        },
        demand=SeriesTable(tuple(zones), {("01", ""): draw((3, 7)), ("1", ""): draw((3, 7))}),
        timeline=Timeline(draw(3), draw(3), draw(3), (range(1), range(1, 3)), (1, 0, 1)) if uneven else case.timeline,
        time_labels=labels,
    )
    check_case(case)
    write_study(case, {"seed": 3}, tmp_path / "copy", "A copy.")
    again = read_case(case.options, tmp_path / "copy")
    for name, table in case.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)
    np.testing.assert_equal(vars(again.demand), vars(case.demand))
    np.testing.assert_equal(vars(again.timeline), vars(case.timeline))
    assert again.time_labels == (labels or ("1", "2", "3"))


def test_a_case_in_memory_is_checked_too(read):
    case = read()
    with pytest.raises(InputError, match="missing or infinite"):
        check_case(replace(case, demand=SeriesTable(("north",), {("", ""): np.full((3, 1), np.nan)})))


def test_a_row_of_totals_is_no_asset_but_a_name_alone_does_not_make_one(read):
    with pytest.raises(InputError, match=r"row 4.*sums the others"):
        read(fuels="name,price_per_mmbtu\ngas,6\ncoal,2.5\nTotal,8.5\n")
    assert len(read(fuels="name,price_per_mmbtu\ngas,6\nTotal,7\n").tables["fuels"]) == 2


def test_profiles_in_capitals_and_years_formatted_as_numbers(read):
    case = read(profiles=CLEAN["profiles"].upper(), years="name\n2030.0\n2.04E+03\n")
    assert case.conditions().series["generators.availability"][:, 1].tolist() == [0.1, 0.2, 0.3]
    assert case.years == (2030, 2040)


def test_step_numbers_with_thousands_separators(read):
    rows = "".join(f'"{step:,}",{step}\n' for step in range(1, 1201))
    case = read(demand=f"time,north\n{rows}", profiles=None, generators="name,zone\ngas,north\n")
    assert case.conditions().series[DEMAND][:, 0].tolist() == list(range(1, 1201))

"""Series in the layouts of their publishers. Each row's demand is its step's number, so any shift or loss shows."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.case.findings import Findings
from scengep.case.read import read_case
from scengep.case.schema import CaseOptions
from scengep.case.wide import read_wide
from scengep.case.write import write_study
from scengep.errors import InputError
from tests.studies import noted, solve, write

GERMAN, US, ISO = "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%Y-%m-%d %H:%M"
HOUR = pd.Timedelta(hours=1)
NINJA = '# Wind - 55.5, 11.2\n# Units: time in UTC, electricity in kW\n# {"units": {"time": "UTC", "a": "b"}, "c": 1}\n'


def hours(start="2023-01-01", zone="Europe/Berlin", steps=48, freq="h"):
    return pd.date_range(start, periods=steps, freq=freq, tz=zone)


def table(times, columns, sep=",", **more):
    columns = {name: times.strftime(form) if isinstance(form, str) else form for name, form in columns.items()}
    return pd.DataFrame(columns | (more or {"a": range(len(times))})).to_csv(index=False, sep=sep)


def newest_first(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1]]) + "\n"


def intervals(times, form=GERMAN):
    return times.strftime(form) + " - " + (times + times.freq).strftime(form)


def utc(times):
    return times.tz_convert("UTC")


@pytest.fixture
def read(tmp_path):
    def read(settings="", **tables):
        return read_case(CaseOptions(**tomllib.loads(settings).get("case", {})), write(tmp_path, **tables))

    return read


@pytest.fixture
def read_alone(tmp_path):
    """The labels and the values of one file, without the time that the rest of a case takes."""

    def read_alone(text, keys=""):
        (path := tmp_path / "demand.csv").write_text(text, encoding="utf-8")
        sources, findings = CaseOptions(demand=tomllib.loads(keys)).demand, Findings()
        wide = read_wide("demand", path, sources, tmp_path, ["a"], findings).in_time_order((), None, findings)
        findings.raise_problems()
        return wide.pieces[0].axis.labels, wide.series(findings).select("", "")[:, 0].tolist()

    return read_alone


def demand(case, weather_year=""):
    return case.demand.select(weather_year, "").T.tolist()


def marked_at_changes(times):
    def text(moments):
        return [f"{it:%d/%m/%Y %H:%M:%S}" + f" ({it:%Z})" * (1 <= it.hour <= 3) for it in moments]

    return [f"{start} - {end}" for start, end in zip(text(times), text(times + HOUR), strict=True)]


LAYOUTS = {
    "entsoe": lambda t: table(t, {"Time (CET/CEST)": intervals(t)}),
    "entsoe, zone last": lambda t: table(t, {"Area": ["BZN|DK2"] * len(t), "MTU": intervals(t) + " (CET/CEST)"}),
    "entsoe, marked changes": lambda t: table(t, {"MTU": marked_at_changes(t)}),
    "opsd": lambda t: table(utc(t), {"utc_timestamp": "%FT%TZ", "cet_cest_timestamp": t.strftime("%FT%T%z")}),
    "energinet": lambda t: newest_first(table(utc(t), {"HourUTC": ISO, "HourDK": t.strftime(ISO)}, ";")),
    "ninja": lambda t: NINJA + table(utc(t), {"time": ISO, "local_time": t.strftime(ISO)}),
    "newest first in local time": lambda t: newest_first(table(t, {"Zeit (MEZ/MESZ)": GERMAN})),
    "start and end": lambda t: table(t + HOUR, {"To (CET/CEST)": ISO, "From (CET/CEST)": t.strftime(ISO)}),
    "date and clock": lambda t: table(t, {"Datum": "%d.%m.%Y", "Anfang (Europe/Berlin)": "%H:%M"}, ";"),
    "eia balance": lambda t: table(
        t + HOUR,
        {
            "Data Date": "%m/%d/%Y",
            "Local Time at End of Hour": US,
            "UTC Time at End of Hour": utc(t + HOUR).strftime(US),
        },
    ),
    "eia monitor": lambda t: table(t + HOUR, {"Timestamp (Hour Ending)": "%m/%d/%Y %I %p %Z"}).replace("AM", "a.m."),
    "ending on the new clock": lambda t: table(t + HOUR, {"Hour ending (CET/CEST)": ISO}),
    "ending on the old clock": lambda t: table(t, {"Day": "%F", "Hour (CET/CEST)": t.hour + 1}),
}


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_hour_keeps_its_moment_through_a_clock_change(read_alone, layout, start):
    times = hours(start, steps=72)
    labels, values = read_alone(LAYOUTS[layout](times))
    assert values == list(range(72))
    assert pd.to_datetime(labels, utc=True).tolist() == utc(times).tolist()
    assert labels[0].startswith(f"{start} 00:00")


@pytest.mark.parametrize(
    "layout",
    [
        lambda t: newest_first(table(t, {"period": "%Y-%m-%dT%H"})),
        lambda t: table(t + HOUR, {"time": US}),
        lambda t: table(t, {"time": t.strftime("%F ") + (t.hour + 1).astype(str) + ":00"}),
        lambda t: table(t, {"Datum von": GERMAN, "Datum bis": (t + HOUR).strftime(GERMAN)}, ";"),
        lambda t: table(t, {"Date": "%b %d, %Y", "Start": "%I:%M %p", "End": (t + HOUR).strftime("%I:%M %p")}, ";"),
        lambda t: table(t, {"Date": "%F", "Time": t.strftime("%H:%M-") + (t + HOUR).strftime("%H:%M")}),
        lambda t: "# a, b\n" * 40 + table(t, {"Tidspunkt": ISO}) + "# end, at last\n",
    ],
)
def test_stamps_with_no_zone_line_up_with_a_plain_profile(read, layout):
    times = hours(zone=None)
    case = read(demand=layout(times), profiles=table(times, {"time": ISO}, wind=0.5))
    assert demand(case) == [list(range(48))]
    assert (
        pd.to_datetime(case.time_labels, format="mixed", dayfirst="." in case.time_labels[0]).tolist() == times.tolist()
    )


def test_a_header_may_start_like_a_comment(read):
    assert demand(read(demand="# note\n#why,date,a\nx,1,5\ny,2,6\n", profiles="#why,step,p\nx,1,0\ny,2,1\n")) == [
        [5, 6]
    ]


@pytest.mark.parametrize("header", ["time", "Time (CET)"])
def test_a_blank_skipped_hour_and_a_repeated_one(read, header):
    text = table(hours("2023-03-26", steps=5300), {header: GERMAN})
    case = read(demand="# Load, in MW\n" + text.replace("26.03.2023 03:00", "26.03.2023 02:00,\n26.03.2023 03:00"))
    assert demand(case) == [list(range(5300))]
    assert any("clocks skip" in note and "rows: 5" in note for note in case.notes)


def test_a_long_table_and_a_german_one_side_by_side(read, tmp_path):
    times, quarters = hours(steps=2).repeat(2), hours(steps=8, freq="15min")
    long = table(utc(times), {"HourUTC": ISO}, ";", PriceArea=["a", "b"] * 2, ConMWh=["1,5", "7", "2,5", "8"])
    values = ["1.000", "1.001", "-", "1.003", "2.000", "2.000", "2.000", "2.000,4"]
    settings = """
        [[case.demand]]
        file = "demand_dk.csv"
        rows = { PriceArea = "a" }
        columns = { a = "ConMWh" }
        [[case.demand]]
        columns = { b = "Last [MWh]" }
        time_zone = "Europe/Berlin"
        scale = 4
        resample_hours = 1
        fill_gap_hours = 0.25
    """
    german = table(quarters, {"Datum von": GERMAN}, ";", **{"Last [MWh]": values, "Rest [MWh]": 1})
    case = read(settings, zones="name\na\nb\n", demand=german, demand_dk=newest_first(long))
    np.testing.assert_allclose(demand(case), [[1.5, 2.5], [4006, 8000.4]])
    for words in ("2 of its 4 rows", "Not read: 'Rest [MWh]'", "interpolated", "multiplied by 4", "averaged"):
        assert any(words in note for note in case.notes), words
    write_study(case, {}, tmp_path / "copy")
    assert demand(scengep.load(tmp_path / "copy").inputs.case) == demand(case)


def test_missing_rows_and_values_are_filled_and_long_steps_repeated(read):
    text = table(hours(steps=7, freq="2h").delete(3), {"time": ISO}, a=["n/e", 2, 4, "N/A", 10, 12])
    case = read("[case.demand]\nfill_gap_hours = 4\nresample_hours = 1", demand=text)
    assert demand(case) == [np.repeat([2, 2, 4, 6, 8, 10, 12], 2).tolist()]
    assert case.timeline.step_hours.tolist() == [1] * 14


def test_a_change_of_resolution_within_a_file(read):
    spans = [*intervals(hours(steps=2)), *intervals(hours("2023-01-01 02:00", steps=4, freq="15min"))]
    text = table(spans, {"MTU (UTC)": spans})
    assert demand(read("[case.demand]\nresample_hours = 1", demand=text)) == [[0, 1, 3.5]]
    with pytest.raises(InputError, match=r"row 4, column MTU \(UTC\).*resample_hours = 1"):
        read(demand=text)


def test_files_follow_each_other_or_are_weather_years(read):
    files = {"late": table(hours("2023-01-01 02:00", steps=2), {"time": ISO}, a=[7, 8])}
    files["demand"] = table(hours(steps=2), {"time": ISO})
    assert demand(read('case.demand = [{ file = "late.csv" }, {}]', **files)) == [[0, 1, 7, 8]]
    files["late"] = table(hours("2021-12-31 23:00", steps=4), {"time": ISO}, a=[6, 7, 8, 9])
    late = 'file = "late.csv", weather_year = 2022, start = 2022-01-01, before = "2022-01-01 02:00"'
    case = read(f"case.demand = [{{ {late} }}, {{ weather_year = 2023 }}]", **files)
    assert (demand(case, "2022"), demand(case, "2023")) == ([[7, 8]], [[0, 1]])
    with pytest.raises(InputError, match="gives it too"):
        read('case.demand = [{ file = "late.csv" }, {}]', **files)


def test_zones_that_differ_are_cut_only_when_asked(read):
    wind = NINJA + table(hours(zone="UTC"), {"time": ISO}, electricity=range(48))
    files = {"demand": LAYOUTS["entsoe"](hours()), "profiles": wind}
    settings = '[case.profiles]\ncolumns = { wind = "electricity" }\nscale = 0.01\n'
    with pytest.raises(InputError, match=r"case\.trim_series"):
        read(settings, **files)
    case = read(settings + "[case]\ntrim_series = true", **files)
    assert demand(case) == [list(range(1, 48))]
    np.testing.assert_allclose(case.profiles.select("", "")[:, 0], np.arange(47) / 100)


SPRING = table(hours("2023-03-26", steps=6), {"time": ISO})
TWO = hours(steps=2)


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ("", table(TWO, {"time": ISO}, a=[1, "n/e"]), "row 3, column a: .*'n/e'.*fill_gap_hours"),
        ("fill_gap_hours = 1", "time,a\n1,1\n2,-\n3,-\n4,1\n", "row 3, column a: values are missing for 2 h"),
        ("fill_gap_hours = 3", SPRING, "row 4, column time: .*time_zone"),
        ("fill_gap_hours = 3", SPRING.replace("01:00,1\n", "01:00,1\n2023-03-26 02:00,\n"), "row 4, .*time_zone"),
        ("", table(hours("2023-03-26", "UTC"), {"CET/CEST": ISO}), "row 4, column CET/CEST: the clocks skip"),
        ("", table(hours("2023-07-01"), {"Time (CET)": ISO}), 'row 2, .*"UTC\\+01:00" or "Europe/Brussels"'),
        ("", table(TWO, {"One": ISO, "Two": (TWO + HOUR).strftime(ISO)}), 'row 1, column One: .*time = "One"'),
        ("", table(TWO, {"MTU": [intervals(TWO)[0], "x - y"]}), "row 3, column MTU: 'x - y'"),
        ("", table(TWO.repeat(2), {"HourUTC": ISO}, Area=["a", "b"] * 2, Load=1), "row 3, column Area: .*rows = "),
        ("", table(TWO, {"time": ISO}, Load=1), "row 1, column Load: .*columns = "),
        ('columns = { Load = "a" }', table(TWO, {"time": ISO}, Load=1), "name first"),
        ('rows = { Area = "c" }', table(TWO, {"time": ISO}, Area="b", a=1), "column Area: .*choose from b"),
        ('columns = { a = "MWh" }', table(hours(freq="15min"), {"time": ISO}, MWh=1), "column MWh: .*scale = 4 "),
        ('columns = { a = "Load_GW" }', table(TWO, {"time": ISO}, Load_GW=1), "scale = 1000 "),
        ("resample_hours = 1", table(hours(steps=5, freq="15min"), {"time": ISO}), "do not fill whole steps"),
        ('time_zone = "Europe/Berlin"', LAYOUTS["energinet"](TWO), "column HourUTC: .*in UTC, but time_zone"),
        ("", "2023-01-01 00:00,a\n2023-01-01 01:00,1\n", "row 1: this row holds data"),
        ("resample_hours = 2", "time,a\n1,1\n2,1\n", "needs time stamps"),
        ('start = "2024"', table(TWO, {"time": ISO}), "leave none"),
        ("", "time;a\n1;10.234\n2;10.235\n", "row 2, column a: .*decimal_mark"),
    ],
)
def test_what_is_doubtful_is_refused_with_its_place_and_remedy(read_alone, keys, text, message):
    with pytest.raises(InputError, match=rf"demand\.csv, .*{message}"):
        read_alone(text, keys)


def test_a_zone_does_not_lose_its_demand_to_another_file(read):
    settings = '[case.demand]\nfile = "other.csv"\ndecimal_mark = ","'
    files = {"zones": "name\na\nb\n", "other": "time;b\n1;10.234\n2;1\n"}
    with pytest.raises(InputError, match="it has a series for a"):
        read(settings, **files)
    assert demand(read(settings, **files, demand="time,b\n1,1\n")) == [[10234, 1]]


def test_downloads_are_inputs_of_the_result(tmp_path):
    (download := tmp_path / "load.csv").write_text("Stunde,Last\n1,10\n2,30\n")
    study = write(tmp_path / "study", '[[case.demand]]\nfile = "../load.csv"\ncolumns = { a = "Last" }\n')
    assert noted(scengep.load(study), "demand.csv is not read")
    assert solve(study, {"case.demand.0.scale": 2}).outcomes["demand_mwh"][0] == pytest.approx(40 * 8760)
    scengep.run(study, out := tmp_path / "out")
    assert demand(scengep.load(out).inputs.case) == [[10, 30]]
    download.write_text("Stunde,Last\n1,10\n2,31\n")
    with pytest.raises(InputError, match="another problem"):
        scengep.run(study, out, resume=True)


def test_a_faulty_key_is_the_only_problem(tmp_path):
    study = write(tmp_path, '[case.demand]\ncolums = { a = "x" }\ntime_zone = "Mars"\n', demand="time,x\n1,1\n")
    with pytest.raises(InputError, match="Did you mean 'columns'") as caught:
        scengep.load(study)
    assert {(Path(it.file).name, it.key) for it in caught.value.problems} == {
        ("study.toml", "case.demand.colums"),
        ("study.toml", "case.demand.time_zone"),
    }

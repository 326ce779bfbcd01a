"""A study in one workbook, and a result as one."""

from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import scengep
from scengep import result_workbook
from scengep.errors import InputError
from tests.studies import noted, write

SHEETS = {
    "Zones": [["name"], ["a"]],
    "generators": [["name", "zone", "existing_mw", "variable_cost_per_mwh"], ["=1+1", "a", 100, 2]],
    "demand": [["time", "a"], [datetime(2030, 1, 1, 0), 10], [datetime(2030, 1, 1, 1), 20]],
}
SETTINGS = [["key", "value"], ["case.money", "EUR"], ["model.demand_scale", 1.5], ["case.wrap_ramps", False]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()


def save(path="study/plan.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (SHEETS | sheets).items():
        for row in rows or ():
            sheet = book[title] if title in book else book.create_sheet(title)
            sheet.append(row)
            if row[0] == "=1+1":
                sheet.cell(sheet.max_row, 1).data_type = "s"
    book.save(path)


def rows_of(path, title):
    return [list(row) for row in openpyxl.load_workbook(path)[title].values]


@pytest.mark.parametrize("path", ["study", "study/plan.xlsx"])
@pytest.mark.parametrize("in_sheet", [True, False])
def test_the_settings_are_in_a_sheet_or_beside_the_workbook(path, in_sheet):
    save(settings=SETTINGS * in_sheet, remarks=[["mine"]])
    if not in_sheet:
        Path("study/study.toml").write_text('case = { money = "EUR", wrap_ramps = false }\nmodel.demand_scale = 1.5')
    study = scengep.load(path)
    assert (study.settings.case.money, study.settings.case.wrap_ramps) == ("EUR", False)
    assert study.settings.model.demand_scale == 1.5
    assert study.inputs.case.demand.select("", "").tolist() == [[10], [20]]
    assert list(study.input_hashes) == ["case.workbook"] and noted(study, "plan.xlsx", "remarks")


def test_from_workbook_to_workbook(command):
    futures = [["scenario", "probability"], ["low", 0.25], ["high", 0.75]]
    save(settings=[*SETTINGS, ["scenarios.file", "plan.xlsx#futures"]], futures=futures)
    assert command("run study/plan.xlsx --out out")[0] == 0
    assert command("export excel out --out study/result.xlsx")[0] == 0
    assert dict(rows_of("study/result.xlsx", "summary"))["objective"] == pytest.approx(1.5 * 15 * 8760 * 2)
    assert [row[:2] for row in rows_of("study/result.xlsx", "outcomes")] == futures
    assert {*scengep.load_result("out").tables} < {*openpyxl.load_workbook("study/result.xlsx").sheetnames}
    assert scengep.load("out").input_hashes == scengep.load("study").input_hashes
    code, text = command("export excel out --out study/result.xlsx")
    assert code == 2 and "exists already" in text


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"demand": [["time", "a"], [1, 1], [2, "x"]]}, "plan.xlsx, sheet demand, row 3, column a: 'x' is not"),
        ({"generators": [["name", "zone"], ["g", "b"]]}, "plan.xlsx, sheet generators, row 2, column zone"),
        ({"demand": [["time", "a"], [1, "=2*3"]]}, "sheet demand, row 2, column B: a formula has no stored value"),
        ({"demand": None}, "plan.xlsx: the sheet 'demand' is missing"),
        ({"line": [["name"]]}, "sheet line: no table has this name. Did you mean 'lines'"),
        ({"setings": SETTINGS}, "Did you mean 'settings'"),
        ({"settings": [*SETTINGS, ["risk.wieght", 1]]}, "sheet settings, row 5, key risk.wieght: unknown key"),
        ({"settings": [*SETTINGS, ["case.money", "DKK"]]}, "sheet settings, row 5, column key: row 2 sets"),
    ],
)
def test_problems_name_workbook_sheet_row_and_column(sheets, message):
    save(**sheets)
    with pytest.raises(InputError, match=message):
        scengep.load("study")


def test_nothing_is_chosen_from_two_places():
    save(settings=SETTINGS)
    for name, message in [("study.toml", "holds settings too"), ("demand.csv", "holds the table demand too")]:
        Path("study", name).touch()
        with pytest.raises(InputError, match=message):
            scengep.load("study")
    save("study/other.xlsx")
    with pytest.raises(InputError, match="several workbooks"):
        scengep.load("study")


def test_a_workbook_beside_a_study_of_files_is_left_alone():
    save(storage=[["name", "zone"], ["battery", "a"]])
    study = scengep.load(write(Path("study")))
    assert study.inputs.case.tables["storage"].empty and noted(study, "not read", "plan.xlsx")


def test_text_stays_text():
    names = ["=1+1", "#N/A", "01", "@x", "-1"]
    table = pd.DataFrame({"=name": names, "mw": [1.5, np.nan, np.inf, 0, -2]})
    scengep.Result({"name": "=A1", "notes": ["=B1\x07"]}, {"a/b": table, "Summary": table}).to_excel("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["summary", "notes", "contents", "a_b", "Summary (2)"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert list(zip(*book["a_b"].values, strict=True)) == [("=name", *names), ("mw", 1.5, None, "inf", 0, -2)]


def test_a_large_table_runs_over_several_sheets(monkeypatch):
    monkeypatch.setattr(result_workbook, "MOST_ROWS", 3)
    monkeypatch.setattr(result_workbook, "MOST_COLUMNS", 2)
    table = pd.DataFrame({"time": [1, 2, 3], "a": [4, 5, 6], "b": [7, 8, 9]})
    notes = scengep.Result({}, {"load": table}).to_excel("r.xlsx")
    assert "load (4)" in notes[0] and rows_of("r.xlsx", "notes")[1] == notes
    assert [rows_of("r.xlsx", row[0]) for row in rows_of("r.xlsx", "contents")[1:]] == [
        [["time", "a"], [1, 4], [2, 5]],
        [["time", "a"], [3, 6]],
        [["time", "b"], [1, 7], [2, 8]],
        [["time", "b"], [3, 9]],
    ]


def test_a_failed_write_keeps_the_earlier_workbook(monkeypatch):
    save_whole = openpyxl.Workbook.save

    def fail(book, path):
        save_whole(book, path)
        raise OSError("full")

    Path("study/r.xlsx").write_text("earlier")
    monkeypatch.setattr(openpyxl.Workbook, "save", fail)
    with pytest.raises(OSError, match="full"):
        scengep.Result({}, {}).to_excel("study/r.xlsx", overwrite=True)
    assert [(it.name, it.read_text()) for it in Path("study").iterdir()] == [("r.xlsx", "earlier")]

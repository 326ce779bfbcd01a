import numpy as np
import pandas as pd
import pytest

from scengep.errors import InputError
from scengep.files.atomic import atomic_folder
from scengep.files.tables import read_table, write_table

CLEAN = "name,max_mw\nZürich,1234.5\nNA,0.25\n"


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode(),
        "name;max_mw\nZürich;1.234,5\nNA;0,25\n".encode(),
        'Plants, 2030\n\n Name , Max MW,\nZürich,"1,234.5",\n,,\n NA ,25%,\n'.encode(),
        "sep=;\nname;max_mw\nZürich;1 234,5\nNA;0,25".encode(),
    ],
)
def test_saved_variants_read_like_the_clean_file(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    table, problems = read_table(tmp_path / "t.csv", ["name", "max_mw"]), []
    assert table.frame["name"].tolist() == ["Zürich", "NA"]
    assert table.numbers("max_mw", problems).tolist() == [1234.5, 0.25]
    assert not problems


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a;b\nx;1.234\n", "row 2, column b: '1.234' is ambiguous"),
        (b"a,b\nx,1,5\n", "more cells than the header"),
        (b'a,b\nx,"1\ny,2\n', "broken quoting"),
        (b"b,b\n1,2\n", "2 columns are headed"),
        ("a,b\nМосква,1\n".encode("cp1251"), "encoding is unclear"),  # noqa: RUF001
        (b"", "empty"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(tmp_path, data, cause):
    (tmp_path / "t.csv").write_bytes(data)
    problems = []
    try:
        read_table(tmp_path / "t.csv", ["a", "b"]).numbers("b", problems)
    except InputError as error:
        problems += error.problems
    assert cause in str(problems[0])


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_labels_stay_distinct_and_inert(tmp_path, suffix):
    names = ["NA", "NO", "1", "01", "None", "=1+1", "'=1", "@x", 'a,"b"', "-1"]
    write_table(pd.DataFrame({"=name": names}), path := tmp_path / f"t{suffix}")
    assert read_table(path).texts("=name") == names
    assert suffix != ".csv" or "\n'=1+1\n" in path.read_text()


def test_a_large_file_keeps_exact_floats_and_row_numbers(tmp_path):
    values = np.random.default_rng(0).lognormal(0, 20, (3000, 2))
    write_table(pd.DataFrame(values, columns=["a", "b"]), path := tmp_path / "t.csv")
    path.write_text(path.read_text() + "\n1,oops\n")
    problems = []
    assert (read_table(path).numbers("b", problems)[:-1] == values[:, 1]).all()
    assert [problem.row for problem in problems] == [3003]


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(OSError, match="full"), atomic_folder(tmp_path / "out") as folder:
        (folder / "half").touch()
        raise OSError("full")
    assert not list(tmp_path.iterdir())

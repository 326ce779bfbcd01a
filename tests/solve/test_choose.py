from dataclasses import replace

import pytest

from scengep.solve import choose
from scengep.solve.choose import Size, choose_method
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions

YEAR = Size(2_600_000, steps=8760, longest_cycle=8760, nodes=17, states=34, border=250, plan=250)
DAY = replace(YEAR, columns=7000, steps=24, longest_cycle=24)


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    monkeypatch.setattr(choose, "memory_bytes", lambda: 24e9)


@pytest.mark.parametrize(
    ("size", "method", "reason"),
    [
        (DAY, "stacked", "few enough"),
        (replace(DAY, is_tree=True), "stacked", "few enough"),
        (Size(1000, scenarios=10), "ef", "exact"),
        (Size(1_000_000, scenarios=1000), "benders", "1,000 scenarios"),
        (YEAR, "interior", "2,600,000 variables"),
        (replace(YEAR, has_whole_units=True, is_tree=True), "interior", "GB"),
        (replace(YEAR, columns=100 * YEAR.columns, steps=876_000), "benders", "too much memory"),
        (replace(YEAR, columns=20_000_000, nodes=900, states=3000, border=40, plan=40), "benders", "memory"),
        (replace(YEAR, has_integer_operations=True), "benders", "long cycles"),
        (replace(YEAR, has_integer_operations=True, longest_cycle=168), "slblr", "on or off"),
    ],
)
def test_auto_chooses_and_says_why(size, method, reason):
    choice = choose_method(size, SolveOptions(), Control())
    assert choice.method == method and reason in choice.reason


def test_a_method_that_failed_is_not_chosen_again():
    asked = SolveOptions(method="interior")
    assert choose_method(DAY, asked, Control()).method == "interior"
    assert [choose_method(size, asked, Control(), without="interior").method for size in (DAY, YEAR)] == [
        "stacked",
        "benders",
    ]


def test_a_large_tree_is_not_handed_to_highs_in_one_piece():
    trees = (replace(size, is_tree=True, scenarios=9) for size in (DAY, YEAR))
    assert [choose_method(it, SolveOptions(), Control(), without="interior").method for it in trees] == [
        "stacked",
        "ph",
    ]

from dataclasses import replace

import pytest

from scengep.solve.choose import Size, choose_method
from scengep.solve.options import SolveOptions

YEAR = Size(2_600_000, 8760, 8760, 17, 34, 250, 250, False, False, False)
DAY = replace(YEAR, columns=7000, steps=24, longest_cycle=24)


@pytest.mark.parametrize(
    ("size", "method", "reason"),
    [
        (DAY, "stacked", "few enough"),
        (replace(DAY, is_tree=True), "ef", "few enough"),
        (YEAR, "interior", "2,600,000 variables"),
        (replace(YEAR, has_whole_units=True, is_tree=True), "interior", "GB"),
        (replace(YEAR, columns=100 * YEAR.columns, steps=876_000), "benders", "too much memory"),
        (replace(YEAR, columns=20_000_000, nodes=900, states=3000, border=40, plan=40), "benders", "memory"),
        (replace(YEAR, has_whole_operations=True), "benders", "long cycles"),
        (replace(YEAR, has_whole_operations=True, longest_cycle=168), "slblr", "on or off"),
    ],
)
def test_auto_chooses_and_says_why(size, method, reason):
    choice = choose_method(size, SolveOptions(), memory_bytes=24e9)
    assert choice.method == method and reason in choice.reason


def test_a_method_that_failed_is_not_chosen_again():
    asked = SolveOptions(method="interior")
    assert choose_method(DAY, asked, 24e9).method == "interior"
    assert [choose_method(size, asked, 24e9, without="interior").method for size in (DAY, YEAR)] == [
        "stacked",
        "benders",
    ]

from pathlib import Path

import pytest

import scengep
from docs import reference


@pytest.mark.parametrize("page", reference.PAGES)
def test_the_reference_tables_are_current(page):
    text = Path(reference.__file__).with_name(page).read_text(encoding="utf-8")
    assert text == reference.current_text(page), "run `make docs`"


def test_the_api_reference_can_find_every_public_name():
    assert dir(scengep) == sorted(scengep.__all__)
    assert all(getattr(scengep, name).__doc__ for name in dir(scengep))

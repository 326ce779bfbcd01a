"""Numbers as people write them: either decimal mark, thousands separators, percentages."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

_SAMPLE_ROWS = 1000
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}\s?%?$"  # 1.234 and 1,234: a fraction, or thousands


def is_plain_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text))


def parse_number(text: str, decimal_mark: str | None) -> float:
    """The value of a cell in a file with this decimal mark (None: unknown). A ValueError says why there is none."""
    digits = text.replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf")
    if decimal_mark is None and re.match(_EITHER_WAY, digits):
        raise ValueError(
            f"{text!r} is ambiguous: nothing in the file shows whether the mark is a decimal or a thousands separator."
            " Remove thousands separators, or add a trailing zero to a fraction"
        )
    percent = digits.endswith("%")
    digits = digits.removesuffix("%").rstrip()
    for mark in decimal_mark or ".,":
        plain = _without_grouping(digits, mark)
        if plain and is_plain_number(plain):
            return float(plain) / 100 if percent else float(plain)
    if any(is_plain_number(_without_grouping(digits, mark)) for mark in ".,"):
        raise ValueError(f"{text!r} does not use {decimal_mark!r} as its decimal mark, as the rest of the file does")
    raise ValueError(f"{text!r} is not a number")


def parse_plain_numbers(cells: pa.Array, decimal_mark: str | None) -> pa.Array | None:
    """A whole column at once, or None if some cell needs `parse_number`."""
    if pa.types.is_string(cells.type) and decimal_mark != ".":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".") if decimal_mark else cells
    try:
        return pc.cast(cells, pa.float64(), safe=False)
    except pa.ArrowInvalid:
        return None


def find_decimal_mark(columns: Iterable[pa.Array], preferred: str) -> str | None:
    """The mark shown by numbers that can be read one way only, such as 0,5 or 1,234.5; None if there are none."""
    texts = [cells for cells in columns if pa.types.is_string(cells.type)]
    for length in (_SAMPLE_ROWS, None):
        for mark in sorted(".,", key=lambda mark: mark != preferred):
            if any(_shows_mark(cells.slice(0, length), mark) for cells in texts):
                return mark
    return None


def _shows_mark(cells: pa.Array, mark: str) -> bool:
    other = _other(mark)
    fraction = rf"(\d*|\d{{1,3}}([{other} '\x{{a0}}\x{{202f}}]\d{{2,3}})+)[{mark}]\d+([eE][+-]?\d+|\s?%)?"
    millions = rf"\d{{1,3}}([{other}]\d{{3}}){{2,}}"
    shown = cells.filter(pc.match_substring_regex(cells, rf"^[+\-\x{{2212}}]?({fraction}|{millions})$"))
    return bool(pc.any(pc.invert(pc.match_substring_regex(shown, _EITHER_WAY))).as_py())


def _without_grouping(text: str, mark: str) -> str:
    """The text with a decimal point and no thousands separators, or "" if these are misplaced."""
    whole, point, fraction = text.partition(mark)
    separator = rf"[{_other(mark)}\s'\u2019]"
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({separator}\d{{2,3}})*{separator}\d{{3}}", whole):
        whole = re.sub(separator, "", whole)
    return "" if _other(mark) in whole + fraction else whole + ("." if point else "") + fraction


def _other(mark: str) -> str:
    return "," if mark == "." else "."

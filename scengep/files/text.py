"""The text of a file, in whichever encoding it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from scengep.errors import InputError, Problem
from scengep.limits import MOST_FILE_BYTES

_MARKS = (  # UTF-32 comes first, because its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAVE_AS_UTF8 = "Save it as UTF-8 text (in a spreadsheet: CSV UTF-8)."


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_FILE_BYTES:
            message = f"the file is larger than the limit of {MOST_FILE_BYTES / 1e9:g} GB"
            raise InputError(Problem(message, str(path), remedy="Save it as Parquet, or keep fewer years in it."))
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(Problem("the file is missing", str(path))) from None
    except OSError as error:
        raise InputError(Problem(f"cannot be read ({error.strerror})", str(path))) from None


def read_text(path: Path, notes: list[str]) -> str:
    """The text, with plain line ends and composed accents. An assumed code page is recorded in `notes`."""
    data = read_bytes(path)
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        text = _decode_western(data) if marked is None else ""
        if not text:
            row = data.count(b"\n", 0, error.start) + 1
            raise InputError(Problem("the text encoding is unclear", str(path), row, remedy=_SAVE_AS_UTF8)) from None
        notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252. Check its accented names.")
    if "\0" in text:
        raise InputError(Problem("this is not a text file", str(path), remedy=_SAVE_AS_UTF8))
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return encoding
    return None


def _decode_western(data: bytes) -> str:
    """The text as Windows-1252, or "" if it looks like another script, another code page or damaged UTF-8."""
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return ""
    partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    other_script = re.search(r"[^\x00-\x7f]{4}", text)
    symbol_inside_word = re.search(
        r"[A-Za-z][\x83-\x89\x8b\x98\x9b\xa1-\xb3\xb6\xb8-\xbf][a-z]", data.decode("latin-1")
    )
    return "" if partly_utf8 or other_script or symbol_inside_word else text

"""Names as people type them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_MOST_LISTED = 8


def fold(name: str) -> str:
    """The name without its case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", name).casefold()


def in_any_case(path: Path) -> Path:
    """The path, or else the one file beside it whose name differs only in case."""
    alike = [] if path.exists() else [each for each in path.parent.glob("*") if each.name.lower() == path.name.lower()]
    return alike[0] if len(alike) == 1 else path


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {fold(candidate): candidate for candidate in known}
    matches = get_close_matches(fold(name), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str]) -> str | None:
    """A remedy for an unknown name: the nearest known one, or else a list of them."""
    known = list(known)
    if match := closest(name, known):
        return f"Did you mean {match!r}?"
    return f"Choose from {listing(known)}." if known else None


def listing(names: Iterable[object]) -> str:
    """The first few names, for a message."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more

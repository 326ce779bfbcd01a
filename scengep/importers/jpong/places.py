"""Names for JPoNG's nodes and sites."""

from collections.abc import Sequence

from scengep.importers.source import Record


def place_names(places: Sequence[Record]) -> list[str]:
    """By county and state. One with no county, or with that of another, takes the number of its row, from 0."""
    names = [f"{place.text('County', '')} {place.text('State', '')}".strip() for place in places]
    return [
        name if place.text("County", "") and names.count(name) == 1 else f"{name} {place.place}".strip()
        for name, place in zip(names, places, strict=True)
    ]

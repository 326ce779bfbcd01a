"""The name and the colour that a technology has in every figure."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from scengep.report.blocks import Trace, bars, tint
from scengep.report.options import ReportOptions
from scengep.report.wording import plain_name
from scengep.result_tables import technology_of

OTHER, UNSERVED_COLOUR = "other", "#e11d48"
_MOST = 24
_SHEDDING = r"\b(shed|shedding|voll|unserved|lost load)\b|^load$"
# The first pattern that a name matches gives its colours. Like technologies take them in turn.
_CONVENTIONS = (
    (_SHEDDING, (UNSERVED_COLOUR,)),
    (r"offshore|offwind", ("#1f4e9c", "#5468c4", "#16306b", "#8296de")),
    (r"\b(on)?wind", ("#4d9de0", "#9ccbf2", "#2b7bbf")),
    (r"csp|solar thermal", ("#f0a202",)),
    (r"solar|pv\b|\bsun\b|photovolt", ("#f9d002", "#ffe97a", "#dcb000")),
    (r"fuel cell|electroly|hydrogen|\bh2\b", ("#d65db1", "#f0a3d8", "#9c2f7d")),
    (r"pump.*(hydro|stor)|\bphs\b", ("#51dbcc",)),
    (r"hydro|\bror\b|river|reservoir|\bdam\b", ("#1c9c95", "#6ac7c0", "#0f6661")),
    (r"nuclear|uranium|\bsmr\b", ("#8e5ac8", "#bd9be6")),
    (r"geotherm", ("#b5838d",)),
    (r"bio|waste|wood", ("#2e7d32", "#6b9b37")),
    (r"\bccs\b|capture", ("#f2b28c", "#d9a47f")),
    (r"lignite", ("#7a5c3e",)),
    (r"coal", ("#41444b", "#6f737c")),
    (r"\boil\b|diesel", ("#8d7b68", "#b3a392")),
    (r"pipeline|\blng\b|gas supply", ("#c9a66b", "#e0c89a", "#a17f45")),
    (
        r"\bgas|[oc]cgt|\bng(cc|ct)?\b|combined cycle|turbine|peaker|\bchp\b",
        ("#e8762c", "#a8481a", "#f59e4f", "#c9604a"),
    ),
    (r"batter|li ion|lithium|\bbess\b|storage|\bstore\b|metal air|iron air", ("#8bc34a", "#4f9a5e", "#c5e384")),
    (r"\b(lines?|links?|tie|ac|dc|hvdc|hvac|transmission|transformer|interconnector)\b", ("#7d8ba1", "#aab6c8")),
    (rf"^{OTHER}$", ("#c7ccd4",)),
)
_UNCONVENTIONAL = ("#6a8caf", "#c98f5d", "#7fa97f", "#b07aa1", "#b9a54b", "#5fa8a8", "#a3767c", "#8d86c9")


class Technologies:
    """Those of one or more plans. Where there are too many to tell apart, the smallest are drawn as "other"."""

    def __init__(self, plans: Iterable[pd.DataFrame], options: ReportOptions) -> None:
        sizes = [plan.filter(regex="^capacity_").max(axis=1).groupby(technology_of(plan)).sum() for plan in plans]
        largest = pd.concat(sizes).groupby(level=0).max() if sizes else pd.Series(dtype=float)
        self.known = sorted(largest.index)
        names = sorted({*largest.nlargest(_MOST).index, *options.colours, *options.labels}.intersection(self.known))
        plain = {name: plain_name(name) for name in (*names, OTHER)}
        counts = Counter(plain.values())
        self._labels = {name: text if counts[text] == 1 else name for name, text in plain.items()} | options.labels
        self._colours = _conventional_colours(plain) | options.colours

    def grouped(self, names: pd.Series) -> pd.Series:
        return names.where(names.isin(self._labels), OTHER)

    def of(self, plan: pd.DataFrame) -> pd.Series:
        """For each row."""
        return self.grouped(technology_of(plan))

    def ordered(self, names: Iterable[Any] | None = None) -> list[str]:
        """These, or all, with like ones together: wind, sun, water, nuclear, fuels, and then storage."""
        return sorted(self._labels if names is None else names, key=lambda name: (_family(name), name))

    def label(self, name: Any) -> str:
        return self._labels.get(name, name)

    def colour(self, name: Any) -> str:
        return self._colours.get(name) or _conventional_colours([name])[name]

    def stacked(self, amounts: pd.DataFrame) -> list[Trace]:
        """A layer of bars for each column that is large enough to see."""
        sizes = amounts.abs().max()
        return [
            bars(amounts[name], self.label(name), marker={"color": self.colour(name)}, showlegend=True)
            for name in self.ordered(sizes.index[sizes > 1e-4 * sizes.max()])
        ]

    def bars(self, values: pd.Series, name: str = "", **marker: Any) -> Trace:
        """A bar for each technology."""
        colours = [self.colour(each) for each in values.index]
        return bars(values.rename(self.label), name, across=True, marker={"color": colours} | marker, showlegend=False)


def sheds_load(name: str) -> bool:
    """Whether a technology stands for lost load, as many PyPSA networks have one do. Its size is arbitrary."""
    return bool(re.search(_SHEDDING, _words(name)))


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name).lower().strip()


def _family(name: str) -> int:
    """Its place among the conventions, or the place after them."""
    places = (place for place, (pattern, _) in enumerate(_CONVENTIONS) if re.search(pattern, _words(name)))
    return next(places, len(_CONVENTIONS))


def _conventional_colours(names: Iterable[str]) -> dict[str, str]:
    colours, taken = {}, Counter[int]()
    for name in names:
        family = _family(name)
        shades = _CONVENTIONS[family][1] if family < len(_CONVENTIONS) else _UNCONVENTIONAL
        rounds, place = divmod(taken[family], len(shades))
        colours[name] = tint(shades[place], 1 - 0.7**rounds)
        taken[family] += 1
    return colours

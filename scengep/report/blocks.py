"""What a page is made of. Figures are plain plotly dictionaries, which are far quicker to make than its objects."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scengep.values import Floats

if TYPE_CHECKING:
    from scengep.report.dispatch import Dispatch

Trace = dict[str, Any]
COLOURS = ("#2b6cb0", "#dd8a1e", "#2f9e77", "#c8483f", "#805ad5", "#3bb0c9", "#8c6d4f", "#d46aa8", "#9aa832", "#64748b")
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
INK, GREY = "#1f2937", "#9fb0c5"
MOST_ROWS = 200
PRICE_TICKS = (10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 1e6)


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    figure: Mapping[str, Any]
    wide: bool = False
    dispatch: "Dispatch | None" = None  # where the reader can choose another scenario, zone or week


@dataclass(frozen=True)
class Listing:
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    wide: bool = True


Block = Chart | Listing


def shipped_file(package: str, name: str) -> Path:
    """A file of an installed package, which is found without the time that importing it takes."""
    found = find_spec(package)
    if not (found and found.origin):
        raise ModuleNotFoundError(package)
    return Path(found.origin).parent / name


def label(text: object) -> str:
    """Text for use inside a figure, where plotly would otherwise read tags."""
    return escape(str(text), quote=False)


def labels(texts: Iterable[object]) -> list[str]:
    return [label(text) for text in texts]


def points(values: ArrayLike) -> list[float | None]:
    """Numbers for a figure: seven digits, and a gap where there is none."""
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in np.asarray(values, float).tolist()]


def number(value: Any) -> str:
    if value is None or pd.isna(value):
        return "\N{EN DASH}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def tint(colour: str, share: float) -> str:
    """A colour like "#2b6cb0", moved this share of the way to white."""
    channels = (int(colour[place : place + 2], 16) for place in (1, 3, 5))
    return "#" + "".join(f"{round(each + share * (255 - each)):02x}" for each in channels)


def multiple(amount: float, *units: str) -> tuple[float, str]:
    """The divisor and the name of the unit that suits an amount. Each unit is a thousand of the one before."""
    power = sum(abs(amount) >= 10 * 1e3**step for step in range(1, len(units)))
    return 1e3**power, units[power]


@dataclass(frozen=True)
class Money:
    """Amounts in the multiple of the money unit that suits a page."""

    base: str  # the unit of prices
    scale: float
    unit: str

    @classmethod
    def fitting(cls, base: str, amount: float) -> "Money":
        base = "currency units" if base == "currency" else base  # PyPSA's word, where it is not known
        for scale, word in ((1e9, "billion"), (1e6, "million")):
            if abs(amount) >= scale:
                return cls(base, scale, f"{word} {base}")
        return cls(base, 1.0, base)

    def text(self, amount: float | None) -> str:
        return number(None) if amount is None else f"{number(amount / self.scale)} {self.unit}"


def listing(title: str, frame: pd.DataFrame, caption: str = "", wide: bool = True) -> Listing:
    if len(frame) > MOST_ROWS:
        caption = f"{caption} The first {MOST_ROWS} of {len(frame):,} rows.".strip()
    numeric = [dtype.kind in "fiu" and str(name).lower() != "year" for name, dtype in frame.dtypes.items()]
    rows = [
        [
            number(cell) if is_number or pd.isna(cell) else str(cell)
            for cell, is_number in zip(row, numeric, strict=True)
        ]
        for row in frame.head(MOST_ROWS).itertuples(index=False)
    ]
    return Listing(title, caption, list(frame.columns), rows, numeric, wide)


def renamed(frame: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Those of the columns that hold anything, under their headings."""
    kept = [name for name in headings if name in frame and (frame[name].notna() & (frame[name] != "")).any()]
    return frame[kept].rename(columns=headings)


def line(x: ArrayLike, y: ArrayLike, name: object, **style: Any) -> Trace:
    return {"type": "scatter", "mode": "lines", "x": points(x), "y": points(y), "name": label(name)} | style


def bars(values: pd.Series, name: object = "", *, across: bool = False, **style: Any) -> Trace:
    names, sizes = ("y", "x") if across else ("x", "y")
    shape = {"type": "bar", "orientation": "h" if across else "v", "name": label(name)}
    return shape | {names: labels(values.index), sizes: points(values)} | style


def chart(
    title: str, traces: list[Trace], x: str, y: str, caption: str = "", *, wide: bool = False, **layout: Any
) -> Chart:
    """`x` and `y` are the axes' titles. Bars stack, and stand on an axis of names unless `xaxis` says otherwise."""
    axes = {
        axis: {
            "title": {"text": label(text), "standoff": 8},
            "automargin": True,
            "ticklabelstandoff": 4,
            "gridcolor": "#e8ecf1",
        }
        | {"zerolinecolor": "#c3cad4", "exponentformat": "none", "separatethousands": False, "hoverformat": ",.4~r"}
        for axis, text in (("xaxis", x), ("yaxis", y))
    }
    for direction in {trace.get("orientation") for trace in traces}:
        if direction == "h":
            axes["yaxis"] |= {"type": "category", "autorange": "reversed"}
        elif direction == "v":
            axes["xaxis"] |= {"type": "category"}
    settings = {
        "height": 350,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 15, "t": 30, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "colorway": COLOURS,
        "barmode": "relative",
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "traceorder": "normal"}
        | layout.pop("legend", {}),
        **{axis: style | layout.pop(axis, {}) for axis, style in axes.items()},
    }
    return Chart(title, caption, {"data": traces, "layout": settings | layout}, wide)


def height_for(rows: int) -> int:
    """Of a figure with this many bars across."""
    return 130 + 26 * rows


def legend_entry(name: str, opacity: float = 1.0, **marker: Any) -> Trace:
    """For bars whose colours are those of their technologies."""
    empty = {"type": "bar", "orientation": "h", "x": [None], "y": [None], "showlegend": True}
    return empty | {"name": name, "marker": {"color": tint("#475569", 1 - opacity), **marker}}


def named_axis(count: int) -> dict[str, Any]:
    """For years or months. Where there are many, only some are named, so that none has to be turned."""
    return {"type": "category", "tickangle": 0, "dtick": 1 if count <= 12 else -(-count // 10)}


def price_scale(prices: ArrayLike) -> Floats:
    """Linear near zero and logarithmic beyond, so that both usual and scarcity prices show."""
    return np.arcsinh(np.asarray(prices, float) / 20)


def price_ticks(*prices: float) -> dict[str, Any]:
    """For an axis in `price_scale`: zero, these prices and their negatives."""
    ticks = sorted({0, *prices, *(-each for each in prices)})
    return {"tickvals": points(price_scale(ticks)), "ticktext": [f"{each:,.0f}" for each in ticks]}


def is_spiky(prices: Floats) -> bool:
    sizes = np.abs(prices[np.isfinite(prices)])
    return bool(sizes.size and sizes.max() > 15 * max(np.quantile(sizes, 0.75), 20))


def fan(title: str, steps: Iterable[object], paths: Floats, probabilities: Floats, x: str, y: str) -> Chart:
    """Bands of quantiles, and the mean, of scenarios x steps."""
    levels = np.quantile(paths, [0.05, 0.95, 0.25, 0.75], axis=0, weights=probabilities, method="inverted_cdf")
    names, traces = labels(steps), []
    for low, high, name, shade in ((*levels[:2], "5 to 95%", 0.15), (*levels[2:], "25 to 75%", 0.3)):
        band = {"fill": "toself", "fillcolor": f"rgba(43,108,176,{shade})", "line": {"width": 0}, "hoverinfo": "skip"}
        if (high > low).any():
            traces.append(line([], [*low, *high[::-1]], name, **band) | {"x": names + names[::-1]})
    mean = np.average(paths, axis=0, weights=probabilities)
    traces.append(line([], mean, "Mean", mode="lines+markers", line={"color": BLUE}, marker={"size": 4}) | {"x": names})
    return chart(title, traces, x, y, xaxis=named_axis(len(names)))


def wide_form(frame: pd.DataFrame, step: str, column: str) -> pd.DataFrame:
    """Scenarios x steps, both in the order in which they appear."""
    (rows, scenarios), (places, steps) = pd.factorize(frame["scenario"]), pd.factorize(frame[step])
    values = np.full((len(scenarios), len(steps)), np.nan)
    values[rows, places] = frame[column]
    return pd.DataFrame(values, scenarios, steps)

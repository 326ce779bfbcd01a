"""How well a trained price network does on years that it was not trained on."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from scengep.report.blocks import BLUE, INK, ORANGE, PRICE_TICKS, Block, chart, line, listing, price_scale, price_ticks
from scengep.values import Floats

_MOST_POINTS, _SHOWN_HOURS = 2500, 336


def learning_curve(losses: Sequence[tuple[float, float]]) -> Block:
    rounds, (training, validation) = np.arange(1, len(losses) + 1), np.array(losses).T
    traces = [line(rounds, training, "Training"), line(rounds, validation, "Validation")]
    caption = f"The weights of round {validation.argmin() + 1} are kept. Training draws hours of shortage more often."
    return chart("Loss", traces, "Round", "Error in price and shortage", caption, yaxis={"rangemode": "tozero"})


def regrets(table: pd.DataFrame) -> Block:
    caption = (
        "Each year is planned alone on steps from predicted prices, and replayed in full. Regret is what that plan "
        "costs above the optimum. It is blank where the optimum takes too long to find, and never exceeds the gap."
    )
    return listing("Plans from predicted prices", table, caption, wide=False)


def predicted_prices(year: str, hours: Floats, true: Floats, predicted: Floats, money: str) -> Iterator[Block]:
    """Prices are steps x zones. Their axes are linear near zero and logarithmic beyond."""
    unit, random = f"{money}/MWh", np.random.default_rng(0)
    ticks = price_ticks(*PRICE_TICKS)
    shown = random.choice(true.size, min(true.size, _MOST_POINTS), replace=False)
    x, y = price_scale(true.ravel()[shown]), price_scale(predicted.ravel()[shown])
    ends, error = [min(x.min(), y.min()), max(x.max(), y.max())], np.median(np.abs(predicted - true))
    traces = [
        line(x, y, "One zone in one step", mode="markers", marker={"size": 4, "opacity": 0.35, "color": BLUE}),
        line(ends, ends, "Exact", line={"color": INK, "width": 1}),
    ]
    caption = f"A sample, under a plan that it has not seen. The median error is {error:,.3g} {unit}."
    yield chart(f"Prices in {year}", traces, f"True ({unit})", f"Predicted ({unit})", caption, xaxis=ticks, yaxis=ticks)

    elapsed, true, predicted = np.cumsum(hours) - hours, true.mean(axis=1), predicted.mean(axis=1)
    is_shown = np.abs(elapsed - elapsed[true.argmax()]) <= _SHOWN_HOURS / 2
    traces = [
        line(1 + elapsed[is_shown] / 24, price_scale(each[is_shown]), name, line={"color": colour})
        for each, name, colour in ((true, "True", BLUE), (predicted, "Predicted", ORANGE))
    ]
    caption = "The mean over the zones, in the two weeks round its peak."
    yield chart(f"The highest prices of {year}", traces, "Day of the series", f"Price ({unit})", caption, yaxis=ticks)

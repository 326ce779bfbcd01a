"""A trained price network as a value that can be saved, checked against a network, and applied to new years."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scengep.aggregation.learned.model_file import DAMAGED, check_identity, load_model, network_identity, save_model
from scengep.aggregation.learned.price_features import PriceFeatures, price_features
from scengep.aggregation.merit_order import MeritOrder
from scengep.aggregation.network import Network
from scengep.errors import InputError
from scengep.progress import Progress
from scengep.values import Floats

_VALIDATION_WEEKS = 5  # without validation years, every fifth week is held out
_SHORTAGE = 1.5  # a price over so many times the highest marginal cost that is usually paid counts as shortage
_FAR, _OFTEN = 0.25, 0.2  # a feature is far outside its range by this share of that, and often in this share of steps


@dataclass(frozen=True)
class Example:
    """A year that was operated under a plan, and its nodal prices."""

    order: MeritOrder
    prices: Floats


@dataclass(frozen=True)
class PriceModel:
    """Only applying it loads torch."""

    trained_for: dict[str, list[str]]
    price_unit: float
    shortage_price: float  # the mean, where there was shortage
    ranges: list[Any]  # the least and the most of each feature of each carrier, in training
    losses: list[tuple[float, float]]  # each round's training and validation loss
    weights: dict[str, np.ndarray]

    def predict(self, order: MeritOrder) -> tuple[Floats, Floats]:
        """Steps x zones: the expected price, and the chance of shortage."""
        from scengep.aggregation.learned.price_network import predict

        try:
            prices, chances = predict(self.weights, price_features(order, self.price_unit))
        except RuntimeError:
            raise InputError(DAMAGED) from None
        usual = self.price_unit * np.sinh(prices.clip(-20, 20))
        return usual + chances * np.maximum(self.shortage_price - usual, 0.0), chances

    def prices(self, order: MeritOrder) -> Floats:
        return self.predict(order)[0]

    def unfamiliar(self, order: MeritOrder) -> list[str]:
        """What in this year and plan lies far outside all that it was trained on."""
        features, (least, most) = price_features(order, self.price_unit), np.array(self.ranges)
        room = _FAR * np.maximum(most - least, 1.0)
        shares = ((features.carriers < least - room) | (features.carriers > most + room)).mean(axis=0).max(axis=0)
        return list(dict.fromkeys(np.array(features.subjects)[shares > _OFTEN].tolist()))

    def save(self, path: Path | str) -> None:
        facts = asdict(self)
        save_model(Path(path), facts.pop("weights"), facts | {"kind": "prices"})

    @classmethod
    def load(cls, path: Path, network: Network) -> "PriceModel":
        """Refuses a model that was trained for another network."""
        with load_model(path, "prices") as (facts, weights):
            check_identity(path, facts["trained_for"], network_identity(network))
            ranges, losses = np.array(facts["ranges"], float).tolist(), [(one, other) for one, other in facts["losses"]]
            return cls(
                facts["trained_for"],
                float(facts["price_unit"]),
                float(facts["shortage_price"]),
                ranges,
                losses,
                weights,
            )


def train_prices(
    network: Network,
    training: Sequence[Example],
    validation: Sequence[Example],
    sees_edges: bool,
    rounds: int,
    seed: int,
    progress: Progress,
) -> PriceModel:
    with progress.task("Training the price network", rounds) as task:
        from scengep.aggregation.learned.price_network import Labelled, fit_prices

        sizes = np.concatenate([np.abs(each.prices[:, _importance(each).argmax()]) for each in training])
        unit = float(np.minimum(sizes, np.quantile(sizes, 0.9)).mean()) or 1.0

        def labelled(example: Example) -> Labelled:
            limit = _shortage_begins(example, unit)
            arrays: Any = (
                np.arcsinh(np.minimum(example.prices, limit) / unit),
                example.prices > limit,
                _importance(example),
            )
            return Labelled(price_features(example.order, unit), *(each.astype(np.float32) for each in arrays))

        seen, steps = [*map(labelled, training)], np.arange(len(training[0].prices))
        week = min(round(168 / training[0].order.year.timeline.step_hours.mean()), len(steps) // _VALIDATION_WEEKS)
        is_held = (steps // max(week, 1) % _VALIDATION_WEEKS == _VALIDATION_WEEKS // 2) | (len(steps) < 3)
        if validation:
            parts = [(it, steps) for it in seen], [(labelled(it), steps) for it in validation]
        else:
            parts = [(it, steps[~is_held | is_held.all()]) for it in seen], [(it, steps[is_held]) for it in seen]
        weights, losses = fit_prices(*parts, sees_edges, rounds, seed, task)
    short = np.concatenate([it.prices[year.is_short > 0] for it, year in zip(training, seen, strict=True)])
    shortage_price = float(short.mean()) if len(short) else unit
    return PriceModel(
        network_identity(network), unit, shortage_price, _ranges([it.features for it in seen]), losses, weights
    )


def _importance(example: Example) -> Floats:
    """A zone's price matters as far as its net load varies. Every zone counts a little, for the sake of clusters."""
    spread = example.order.net_load.std(axis=0) + 1e-9
    return (spread + 0.3 * spread.mean()) / (1.3 * spread.sum())


def _shortage_begins(example: Example, unit: float) -> float:
    """Plant that sheds load at a price is shortage too, so the costs count only as far as they are commonly paid."""
    order = example.order
    costs = order.marginal_costs[order.sizes("generators") > 0]
    usual = np.quantile(example.prices @ _importance(example), 0.97)
    return _SHORTAGE * max(costs[costs <= 3 * usual].max(initial=0.0), 3 * unit)


def _ranges(features: Sequence[PriceFeatures]) -> list[Any]:
    values = np.concatenate([each.carriers for each in features])
    return [values.min(axis=0).tolist(), values.max(axis=0).tolist()]

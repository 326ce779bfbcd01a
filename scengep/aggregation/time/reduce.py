"""One scenario's series on its representative periods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from scengep.aggregation.aggregation import Aggregation, Selection
from scengep.aggregation.linkage import join_neighbours
from scengep.aggregation.time.cutting import Cut
from scengep.case.case import CO2_PRICE, Conditions, Timeline
from scengep.values import Floats, Ints

_PRICES = ("fuels.price_per_mmbtu", CO2_PRICE)


def reduce_time(conditions: Conditions, aggregation: Aggregation, scenario: int) -> Conditions:
    """With every period kept, the year also keeps its chronology. Merged steps are plain means."""
    if aggregation.steps:
        return join_steps(conditions, aggregation.firsts(scenario))
    cut, selection = Cut(conditions.timeline, aggregation.boundaries), aggregation.selection(scenario)
    periods: Sequence[range] = aggregation.periods
    if not selection.is_complete:
        conditions = _keep_representatives(conditions, cut, selection)
        periods = conditions.timeline.cycles
    return _segmented(conditions, periods, aggregation.segments) if aggregation.segments else conditions


def is_constant(values: np.ndarray) -> bool:
    """Whether it is a broadcast view of one row, which must stay one to take no memory."""
    return values.strides[0] == 0


def _keep_representatives(conditions: Conditions, cut: Cut, selection: Selection) -> Conditions:
    year = conditions.timeline
    kept = [range(*cut.boundaries[period : period + 2]) for period in selection.representatives]
    steps = np.concatenate(kept)
    lengths = list(map(len, kept))
    cycles = tuple(range(*ends) for ends in pairwise(accumulate(lengths, initial=0)))

    def spread(per_step: Floats) -> Floats:
        """Share out each representative's hours over its steps, in the proportions that those have."""
        shapes = [per_step[period] if per_step[period].any() else year.step_hours[period] for period in kept]
        hours = selection.hours(cut.totals(per_step))
        return np.concatenate([total * shape / shape.sum() for total, shape in zip(hours, shapes, strict=True)])

    weights, policy_weights = spread(year.weight_hours), spread(year.policy_hours)
    timeline = Timeline(year.step_hours[steps], weights, policy_weights, cycles, _calendar(cut, selection))
    series = {key: _rows(values, steps) for key, values in conditions.series.items()}
    for key in _PRICES:
        if key in series and not is_constant(series[key]) and not selection.weights:
            factors = _price_factors(conditions.series[key], cut, selection)
            series[key] = series[key] * np.repeat(factors, lengths, axis=0)
    disrupted = np.flatnonzero(np.isin(steps, conditions.disrupted_steps))
    days = float(year.step_hours[conditions.disrupted_steps].sum()) / 24
    return replace(conditions, timeline=timeline, series=series, disrupted_steps=disrupted, disrupted_days=days)


def _rows(values: Floats, steps: Ints) -> Floats:
    return np.broadcast_to(values[0].copy(), (len(steps), values.shape[1])) if is_constant(values) else values[steps]


def _calendar(cut: Cut, selection: Selection) -> tuple[int, ...]:
    """A remainder under half the length of its stand-in is left out, as it would move a whole period's energy."""
    year, positions = cut.timeline, selection.positions
    counts = cut.hours >= cut.hours[list(selection.stand_ins)] / 2
    cycles = [year.cycles[number] for number in year.calendar] or year.cycles
    spans = (range(*np.searchsorted(cut.boundaries, (cycle.start, cycle.stop))) for cycle in cycles)
    return tuple(int(positions[period]) for span in spans for period in span if counts[period])


def _price_factors(prices: Floats, cut: Cut, selection: Selection) -> Floats:
    """Representatives x fuels: what brings a price to its mean over the periods that are stood for.

    Periods are chosen for their weather, so without this a scenario's expensive months could go unseen. Fitted
    weights have already allowed for them.
    """
    weights = cut.timeline.weight_hours
    totals = cut.totals(prices * weights[:, None])
    is_member = selection.positions == np.arange(len(selection.representatives))[:, None]
    own = list(selection.representatives)
    wanted = (is_member @ totals) * cut.weight_hours[own, None]
    found = totals[own] * (is_member @ cut.weight_hours)[:, None]
    return np.divide(wanted, found, out=np.ones_like(found), where=(found > 0) & (wanted > 0))


def _segmented(conditions: Conditions, periods: Sequence[range], segments: int) -> Conditions:
    """Each period in so many segments of like neighbouring steps."""
    timeline = conditions.timeline
    is_disrupted = np.isin(np.arange(len(timeline)), conditions.disrupted_steps)
    points = _step_points(conditions.series, len(timeline))
    points = np.column_stack([points, is_disrupted * 1e3 * (1 + np.abs(points).sum(axis=1).max())])
    firsts: list[int] = []
    for period in periods:
        labels = join_neighbours(points[period], pairwise(range(len(period))), segments, timeline.step_hours[period])
        firsts += (period.start + np.flatnonzero(np.diff(labels, prepend=-1))).tolist()
    return conditions if len(firsts) == len(timeline) else join_steps(conditions, firsts)


def join_steps(conditions: Conditions, firsts: Sequence[int]) -> Conditions:
    """The steps from each of `firsts` to the next become one, at their weighted mean, so yearly totals stay."""
    timeline = conditions.timeline
    is_disrupted = np.isin(np.arange(len(timeline)), conditions.disrupted_steps)
    joined = Cut(timeline, (*firsts, len(timeline)))
    shape = timeline.weight_hours + 1e-12 * timeline.step_hours
    series = {
        key: _rows(values, np.array(firsts)) if is_constant(values) else joined.means(values, shape)
        for key, values in conditions.series.items()
    }
    cycles = tuple(range(*np.searchsorted(firsts, (cycle.start, cycle.stop))) for cycle in timeline.cycles)
    shorter = Timeline(
        joined.hours, joined.weight_hours, joined.totals(timeline.policy_hours), cycles, timeline.calendar
    )
    disrupted = np.flatnonzero(joined.totals(is_disrupted))
    return replace(conditions, timeline=shorter, series=series, disrupted_steps=disrupted)


def _step_points(series: Mapping[str, Floats], steps: int) -> Floats:
    """Each kind of series that varies gets the same total variance, however many columns it has."""
    anomalies = [values - values.mean(axis=0) for values in series.values() if not is_constant(values)]
    varying = [values[:, np.ptp(values, axis=0) > 0] for values in anomalies]
    return np.hstack(
        [np.empty((steps, 0)), *(values / np.sqrt(values.var(axis=0).sum()) for values in varying if values.size)]
    )

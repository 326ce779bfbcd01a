"""Choosing periods, weights and zones again, from what plans showed when they were operated all year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scengep.aggregation.aggregation import Aggregation, Selection, name_clusters
from scengep.aggregation.clustering import Clustering, Years
from scengep.aggregation.time.features import Embed, describe, pool
from scengep.aggregation.time.matching import match
from scengep.aggregation.time.medoids import fill_quotas, k_medoids
from scengep.aggregation.time.periods import disrupted_shares, principal_components
from scengep.aggregation.zones.clusters import cluster_zones, has_choice
from scengep.values import Flags, Floats, Ints

_HARDEST = 10  # periods that each plan adds to the shortlist
_LEAST_WEIGHT = 0.5  # times a period's own hours


@dataclass(frozen=True)
class Evidence:
    """Measures of one scenario under some plans, in money: for the whole year, and for periods operated alone."""

    year: Floats
    periods: Mapping[int, Floats]


@dataclass(frozen=True)
class Group:
    """Scenarios that share their periods."""

    scenarios: tuple[int, ...]
    selection: Selection
    points: Floats  # periods that lie close are alike
    kept: tuple[int, ...]  # representatives that stay, with the periods they stand for
    shortlist: Ints  # the periods from which the others are chosen
    weight_hours: Floats  # by period

    @property
    def is_open(self) -> Flags:
        return ~np.isin(self.selection.stand_ins, self.kept)

    @property
    def needed(self) -> list[int]:
        """The periods of which evidence is needed."""
        return np.union1d(self.shortlist, self.kept).astype(int).tolist()


@dataclass(frozen=True)
class Adapter:
    clustering: Clustering
    aggregation: Aggregation
    groups: tuple[Group, ...]
    seed: int

    @classmethod
    def of(cls, clustering: Clustering, years: Years, embed: Embed, first: Aggregation, seed: int) -> "Adapter":
        cut, options, groups = clustering.cut, clustering.options, []
        is_hit = [disrupted_shares(cut, years.signals(each).disrupted_steps) > 0 for each in range(len(years))]
        calm = tuple(each for each in range(len(years)) if options.shared and not is_hit[each].any())
        for members in filter(None, (calm, *((each,) for each in range(len(years)) if each not in calm))):
            selection = first.selection(members[0])
            features = pool((describe(years.signals(each), clustering.network, cut, embed), 1.0) for each in members)
            kept = tuple(each for each in selection.extremes if options.extreme_periods or is_hit[members[0]][each])
            points = principal_components(features.points, np.ones(len(cut)))
            weights = years.signals(members[0]).weight_hours
            hours = cut.weight_hours if weights is None else cut.totals(weights)
            groups.append(Group(members, selection, _unit_spread(points), kept, np.empty(0, np.intp), hours))
        return cls(clustering, first, tuple(groups) if first.drops_periods else (), seed)

    def shortlisting(self, prices: Sequence[Floats]) -> "Adapter":
        """Add the costliest periods, given each scenario's prices as steps x rows.

        The first time, also add periods that between them cover the year's weather and prices, from a sample.
        """
        cut, groups = self.clustering.cut, []
        for group in self.groups:
            hourly = np.column_stack([prices[each].mean(axis=1) for each in group.scenarios])
            chosen = np.setdiff1d(group.selection.representatives, group.kept)
            free = np.union1d(np.flatnonzero(group.is_open & cut.is_whole), chosen)
            found = [group.shortlist, chosen, free[np.argsort(-cut.totals(hourly).max(axis=1)[free])[:_HARDEST]]]
            if not len(group.shortlist):
                points = np.hstack([group.points, _unit_spread(cut.stack(_damped(hourly)).reshape(len(cut), -1))])
                count = min(60 + 2 * len(chosen), len(free))
                drawn = np.random.default_rng(self.seed).permutation(free)[: max(2 * len(free) // 3, count)]
                found.append(drawn[k_medoids(points[drawn], np.ones(len(drawn)), count)])
            groups.append(replace(group, shortlist=np.unique(np.concatenate(found))))
        return replace(self, groups=tuple(groups))

    def refitted(self, evidence: Sequence[Evidence], prices: Sequence[Floats]) -> "Adapter":
        """Both arguments are by scenario. `prices` are those of the best plan so far."""
        groups = tuple(replace(group, selection=self._select(group, evidence)) for group in self.groups)
        own = {scenario: group.selection for group in groups for scenario in group.scenarios}
        selections = tuple(own[each] for each in range(len(own) if len(groups) > 1 else len(groups)))
        aggregation = replace(
            self.aggregation, selections=selections or self.aggregation.selections, zone_clusters=self._zones(prices)
        )
        return replace(self, aggregation=aggregation, groups=groups)

    def _select(self, group: Group, evidence: Sequence[Evidence]) -> Selection:
        """The periods and weights whose measures add up to the year's."""
        before, listed, cut = group.selection, group.shortlist, self.clustering.cut
        usual, hours = (np.maximum(each, 1e-6 * each.mean()) for each in (cut.weight_hours, group.weight_hours))
        if not len(listed):
            return before

        def rates(period: int) -> Floats:
            return np.concatenate([evidence[each].periods[period] for each in group.scenarios]) / usual[period]

        stand_ins, free = np.array(before.stand_ins), np.flatnonzero(group.is_open)
        weights = {period: hours[stand_ins == period].sum() for period in group.kept}
        left = np.concatenate([evidence[each].year for each in group.scenarios])
        left = left - sum(weight * rates(period) for period, weight in weights.items())
        total, start = hours[free].sum(), np.flatnonzero(np.isin(listed, before.representatives)).tolist()
        misses = np.array([total * rates(period) - left for period in listed])
        places, shares = match(misses, _LEAST_WEIGHT * hours[listed] / total, len(start), [start])
        chosen = listed[places]
        stand_ins[free] = free[fill_quotas(group.points[free], hours[free] / total, free.searchsorted(chosen), shares)]
        weights |= dict(zip(chosen.tolist(), shares * total, strict=True))
        rare = [period for period in chosen if weights[period] < 3 * hours[period]]
        return Selection(tuple(stand_ins), (*group.kept, *rare), tuple(weights[each] for each in sorted(weights)))

    def _zones(self, prices: Sequence[Floats]) -> Mapping[str, str]:
        """Zones whose prices move together have no congestion between them. Where all do, the clusters stay."""
        network, options = self.clustering.network.zones, self.clustering.options
        clusters = self.aggregation.zone_clusters
        count = self.clustering.zone_count
        if options.zone_method != "auto" or options.zone_file or not has_choice(network, count):
            return clusters
        nodal = _damped(np.vstack([each[:, : len(network.nodes)] for each in prices[:16]])).T
        labels = np.unique([clusters[node] for node in network.nodes], return_inverse=True)[1]
        points = np.hstack([nodal / np.sqrt(nodal.shape[1]), 0.01 * np.eye(count)[labels]])
        return name_clusters(network.nodes, cluster_zones(network, points, count))


def _damped(prices: Floats) -> Floats:
    """About linear up to the middle price and logarithmic above, so that a few scarce hours do not drown the rest."""
    sizes = np.abs(prices)
    return np.arcsinh(prices / (np.median(sizes[sizes > 1e-9]) if sizes.max() > 1e-9 else 1.0))


def _unit_spread(points: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    return centred / (np.sqrt(centred.var(axis=0).sum()) or 1.0)

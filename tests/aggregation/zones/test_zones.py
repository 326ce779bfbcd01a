from itertools import combinations

import numpy as np
import pytest

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.reduce import reduce
from scengep.case.case import DEMAND
from scengep.errors import InputError
from tests.aggregation.cases import build_case, chain, choose, lines, partition, recorded


def merged(case, **keys):
    return reduce(case, recorded(case), choose(case, periods="all", **keys))


def test_near_zones_merge_and_keep_their_demand():
    case = chain(lines=lines("ab", "bc", "cd", "da", reactance=1.0))
    reduction = merged(case, zones=2)
    assert list(reduction.case.tables["zones"].index) == ["a+1", "c+1"]
    assert reduction.conditions[0].series[DEMAND] == pytest.approx(
        recorded(case)[0].series[DEMAND] @ np.eye(2)[[0, 0, 1, 1]]
    )
    assert reduction.members == {"b-c": ("b-c", "d-a")}
    line = reduction.case.tables["lines"].loc["b-c"]
    assert line["existing_mw"] == 200 and np.isnan(line["reactance"])


def test_one_cluster_has_no_lines():
    reduction = merged(chain(), zones=1)
    assert reduction.case.tables["lines"].empty
    assert reduction.conditions[0].series["lines.availability"].shape == (48, 0)


def test_keep_zones_gives_the_same_periods_on_the_original_network():
    case = chain(hours=240)
    aggregation = choose(case, periods=3, zones=2)
    small, full = (reduce(case, recorded(case), aggregation, keep_zones=keep) for keep in (False, True))
    assert full.case.tables["lines"].equals(case.tables["lines"])
    assert full.conditions[0].series[DEMAND].sum(axis=1) == pytest.approx(
        small.conditions[0].series[DEMAND].sum(axis=1)
    )


def test_spectral_clusters_cut_the_bridge():
    links = lines(*combinations("aceg", 2), *combinations("bdfh", 2), "gh")
    case = build_case(dict.fromkeys("abcdefgh", np.ones(24)), lines=links)
    assert partition(choose(case, zones=2).zone_clusters.values()) == partition([0, 1] * 4)


@pytest.mark.parametrize("method", ["geographic", "spectral"])
@pytest.mark.parametrize("seed", range(8))
def test_clusters_of_any_tree_are_connected_and_as_many_as_asked(method, seed):
    random = np.random.default_rng(seed)
    names = [str(number) for number in range(20)]
    pairs = [(names[node], names[random.integers(node)]) for node in range(1, 20)]
    zones = [{"name": name, "latitude": random.uniform(0, 9), "longitude": random.uniform(0, 9)} for name in names]
    case = build_case(dict.fromkeys(names, np.ones(24)), zones=zones, lines=lines(*pairs))
    count = int(random.integers(1, 21))
    clusters = choose(case, zones=count, zone_method=method).zone_clusters
    assert len(set(clusters.values())) == count
    assert sum(clusters[a] != clusters[b] for a, b in pairs) == count - 1  # in a tree, only if each is connected


HYDROGEN = [{"name": zone, "carrier": "hydrogen" if zone == "d" else "electricity"} for zone in "abcd"]


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"lines": lines("ab", "bc")}, "2 islands, such as that of 'd'"),
        ({"zones": HYDROGEN}, "different carriers"),
        ({"co2_caps": [{"name": "east", "zones": ("d",), "max_t": 1.0}]}, "co2_caps 'east'"),
        ({"demand_segments": [{"name": "mill", "zones": ("d",), "cost_per_mwh": 1.0}]}, "demand_segments 'mill'"),
        ({"lines": lines("ab", "bc"), "converters": lines("cd", efficiency=3.0)}, "'c-d' converts energy"),
        (
            {
                "lines": lines("ab", "bc") + lines("cd", technology="cable"),
                "capacity_rules": [{"name": "cables", "groups": ("cable",), "max_mw": 500.0}],
            },
            "capacity_rules 'cables'",
        ),
    ],
)
def test_what_must_not_merge_is_kept_apart_or_refused_by_name(tables, reason):
    case = chain(**tables)
    assert partition(choose(case, zones=2).zone_clusters.values()) == partition([0, 0, 0, 1])
    with pytest.raises(InputError, match=f"{reason}.*at least 2"):
        choose(case, zones=1)


def test_a_zone_limited_policy_covers_the_same_demand():
    case = chain(co2_caps=[{"name": "west", "zones": ("a", "b", "c"), "max_t": 1.0}])
    assert merged(case, zones=2).case.tables["co2_caps"].at["west", "zones"] == ("a+2",)


def test_like_assets_merge_and_distinct_sites_stay():
    wind = np.random.default_rng(0).uniform(0, 0.9, 48)
    farm = {"technology": "wind", "investment_cost_per_mw_year": 9.0}
    generators = [
        {"name": "gas a", "zone": "a", "existing_mw": 300.0, "variable_cost_per_mwh": 40.0},
        {"name": "gas b", "zone": "b", "existing_mw": 100.0, "variable_cost_per_mwh": 41.0},
        {"name": "dear b", "zone": "b", "existing_mw": 100.0, "variable_cost_per_mwh": 80.0},
        {"name": "new b", "zone": "b", "variable_cost_per_mwh": 40.0, "investment_cost_per_mw_year": 5.0},
        {"name": "hill", "zone": "a", "availability": "hill", "max_mw": 10.0, "existing_mw": 4.0, **farm},
        {"name": "ridge", "zone": "b", "availability": "ridge", "max_mw": 30.0, "min_mw": 5.0, **farm},
        {"name": "coast", "zone": "b", "availability": "coast", "max_mw": 50.0, **farm},
    ]
    case = chain(generators=generators, profiles={"hill": wind, "ridge": 1.04 * wind, "coast": wind[::-1]})
    reduction = merged(case, zones=2)
    table, series = reduction.case.tables["generators"], reduction.conditions[0].series
    assert [reduction.members[name] for name in table.index] == [
        ("gas a", "gas b"), ("dear b",), ("new b",), ("hill", "ridge"), ("coast",),
    ]  # fmt: skip
    assert table.loc["hill", ["existing_mw", "min_mw", "max_mw"]].tolist() == [4, 9, 40]
    assert series["generators.variable_cost_per_mwh"][0].tolist() == [40.25, 80, 40, 0, 0]
    assert series["generators.availability"][:, 3] == pytest.approx(1.03 * wind)


def test_a_capacity_rule_counts_the_same_assets_after_merging():
    generators = [
        {"name": zone, "zone": zone, "technology": "pv", "investment_cost_per_mw_year": 1.0} for zone in "abcd"
    ]
    rule = {"name": "roofs", "zones": ("a", "c"), "groups": ("pv",), "max_mw": 5.0}
    reduction = merged(chain(generators=generators, capacity_rules=[rule]), zones=1)
    restated = reduction.case.tables["capacity_rules"].loc["roofs"]
    counted = [
        name
        for name, groups in reduction.case.tables["generators"]["groups"].items()
        if restated["groups"][0] in groups
    ]
    assert restated["zones"] == () and [reduction.members[name] for name in counted] == [("a", "c")]


def test_odd_names_survive_saving_and_the_file_gives_the_same_aggregation(tmp_path):
    case = chain(["NA", "NO", "1", "01"], hours=240)
    aggregation = choose(case, periods=3, zones=3, segments=6)
    aggregation.save(tmp_path / "saved.json")
    assert list(Aggregation.load(tmp_path / "saved.json").zone_clusters) == ["NA", "NO", "1", "01"]
    assert choose(case, method="mapping", file="saved.json", folder=tmp_path) == aggregation
    with pytest.raises(InputError, match=r"(?s)no zone 'NA'.*240 steps"):
        choose(chain(), method="mapping", file="saved.json", folder=tmp_path)


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}', '{"format_version": 2}'])
def test_a_file_that_is_no_aggregation_is_refused(tmp_path, text):
    (tmp_path / "saved.json").write_text(text)
    with pytest.raises(InputError, match=r"saved\.json"):
        Aggregation.load(tmp_path / "saved.json")


def test_the_users_own_tables(tmp_path):
    (tmp_path / "zones.csv").write_text("zone,cluster\na,west\nb,east\nc,east\nd,east\n")
    (tmp_path / "days.csv").write_text("period,representative\n0,1\n1,1\n2,2\n")
    keys = {"method": "mapping", "file": "days.csv", "zone_file": "zones.csv", "folder": tmp_path}
    aggregation = choose(chain(hours=72), **keys)
    assert aggregation.selection(0).stand_ins == (1, 1, 2) and aggregation.zone_clusters["b"] == "east"

    (tmp_path / "zones.csv").write_text("zone,cluster\na,x\nb,y\nc,x\nd,y\n")
    (tmp_path / "days.csv").write_text("period,representative\n0,1\n1,7\n")
    with pytest.raises(InputError, match=r"(?s)row 3.*'7' is not a period.*no row.*itself.*'x' cannot hold both"):
        choose(chain(hours=72), **keys)

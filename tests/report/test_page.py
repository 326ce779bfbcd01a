import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

import scengep
from scengep.case.case import Case, SeriesTable, Timeline, complete_table
from scengep.case.schema import TABLES, CaseOptions
from scengep.case.write import write_study
from scengep.pipelines.common import summarise
from scengep.report.page import render, render_scenarios
from scengep.result import Result
from scengep.risk import Risk
from scengep.scenarios.operations import scenario_tables
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.yearly import yearly_scenarios
from scengep.solve.solution import Solution

MARKUP = "</script><i>wind"
CHOICES = r'(?:<div class="choices">(?s:.*?)</div>\n)?'
FIGURE = rf'<h3>([^<]*)</h3>\n[^\n]*\n{CHOICES}<div></div><script type="application/json">(.*?)</script>'


def figures(page):
    return {title: json.loads(text) for title, text in re.findall(FIGURE, page)}


def run_system(folder):
    hours, generator = np.ones(192), np.random.default_rng(0)
    sized = {"investment_cost_per_mw_year": 9e4}
    rows = {
        "zones": [{"name": name, "latitude": 42 + k % 2, "longitude": k - 72} for k, name in enumerate("abc")],
        "fuels": [{"name": "gas", "price_per_mmbtu": 9.0, "co2_t_per_mmbtu": 0.05}],
        "generators": [
            {"name": "ccgt", "zone": "a", "fuel": "gas", "heat_rate_mmbtu_per_mwh": 7, "existing_mw": 90} | sized,
            {"name": MARKUP, "zone": "b", "availability": "wind", "renewable": True} | sized,
        ],
        "storage": [{"name": "battery", "zone": "c", "existing_mw": 20, "existing_mwh": 40}],
        "lines": [{"name": end, "from_zone": "a", "to_zone": end, "existing_mw": 150} for end in "bc"],
        "co2_caps": [{"name": "cap", "max_t": 4e5, "penalty_per_t": 200}],
    }
    keys, wave = [(year, "") for year in ("2001", "2002")], np.sin(np.arange(192) * np.pi / 12)[:, None]
    case = Case(
        CaseOptions(),
        {name: complete_table(name, rows.get(name, [])) for name in TABLES},
        Timeline(hours, hours * 8760 / 192, hours * 8760 / 192, (range(192),)),
        SeriesTable(("a", "c"), {key: 100 + 30 * wave + generator.normal(0, 8, (192, 2)) for key in keys}),
        SeriesTable(("wind",), {key: generator.random((192, 1)) for key in keys}),
    )
    sections = {
        "name": MARKUP,
        "model": {"kind": "system"},
        "scenarios": {"preset": "volatile-fuels", "count": 4},
        "aggregation": {"method": "kmedoids", "periods": 4, "period_hours": 24, "zones": 2},
        "solve": {"workers": 1},
    }
    write_study(case, sections, folder)
    return scengep.run(scengep.load(folder))


def made_up_portfolio(count):
    years, assets = range(2025, 2045), [MARKUP, "PV", "gas"]
    baselines = {"price_eur_per_mwh": 80.0} | {f"capture:{asset}": 0.9 for asset in assets}
    drawn = yearly_scenarios(baselines, years, ScenarioOptions(preset="danish-market", count=count), 1, Path())
    tables, profits = scenario_tables(drawn), drawn.drivers["price_eur_per_mwh"].sum(axis=1) * 0.2
    plan = pd.MultiIndex.from_product([assets, years], names=["asset", "year"]).to_frame(index=False)
    tables |= {
        "plan": plan.assign(built_mw=5.0, capacity_mw=5.0 * (plan["year"] - 2024)),
        "generation": plan.assign(expected_mwh=1e4),
        "outcomes": pd.DataFrame({"scenario": drawn.names, "probability": drawn.probabilities, "profit": profits}),
        "cash": tables["scenarios"].assign(opening_budget=tables["scenarios"]["price_eur_per_mwh"]),
        "lcoe": pd.DataFrame({"asset": assets, "lcoe_per_mwh": [30.0, 20.0, 60.0]}),
        "frontier": pd.DataFrame({"risk_weight": [0, 1], "expected": [300, 290], "cvar": [200, 220]}),
    }
    summary = summarise(
        "portfolio", "maximize", "MEUR", drawn.probabilities, Solution("ef", "feasible", {}, profits, 0.0, None), Risk()
    )
    analysis = {"out_of_sample": {"confidence": 0.95, "expected": 300, "expected_interval": [290, 310]}}
    return Result(summary | {"notes": [MARKUP], "analysis": analysis}, tables)


@pytest.fixture(scope="module", params=["system", "portfolio"])
def result(request, tmp_path_factory):
    return run_system(tmp_path_factory.mktemp("study")) if request.param == "system" else made_up_portfolio(40)


def test_figures_are_valid_and_text_stays_text(result):
    page = render(result)
    assert MARKUP not in page
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=", page.partition("<script>")[0])
    drawn = figures(page)
    assert len(drawn) >= 8
    for figure in drawn.values():
        go.Figure(figure)
        assert not re.search(r"<(?!/?b>|br>|/?extra>)", json.dumps(figure))


def test_figures_show_the_results_own_numbers(result):
    drawn, summary = figures(render(result)), result.summary
    if summary["kind"] == "system":
        assert sum(drawn["Parts of the expected cost"]["data"][0]["x"]) == pytest.approx(
            summary["expected"] / 1e6, 1e-5
        )
        assert {"Dispatch", "Map of clusters", "Chosen periods", "Claimed against replayed cost"} <= set(drawn)
    else:
        tail, rest, _, cvar = drawn["Distribution of profit"]["data"]
        assert drawn["Levelised cost"]["layout"]["xaxis"]["title"]["text"] == "LCOE (EUR/MWh)"
        assert (sum(tail["y"]), sum(rest["y"])) == pytest.approx((10, 90))
        assert cvar["x"][0] == pytest.approx(summary["cvar"])


def test_any_table_may_be_missing_or_empty(result):
    for name, table in result.tables.items():
        assert len(figures(render(Result(result.summary, {**result.tables, name: table.iloc[:0]})))) >= 2
    assert not figures(render(Result(result.summary, {})))


def test_a_bound_is_claimed_only_where_one_was_proved(result):
    unproved = render(Result({**result.summary, "bound": None, "gap": None}, {}))
    assert "a better plan may exist" in unproved
    proved = render(Result({**result.summary, "bound": 1.0, "gap": 0.5, "status": "feasible"}, {}))
    assert "No plan can do better" in proved
    assert "That gap is wider than the one asked for" in proved


def test_ten_thousand_scenarios_make_a_small_page():
    large = made_up_portfolio(10_000)
    assert len(render(large)) < 6e6
    page = render_scenarios(large.tables, "portfolio")
    assert len(page) < 6e6
    assert figures(page)["Power price in the scenarios"]["data"][-1]["y"] == pytest.approx([80] * 20, rel=0.01)

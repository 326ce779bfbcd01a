"""The figures show the result's own numbers, on a system that is small enough to solve by hand."""

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.errors import InputError
from scengep.report.canvas import Canvas
from scengep.report.options import ReportOptions
from scengep.report.page import render
from scengep.report.technologies import Technologies
from scengep.report.wording import key_title, plain_name
from tests.report.systems import write_two_towns


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_two_towns(tmp_path_factory.mktemp("towns"))


@pytest.fixture(scope="module")
def result(study):
    return scengep.run(study)


def traces(figure):
    return {trace.name: trace for trace in figure.data if trace.name and np.any(trace.x if trace.x else [])}


def prices(result, scenario):
    return result.tables["prices"].query("scenario == @scenario").reset_index()


def test_dispatch_is_stacked_by_cost_on_dates_with_demand_and_price(result):
    drawn = traces(result.figures(scenario="high", week=2)["Dispatch"])
    assert list(drawn) == ["Onshore wind", "Nuclear", "Gas CCS", "H2 electrolysis", "Demand", "Price"]
    assert [trace.y[0] for trace in drawn.values()][:-1] == pytest.approx([30, 50, 80, -10, 150])
    assert drawn["Price"].customdata[0] == pytest.approx(prices(result, "high")["Port"][28])
    assert drawn["Demand"].x[0] == "2030-01-29 00:00"


def test_a_zone_has_its_imports_and_another_carrier_its_converters(result):
    port = traces(result.figures(scenario="low", zone="Port")["Dispatch"])
    flows = {"Gas CCS": 30, "H2 electrolysis": -10, "Net imports": 80, "Demand": 100, "Price": 80}
    assert {name: trace.y[0] for name, trace in port.items()} == pytest.approx(flows)
    tank = traces(result.figures(scenario="high", zone="tank")["Dispatch"])
    assert [tank[name].y[0] for name in ("H2 electrolysis", "Demand")] == pytest.approx([5, 5])


def test_the_months_add_up_and_balance(result):
    table = result.tables["monthly_balance"]
    totals = table.groupby(["scenario", "carrier", "month"])[["supply_mwh", "use_mwh"]].sum()
    assert totals["supply_mwh"].tolist() == pytest.approx(totals["use_mwh"].tolist())
    drawn = traces(result.figures()["Monthly energy balance: Electricity"])
    assert drawn["Nuclear"].y[:2] == pytest.approx([50 * 24 * 31 / 1e3, 50 * 24 * 28 / 1e3])
    assert drawn["Demand"].y[0] == pytest.approx((0.9 * 100 + 0.1 * 150) * 24 * 31 / 1e3)


def test_a_scenario_is_as_large_as_its_probability_and_the_tail_is_shaded(result):
    drawn = traces(result.figures()["Distribution of cost"])
    tail, rest = drawn["Worst 25%"], drawn["The rest"]
    assert (tail.width, rest.width) == (pytest.approx([10, 15]), pytest.approx([75]))
    assert np.average(tail.x, weights=tail.width) == pytest.approx(result.summary["cvar"] / 1e6, 1e-6)


def test_costs_by_technology_add_up_and_lines_have_their_own_figure(result):
    figures = result.figures()
    costs = [cost for trace in traces(figures["Cost by technology"]).values() for cost in trace.x]
    assert sum(costs) == pytest.approx(result.summary["expected"] / 1e6, 1e-6)
    assert "Lines" not in figures["Capacity"].data[0].y and figures["Transmission capacity"].data[0].y == ("Lines",)


def test_emissions_and_prices_are_shown_for_every_scenario(result):
    figures = result.figures()
    drawn = traces(figures["Emissions against the cap: cap"])
    assert drawn["Over the cap"].x == (None, pytest.approx(80 * 8760 * 0.1 / 1e3))
    assert drawn["Cap"].x == (50, 50)
    curves = {trace.meta[0]: trace.customdata for trace in figures["Price duration"].data}
    assert set(curves["low"]) == {80} and curves["high"][0] == pytest.approx(prices(result, "high")["Port"].max())


def test_a_technology_has_one_colour_which_the_user_can_change(result):
    def colours(**options):
        found = set()
        for figure in result.figures(**options).values():
            for trace in figure.data:
                if trace.name == "Nuclear":
                    found.add(trace.marker.color if trace.type == "bar" else trace.fillcolor)
                elif trace.type == "bar" and "Nuclear" in (trace.y or ()):
                    found.add(trace.marker.color[trace.y.index("Nuclear")])
        return found

    assert colours() == {"#8e5ac8"} and colours(colours={"nuclear": "#123456"}) == {"#123456"}


def test_a_study_keeps_its_colours_and_names_those_it_cannot_use(study, tmp_path, command):
    keys = "--set report.colours.nuclear=#123456 --set report.labels.onwind=Hilltop --set report.colours.cole=#000"
    _, text = command(f"run {study} --out {tmp_path}/out {keys}")
    assert "the plan has no technology 'cole'" in text
    assert command(f"report {tmp_path}/out --set report.colours.onwind=#654321")[0] == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(each in page for each in ("#123456", "#654321", "Hilltop"))
    for key, words in (("report.colours.nuclear=blu", "written like"), ("risk.weight=1", "only keys of [report]")):
        code, text = command(f"report {tmp_path}/out --set {key}")
        assert code == 2 and words in text


@pytest.mark.parametrize(
    "choice", [{"zone": "Prot"}, {"scenario": "mid"}, {"week": 99}, {"year": 2040}, {"colours": {"cole": "#000"}}]
)
def test_what_the_result_lacks_is_refused(result, choice):
    with pytest.raises(InputError, match=r" no "):
        result.figures(**choice)


def test_each_point_of_the_frontier_has_its_plan(study):
    keys = {"analysis.frontier": [0, 1], "case.unserved_cost_per_mwh": 200, "risk.tail": 0.1}
    found = scengep.run(scengep.load(study, keys))
    assert found.tables["frontier_plans"].query("asset == 'gas'")["built_mw"].tolist() == pytest.approx([30, 70])
    assert traces(found.figures()["The plan at each risk weight"])["Gas CCS"].y == pytest.approx([30, 70])


def test_the_map_has_the_coast_and_the_flow(result):
    figures = result.figures()
    land = traces(figures["Map of capacity"])["Land"]
    coast = np.array([land.x, land.y], float).T
    assert np.nanmin(np.hypot(*(coast - (10.6, 57.73)).T)) < 0.1  # the northern tip of Jutland
    assert any(trace.hovertext == ("Hill to Port: 700.8 GWh",) for trace in figures["Map of flows and prices"].data)


def test_no_circles_or_names_overlap_on_a_crowded_map():
    random = np.random.default_rng(0)
    places = pd.DataFrame(random.normal(50, 0.05, (25, 2)), columns=["longitude", "latitude"]).rename("zone {}".format)
    canvas = Canvas(places, radii := random.uniform(3, 15, 25))
    distances = np.hypot(*(canvas.pixels[:, None] - canvas.pixels).T) + 1e3 * np.eye(25)
    assert (distances >= radii[:, None] + radii).all()
    names = canvas.chart("", [], "").figure["layout"]["annotations"]
    centres = np.array([canvas.at([it["text"]])[0] + (it["xshift"], it["yshift"]) for it in names])
    is_apart = (np.abs(centres[:, None] - centres) >= (38, 12)).any(axis=2)
    assert len(names) >= 5 and (is_apart | np.eye(len(names), dtype=bool)).all()


def test_a_page_leaves_views_out_rather_than_grow(result, monkeypatch):
    whole = render(result)
    monkeypatch.setattr("scengep.report.packing.MOST_BYTES", 25_000)
    assert "leaves some out" not in whole and "leaves some out" in (short := render(result))
    assert len(short) < len(whole)


def test_like_technologies_get_shades_of_their_conventional_colour():
    names = ["solar", "Solar PV", "offwind-dc", "hydrogen", "hydro", "tidal"]
    technologies = Technologies([pd.DataFrame({"asset": names, "capacity_mw": 1.0})], ReportOptions())
    colours = [technologies.colour(name) for name in names]
    assert colours == ["#ffe97a", "#f9d002", "#1f4e9c", "#d65db1", "#1c9c95", "#6a8caf"]


def test_keys_become_words():
    names = {"wind-offshore-new": "New offshore wind", "gas_ccs": "Gas CCS", "Li-ion": "Li-ion", "a<b_c": "a<b_c"}
    assert {name: plain_name(name) for name in names} == names
    assert key_title('scenarios.drivers."fuel_price:gas".volatility') == "Fuel price: gas, volatility (%)"

"""The dashboard and the report in a real browser."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import scengep
from tests.report.systems import write_two_towns

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (study := tmp_path_factory.mktemp("dashboard") / "study").mkdir()
    for name, text in {
        "study.toml": f'name = "![x](/y) {SCRIPT}"\n',
        "zones.csv": "name\nz\n",
        "generators.csv": f"name,zone,investment_cost_per_mw_year,max_mw\n{SCRIPT},z,100,15\n{FORMULA},z,200,\n",
        "demand.csv": "time,z\n1,10\n2,20\n",
    }.items():
        (study / name).write_text(text)
    return study.parent


@pytest.fixture(scope="module")
def server(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    words = ["dashboard", "study", "--port", str(port), "--no-browser"]
    process = psutil.Popen([sys.executable, "-m", "scengep", *words], cwd=folder, stdout=subprocess.DEVNULL)
    try:
        while not (listening := [each.laddr for each in process.net_connections() if each.status == "LISTEN"]):
            assert process.poll() is None
            time.sleep(0.1)
        assert listening == [("127.0.0.1", port)]
        yield f"http://127.0.0.1:{port}"
    finally:
        process.kill()


@pytest.fixture
def page():
    """It fails if a script opens a dialog, or if anything is asked of another host."""
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or pytest.skip("no chromium on the PATH")
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.set_viewport_size({"width": 1400, "height": 1600})
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        is_foreign = lambda url: not url.startswith(("http://127.0.0.1:", "file:"))  # noqa: E731
        page.route(is_foreign, lambda route: (faults.append(route.request.url), route.abort()))
        yield page
        assert faults == []


def solve(page, **values):
    for label, value in values.items():
        page.get_by_label(label, exact=True).fill(str(value))
        page.keyboard.press("Tab")
    page.get_by_role("button", name="Solve", exact=True).click()


def test_change_solve_compare_and_download(page, server, folder):
    page.goto(server)
    solve(page)
    expect(page.get_by_role("heading", name="2,500 USD").first).to_be_visible()
    expect(page.get_by_role("cell", name=SCRIPT, exact=True).first).to_be_visible()
    expect(page.locator(".ytick", has_text=SCRIPT).first).to_be_visible()
    expect(page.get_by_role("combobox", name="Week")).to_be_visible()
    solve(page, **{"Demand, as a factor": 2, "Tail that CVaR averages (%)": 30})
    expect(page.get_by_role("heading", name="6,500 USD").first).to_be_visible()
    expect(page.get_by_text("mean of the worst 30%")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the plan").click()
    assert f"\n'{FORMULA}," in Path(download.value.path()).read_text()
    download.value.save_as(folder / "plan.csv")
    assert scengep.evaluate(folder / "study", folder / "plan.csv").summary["objective"] == pytest.approx(6500)
    page.get_by_role("tab", name="Compare").click()
    expect(page.get_by_role("row", name="Demand, as a factor default 2.0")).to_be_visible()

    solve(page, **{"Risk weight": 7})
    expect(page.get_by_role("alert").filter(has_text="risk.weight")).to_be_visible()


def test_all_three_investor_models(page, server):
    page.goto(server)
    page.get_by_role("combobox", name="Study").click()
    page.get_by_role("option", name="denmark").click()
    for choice, objective in (("1: the cheapest", "45.85 MEUR"), ("2: most profit", "2,212 MEUR")):
        page.get_by_text(choice).click()
        expect(page.get_by_label("Horizon (years)")).to_have_count(int(choice[0]) - 1)
        solve(page)
        expect(page.get_by_role("heading", name=objective).first).to_be_visible()
    page.get_by_text("3: most profit").click()
    solve(page, Scenarios=7)
    expect(page.get_by_text("over 7 scenarios")).to_be_visible()


def test_the_report_draws_with_no_network_and_text_stays_text(page, folder):
    scengep.run(folder / "study", folder / "result")
    page.goto((folder / "result/report.html").as_uri())
    expect(page.locator(".ytick", has_text=SCRIPT).first).to_be_visible()
    expect(page.get_by_role("cell", name=FORMULA, exact=True).first).to_be_visible()
    assert page.locator(".js-plotly-plot").count() == page.locator('script[type="application/json"]').count()


def test_the_report_draws_any_scenario_zone_and_week_as_python_does(page, tmp_path):
    (study := tmp_path / "study").mkdir()
    demand = write_two_towns(study) / "demand.csv"
    pd.read_csv(demand).assign(Port=100 + np.arange(730) / 7).to_csv(demand, index=False)
    result = scengep.run(study, tmp_path / "result")
    page.goto((tmp_path / "result/report.html").as_uri())
    page.get_by_label("Scenario").select_option("low")
    page.get_by_label("Zone").select_option("Port")
    page.get_by_label("Week").select_option(index=2)
    wanted, plot = result.figures(scenario="low", zone="Port", week=3)["Dispatch"].data, ".choices + div"
    page.wait_for_function(f"document.querySelector('{plot}').data[0].x[0] === '{wanted[0].x[0]}'")
    for drawn, trace in zip(page.eval_on_selector(plot, "it => it.data"), wanted, strict=True):
        assert (drawn["name"], drawn["y"]) == (trace.name, pytest.approx(trace.y, rel=5e-4))

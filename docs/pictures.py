"""Takes the manual's pictures of the demo's report and of the dashboard. It needs Chromium on the PATH."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Error, sync_playwright

HERE, SCENGEP = Path(__file__).resolve().parent, [sys.executable, "-m", "scengep"]
# Leaves the headline figures, dispatch, the monthly balance and price duration.
ABRIDGED = "h2, .verdict, h2 + :not(:has(.choices)), .grid:has(.choices) > :nth-child(n + 4) { display: none }"


def report(page, result):
    page.goto((result / "report.html").as_uri())
    page.add_style_tag(content=ABRIDGED + " .headlines { margin-bottom: 14px }")
    page.screenshot(path=HERE / "report.png", full_page=True)


def dashboard(page, out):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = subprocess.Popen([*SCENGEP, "dashboard", "--out", out, "--port", str(port), "--no-browser"])
    try:
        for _ in range(60):
            with suppress(Error):
                page.goto(f"http://127.0.0.1:{port}")
                break
            time.sleep(1)
        page.get_by_role("combobox", name="Week").wait_for(timeout=120_000)
        page.wait_for_timeout(3000)
        page.screenshot(path=HERE / "dashboard.png")
    finally:
        server.kill()


if __name__ == "__main__":
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        subprocess.run([*SCENGEP, "demo", "--out", result := Path(folder, "run-1")], check=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        report(browser.new_page(viewport={"width": 1280, "height": 900}), result)
        dashboard(browser.new_page(viewport={"width": 1500, "height": 1000}), folder)

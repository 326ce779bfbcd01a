"""The manual's commands and snippets run as they stand. Each page starts from the tutorial's study."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from scengep.cli import app
from scengep.study_file import StudyFile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(<!-- not run: .+ -->\n)?(?:^`(my-study/[\w.]+)`.*\n\n)?^```(\w+)\n((?s:.*?))^```", re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def carry_out(page, command, inputs_only=False):
    names = {}
    for is_skipped, file, language, text in blocks(page):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text)
        elif language == "python":
            compile(text, page.name, "exec") if is_skipped else exec(text, names)
        elif language == "toml":
            StudyFile.model_validate({"model": {}} | tomllib.loads(text))
        elif language == "sh" and not inputs_only:
            for line in filter(str.strip, text.replace("\\\n", " ").splitlines()):
                run_line(shlex.split(line, comments=True), command, is_skipped)


def run_line(words, command, is_skipped):
    if is_skipped:
        if "scengep" in words[:2]:  # its spelling can still be checked
            name, *rest = words[words.index("scengep") + 1 :]
            typer.main.get_command(app).commands[name].make_context(name, rest)
    elif words[0] == "scengep":
        code, text = command(shlex.join(words[1:]))
        assert code == 0, text
    else:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(words, check=True, timeout=300, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_page_runs(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    carry_out(ROOT / "docs/tutorial.md", command, inputs_only=True)
    assert Path("my-study/demand.csv").exists()
    carry_out(page, command)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}

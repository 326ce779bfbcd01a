"""The scripts' tables. Each is printed as it grows, and replaces its namesake in the manual once it is whole."""

import fcntl
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "docs" / name for name in ("benchmarks.md", "case-studies.md")]

_lines: list[str] = []
_command = {"words": "", "is_whole": True}


def row(*cells: object) -> None:
    _lines.append(f"| {' | '.join(map(str, cells))} |".replace("$", r"\$"))
    print(_lines[-1], flush=True)


@contextmanager
def table(name: str, *headings: object) -> Iterator[None]:
    """Gathers the rows that are written inside it. It can decorate a function too."""
    _lines.clear()
    row(*headings)
    _lines.append("|---" * len(headings) + "|")
    yield
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=ROOT, text=True).strip()
    if _command["is_whole"]:
        _publish(name, "\n".join([*_lines, "", f"From `{_command['words']}`, as of commit {commit}."]))


def _publish(name: str, text: str) -> None:
    block = re.compile(rf"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end of table -->)", re.DOTALL)
    for page in PAGES:
        with page.open("r+", encoding="utf-8") as file:
            fcntl.flock(file, fcntl.LOCK_EX)  # two scripts may run side by side
            changed = block.sub(lambda found: f"{found[1]}\n{text}\n\n{found[2]}", file.read())
            file.seek(0)
            file.write(changed)
            file.truncate()


def run_sections(sections: Mapping[str, Callable[..., None]]) -> None:
    """Those on the command line, or else all. `name:a,b` runs the cases a and b alone, and only prints."""
    for argument in sys.argv[1:] or sections:
        name, _, cases = argument.partition(":")
        _command.update(words=f"python experiments/{Path(sys.argv[0]).name} {name}", is_whole=not cases)
        print(f"\n{argument}", flush=True)
        sections[name](*[cases.split(",")] * bool(cases))


def named(*functions: Callable[..., None]) -> dict[str, Callable[..., None]]:
    return {each.__name__.replace("_", "-"): each for each in functions}

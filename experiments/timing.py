"""Running whole processes and measuring them, for the other scripts here.

Each waits until the cores are idle. Set SCENGEP_SHARED_CORES for runs whose times are not wanted.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from tables import ROOT

DATA = (ROOT / os.environ.get("SCENGEP_DATA", "../shared/data")).resolve()
OUT = ROOT / "experiments" / "out"
OPTIMA = {
    **{"ne3": 1.68322453e10, "ne6": 1.67992556e10, "ne17": 1.687005e10, "ne3-4y": 1.63673395e10},
    **{"kenya-10": 750_540_498, "nigeria-4h": 1_328_978_755, "japan-2050": 339_789_807_885},
}
PROVED = ("Time", "Memory", "Cost, bn$", "Gap proved")  # the headings of `Measured.cells`


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float  # peak resident memory, all processes together
    exit_code: int | None  # None: stopped at the limit
    lines: list[tuple[float, str]]  # what it printed, and when
    summary: dict

    @property
    def time(self) -> str:
        return f"{self.seconds:,.{int(self.seconds < 100)}f} s"

    @property
    def cost(self) -> str:
        return f"{self.time}, {self.gigabytes:.1f} GB"

    @property
    def gap(self) -> str:
        if (gap := self.summary.get("gap")) is None:
            return "not proved"
        return f"{100 * gap:.2g}%" if gap >= 1e-5 else "under 0.001%"

    @property
    def cells(self) -> tuple[str, ...]:
        cost = f"{self.summary['objective'] / 1e9:.5g}" if self.summary else "no plan"
        return self.time, f"{self.gigabytes:.1f} GB", cost, self.gap

    def check(self, least: float | None, most: float | None = None) -> None:
        """Stop unless the bounds hold an optimum that is known to seven digits, or to lie in this range."""
        bound, objective = self.summary["bound"], self.summary["objective"]
        if least and not (bound <= (most or least) * (1 + 5e-7) and least * (1 - 5e-7) <= objective):
            sys.exit(f"The bounds {bound} and {objective} miss the known optimum.")


def measure(
    command: list[str], limit: float = float("inf"), result: Path | None = None, name: str = "peer"
) -> Measured:
    OUT.mkdir(parents=True, exist_ok=True)
    log = OUT / f"{result.name if result else name}.log"
    while psutil.cpu_percent(1) > 15 and not os.environ.get("SCENGEP_SHARED_CORES"):
        pass  # until nothing else runs
    lines, peak, started = [], 0, time.monotonic()
    with log.open("w") as sink, log.open() as source:
        process = psutil.Popen(command, stdout=sink, stderr=subprocess.STDOUT)
        while (code := process.poll()) is None and time.monotonic() - started < limit:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
            lines += [(time.monotonic() - started, line) for line in source]
        seconds = time.monotonic() - started
        if code is None:
            for each in (*process.children(recursive=True), process):
                each.kill()
    summary = json.loads((result / "summary.json").read_text()) if result and code == 0 else {}
    return Measured(seconds, peak / 1e9, code, lines, summary)


def scengep(
    name: str, *arguments: object, keys: dict | None = None, ranks: int = 1, limit: float = float("inf")
) -> Measured:
    """Run a command that writes a result, into experiments/out/`name`."""
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    settings = [f"--set={key}={_as_toml(value)}" for key, value in (keys or {}).items()]
    command = [sys.executable, "-m", "scengep", *map(str, arguments), "--out", str(OUT / name), "--overwrite"]
    return measure([*launcher, *command, *settings], limit, OUT / name)


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_as_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, default=str)


def imported(kind: str, source: str, *flags: str) -> Path:
    """The study made from a data set. It is imported once."""
    folder = OUT / "studies" / "-".join([Path(source).stem, *(flag.strip("-") for flag in flags)])
    if not folder.exists():
        command = [sys.executable, "-m", "scengep", "import", kind, str(DATA / source), str(folder), *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return folder

"""What the command line shows. Users' text is never read as markup."""

import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import progress as bars
from rich.console import Console

from scengep.mpi import communicator
from scengep.progress import Progress, Task, logger

if TYPE_CHECKING:
    from scengep.result import Result

_PLAIN_LINE_SECONDS = 5.0
_MOST_BUILDS = 5
_STATUS = {
    "optimal": "optimal (the gap is proved on the full problem)",
    "feasible": "feasible (not proved optimal)",
    "time_limit": "time_limit (stopped early with the best plan so far)",
}


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    if communicator().is_root:
        print(printable(text), flush=True)


class Terminal(Progress):
    """Bars on a terminal, plain lines elsewhere, on standard error and from the root rank only."""

    def __init__(self) -> None:
        self.console = Console(
            stderr=True, markup=False, highlight=False, emoji=False, quiet=not communicator().is_root
        )
        self.display = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(20),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[detail]}", markup=False),
            console=self.console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Task]:
        if not self.console.is_terminal:
            self.note(title)
            yield _Lines(self, title, total)
            return
        started = time.monotonic()
        bar = _Bar(self.display, self.display.add_task(printable(title), total=total, detail=""))
        self.display.start()
        try:
            yield bar
        finally:
            self.display.remove_task(bar.number)
            if not self.display.tasks:
                self.display.stop()
        if not self.display.tasks:
            self.note(f"{title} ({time.monotonic() - started:.1f} s)")

    def note(self, text: str) -> None:
        self.console.print(printable(text), soft_wrap=True)


class _Bar(Task):
    def __init__(self, display: bars.Progress, number: bars.TaskID) -> None:
        self.display, self.number = display, number

    def advance(self, steps: int = 1, detail: str | None = None) -> None:
        self.display.advance(self.number, steps)
        if detail is not None:
            self.display.update(self.number, detail=printable(detail))


class _Lines(Task):
    def __init__(self, terminal: Terminal, title: str, total: int | None) -> None:
        super().__init__(title, total)
        self.terminal, self.shown = terminal, time.monotonic()

    def advance(self, steps: int = 1, detail: str | None = None) -> None:
        self.done += steps
        if time.monotonic() - self.shown >= _PLAIN_LINE_SECONDS:
            self.shown = time.monotonic()
            self.terminal.note(self.status(detail))


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(printable(f"{record.relativeCreated / 1000:7.2f} s  {record.getMessage()}"), file=sys.stderr, flush=True)


def show_log(is_verbose: bool) -> None:
    """Every iteration and the time of every phase, in place of the bars."""
    if is_verbose:
        logger.setLevel(logging.DEBUG)
        logger.handlers = [_Log() if communicator().is_root else logging.NullHandler()]


def display() -> Progress:
    return Progress() if logger.handlers else Terminal()


def summary_text(result: "Result") -> str:
    summary, plan, outcomes = result.summary, result.plan, result.outcomes
    objective, count = summary["objective"], f"{len(outcomes)} scenario{'s' * (len(outcomes) > 1)}"

    def money(value: float | None) -> str:
        return "none" if value is None else f"{_amount(value)} {summary['unit']}"

    lines = {
        "Status": f"{_STATUS[summary['status']]}, {summary['seconds']:.1f} s",
        "Objective": money(objective),
        "Mean cost" if summary["sense"] == "minimize" else "Mean profit": money(summary["expected"]),
        "CVaR": f"{money(summary['cvar'])} (worst {100 * summary['risk_tail']:g}% of {count})",
    }
    if summary["bound"] is not None:
        lines["Bound"] = f"{money(summary['bound'])} (gap {summary['gap']:.3%})"
        if summary["status"] == "feasible":
            lines["Status"] = f"feasible (proved within {summary['gap']:.2%} of the best), {summary['seconds']:.1f} s"
    if (claim := summary["surrogate_objective"]) is not None and objective:
        apart = f"{abs(claim / objective - 1):.2%} {'above' if claim > objective else 'below'} the replay"
        lines["Claimed"] = f"{money(claim)} by the reduced model ({apart})"
    if "built_mw" in plan:
        expected = plan["built_mw"] * plan.get("probability", 1.0)
        built = expected.groupby(plan["asset"]).sum().nlargest(_MOST_BUILDS)
        builds = ", ".join(f"{asset} {_amount(size)} MW" for asset, size in built.items() if size > 1e-3)
        lines["Main builds"] = builds or "none"
    if "unserved_mwh" in outcomes:
        unserved = outcomes["unserved_mwh"]
        lines["Unserved"] = f"{unserved @ outcomes['probability']:,.1f} MWh on average, {unserved.max():,.1f} at worst"
    rows = [f"{title:<12} {text}" for title, text in lines.items()]
    return "\n".join([*rows, *(f"Note: {note}" for note in summary["notes"])])


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.5g}"

"""The Python API: load a study, run it, or replay a plan on it."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from math import inf
from pathlib import Path
from types import ModuleType
from typing import Any

import tomli_w

from scengep import provenance, storage
from scengep.case.write import STUDY_FILE
from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_folder, write_text
from scengep.files.spelling import listing
from scengep.files.tables import write_table
from scengep.mpi import communicator
from scengep.pipelines.plan_file import tree_notes
from scengep.progress import Progress, logger
from scengep.result import Result
from scengep.risk import loss_sign
from scengep.scenarios.operations import scenario_tables
from scengep.scenarios.size import drawn_count
from scengep.solve.control import Control
from scengep.solve.solution import ROUNDING_GAP
from scengep.study_file import Document, StudyFile, set_key, validate
from scengep.study_workbook import check_settings_sheet, read_settings

_PIPELINES = {"system": "system.commands", "portfolio": "portfolio.commands", "custom": "custom"}
_SLOW_DRAWS = 100_000


@dataclass(frozen=True)
class Study:
    """A study whose settings, tables and scenarios have been read and checked. `load` makes one.

    Attributes:
        settings: The sections of the study file, with their defaults filled in.
        notes: What was assumed or left unused in reading it.
    """

    settings: StudyFile
    inputs: Any  # the `Inputs` of its model family's pipeline
    resolved: Document
    notes: tuple[str, ...]
    load_seconds: float

    @cached_property
    def input_hashes(self) -> dict[str, str]:
        return provenance.input_hashes(self.resolved)


def load(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    to_solve: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Read and check a study, and draw its scenarios.

    Args:
        path: A study file, a workbook with a sheet for each table, or the folder that holds either.
        overrides: Values by dotted key, such as `{"risk.weight": 0.5}`. None removes a key.
        to_solve: Refuse a study that is too large for its method before its scenarios are drawn.
        progress: Where to say what is going on. By default that goes to the logger `scengep` alone.

    Returns:
        The study, which can be run and evaluated any number of times.

    Raises:
        InputError: With every problem that was found.
    """
    started = time.monotonic()
    notes: list[str] = []
    written = read_settings(Path(path), overrides or {}, notes)
    document, file = written.document, written.file
    settings, problems = validate(document, file, overrides or {})
    if settings is None:
        raise InputError(written.locate(problems))
    if progress and (count := drawn_count(settings.scenarios)) >= _SLOW_DRAWS:
        progress.note(f"Reading the study, which draws {count:,} scenarios")
    try:
        inputs = pipeline_of(settings).load(settings, file.parent, to_solve)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(written.locate(problems))
    resolved = provenance.resolve(document, file.parent)
    check_settings_sheet(written, resolved, notes)
    notes += inputs.notes
    unread = [it.name for it in provenance.unread_tables(resolved)]
    if unread := [name for name in unread if not any(note.startswith(f"{name} is not read") for note in notes)]:
        notes.append(f"These files lie among the study's tables, but are not read: {listing(unread)}.")
    logger.info("Reading the study took %.2f s", seconds := time.monotonic() - started)
    return Study(settings, inputs, resolved, tuple(notes), seconds)


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    resume: bool = False,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    interrupted: threading.Event | None = None,
) -> Result:
    """Find a plan, and operate it in every step of every scenario. Under `mpiexec`, every rank must call this.

    Args:
        study: A loaded study, or a path that `load` takes.
        out: A new or empty folder for the result, its report and checkpoints. By default nothing is written.
        resume: Continue the run in `out`. A finished result is kept, and a plan is never replaced by a worse one.
        overwrite: Replace an earlier result in `out`.
        progress: Where to say what is going on. By default that goes to the logger `scengep` alone.
        interrupted: Setting this, as Ctrl-C does, ends the search with the best plan so far.

    Returns:
        The summary and the tables. Its status is "optimal" only if the gap asked for is proved.

    Raises:
        InputError: If the study or the folder is refused.
        NoPlanError: If the study is infeasible or unbounded, or no plan was found in time.
    """
    loaded = study if isinstance(study, Study) else load(study, to_solve=True)
    if resume and (out is None or overwrite):
        raise InputError(Problem("resuming needs the earlier run's folder, and cannot go with overwriting it"))
    pipeline = pipeline_of(loaded.settings)
    control = Control(progress or Progress(), interrupted=interrupted or threading.Event(), resume=resume)
    return _produce(loaded, lambda control: pipeline.run(loaded.inputs, control), out, overwrite, control)


def evaluate(
    study: Study | str | Path,
    plan: str | Path,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Operate a given plan in every step of every scenario of a study.

    Args:
        study: A loaded study, or a path that `load` takes.
        plan: A table of capacities like `plan.csv`, or the folder of a result.
        out: A new or empty folder for the result and its report. By default nothing is written.
        overwrite: Replace an earlier result in `out`.
        progress: Where to say what is going on. By default that goes to the logger `scengep` alone.

    Returns:
        The summary and the tables, with no bound.

    Raises:
        InputError: If the study, the plan or the folder is refused.
        NoPlanError: If the plan cannot be operated in some scenario.
    """
    loaded = study if isinstance(study, Study) else load(study)
    file = Path(plan) / "plan.csv" if Path(plan).is_dir() else Path(plan)

    def replay(control: Control) -> Result:
        result = pipeline_of(loaded.settings).evaluate(loaded.inputs, file, replace(control, checkpoints=None))
        if not result:
            return result
        notes = [*tree_notes(file, loaded.inputs.scenarios), *result.summary.get("notes", ())]
        return replace(result, summary={**result.summary, "notes": notes, "plan_hash": provenance.file_hash(file)})

    return _produce(loaded, replay, out, overwrite, Control(progress or Progress()))


def run_stage(study: Study, stage: str, out: Path, progress: Progress, *more: Any) -> None:
    """Run `train` or `aggregate` on its own."""
    pipeline = pipeline_of(study.settings)
    if not hasattr(pipeline, stage):
        raise InputError(Problem(f"`{stage}` applies to system studies only", key="model.kind"))
    communicator().on_root(lambda: storage.check_new_folder(out))
    getattr(pipeline, stage)(study.inputs, out, Control(progress), *more)


def write_scenarios(study: Study, out: Path) -> None:
    from scengep.report.page import render_scenarios

    storage.check_new_folder(out)
    tables = scenario_tables(study.inputs.scenarios)
    with atomic_folder(out) as folder:
        for name, table in tables.items():
            write_table(table, folder / f"{name}.csv")
        write_text(folder / storage.REPORT, render_scenarios(tables, study.settings.model.kind))


def write_report(result: Result, file: Path, overrides: Mapping[str, Any] | None = None) -> None:
    """`overrides` are dotted keys of `[report]`."""
    from scengep.report.page import render
    from scengep.report.sections import restyled

    document: Document = {"report": {}}
    for key, value in (overrides or {}).items():
        if not key.startswith("report."):
            raise InputError(Problem("only keys of [report] can change without a new run", "--set", key=key))
        set_key(document, key, value, "--set")
    write_text(file, render(restyled(result, document["report"])))


def pipeline_of(settings: StudyFile) -> ModuleType:
    """The module with the commands of the study's model family."""
    return import_module(f"scengep.pipelines.{_PIPELINES[settings.model.kind]}")


def _produce(
    study: Study, compute: Callable[[Control], Result], out: str | Path | None, overwrite: bool, control: Control
) -> Result:
    started, resume = time.monotonic() - study.load_seconds, control.resume
    folder = None if out is None else Path(out)
    if folder:
        communicator().on_root(lambda: storage.check_result_folder(folder, overwrite=overwrite, resume=resume))
        if overwrite:
            communicator().on_root(lambda: storage.remove_checkpoint(folder))
    hashes = communicator().on_root(lambda: study.input_hashes)
    identity = outdated = provenance.fingerprint(study.resolved, hashes)
    if getattr(study.inputs, "was_corrected", False):
        identity = provenance.fingerprint(study.resolved, hashes | provenance.CORRECTED)
    earlier = communicator().on_root(lambda: _earlier_result(folder, identity, outdated)) if folder and resume else None
    if (
        earlier
        and earlier.summary["status"] == "optimal"
        and (earlier.summary["gap"] or 0) <= study.settings.solve.target_gap + ROUNDING_GAP
    ):
        control.progress.note("The folder holds a finished result, which is kept as it is.")
        return earlier
    control = replace(
        control,
        deadline=time.monotonic() + (study.settings.solve.time_limit or inf),
        checkpoints=folder and folder / storage.CHECKPOINT,
        fingerprint=identity,
        outdated_fingerprint=outdated,
    )
    with _stopping_on_signals(control):
        result = compute(control)
    if not communicator().is_root:
        return result

    if earlier and _is_worse(result.summary, earlier.summary):
        control.progress.note("The resumed run found no better plan, so the folder's result is kept as it is.")
        return earlier

    summary = {"format_version": storage.FORMAT_VERSION, "name": study.settings.name, **result.summary}
    summary |= {
        "notes": list(dict.fromkeys([*study.notes, *result.summary.get("notes", ())])),
        "seconds": time.monotonic() - started,
        "seed": study.settings.seed,
        "versions": provenance.versions(),
        "input_hashes": hashes,
        "fingerprint": identity,
    }
    if shown := study.settings.report.model_dump(exclude_defaults=True):
        from scengep.report.sections import unknown_technologies

        unused = unknown_technologies(result, study.settings.report)
        summary |= {"report": shown, "notes": [*summary["notes"], *(f"Not used: {each}" for each in unused)]}
    result = Result(storage.plain(summary), result.tables)
    if folder:
        with control.progress.task("Writing the result"):
            _write(study, result, folder)
    return result


def _write(study: Study, result: Result, folder: Path) -> None:
    texts = {STUDY_FILE: tomli_w.dumps(study.resolved)}
    try:
        from scengep.report.page import render

        texts[storage.REPORT] = render(result)
    finally:  # a failure to draw must not cost the plan
        storage.write_result(result, folder, texts)
    if result.summary["status"] == "optimal":
        storage.remove_checkpoint(folder)


def _earlier_result(folder: Path, identity: str, outdated: str) -> Result | None:
    """What the folder holds for this problem. `outdated` is its fingerprint from before the model was corrected."""
    found = storage.load_summary(folder).get("fingerprint") if (folder / storage.SUMMARY).exists() else outdated
    if found not in (identity, outdated):
        remedy = "Only [solve] keys may change on --resume. Choose another folder, or pass --overwrite."
        raise InputError(Problem("holds the result of another problem", str(folder), remedy=remedy))
    return storage.load_result(folder) if found == identity and (folder / storage.SUMMARY).exists() else None


def _is_worse(new: Mapping[str, Any], old: Mapping[str, Any]) -> bool:
    if old["objective"] is None:
        return False
    return bool(loss_sign(old["sense"]) * (new["objective"] - old["objective"]) > 1e-12 * abs(old["objective"]))


@contextmanager
def _stopping_on_signals(control: Control) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM asks for the best plan so far; the second aborts."""

    def stop(*_: object) -> None:
        if control.interrupted.is_set():
            raise KeyboardInterrupt
        control.interrupted.set()
        control.progress.note("Stopping with the best plan so far. Interrupt again to abort.")

    is_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM) if is_main}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)

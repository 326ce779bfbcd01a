"""The command line. Each command imports what it needs when it runs, so that `--help` answers at once."""

import io
import sys
import time
import traceback
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import scengep
from scengep.errors import InputError, NoPlanError, Problem
from scengep.mpi import Communicator, communicator
from scengep.terminal import display, printable, say, show_log, summary_text

if TYPE_CHECKING:
    from scengep.result import Result
    from scengep.study import Study

EXIT_FAILURE, EXIT_BAD_INPUT, EXIT_NO_PLAN, EXIT_ABORTED = 1, 2, 3, 130
_OTHER_RANKS_SECONDS = 3.0

app = typer.Typer(
    help="Plan energy investments under uncertainty, and know how good the plan is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
export_app = typer.Typer(help="Write a plan or a result in another tool's format.", no_args_is_help=True)
app.add_typer(export_app, name="export")

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study.toml or a workbook, or its folder.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the output.")]
Plan = Annotated[Path, typer.Option(metavar="FILE", help="A plan.csv.")]
Sets = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override any study key.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", callback=show_log, help="Show each iteration, and the time of each phase.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result in the output folder.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"scengep {version('scengep')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    verbose: Verbose = False,
) -> None:
    """Options that come before a command."""


@app.command()
def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder in results/.")] = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Run the whole pipeline on the built-in grid example."""
    from scengep import storage
    from scengep.examples import write_example

    def prepare() -> Path:
        names = (Path("results", "demo" if number == 1 else f"demo-{number}") for number in count(1))
        folder = out or next(name for name in names if not name.exists())
        storage.check_result_folder(folder, overwrite=overwrite, resume=False)
        if not (folder / storage.EXAMPLE).exists():
            write_example("grid", folder / storage.EXAMPLE)
        return folder

    folder = communicator().on_root(prepare)
    run(folder / storage.EXAMPLE, folder, sets, overwrite=True)


@app.command()
def init(
    example: Annotated[str, typer.Argument(help="grid, power-gas, pathway, tree, denmark or custom.")],
    folder: NewFolder,
) -> None:
    """Copy a starter study."""
    from scengep.examples import NAMES, write_example
    from scengep.files.spelling import suggest
    from scengep.storage import check_new_folder

    if example not in NAMES:
        raise InputError(Problem(f"there is no example {example!r}", remedy=suggest(example, NAMES)))
    communicator().on_root(lambda: check_new_folder(folder))
    communicator().on_root(lambda: write_example(example, folder))
    say(f"Wrote {folder}. Next: scengep run {folder} --out results/{folder.resolve().name}")


@app.command("import")
def import_(
    source_format: Annotated[str, typer.Argument(metavar="FORMAT", help="jpong, pypsa, genx, rts-gmlc or resolve.")],
    source: Annotated[Path, typer.Argument(help="The other tool's file or folder.")],
    folder: NewFolder,
    power_only: Annotated[bool, typer.Option("--power-only", help="jpong: leave out the gas network.")] = False,
    drop_unsupported: Annotated[
        bool, typer.Option("--drop-unsupported", help="Leave out, by name, what cannot be stated here.")
    ] = False,
    weeks: Annotated[
        int | None, typer.Option(help="rts-gmlc: a pathway with unit commitment, on this many weeks.")
    ] = None,
    reserve_margin: Annotated[bool, typer.Option("--reserve-margin", help="jpong: add the authors' margin.")] = False,
) -> None:
    """Turn another tool's case into a study."""
    from scengep.importers import import_study
    from scengep.storage import check_new_folder

    communicator().on_root(lambda: check_new_folder(folder))
    for note in communicator().on_root(
        lambda: import_study(
            source_format,
            source,
            folder,
            power_only=power_only,
            drop_unsupported=drop_unsupported,
            weeks=weeks,
            reserve_margin=reserve_margin,
        )
    ):
        say(f"Note: {note}")
    say(f"Wrote {folder}. Next: scengep run {folder} --out results/{folder.resolve().name}")


@app.command()
def check(study: StudyPath, sets: Sets = None) -> None:
    """Validate a study, listing all problems at once."""
    loaded = _load(study, sets)
    notes = (f"Note: {note}" for note in loaded.notes)
    say("\n".join([*loaded.inputs.describe(), f"Scenarios: {len(loaded.inputs.scenarios)}", *notes]))
    say("No problems found.")


@app.command()
def run(
    study: StudyPath,
    out: Out,
    sets: Sets = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in the output folder.")] = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Find a plan, replay it in full, and write the result and its report."""
    _show(scengep.run(_load(study, sets, to_solve=True), out, resume, overwrite=overwrite, progress=display()), out)


@app.command()
def evaluate(
    study: StudyPath, plan: Plan, out: Out, sets: Sets = None, overwrite: Overwrite = False, verbose: Verbose = False
) -> None:
    """Replay a given plan on the study's scenarios."""
    _show(scengep.evaluate(_load(study, sets), plan, out, overwrite=overwrite, progress=display()), out)


@app.command()
def sweep(
    study: StudyPath,
    vary: Annotated[list[str], typer.Option(metavar="KEY=VALUE,VALUE", help="A study key and its values.")],
    out: Out,
    sets: Sets = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the sweep in the output folder.")] = False,
    verbose: Verbose = False,
) -> None:
    """Run a study for every combination of some keys' values."""
    from scengep import sweep as sweeps
    from scengep.study_file import parse_overrides

    variations = sweeps.parse_variations(vary)
    table = sweeps.sweep(study, variations, parse_overrides(sets or ()), out, resume, display())
    say(table[[*variations, "status", "objective", "expected", "cvar"]].to_string(index=False, na_rep=""))
    say(f"Table: {out / sweeps.TABLE}\nReport: {out / 'report.html'}")


@app.command()
def dashboard(
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY]", help="Default: choose one on the page.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where its runs are kept.")] = Path("results/dashboard"),
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Change a study, solve it and compare runs, in a browser on this machine."""
    from scengep.dashboard import serve

    if study:
        _load(study, None)
    serve(study, out, port, browser)


@app.command()
def scenarios(study: StudyPath, out: Out, sets: Sets = None) -> None:
    """Write and plot the study's scenarios."""
    from scengep.study import write_scenarios

    loaded = _load(study, sets)
    communicator().on_root(lambda: write_scenarios(loaded, out))
    say(f"Wrote {len(loaded.inputs.scenarios)} scenarios to {out}.")


@app.command()
def train(study: StudyPath, out: Out, sets: Sets = None, verbose: Verbose = False) -> None:
    """Train the price network, or the autoencoders, on the historical years, and save the model."""
    from scengep.study import run_stage

    run_stage(_load(study, sets), "train", out, display())
    say(f"Wrote {out}. Use it with --set aggregation.model={out}")


@app.command()
def aggregate(
    study: StudyPath,
    out: Out,
    sets: Sets = None,
    as_study: Annotated[bool, typer.Option("--study", help="Also write the reduced model as a study.")] = False,
    pypsa: Annotated[bool, typer.Option("--pypsa", help="Also write it as a PyPSA network.")] = False,
    verbose: Verbose = False,
) -> None:
    """Choose merged steps or representative periods, and zone clusters."""
    from scengep.study import run_stage

    run_stage(_load(study, sets), "aggregate", out, display(), ["study"] * as_study + ["pypsa"] * pypsa)
    say(f"Wrote {out}.")


@app.command()
def report(
    result: Annotated[Path, typer.Argument(help="The folder of a result.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: the result's own report.html.")] = None,
    sets: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of [report].")] = None,
) -> None:
    """Draw a result's report again."""
    from scengep.storage import REPORT
    from scengep.study import write_report
    from scengep.study_file import parse_overrides

    file, overrides = out or result / REPORT, parse_overrides(sets or ())
    if out:
        _refuse_existing(out)
    communicator().on_root(lambda: write_report(scengep.load_result(result), file, overrides))
    say(f"Wrote {file}.")


@export_app.command("excel")
def export_excel(
    result: Annotated[Path, typer.Argument(help="The folder of a result.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new .xlsx workbook.")],
) -> None:
    """Write a result as one workbook, with a sheet for each table."""
    for note in communicator().on_root(lambda: scengep.load_result(result).to_excel(out)):
        say(f"Note: {note}")
    say(f"Wrote {out}.")


@export_app.command("iamc")
def export_iamc(
    result: Annotated[Path, typer.Argument(help="The folder of a result.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new .csv or .xlsx file.")],
    year: Annotated[int | None, typer.Option(help="The year that it stands for, if its study names none.")] = None,
) -> None:
    """Write a result in the IAMC format, which pyam reads."""
    from scengep.files.tables import write_table

    if out.suffix not in (".csv", ".xlsx"):
        raise InputError(Problem("its name must end in .csv or .xlsx", str(out)))
    _refuse_existing(out)
    communicator().on_root(lambda: write_table(scengep.load_result(result).to_iamc(year), out))
    say(f"Wrote {out}.")


@export_app.command("pypsa")
def export_pypsa(
    network: Annotated[Path, typer.Argument(help="The network that the study was imported from.")],
    plan: Annotated[
        Path, typer.Option(metavar="RESULT", help="A result's folder, or a plan.csv for capacities alone.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new network.")],
) -> None:
    """Write a result's capacities, dispatch and prices into a copy of a PyPSA network."""
    from scengep.importers.pypsa.export import write_plan

    _refuse_existing(out)
    for note in communicator().on_root(lambda: write_plan(network, plan, out)):
        say(f"Note: {note}")
    say(f"Wrote {out}.")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    ranks = Communicator()
    try:
        ranks = communicator()
        app(prog_name="scengep")
    except InputError as error:
        heading = f"{len(error.problems)} problem{'s' * (len(error.problems) != 1)} in the input:"
        _fail(ranks, "\n  ".join([heading, *error.lines()]), EXIT_BAD_INPUT)
    except NoPlanError as error:
        _fail(ranks, f"No plan: {error}", EXIT_NO_PLAN)
    except OSError as error:
        reason = f"{error.filename}: {error.strerror}" if error.filename and error.strerror else error
        _fail(ranks, f"Error: {reason}", EXIT_BAD_INPUT)
    except MemoryError:
        _fail(ranks, "No plan: out of memory. Use aggregation, fewer scenarios or Benders.", EXIT_NO_PLAN)
    except Exception:
        _fail(ranks, traceback.format_exc(), EXIT_FAILURE)
    except SystemExit as end:
        if end.code == EXIT_ABORTED:
            _fail(ranks, "Aborted.", EXIT_ABORTED)
        raise


def _load(study: Path, sets: list[str] | None, to_solve: bool = False) -> "Study":
    from scengep.study_file import parse_overrides

    return scengep.load(study, parse_overrides(sets or ()), to_solve=to_solve, progress=display())


def _show(result: "Result", out: Path) -> None:
    if communicator().is_root:
        say(f"{summary_text(result)}\nReport: {out / 'report.html'}")


def _refuse_existing(out: Path) -> None:
    if communicator().on_root(out.exists):
        raise InputError(Problem("it exists already", str(out), remedy="Choose a new name."))


def _fail(ranks: Communicator, message: str, code: int) -> None:
    """If every rank fails, the root alone says why. A rank that fails alone says so itself, and ends them all."""
    together = True
    if ranks.comm:
        arrival, deadline = ranks.comm.Ibarrier(), time.monotonic() + _OTHER_RANKS_SECONDS
        while not (together := arrival.Test()) and time.monotonic() < deadline:
            time.sleep(0.01)
    if not together:
        print(printable(f"Rank {ranks.rank}: {message}"), file=sys.stderr, flush=True)
        time.sleep(0.2)  # lets mpiexec pass the message on
        ranks.comm.Abort(code)
    if ranks.is_root or code == EXIT_FAILURE:
        print(printable(message), file=sys.stderr, flush=True)
    sys.exit(code)

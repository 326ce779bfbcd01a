"""The script that streamlit runs for every view. Its arguments are the output folder and a study, or ""."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import streamlit as st

from scengep import storage
from scengep.dashboard.drawing import draw_blocks, draw_result, plain
from scengep.dashboard.knobs import Knob, knobs_of
from scengep.dashboard.runs import Running, finished_runs, settings_of
from scengep.errors import InputError
from scengep.examples import NAMES, write_example
from scengep.models.portfolio.options import PortfolioOptions
from scengep.report.comparison import side_by_side
from scengep.result import Result
from scengep.study import load
from scengep.study_file import parse_overrides

_OWN = "My own study"
_FORMULATIONS = {
    1: "1: the cheapest mix",
    2: "2: most profit at baseline prices",
    3: "3: most profit under uncertainty",
}


@st.cache_resource
def _started() -> list[Running]:
    """Shared by all tabs, so that a page that is opened again finds its run."""
    return []


@st.cache_resource(max_entries=8, show_spinner=False)
def _result(folder: Path, written: float) -> Result:
    return storage.load_result(folder)


def _stored(folder: Path) -> Result:
    return _result(folder, (folder / storage.SUMMARY).stat().st_mtime)


@contextmanager
def _showing_problems() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        _show_failure(str(error))


def _show_failure(text: str) -> None:
    st.error("\n\n".join(map(plain, text.splitlines())))


def _choose_study(out: Path, given: str) -> Path | None:
    names = [_OWN, *NAMES]
    name = st.selectbox("Study", names, index=names.index(_OWN if given else "grid"))
    if name == _OWN:
        typed = st.text_input("Its study file or folder", given).strip()
        return Path(typed).expanduser() if typed else None
    if not (folder := out / "starters" / str(name)).exists():
        write_example(str(name), folder)
    return folder


def _ask(knob: Knob, scope: str) -> Any:
    label, key = plain(knob.label), f"{scope} {knob.key}"
    if knob.choices:
        return st.selectbox(label, list(knob.choices), list(knob.choices).index(knob.value), knob.choices.get, key=key)
    value = knob.value if knob.value is None else type(knob.step)(knob.value * knob.scale)
    digits = None if isinstance(knob.step, int) else "%g"
    given = st.number_input(label, value=value, step=knob.step, format=digits, key=key, placeholder="default")
    if given == value:
        return knob.value
    return given if given is None or knob.scale == 1 else round(given / knob.scale, 12)


def _set_up(path: Path, out: Path, is_busy: bool) -> None:
    study, changes = load(path), dict[str, Any]()
    if isinstance(model := study.settings.model, PortfolioOptions):
        chosen = st.radio("Investor model", list(_FORMULATIONS), model.formulation - 1, _FORMULATIONS.__getitem__)
        if chosen != model.formulation:
            changes["model.formulation"] = chosen
            study = load(path, changes)
    with st.form("keys", border=False, enter_to_submit=False):
        is_asked = st.form_submit_button("Solve", type="primary", disabled=is_busy, width="stretch")
        for place, (title, knobs) in enumerate(knobs_of(study).items()):
            with st.expander(title, expanded=place < 2):
                changes |= {knob.key: value for knob in knobs if (value := _ask(knob, str(path))) != knob.value}
        others = st.text_area("Any other keys", placeholder="KEY=VALUE, one on each line")
    if is_asked and not is_busy:
        _started().append(Running(load(path, changes | parse_overrides(filter(str.strip, others.splitlines()))), out))
        st.rerun()


@st.fragment(run_every=0.5)
def _watch(running: Running) -> None:
    if not running.thread.is_alive():
        st.rerun()
    with st.container(border=True):
        st.markdown(f"**Solving {running.folder.name}**")
        for stage in running.stages[:]:
            count = f"{stage.done} of {stage.total}" if stage.total else f"step {stage.done}"
            share = min(stage.done / stage.total, 1.0) if stage.total else stage.done / (stage.done + 20)
            st.progress(share, plain(f"{stage.title}, {count}. {stage.detail}"))
        if st.button("Stop with the best plan so far", disabled=running.interrupted.is_set()):
            running.interrupted.set()


def _show_runs(runs: list[Path]) -> None:
    titles = {folder: f"{folder.name}: {storage.load_summary(folder)['name']}" for folder in runs}
    one, several = st.tabs(["Result", "Compare"])
    with one:
        choice, plan, report = st.columns([3, 1, 1], vertical_alignment="bottom")
        folder = choice.selectbox("Run", runs, format_func=titles.__getitem__, key=f"shown {runs[0]}") or runs[0]
        for column, title, name in (
            (plan, "Download the plan", "plan.csv"),
            (report, "Download the report", "report.html"),
        ):
            if (folder / name).exists():
                column.download_button(title, (folder / name).read_bytes(), name, on_click="ignore", width="stretch")
        draw_result(_stored(folder), folder.name)
    with several:
        chosen = st.multiselect("Runs", runs, runs[:2][::-1], titles.__getitem__, key=f"compared {runs[0]}")
        if chosen:
            results = {each.name: _stored(each) for each in chosen}
            draw_blocks(side_by_side(results, {each.name: settings_of(each) for each in chosen}), "compare")


def main(out: Path, given: str) -> None:
    st.set_page_config(page_title="scengep", layout="wide", initial_sidebar_state="expanded")
    last = _started()[-1] if _started() else None
    is_busy = bool(last and last.thread.is_alive())
    with st.sidebar, _showing_problems():
        st.title("scengep", anchor=False)
        if path := _choose_study(out, given):
            _set_up(path, out, is_busy)
    with st.container():  # always there, so that the results below keep their place and their open tab
        if last and is_busy:
            _watch(last)
        elif last and last.failure:
            _show_failure(f"{last.folder.name} has no plan.\n{last.failure}")
    with _showing_problems():
        if runs := finished_runs(out):
            _show_runs(runs)
        elif not is_busy:
            st.info(f"Choose a study, change what you like, and press Solve. Runs are kept in {plain(out)}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])

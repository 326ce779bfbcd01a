"""Small studies written out as files, for tests that go the user's way."""

import pandas as pd

import scengep

PLANT = "name,zone,existing_mw,variable_cost_per_mwh\nplant,a,100,0\n"


def series(start, steps, step_hours=24, **columns):
    """A dated table or, with no `start`, a numbered one."""
    times = pd.date_range(start, periods=steps, freq=pd.Timedelta(hours=step_hours)) if start else range(steps)
    return pd.DataFrame({"time": times, **columns}).to_csv(index=False)


def write(folder, study="", **tables):
    """One zone, `a`, with one plant and two steps of demand, unless `tables` say otherwise."""
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(study, encoding="utf-8")
    for name, text in {"zones": "name\na\n", "generators": PLANT, "demand": "time,a\n1,50\n2,50\n", **tables}.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def solve(folder, keys=None):
    return scengep.run(scengep.load(folder, {"solve.workers": 1, **(keys or {})}))


def noted(source, *words):
    """Whether one note of a study or a result has all these words."""
    notes = source.notes if isinstance(source, scengep.Study) else source.summary["notes"]
    return any(all(word in note for word in words) for note in notes)

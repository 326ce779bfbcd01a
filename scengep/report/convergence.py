"""How the search for the plan went."""

from collections.abc import Iterator

from scengep.report.blocks import Block, Money, chart, line
from scengep.result_tables import Tables, has


def convergence(tables: Tables, reduced: bool, money: Money) -> Iterator[Block]:
    if not has(tables, "convergence") or len(history := tables["convergence"]) < 2:
        return
    history = history.iloc[:: -(len(history) // 2000 + 1)].iloc[::-1]
    values = history[["objective", "bound"]].astype(float) / money.scale
    traces = [
        line(history["iteration"], values[column], title, mode="lines+markers", marker={"size": size})
        for column, title, size in (("objective", "Best plan", 9), ("bound", "Bound", 4))
    ]
    caption = "Of the reduced model, so no proof for the full problem." if reduced else ""
    yield chart("Convergence", traces, "Iteration", f"Objective ({money.unit})", caption)
    gaps = 100 * (values["objective"] - values["bound"]).abs() / values["objective"].abs()
    if gaps[gaps > 1e-4].nunique() > 2:
        trace = line(history["seconds"], gaps.where(gaps > 0), "Gap", mode="lines+markers", marker={"size": 4})
        yield chart(
            "Gap",
            [trace],
            "Time (s)",
            "Gap (%)",
            caption,
            yaxis={"type": "log", "tickformat": "~g", "dtick": "D2" if gaps.max() < 100 * gaps.min() else 1},
        )

"""The figures at the top of a report, and what is proved of them."""

from collections.abc import Mapping
from typing import Any

from scengep.report.blocks import Money, percent
from scengep.report.wording import METHODS, STATUSES


def outcome_name(summary: Mapping[str, Any]) -> str:
    return "cost" if summary["sense"] == "minimize" else "profit"


def headlines(summary: Mapping[str, Any], money: Money) -> list[tuple[str, str, str]]:
    """The title, value and remark of each headline figure."""
    name, weight, gap = outcome_name(summary), summary["risk_weight"], summary.get("gap")
    blend = f"{percent(1 - weight)} of the mean, {percent(weight)} of CVaR" if weight else "risk-neutral"
    count, tail = summary["scenarios"], f"mean of the worst {100 * summary['risk_tail']:g}%"
    proof = ("Not proved", "a better plan may exist")
    if gap is not None:
        proof = (f"{100 * gap:.2g}%" if gap >= 1e-5 else "under 0.001%", f"bound {money.text(summary['bound'])}")
    return [
        ("Objective", money.text(summary["objective"]), blend),
        (f"Expected {name}", money.text(summary["expected"]), f"over {count:,} scenario{'s' * (count != 1)}"),
        ("CVaR", money.text(summary["cvar"]), tail),
        ("Proved gap", *proof),
    ]


def verdict(summary: Mapping[str, Any], money: Money) -> str:
    """What is proved, and what is not."""
    objective, claim = summary["objective"], summary.get("surrogate_objective")
    sentences = ["These figures are the plan's own, at full resolution, on the study's scenarios."]
    if summary.get("bound") is None:
        sentences.append("No bound was proved, so a better plan may exist.")
    else:
        sentences.append(f"No plan can do better on them than {money.text(summary['bound'])}.")
        if summary["status"] != "optimal":
            sentences.append("That gap is wider than the one asked for, which is 0.1% unless the study sets another.")
    if summary["status"] == "time_limit":
        sentences.append("The search was stopped before it ended.")
    if claim is not None and objective:
        error = f"{abs(claim / objective - 1):.2%} {'below' if claim < objective else 'above'}"
        caution = "; that is not a bound" * (summary.get("bound") is None)
        sentences.append(f"The reduced model claimed {money.text(claim)}, {error} the replay{caution}.")
    return " ".join([*sentences, "Nothing is proved about futures outside these scenarios."])


def subtitle(summary: Mapping[str, Any]) -> str:
    kind = {"system": "Energy system", "portfolio": "Investor's portfolio", "custom": "Your own model"}[summary["kind"]]
    method = summary.get("method")
    how = "a given plan, replayed" if method == "evaluate" else f"solved by {METHODS.get(str(method), method)}"
    seed = [] if summary.get("seed") is None else [f"seed {summary['seed']}"]
    return " \N{MIDDLE DOT} ".join([kind, how, STATUSES[summary["status"]].lower(), *seed])

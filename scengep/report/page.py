"""One HTML page that needs no network and no other file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from scengep.report import outcomes, pathway, portfolio, system
from scengep.report.adequacy import adequacy
from scengep.report.aggregation import adaptation, aggregation
from scengep.report.blocks import Block, Listing, Money, Tables, has, listing
from scengep.report.comparison import sensitivity
from scengep.report.futures import futures, scenario_list
from scengep.report.gas import gas
from scengep.report.near_optimal import near_optimal
from scengep.report.tree import tree
from scengep.result import Result

_TEMPLATES = Environment(
    loader=PackageLoader("scengep", "report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


def money_of(result: Result) -> Money:
    summary = result.summary
    money = Money.fitting(summary["unit"], max(abs(summary["objective"]), abs(summary["expected"])))
    if summary["kind"] == "portfolio":  # its totals are in millions (MEUR), and its prices are not
        money = replace(money, base=money.base.removeprefix("M"))
    return money


def sections_of(result: Result) -> dict[str, Iterable[Block]]:
    """The figures and listings of a result, by title. The dashboard draws them too."""
    summary, tables, money = result.summary, result.tables, money_of(result)
    sections: dict[str, Iterable[Block]]
    if has(tables, "yearly_outcomes"):
        last, year = pathway.last_year(tables), tables["years"]["year"].max()
        sections = {
            "Year by year": pathway.by_year(tables, money),
            "Discounted cost and risk": outcomes.risk(result, money),
            f"Operation in {year}": system.operation(last, money),
            f"Gas in {year}": gas(last),
            "Network": (*aggregation(last), *adaptation({"rounds": tables.get("rounds", pd.DataFrame())}, money)),
        }
    elif summary["kind"] == "system":
        sections = {
            "What to build": system.builds(tables, money),
            "Cost and risk": (*outcomes.risk(result, money), *system.costs(tables, money)),
            "Operation": system.operation(tables, money),
            "Gas": gas(tables),
            "Network and aggregation": (*aggregation(tables), *adaptation(tables, money)),
        }
    elif summary["kind"] == "portfolio":
        sections = {
            "What to build": portfolio.investments(tables, money),
            "Risk": (*outcomes.risk(result, money), *portfolio.returns(tables)),
            "History": portfolio.history(tables, money),
        }
    else:
        decisions = [listing("Plan", tables["plan"].dropna(axis=1, how="all"))] if has(tables, "plan") else []
        sections = {"Decisions": decisions, "Risk": outcomes.risk(result, money)}
    reduced = summary.get("surrogate_objective") is not None and summary.get("bound") is None
    first = next(iter(sections))
    sections[first] = (*tree(tables), *sections[first])
    analysis = summary.get("analysis") or {}
    sections["Adequacy"] = adequacy(tables, analysis.get("adequacy", {}))
    sections["Near-optimal plans"] = near_optimal(tables, analysis.get("near_optimal", {}))
    sections["Scenarios"] = futures(tables, summary["kind"], money.base)
    return sections | {"Search": outcomes.convergence(tables, reduced, money)}


def render(result: Result) -> str:
    summary, money = result.summary, money_of(result)
    facts = (f"{key} {summary[key]}" for key in ("status", "method", "seed") if summary.get(key) is not None)
    return _page(
        sections_of(result),
        title=summary.get("name") or "Study",
        subtitle=" \N{MIDDLE DOT} ".join((f"{summary['kind']} model", *facts)),
        headlines=outcomes.headlines(summary, money),
        verdict=outcomes.verdict(summary, money),
        notes=summary.get("notes", ()),
    )


def render_scenarios(tables: Tables, kind: str) -> str:
    """The page for the tables of `scenario_tables`."""
    sections = {"What varies": futures(tables, kind), "List": scenario_list(tables)}
    subtitle = f"{tables['scenarios']['scenario'].nunique():,} in all"
    return _page(sections, title="Scenarios", subtitle=subtitle, headlines=(), verdict="", notes=())


def render_sweep(table: pd.DataFrame, keys: Sequence[str], planned: int) -> str:
    subtitle = f"{len(table):,} of {planned:,} runs"
    verdict = "Each run is solved only to its own gap, so a smaller difference between two runs means nothing."
    sections = {"Sensitivity": sensitivity(table, keys)}
    return _page(sections, title="Sweep", subtitle=subtitle, headlines=(), verdict=verdict, notes=())


def render_training(sections: Mapping[str, Iterable[Block]], subtitle: str, notes: Sequence[str]) -> str:
    return _page(sections, title="Price network", subtitle=subtitle, headlines=(), verdict="", notes=notes)


def render_listing(block: Listing) -> str:
    return _TEMPLATES.get_template("listing.html").render(block=block)


def _page(sections: Mapping[str, Iterable[Block]], **texts: Any) -> str:
    plotly = find_spec("plotly")  # found, not imported: only its script is needed
    if not (plotly and plotly.origin):
        raise ModuleNotFoundError("plotly")
    script = (Path(plotly.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    filled = {title: found for title, blocks in sections.items() if (found := list(blocks))}
    return _TEMPLATES.get_template("page.html").render(sections=filled, plotly=script, **texts)

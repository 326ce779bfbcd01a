"""One HTML page that needs no network and no other file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from scengep.report import outcomes, pathway, portfolio, system
from scengep.report.aggregation import adaptation, aggregation
from scengep.report.blocks import Block, Money, Tables, has, listing
from scengep.report.futures import futures, scenario_list
from scengep.report.gas import gas
from scengep.result import Result


def render(result: Result) -> str:
    summary, tables = result.summary, result.tables
    money = Money.fitting(summary["unit"], max(abs(summary["objective"]), abs(summary["expected"])))
    if summary["kind"] == "portfolio":  # its totals are in millions (MEUR), and its prices are not
        money = replace(money, base=money.base.removeprefix("M"))
    sections: dict[str, Iterable[Block]]
    if has(tables, "yearly_outcomes"):
        last, year = pathway.last_year(tables), tables["years"]["year"].max()
        sections = {
            "Year by year": pathway.by_year(tables, money),
            "Discounted cost and risk": outcomes.risk(result, money),
            f"Operation in {year}": system.operation(last, money),
            f"Gas in {year}": gas(last),
            "Network": aggregation(last),
        }
    elif summary["kind"] == "system":
        sections = {
            "What to build": system.builds(tables, money),
            "Cost and risk": (*outcomes.risk(result, money), *system.costs(tables, money)),
            "Operation": system.operation(tables, money),
            "Gas": gas(tables),
            "Network and periods": (*aggregation(tables), *adaptation(tables, money)),
        }
    elif summary["kind"] == "portfolio":
        sections = {"What to build": portfolio.investments(tables, money), "Risk": outcomes.risk(result, money)}
    else:
        decisions = [listing("Plan", tables["plan"].dropna(axis=1, how="all"))] if has(tables, "plan") else []
        sections = {"Decisions": decisions, "Risk": outcomes.risk(result, money)}
    reduced = summary.get("surrogate_objective") is not None and summary.get("bound") is None
    sections |= {"Scenarios": futures(tables, money.base), "Search": outcomes.convergence(tables, reduced, money)}
    facts = (f"{key} {summary[key]}" for key in ("status", "method", "seed") if summary.get(key) is not None)
    return _page(
        sections,
        title=summary.get("name") or "Study",
        subtitle=" \N{MIDDLE DOT} ".join((f"{summary['kind']} model", *facts)),
        headlines=outcomes.headlines(summary, money),
        verdict=outcomes.verdict(summary, money),
        notes=summary.get("notes", ()),
    )


def render_scenarios(tables: Tables) -> str:
    """The page for the tables of `scenario_tables`."""
    sections = {"What varies": futures(tables), "List": scenario_list(tables)}
    subtitle = f"{tables['scenarios']['scenario'].nunique():,} in all"
    return _page(sections, title="Scenarios", subtitle=subtitle, headlines=(), verdict="", notes=())


def _page(sections: Mapping[str, Iterable[Block]], **texts: Any) -> str:
    plotly = find_spec("plotly")  # found, not imported: only its script is needed
    if not (plotly and plotly.origin):
        raise ModuleNotFoundError("plotly")
    script = (Path(plotly.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    filled = {title: found for title, blocks in sections.items() if (found := list(blocks))}
    return template.render(sections=filled, plotly=script, **texts)

"""One HTML page that needs no network and no other file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from scengep.report.blocks import Block, Listing, shipped_file
from scengep.report.comparison import sensitivity
from scengep.report.futures import futures, scenario_list
from scengep.report.headlines import headlines, subtitle, verdict
from scengep.report.options import ReportOptions
from scengep.report.packing import packed
from scengep.report.sections import money_of, sections_of
from scengep.report.technologies import Technologies
from scengep.result import Result
from scengep.result_tables import Tables


def _with_code(text: str) -> Markup:
    """Notes set study keys between backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_TEMPLATES = Environment(
    loader=PackageLoader("scengep", "report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters |= {"packed": packed, "with_code": _with_code}


def render(result: Result) -> str:
    summary, money = result.summary, money_of(result)
    return _page(
        sections_of(result),
        title=summary.get("name") or "Study",
        subtitle=subtitle(summary),
        headlines=headlines(summary, money),
        verdict=verdict(summary, money),
        notes=summary.get("notes", ()),
    )


def render_scenarios(tables: Tables, kind: str) -> str:
    """The page for the tables of `scenario_tables`."""
    varies = futures(tables, kind, "money", Technologies((), ReportOptions()))
    count = f"{tables['scenarios']['scenario'].nunique():,} in all"
    return _page({"What varies": varies, "List": scenario_list(tables)}, title="Scenarios", subtitle=count)


def render_sweep(table: pd.DataFrame, keys: Sequence[str], planned: int, results: Mapping[int, Result]) -> str:
    """`results` are by row of the table, for the runs that have a plan."""
    caution = "Each run is solved only to its own gap, so a smaller difference between two runs means nothing."
    sections = {"Sensitivity": sensitivity(table, keys, results)}
    return _page(sections, title="Sweep", subtitle=f"{len(table):,} of {planned:,} runs", verdict=caution)


def render_training(sections: Mapping[str, Iterable[Block]], subtitle: str, notes: Sequence[str]) -> str:
    return _page(sections, title="Price network", subtitle=subtitle, notes=notes)


def render_listing(block: Listing) -> str:
    return _TEMPLATES.get_template("listing.html").render(block=block)


def _page(sections: Mapping[str, Iterable[Block]], **texts: Any) -> str:
    script = shipped_file("plotly", "package_data/plotly.min.js").read_text(encoding="utf-8")
    filled = {title: found for title, blocks in sections.items() if (found := list(blocks))}
    texts = {"headlines": (), "verdict": "", "notes": ()} | texts
    return _TEMPLATES.get_template("page.html").render(sections=filled, plotly=script, **texts)

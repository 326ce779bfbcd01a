"""Which figures and listings a result has. The report, the dashboard and notebooks all draw these."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from scengep.errors import InputError, Problem
from scengep.files.spelling import suggest
from scengep.report import costs, pathway, portfolio
from scengep.report.adequacy import adequacy
from scengep.report.aggregation import adaptation, aggregation
from scengep.report.blocks import Block, Chart, Money, listing, renamed
from scengep.report.capacity import builds
from scengep.report.convergence import convergence
from scengep.report.dispatch import Choice
from scengep.report.futures import futures
from scengep.report.gas import gas
from scengep.report.maps import maps
from scengep.report.near_optimal import near_optimal
from scengep.report.operation import operation
from scengep.report.options import ReportOptions
from scengep.report.policies import emissions, policies
from scengep.report.risk import risk
from scengep.report.technologies import Technologies
from scengep.report.tree import tree
from scengep.report.wording import branch_title, node_title
from scengep.result import Result
from scengep.result_tables import Tables, has, in_year

Sections = dict[str, Iterable[Block]]


def money_of(result: Result) -> Money:
    summary = result.summary
    money = Money.fitting(summary["unit"], max(abs(summary["objective"]), abs(summary["expected"])))
    if summary["kind"] == "portfolio":  # its totals are in millions (MEUR), and its prices are not
        money = replace(money, base=money.base.removeprefix("M"))
    return money


def technologies_of(*results: Result) -> Technologies:
    """With the colours and labels of the last result's study."""
    plans = [each.plan for each in results if has(each.tables, "plan", "asset", "capacity_mw")]
    return Technologies(plans, ReportOptions.model_validate(results[-1].summary.get("report", {})))


def unknown_technologies(result: Result, options: ReportOptions) -> list[Problem]:
    known = technologies_of(result).known
    return [
        Problem(f"the plan has no technology {name!r}", key=f"report.{key}", remedy=suggest(name, known))
        for key, names in options
        for name in names
        if name not in known
    ]


def restyled(result: Result, overrides: Mapping[str, Any]) -> Result:
    """With these keys of `[report]` on top of the study's own."""
    given = ReportOptions.checked(overrides)
    if problems := unknown_technologies(result, given):
        raise InputError(problems)
    own = result.summary.get("report", {})
    return replace(result, summary={**result.summary, "report": {key: own.get(key, {}) | new for key, new in given}})


def sections_of(result: Result, choice: Choice | None = None, year: int | None = None) -> Sections:
    """By title. `year` is the year of a pathway whose operation is shown; by default it is the last."""
    result, choice = _with_branch_names(result, choice or Choice())
    summary, tables, money, technologies = result.summary, result.tables, money_of(result), technologies_of(result)
    spread = risk(result, technologies, money)
    years = tables["years"]["year"].tolist() if has(tables, "yearly_outcomes") else []
    if year is not None and year not in years:
        raise InputError(
            Problem(f"the result is no pathway with the year {year}", remedy=suggest(str(year), map(str, years)))
        )
    sections: Sections
    if years:
        one = in_year(tables, year := year or max(years))
        yearly = Money.fitting(money.base, one["outcomes"]["cost"].abs().max())
        sections = {
            "Year by year": pathway.by_year(tables, technologies, money),
            "Discounted cost and risk": spread,
            f"Operation in {year}": (
                *operation(one, technologies, yearly, choice),
                *costs.by_technology(one, technologies, yearly),
                *costs.reliability(one),
                *_markets(one, yearly),
            ),
            f"Network in {year}": maps(one, technologies, yearly),
            f"Gas in {year}": gas(one),
            "Aggregation": adaptation({"rounds": tables.get("rounds", pd.DataFrame())}, money),
        }
    elif summary["kind"] == "system":
        sections = {
            "What to build": builds(tables, technologies, money),
            "Cost and risk": (*spread, *costs.costs(tables, technologies, money)),
            "Operation": operation(tables, technologies, money, choice),
            "Network": maps(tables, technologies, money),
            "Policies and profits": (*emissions(tables), *_markets(tables, money)),
            "Gas": gas(tables),
            "Aggregation": (*aggregation(tables), *adaptation(tables, money)),
        }
    elif summary["kind"] == "portfolio":
        sections = {
            "What to build": portfolio.investments(tables, technologies, money),
            "Risk": (*spread, *portfolio.returns(tables)),
            "History": portfolio.history(tables, technologies, money),
        }
    else:
        sections = {"Decisions": _decisions(tables), "Risk": spread}
    first, analysis = next(iter(sections)), summary.get("analysis") or {}
    sections[first] = (*tree(tables, technologies), *sections[first])
    sections["Adequacy"] = adequacy(tables, analysis.get("adequacy", {}), technologies, money)
    sections["Near-optimal plans"] = near_optimal(tables, analysis.get("near_optimal", {}), technologies)
    sections["Scenarios"] = futures(tables, summary["kind"], money.base, technologies)
    reduced = summary.get("surrogate_objective") is not None and summary.get("bound") is None
    return sections | {"Search": convergence(tables, reduced, money)}


def charts_of(result: Result, choice: Choice, year: int | None) -> dict[str, Chart]:
    blocks = (block for blocks in sections_of(result, choice, year).values() for block in blocks)
    charts = {block.title: block for block in blocks if isinstance(block, Chart)}
    if choice != Choice() and "Dispatch" not in charts:
        remedy = 'Only system studies have them, unless `model.hourly_outputs` is "none".'
        raise InputError(Problem("the result has no hourly tables to choose from", remedy=remedy))
    return charts


def _with_branch_names(result: Result, choice: Choice) -> tuple[Result, Choice]:
    """A tree's scenario `0_2-wet` is shown as "Branch 0.2, wet"."""
    if not (has(result.tables, "plan", "node") and has(result.tables, "outcomes")):
        return result, choice
    titles = {name: branch_title(name) for name in result.outcomes["scenario"]}
    tables = {
        name: table.assign(scenario=table["scenario"].map(lambda it: titles.get(it, it)))
        if "scenario" in table
        else table
        for name, table in result.tables.items()
    }
    return replace(result, tables=tables), replace(choice, scenario=titles.get(choice.scenario, choice.scenario))


def _markets(tables: Tables, money: Money) -> Iterator[Block]:
    yield from policies(tables, money)
    yield from costs.profits(tables, money)


def _decisions(tables: Tables) -> Iterator[Block]:
    if has(tables, "plan"):
        plan = tables["plan"]
        if "node" in plan:
            plan = plan.assign(node=plan["node"].map(node_title), probability=100 * plan["probability"])
        headings = {"asset": "Decision", "year": "Year", "node": "Node", "probability": "Probability (%)"}
        yield listing("Plan", renamed(plan, headings | {"capacity_mw": "Value (the model's units)"}))

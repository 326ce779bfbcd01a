"""Read and check the tables of a portfolio study."""

from itertools import pairwise
from math import isfinite, isnan
from pathlib import Path

import numpy as np
import pandas as pd

from scengep.case.case import complete_table
from scengep.case.check import check_numbers
from scengep.case.findings import Findings
from scengep.case.rows import read_rows
from scengep.case.schema import Table
from scengep.errors import Problem
from scengep.files.spelling import in_any_case, listing, suggest
from scengep.models.portfolio.contracts import BASELOAD, KINDS, Contracts
from scengep.models.portfolio.options import PortfolioOptions
from scengep.models.portfolio.portfolio import Portfolio
from scengep.models.portfolio.schema import CONTRACTS, TECHNOLOGIES, YEARS


def read_portfolio(options: PortfolioOptions, folder: Path) -> tuple[Portfolio, list[str]]:
    """The problem, and notes on what was assumed. An InputError lists every fault."""
    findings = Findings()
    technologies = _read(TECHNOLOGIES, in_any_case(folder / options.technologies_file), "name", findings)
    calendar = _read(YEARS, in_any_case(folder / options.years_file), "year", findings)
    _check_technologies(technologies, options, findings)
    _check_years(calendar, options, findings)
    offered = complete_table(CONTRACTS, [])
    if options.contracts_file and options.formulation == 3:
        offered = _read(CONTRACTS, in_any_case(folder / options.contracts_file), "name", findings)
        _check_contracts(offered, technologies, findings)
    for name in options.history.output_columns if options.history and len(technologies) else ():
        if name not in technologies.index:
            key, remedy = "model.history.output_columns", suggest(name, technologies.index)
            findings.problems.append(Problem(f"unknown technology {name!r}", key=key, remedy=remedy))
    findings.raise_problems()

    calendar = calendar.iloc[: 1 if options.formulation == 1 else options.horizon_years]
    steps = np.arange(len(calendar))
    demand = calendar.demand_mwh.to_numpy() if options.demand_mwh is None else options.demand_mwh
    co2_price = calendar.co2_price_per_t.to_numpy() + options.co2_price_per_t + options.co2_price_rise_per_year * steps
    years = tuple(map(int, calendar.index))
    contracts = Contracts(offered, tuple(technologies.index), years)
    if idle := offered.index[~contracts.in_force.any(axis=1)].tolist():
        findings.notes.append(f"These contracts lie outside the horizon, and are not signed: {listing(idle)}.")
    portfolio = Portfolio(
        options,
        technologies,
        years,
        calendar.price_per_mwh.to_numpy(),
        np.asarray(demand * (1 + options.demand_growth) ** steps, float),
        np.maximum(co2_price, 0),
        contracts,
    )
    if (co2_price < 0).any():
        findings.notes.append("The falling CO2 price stops at zero.")
    if closed := [name for name, row in technologies.iterrows() if row.existing_last_year < portfolio.years[0]]:
        findings.notes.append(f"Existing plant closes before the first year: {', '.join(closed)}.")
    return portfolio, findings.notes


def _read(table: Table, path: Path, key: str, findings: Findings) -> pd.DataFrame:
    findings.files[table.name] = str(path)
    with findings.reading(table.name):
        frame = read_rows(table, path, (), findings, key)
        if frame.empty:
            findings.problems.append(Problem("the table has no rows", str(path)))
        check_numbers(table, frame, findings)
        return frame
    return complete_table(table, [])


def _check_technologies(technologies: pd.DataFrame, options: PortfolioOptions, findings: Findings) -> None:
    for name, row in technologies.iterrows():
        for column in ("construction_years", "existing_last_year"):
            if isfinite(row[column]) and row[column] % 1:
                findings.add(TECHNOLOGIES.name, name, column, f"{row[column]:g} is not a whole number")
        if row.existing_mw > row.max_mw:
            message = f"{row.existing_mw:g} is above `max_mw`, which includes existing plant"
            findings.add(TECHNOLOGIES.name, name, "existing_mw", message, given=["max_mw"])
    if options.formulation == 1 and 0 < len(technologies) < options.mix.min_technologies:
        message = f"there are only {len(technologies)} technologies"
        findings.problems.append(Problem(message, key="model.mix.min_technologies"))


def _check_contracts(contracts: pd.DataFrame, technologies: pd.DataFrame, findings: Findings) -> None:
    for name, row in contracts.iterrows():
        if row.kind not in KINDS:
            findings.add(CONTRACTS.name, name, "kind", f"unknown kind {row.kind!r}", f"Use one of: {', '.join(KINDS)}.")
        elif row.kind == BASELOAD and row.technology:
            findings.add(CONTRACTS.name, name, "technology", "baseload is of no one technology", "Leave it blank.")
        elif row.kind != BASELOAD and len(technologies) and row.technology not in technologies.index:
            remedy = suggest(row.technology, technologies.index)
            findings.add(CONTRACTS.name, name, "technology", f"unknown technology {row.technology!r}", remedy)
        for column in (it for it in ("first_year", "term_years") if isfinite(row[it]) and row[it] % 1):
            findings.add(CONTRACTS.name, name, column, f"{row[column]:g} is not a whole number")


def _check_years(calendar: pd.DataFrame, options: PortfolioOptions, findings: Findings) -> None:
    if calendar.empty:
        return
    for label in calendar.index:
        if not label.isdecimal():
            findings.add(YEARS.name, label, "year", "this is not a year", "Write a whole number, such as 2030.")
    for before, label in pairwise(calendar.index):
        if before.isdecimal() and label.isdecimal() and int(label) != int(before) + 1:
            findings.add(YEARS.name, label, "year", f"it follows {before}", "List every year, in order.")
    if (options.horizon_years or 0) > len(calendar):
        message = f"{options.years_file} has only {len(calendar)} years"
        findings.problems.append(Problem(message, key="model.horizon_years", remedy="Add rows to it."))
    blank = [label for label, demand in calendar.demand_mwh.items() if isnan(demand)]
    if options.demand_mwh is not None:
        if len(blank) < len(calendar):
            message = f"{options.years_file} gives demand too"
            findings.problems.append(Problem(message, key="model.demand_mwh", remedy="Keep one of the two."))
    elif len(blank) == len(calendar):
        remedy = f"Set it, or give {options.years_file} a column `demand_mwh`."
        findings.problems.append(Problem("demand is missing", key="model.demand_mwh", remedy=remedy))
    else:
        for label in blank:
            findings.add(YEARS.name, label, "demand_mwh", "a value is required")

"""Yearly prices and capture factors from hourly history, and the random processes that fit them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from scengep.errors import InputError, Problem
from scengep.files.spelling import listing, suggest
from scengep.files.stamps import StampError, parse_stamps
from scengep.files.tables import read_table
from scengep.models.portfolio.options import HistoryOptions
from scengep.scenarios.fit import FEWEST_VALUES, fit_ar1
from scengep.scenarios.options import Correlation
from scengep.values import Floats

_LEAST_COVER = 0.9  # of a year's or a month's hours
_FEWEST_YEARS, _FEWEST_MONTHS = 3, 12
_MOST_PERSISTENCE = 0.99


@dataclass(frozen=True)
class Process:
    """Fitted to the logarithm of a driver's yearly values."""

    values: pd.Series  # by year
    trend: float  # yearly growth
    persistence: float
    volatility: float

    def baseline(self, years: tuple[int, ...], follows_trend: bool) -> Floats:
        """The history's mean or its trend, scaled so that it has that mean over the history's own years."""
        rate = 1 + self.trend * follows_trend
        past, ahead = (np.array(each, float) - self.values.index[-1] for each in (self.values.index, years))
        return self.values.mean() / np.mean(rate**past) * rate**ahead


@dataclass(frozen=True)
class History:
    processes: Mapping[str, Process]  # by driver
    correlations: tuple[Correlation, ...]
    notes: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        values = pd.concat({name: it.values for name, it in self.processes.items()}, names=["driver", "year"])
        fits = pd.DataFrame(
            {"driver": name, "years": len(it.values), "mean": it.values.mean(), "trend": it.trend}
            | {"persistence": it.persistence, "volatility": it.volatility}
            for name, it in self.processes.items()
        )
        pairs = {it.between[1]: it.value for it in self.correlations if it.between[0] == fits["driver"][0]}
        fits["price_correlation"] = fits["driver"].map(pairs).astype(float)
        return {"history": values.rename("value").reset_index(), "history_fit": fits}


def fit_history(options: HistoryOptions, folder: Path, price_driver: str) -> History:
    notes, detrend = list[str](), options.baseline == "trend"
    prices = _hourly(folder / options.price_file, {price_driver: options.price_column}, notes)[price_driver]
    columns = {f"capture:{name}": column for name, column in options.output_columns.items()}
    outputs = _hourly(folder / (options.output_file or options.price_file), columns, notes) if columns else None
    yearly, monthly = (pd.DataFrame(dict(_means(prices, outputs, length))) for length in "YM")
    processes: dict[str, Process] = {}
    for name in (price_driver, *columns):
        values = yearly[name].dropna().rename(lambda period: period.year)
        fewest = FEWEST_VALUES if name == price_driver else _FEWEST_YEARS
        if len(values) < fewest or np.ptp(values.index) >= len(values) or values.min() <= 0:
            found = listing(values.index.astype(str)) if len(values) else "none"
            message = f"'{name}' needs {fewest} whole years in a row that are above zero, and has {found}"
            raise InputError(Problem(message, key="model.history", remedy="State its process in [scenarios.drivers]."))
        logs = np.log(values.to_numpy())
        line = np.polyfit(steps := np.arange(len(logs)), logs, 1)
        if len(values) >= FEWEST_VALUES:
            fit = fit_ar1(values, "log", detrend)
            persistence, volatility = (
                float(np.clip(fit.persistence, -_MOST_PERSISTENCE, _MOST_PERSISTENCE)),
                fit.volatility,
            )
        else:
            persistence = processes[price_driver].persistence
            spread = np.std(logs - np.polyval(line, steps) * detrend, ddof=1 + detrend)
            volatility = float(spread * np.sqrt(1 - persistence**2))
            notes.append(f"{len(values)} years give only a rough spread for '{name}'. Its persistence is the price's.")
        processes[name] = process = Process(values, float(np.expm1(line[0])), persistence, volatility)
        notes.append(
            f"Fitted '{name}' to {values.index[0]}-{values.index[-1]}: mean {values.mean():.4g}, trend "
            f"{process.trend:+.1%} a year, persistence {persistence:.3f}, volatility {volatility:.3f}."
        )
    return History(processes, tuple(_correlations(monthly, notes)), tuple(notes))


def _hourly(path: Path, columns: Mapping[str, str], notes: list[str]) -> pd.DataFrame:
    """Hourly means of the columns, under their new names. The first column holds the time stamps."""
    table, problems = read_table(path), list[Problem]()
    notes += table.notes
    for column in (column for column in dict.fromkeys(columns.values()) if column not in table.columns):
        problems.append(Problem("no such column", table.file, column=column, remedy=suggest(column, table.columns)))
    if not len(table.rows):
        problems.append(Problem("the table has no rows", table.file))
    if problems:
        raise InputError(problems)
    try:
        stamps = parse_stamps(table.texts(table.columns[0]))
    except StampError as error:
        raise InputError(Problem(str(error), table.file, int(table.rows[error.position]), table.columns[0])) from None
    values = {name: table.numbers(column, problems, np.nan) for name, column in columns.items()}
    if problems:
        raise InputError(problems)
    frame = pd.DataFrame(values, pd.to_datetime(stamps.local if stamps.utc is None else stamps.utc, unit="s"))
    if blanks := int(frame.isna().any(axis=1).sum()):
        notes.append(f"{blanks:,} rows of {path.name} lack a value, which is left out of the means.")
    return frame.resample("h").mean()


def _means(prices: pd.Series, outputs: pd.DataFrame | None, length: str) -> Iterator[tuple[str, pd.Series]]:
    """The mean price and each capture factor, in the years or months that have nearly all their hours."""

    def mean(values: pd.Series) -> pd.Series:
        groups = values.groupby(pd.DatetimeIndex(values.index).to_period(length))
        periods = pd.PeriodIndex(groups.count().index)
        hours = (periods.end_time - periods.start_time) / pd.Timedelta(hours=1)
        return groups.mean().where(groups.count() >= _LEAST_COVER * hours)

    yield str(prices.name), mean(prices)
    for name, output in () if outputs is None else outputs.reindex(prices.index).items():
        yield str(name), mean(prices * output) / mean(output.where(prices.notna())) / mean(prices)


def _correlations(monthly: pd.DataFrame, notes: list[str]) -> Iterator[Correlation]:
    """A few years are too few to tell, so each month is compared with the same month a year before."""
    logs = pd.DataFrame(np.log(monthly.where(monthly > 0)))
    changes = (logs - logs.shift(12)).dropna()
    if len(monthly.columns) > 1 and len(changes) < _FEWEST_MONTHS:
        notes.append("The histories share too few months to give correlations, so none is fitted.")
        return
    matrix = changes.corr().fillna(0.0).clip(-1, 1)
    for pair in combinations(matrix.columns, 2):
        yield Correlation(between=pair, value=float(matrix[pair[0]][pair[1]]))

"""What a model family tells the generators, and how the study's names are matched against it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from scengep.errors import InputError, Problem
from scengep.values import Floats

FUEL = "fuel:"  # marks a disruption's target as a fuel
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

Weather = tuple[str, str, tuple[tuple[str, int], ...]]  # a weather year, a demand case, and any resampled blocks


@dataclass(frozen=True)
class Setting:
    baselines: Mapping[str, Floats]  # every driver that the model reads, by step
    folder: Path  # where the study's files are
    years: tuple[int, ...] = ()  # empty for a system without a pathway, whose steps are the months of one year
    weight_hours: Floats = field(default_factory=lambda: np.array([8760.0]))  # the steps within a year
    targets: tuple[str, ...] = ()  # what can be disrupted
    target_groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    weather_years: tuple[str, ...] = ("",)
    demand_cases: tuple[str, ...] = ("",)
    daily_load: Callable[[Weather], Floats] | None = None  # a system's, by day of the year: what tells cold days
    day_starts: Floats = field(
        default_factory=lambda: np.arange(0, 8760, 24, dtype=np.float64)
    )  # hours from the first step, or nan

    @property
    def times(self) -> tuple[str, ...]:
        return tuple(map(str, self.years)) or MONTHS

    @property
    def year_hours(self) -> float:
        return float(self.weight_hours.sum())

    def growth(self, rate: float) -> Floats:
        """The factor by which a yearly rate has compounded at each step."""
        return (1 + rate) ** np.subtract(self.years, self.years[0]) if self.years else np.ones(len(MONTHS))

    def limits(self, driver: str) -> tuple[float, float]:
        """The range outside which a driver means nothing."""
        family, baseline = driver.partition(":")[0], self.baselines[driver]
        if family == "availability":
            return 0.0, max(1.0, baseline.max())
        is_signless = family in ("demand", "fuel_price", "co2_price") or (
            self.daily_load is not None and family in ("co2_cap", "investment_cost")
        )
        return (min(0.0, baseline.min()) if is_signless else -np.inf), np.inf


@dataclass
class Findings:
    """Gathers problems, so that all are reported at once, and notes."""

    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self, key: str, message: str, remedy: str | None = None) -> None:
        self.problems.append(Problem(message, key=f"scenarios.{key}", remedy=remedy))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(dict.fromkeys(self.problems))

    def match(self, pattern: str, names: Iterable[str], key: str, what: str = "driver") -> list[str]:
        """The names that a pattern stands for, where `*` is any text. None at all is a problem."""
        names = list(names)
        expression = wildcard(pattern)
        found = [pattern] if pattern in names else [name for name in names if expression.fullmatch(name)]
        if not found:
            self.refuse(key, f"no {what} matches '{pattern}'", suggest(pattern, names))
        return found


def wildcard(pattern: str) -> re.Pattern[str]:
    """Only `*` is special."""
    return re.compile(".*".join(map(re.escape, pattern.split("*"))))


def suggest(wrong: str, names: Iterable[str]) -> str:
    """A remedy for a name that is not among `names`."""
    names = [name for name in names if name]
    if not names:
        return "This study has none."
    if len(names) > 12 and (close := get_close_matches(wrong, names, 1)):
        return f"Did you mean '{close[0]}'?"
    return f"There are: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"

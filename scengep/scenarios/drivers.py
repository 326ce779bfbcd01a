"""Bounded, correlated AR(1) paths around the drivers' baselines."""

from collections.abc import Mapping, Sequence

import numpy as np

from scengep.errors import InputError, Problem
from scengep.scenarios.fit import fit_ar1
from scengep.scenarios.history import read_history_table
from scengep.scenarios.options import Correlation, Driver
from scengep.scenarios.sampling import Sampler
from scengep.scenarios.setting import Findings, Setting, suggest
from scengep.values import Floats


def precedence(pattern: str) -> tuple[bool, int]:
    """Of the patterns that match a driver, the highest holds."""
    return "*" not in pattern, len(pattern)


def resolve_processes(patterns: Mapping[str, Driver], setting: Setting, findings: Findings) -> dict[str, Driver]:
    """Each driver's own process, with wildcards expanded and histories fitted."""
    chosen = {}
    for pattern in sorted(patterns, key=precedence):
        for name in findings.match(pattern, setting.baselines, f"drivers.{pattern}"):
            chosen[name] = pattern
    for pattern in sorted(set(chosen.values())):
        if not any(setting.baselines[name].any() for name in chosen if chosen[name] == pattern):
            findings.notes.append(f"The baseline of '{pattern}' is zero, so its relative shocks change nothing.")
    return {name: _fitted(name, patterns[chosen[name]], setting, findings) for name in sorted(chosen)}


def _fitted(name: str, process: Driver, setting: Setting, findings: Findings) -> Driver:
    if not process.history:
        return process
    column = process.history_column or name
    try:
        table = read_history_table(setting.folder / process.history, findings.notes)
    except InputError as error:
        findings.problems += error.problems
        return process
    problems: list[Problem] = []
    if column not in table.frame:
        problems.append(Problem("no such column", table.file, column=column, remedy=suggest(column, table.frame)))
    else:
        values = table.numbers(column, problems)
    if not problems:
        try:
            fit = fit_ar1(values, process.form, process.detrend)
            if process.stationary and abs(fit.persistence) == 1:
                raise ValueError("the history fits a random walk, which cannot be `stationary`")
        except ValueError as error:
            problems.append(Problem(str(error), table.file, column=column))
        else:
            findings.notes.append(
                f"Fitted '{name}' to {len(values)} steps of history: "
                f"persistence {fit.persistence:.3f}, volatility {fit.volatility:.4f}."
            )
            return process.model_copy(update=vars(fit))
    findings.problems += problems
    return process


def mixing_weights(
    correlations: Sequence[Correlation], processes: Mapping[str, Driver], findings: Findings
) -> dict[str, dict[str, float]]:
    """For each correlated driver, the weights of the independent shocks that make up its own."""
    random = [name for name, process in processes.items() if process.volatility or process.history]
    pairs: dict[frozenset[str], float] = {}
    for correlation in correlations:
        left, right = (findings.match(side, random, "correlations", "random driver") for side in correlation.between)
        if len(left) == 1 and left == right and "*" not in "".join(correlation.between):
            findings.refuse("correlations", f"'{left[0]}' is correlated with itself")
        pairs |= {frozenset((one, other)): correlation.value for one in left for other in right if one != other}
    names = sorted({name for pair in pairs for name in pair})
    if not names:
        return {}
    matrix = np.array([[pairs.get(frozenset((one, other)), 0.0) for other in names] for one in names])
    np.fill_diagonal(matrix, 1.0)
    sizes, directions = np.linalg.eigh(matrix)
    if sizes.min() < -1e-9:
        remedy = "Weaken them, or state the pairs left out, which count as 0."
        findings.refuse("correlations", "these correlations cannot all hold at once", remedy)
    # Unlike Cholesky's factor, the symmetric root exists at a correlation of 1 and ignores the drivers' order.
    root = directions * np.sqrt(sizes.clip(0)) @ directions.T
    return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, root, strict=True)}


def draw_factors(
    processes: Mapping[str, Driver], mixing: Mapping[str, Mapping[str, float]], sampler: Sampler, steps: int
) -> dict[str, Floats]:
    """The factors, scenarios x steps, by which random drivers depart from their baselines."""
    independent = {name: sampler.normal(name, steps) for name, process in processes.items() if process.volatility}
    factors = {}
    for name, shocks in independent.items():
        if name in mixing:
            parts = [weight * independent[other] for other, weight in mixing[name].items() if other in independent]
            shocks = np.sum(parts, axis=0)
        factors[name] = _autoregress(processes[name], shocks)
    return factors


def _autoregress(process: Driver, shocks: Floats) -> Floats:
    deviation = process.volatility * shocks
    variance = np.full(shocks.shape[1], process.volatility**2)
    if process.stationary:
        deviation[:, 0] /= np.sqrt(1 - process.persistence**2)
        variance[0] /= 1 - process.persistence**2
    for step in range(1, len(variance)):
        deviation[:, step] += process.persistence * deviation[:, step - 1]
        variance[step] += process.persistence**2 * variance[step - 1]
    return np.exp(deviation - variance / 2) if process.form == "log" else 1 + deviation

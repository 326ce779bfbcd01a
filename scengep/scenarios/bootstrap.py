"""Block bootstrap: new futures pieced together from runs of history."""

from collections.abc import Mapping

import numpy as np

from scengep.errors import InputError, Problem
from scengep.scenarios.history import read_history_table
from scengep.scenarios.options import Bootstrap
from scengep.scenarios.sampling import Sampler
from scengep.scenarios.setting import Findings, Setting, suggest
from scengep.values import Floats

RESAMPLED = "resampled"  # the weather-year label of a scenario that is made of blocks
BLOCK_YEARS = 3


def seasonal_blocks(
    options: Bootstrap, weather: Mapping[str, float], weight_hours: Floats, sampler: Sampler
) -> tuple[tuple[tuple[str, int], ...], ...]:
    """For each scenario, the weather year and first step of each block. Blocks keep their place in the year."""
    block_hours = 24 * options.block_days if options.block_days else weight_hours.sum() / 4
    middles = np.cumsum(weight_hours) - weight_hours / 2
    firsts = np.unique(middles // block_hours, return_index=True)[1].tolist()
    labels = np.array(list(weather))[sampler.choose("bootstrap", list(weather.values()), len(firsts))]
    return tuple(tuple(zip(row, firsts, strict=True)) for row in labels.tolist())


def read_history(options: Bootstrap, setting: Setting, findings: Findings) -> dict[str, Floats]:
    """Each driver's past years, as ratios to their mean."""
    if not options.history:
        findings.refuse("bootstrap.history", "a yearly bootstrap needs a table of past years")
        return {}
    try:
        table = read_history_table(setting.folder / options.history, findings.notes)
    except InputError as error:
        findings.problems += error.problems
        return {}
    problems, ratios = findings.problems, {}
    columns = [column for column in table.frame if column != "year"]
    if not columns or len(table.frame) <= (options.block_years or BLOCK_YEARS):
        problems.append(Problem("the history needs a driver's column, and more years than one block has", table.file))
        return {}
    if "year" in table.frame and (gaps := np.flatnonzero(np.diff(table.numbers("year", problems)) != 1)).size:
        problems.append(Problem("years must be consecutive", table.file, int(table.frame.index[gaps[0] + 1]), "year"))
    for column in columns:
        if column not in setting.baselines:
            remedy = suggest(column, setting.baselines)
            problems.append(Problem("not a driver of this model", table.file, column=column, remedy=remedy))
        elif (values := table.numbers(column, problems)).mean() <= 0:
            problems.append(Problem("the history's mean must be positive", table.file, column=column))
        else:
            ratios[column] = values / values.mean()
    return ratios


def resample_years(options: Bootstrap, ratios: Mapping[str, Floats], sampler: Sampler, steps: int) -> dict[str, Floats]:
    """Factors, scenarios x years. All drivers take the same years; blocks wrap round, so each year is as likely."""
    length = len(next(iter(ratios.values())))
    rows = sampler.choose("bootstrap", np.full(length, 1 / length), steps)
    stage_starts = {level.start for level in sampler.levels}  # a block that ran on would tell a node its future
    block_start = 0
    for step in range(1, steps):
        if step in stage_starts or step - block_start == (options.block_years or BLOCK_YEARS):
            block_start = step
        else:
            rows[:, step] = (rows[:, step - 1] + 1) % length
    return {name: history[rows] for name, history in ratios.items()}

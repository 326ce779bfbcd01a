"""A study whose prices and capture factors follow the processes that were fitted to history."""

from collections.abc import Mapping

from scengep.models.portfolio.history import History
from scengep.scenarios.drivers import precedence
from scengep.scenarios.options import Driver, ScenarioOptions
from scengep.scenarios.setting import wildcard


def fitted_scenarios(options: ScenarioOptions, history: History) -> tuple[ScenarioOptions, list[str]]:
    """A driver that the study states too keeps its limits, its growth and its start. Also returns notes."""
    drivers, notes = dict(options.drivers), []
    for name, process in history.processes.items():
        stated = _stated(name, options.drivers)
        if stated.volatility or stated.history:
            notes.append(f"The fit to `model.history` takes the place of the stated process of '{name}'.")
        fit = {"form": "log", "persistence": process.persistence, "volatility": process.volatility, "history": None}
        drivers[name] = stated.model_copy(update=fit)
    correlations = (*history.correlations, *options.correlations)  # a later one overrides
    return options.model_copy(update={"drivers": drivers, "correlations": correlations}), notes


def _stated(name: str, patterns: Mapping[str, Driver]) -> Driver:
    matching = [each for each in patterns if wildcard(each).fullmatch(name)]
    return patterns[max(matching, key=precedence)] if matching else Driver()

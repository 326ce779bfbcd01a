"""Puts the generators together, in the same way for both model families."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from scengep.scenarios.bootstrap import RESAMPLED, read_history, resample_years, seasonal_blocks
from scengep.scenarios.combinations import label_probabilities, spread
from scengep.scenarios.disruptions import draw_disruptions, resolve_hazards
from scengep.scenarios.drivers import draw_factors, mixing_weights, resolve_processes
from scengep.scenarios.operations import join, subset
from scengep.scenarios.options import PROBABILITY_TOLERANCE, Driver, Hazard, ScenarioOptions
from scengep.scenarios.reduction import reduce_scenarios
from scengep.scenarios.sampling import Branching, Past, Sampler
from scengep.scenarios.scenario_set import Ahead, ScenarioSet
from scengep.scenarios.setting import MONTH_DAYS, Findings, Setting
from scengep.scenarios.size import check_draws
from scengep.scenarios.stress import stress_cases
from scengep.scenarios.table import read_scenarios
from scengep.scenarios.tree import Leaves, grow
from scengep.values import Floats, Ints

YEARLY_COUNT = 100
_NOT_GENERATORS = {"preset", "file", "disruptions_file", "reduce_to"}


@dataclass(frozen=True)
class Recipe:
    """The `[scenarios]` section, checked against a model, with every name resolved and every file read."""

    options: ScenarioOptions
    setting: Setting
    weather: Mapping[str, float]
    demand: Mapping[str, float]
    processes: Mapping[str, Driver]
    mixing: Mapping[str, Mapping[str, float]]
    centres: Mapping[str, Floats]  # the baselines, with growth
    history: Mapping[str, Floats]
    hazards: Mapping[str, Hazard]
    stress: ScenarioSet
    leaves: Leaves | None

    @property
    def is_random(self) -> bool:
        return (
            any(process.volatility for process in self.processes.values())
            or any(hazard.probability for hazard in self.hazards.values())
            or self.options.bootstrap is not None
        )

    @property
    def combinations(self) -> dict[tuple[str, str], float]:
        """Probability by weather year and demand case."""
        weather = {RESAMPLED: 1.0} if self.options.bootstrap and not self.setting.years else self.weather
        return {(year, case): weather[year] * self.demand[case] for year, case in product(weather, self.demand)}

    @property
    def share_of_draws(self) -> float:
        """The probability that the stress cases leave."""
        rest = 1 - float(self.stress.probabilities.sum())
        return rest if rest > PROBABILITY_TOLERANCE else 0.0


def study_scenarios(
    options: ScenarioOptions,
    setting: Setting,
    seed: int,
    stream: int,
    findings: Findings,
    finish: Callable[[ScenarioSet], ScenarioSet],
    features: Callable[[ScenarioSet], Mapping[str, Floats]],
) -> ScenarioSet:
    """A study's own scenarios. `finish` applies a family's rules; `features` gives what reduction compares."""
    protected = 0
    if options.file:
        scenarios = read_scenarios(options, setting, findings)
        if unused := sorted(set(options.model_dump(exclude_defaults=True)) - _NOT_GENERATORS):
            findings.notes.append(f"The scenarios come from {options.file}, which replaces: {', '.join(unused)}.")
    else:
        check_draws(options, setting, 0, findings)
        recipe = _prepare(options, setting, findings)
        sampler = Sampler(seed, stream, 0, options.sampling)
        if recipe.leaves:
            cases, probabilities = _demand_cases(recipe, recipe.leaves, sampler, findings)
            scenarios = _tree(recipe, replace(recipe.leaves, probabilities=probabilities), cases, sampler)
        else:
            scenarios, protected = _two_stage(recipe, sampler, findings), len(recipe.stress)
    scenarios = finish(scenarios)
    if options.reduce_to and options.reduce_to < len(scenarios):
        if scenarios.paths:
            findings.refuse("reduce_to", "a tree cannot be reduced", "Give it fewer branches.")
        elif options.reduce_to <= protected:
            findings.refuse("reduce_to", f"this leaves no room for a draw beside the {protected} stress cases")
        findings.raise_problems()
        reduction = reduce_scenarios(scenarios, options.reduce_to, features(scenarios), protected)
        findings.notes.append(
            f"Reduced {len(scenarios):,} scenarios to {len(reduction.scenarios):,}. The Wasserstein distance between "
            f"the two sets is {reduction.distance:.3f} standard deviations, {reduction.relative_distance:.0%} of "
            "what the best single draw leaves."
        )
        scenarios = reduction.scenarios
    return replace(scenarios, notes=tuple(dict.fromkeys(findings.notes)))


def fresh_scenarios(
    options: ScenarioOptions, setting: Setting, sampler: Sampler, findings: Findings, ahead_of: Ahead = None
) -> ScenarioSet:
    """Independent, equally likely draws from the study's whole distribution, stress cases included.

    On a tree, each passes the nodes of a leaf that is drawn too. `ahead_of` asks for the tree that lies ahead of one.
    """
    check_draws(options, setting, sampler.count, findings)
    recipe = _prepare(options, setting, findings)
    if recipe.leaves and ahead_of:
        return _conditional_tree(recipe, recipe.leaves, sampler, *ahead_of)
    if options.file:
        if not recipe.is_random:
            remedy = "State the random drivers too, or evaluate the plan with another `scenarios.file`."
            findings.refuse("file", "fresh scenarios cannot be drawn from a table", remedy)
        findings.raise_problems()
        findings.notes.append(f"Fresh scenarios come from the study's generators, not from {options.file}.")
    leaves = recipe.leaves
    leaf = _fresh_leaves(leaves, sampler) if leaves else np.empty(0, np.intp)
    factors = {name: factor[leaf] for name, factor in leaves.factors.items()} if leaves else {}
    draws = _draw(recipe, sampler, _fresh_combinations(recipe, sampler), factors)
    if leaves and not options.file:
        paths = tuple(leaves.paths[each] for each in leaf)
        return replace(draws, paths=paths, stage_starts=leaves.stage_starts, notes=tuple(findings.notes))
    kind = sampler.choose("stress", [recipe.share_of_draws, *recipe.stress.probabilities])[:, 0]
    mixed = subset(join(draws, recipe.stress), np.where(kind == 0, np.arange(len(draws)), len(draws) + kind - 1))
    return replace(mixed, names=draws.names, probabilities=draws.probabilities, notes=tuple(findings.notes))


def _conditional_tree(recipe: Recipe, leaves: Leaves, fresh: Sampler, row: int, stage: int) -> ScenarioSet:
    """It has a fresh path's past, and then the branches and shocks of the study's own tree below that path's node."""
    node = leaves.paths[_fresh_leaves(leaves, fresh)[row]][stage]
    cases = np.full(len(leaves.names), _fresh_combinations(recipe, fresh)[row] % len(recipe.demand))
    past = Past(fresh, row, leaves.levels[stage].start)
    tree = _tree(recipe, leaves, cases, Sampler(fresh.seed, 0, 0, recipe.options.sampling, past=past))
    return subset(tree, (place for place, path in enumerate(tree.paths or ()) if path[stage] == node))


def _fresh_leaves(leaves: Leaves, sampler: Sampler) -> Ints:
    return sampler.choose("leaf", leaves.probabilities)[:, 0]


def _fresh_combinations(recipe: Recipe, sampler: Sampler) -> Ints:
    return sampler.choose("combination", list(recipe.combinations.values()))[:, 0]


def _prepare(options: ScenarioOptions, setting: Setting, findings: Findings) -> Recipe:
    weather = label_probabilities(
        "weather year", setting.weather_years, options.weather_years, options.weather_probabilities, findings
    )
    demand = label_probabilities(
        "demand case", setting.demand_cases, options.demand_cases, options.demand_probabilities, findings
    )
    if options.demand_paths:
        findings.match("demand", setting.baselines, "demand_paths")
    if options.disruptions_file and not options.file:
        findings.refuse("disruptions_file", "this goes with `scenarios.file`")
    if options.tree and options.stress:
        findings.refuse("stress", "stress cases cannot be added to a tree", "Write them as branches with `factors`.")
    processes = resolve_processes(options.drivers, setting, findings)
    centres = dict(setting.baselines)
    centres |= {name: centres[name] * setting.growth(process.growth) for name, process in processes.items()}
    rates = {f"drivers.{name}": it.growth for name, it in options.drivers.items()}
    rates |= {f"demand_paths.{name}": it.growth for name, it in options.demand_paths.items()}
    findings.notes += [
        f"`scenarios.{key}.growth` is a share, so {rate:g} is {rate:.0%} a year."
        for key, rate in rates.items()
        if rate >= 1
    ]
    hazards = resolve_hazards(options.disruptions, setting, findings)
    weather_year, demand_case = (max(labels, key=labels.__getitem__, default="") for labels in (weather, demand))
    recipe = Recipe(
        options,
        setting,
        weather,
        demand,
        processes,
        mixing_weights(options.correlations, processes, findings),
        centres,
        read_history(options.bootstrap, setting, findings) if options.bootstrap and setting.years else {},
        hazards,
        stress_cases(options, setting, centres, hazards, (weather_year, demand_case), findings),
        grow(options.tree, setting, findings) if options.tree and setting.years else None,
    )
    if options.count and options.count <= len(options.stress) and recipe.share_of_draws:
        findings.refuse("count", f"this leaves no room for a draw beside the {len(options.stress)} stress cases")
    findings.raise_problems()
    return recipe


def _two_stage(recipe: Recipe, sampler: Sampler, findings: Findings) -> ScenarioSet:
    options, stress, combinations = recipe.options, recipe.stress, recipe.combinations
    if not recipe.share_of_draws:
        findings.notes.append("The stress cases take all the probability, so there are no draws.")
        return subset(stress, range(len(stress)))
    is_yearly = recipe.setting.years and not recipe.setting.daily_load  # a pathway's scenarios are far costlier
    if total := options.count or (YEARLY_COUNT if recipe.is_random and is_yearly else None):
        count = max(total - len(stress), 1)
    else:
        count = len(recipe.weather) * len(recipe.demand)
    if count > len(combinations) and not recipe.is_random:
        findings.notes.append(f"Nothing is random, so only {len(combinations)} of the {count} draws differ.")
    chosen, probabilities = spread(np.array(list(combinations.values())), count, sampler, findings)
    draws = _draw(recipe, replace(sampler, count=count), chosen, {})
    names = _names(draws, recipe.is_random or len(set(chosen.tolist())) < count)
    for name in set(names) & set(stress.names):
        findings.refuse(f"stress.{name}", "a generated scenario has this name too", "Rename the stress case.")
    findings.raise_problems()
    return join(replace(draws, names=names, probabilities=probabilities * recipe.share_of_draws), stress)


def _names(draws: ScenarioSet, numbered: bool) -> tuple[str, ...]:
    numbers = draws.names if numbered else ("",) * len(draws)
    parts = zip(draws.weather_years, draws.demand_cases, numbers, strict=True)
    names = tuple("-".join(filter(None, labels)) or "base" for labels in parts)
    return names if len(set(names)) == len(names) else _names(draws, numbered=True)


def _demand_cases(recipe: Recipe, leaves: Leaves, sampler: Sampler, findings: Findings) -> tuple[Ints, Floats]:
    """Each leaf's, and its probability. A case shows from the first year, so it belongs to a branch of the root."""
    count, stated = len(leaves.names), np.array(list(recipe.demand.values()))
    if recipe.options.count not in (None, count * len(recipe.weather)):
        findings.notes.append(f"The tree's {count} leaves are the scenarios; `scenarios.count` is not used.")
    if not (recipe.is_random or leaves.factors or len(stated) > 1):
        findings.notes.append("Nothing is random, so all branches of the tree are the same.")
    if len(recipe.weather) > 1:
        findings.notes.append(
            f"Each of the tree's {count} leaves is operated in {len(recipe.weather)} weather years. No node knows "
            "which of them it will meet."
        )
    if len(stated) == 1:
        return np.zeros(count, np.intp), leaves.probabilities
    first_branch = leaves.levels[0].nodes
    branch_probabilities = np.bincount(first_branch, leaves.probabilities)
    if recipe.options.tree and recipe.options.tree.nodes:
        key = "demand_paths" if recipe.options.demand_paths else "demand_cases"
        findings.refuse(key, "a written tree states demand itself", "Keep one case, and give the nodes `factors`.")
    elif len(branch_probabilities) < len(stated):
        findings.refuse("tree.branching", f"the root needs a branch for each of the {len(stated)} demand cases")
    findings.raise_problems()
    cases, shares = spread(stated, len(branch_probabilities), sampler, findings)
    return cases[first_branch], leaves.probabilities * (shares / branch_probabilities)[first_branch]


def _tree(recipe: Recipe, leaves: Leaves, cases: Ints, sampler: Sampler) -> ScenarioSet:
    """A scenario for each leaf in each weather year. Those of one leaf share all their nodes and draws."""
    years = list(recipe.weather)
    leaf, weather = np.divmod(np.arange(len(leaves.names) * len(years)), len(years))
    levels = tuple(Branching(level.start, level.nodes[leaf]) for level in leaves.levels)
    factors = {name: factor[leaf] for name, factor in leaves.factors.items()}
    chosen = weather * len(recipe.demand) + cases[leaf]
    return replace(
        _draw(recipe, replace(sampler, count=len(leaf), levels=levels), chosen, factors),
        names=tuple(f"{name}-{year}" if len(years) > 1 else name for name in leaves.names for year in years),
        probabilities=np.outer(leaves.probabilities, list(recipe.weather.values())).ravel(),
        paths=tuple(leaves.paths[each] for each in leaf),
        stage_starts=leaves.stage_starts,
    )


def _draw(recipe: Recipe, sampler: Sampler, chosen: Ints, branch_factors: Mapping[str, Floats]) -> ScenarioSet:
    """Equally likely, numbered draws, each in its chosen combination."""
    options, setting = recipe.options, recipe.setting
    steps, combinations = len(setting.times), list(recipe.combinations)
    layers = [draw_factors(recipe.processes, recipe.mixing, sampler, steps), branch_factors]
    if options.bootstrap and recipe.history:
        layers.append(resample_years(options.bootstrap, recipe.history, sampler, steps))
    if options.demand_paths:
        paths = [options.demand_paths[case] for _, case in combinations]
        layers.append({"demand": np.array([path.factor * setting.growth(path.growth) for path in paths])[chosen]})
    drivers = {}
    for name, centre in recipe.centres.items():
        values = np.tile(centre, (sampler.count, 1))
        for layer in layers:
            values *= layer.get(name, 1.0)
        if process := recipe.processes.get(name):
            values = values.clip(process.low, process.high)
        drivers[name] = values.clip(*setting.limits(name))
    if "co2_price" in recipe.processes and not setting.years:  # a draw has one CO2 price: the mean of its months
        drivers["co2_price"][:] = np.average(drivers["co2_price"], axis=1, weights=MONTH_DAYS)[:, None]
    blocks: tuple[tuple[tuple[str, int], ...], ...] = ((),) * sampler.count
    if options.bootstrap and not setting.years:
        blocks = seasonal_blocks(options.bootstrap, recipe.weather, setting.weight_hours, sampler)
    weathers = [(*combinations[index], own) for index, own in zip(chosen, blocks, strict=True)]
    return ScenarioSet(
        tuple(map(str, range(sampler.count))),
        np.full(sampler.count, 1 / sampler.count),
        setting.times,
        drivers,
        tuple(combinations[index][0] for index in chosen),
        tuple(combinations[index][1] for index in chosen),
        draw_disruptions(recipe.hazards, setting, sampler, weathers),
        blocks,
    )

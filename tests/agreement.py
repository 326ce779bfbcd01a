"""What must hold between the methods on one random study, and in the books of its optimum."""

import numpy as np

from scengep.pipelines.system.tables.scenario import ScenarioRun
from tests.random_studies import random_study
from tests.systems import tables_of

SMALL = {"steps": 6, "scenarios": 3}
# The decomposition methods are stopped early, since their bounds and plans must be right at any time.
METHODS = {"interior": {}, "ef": {}, "benders": {"gap": 1e-3, "max_iterations": 20}, "ph": {"max_iterations": 3}}


def disagreements(seed):
    """The verdict of HiGHS on the whole program, what is wrong, and the methods that handed over."""
    is_integer = seed % 5 == 4
    study, faults, handed_over = random_study(seed, integers=is_integer, **SMALL), [], []
    found = {
        name: study.solve(name, **keys)
        for name, keys in ({"stacked": {}} | METHODS).items()
        if not (name == "benders" and study.is_tree)
    }
    expected, reference, _ = found["stacked"]
    if expected not in ("optimal", "infeasible", "unbounded") or (reference and reference.bound is None):
        return expected, [f"stacked: {expected}"], []
    for name, (verdict, solution, was_handed_over) in found.items():
        if expected == "unbounded" and solution and solution.bound is None:  # stopped before it claimed anything
            verdict, solution, was_handed_over = study.solve(name)
        handed_over += [name] * was_handed_over
        if verdict != expected:
            faults.append(f"{name}: {verdict}, not {expected}")
        elif solution:
            rounding, bound = 1e-6 * abs(reference.objective), -np.inf if solution.bound is None else solution.bound
            if not (bound - rounding <= reference.objective and reference.bound <= solution.objective + rounding):
                faults.append(f"{name}: {bound} to {solution.objective} misses {reference.objective}")
            if not (METHODS.get(name) or is_integer or (solution.bound is not None and solution.gap < 1e-5)):
                faults.append(f"{name}: {solution.status}, with a gap of {solution.gap}")
    if reference and not (study.expansion.years or is_integer):
        faults += [
            f"{name}: {it}" for name in ("stacked", "interior") if found[name][1] for it in books(study, found[name][1])
        ]
    return expected, faults, handed_over


def books(study, solution):
    """Under the risk-adjusted probabilities, demand pays the costs and the rents, and free entry leaves no profit."""
    (system,), tables = study.expansion.systems, tables_of(study.expansion, solution, study.risk)
    paid = earned = size = 0.0
    for scenario, (name, weight) in enumerate(zip(system.names, solution.scenario_weights, strict=True)):
        run = ScenarioRun(system, tables["plan"], scenario, solution.operations[scenario])
        assets, policies = (tables[table][tables[table]["scenario"] == name] for table in ("assets", "policies"))
        payments = list(demand_pays(run, policies.set_index(["kind", "policy"])))
        paid, size = paid + weight * sum(payments), size + weight * np.abs(payments).sum()
        earned += weight * assets[["operating_cost", "capacity_cost", "profit"]].to_numpy().sum()
    # Prices are as exact as the gap, which is a share of the whole cost.
    noise = 1e-4 * size + 2e-6 * abs(solution.objective)
    if abs(paid - earned) > noise:
        yield f"demand pays {paid}, and costs and rents are {earned}"

    if not solution.scenario_weights.all() and system.case.options.unserved_cost_per_mwh == np.inf:
        return  # a scenario of no weight may still force plant to be built, and no finite price of its own pays for it
    plan, profits = tables["plan"].set_index("asset"), tables["asset_risk"].set_index("asset")["risk_adjusted_profit"]
    for asset in system.assets:
        sizes, data = [it for it in system.sizes if it.asset is asset], asset.data
        is_free = all(
            not it.existing and it.lowest == 0 and plan.at[asset.name, f"capacity_{it.unit}"] < 0.999 * it.highest
            for it in sizes
        )
        has_gift = getattr(data, "inflow_mw", 0) or getattr(data, "initial_level_mwh", 0) > 0
        if is_free and not has_gift and abs(profits[asset.name]) > noise:
            yield f"{asset.name} earns {profits[asset.name]} of {size}"


def demand_pays(run, policies):
    """For what it gets under each constraint, at its price. The rent of a cap or a limit goes to it."""
    tables, hours = run.system.case.tables, run.conditions.timeline.policy_hours
    yield (run.energy_values * (run.demand - run.unserved)).sum()
    hourly = [*tables["reserve_margins"].itertuples(), *tables["reserves"].itertuples()]
    for place, rule in enumerate(hourly):
        if is_margin := place < len(tables["reserve_margins"]):
            required = (1 + rule.margin) * run.demand.sum(axis=1)
        else:
            required = run.conditions.series["reserves.requirement_mw"][:, place - len(tables["reserve_margins"])]
        shortfall = policies.at[("reserve_margins" if is_margin else "reserves", rule.Index), "shortfall"]
        yield run.reserve_values[:, place] @ required - (shortfall and shortfall * rule.penalty_per_mwh)
        if not is_margin and rule.renewable_share < 1:  # the rent of the limit on renewables' part in it
            yield rule.renewable_share * run.shared_values[:, _renewable_row(run, rule)] @ required
    for (kind, name), row in policies.iterrows():
        rule, price = tables[kind].loc[name], np.nan_to_num(row["shadow_price"])
        if kind == "renewable_shares":
            yield price * (rule["min_share"] * (hours @ run.demand).sum() - row["shortfall"])
        elif kind == "co2_caps":
            is_inside = run.zones.isin(rule["zones"] or run.zones)
            served = np.nan_to_num(rule["max_t_per_mwh"]) * hours @ (run.demand - run.unserved) @ is_inside
            others = run.gas_emissions.sum() * (not rule["zones"])
            yield -price * (np.nan_to_num(rule["max_t"]) + served + row["shortfall"] - others)
        elif kind == "co2_stores":
            yield -price * row["limit"]
        elif kind in ("planning_margins", "capacity_rules"):
            yield price * row["limit"] * (-1 if row["limit"] == rule.get("max_mw") else 1)


def _renewable_row(run, product):
    """Those rows come last."""
    limited = [it.Index for it in run.system.case.tables["reserves"].itertuples() if it.renewable_share < 1]
    return limited.index(product.Index) - len(limited)

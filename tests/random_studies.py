"""Seeded small studies with every feature. Some are badly scaled, degenerate, infeasible or unbounded."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.model import model_of
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.methods import solve
from scengep.solve.options import SolveOptions
from tests.systems import chances, make_case, random_series, random_tables, study_of, system_of

KINDS = ("plain", "plain", "scaled", "uneven", "degenerate", "tight", "infeasible", "profitable")
_MONEY = re.compile("cost|price|penalty")
_QUANTITY = re.compile(
    r"^(existing|min|max|unit|inflow|initial_level|requirement|required|liquefaction)_(mwh?|t|mmbtu(_per_day)?)$"
)


@dataclass(frozen=True)
class RandomStudy:
    kind: str
    cases: list  # one for each scenario, or the one of a pathway
    probabilities: np.ndarray
    risk: Risk
    period_hours: float
    sections: dict | None  # a pathway's

    @property
    def is_tree(self):
        return bool(self.sections) and "tree" in self.sections["scenarios"]

    @cached_property
    def expansion(self):
        if not self.sections:
            return Expansion((system_of(*self.cases, probabilities=self.probabilities),))
        with TemporaryDirectory() as folder:
            return study_of(self.cases[0], Path(folder) / "study", **self.sections).inputs.expansion

    def solve(self, method, gap=1e-7, **keys):
        """The verdict, the solution if there is one, and whether another method took over."""
        options, control, notes = SolveOptions(method=method, gap=gap, workers=1, **keys), Control(), []
        options, control.progress.note = options.model_copy(update={"period_hours": self.period_hours}), notes.append
        try:
            verdict, solution = "optimal", solve(model_of(self.expansion), self.risk, options, control)
        except NoPlanError as error:
            verdict = next((word for word in ("infeasible", "unbounded") if f"is {word}" in str(error)), str(error))
            solution = None
        return verdict, solution, any("took over" in note for note in notes)


def random_study(seed, integers=False, steps=24, scenarios=4):
    rng = np.random.default_rng([seed, 1])
    (maybe, about), tables, kind = chances(rng), random_tables(rng, integers), KINDS[seed % len(KINDS)]
    is_pathway, has_gas = rng.random() < 0.25, rng.random() < 0.3
    days = 4 if steps % 4 == 0 else 2
    options = {"wrap_ramps": maybe(True, False), "co2_price_per_t": maybe(20.0, 0.0)}
    time = {"step_hours": days * 24 / steps if has_gas else maybe(1.0, 3.0), "cycles": maybe([steps], [steps // 2] * 2)}
    if not has_gas and "commitment" not in tables["generators"]["ccgt"] and rng.random() < 0.6:
        time["step_hours"] = rng.choice([0.5, 1.0, 2.0, 5.0], steps)
    if not (has_gas or is_pathway) and rng.random() < 0.2:
        time |= {"cycles": [steps // 3] * 3, "calendar": (0, 1, 2, *rng.integers(0, 3, 4).tolist())}
        for store in (*tables["storage"].values(), *tables["stores"].values()):
            store["long_duration"] = "initial_level_mwh" not in store
    time["weight"] = 8760 / np.broadcast_to(time["step_hours"], steps).sum()
    if has_gas:
        _add_gas(tables, maybe, about)
    if rng.random() < 0.3:
        tables["generators"]["old"]["technology"] = tables["storage"]["battery"]["technology"] = "flexible"
        holders = {"groups": ("gas", "flexible"), "response_minutes": 20.0, "sustain_hours": 0.5}
        tables["reserves"] = {
            way: {"direction": way, "requirement_mw": about(5), **holders, "penalty_per_mwh": maybe(800.0, np.inf)}
            for way in ("up", "down")
        }
    _add_prices(tables, *chances(np.random.default_rng([seed, 2])))
    money, quantity = _spoil(kind, tables, options, rng)
    for row in (options, *(row for table in tables.values() for row in table.values())):
        for key, value in row.items():
            if isinstance(value, float) and (_MONEY.search(key) or _QUANTITY.match(key)):
                row[key] = value * (money if _MONEY.search(key) else quantity)

    def scenario(**more):
        demand, profiles = random_series(rng, steps)
        profiles["gas price"] *= money
        if kind == "degenerate":
            demand, profiles["wind"] = (
                {zone: np.round(each, -1) for zone, each in demand.items()},
                profiles["wind"].round(1),
            )
        if kind == "uneven":
            demand["b"] *= 1e-4
        demand = {zone: quantity * each for zone, each in demand.items()}
        gas = {"town": quantity * rng.uniform(2e3, 9e3, days)} if has_gas else None
        return make_case(demand, profiles, options=options, gas_demand=gas, **time, **tables, **more)

    risk = Risk(weight=rng.choice([0.0, 0.3, 0.8, 1.0], p=[0.4, 0.3, 0.2, 0.1]), tail=rng.choice([0.1, 0.4, 1.0]))
    probabilities, hours = (
        rng.uniform(0.2, 1.5, rng.integers(1, scenarios + 1)),
        np.mean(time["step_hours"]) * rng.choice([5, 8, 24]) * steps / 24,
    )
    if not is_pathway:
        return RandomStudy(
            kind, [scenario() for _ in probabilities], probabilities / probabilities.sum(), risk, hours, None
        )
    tables["storage"]["battery"]["lifetime_years"] = maybe(10.0, 30.0)
    changes = [("zones", "a", "demand_scale", 2040, about(1.4))]
    case = scenario(years={"2030": {}, "2040": {}}, changes=changes)
    nodes = {"low": {"probability": 0.6}, "high": {"probability": 0.4, "factors": {"demand": about(1.2)}}}
    nodes |= {f"{name} on": {"parent": name, "probability": 1, "factors": {"demand": about(1.2)}} for name in nodes}
    drawn = {"count": 2, "drivers": {"demand": {"volatility": 0.1}}}
    sections = {"scenarios": maybe({"tree": {"nodes": nodes, "stage_years": [2040]}}, drawn)}
    return RandomStudy(kind, [case], probabilities, risk, hours, sections)


def _add_gas(tables, maybe, about):
    tables["fuels"]["gas"]["piped"] = True
    tables["generators"]["ccgt"] |= {"gas_nodes": ("town",), "capture_share": maybe(0.8, 0.0, chance=0.3)}
    if tables["generators"]["ccgt"]["capture_share"]:
        tables["co2_stores"] = {"site": {"cost_per_t": 5.0, "max_t": about(5e4)}}
        tables["co2_pipelines"] = {
            "co2": {"zone": "a", "co2_store": "site", "investment_cost_per_t_per_hour_year": 7e3}
        }
    tables["gas_nodes"] = {node: {"unserved_cost_per_mmbtu": 200.0} for node in ("border", "town")}
    supply = {"gas_node": "border", "existing_mmbtu_per_day": about(3e4), **maybe({"renewable_price_per_mmbtu": 20.0})}
    pipe = {"from_node": "border", "to_node": "town", "existing_mmbtu_per_day": about(8e3)}
    tank = {"gas_nodes": ("town",), "existing_mmbtu": 1e4, "existing_mmbtu_per_day": 3e3, "boil_off_per_day": 0.01}
    tank |= {"liquefaction_mmbtu_per_day": 2e3, **maybe({"investment_cost_per_mmbtu_year": about(30)})}
    tables["gas_supplies"], tables["lng_stores"] = {"import": supply}, maybe({"tank": tank})
    tables["pipelines"] = {"main": pipe | maybe({"investment_cost_per_mmbtu_per_day_year": about(200)})}


def _add_prices(tables, maybe, about):
    """Further constraints whose prices assets share."""
    tables["planning_margins"] = maybe({"planning": {"required_mw": about(80)}}, chance=0.3)
    for cap in tables["co2_caps"].values():
        if maybe(True, False, chance=0.3):
            cap["zones"], tables["lines"]["ab"]["import_co2_t_per_mwh"] = ("a",), 0.4
    for policy in (*tables["co2_caps"].values(), *tables["renewable_shares"].values()):
        policy["count_storage_losses"] = maybe(True, False, chance=0.3)
    for product in tables.get("reserves", {}).values():
        tables["generators"]["wind"]["technology"] = "wind"
        product |= maybe({"groups": (*product["groups"], "wind"), "renewable_share": 0.4})
    if pipes := tables.get("co2_pipelines"):
        pipes["co2"] |= maybe({"electricity_mwh_per_t": 0.1})
        pipes |= maybe({"far": pipes["co2"] | {"co2_store": "far", "investment_cost_per_t_per_hour_year": 2e4}})
        tables["co2_stores"]["far"] = {"cost_per_t": 9.0}


def _spoil(kind, tables, options, rng):
    """Returns the factors on all money and on all quantities."""
    (maybe, about), plants = chances(rng), tables["generators"]
    options["unserved_cost_per_mwh"] = 1e4
    if kind == "scaled":
        return 10.0 ** rng.integers(-4, 5), 10.0 ** rng.integers(-2, 5)
    if kind == "uneven":
        options["unserved_cost_per_mwh"], tables["demand_segments"] = 10.0 ** rng.integers(5, 10), {}
        plants["wind"]["max_mw"], plants["solar"]["variable_cost_per_mwh"] = 1e12, 1e-4
        plants["spare"] = {"zone": "a", "existing_mw": 10.0 ** rng.integers(9, 13), "variable_cost_per_mwh": about(1e5)}
        tables["lines"]["bc"] |= maybe({"existing_mw": 1e7})
    if kind == "degenerate":
        plants |= {f"{name} twin": dict(plants[name]) for name in ("wind", "old")}
        free = {"investment_cost_per_mw_year": 0.0, "fixed_cost_per_mw_year": 0.0}
        for asset in (tables["converters"]["turbine"], tables["lines"]["ab"], tables["storage"]["battery"]):
            asset |= maybe(free, chance=0.4)
        tables["storage"]["battery"] |= maybe(
            {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "variable_cost_per_mwh": 0.0}
        )
        tables["co2_caps"] = maybe({name: {"max_t": maybe(1e5, 0.0)} for name in ("one", "other")})
    if kind in ("tight", "infeasible"):
        options["unserved_cost_per_mwh"], tables["demand_segments"] = np.inf, {}
    if kind == "infeasible":
        plants["wind"]["max_mw"] = about(150)
        tables["co2_caps"] = maybe({"cap": {"max_t": about(1e5)}})
        tables["capacity_rules"] = maybe({"gas": {"groups": ("gas",), "max_mw": about(40)}})
    if kind == "profitable":
        plants["wind"]["variable_cost_per_mwh"] = -about(90)
        burner = {"from_zone": "h", "to_zone": "c", "efficiency": 0.1, "investment_cost_per_mw_year": about(1e4)}
        tables["converters"]["burner"] = burner
    return 1.0, 1.0

"""Plain words for the keys and names that a result holds."""

import re

_ABBREVIATIONS = {
    **{"onwind": "onshore wind", "offwind": "offshore wind", "ror": "run of river", "phs": "pumped hydro"},
    **{"ng": "natural gas", "shed": "load shedding", "hsat": "tracking", "float": "floating", "upv": "utility PV"},
    **{word: word.upper() for word in ("ac", "dc", "ccs", "ccgt", "ocgt", "chp", "co2", "csp", "h2", "lng", "pv")},
    **{word: word for word in ("new", "offshore", "onshore")},
}
_UNITS = {"mw": "MW", "mwh": "MWh", "t": "t", "mmbtu": "MMBtu"}
_DRIVERS = {
    **{"capture": "Capture factor", "availability": "Availability", "co2_price": "CO2 price", "co2_cap": "CO2 cap"},
    **{"investment_cost": "Investment cost", "demand": "Demand", "fuel_price": "Fuel price"},
}
METHODS = {
    **{"interior": "the interior-point method", "stacked": "HiGHS on the whole program", "ef": "the extensive form"},
    **{"ph": "progressive hedging", "benders": "Benders decomposition", "slblr": "Lagrangian relaxation (SLBLR)"},
}
STATUSES = {
    "optimal": "Optimal within the gap",
    "feasible": "Feasible",
    "time_limit": "Stopped early",
    "no_plan": "No plan",
}
COST_PARTS = {
    **{"investment_cost": "Investment", "fixed_cost": "Fixed O&M", "variable_cost": "Variable O&M"},
    **{"fuel_cost": "Fuel", "start_cost": "Start-ups", "co2_cost": "CO2"},
    **{"unserved_cost": "Unserved demand", "penalty_cost": "Penalties"},
}
_KEYS = {
    "risk.weight": "Risk weight",
    "risk.tail": "Tail that CVaR averages",
    "solve.gap": "Gap to prove",
    "solve.time_limit": "Time limit (s)",
    "solve.method": "Solution method",
    "scenarios.count": "Scenarios",
    "model.demand_scale": "Demand, as a factor",
    "model.co2_cap_scale": "CO2 caps, as a factor",
    "model.demand_growth": "Demand growth a year",
    "model.horizon_years": "Horizon (years)",
    "model.formulation": "Investor model",
    "model.co2_price_per_t": "CO2 price (per tonne)",
    "case.co2_price_per_t": "CO2 price (per tonne)",
    "aggregation.method": "Aggregation method",
    "scenarios.drivers.demand.growth": "Further demand growth a year",
}
_SHARES = ("tail", "gap", "market_share", "demand_growth", "growth", "discount_rate", "volatility", "probability")


def plain_name(name: str) -> str:
    """A technology's name, such as `offwind-ac`, in words. One with other marks than these is left as it is."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_ -]*", name):
        return name
    words = []
    for word in re.split(r"[_ ]+", name):
        parts = word.split("-")
        is_joined = any(part.lower() in _ABBREVIATIONS for part in parts)
        words += [_ABBREVIATIONS.get(part.lower(), part) for part in parts] if is_joined else [word]
    for word in ("offshore", "onshore", "new"):  # adjectives go first
        words = [word, *(each for each in words if each != word)] if word in words[1:] else words
    return capitalised(" ".join(words).strip())


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def quantity(key: str) -> tuple[str, str]:
    """The title of a name such as `rent_per_mw`, and the unit that ends it or "", with "money" for the currency."""
    if found := re.fullmatch(rf"(.+?)_(per_)?({'|'.join(_UNITS)})", key):
        return plain_name(found[1]), "money/" * bool(found[2]) + _UNITS[found[3]]
    return plain_name(key), ""


def driver_title(driver: str) -> str:
    family, _, member = driver.partition(":")
    is_price = family.startswith("price_") and family.endswith("_per_mwh")
    title = "Power price" if is_price else _DRIVERS.get(family) or quantity(family)[0]
    return f"{title}: {member}" if member else title


def is_share(key: str) -> bool:
    """Whether a study key holds a share, which is shown as a percentage."""
    return key.rpartition(".")[2] in _SHARES


def key_title(key: str) -> str:
    """Of a dotted study key."""
    *sections, name = key.replace('"', "").split(".")
    title, unit = quantity(name)
    if sections[:2] == ["scenarios", "drivers"]:
        title = f"{driver_title('.'.join(sections[2:]))}, {title.lower()}"
    elif len(sections) > 1 and sections[-1] != "mix":
        title = f"{plain_name(sections[-1])}, {title.lower()}"
    unit = f" ({unit.replace('money/', 'per ')})" * bool(unit)
    return _KEYS.get(key, title + unit) + " (%)" * is_share(key)


def node_title(node: str) -> str:
    """`ROOT_2_0` is "Branch 2.0"."""
    steps = node.split("_")[1:]
    return f"Branch {'.'.join(steps)}" if steps else "Root"


def branch_title(scenario: str) -> str:
    found = re.fullmatch(r"(\d+(?:_\d+)+)(?:-(.+))?", scenario)
    return ", ".join(filter(None, [node_title(f"ROOT_{found[1]}"), found[2]])) if found else scenario

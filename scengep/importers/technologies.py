"""Candidate technologies, which turn a dispatch case into an expansion study.

The figures, in USD, are those of the JPoNG model's plant, storage and other parameter tables (Khorramfar and others,
github.com/RahmanKhorramfar91/JPoNG), whose capital costs of plant are projections for 2035.
"""

from dataclasses import dataclass
from typing import Any

DISCOUNT_RATE = 0.07
LIFETIME_YEARS = 30


def annuity(lifetime_years: float, discount_rate: float = DISCOUNT_RATE) -> float:
    """The yearly payment that repays an investment of 1."""
    return discount_rate / (1 - (1 + discount_rate) ** -lifetime_years) if discount_rate else 1 / lifetime_years


@dataclass(frozen=True)
class Technology:
    capital_cost_per_kw: float
    fixed_cost_per_kw_year: float
    variable_cost_per_mwh: float = 0.0
    heat_rate_mmbtu_per_mwh: float = 0.0


TECHNOLOGIES = {
    "gas turbine": Technology(780, 21, 5, 9.72),
    "combined cycle": Technology(935, 27, 2, 6.36),
    "solar": Technology(672, 15),
    "wind": Technology(808, 35),
    "offshore wind": Technology(2043, 74),
}
BATTERY = {  # lithium-ion, as columns of the storage table
    "technology": "battery",
    "investment_cost_per_mw_year": round(156_000 * annuity(15)),
    "investment_cost_per_mwh_year": round(129_000 * annuity(15)),
    "fixed_cost_per_mw_year": 3900.0,
    "fixed_cost_per_mwh_year": 3220.0,
    "charge_efficiency": 0.92,
    "discharge_efficiency": 0.92,
}


def candidate(technology: str, gas: str) -> dict[str, Any]:
    """Columns of the generators table for new plant. `gas` names the case's fuel, for plant that burns it."""
    data = TECHNOLOGIES[technology]
    return {
        "technology": technology,
        "investment_cost_per_mw_year": round(1000 * data.capital_cost_per_kw * annuity(LIFETIME_YEARS)),
        "fixed_cost_per_mw_year": 1000 * data.fixed_cost_per_kw_year,
        "variable_cost_per_mwh": float(data.variable_cost_per_mwh),
        "heat_rate_mmbtu_per_mwh": data.heat_rate_mmbtu_per_mwh,
        "fuel": gas if data.heat_rate_mmbtu_per_mwh else "",
        "renewable": not data.heat_rate_mmbtu_per_mwh,
    }

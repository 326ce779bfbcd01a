"""The tables of a portfolio study."""

from math import inf, nan

from scengep.case.schema import Column, Table
from scengep.models.portfolio.contracts import KINDS

TECHNOLOGIES = Table(
    "technologies",
    "What the investor owns or can build.",
    (
        Column("investment_cost_per_mw", "number", "money/MW", "Paid in the year of the decision.", low=0),
        Column("fixed_cost_per_mw_year", "number", "money/MW/year", "Paid on capacity in service.", 0.0, low=0),
        Column("variable_cost_per_mwh", "number", "money/MWh", "Cost of output, fuel and CO2 aside.", 0.0),
        Column("capacity_factor", "number", "share", "Most output in a year.", low=0, high=1, above_low=True),
        Column("lifetime_years", "number", "years", "Years in service.", low=0, above_low=True),
        Column("construction_years", "number", "years", "Whole years from payment to service.", 0.0, low=0),
        Column("fuel_price_per_mwh", "number", "money/MWh of fuel", "Baseline price of its fuel.", 0.0),
        Column("efficiency", "number", "share", "Output per unit of fuel.", 1.0, low=0, high=1, above_low=True),
        Column("co2_t_per_mwh_fuel", "number", "t/MWh of fuel", "CO2 released.", 0.0),
        Column("capture_factor", "number", "share", "Its mean price, as a share of the market's.", 1.0, low=0),
        Column("max_mw", "number", "MW", "Largest capacity in service, existing plant included.", inf, low=0),
        Column("existing_mw", "number", "MW", "Capacity in place.", 0.0, low=0),
        Column("existing_last_year", "number", "year", "Its last year in service. Blank: it stays.", inf),
    ),
)
CONTRACTS = Table(
    "contracts",
    "What the investor may sign at the start.",
    (
        Column("kind", "text", "", "What is settled.", choices=KINDS),
        Column("technology", "text", "", "Whose output it covers. Blank for baseload.", ""),
        Column("strike_per_mwh", "number", "money/MWh", "The agreed price."),
        Column("first_year", "number", "year", "When it begins. Blank: in the first year.", nan),
        Column("term_years", "number", "years", "How long it runs. Blank: to the end.", inf, low=0, above_low=True),
        Column("max_mw", "number", "MW", "Most that can be signed.", inf, low=0),
    ),
)
YEARS = Table(
    "years",
    "One row for each year, in order, named in the column `year`.",
    (
        Column("price_per_mwh", "number", "money/MWh", "Baseline market price."),
        Column("demand_mwh", "number", "MWh", "The market's demand, in place of `model.demand_mwh`.", nan, low=0),
        Column("co2_price_per_t", "number", "money/t", "Added to `model.co2_price_per_t`.", 0.0, low=0),
    ),
)

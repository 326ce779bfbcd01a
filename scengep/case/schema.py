"""Every table and column of a case, once: name, unit, default, range, and how it merges when zones are clustered.

Reading, checking, aggregation and the manual's reference page are all driven from here.
"""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

from pydantic import Field

from scengep.values import Options

FORMAT_VERSION = 1

Kind = Literal[
    "text",
    "flag",  # true or false
    "number",
    "series",  # a number, or the name of a column of the profiles table
    "list",  # names separated by ";", held as a tuple
]
Merge = Literal[
    "same",  # assets merge only if they agree on it
    "sum",
    "mean",  # weighted by size
]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    unit: str
    about: str
    default: float | bool | str | tuple[()] | None = None  # None: required. nan: "not given"
    low: float = -inf
    high: float = inf
    above_low: bool = False  # the value must exceed `low`
    choices: tuple[str, ...] = ()
    refers_to: str | None = None  # a table whose names it holds; "groups" means a group or technology of any asset
    merge: Merge = "same"


@dataclass(frozen=True)
class Table:
    """A table of named rows, in the file `<name>.csv`. Every table has a `name` column besides these."""

    name: str
    about: str
    columns: tuple[Column, ...]

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]


def _share(name: str, about: str, default: float, kind: Kind = "number", merge: Merge = "same") -> Column:
    return Column(name, kind, "share", about, default, low=0, high=1, merge=merge)


def _zone(name: str = "zone", about: str = "Where it is connected.") -> Column:
    return Column(name, "text", "", about, refers_to="zones")


def _size(unit: str) -> tuple[Column, ...]:
    """The columns that size an asset, in MW or in MWh."""
    u, money = unit.lower(), f"money/{unit}/year"
    return (
        Column(f"existing_{u}", "number", unit, "Capacity in place.", 0.0, low=0, merge="sum"),
        Column(f"min_{u}", "number", unit, "Least total capacity.", 0.0, low=0, merge="sum"),
        Column(f"max_{u}", "number", unit, "Largest total capacity.", inf, low=0, merge="sum"),
        Column(f"unit_{u}", "number", unit, "Size of one unit, for `whole_units` and commitment.", 1.0, 0, inf, True),
        Column(
            f"investment_cost_per_{u}_year",
            "number",
            money,
            "Annuity of new capacity. Blank: nothing can be built.",
            nan,
            merge="mean",
        ),
        Column(f"fixed_cost_per_{u}_year", "number", money, "Paid on all capacity that is kept.", 0.0, merge="mean"),
        Column(f"retirement_cost_per_{u}_year", "number", money, "Paid on retired capacity.", 0.0, 0, merge="mean"),
    )


_ASSET = (
    Column("technology", "text", "", "Label for reports and policies.", ""),
    Column("groups", "list", "", "Further labels that policies can name.", ()),
    Column("can_retire", "flag", "", "Existing capacity may be retired.", False),
    Column("whole_units", "flag", "", "Build and retire whole units only.", False),
)
_ENDS = (_zone("from_zone", "Where positive flow starts."), _zone("to_zone", "Where positive flow ends."))
_VARIABLE_COST = Column(
    "variable_cost_per_mwh", "series", "money/MWh", "Cost of output, fuel aside.", 0.0, merge="mean"
)
_AVAILABILITY = _share("availability", "Largest output, as a share of capacity.", 1.0, "series", "mean")
_RAMPS = (
    Column("ramp_up_per_hour", "number", "share/h", "Largest rise of output, as a share of capacity.", inf, low=0),
    Column("ramp_down_per_hour", "number", "share/h", "Largest fall of output, as a share of capacity.", inf, low=0),
)
_CREDIT = _share("capacity_credit", "Share that counts towards reserve margins.", 0.0, merge="mean")
_LEVEL = (
    _share("self_discharge_per_hour", "Share of the level lost each hour.", 0.0),
    Column("holding_cost_per_mwh_hour", "series", "money/MWh/h", "Cost of keeping energy stored.", 0.0),
    Column(
        "initial_level_mwh",
        "number",
        "MWh",
        "Level before the first step of each cycle; the last level is then free. Blank: it ends where it began.",
        nan,
        low=0,
        merge="sum",
    ),
    Column("long_duration", "flag", "", "Carries energy between representative periods.", False),
)
_ZONES = Column("zones", "list", "", "Zones it covers. Blank: all.", (), refers_to="zones")
_LOSSES = Column("count_storage_losses", "flag", "", "Add storage losses to demand.", False)


def _penalty(name: str, unit: str) -> Column:
    return Column(name, "number", unit, "Price of missing the target. Blank: it must be met.", inf, low=0)


ZONES = Table(
    "zones",
    "Nodes of the network. Supply meets demand in each, in every step.",
    (
        Column("latitude", "number", "degrees north", "For maps and clustering.", nan, -90, 90, merge="mean"),
        Column("longitude", "number", "degrees east", "For maps and clustering.", nan, -180, 180, merge="mean"),
        Column("carrier", "text", "", "What flows there. Zones of different carriers never merge.", "electricity"),
    ),
)
FUELS = Table(
    "fuels",
    "Fuels that generators burn.",
    (
        Column("price_per_mmbtu", "series", "money/MMBtu", "Price."),
        Column("co2_t_per_mmbtu", "number", "t/MMBtu", "CO2 released by burning it.", 0.0),
    ),
)
GENERATORS = Table(
    "generators",
    "Thermal plant and renewables, existing and candidate.",
    (
        _zone(),
        *_ASSET,
        *_size("MW"),
        _VARIABLE_COST,
        Column("fuel", "text", "", "What it burns.", "", refers_to="fuels"),
        Column("heat_rate_mmbtu_per_mwh", "number", "MMBtu/MWh", "Fuel burnt per unit of output.", 0.0, low=0),
        _share("capture_share", "Share of the fuel's CO2 that is captured.", 0.0),
        Column("co2_t_per_mwh", "series", "t/MWh", "CO2 besides that of `fuel`.", 0.0),
        _AVAILABILITY,
        Column(
            "min_output",
            "series",
            "share",
            "Least output, as a share of capacity (with commitment: of committed capacity). Negative: it can consume.",
            0.0,
            low=-1,
            high=1,
            merge="mean",
        ),
        *_RAMPS,
        Column(
            "commitment",
            "text",
            "",
            "Whether units are switched on and off, in fractions or whole.",
            "none",
            choices=("none", "relaxed", "integer"),
        ),
        Column("start_cost_per_mw", "number", "money/MW", "Cost of starting.", 0.0, low=0),
        Column("start_fuel_mmbtu_per_mw", "number", "MMBtu/MW", "Fuel burnt in starting.", 0.0, low=0),
        Column("min_up_hours", "number", "h", "Least time on after a start.", 0.0, low=0),
        Column("min_down_hours", "number", "h", "Least time off after a stop.", 0.0, low=0),
        Column("renewable", "flag", "", "Counts towards renewable shares, and its curtailment is reported.", False),
        _CREDIT,
    ),
)
STORAGE = Table(
    "storage",
    "Batteries, pumped hydro and the like. Power and energy are sized apart.",
    (
        _zone(),
        *_ASSET,
        *_size("MW"),
        *_size("MWh"),
        Column("min_duration_hours", "number", "h", "Least ratio of energy to power.", 0.0, low=0),
        Column("max_duration_hours", "number", "h", "Largest ratio of energy to power.", inf, low=0),
        _share("charge_efficiency", "Share of the energy drawn that is stored.", 1.0),
        Column(
            "discharge_efficiency",
            "number",
            "share",
            "Share of the energy released that is delivered.",
            1.0,
            0,
            1,
            True,
        ),
        _VARIABLE_COST,
        Column("charge_cost_per_mwh", "series", "money/MWh", "Cost of charging.", 0.0, merge="mean"),
        Column("co2_t_per_mwh", "number", "t/MWh", "CO2 per MWh charged or discharged.", 0.0),
        _AVAILABILITY,
        Column(
            "charge_availability", "series", "share", "Largest charge, as a share of capacity.", 1.0, 0, merge="mean"
        ),
        Column("shared_power", "flag", "", "Charge and discharge together stay within the power capacity.", False),
        Column(
            "limited_by_level",
            "text",
            "",
            "Whether a step's discharge, or its charge too, must fit the level at the start of the step.",
            "none",
            choices=("none", "discharge", "both"),
        ),
        Column("inflow_mw", "series", "MW", "Natural inflow, which may be spilled.", 0.0, low=0, merge="sum"),
        Column("spill_cost_per_mwh", "series", "money/MWh", "Cost of spilling inflow.", 0.0),
        *_LEVEL,
        _CREDIT,
    ),
)
STORES = Table(
    "stores",
    "Energy stores with no limit on power. Put converters around one to give it power and losses.",
    (
        _zone(),
        *_ASSET,
        *_size("MWh"),
        _VARIABLE_COST,
        Column("co2_t_per_mwh", "series", "t/MWh", "CO2 per MWh taken out. Filling the store takes it back.", 0.0),
        _share("min_level", "Lowest level, as a share of capacity.", 0.0, "series", "mean"),
        _share("max_level", "Highest level, as a share of capacity.", 1.0, "series", "mean"),
        *_LEVEL,
    ),
)
HYDRO = Table(
    "hydro",
    "Reservoir hydro, whose inflow and reservoir grow with its power capacity.",
    (
        _zone(),
        *_ASSET,
        *_size("MW"),
        Column("duration_hours", "number", "h", "Reservoir size per MW. Blank: unlimited.", inf, low=0),
        Column("reservoir_investment_cost_per_mwh_year", "number", "money/MWh/year", "Annuity of new reservoir.", 0.0),
        Column("reservoir_fixed_cost_per_mwh_year", "number", "money/MWh/year", "Paid on the whole reservoir.", 0.0),
        Column("discharge_efficiency", "number", "share", "Output per unit of water released.", 1.0, 0, 1, True),
        Column(
            "output_within_level", "flag", "", "A step's output must fit the level at the start of the step.", False
        ),
        Column("inflow", "series", "share", "Inflow, as a share of capacity.", low=0, merge="mean"),
        _VARIABLE_COST,
        _AVAILABILITY,
        _share("min_output", "Least output plus spill, as a share of capacity.", 0.0, "series", "mean"),
        *_RAMPS,
        Column("long_duration", "flag", "", "Carries water between representative periods.", False),
        Column("renewable", "flag", "", "Counts towards renewable shares.", False),
        _CREDIT,
    ),
)
LINES = Table(
    "lines",
    "Transmission lines, which carry power either way.",
    (
        *_ENDS,
        *_ASSET,
        *_size("MW"),
        _AVAILABILITY,
        _share("loss_share", "Share of the flow that is lost, half at each end.", 0.0, merge="mean"),
        Column("reactance", "number", "any one unit", "Makes flow obey DC power flow. Blank: freely controlled.", nan),
        _CREDIT,
    ),
)
CONVERTERS = Table(
    "converters",
    "Controlled flow between zones with an efficiency: electrolysers, heat pumps, HVDC. Sized and costed on input.",
    (
        *_ENDS,
        *_ASSET,
        *_size("MW"),
        Column("efficiency", "series", "MWh/MWh", "Output per unit of input.", 1.0),
        Column("second_zone", "text", "", "Where a second output goes.", "", refers_to="zones"),
        Column("second_efficiency", "series", "MWh/MWh", "Second output per unit of input. Negative: an input.", 0.0),
        _VARIABLE_COST,
        Column("availability", "series", "share", "Largest input, as a share of capacity.", 1.0, -1, 1, merge="mean"),
        Column(
            "min_output", "series", "share", "Least input. Negative: it can run backwards.", 0.0, -1, 1, merge="mean"
        ),
        *_RAMPS,
    ),
)
DEMAND_SEGMENTS = Table(
    "demand_segments",
    "Parts of demand that may go unserved at a price. If given, they replace `case.unserved_cost_per_mwh`.",
    (
        _ZONES,
        _share("share", "Largest part of a zone's demand in this segment.", 1.0),
        Column("cost_per_mwh", "number", "money/MWh", "Price of leaving it unserved.", low=0),
        _CREDIT,
    ),
)
CO2_CAPS = Table(
    "co2_caps",
    "Yearly limits on CO2, each met in every scenario: emissions <= max_t + max_t_per_mwh x served demand.",
    (
        _ZONES,
        Column("max_t", "number", "t/year", "The limit as a mass.", nan),
        Column("max_t_per_mwh", "number", "t/MWh", "The limit as a rate.", nan, low=0),
        _LOSSES,
        _penalty("penalty_per_t", "money/t"),
    ),
)
RENEWABLE_SHARES = Table(
    "renewable_shares",
    "Least yearly share of demand that qualifying plant must generate, in every scenario.",
    (
        _ZONES,
        Column(
            "groups",
            "list",
            "",
            "Groups or technologies that qualify. Blank: `renewable` plant.",
            (),
            refers_to="groups",
        ),
        Column("min_share", "number", "share", "The target.", low=0, high=1),
        _LOSSES,
        _penalty("penalty_per_mwh", "money/MWh"),
    ),
)
CAPACITY_RULES = Table(
    "capacity_rules",
    "Limits on the total capacity of a group of assets (MWh for stores).",
    (
        _ZONES,
        Column("groups", "list", "", "Groups or technologies that count.", refers_to="groups"),
        Column("min_mw", "number", "MW", "Least total.", 0.0, low=0),
        Column("max_mw", "number", "MW", "Largest total.", inf, low=0),
    ),
)
RESERVE_MARGINS = Table(
    "reserve_margins",
    "Credited capacity must exceed demand by a margin, in every step.",
    (
        _ZONES,
        Column("margin", "number", "share", "The margin above demand.", low=0),
        _penalty("penalty_per_mwh", "money/MWh"),
    ),
)

ASSET_TABLES = (GENERATORS, STORAGE, STORES, HYDRO, LINES, CONVERTERS)  # asset names are unique across all of them
POLICY_TABLES = (CO2_CAPS, RENEWABLE_SHARES, CAPACITY_RULES, RESERVE_MARGINS)
TABLES = {table.name: table for table in (ZONES, FUELS, *ASSET_TABLES, DEMAND_SEGMENTS, *POLICY_TABLES)}


class CaseOptions(Options):
    """The `[case]` section of a system study."""

    folder: str = "."
    """Folder of the tables, relative to the study file."""
    money: str = "USD"
    """The unit of every cost."""
    step_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Length of a step. Default: the spacing of the time stamps, or one hour."""
    year_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Hours that a series stands for. Default: its own length if that is a year, else 8,760."""
    cycle_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Cut the year into periods of this length that each wrap round. Default: one cycle."""
    wrap_ramps: bool = True
    """Ramp limits also tie a cycle's last step to its first. Committed plant always wraps."""
    unserved_cost_per_mwh: float = Field(default=10_000.0, gt=0)
    """Price of unserved demand; `inf` forbids it."""
    co2_price_per_t: float = Field(default=0.0, allow_inf_nan=False)
    """Price of all CO2 emitted."""

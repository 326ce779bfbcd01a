"""Every table and column of a case, once: name, unit, default, range, and how it merges when zones are clustered.

Reading, checking, aggregation and the manual's reference page are all driven from here.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Literal

from pydantic import Field

from scengep.case.sources import Sources
from scengep.limits import MOST_YEAR_HOURS
from scengep.values import Options

FORMAT_VERSION = 1
SIZE_UNITS = {"mw": "MW", "mwh": "MWh", "mmbtu_per_day": "MMBtu/day", "mmbtu": "MMBtu", "t_per_hour": "t/h"}
COMMITTED_TABLES = ("generators", "converters")
_PLANT = ("generators", "hydro", "storage")
QUANTITIES = {  # that a constraint can count, with the tables that have them
    "capacity": (*_PLANT, "stores", "lines", "converters", "flexible_demand"),
    "energy_capacity": ("storage", "stores"),
    "output": (*_PLANT, "stores", "lines", "converters", "flexible_demand"),
    "charge": ("storage",),
    "level": ("storage", "stores"),
    "emissions": ("generators", "storage", "stores"),
    "reserve": _PLANT,
    **dict.fromkeys(("units_on", "units_started", "units_stopped"), COMMITTED_TABLES),
    **dict.fromkeys(("demand", "unserved"), ("zones",)),
}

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
    refers_to: str | None = None  # a table whose names it holds, or one of "assets", "groups" and "assets or zones"
    merge: Merge = "same"


@dataclass(frozen=True)
class Table:
    """A table of named rows, in the file `<name>.csv`. Every table has a `name` column besides these."""

    name: str
    about: str
    columns: tuple[Column, ...]

    @cached_property
    def units(self) -> tuple[str, ...]:
        """Those of the `SIZE_UNITS` in which its assets are sized."""
        return tuple(unit for unit in SIZE_UNITS if any(column.name == f"existing_{unit}" for column in self.columns))

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]


def _share(name: str, about: str, default: float, kind: Kind = "number", merge: Merge = "same") -> Column:
    return Column(name, kind, "share", about, default, low=0, high=1, merge=merge)


def _zone(name: str = "zone", about: str = "Where it is connected.") -> Column:
    return Column(name, "text", "", about, refers_to="zones")


def _gas_node(name: str, about: str) -> Column:
    return Column(name, "text", "", about, refers_to="gas_nodes")


def _size(u: str) -> tuple[Column, ...]:
    """The columns that size an asset in one of the `SIZE_UNITS`."""
    unit = SIZE_UNITS[u]
    money = f"money/({unit})/year" if "/" in unit else f"money/{unit}/year"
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
    Column("lifetime_years", "number", "years", "With `years`: how long what is built lasts.", inf, 0, inf, True),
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
_COMMITMENT = (
    Column(
        "commitment",
        "text",
        "",
        "Whether units are switched on and off, in fractions or whole.",
        "none",
        choices=("none", "relaxed", "integer"),
    ),
    Column("single_unit", "flag", "", "It is switched as one unit, of whatever size is built.", False),
    Column("start_cost_per_mw", "number", "money/MW", "Cost of starting.", 0.0, low=0),
    Column("stop_cost_per_mw", "number", "money/MW", "Cost of stopping.", 0.0, low=0),
    Column("start_cost_per_unit", "series", "money", "Cost of starting, whatever the unit's size.", 0.0, low=0),
    Column("stop_cost_per_unit", "series", "money", "The same for stopping.", 0.0, low=0),
    Column("stand_by_cost_per_unit_hour", "series", "money/h", "Cost of a unit that is on.", 0.0),
    _share("start_output", "Largest output in a unit's first step. Blank: its least output or one ramp.", nan),
    _share("stop_output", "The same for its last step.", nan),
    Column("min_up_hours", "number", "h", "Least time on after a start.", 0.0, low=0),
    Column("min_down_hours", "number", "h", "Least time off after a stop.", 0.0, low=0),
    Column(
        "initial_units_on",
        "number",
        "units",
        "On before the first step of each cycle; the last step is then free. Blank: the schedule wraps round.",
        nan,
        low=0,
        merge="sum",
    ),
    Column(
        "initial_hours",
        "number",
        "h",
        "How long those have been on or, if there are none, all have been off. Blank: long enough to switch.",
        inf,
        low=0,
        above_low=True,
    ),
)
COMMITMENT_COLUMNS = tuple(column.name for column in _COMMITMENT)
_OUTAGES = (
    _share("forced_outage_rate", "For adequacy: the share of the time that a unit is out.", 0.0, merge="mean"),
    Column("mean_repair_hours", "number", "h", "Mean length of such an outage.", 24.0, 0, inf, True, merge="mean"),
    Column(
        "cold_outage_factor", "number", "factor", "Multiplies its rate of failure on cold days.", 1.0, 0, merge="mean"
    ),
    Column(
        "outage_unit_mw",
        "number",
        "MW",
        "What fails at once. Blank: `unit_mw` with whole units or commitment, and otherwise all of it.",
        nan,
        low=0,
        above_low=True,
        merge="mean",
    ),
)
_CREDIT = _share("capacity_credit", "Share that counts towards reserve and planning margins.", 0.0, merge="mean")
_ELCC_AXIS = Column(
    "elcc_axis",
    "text",
    "",
    "Planning margins count it on this axis of their ELCC surfaces, times `capacity_credit`.",
    "none",
    choices=("none", "wind", "solar", "storage"),
)
_POSITION = (
    Column("latitude", "number", "degrees north", "For maps and clustering.", nan, -90, 90, merge="mean"),
    Column("longitude", "number", "degrees east", "For maps and clustering.", nan, -180, 180, merge="mean"),
)
_ZONES = Column("zones", "list", "", "Zones it covers. Blank: all.", (), refers_to="zones")
_LOSSES = Column("count_storage_losses", "flag", "", "Add storage losses to demand.", False)


def _level(lowest: float) -> tuple[Column, ...]:
    """The columns of what stores energy, whose level cannot go below `lowest` times its capacity."""
    return (
        Column("min_level", "series", "share", "Lowest level, as a share of capacity.", 0.0, lowest, 1, merge="mean"),
        Column("max_level", "series", "share", "Highest level, as a share of capacity.", 1.0, lowest, 1, merge="mean"),
        _share("self_discharge_per_hour", "Share of the level lost each hour.", 0.0),
        Column("holding_cost_per_mwh_hour", "series", "money/MWh/h", "Cost of keeping energy stored.", 0.0),
        Column(
            "initial_level_mwh",
            "number",
            "MWh",
            "Level before the first step of each cycle; the last level is then free. Blank: it ends where it began.",
            nan,
            low=-inf if lowest else 0,
            merge="sum",
        ),
        Column("long_duration", "flag", "", "Carries energy between representative periods.", False),
        Column("carries_over", "flag", "", "With `years`: each year begins at the level where the last ended.", False),
    )


def _penalty(name: str, unit: str) -> Column:
    return Column(name, "number", unit, "Price of missing the target. Blank: it must be met.", inf, low=0)


ZONES = Table(
    "zones",
    "Nodes of the network. Supply meets demand in each, in every step.",
    (
        *_POSITION,
        Column("carrier", "text", "", "What flows there. Zones of different carriers never merge.", "electricity"),
        Column("demand_scale", "series", "factor", "Multiplies its demand, as for growth by year.", 1.0, low=0),
        Column("extra_demand_mw", "series", "MW", "Added to that, as for a new load in some year.", 0.0),
    ),
)
FUELS = Table(
    "fuels",
    "Fuels that generators burn.",
    (
        Column("price_per_mmbtu", "series", "money/MMBtu", "Price."),
        Column("co2_t_per_mmbtu", "number", "t/MMBtu", "CO2 released by burning it.", 0.0),
        Column("piped", "flag", "", "It comes through the gas network, and is paid for where it enters.", False),
    ),
)
GENERATORS = Table(
    "generators",
    "Thermal plant and renewables, existing and candidate.",
    (
        _zone(),
        *_ASSET,
        *_size("mw"),
        _VARIABLE_COST,
        Column("fuel", "text", "", "What it burns.", "", refers_to="fuels"),
        Column("gas_nodes", "list", "", "Where it can draw a piped fuel.", (), refers_to="gas_nodes"),
        Column("heat_rate_mmbtu_per_mwh", "number", "MMBtu/MWh", "Fuel burnt per unit of output.", 0.0, low=0),
        _share("capture_share", "Share of the fuel's CO2 that is captured.", 0.0),
        _share("start_capture_share", "The same for start fuel. Blank: `capture_share`.", nan),
        Column("capture_cost_per_t", "number", "money/t", "Cost of disposing of what is captured.", 0.0),
        Column("biogenic", "flag", "", "The fuel's CO2 counts as none, and what is captured of it as removed.", False),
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
        *_COMMITMENT,
        Column("start_fuel_mmbtu_per_mw", "number", "MMBtu/MW", "Fuel burnt in starting.", 0.0, low=0),
        Column("no_load_mmbtu_per_mw_hour", "number", "MMBtu/MW/h", "Fuel burnt by capacity that is on.", 0.0),
        Column("renewable", "flag", "", "Counts towards renewable shares, and its curtailment is reported.", False),
        Column("curtailment_cost_per_mwh", "series", "money/MWh", "Cost of available output left unused.", 0.0),
        _CREDIT,
        _ELCC_AXIS,
        *_OUTAGES,
    ),
)
STORAGE = Table(
    "storage",
    "Batteries, pumped hydro and the like. Power and energy are sized apart.",
    (
        _zone(),
        *_ASSET,
        *_size("mw"),
        *_size("mwh"),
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
        Column("exclusive", "flag", "", "It never charges and discharges in one step: a yes/no decision.", False),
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
        *_level(0),
        Column(
            "virtual_cost_per_mwh",
            "number",
            "money/MWh",
            "Energy that it only holds back counts towards reserve margins, at this cost. Blank: it does not.",
            nan,
            low=0,
        ),
        Column("reserves_by_mode", "flag", "", "Holds reserves only by changing a charge or a discharge.", False),
        _CREDIT,
        _ELCC_AXIS,
        *_OUTAGES,
    ),
)
STORES = Table(
    "stores",
    "Energy stores with no limit on power. Put converters around one to give it power and losses.",
    (
        _zone(),
        *_ASSET,
        *_size("mwh"),
        _VARIABLE_COST,
        Column("co2_t_per_mwh", "series", "t/MWh", "CO2 per MWh taken out. Filling the store takes it back.", 0.0),
        *_level(-1),
    ),
)
HYDRO = Table(
    "hydro",
    "Reservoir hydro, whose inflow and reservoir grow with its power capacity.",
    (
        _zone(),
        *_ASSET,
        *_size("mw"),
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
        _share("min_generation", "Least output itself, as a share of capacity.", 0.0, "series", "mean"),
        *_RAMPS,
        Column("long_duration", "flag", "", "Carries water between representative periods.", False),
        Column("renewable", "flag", "", "Counts towards renewable shares.", False),
        _CREDIT,
        *_OUTAGES,
    ),
)
LINES = Table(
    "lines",
    "Transmission lines, which carry power either way.",
    (
        *_ENDS,
        *_ASSET,
        *_size("mw"),
        _AVAILABILITY,
        _share("loss_share", "Share of the flow that is lost, half at each end.", 0.0, merge="mean"),
        Column("backward_share", "number", "factor", "Largest backward flow, over the largest forward.", 1.0, low=0),
        Column("forward_cost_per_mwh", "series", "money/MWh", "Wheeling charge on positive flow.", 0.0, low=0),
        Column("backward_cost_per_mwh", "series", "money/MWh", "Wheeling charge on negative flow.", 0.0, low=0),
        Column("import_co2_t_per_mwh", "number", "t/MWh", "CO2 of flow into a cap's zones from outside.", 0.0, low=0),
        Column("reactance", "number", "any one unit", "Makes flow obey DC power flow. Blank: freely controlled.", nan),
        Column("phase_shift_degrees", "series", "degrees", "Added to its angle. `reactance` is then in rad/MW.", 0.0),
        Column("phase_shift_range_degrees", "number", "degrees", "How far dispatch may move it either way.", 0.0, 0),
        Column("max_angle_degrees", "number", "degrees", "Largest angle between its ends, likewise.", inf, low=0),
        _CREDIT,
        *_OUTAGES,
    ),
)
CONVERTERS = Table(
    "converters",
    "Controlled flow between zones with an efficiency: electrolysers, heat pumps, HVDC. Sized and costed on input.",
    (
        *_ENDS,
        *_ASSET,
        *_size("mw"),
        Column("efficiency", "series", "MWh/MWh", "Output per unit of input.", 1.0),
        Column("second_zone", "text", "", "Where a second output goes.", "", refers_to="zones"),
        Column("second_efficiency", "series", "MWh/MWh", "Second output per unit of input. Negative: an input.", 0.0),
        _VARIABLE_COST,
        Column("availability", "series", "share", "Largest input, as a share of capacity.", 1.0, -1, 1, merge="mean"),
        Column(
            "min_output", "series", "share", "Least input. Negative: it can run backwards.", 0.0, -1, 1, merge="mean"
        ),
        *_RAMPS,
        *_COMMITMENT,
        *_OUTAGES,
    ),
)
CONVERTER_PORTS = Table(
    "converter_ports",
    "Further outputs and inputs of converters, as many as needed.",
    (
        Column("converter", "text", "", "Whose port it is.", refers_to="converters"),
        _zone(about="Where it leads."),
        Column("efficiency", "series", "MWh/MWh", "Output per unit of the converter's input. Negative: an input."),
    ),
)
OUTPUT_SEGMENTS = Table(
    "output_segments",
    "Convex piecewise costs and fuel use: output above each share costs or burns more, on top of all lower segments.",
    (
        Column("asset", "text", "", "A generator, converter, hydro or storage plant, or store.", refers_to="assets"),
        Column("above_share", "number", "share", "Of its capacity (with commitment: of committed capacity)."),
        Column("extra_cost_per_mwh", "number", "money/MWh", "Rise of the marginal cost there.", 0.0, low=0),
        Column("extra_mmbtu_per_mwh", "number", "MMBtu/MWh", "Rise of the marginal heat rate there.", 0.0, low=0),
    ),
)
FLEXIBLE_DEMAND = Table(
    "flexible_demand",
    "Demand that can be put off or brought forward. Its output is what it puts off, less what it makes up.",
    (
        _zone(),
        *_ASSET,
        *_size("mw"),
        _share("availability", "Most that can be put off, as a share of capacity.", 1.0, "series", "mean"),
        Column("max_delay_hours", "number", "h", "What is put off is made up within this time.", 0.0, low=0),
        Column("max_advance_hours", "number", "h", "How long before it is put off it may be made up.", 0.0, low=0),
        Column("efficiency", "number", "share", "Demand that is met by each MWh made up.", 1.0, 0, 1, True),
        Column("shift_cost_per_mwh", "series", "money/MWh", "Cost of putting off.", 0.0, merge="mean"),
        Column("variable_cost_per_mwh", "series", "money/MWh", "Cost of making up.", 0.0, merge="mean"),
        _CREDIT,
    ),
)
CO2_STORES = Table(
    "co2_stores",
    "Sites that take captured CO2.",
    (
        Column("cost_per_t", "number", "money/t", "Cost of storing.", 0.0),
        Column("max_t", "number", "t/year", "Most that it takes in a year, in every scenario.", inf, low=0),
    ),
)
CO2_PIPELINES = Table(
    "co2_pipelines",
    "They carry all that a zone's plant captures to a store. Without this table, captured CO2 costs nothing.",
    (
        _zone(),
        Column("co2_store", "text", "", "Where it ends.", refers_to="co2_stores"),
        *_ASSET,
        *_size("t_per_hour"),
        Column("electricity_mwh_per_t", "number", "MWh/t", "Drawn from the zone to compress what flows.", 0.0, low=0),
        Column("standing_mw_per_t_per_hour", "number", "MW/(t/h)", "Always drawn, per unit of capacity.", 0.0, low=0),
    ),
)
GAS_NODES = Table(
    "gas_nodes",
    "Nodes of the gas network. Supply meets demand in each, on every day.",
    (
        *_POSITION,
        Column("unserved_cost_per_mmbtu", "number", "money/MMBtu", "Price of unserved gas demand.", 10_000.0, low=0),
    ),
)
GAS_SUPPLIES = Table(
    "gas_supplies",
    "Injection points: border crossings, LNG terminals, wells.",
    (
        _gas_node("gas_node", "Where it enters."),
        *_ASSET,
        *_size("mmbtu_per_day"),
        _AVAILABILITY,
        _share("min_output", "Least injection, as a share of capacity.", 0.0, "series"),
        Column("extra_cost_per_mmbtu", "series", "money/MMBtu", "Paid on top of the piped fuel's price.", 0.0),
        Column(
            "renewable_price_per_mmbtu",
            "number",
            "money/MMBtu",
            "Price of carbon-neutral gas, which shares its capacity. Blank: there is none.",
            nan,
        ),
    ),
)
PIPELINES = Table(
    "pipelines",
    "Gas pipelines, which carry gas one way. A yes/no candidate has `whole_units`, and one unit as its largest size.",
    (
        _gas_node("from_node", "Where gas enters."),
        _gas_node("to_node", "Where it leaves."),
        *_ASSET,
        *_size("mmbtu_per_day"),
        _AVAILABILITY,
    ),
)
LNG_STORES = Table(
    "lng_stores",
    "LNG tanks (MMBtu) with their vaporisers (MMBtu/day) and liquefiers. A tank ends each cycle where it began.",
    (
        Column("gas_nodes", "list", "", "The nodes that it draws from and feeds.", refers_to="gas_nodes"),
        *_ASSET,
        *_size("mmbtu_per_day"),
        *_size("mmbtu"),
        Column("liquefaction_mmbtu_per_day", "number", "MMBtu/day", "Most gas that it can draw.", low=0),
        _share("liquefaction_efficiency", "Share of the gas drawn that is stored.", 1.0),
        Column(
            "vaporisation_efficiency", "number", "share", "Share of what is released that arrives.", 1.0, 0, 1, True
        ),
        _share("boil_off_per_day", "Share of the level lost each day.", 0.0),
        _AVAILABILITY,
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
        Column(
            "sector",
            "text",
            "",
            "`gas` is what gas demand emits outside power plant. With `zones`, only power counts.",
            "all",
            choices=("all", "power", "gas"),
        ),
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
RESERVES = Table(
    "reserves",
    "Operating reserves: room to raise or lower output, held in every step.",
    (
        _ZONES,
        Column("direction", "text", "", "Which way output must be able to move.", choices=("up", "down", "both")),
        Column("requirement_mw", "series", "MW", "What must be held.", 0.0, low=0),
        _share("demand_share", "Held on top of that, as a share of the zones' demand.", 0.0),
        Column(
            "groups",
            "list",
            "",
            "Groups or technologies that may hold it. Blank: committed plant, hydro and storage.",
            (),
            refers_to="groups",
        ),
        Column("response_minutes", "number", "min", "Time to deliver, by ramping. Blank: no ramp limit.", inf, low=0),
        Column("output_share", "number", "share", "Most that thermal plant holds, over its output.", inf, low=0),
        _share("renewable_share", "Most of it that `renewable` generators hold together.", 1.0),
        Column("sustain_hours", "number", "h", "How long storage must be able to keep it up.", 1.0, low=0),
        _penalty("penalty_per_mwh", "money/MWh"),
    ),
)
RESERVE_OFFERS = Table(
    "reserve_offers",
    "How much of a reserve an asset can hold, and at what cost. One that is not listed has no such limit or cost.",
    (
        Column("reserve", "text", "", "The product.", refers_to="reserves"),
        Column("asset", "text", "", "Who holds it.", refers_to="assets"),
        Column("max_share", "series", "share", "Of its capacity (with commitment: of committed capacity).", 1.0, 0),
        Column("cost_per_mw_hour", "series", "money/MW/h", "Cost of holding it.", 0.0),
    ),
)
PLANNING_MARGINS = Table(
    "planning_margins",
    "Qualifying capacity, and the effective load-carrying capability (ELCC) of the rest, must reach a total.",
    (_ZONES, Column("required_mw", "number", "MW", "Peak demand with its margin, less firm imports.", low=0)),
)
ELCC_FACETS = Table(
    "elcc_facets",
    "Planes in the capacities on each `elcc_axis`. A surface is worth the lowest of its facets.",
    (
        Column("planning_margin", "text", "", "The margin that it counts towards.", refers_to="planning_margins"),
        Column("surface", "text", "", "Any label, such as `renewables` or `storage`."),
        Column("intercept_mw", "number", "MW", "Its value with no capacity.", 0.0),
        Column("wind_slope", "number", "MW/MW", "Value of the wind axis.", 0.0, low=0),
        Column("solar_slope", "number", "MW/MW", "Value of the solar axis.", 0.0, low=0),
        Column("storage_slope", "number", "MW/MW", "Value of the storage axis: power that lasts four hours.", 0.0, 0),
    ),
)
CONSTRAINTS = Table(
    "constraints",
    "Your own linear constraints, each met in every scenario. The left side is the sum of its `constraint_terms`.",
    (
        Column(
            "span",
            "text",
            "",
            "Whether it holds in each step, for each year's totals, or for their sum over a pathway's years.",
            "year",
            choices=("step", "year", "pathway"),
        ),
        Column(
            "sense", "text", "", "How the left side compares with the limit.", choices=("at most", "at least", "equal")
        ),
        Column("limit", "series", "the terms'", "The right side. Over a year, a profile counts with its mean."),
        Column("years", "list", "", "Investment years in which it holds. Blank: all.", (), refers_to="years"),
        _penalty("penalty", "money/unit"),
    ),
)
CONSTRAINT_TERMS = Table(
    "constraint_terms",
    "The terms of `constraints`: a factor times a quantity of something.",
    (
        Column("constraint", "text", "", "Where it stands.", refers_to="constraints"),
        Column("quantity", "text", "", "What is counted.", choices=tuple(QUANTITIES)),
        Column(
            "of",
            "text",
            "",
            "An asset, or else all of a group or technology; for `demand` and `unserved`, a zone.",
            refers_to="assets or zones",
        ),
        Column("factor", "series", "factor", "Multiplies it.", 1.0),
        Column("reserve", "text", "", "For the quantity `reserve`: which product.", "", refers_to="reserves"),
        Column("previous_step", "flag", "", "Take the `output` or `reserve` of the step before.", False),
    ),
)
YEARS = Table(
    "years",
    "Investment years, named by their number. With this table the study plans a pathway; see `changes`.",
    (
        Column(
            "weight", "number", "years", "Discounted years it stands for. Blank: from `[model]`.", nan, 0, inf, True
        ),
        Column("co2_price_per_t", "number", "money/t", "Price of all CO2. Blank: that of `[case]`.", nan),
        *(
            Column(f"{name}_factor", "series", "factor", f"Multiplies the steps' `{name}_hours` in this year.", 1.0, 0)
            for name in ("step", "weight", "policy")
        ),
    ),
)

ASSET_TABLES = (GENERATORS, STORAGE, STORES, HYDRO, LINES, CONVERTERS, CO2_PIPELINES, FLEXIBLE_DEMAND)  # in zones
GAS_ASSET_TABLES = (GAS_SUPPLIES, PIPELINES, LNG_STORES)
SIZED_TABLES = (*ASSET_TABLES, *GAS_ASSET_TABLES)  # names are unique across all of them
POLICY_TABLES = (CO2_CAPS, RENEWABLE_SHARES, CAPACITY_RULES, RESERVE_MARGINS, RESERVES, PLANNING_MARGINS)
TABLES = {
    table.name: table
    for table in (
        *(ZONES, FUELS, *ASSET_TABLES, CO2_STORES, GAS_NODES, *GAS_ASSET_TABLES),
        *(DEMAND_SEGMENTS, *POLICY_TABLES, ELCC_FACETS, YEARS),
        *(CONVERTER_PORTS, OUTPUT_SEGMENTS, RESERVE_OFFERS, CONSTRAINTS, CONSTRAINT_TERMS),
    )
}


class CaseOptions(Options):
    """The `[case]` section of a system study."""

    folder: str = "."
    """Folder of the tables, relative to the study file."""
    workbook: str | None = None
    """A workbook with a sheet for each table. Default: the one in `folder`, if no file there is named `zones`."""
    demand: Sources = ()
    """The files of `demand`, and how each is read. Default: the table's own file."""
    profiles: Sources = ()
    """The same for `profiles`."""
    gas_demand: Sources = ()
    """The same for `gas_demand`."""
    trim_series: bool = False
    """Cut dated series to the time that all of them cover."""
    money: str = "USD"
    """The unit of every cost."""
    step_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Length of a step. Default: the spacing of the time stamps, or one hour."""
    year_hours: float | None = Field(default=None, gt=0, le=MOST_YEAR_HOURS)
    """Hours that a series stands for. Default: its own length if that is a year, else 8,760."""
    cycle_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Cut the year into periods of this length that each wrap round. Default: one cycle."""
    wrap_ramps: bool = True
    """Ramp limits also tie a cycle's last step to its first. Committed plant always wraps."""
    unserved_cost_per_mwh: float = Field(default=10_000.0, gt=0)
    """Price of unserved demand; `inf` forbids it."""
    co2_price_per_t: float = Field(default=0.0, allow_inf_nan=False)
    """Price of all CO2 emitted."""

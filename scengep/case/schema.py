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


def _zone(name: str = "zone", about: str = "Zone of the asset.") -> Column:
    return Column(name, "text", "", about, refers_to="zones")


def _gas_node(name: str, about: str) -> Column:
    return Column(name, "text", "", about, refers_to="gas_nodes")


def _size(u: str) -> tuple[Column, ...]:
    """The columns that size an asset in one of the `SIZE_UNITS`."""
    unit = SIZE_UNITS[u]
    money = f"money/({unit})/year" if "/" in unit else f"money/{unit}/year"
    return (
        Column(f"existing_{u}", "number", unit, "Existing capacity.", 0.0, low=0, merge="sum"),
        Column(f"min_{u}", "number", unit, "Minimum total capacity.", 0.0, low=0, merge="sum"),
        Column(f"max_{u}", "number", unit, "Maximum total capacity.", inf, low=0, merge="sum"),
        Column(f"unit_{u}", "number", unit, "Size of one unit, for `whole_units` and commitment.", 1.0, 0, inf, True),
        Column(
            f"investment_cost_per_{u}_year",
            "number",
            money,
            "Annualised cost of new capacity. Blank: nothing can be built.",
            nan,
            merge="mean",
        ),
        Column(f"fixed_cost_per_{u}_year", "number", money, "Fixed cost of capacity in service.", 0.0, merge="mean"),
        Column(f"retirement_cost_per_{u}_year", "number", money, "Paid on retired capacity.", 0.0, 0, merge="mean"),
    )


_ASSET = (
    Column("technology", "text", "", "Label for reports and policies.", ""),
    Column("groups", "list", "", "Further labels that policies can name.", ()),
    Column("can_retire", "flag", "", "Existing capacity may be retired.", False),
    Column("whole_units", "flag", "", "Build and retire whole units only.", False),
    Column("lifetime_years", "number", "years", "In a pathway: lifetime of new capacity.", inf, 0, inf, True),
)
_ENDS = (_zone("from_zone", "Zone that positive flow leaves."), _zone("to_zone", "Zone that positive flow enters."))
_VARIABLE_COST = Column(
    "variable_cost_per_mwh", "series", "money/MWh", "Variable cost, excluding fuel.", 0.0, merge="mean"
)
_AVAILABILITY = _share("availability", "Maximum output or flow, as a share of capacity.", 1.0, "series", "mean")
_RAMPS = (
    Column("ramp_up_per_hour", "number", "share/h", "Ramp-up limit, as a share of capacity.", inf, low=0),
    Column("ramp_down_per_hour", "number", "share/h", "Ramp-down limit, as a share of capacity.", inf, low=0),
)
_COMMITMENT = (
    Column(
        "commitment",
        "text",
        "",
        "Unit commitment: `integer` switches whole units on and off, and `relaxed` allows fractions of a unit.",
        "none",
        choices=("none", "relaxed", "integer"),
    ),
    Column("single_unit", "flag", "", "Commit the whole capacity as one unit, whatever size is built.", False),
    Column("start_cost_per_mw", "number", "money/MW", "Start-up cost per MW started.", 0.0, low=0),
    Column("stop_cost_per_mw", "number", "money/MW", "Shut-down cost per MW stopped.", 0.0, low=0),
    Column("start_cost_per_unit", "series", "money", "Start-up cost per unit, whatever its size.", 0.0, low=0),
    Column("stop_cost_per_unit", "series", "money", "Shut-down cost per unit, whatever its size.", 0.0, low=0),
    Column("stand_by_cost_per_unit_hour", "series", "money/h", "Hourly cost of each unit that is on.", 0.0),
    _share(
        "start_output",
        "Maximum output in the step of a start-up. Blank: the larger of `min_output` and one step's ramp.",
        nan,
    ),
    _share("stop_output", "Maximum output in the step before a shut-down. Blank: as for `start_output`.", nan),
    Column("min_up_hours", "number", "h", "Minimum up time.", 0.0, low=0),
    Column("min_down_hours", "number", "h", "Minimum down time.", 0.0, low=0),
    Column(
        "initial_units_on",
        "number",
        "units",
        "Units that are on before each cycle starts. Blank: commitment is cyclic, so the last step precedes the first.",
        nan,
        low=0,
        merge="sum",
    ),
    Column(
        "initial_hours",
        "number",
        "h",
        "How long the `initial_units_on` have been on or, if 0, all units have been off. Blank: long enough to switch.",
        inf,
        low=0,
        above_low=True,
    ),
)
COMMITMENT_COLUMNS = tuple(column.name for column in _COMMITMENT)
_OUTAGES = (
    _share("forced_outage_rate", "For adequacy: share of the time that a unit is on forced outage.", 0.0, merge="mean"),
    Column("mean_repair_hours", "number", "h", "Mean duration of a forced outage.", 24.0, 0, inf, True, merge="mean"),
    Column("cold_outage_factor", "number", "factor", "Multiplies the failure rate on cold days.", 1.0, 0, merge="mean"),
    Column(
        "outage_unit_mw",
        "number",
        "MW",
        "Capacity lost in one outage. Blank: `unit_mw` with whole units or commitment, otherwise the whole asset.",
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
    "Axis of the ELCC surfaces (see `elcc_facets`) to which capacity times `capacity_credit` is added.",
    "none",
    choices=("none", "wind", "solar", "storage"),
)
_POSITION = (
    Column("latitude", "number", "degrees north", "For maps and clustering.", nan, -90, 90, merge="mean"),
    Column("longitude", "number", "degrees east", "For maps and clustering.", nan, -180, 180, merge="mean"),
)
_ZONES = Column("zones", "list", "", "Zones to which the row applies. Blank: all.", (), refers_to="zones")
_LOSSES = Column("count_storage_losses", "flag", "", "Count storage losses as part of demand.", False)


def _level(lowest: float) -> tuple[Column, ...]:
    """The columns of what stores energy, whose level cannot go below `lowest` times its capacity."""
    return (
        Column("min_level", "series", "share", "Minimum share of energy capacity held.", 0.0, lowest, 1, merge="mean"),
        Column("max_level", "series", "share", "Maximum share of energy capacity held.", 1.0, lowest, 1, merge="mean"),
        _share("self_discharge_per_hour", "Share of the stored energy lost each hour.", 0.0),
        Column("holding_cost_per_mwh_hour", "series", "money/MWh/h", "Cost of keeping energy stored.", 0.0),
        Column(
            "initial_level_mwh",
            "number",
            "MWh",
            "Stored energy before each cycle starts; the final level is then free. Blank: the level is cyclic.",
            nan,
            low=-inf if lowest else 0,
            merge="sum",
        ),
        Column("long_duration", "flag", "", "Carries energy between representative periods.", False),
        Column("carries_over", "flag", "", "In a pathway: each year starts at the previous year's final level.", False),
    )


def _penalty(name: str, unit: str) -> Column:
    return Column(name, "number", unit, "Penalty per unit of violation. Blank: the constraint is hard.", inf, low=0)


ZONES = Table(
    "zones",
    "Nodes of the network, like PyPSA's buses. Supply and demand balance in each zone in every step.",
    (
        *_POSITION,
        Column("carrier", "text", "", "Energy carrier. Zones of different carriers are never merged.", "electricity"),
        Column("demand_scale", "series", "factor", "Multiplies the zone's demand, as for load growth.", 1.0, low=0),
        Column("extra_demand_mw", "series", "MW", "Added to the scaled demand, for example for a new load.", 0.0),
    ),
)
FUELS = Table(
    "fuels",
    "Fuels that generators burn.",
    (
        Column("price_per_mmbtu", "series", "money/MMBtu", "Fuel price."),
        Column("co2_t_per_mmbtu", "number", "t/MMBtu", "CO2 released by burning the fuel.", 0.0),
        Column("piped", "flag", "", "The fuel comes through the gas network, and is paid for on entry.", False),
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
        Column("fuel", "text", "", "Fuel that the generator burns.", "", refers_to="fuels"),
        Column("gas_nodes", "list", "", "Nodes from which it can draw a `piped` fuel.", (), refers_to="gas_nodes"),
        Column("heat_rate_mmbtu_per_mwh", "number", "MMBtu/MWh", "Fuel burnt per unit of output.", 0.0, low=0),
        _share("capture_share", "Share of the fuel's CO2 that is captured.", 0.0),
        _share("start_capture_share", "Share captured of the CO2 from start-up fuel. Blank: `capture_share`.", nan),
        Column("capture_cost_per_t", "number", "money/t", "Cost of disposing of captured CO2.", 0.0),
        Column("biogenic", "flag", "", "The fuel is carbon-neutral, so captured CO2 counts as negative.", False),
        Column("co2_t_per_mwh", "series", "t/MWh", "CO2 emitted in addition to that from `fuel`.", 0.0),
        _AVAILABILITY,
        Column(
            "min_output",
            "series",
            "share",
            "Minimum output, as a share of capacity (with commitment: of committed capacity). Negative: can consume.",
            0.0,
            low=-1,
            high=1,
            merge="mean",
        ),
        *_RAMPS,
        *_COMMITMENT,
        Column("start_fuel_mmbtu_per_mw", "number", "MMBtu/MW", "Start-up fuel per MW started.", 0.0, low=0),
        Column("no_load_mmbtu_per_mw_hour", "number", "MMBtu/MW/h", "No-load fuel use of committed capacity.", 0.0),
        Column("renewable", "flag", "", "Counts towards renewable shares, and its curtailment is reported.", False),
        Column("curtailment_cost_per_mwh", "series", "money/MWh", "Cost of available output left unused.", 0.0),
        _CREDIT,
        _ELCC_AXIS,
        *_OUTAGES,
    ),
)
STORAGE = Table(
    "storage",
    "Batteries, pumped hydro and the like. Power (MW) and energy capacity (MWh) are sized separately.",
    (
        _zone(),
        *_ASSET,
        *_size("mw"),
        *_size("mwh"),
        Column("min_duration_hours", "number", "h", "Minimum ratio of energy capacity to power.", 0.0, low=0),
        Column("max_duration_hours", "number", "h", "Maximum ratio of energy capacity to power.", inf, low=0),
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
            "charge_availability", "series", "share", "Maximum charging, as a share of power.", 1.0, 0, merge="mean"
        ),
        Column("shared_power", "flag", "", "Charge and discharge together stay within the power capacity.", False),
        Column("exclusive", "flag", "", "Forbid simultaneous charge and discharge, with a binary variable.", False),
        Column(
            "limited_by_level",
            "text",
            "",
            "`discharge`: a step can release only what is stored at its start. `both`: charging must also fit then.",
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
            "Cost of virtual discharge (GenX): energy held back to count towards reserve margins. Blank: not allowed.",
            nan,
            low=0,
        ),
        Column("reserves_by_mode", "flag", "", "Limit reserves from charging and from discharging separately.", False),
        _CREDIT,
        _ELCC_AXIS,
        *_OUTAGES,
    ),
)
STORES = Table(
    "stores",
    "Energy stores with no power limit, like PyPSA's. Connect one through converters to add power limits and losses.",
    (
        _zone(),
        *_ASSET,
        *_size("mwh"),
        _VARIABLE_COST,
        Column("co2_t_per_mwh", "series", "t/MWh", "CO2 emitted per MWh withdrawn, and credited per MWh stored.", 0.0),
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
        Column("reservoir_fixed_cost_per_mwh_year", "number", "money/MWh/year", "Fixed cost of the reservoir.", 0.0),
        Column("discharge_efficiency", "number", "share", "Output per unit of water released.", 1.0, 0, 1, True),
        Column("output_within_level", "flag", "", "Limit a step's output to the energy stored at its start.", False),
        Column("inflow", "series", "share", "Inflow, as a share of capacity.", low=0, merge="mean"),
        _VARIABLE_COST,
        _AVAILABILITY,
        _share("min_output", "Minimum river flow (output plus spill), as a share of capacity.", 0.0, "series", "mean"),
        _share("min_generation", "Minimum output without spill, as a share of capacity.", 0.0, "series", "mean"),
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
        Column("backward_share", "number", "factor", "Ratio of the backward to the forward flow limit.", 1.0, low=0),
        Column("forward_cost_per_mwh", "series", "money/MWh", "Wheeling charge on positive flow.", 0.0, low=0),
        Column("backward_cost_per_mwh", "series", "money/MWh", "Wheeling charge on negative flow.", 0.0, low=0),
        Column("import_co2_t_per_mwh", "number", "t/MWh", "CO2 of imports into the zones of a CO2 cap.", 0.0, low=0),
        Column("reactance", "number", "any one unit", "For DC power flow. Blank: flow is freely controllable.", nan),
        Column("phase_shift_degrees", "series", "degrees", "Transformer phase shift. Give `reactance` in rad/MW.", 0.0),
        Column("phase_shift_range_degrees", "number", "degrees", "Range of phase-shift control, either way.", 0.0, 0),
        Column("max_angle_degrees", "number", "degrees", "Angle limit. Give `reactance` in rad/MW.", inf, low=0),
        _CREDIT,
        *_OUTAGES,
    ),
)
CONVERTERS = Table(
    "converters",
    "Like PyPSA's links: electrolysers, heat pumps, HVDC. Capacity and costs refer to the input, at `from_zone`.",
    (
        *_ENDS,
        *_ASSET,
        *_size("mw"),
        Column("efficiency", "series", "MWh/MWh", "Output per unit of input.", 1.0),
        Column("second_zone", "text", "", "Zone that receives a second output.", "", refers_to="zones"),
        Column("second_efficiency", "series", "MWh/MWh", "Second output per unit of input. Negative: an input.", 0.0),
        _VARIABLE_COST,
        Column("availability", "series", "share", "Maximum input, as a share of capacity.", 1.0, -1, 1, merge="mean"),
        Column(
            "min_output", "series", "share", "Minimum input. Negative allows reverse flow.", 0.0, -1, 1, merge="mean"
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
        Column("converter", "text", "", "Converter that has this output or input.", refers_to="converters"),
        _zone(about="Zone that it feeds or draws from."),
        Column("efficiency", "series", "MWh/MWh", "Output per unit of the converter's input. Negative: an input."),
    ),
)
OUTPUT_SEGMENTS = Table(
    "output_segments",
    "Convex piecewise-linear costs and fuel use. Each row adds a cost or fuel use to the output above a breakpoint.",
    (
        Column("asset", "text", "", "A generator, converter, hydro or storage plant, or store.", refers_to="assets"),
        Column("above_share", "number", "share", "Share of capacity (with commitment: of committed capacity)."),
        Column("extra_cost_per_mwh", "number", "money/MWh", "Rise in marginal cost at `above_share`.", 0.0, low=0),
        Column("extra_mmbtu_per_mwh", "number", "MMBtu/MWh", "Rise in marginal heat rate at that share.", 0.0, low=0),
    ),
)
FLEXIBLE_DEMAND = Table(
    "flexible_demand",
    "Demand that can be shifted in time. Its output is the demand deferred in a step, less the shifted demand served.",
    (
        _zone(),
        *_ASSET,
        *_size("mw"),
        _share("availability", "Maximum demand deferred, as a share of capacity.", 1.0, "series", "mean"),
        Column("max_delay_hours", "number", "h", "Longest time by which demand can be delayed.", 0.0, low=0),
        Column("max_advance_hours", "number", "h", "Longest time by which demand can be brought forward.", 0.0, low=0),
        Column("efficiency", "number", "share", "Shifted demand that is met per MWh consumed.", 1.0, 0, 1, True),
        Column("shift_cost_per_mwh", "series", "money/MWh", "Cost of deferring demand.", 0.0, merge="mean"),
        Column("variable_cost_per_mwh", "series", "money/MWh", "Cost of serving shifted demand.", 0.0, merge="mean"),
        _CREDIT,
    ),
)
CO2_STORES = Table(
    "co2_stores",
    "Sites that take captured CO2.",
    (
        Column("cost_per_t", "number", "money/t", "Cost of storing CO2.", 0.0),
        Column("max_t", "number", "t/year", "Maximum CO2 stored per year, in every scenario.", inf, low=0),
    ),
)
CO2_PIPELINES = Table(
    "co2_pipelines",
    "Pipelines that carry all CO2 captured in a zone to a store. Without this table, transport and storage are free.",
    (
        _zone(),
        Column("co2_store", "text", "", "CO2 store at the end of the pipeline.", refers_to="co2_stores"),
        *_ASSET,
        *_size("t_per_hour"),
        Column("electricity_mwh_per_t", "number", "MWh/t", "Electricity used in the zone for compression.", 0.0, low=0),
        Column("standing_mw_per_t_per_hour", "number", "MW/(t/h)", "Constant load per unit of capacity.", 0.0, low=0),
    ),
)
GAS_NODES = Table(
    "gas_nodes",
    "Nodes of the gas network. Supply and demand balance at each node on every day.",
    (
        *_POSITION,
        Column("unserved_cost_per_mmbtu", "number", "money/MMBtu", "Price of unserved gas demand.", 10_000.0, low=0),
    ),
)
GAS_SUPPLIES = Table(
    "gas_supplies",
    "Injection points: border crossings, LNG terminals, wells.",
    (
        _gas_node("gas_node", "Node at which the gas is injected."),
        *_ASSET,
        *_size("mmbtu_per_day"),
        _AVAILABILITY,
        _share("min_output", "Minimum injection, as a share of capacity.", 0.0, "series"),
        Column("extra_cost_per_mmbtu", "series", "money/MMBtu", "Paid on top of the piped fuel's price.", 0.0),
        Column(
            "renewable_price_per_mmbtu",
            "number",
            "money/MMBtu",
            "Price of carbon-neutral gas, which shares this supply's capacity. Blank: none is offered.",
            nan,
        ),
    ),
)
PIPELINES = Table(
    "pipelines",
    "One-way gas pipelines. For a build-or-not decision, set `whole_units` and a maximum capacity of one unit.",
    (
        _gas_node("from_node", "Node at which gas enters."),
        _gas_node("to_node", "Node at which gas leaves."),
        *_ASSET,
        *_size("mmbtu_per_day"),
        _AVAILABILITY,
    ),
)
LNG_STORES = Table(
    "lng_stores",
    "LNG tanks (MMBtu) with their vaporisers (MMBtu/day) and liquefiers. A tank ends each cycle where it began.",
    (
        Column("gas_nodes", "list", "", "Nodes that the tank draws from and feeds.", refers_to="gas_nodes"),
        *_ASSET,
        *_size("mmbtu_per_day"),
        *_size("mmbtu"),
        Column("liquefaction_mmbtu_per_day", "number", "MMBtu/day", "Maximum gas drawn for liquefaction.", low=0),
        _share("liquefaction_efficiency", "Share of the gas drawn that is stored.", 1.0),
        Column(
            "vaporisation_efficiency", "number", "share", "Share of released LNG that is delivered.", 1.0, 0, 1, True
        ),
        _share("boil_off_per_day", "Share of the stored LNG lost each day.", 0.0),
        _AVAILABILITY,
    ),
)
DEMAND_SEGMENTS = Table(
    "demand_segments",
    "Parts of demand that may go unserved at a price. If given, they replace `case.unserved_cost_per_mwh`.",
    (
        _ZONES,
        _share("share", "Largest part of a zone's demand in this segment.", 1.0),
        Column("cost_per_mwh", "number", "money/MWh", "Cost of unserved demand in this segment.", low=0),
        _CREDIT,
    ),
)
CO2_CAPS = Table(
    "co2_caps",
    "Yearly limits on CO2, each met in every scenario: `emissions <= max_t + max_t_per_mwh x served demand`.",
    (
        _ZONES,
        Column(
            "sector",
            "text",
            "",
            "Emissions that count. `gas` means gas burnt outside power plants. If `zones` is given, only power counts.",
            "all",
            choices=("all", "power", "gas"),
        ),
        Column("max_t", "number", "t/year", "The limit as a mass.", nan),
        Column("max_t_per_mwh", "number", "t/MWh", "The limit per MWh of served demand.", nan, low=0),
        _LOSSES,
        _penalty("penalty_per_t", "money/t"),
    ),
)
RENEWABLE_SHARES = Table(
    "renewable_shares",
    "Minimum share of yearly demand that qualifying plants must generate, in every scenario.",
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
        Column("min_share", "number", "share", "Required share of demand.", low=0, high=1),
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
        Column("min_mw", "number", "MW", "Minimum total capacity.", 0.0, low=0),
        Column("max_mw", "number", "MW", "Maximum total capacity.", inf, low=0),
    ),
)
RESERVE_MARGINS = Table(
    "reserve_margins",
    "Capacity reserve margins: supply, weighted by `capacity_credit`, must exceed demand by a margin in every step.",
    (
        _ZONES,
        Column("margin", "number", "share", "The margin above demand.", low=0),
        _penalty("penalty_per_mwh", "money/MWh"),
    ),
)
RESERVES = Table(
    "reserves",
    "Operating reserve products: spare capacity to raise or lower output, held in every step.",
    (
        _ZONES,
        Column("direction", "text", "", "Which way output must be able to move.", choices=("up", "down", "both")),
        Column("requirement_mw", "series", "MW", "Reserve required.", 0.0, low=0),
        _share("demand_share", "Further reserve required, as a share of the zones' demand.", 0.0),
        Column(
            "groups",
            "list",
            "",
            "Groups or technologies that may provide it. Blank: generators with commitment, hydro and storage.",
            (),
            refers_to="groups",
        ),
        Column("response_minutes", "number", "min", "Time allowed for ramping. Blank: no ramp limit.", inf, low=0),
        Column("output_share", "number", "share", "Maximum ratio of a thermal plant's reserve to output.", inf, low=0),
        _share("renewable_share", "Maximum share of the requirement that `renewable` generators provide.", 1.0),
        Column("sustain_hours", "number", "h", "How long storage must be able to deliver the reserve.", 1.0, low=0),
        _penalty("penalty_per_mwh", "money/MWh"),
    ),
)
RESERVE_OFFERS = Table(
    "reserve_offers",
    "Limits and costs of an asset's reserve provision. An asset that is not listed has no such limit or cost.",
    (
        Column("reserve", "text", "", "Reserve product.", refers_to="reserves"),
        Column("asset", "text", "", "Asset that provides the reserve.", refers_to="assets"),
        Column("max_share", "series", "share", "Share of capacity (with commitment: of committed capacity).", 1.0, 0),
        Column("cost_per_mw_hour", "series", "money/MW/h", "Cost of providing the reserve.", 0.0),
    ),
)
PLANNING_MARGINS = Table(
    "planning_margins",
    "Credited capacity, plus the effective load-carrying capability (ELCC) from `elcc_facets`, must reach a total.",
    (_ZONES, Column("required_mw", "number", "MW", "Peak demand with its margin, less firm imports.", low=0)),
)
ELCC_FACETS = Table(
    "elcc_facets",
    "Each facet is a linear function of the capacity on each `elcc_axis`. A surface's ELCC is its lowest facet.",
    (
        Column("planning_margin", "text", "", "Margin that the surface counts towards.", refers_to="planning_margins"),
        Column("surface", "text", "", "Label shared by the facets of one surface, such as `renewables`."),
        Column("intercept_mw", "number", "MW", "ELCC at zero capacity.", 0.0),
        Column("wind_slope", "number", "MW/MW", "ELCC per MW on the wind axis.", 0.0, low=0),
        Column("solar_slope", "number", "MW/MW", "ELCC per MW on the solar axis.", 0.0, low=0),
        Column("storage_slope", "number", "MW/MW", "ELCC per MW of storage power that lasts four hours.", 0.0, 0),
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
            "Whether the constraint holds in each step, for each year's totals, or for their sum over a pathway.",
            "year",
            choices=("step", "year", "pathway"),
        ),
        Column(
            "sense", "text", "", "How the left side compares with the limit.", choices=("at most", "at least", "equal")
        ),
        Column("limit", "series", "the terms'", "The right side. A yearly constraint uses the mean of a profile."),
        Column("years", "list", "", "Investment years in which it applies. Blank: all.", (), refers_to="years"),
        _penalty("penalty", "money/unit"),
    ),
)
CONSTRAINT_TERMS = Table(
    "constraint_terms",
    "The terms on the left side of `constraints`. Each is a factor times a quantity of an asset or zone.",
    (
        Column("constraint", "text", "", "Constraint to which the term belongs.", refers_to="constraints"),
        Column("quantity", "text", "", "Quantity that the term counts.", choices=tuple(QUANTITIES)),
        Column(
            "of",
            "text",
            "",
            "An asset, or a group or technology to sum over. For `demand` and `unserved`, a zone.",
            refers_to="assets or zones",
        ),
        Column("factor", "series", "factor", "Coefficient of the quantity.", 1.0),
        Column("reserve", "text", "", "For the quantity `reserve`: which product.", "", refers_to="reserves"),
        Column("previous_step", "flag", "", "Take the `output` or `reserve` of the step before.", False),
    ),
)
YEARS = Table(
    "years",
    "Investment years, named by their number. With this table the study plans a pathway; see `changes`.",
    (
        Column(
            "weight",
            "number",
            "years",
            "Weight of the year's cost. Blank: from `model.discount_rate`.",
            nan,
            0,
            inf,
            True,
        ),
        Column("co2_price_per_t", "number", "money/t", "CO2 price in this year. Blank: `case.co2_price_per_t`.", nan),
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
    """The files from which `demand` is read, and how. Default: the table's own file."""
    profiles: Sources = ()
    """The files from which `profiles` is read, and how. Default: the table's own file."""
    gas_demand: Sources = ()
    """The files from which `gas_demand` is read, and how. Default: the table's own file."""
    trim_series: bool = False
    """Cut series with time stamps to the time span that all of them cover."""
    money: str = "USD"
    """The currency of every cost."""
    step_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Length of a step. Default: the spacing of the time stamps, or one hour."""
    year_hours: float | None = Field(default=None, gt=0, le=MOST_YEAR_HOURS)
    """Hours that the series represent in total. Default: their own length if that is a year, otherwise 8,760."""
    cycle_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Cut the series into cycles of this length. Storage and commitment are cyclic within each. Default: one cycle."""
    wrap_ramps: bool = True
    """Apply ramp limits between a cycle's last step and its first. Plants with commitment ignore this key."""
    unserved_cost_per_mwh: float = Field(default=10_000.0, gt=0)
    """Cost of unserved demand (the value of lost load). `inf` forbids unserved demand."""
    co2_price_per_t: float = Field(default=0.0, allow_inf_nan=False)
    """Price of all CO2 emitted."""

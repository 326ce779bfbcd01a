"""The `[model]` section of a portfolio study."""

from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scengep.limits import LARGEST_NUMBER, MOST_YEAR_HOURS, beyond_limit
from scengep.values import Options

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class MixOptions(Options):
    """The `[model.mix]` section, which only formulation 1 reads."""

    budget: float | None = Field(default=None, ge=0)
    """Maximum investment, in millions. Default: `model.budget`."""
    min_technologies: int = Field(default=0, ge=0)
    """Minimum number of technologies selected."""
    min_share: float = Field(default=0.0, ge=0, le=1)
    """Minimum share of demand that a selected technology supplies."""
    max_energy_mwh: float = Field(default=inf, gt=0)
    """Maximum energy from one technology."""
    capacity_limits: bool = True
    """Whether each technology's `max_mw` applies."""
    fixed_cost: Literal["per_mw", "per_technology"] = "per_mw"
    """`per_technology` charges one MW's fixed cost, divided by the lifetime, for each technology selected."""


class HistoryOptions(Options):
    """The `[model.history]` section: hourly series to which the price and the capture factors are fitted."""

    price_file: str
    """A table with time stamps in its first column, and hourly prices."""
    price_column: str
    """The column of the prices."""
    output_file: str | None = None
    """A table like `price_file` with the hourly output of technologies, in any unit. Default: `price_file`."""
    output_columns: dict[str, str] = Field(default_factory=dict)
    """The column that holds each technology's output, as `technology = "header"`."""
    baseline: Literal["study", "mean", "trend"] = "study"
    """What the scenarios vary around: the study's own tables, or the history's mean or its trend."""


class PortfolioOptions(Options):
    """The `[model]` section of a portfolio study."""

    kind: Literal["portfolio"] = "portfolio"
    """The model family."""
    formulation: Literal[1, 2, 3] = 3
    """1 finds the cheapest mix for one year. 2 maximises profit at the baseline prices. 3 maximises profit over
    scenarios, with capture factors, price blocks and a CO2 price."""
    technologies_file: str = "technologies.csv"
    """The table of technologies."""
    years_file: str = "years.csv"
    """The table of years, with the baseline price."""
    contracts_file: str | None = None
    """The table of contracts that may be signed."""
    money: str = Field(default="EUR", pattern=r"^[A-Za-z]+$")
    """The currency of the tables. The budget and the results are in millions of it."""
    budget: float = Field(default=inf, ge=0)
    """Cash at the start, in millions. Later investment is paid from it and from earnings. Default: no limit."""
    demand_mwh: Amount | None = None
    """The whole market's demand in the first year, unless the table of years gives demand."""
    demand_growth: float = Field(default=0.0, gt=-1, allow_inf_nan=False)
    """Yearly growth of demand, on top of any in the table of years."""
    market_share: float = Field(default=1.0, gt=0, le=1)
    """Share of the market's demand that the investor can serve."""
    horizon_years: int | None = Field(default=None, ge=1)
    """Years to plan for. Default: all in the table of years."""
    year_hours: float = Field(default=8760.0, gt=0, le=MOST_YEAR_HOURS)
    """Hours in a year."""
    net_revenue_factor: float = Field(default=1.0, gt=0, lt=LARGEST_NUMBER)
    """Share of sales that is left after tax, grid and balancing charges."""
    co2_price_per_t: Amount = 0.0
    """CO2 price in the first year, added to any in the table of years."""
    co2_price_rise_per_year: float = Field(default=0.0, allow_inf_nan=False)
    """Amount by which the CO2 price rises each year."""
    block_shares: tuple[Amount, ...] = (1.0,)
    """Size of each price block (a tranche of sales with its own price), as a share of the investor's demand."""
    block_price_factors: tuple[Amount, ...] = (1.0,)
    """Share of the market price that each block pays."""
    discount_rate: float = Field(default=0.0, ge=0, lt=1)
    """Yearly rate at which cash is discounted to the first year: 0.05 is 5%."""
    retirement: bool = True
    """New plant closes at the end of its lifetime."""
    salvage: bool = False
    """Credit the share of an investment whose lifetime is unused at the end of the horizon."""
    history: HistoryOptions | None = None
    mix: MixOptions = Field(default_factory=MixOptions)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.block_shares or len(self.block_shares) != len(self.block_price_factors):
            raise ValueError("`block_shares` and `block_price_factors` need one entry each for every block")
        if sum(self.block_shares) > 1 + 1e-9:
            raise ValueError(f"`block_shares` sum to {sum(self.block_shares):g}, more than 1")
        if LARGEST_NUMBER <= self.budget < inf:
            raise ValueError(f"a `budget` of {beyond_limit(self.budget)}. Leave it out for none.")
        return self

    @property
    def unit(self) -> str:
        return f"M{self.money}"

    @property
    def price_driver(self) -> str:
        return f"price_{self.money.lower()}_per_mwh"

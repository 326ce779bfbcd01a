"""What planners read of the gas network, day by day."""

import numpy as np
import pandas as pd

from scengep.aggregation.time.gas_days import DAY_WEIGHT, daily, daily_series
from scengep.case.case import GAS_DEMAND, Conditions
from scengep.models.system.gas import BALANCE_PARTS
from scengep.models.system.program import System
from scengep.values import Floats


class GasRun:
    """One scenario's gas, from `gas_outputs` and the duals of its balances, which are repeated for each step."""

    def __init__(self, system: System, conditions: Conditions, outputs: Floats, duals: Floats) -> None:
        self.system, self.nodes, series = system, system.case.tables["gas_nodes"].index, daily_series(conditions)
        self.demand, self.weights = series[daily(GAS_DEMAND)], series[DAY_WEIGHT][:, 0]
        self.assets = [asset for asset in system.all_assets if not asset.zones]
        edges = np.cumsum([len(self.nodes) * len(BALANCE_PARTS), len(self.assets)])
        parts, self.flows, self.tanks = np.split(outputs.reshape(len(self.weights), -1), edges, axis=1)
        self.parts = dict(zip(BALANCE_PARTS, parts.reshape(len(parts), len(self.nodes), -1).T, strict=True))
        self.boundaries = conditions.timeline.boundaries(24)
        self.prices = duals[list(self.boundaries[:-1])] / np.where(self.weights > 0, self.weights, np.nan)[:, None]

    def bills(self, burnt_mmbtu: Floats) -> Floats:
        """What each generator's gas costs at its cheapest node. `burnt_mmbtu` is steps x those that draw gas."""
        by_day = iter(np.add.reduceat(burnt_mmbtu, self.boundaries[:-1]).T)
        prices = np.nan_to_num(self.prices)
        return np.array(
            [
                next(by_day) @ prices[:, self.nodes.get_indexer(list(nodes))].min(axis=1) if nodes else 0.0
                for nodes in self.system.case.tables["generators"]["gas_nodes"]
            ]
        )

    def outcome(self) -> dict[str, float]:
        totals = {part: float(values.sum(axis=0) @ self.weights) for part, values in self.parts.items()}
        return {
            "gas_demand_mmbtu": float(self.weights @ self.demand.sum(axis=1)),
            "gas_to_power_mmbtu": totals["to_power"],
            "renewable_gas_mmbtu": totals["renewable"],
            "unserved_gas_mmbtu": totals["unserved"],
        }

    def daily(self) -> pd.DataFrame:
        """For the whole network."""
        totals = {part: self.parts[part].sum(axis=0) for part in BALANCE_PARTS if not part.startswith("piped")}
        days = {"day": np.arange(len(self.weights)) + 1, "weight_days": self.weights, "demand": self.demand.sum(axis=1)}
        return pd.DataFrame(days | totals | {"lng_level_mmbtu": self.tanks[:, 1::2].sum(axis=1)})

    def detail(self) -> dict[str, pd.DataFrame]:
        days = np.arange(len(self.weights)) + 1
        nodes = {"day": np.repeat(days, len(self.nodes)), "gas_node": np.tile(self.nodes, len(days))}
        values = {"demand": self.demand, **{part: each.T for part, each in self.parts.items()}, "price": self.prices}
        names = [asset.name for asset in self.assets]
        tanks = [asset.name for asset in self.assets if asset.table == "lng_stores"]
        wide = {"gas_flows": (self.flows, names), "lng_intake": (self.tanks[:, ::2], tanks)}
        wide["lng_levels"] = self.tanks[:, 1::2], tanks
        frames = {name: pd.DataFrame(each.round(8) + 0.0, columns=own) for name, (each, own) in wide.items() if own}
        for frame in frames.values():
            frame.insert(0, "day", days, allow_duplicates=True)
        return {"gas_balance": pd.DataFrame(nodes | {name: each.ravel() for name, each in values.items()}), **frames}

"""Seeded random PyPSA networks that mix every supported component and attribute. All are feasible and bounded."""

import numpy as np
import pandas as pd
import pypsa


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.steps = int(self.random.integers(5, 10))

    def chance(self, probability=0.5):
        return bool(self.random.random() < probability)

    def number(self, low, high):
        return float(self.random.uniform(low, high))

    def pick(self, items):
        return items[self.random.integers(len(items))]

    def pair(self, items):
        return [str(item) for item in self.random.choice(items, 2, replace=False)]

    def series(self, low, high):
        return self.random.uniform(low, high, self.steps) if self.chance() else self.number(low, high)

    def some(self, probability=0.4, **attributes):
        return {name: value for name, value in attributes.items() if self.chance(probability)}

    def size(self, nominal, modular):
        size = {nominal: self.number(20, 80), "capital_cost": self.number(5, 120), "active": self.chance(0.93)}
        if self.chance(0.6):
            size |= {f"{nominal}_extendable": True, f"{nominal}_max": self.number(90, 200)}
            size |= self.some(0.3, **{f"{nominal}_min": self.number(0, 30), "fom_cost": self.number(0, 20)})
            if self.chance(0.2):
                size |= {
                    "overnight_cost": self.number(1e5, 5e5),
                    "discount_rate": 0.06,
                    "lifetime": 20,
                    "capital_cost": 0,
                }
            if modular and self.chance(0.3):
                size[f"{nominal}_mod"] = self.number(10, 30)
            elif self.chance(0.1):
                size |= {f"{nominal}_set": self.number(35, 80), "active": True}  # PyPSA fails on it if inactive
        return size


def random_network(seed):
    dice, network = Dice(seed), pypsa.Network()
    stochastic, modular, even = seed % 4 == 3, seed % 5 == 2, dice.chance(0.7)
    network.set_snapshots(dice.pick([pd.date_range("2030-01-01", periods=dice.steps, freq="2h"), range(dice.steps)]))
    network.snapshot_weightings["stores"] = (
        dice.pick([1.0, 2.0, 0.5]) if even else dice.random.uniform(1, 3, dice.steps)
    )
    network.snapshot_weightings["objective"] = dice.series(1, 4)
    network.snapshot_weightings["generators"] = dice.series(1, 4)
    network.add("Carrier", ["AC", "DC", "heat", "wind", "gas", "oil"], co2_emissions=[0, 0, 0, 0, 0.2, 0.3])

    grid = ["NA", "01", "1", "north, east"][: dice.pick([2, 3, 4, 4])]
    current = dice.pick(["AC", "AC", "DC"])
    for bus in grid:
        network.add("Bus", bus, carrier=current, v_nom=dice.pick([110.0, 220.0]))
    network.add("Bus", "heat", carrier="heat")
    buses = [*grid, "heat"]
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=dice.series(20, 120))
        network.add("Generator", f"backup {bus}", bus=bus, p_nom=2e3, marginal_cost=dice.number(200, 400))
        network.add("Generator", f"dump {bus}", bus=bus, p_nom=2e3, sign=-1, marginal_cost=dice.number(1, 9))
    network.add("Load", "more", bus=dice.pick(buses), p_set=dice.series(0, 50), **dice.some(sign=1, active=False))

    def ramps():
        return dice.some(ramp_limit_up=dice.number(0.05, 0.4), ramp_limit_down=dice.number(0.05, 0.4)) if even else {}

    for number in range(5):
        carrier = dice.pick(["wind", "gas"])
        attributes = dice.size("p_nom", modular) | dice.some(efficiency=dice.series(0.3, 0.6))
        attributes |= dice.some(0.1, sign=dice.pick([0.5, -1.0]))
        if (
            "p_nom_extendable" not in attributes
            and carrier == "wind"
            and dice.chance()
            and attributes.get("sign", 1) > 0
        ):
            attributes["p_set"] = np.where(dice.random.random(dice.steps) < 0.5, np.nan, dice.number(0, 15))
        else:
            attributes |= dice.some(0.7, p_max_pu=dice.series(0.2, 1)) | ramps()
            attributes |= (
                dice.some(p_min_pu=dice.series(0, 0.15)) if carrier == "wind" and "sign" not in attributes else {}
            )
        bus, cost = dice.pick(buses), dice.series(0, 60)
        network.add("Generator", f"unit {number}", bus=bus, carrier=carrier, marginal_cost=cost, **attributes)
    _add_branches(network, dice, grid, modular, ramps)
    _add_storage(network, dice, buses, modular)

    if dice.chance(0.7):
        network.add("GlobalConstraint", "co2", sense="<=", constant=dice.number(50, 600))
    if not stochastic and dice.chance():
        bus = dice.pick(buses)
        network.add("Generator", "farm", bus=bus, carrier="wind", p_nom_extendable=True, capital_cost=300)
        limit = {"sense": dice.pick(["<=", ">=", "=="]), "constant": dice.number(420, 450), **dice.some(bus=bus)}
        network.add("GlobalConstraint", "wind", type="tech_capacity_expansion_limit", carrier_attribute="wind", **limit)
    if stochastic:
        _add_scenarios(network, dice)
    return network


def _add_branches(network, dice, grid, modular, ramps):
    for number in range(dice.pick([1, 3, 5])):
        kind = dice.pick(["Line", "Line", "Transformer"])
        scale = 10 if kind == "Line" else 0.05
        attributes = dice.size("s_nom", modular) | dice.some(s_max_pu=dice.series(0.4, 1))
        attributes |= dice.some(tap_ratio=1.1) if kind == "Transformer" else {}
        start, end = dice.pair(grid)
        x, r = scale * dice.number(0.5, 2), scale * dice.number(0.1, 1)
        network.add(kind, f"unit {number}", bus0=start, bus1=end, x=x, r=r, **attributes)
    start, end = dice.pair(grid)
    network.add("Link", "cable", bus0=start, bus1=end, p_min_pu=-1, **dice.size("p_nom", modular))
    for number in range(2):
        start, end = dice.pair(grid)
        attributes = dice.size("p_nom", modular) | ramps()
        attributes |= dice.some(p_min_pu=dice.series(-0.8, 0.1), p_max_pu=dice.series(0.4, 1))
        attributes |= dice.some(0.7, efficiency=dice.series(0.5, 1), marginal_cost=dice.series(0, 8))
        attributes |= {"bus2": "heat", "efficiency2": dice.series(-0.2, 0.5)} if dice.chance() else {}
        network.add("Link", f"link {number}", bus0=start, bus1=end, **attributes)


def _add_storage(network, dice, buses, modular):
    for number in range(2):
        attributes = dice.some(
            0.5,
            max_hours=dice.number(1, 6),
            efficiency_store=dice.number(0.7, 1),
            efficiency_dispatch=dice.number(0.7, 1),
            standing_loss=dice.number(0, 0.1),
            cyclic_state_of_charge=True,
            state_of_charge_initial=dice.number(0, 8),
            inflow=dice.series(0, 40),
            spill_cost=dice.series(0, 5),
            marginal_cost=dice.series(0, 5),
            marginal_cost_storage=dice.series(0, 1),
            p_min_pu=dice.series(-1.3, -0.3),
            p_max_pu=dice.series(0.4, 1),
        )
        network.add(
            "StorageUnit", f"battery {number}", bus=dice.pick(buses), **attributes, **dice.size("p_nom", modular)
        )
        attributes = dice.some(
            0.5,
            e_cyclic=True,
            e_initial=dice.number(0, 60),
            e_min_pu=dice.series(0, 0.2),
            e_max_pu=dice.series(0.6, 1),
            marginal_cost=dice.series(0, 5),
            marginal_cost_storage=dice.series(0, 1),
        )
        attributes |= dice.pick([{"standing_loss": dice.number(0, 0.1)}, {"carrier": "oil"}, {}])
        network.add("Store", f"tank {number}", bus=dice.pick(buses), **attributes, **dice.size("e_nom", modular))


def _add_scenarios(network, dice):
    network.loads_t.p_set["heat"] = dice.random.uniform(20, 120, dice.steps)
    network.set_scenarios({"dry": 0.2, "2012": 0.5, "wet": 0.3})
    network.loads_t.p_set *= dice.random.uniform(0.6, 1.5, network.loads_t.p_set.shape)
    for attribute in ("marginal_cost", "capital_cost"):
        network.generators[attribute] *= dice.random.uniform(0.7, 1.4, len(network.generators))
    if dice.chance(0.7):
        network.set_risk_preference(alpha=dice.number(0.4, 0.9), omega=dice.number(0.1, 0.9))

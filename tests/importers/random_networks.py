"""Seeded random PyPSA networks that mix every supported component and attribute. All are bounded; a few infeasible."""

import numpy as np
import pandas as pd
import pypsa


class Dice:
    """Draws what kind of network it is, and then its attributes."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.is_stochastic, self.is_modular, self.has_units = seed % 4 == 3, seed % 5 == 2, seed % 3 == 0
        self.years = [2030, 2035, 2045][: self.pick([2, 3, 3])] if seed % 4 == 1 else []
        self.is_even = self.chance(0.7)
        counts = self.random.integers(3, 6, len(self.years)) if self.years else self.random.integers(5, 10, 1)
        self.counts = np.full(len(counts), counts[0]) if self.is_even else counts
        self.steps = int(self.counts.sum())
        self.has_ramps = self.chance(0.35)
        self.kinds = [kind for kind in ("Line", "Transformer", "Link", "StorageUnit", "Store") if self.chance(0.45)]
        self.has_empty_steps = not self.is_even and self.chance()
        self.spans = [1.0] * len(self.years) if self.chance(0.4) else [5.0, 10.0, 8.0][: len(self.years)]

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

    def sparse(self, low, high):
        return np.where(self.random.random(self.steps) < 0.75, np.nan, self.random.uniform(low, high, self.steps))

    def some(self, probability=0.4, **attributes):
        return {name: value for name, value in attributes.items() if self.chance(probability)}

    def period(self, probability=0.6):
        return self.some(probability, investment_period=self.pick(self.years)) if self.years else {}

    def curve(self, points, low, high):
        return dict(zip(points, [0, *np.sort(self.random.uniform(low, high, len(points) - 1))], strict=True))

    def size(self, nominal):
        size = {nominal: self.number(20, 80), "capital_cost": self.number(5, 120), "active": self.chance(0.93)}
        if self.years:
            size |= self.some(0.5, build_year=self.pick([2026, *self.years]), lifetime=self.pick([5, 10, 30]))
            size["lifetime"] = max(size.get("lifetime", np.inf), 2031 - size.get("build_year", 0))
        if self.chance(0.6):
            size |= {f"{nominal}_extendable": True, f"{nominal}_max": self.number(90, 200)}
            size |= self.some(0.3, **{f"{nominal}_min": self.number(0, 30), "fom_cost": self.number(0, 20)})
            if self.chance(0.2) and not self.years:
                size |= {
                    "overnight_cost": self.number(1e5, 5e5),
                    "discount_rate": 0.06,
                    "lifetime": 20,
                    "capital_cost": 0,
                }
            elif self.chance(0.1) and not self.is_stochastic:
                size["capital_cost"] = self.curve([0, 15, 40, 100], 5, 120)
            if self.is_modular and self.chance(0.3):
                size[f"{nominal}_mod"] = self.number(10, 30)
            elif self.chance(0.1):
                size |= {f"{nominal}_set": self.number(35, 80), "active": True}  # PyPSA fails on it if inactive
        return size

    def cost(self, attributes, low, high, points=(0, 0.3, 0.6, 1)):
        is_fixed = not any(key.endswith(("_extendable", "_mod")) or key == "sign" for key in attributes)
        is_piecewise = is_fixed and not (self.is_stochastic or self.years) and self.chance(0.3)  # else PyPSA fails
        return {"marginal_cost": self.curve(points, low, high) if is_piecewise else self.series(low, high)}

    def ramps(self):
        if not self.has_ramps:
            return {}
        ramps = self.some(0.5, ramp_limit_up=self.series(0.1, 0.5), ramp_limit_down=self.series(0.1, 0.5))
        return ramps | (self.some(0.3, p_init=self.number(4, 12)) if ramps else {})

    def commitment(self, attributes):
        """What makes a generator or link committable, in the ways that PyPSA states soundly."""
        if not (self.has_units and self.chance(0.4)):
            return {}
        unit = {"committable": True, "p_min_pu": self.series(0.05, 0.2), **self.some(stand_by_cost=self.series(0, 150))}
        if self.has_ramps:
            unit |= self.some(
                0.5, ramp_limit_start_up=self.number(0.3, 0.8), ramp_limit_shut_down=self.number(0.3, 0.8)
            )
        unit |= self.some(up_time_before=self.pick([0, 1, 2, 5]), down_time_before=self.pick([0, 1, 2]))
        if "p_nom_extendable" not in attributes:
            unit |= self.some(0.2, p_nom_mod=attributes["p_nom"] / 3, p_min_pu=self.series(-0.4, 0.2))
        if self.years:  # it may be tied from step to step only within one period
            if self.chance():
                return unit
            unit |= {"build_year": self.pick(self.years), "lifetime": 5}
        if not self.has_empty_steps:
            unit |= self.some(0.6, start_up_cost=self.series(0, 400), shut_down_cost=self.series(0, 200))
        if self.is_even:
            unit |= self.some(0.6, min_up_time=self.pick([1, 2, 3, 12]))
            unit |= {} if "p_nom_mod" in attributes | unit else self.some(0.6, min_down_time=self.pick([1, 2, 4]))
        return unit


def random_network(seed):
    dice, network = Dice(seed), pypsa.Network()
    _set_time(network, dice)
    carriers = ["AC", "DC", "heat", "wind", "gas", "oil", "co2", "cable"]
    network.add("Carrier", carriers, co2_emissions=[0, 0, 0, 0, 0.2, 0.3, -1, 0], water=[0, 0, 0, 0.1, 1, 2, 0, 0])

    grid = ["NA", "01", "1", "north, east"][: dice.pick([2, 3, 4, 4])]
    current = dice.pick(["AC", "AC", "DC"])
    buses = [*grid, "heat"]
    voltages = [dice.pick([110.0, 220.0]) for _ in range(len(buses) + 1)]
    network.add("Bus", [*buses, "air"], carrier=[*[current] * len(grid), "heat", "co2"], v_nom=voltages)
    loads = pd.DataFrame(dice.random.uniform(20, 120, (dice.steps, len(buses))), network.snapshots, buses)
    network.add("Load", buses, bus=buses, p_set=loads)
    if dice.chance(0.2):
        network.add("Load", "more", bus=dice.pick(buses), p_set=dice.series(0, 50), **dice.some(sign=1, active=False))
    names = [f"{kind} {bus}" for kind in ("backup", "dump") for bus in buses]
    costs = [dice.number(*span) for span in ((200, 400), (1, 9)) for _ in buses]
    network.add("Generator", names, bus=buses * 2, p_nom=2e3, sign=np.repeat([1, -1], len(buses)), marginal_cost=costs)

    for number in range(3):
        _add_generator(network, dice, f"unit {number}", dice.pick(buses))
    if kinds := [kind for kind in ("Line", "Transformer") if kind in dice.kinds]:
        _add_passive_branches(network, dice, grid, current, kinds)
    if "Link" in dice.kinds:
        _add_links(network, dice, grid)
    if "StorageUnit" in dice.kinds:
        _add_storage_units(network, dice, buses)
    if "Store" in dice.kinds:
        _add_stores(network, dice, buses)
    _add_energy_limits(network, dice)
    _add_capacity_limits(network, dice, buses)
    if dice.is_stochastic:
        _add_scenarios(network, dice)
    return network


def _set_time(network, dice):
    if dice.years:
        snapshots = [(year, step) for year, count in zip(dice.years, dice.counts, strict=True) for step in range(count)]
        network.set_snapshots(pd.MultiIndex.from_tuples(snapshots, names=["period", "timestep"]))
        network.set_investment_periods(dice.years)
        network.investment_period_weightings["objective"] = dice.random.uniform(1, 9, len(dice.years))
        network.investment_period_weightings["years"] = dice.spans
    else:
        dates = pd.date_range("2030-01-01", periods=dice.steps, freq="2h")
        network.set_snapshots(dice.pick([dates, range(dice.steps)]))
    weightings = network.snapshot_weightings
    weightings["stores"] = dice.pick([1.0, 2.0, 0.5]) if dice.is_even else dice.random.uniform(1, 3, dice.steps)
    weightings["objective"], weightings["generators"] = dice.series(1, 4), dice.series(1, 4)
    if dice.has_empty_steps:
        weightings.iloc[dice.random.choice(dice.steps, 2, replace=False)] = 0.0


def _add_generator(network, dice, name, bus):
    carrier, attributes = dice.pick(["wind", "gas"]), dice.size("p_nom") | dice.some(efficiency=dice.series(0.3, 0.6))
    attributes |= dice.commitment(attributes)
    attributes |= dice.some(0.1, sign=0.5 if "committable" in attributes else dice.pick([0.5, -1.0]))
    if carrier == "wind" and dice.chance(0.25) and attributes.get("sign", 1) > 0:
        attributes["p_set"] = dice.sparse(12, 19)
    else:
        attributes |= dice.some(0.7, p_max_pu=dice.series(0.3, 1)) | dice.ramps()
        if carrier == "wind" and not attributes.keys() & {"sign", "committable"}:
            attributes |= dice.some(p_min_pu=dice.series(0, 0.15))
    if attributes["active"] and not (dice.is_stochastic and dice.years):  # PyPSA fails on it if inactive
        attributes |= dice.some(0.15, e_sum_max=dice.number(200, 500), e_sum_min=dice.number(5, 25))
    network.add("Generator", name, bus=bus, carrier=carrier, **attributes, **dice.cost(attributes, 0, 60))


def _add_passive_branches(network, dice, grid, current, kinds):
    for number in range(dice.pick([2, 3, 4])):
        kind = dice.pick(kinds)
        scale = 10 if kind == "Line" else 0.05
        attributes = dice.size("s_nom") | dice.some(s_max_pu=dice.series(0.4, 1))
        attributes |= {"x": scale * dice.number(0.5, 2), "r": scale * dice.number(0.1, 1)}
        attributes |= dice.some(0.2, v_ang_max=dice.number(0.6, 2)) if current == "AC" else {}
        if kind == "Line":
            attributes["length"] = dice.number(10, 90)
            attributes |= {"type": "Al/St 240/40 4-bundle 380.0", "num_parallel": 0} if dice.chance(0.15) else {}
        elif current == "AC":
            shifts = [{"phase_shift": dice.series(-0.5, 0.5)}, {"phase_shift_min": -0.2, "phase_shift_max": 1.0}, {}]
            attributes |= dice.some(tap_ratio=1.1) | dice.pick(shifts)
        start, end = dice.pair(grid)
        network.add(kind, f"unit {number}", bus0=start, bus1=end, **attributes)


def _add_links(network, dice, grid):
    start, end = dice.pair(grid)
    cable = dice.size("p_nom") | {"carrier": "cable", "length": dice.number(10, 90)}
    network.add("Link", "cable", bus0=start, bus1=end, p_min_pu=-1, **cable)
    restarts = {"e_initial_per_period": True} if max(dice.spans, default=1) > 1 else {}
    network.add("Store", "air", bus="air", carrier="co2", e_nom_extendable=True, e_min_pu=-1, **restarts)
    for number in range(2):
        kind, (start, end) = "Process" if dice.chance(0.1) else "Link", dice.pair(grid)
        attributes = dice.size("p_nom") | dice.ramps()
        attributes |= dice.some(p_min_pu=dice.series(-0.8, 0.1), p_max_pu=dice.series(0.4, 1))
        attributes |= dice.commitment(attributes) | dice.some(0.1, p_set=dice.sparse(8, 12))
        attributes |= dice.cost(attributes, 0, 8, (-0.5, 0.2, 0.6, 1)) if dice.chance(0.7) else {}
        rate = "efficiency" if kind == "Link" else "rate"
        attributes |= dice.some(0.7, **{rate + "1" * (kind != "Link"): dice.series(0.5, 1)})
        attributes |= dice.some(rate0=dice.series(-1.4, -1)) if kind == "Process" else {}
        for port, bus in enumerate(["heat", "air", dice.pick(grid)][: dice.pick([0, 1, 2, 3])], 2):
            attributes |= {f"bus{port}": bus, f"{rate}{port}": dice.series(-0.2, 0.4)}
        network.add(kind, f"link {number}", bus0=start, bus1=end, **attributes)


def _periodic(dice, cyclic, initial, attributes):
    """PyPSA cannot limit what runs through periods of several years."""
    flags = dice.some(0.3, **{f"{cyclic}_per_period": True, f"{initial}_per_period": True}) if dice.years else {}
    is_limited = "carrier" in attributes and cyclic not in attributes and max(dice.spans, default=1) > 1
    return flags | ({f"{initial}_per_period": True} if is_limited else {})


def _add_storage_units(network, dice, buses):
    for number in range(2):
        attributes = dice.size("p_nom") | dice.some(
            0.5,
            max_hours=dice.number(1, 6),
            efficiency_store=dice.number(0.7, 1),
            efficiency_dispatch=dice.number(0.7, 1),
            standing_loss=dice.number(0, 0.1),
            cyclic_state_of_charge=True,
            state_of_charge_initial=dice.number(0, 8),
            inflow=dice.series(0, 40),
            spill_cost=dice.series(0, 5),
            marginal_cost_storage=dice.series(0, 1),
            p_min_pu=dice.series(-1.3, -0.3),
            p_max_pu=dice.series(0.4, 1),
        )
        attributes |= dice.some(0.15, carrier="oil")
        attributes |= _periodic(dice, "cyclic_state_of_charge", "state_of_charge_initial", attributes)
        attributes |= dice.some(0.07, p_set=dice.sparse(-3, 1), p_dispatch_set=dice.sparse(0, 2))
        attributes |= dice.some(0.07, p_store_set=dice.sparse(0, 5), state_of_charge_set=dice.sparse(1, 4))
        attributes |= dice.cost(attributes, 0, 30) if dice.chance() else {}
        network.add("StorageUnit", f"battery {number}", bus=dice.pick(buses), **attributes)


def _add_stores(network, dice, buses):
    for number in range(2):
        attributes = dice.size("e_nom") | dice.some(
            0.5,
            e_cyclic=True,
            e_initial=dice.number(-10, 60),
            e_min_pu=dice.series(-0.5, 0.1),
            e_max_pu=dice.series(0.6, 1),
            marginal_cost_storage=dice.series(0, 1),
        )
        attributes |= dice.some(0.35, standing_loss=dice.number(0, 0.1), carrier="oil")
        attributes |= _periodic(dice, "e_cyclic", "e_initial", attributes)
        attributes |= dice.some(0.1, p_set=dice.sparse(-2, 2), e_set=dice.sparse(8, 12))
        attributes |= dice.cost(attributes, 0, 9, (-0.6, 0, 0.2, 1)) if dice.chance() else {}
        network.add("Store", f"tank {number}", bus=dice.pick(buses), **attributes)


def _add_energy_limits(network, dice):
    """PyPSA fails on a limit in one period that counts a level which begins anew in each, so those have none."""
    is_yearly = dice.years and dice.chance()
    if is_yearly:
        network.remove("Store", network.stores.index[network.stores.carrier == "oil"])
        network.stores.loc[network.stores.index == "air", ["e_cyclic", "e_cyclic_per_period"]] = True
        network.storage_units["carrier"] = ""
    for year in dice.years if is_yearly else [np.nan]:
        scale = max(dice.spans, default=1) * (1 if is_yearly else len(dice.counts))
        if dice.chance(0.8):
            limit = {"sense": "<=", "constant": scale * dice.number(50, 600), "investment_period": year}
            network.add("GlobalConstraint", f"co2 {year}", **limit)
        if dice.chance(0.2):
            limit = {"sense": dice.pick(["<=", ">=", "=="]), "constant": scale * dice.number(150, 400)}
            network.add("GlobalConstraint", f"water {year}", carrier_attribute="water", investment_period=year, **limit)
        if dice.chance(0.3):
            limit = {"carrier_attribute": dice.pick(["gas", "wind", "oil"]), "investment_period": year}
            limit |= {"sense": "<=", "constant": scale * dice.number(100, 300)}
            network.add("GlobalConstraint", f"supply {year}", type="operational_limit", **limit)


def _add_capacity_limits(network, dice, buses):
    for kind, scale in (("volume_expansion", 50), ("expansion_cost", 60 * (8 if dice.years else 1))):
        if dice.chance(0.3):
            limit = {"sense": "<=", "constant": scale * dice.number(60, 130), **dice.period()}
            carriers = dice.pick(["AC, DC", "[AC, DC, cable]", "cable"])
            network.add(
                "GlobalConstraint", kind, type=f"transmission_{kind}_limit", carrier_attribute=carriers, **limit
            )
    if dice.is_stochastic:
        return
    if dice.chance():
        bus = dice.pick(buses)
        network.add("Generator", "farm", bus=bus, carrier="wind", p_nom_extendable=True, capital_cost=300)
        limit = {"sense": dice.pick(["<=", ">=", "=="]), "constant": dice.number(420, 450)}
        limit |= dice.some(bus=bus) | dice.period()
        network.add("GlobalConstraint", "wind", type="tech_capacity_expansion_limit", carrier_attribute="wind", **limit)
    if dice.chance(0.2):
        network.buses.loc[dice.pick(buses), "nom_max_gas"] = dice.number(60, 90)
    if dice.years and dice.chance(0.6):
        network.carriers.loc["gas", ["max_growth", "max_relative_growth"]] = dice.number(50, 80), dice.pick([0, 0.3])


def _add_scenarios(network, dice):
    network.set_scenarios({"dry": 0.2, "2012": 0.5, "wet": 0.3})
    network.loads_t.p_set *= dice.random.uniform(0.6, 1.5, network.loads_t.p_set.shape)
    for attribute in ("marginal_cost", "capital_cost"):
        network.generators[attribute] *= dice.random.uniform(0.7, 1.4, len(network.generators))
    if dice.chance(0.3):
        network.global_constraints["constant"] *= dice.random.uniform(0.9, 1.4, len(network.global_constraints))
    if dice.chance(0.7):
        network.set_risk_preference(alpha=dice.number(0.4, 0.9), omega=dice.number(0.1, 0.9))

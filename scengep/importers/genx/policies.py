"""GenX's policy tables as rows of a case."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

from scengep.errors import InputError, Problem
from scengep.files.spelling import in_any_case
from scengep.importers.constraints import Term, constrain
from scengep.importers.draft import Draft
from scengep.importers.genx.resources import POLICY_COLUMN, Resource, Resources
from scengep.importers.source import Record, Source

Row = dict[str, Any]

_BURNING, _GENERATING = ("thermal", "vre", "must_run"), ("thermal", "vre", "must_run", "hydro")


def add_policies(
    draft: Draft,
    source: Path,
    settings: dict[str, Any],
    zones: list[str],
    resources: Resources,
    lines: Sequence[tuple[Record, Row]],
    demand_mwh: Sequence[float],
) -> None:
    folders = (
        source / settings["PoliciesFolder"],
        source / settings["ResourcesFolder"] / settings["ResourcePoliciesFolder"],
    )
    policies = _Policies(draft, settings, zones, resources.all, resources.policy_weights, *folders)
    if settings["CO2Cap"] in (1, 2, 3):
        policies.add_co2_caps()
    elif settings["CO2Cap"]:
        draft.refuse(f"the setting CO2Cap {settings['CO2Cap']}", instead="there is no cap")
    if settings["MinCapReq"]:
        policies.add_capacity_rules("Minimum", "Min")
    if settings["MaxCapReq"]:
        policies.add_capacity_rules("Maximum", "Max")
    if settings["EnergyShareRequirement"]:
        policies.add_shares(demand_mwh)
    if settings["CapacityReserveMargin"]:
        policies.add_margins(lines)
    if settings["HydrogenMinimumProduction"]:
        policies.add_hydrogen_demand()
    if settings["HourlyMatching"]:
        policies.add_hourly_matching()


@dataclass(frozen=True)
class _Policies:
    draft: Draft
    settings: dict[str, Any]
    zones: list[str]
    resources: Mapping[str, Resource]
    own_weights: Mapping[str, Mapping[str, float]]  # those in the resources' own files
    folder: Path
    assignments: Path

    def add_co2_caps(self) -> None:
        """Setting 1 limits the mass, 2 the rate on served demand, and 3 the rate on generation."""
        table, basis = Source(self.folder / "CO2_cap.csv"), self.settings["CO2Cap"]
        for number in _numbered(table, "CO_2_Cap_Zone"):
            name, zones = f"CO2_Cap_{number}", tuple(self._by_zone(table, f"CO_2_Cap_Zone_{number}"))
            if not zones:
                continue
            given = self._by_zone(table, f"CO_2_Max_{'Mtons' if basis == 1 else 'tons_MWh'}_{number}")
            limits, price = {zone: given.get(zone, 0.0) for zone in zones}, self._price("CO2_cap_slack.csv", number)
            has_losses = bool(self.settings["StorageLosses"])
            if basis == 1:
                self.draft.add("co2_caps", name, zones=zones, penalty_per_t=price, max_t=1e6 * sum(limits.values()))
            elif basis == 2 and len(set(limits.values())) == 1:
                rate = {"max_t_per_mwh": limits[zones[0]], "count_storage_losses": has_losses}
                self.draft.add("co2_caps", name, zones=zones, penalty_per_t=price, **rate)
            else:
                terms = [Term("emissions", each.name) for each in self._within(zones, _BURNING)]
                if basis == 2:
                    terms += [*self._demand(limits, has_losses), *(Term("unserved", *each) for each in limits.items())]
                else:
                    terms += [
                        Term("output", it.name, -limits[it.row["zone"]]) for it in self._within(zones, _GENERATING)
                    ]
                constrain(self.draft.add, name, terms, sense="at most", limit=0.0, penalty=price)

    def add_capacity_rules(self, word: str, short: str) -> None:
        for number, rule in enumerate(Source(self.folder / f"{word}_capacity_requirement.csv").records(), 1):
            group = f"{short}_Cap_{number}"
            name, limit_mw = self._name(rule, group), rule.number(f"{short}_MW")
            members = self._assigned(f"Resource_{word.lower()}_capacity_requirement.csv", group)
            for member in members:  # GenX counts each in full, whatever its weight
                member.join(group)
            if members and (price := rule.number("PriceCap", inf)) < inf:
                sense = "at least" if short == "Min" else "at most"
                constrain(self.draft.add, name, [Term("capacity", group)], sense=sense, limit=limit_mw, penalty=price)
            elif members:
                self.draft.add("capacity_rules", name, groups=(group,), **{f"{short.lower()}_mw": limit_mw})
            elif short == "Min" and limit_mw > 0:
                self.draft.refuse("a minimum capacity that no resource counts towards", name)
            else:
                self.draft.note(f"No resource counts towards the requirement {name}, so it is left out.")

    def add_shares(self, demand_mwh: Sequence[float]) -> None:
        """Resources qualify wherever they are, so a plain requirement is a share of the whole system's demand."""
        table = Source(self.folder / "Energy_share_requirement.csv")
        has_losses = bool(self.settings["IncludeLossesInESR"])
        for number in _numbered(table, "ESR"):
            name = f"ESR_{number}"
            shares, members = self._by_zone(table, name), self._assigned("Resource_energy_share_requirement.csv", name)
            price = min(self._price(f"{stem}_slack.csv", number) for stem in ("Energy_share_requirement", "ESR"))
            required = sum(shares.get(zone, 0.0) * energy for zone, energy in zip(self.zones, demand_mwh, strict=True))
            for load in [member for member in members if member.kind == "flex_demand"]:
                self.draft.refuse("flexible demand that counts towards an energy share", load.name, "it does not count")
                del members[load]
            if members and not has_losses and all(it.kind in _GENERATING and members[it] == 1 for it in members):
                for member in members:
                    member.join(name)
                if required:
                    share = round(required / sum(demand_mwh), 14)
                    self.draft.add("renewable_shares", name, groups=(name,), min_share=share, penalty_per_mwh=price)
                    self.draft.note(
                        "A plain energy share requirement is stated as the equal share of all zones' demand."
                    )
            elif members:
                terms = [Term("output", it.name, -1.0 if it.kind == "electrolyzer" else members[it]) for it in members]
                terms += self._demand(shares, has_losses)
                constrain(self.draft.add, name, terms, sense="at least", limit=0.0, penalty=price)
            elif required:
                self.draft.refuse("an energy share that no resource counts towards", name)

    def add_hydrogen_demand(self) -> None:
        for number, rule in enumerate(Source(self.folder / "Hydrogen_demand.csv").records(), 1):
            tag = f"H2_Demand_{number}"
            members = (it for it in self._assigned("Resource_hydrogen_demand.csv", tag) if it.kind == "electrolyzer")
            terms = [Term("output", it.name, 1 / it.record.number("Hydrogen_MWh_Per_Tonne")) for it in members]
            tonnes, price = 1e3 * rule.number("Hydrogen_Demand_kt"), rule.number("PriceCap", inf)
            constrain(self.draft.add, tag, terms, sense="at least", limit=tonnes, penalty=price)
            if tonnes > 0 and not terms:
                self.draft.refuse("a hydrogen demand that no electrolyser counts towards", tag)

    def add_hourly_matching(self) -> None:
        """In each zone and hour, qualified supply covers what qualified storage and the electrolysers draw."""
        qualified = self._assigned("Resource_hourly_matching.csv", "Qualified_Supply_1")
        for zone in self.zones:
            own = [each for each in self._within([zone], (*_GENERATING, "storage", "flex_demand")) if each in qualified]
            terms = [Term("output", each.name) for each in own]
            terms += [Term("charge", each.name, -1.0) for each in own if each.kind == "storage"]
            if self.settings["HydrogenHourlyMatching"]:
                terms += [Term("output", each.name, -1.0) for each in self._within([zone], ("electrolyzer",))]
            constrain(self.draft.add, f"hourly matching {zone}", terms, span="step", sense="at least", limit=0.0)

    def _within(self, zones: Collection[str], kinds: Collection[str]) -> list[Resource]:
        return [each for each in self.resources.values() if each.kind in kinds and each.row["zone"] in zones]

    def _demand(self, shares: Mapping[str, float], has_losses: bool) -> list[Term]:
        """Minus a share of each zone's demand, and maybe of its storage losses."""
        stores = {each.name: shares[each.row["zone"]] for each in self._within(shares, ("storage",)) if has_losses}
        return [
            *(Term("demand", zone, -share) for zone, share in shares.items()),
            *(term for name, it in stores.items() for term in (Term("charge", name, -it), Term("output", name, it))),
        ]

    def _name(self, rule: Record, tag: str) -> str:
        name, rows = rule.text("ConstraintDescription", tag), self.draft.rows
        return (
            f"{name} ({tag})"
            if any(it["name"] == name for it in rows["capacity_rules"] + rows["constraints"])
            else name
        )

    def add_margins(self, lines: Sequence[tuple[Record, Row]]) -> None:
        table = Source(self.folder / "Capacity_reserve_margin.csv")
        for number in _numbered(table, "CapRes"):
            name = f"CapRes_{number}"
            if not (margins := self._by_zone(table, name)):
                continue
            margin = self._uniform(list(margins.values()), "reserve margins", name, max)
            price = self._price("Capacity_reserve_margin_slack.csv", number)
            self.draft.add("reserve_margins", name, zones=tuple(margins), margin=margin, penalty_per_mwh=price)
            credits = self._assigned("Resource_capacity_reserve_margin.csv", f"Derating_factor_{number}")
            for resource in (each for each in self.resources.values() if each.kind != "electrolyzer"):
                self._credit(resource.row, credit := credits.get(resource, 0.0), resource.row["zone"] in margins)
                self._finish_credit(resource, credit)
            for line, row in lines:
                inward = (row["to_zone"] in margins) - (row["from_zone"] in margins)
                credit = -line.number(f"CapRes_Excl_{number}", 0.0) * line.number(f"DerateCapRes_{number}", 0.0)
                self._credit(row, credit * (inward or 1), bool(inward))
        for segment in self.draft.rows["demand_segments"][1:]:  # all but the first are voluntary, and count
            segment["capacity_credit"] = 1.0

    def _credit(self, row: Row, credit: float, covered: bool) -> None:
        """An asset has one credit here, which counts in every margin that covers it."""
        refuse, name = self.draft.refuse, row["name"]
        if credit < 0 or (credit and not covered):
            refuse("a capacity credit outside the margin's zones, or against the flow", name, "it does not count")
        elif covered and row.setdefault("capacity_credit", credit + 0.0) != credit:
            refuse("capacity credits that differ between margins", name, "the first holds for all")

    def _finish_credit(self, resource: Resource, credit: float) -> None:
        refuse, name = self.draft.refuse, resource.name
        if credit and resource.kind == "storage" and self.settings["StorageVirtualDischarge"]:
            if resource.has_own_charger:
                refuse("StorageVirtualDischarge for storage of Model 2", name, "it counts with its net output")
            else:
                resource.row["virtual_cost_per_mwh"] = float(self.settings["VirtualChargeDischargeCost"])
        elif credit and resource.kind == "thermal" and resource.row["availability"] != 1:
            refuse("a capacity credit for thermal plant that is not always available", name, "what is available counts")

    def _by_zone(self, table: Source, column: str) -> dict[str, float]:
        """The values that are not zero."""
        rows = [row for row in table.records() if row.text("Network_zones", "")] or table.records()
        if len(rows) != len(self.zones):
            raise Record(table, 0).fault(column, f"there are {len(self.zones)} zones, but {len(rows)} rows")
        return {zone: value for zone, row in zip(self.zones, rows, strict=True) if (value := row.number(column))}

    def _uniform(self, values: Sequence[float], what: str, name: str, strictest: Any) -> float:
        if len(set(values)) > 1:
            self.draft.refuse(f"{what} that differ between the zones of one policy", name, "the strictest holds")
        return strictest(values)

    def _price(self, file: str, number: int) -> float:
        if not (self.folder / file).is_file():
            return inf
        table = Source(self.folder / file)
        if len(table) < number:
            raise Record(table, 0).fault("PriceCap", f"there is no row for policy {number}")
        return Record(table, number - 1).number("PriceCap")

    def _assigned(self, file: str, column: str) -> dict[Resource, float]:
        """The weights that are not zero, by resource. The assignment file overrides a resource's own column."""
        weights = dict(self.own_weights.get(column.lower(), {}))
        if (path := in_any_case(self.assignments / file)).is_file():
            table = Source(path)
            headers = {header.lower(): header for header in table.raw.columns if header.lower() != "resource"}
            if len(headers) == 1:  # GenX gives a lone column that has no number the number 1
                headers = {name if name[-1:].isdigit() else f"{name}_1": header for name, header in headers.items()}
            for name, header in headers.items():
                is_known = POLICY_COLUMN.fullmatch(name) and name.startswith(column.lower().rpartition("_")[0])
                if name == column.lower():
                    weights |= {row.text("Resource"): row.number(header, 0.0) for row in table.records()}
                elif not is_known and table.numbers(header, 0.0).any():
                    self.draft.refuse(f"the column {header} of {file}")
        for name in sorted(weights.keys() - self.resources.keys()):
            if weights[name]:
                self.draft.refuse(f"a row of {file} for a resource that is not imported", name)
        return {self.resources[name]: it for name, it in weights.items() if it and name in self.resources}


def _numbered(table: Source, stem: str) -> range:
    """The numbers of a table's policies. A column that is out of their sequence would be a policy passed over."""
    found = [name for name in table.raw.columns if name.lower().startswith(stem.lower())]
    numbers = range(1, max(len(found), 1) + 1)
    if missing := [f"{stem}_{number}" for number in numbers if f"{stem}_{number}" not in table]:
        remedy = f"Number the policies' columns {stem}_1, {stem}_2 and so on."
        raise InputError(
            Problem("this column is missing", table.raw.file, table.raw.header_row, missing[0], remedy=remedy)
        )
    return numbers

"""GenX's policy tables as rows of a case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

from scengep.case.case import Timeline
from scengep.errors import InputError, Problem
from scengep.files.spelling import in_any_case
from scengep.importers.draft import Draft
from scengep.importers.genx.resources import POLICY_COLUMN, Resources
from scengep.importers.source import Record, Source
from scengep.values import Floats

Row = dict[str, Any]


def add_policies(
    draft: Draft,
    source: Path,
    settings: dict[str, Any],
    zones: list[str],
    resources: Resources,
    lines: Sequence[tuple[Record, Row]],
    timeline: Timeline,
    demand_mw: Sequence[Floats],
) -> None:
    assignments = source / settings["ResourcesFolder"] / settings["ResourcePoliciesFolder"]
    policies = _Policies(
        draft,
        settings,
        zones,
        resources.rows,
        resources.policy_weights,
        source / settings["PoliciesFolder"],
        assignments,
    )
    if settings["CO2Cap"] in (1, 2):
        policies.add_co2_caps()
    elif settings["CO2Cap"]:
        draft.refuse(f"the setting CO2Cap {settings['CO2Cap']}", instead="there is no cap")
    if settings["MinCapReq"]:
        policies.add_capacity_rules("Minimum", "Min")
    if settings["MaxCapReq"]:
        policies.add_capacity_rules("Maximum", "Max")
    if settings["EnergyShareRequirement"]:
        policies.add_shares([float(timeline.weight_hours @ demand) for demand in demand_mw])
    if settings["CapacityReserveMargin"]:
        policies.add_margins(lines)


@dataclass(frozen=True)
class _Policies:
    draft: Draft
    settings: dict[str, Any]
    zones: list[str]
    resources: Mapping[str, Row]
    own_weights: Mapping[str, Mapping[str, float]]  # those in the resources' own files
    folder: Path
    assignments: Path

    def add_co2_caps(self) -> None:
        table = Source(self.folder / "CO2_cap.csv")
        for number in _numbered(table, "CO_2_Cap_Zone"):
            name, zones = f"CO2_Cap_{number}", tuple(self._by_zone(table, f"CO_2_Cap_Zone_{number}"))
            if not zones:
                continue
            by_mass = self.settings["CO2Cap"] == 1
            given = self._by_zone(table, f"CO_2_Max_{'Mtons' if by_mass else 'tons_MWh'}_{number}")
            limits = [given.get(zone, 0.0) for zone in zones]
            row = self.draft.add("co2_caps", name, zones=zones, penalty_per_t=self._price("CO2_cap_slack.csv", number))
            if by_mass:
                row["max_t"] = 1e6 * sum(limits)
            else:
                row["max_t_per_mwh"] = self._uniform(limits, "CO2 rates", name, min)
                row["count_storage_losses"] = bool(self.settings["StorageLosses"])

    def add_capacity_rules(self, word: str, short: str) -> None:
        for number, rule in enumerate(Source(self.folder / f"{word}_capacity_requirement.csv").records(), 1):
            group = f"{short}_Cap_{number}"
            name = rule.text("ConstraintDescription", group)
            if any(row["name"] == name for row in self.draft.rows["capacity_rules"]):
                name = f"{name} ({group})"
            if rule.text("PriceCap", ""):
                self.draft.refuse("a PriceCap on a capacity requirement", name, "the requirement must be met")
            limit_mw = rule.number(f"{short}_MW")
            if self._tag(f"Resource_{word.lower()}_capacity_requirement.csv", group):
                self.draft.add("capacity_rules", name, groups=(group,), **{f"{short.lower()}_mw": limit_mw})
            elif short == "Min" and limit_mw > 0:
                self.draft.refuse("a minimum capacity that no resource counts towards", name)
            else:
                self.draft.notes.append(f"No resource counts towards the requirement {name}, so it is left out.")

    def add_shares(self, demand_mwh: Sequence[float]) -> None:
        """Resources qualify wherever they are, so each requirement is a share of the whole system's demand."""
        table = Source(self.folder / "Energy_share_requirement.csv")
        if self.settings["IncludeLossesInESR"]:
            self.draft.refuse("the setting IncludeLossesInESR", instead="it is switched off")
        for number in _numbered(table, "ESR"):
            name = f"ESR_{number}"
            shares = self._by_zone(table, name)
            required = sum(shares.get(zone, 0.0) * energy for zone, energy in zip(self.zones, demand_mwh, strict=True))
            members = self._tag("Resource_energy_share_requirement.csv", name)
            for row in filter(_is_storage, members):
                self.draft.refuse("storage that counts towards an energy share", row["name"], "it does not count")
            if required and members:
                share, price = round(required / sum(demand_mwh), 14), self._price("ESR_slack.csv", number)
                self.draft.add("renewable_shares", name, groups=(name,), min_share=share, penalty_per_mwh=price)
            elif required:
                self.draft.refuse("an energy share that no resource counts towards", name)
        self.draft.notes.append("Each energy share requirement is stated as the equal share of all zones' demand.")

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
            for resource, row in self.resources.items():
                self._credit(row, credits.get(resource, 0.0), row["zone"] in margins)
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
        elif credit and _is_storage(row) and self.settings["StorageVirtualDischarge"]:
            refuse("the setting StorageVirtualDischarge, on by default", name, "storage counts with its net output")
        elif credit and "ramp_up_per_hour" in row and row.get("availability", 1.0) != 1:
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

    def _assigned(self, file: str, column: str) -> dict[str, float]:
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
        return {name: weight for name, weight in weights.items() if weight and name in self.resources}

    def _tag(self, file: str, group: str) -> list[Row]:
        """Put the resources that a policy counts into a group of its name."""
        weights = self._assigned(file, group)
        for name, weight in weights.items():
            if weight != 1:
                self.draft.refuse(f"a weight other than 0 or 1 in {file}", name, "it counts in full")
            self.resources[name]["groups"] = (*self.resources[name].get("groups", ()), group)
        return [self.resources[name] for name in weights]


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


def _is_storage(row: Row) -> bool:
    return "existing_mwh" in row

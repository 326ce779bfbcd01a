"""Rules that span tables: whether gas reaches its plant, captured CO2 its store, and capacity its ELCC surface."""

from scengep.case.case import Case
from scengep.case.findings import Findings
from scengep.errors import Problem
from scengep.files.spelling import suggest


def check_networks(case: Case, findings: Findings) -> None:
    if not findings.unreadable:
        _check_gas_plant(case, findings)
        _check_gas_clock(case, findings)
        _check_capture(case, findings)
        _check_elcc(case, findings)


def _check_gas_plant(case: Case, findings: Findings) -> None:
    fuels = case.tables["fuels"]
    piped = list(fuels.index[fuels["piped"]])
    for fuel in piped[1:]:
        findings.add("fuels", fuel, "piped", f"the gas network already carries {piped[0]!r}", "Keep one piped fuel.")
    if piped and not case.has_gas:
        findings.add("fuels", piped[0], "piped", "there is no gas network", "List its nodes in gas_nodes.csv.")
    elif case.has_gas and not piped:
        remedy = "Set `piped` for the fuel that gives gas its price and CO2."
        findings.problems.append(Problem("no fuel is piped", findings.files.get("fuels", "fuels"), remedy=remedy))
    for plant in case.tables["generators"].itertuples() if case.has_gas and piped else ():
        if plant.fuel in piped and not plant.gas_nodes:
            message = f"it burns the piped fuel {plant.fuel!r}, but has no gas node"
            findings.add("generators", plant.Index, "gas_nodes", message, "Name the nodes that feed it.")
        elif plant.gas_nodes and plant.fuel not in piped:
            findings.add("generators", plant.Index, "gas_nodes", "it burns no piped fuel", "Leave this blank.")
    for cap in case.tables["co2_caps"].itertuples():
        if cap.sector == "gas" and (cap.zones or not case.has_gas):
            message = "a cap on gas demand covers a whole gas network, and so needs one and lists no zones"
            findings.add("co2_caps", cap.Index, "sector", message)


def _check_gas_clock(case: Case, findings: Findings) -> None:
    timeline, nodes = case.timeline, case.tables["gas_nodes"].index
    file = findings.files.get("gas_demand", "gas_demand")
    for name in case.gas_demand.columns:
        if name not in nodes:
            findings.problems.append(Problem("unknown gas node", file, column=name, remedy=suggest(name, nodes)))
    days = len(timeline.boundaries(24)) - 1
    for rows in {len(values) for values in case.gas_demand.values.values()} - {days}:
        message = f"it has {rows} rows, but the other series cover {days} days"
        findings.problems.append(Problem(message, file, remedy="Give one row for each day."))
    if any((values < 0).any() for values in case.gas_demand.values.values()):
        findings.problems.append(Problem("gas demand is negative", file, remedy="State an inflow in gas_supplies."))
    for store in case.tables["lng_stores"].index if timeline.calendar else ():
        message = "an LNG level cannot follow calendar.csv"
        findings.add("lng_stores", store, "name", message, "Give the whole year, and let [aggregation] shorten it.")


def _check_capture(case: Case, findings: Findings) -> None:
    served = set(case.tables["co2_pipelines"]["zone"])
    for plant in case.tables["generators"].itertuples() if served or len(case.tables["co2_stores"]) else ():
        if plant.capture_share > 0 and plant.zone not in served:
            message = f"it captures CO2, but no CO2 pipeline starts in {plant.zone!r}"
            findings.add("generators", plant.Index, "capture_share", message, "Add one to co2_pipelines.csv.")


def _check_elcc(case: Case, findings: Findings) -> None:
    facets = case.tables["elcc_facets"]
    for table in ("generators", "storage"):
        for asset in case.tables[table].itertuples():
            axis = asset.elcc_axis
            if axis != "none" and f"{axis}_slope" in facets and not facets[f"{axis}_slope"].any():
                findings.add(table, asset.Index, "elcc_axis", f"no ELCC facet has a {axis}_slope", "Add one.")
            elif axis != "none" and not asset.capacity_credit:
                remedy = "Set capacity_credit, to 1 if it counts in full."
                findings.add(table, asset.Index, "elcc_axis", "with no capacity_credit it counts for nothing", remedy)

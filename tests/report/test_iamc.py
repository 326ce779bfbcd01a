import pandas as pd
import pytest

import scengep
from scengep.errors import InputError
from scengep.examples import write_example
from tests.report.systems import write_two_towns

INDEX = ["Scenario", "Region", "Variable", "Unit"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    scengep.run(write_two_towns(tmp_path_factory.mktemp("towns")), out := tmp_path_factory.mktemp("out"))
    return out


@pytest.mark.parametrize(("name", "read"), [("a.csv", pd.read_csv), ("a.xlsx", pd.read_excel)])
def test_a_system_has_its_figures_by_zone_and_in_all(folder, command, tmp_path, name, read):
    assert command(f"export iamc {folder} --out {tmp_path / name}")[0] == 0
    table = read(tmp_path / name)
    assert list(table.columns) == ["Model", *INDEX, "2030"]
    values = table.set_index(INDEX)["2030"]
    assert values.index.is_unique
    assert values["high", "Hill", "Capacity|Electricity|nuclear", "GW"] == 0.05
    assert values["high", "System", "Capacity|Electricity", "GW"] == pytest.approx(0.16)
    assert values["high", "Port", "Secondary Energy|Electricity|gas_ccs", "TWh/yr"] == pytest.approx(0.7008)
    assert values["high", "System", "Emissions|CO2", "Mt CO2/yr"] == pytest.approx(0.07008)
    assert values["high", "System", "Price|Carbon|cap", "USD/t CO2"] == pytest.approx(100)
    assert values["low", "System", "Probability", "%"] == 90
    cost = scengep.load_result(folder).outcomes["cost"].iloc[0]
    assert values["low", "System", "Cost", "million USD/yr"] == pytest.approx(cost / 1e6)
    assert command(f"export iamc {folder} --out {tmp_path / name}")[0] == 2


def test_a_year_is_needed_and_never_replaced(folder):
    result = scengep.load_result(folder)
    undated = scengep.Result(result.summary, {**result.tables, "plan": result.plan.assign(year=pd.NA)})
    assert undated.to_iamc(2030).equals(result.to_iamc())
    for each, year in ((undated, None), (result, 2040)):
        with pytest.raises(InputError, match="year"):
            each.to_iamc(year)


def test_on_a_tree_each_scenario_has_the_capacity_of_its_own_nodes(tmp_path):
    write_example("denmark", tmp_path / "study")
    keys = {"scenarios.count": None, "scenarios.tree.branching": [2, 2], "model.horizon_years": 4}
    result = scengep.run(scengep.load(tmp_path / "study", keys))
    result.plan.loc[result.plan["node"] == "ROOT_1", "capacity_mw"] *= 2
    values = result.to_iamc().query("Variable == 'Capacity|Electricity'").set_index("Scenario")[2028]
    nodes = result.tables["scenarios"].query("year == 2028").set_index("scenario")["node"]
    by_node = result.plan.query("year == 2028").groupby("node")["capacity_mw"].sum()
    assert by_node.nunique() == 2 and (1e3 * values).to_dict() == pytest.approx(nodes.map(by_node).to_dict())

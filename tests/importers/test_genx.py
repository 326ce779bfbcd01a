import pytest

import scengep
from scengep.errors import InputError
from scengep.importers import import_study

DEMAND = """Voll,Demand_Segment,Cost_of_Demand_Curtailment_per_MW,Max_Demand_Curtailment,Rep_Periods,\
Timesteps_per_Rep_Period,Sub_Weights,Time_Index,Demand_MW_z1
1000,1,1,1,1,2,2,1,10
,,,,,,,2,10
"""
TWO_HOURS = {
    "settings/genx_settings.yml": "UCommit: 0\n",
    "system/Demand_data.csv": DEMAND,
    "system/Fuels_data.csv": "Time_Index,gas\n0,0.05\n1,1\n2,1\n",
    "system/Generators_variability.csv": "Time_Index,dam,sun\n1,0.5,1\n2,0.5,0\n",
    "resources/Thermal.csv": "Resource,Zone,Model,New_Build,Existing_Cap_MW,Fuel,Heat_Rate_MMBTU_per_MWh\n"
    "gas,1,2,0,50,gas,10\n",
}
HYDRO = "Resource,Zone,New_Build,Existing_Cap_MW,Eff_Down,Hydro_Energy_to_Power_Ratio\ndam,1,0,10,0.8,{}\n"
THERMAL = "Resource,Zone,Model,Existing_Cap_MW,Var_OM_Cost_per_MWh,Cap_Size,{}\n"
BATTERY = "Resource,Zone,Model,Existing_Cap_MW,Existing_Cap_MWh,Max_Duration,{}\n"
RESERVES = (
    "Reg_Req_Percent_Demand,Reg_Req_Percent_VRE,Rsv_Req_Percent_Demand,Rsv_Req_Percent_VRE,"
    "Unmet_Rsv_Penalty_Dollar_per_MW,Dynamic_Contingency,Static_Contingency_MW\n{},0,{},0,100,0,0\n"
)
MARGIN = {
    "policies/Capacity_reserve_margin.csv": "Network_zones,CapRes_1\nz1,0.2\n",
    "policies/Capacity_reserve_margin_slack.csv": "CRM_Constraint,PriceCap\n1,7\n",
    "resources/policy_assignments/Resource_capacity_reserve_margin.csv": "Resource,Derating_factor_1\ngas,0.2\n",
}
ASSIGNED = "resources/policy_assignments/Resource_{}.csv"
DEAR_FIRST = {"system/Fuels_data.csv": "Time_Index,gas\n0,0.05\n1,3\n2,1\n"}
SUN = "Resource,Zone,New_Build,Inv_Cost_per_MWyr\nsun,1,1,30\n"


def objective(source, folder):
    import_study("genx", source, folder)
    return scengep.run(scengep.load(folder, {"solve.gap": 1e-9, "solve.workers": 1})).summary["objective"]


def write_case(folder, files):
    for name, text in (TWO_HOURS | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("three-zones-test", 6960.20855e6),
        ("test-dcopf", 395.171391),
        ("test-piecewise-fuel", 2341.82308e6),
        ("test-electrolyzer", 34277.0607e6),  # as later releases have it; 0.4.4 has 34275.8599, solved to 1e-4
    ],
)
def test_regression_case_has_the_optimum_of_genx(name, optimum, data_folder, tmp_path):
    assert objective(data_folder / "genx" / name, tmp_path / "study") == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("files", "cost"),
    [
        pytest.param({"resources/Hydro.csv": HYDRO.format(0)}, (20 - 8) * 10, id="hydro loses a fifth"),
        pytest.param({"resources/Hydro.csv": HYDRO.format(0.3)}, (20 - 6) * 10, id="hydro within its level"),
        pytest.param(
            {"resources/Must_run.csv": "Resource,Zone,New_Build,Existing_Cap_MW,Var_OM_Cost_per_MWh\nsun,1,0,4,50\n"},
            4 * 50 + 16 * 10,
            id="must run",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "CO2Cap: 1\n",
                "policies/CO2_cap.csv": "Network_zones,CO_2_Cap_Zone_1,CO_2_Max_Mtons_1\nz1,1,0.000009\n",
            },
            18 * 10 + 2 * 1000,
            id="mass cap",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "EnergyShareRequirement: 1\n",
                "resources/Vre.csv": SUN,
                "policies/Energy_share_requirement.csv": "Network_zones,ESR_1\nz1,0.25\n",
                "resources/policy_assignments/Resource_energy_share_requirement.csv": "Resource,ESR_1\nsun,1\n",
            },
            5 * 30 + 15 * 10,
            id="energy share",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "EnergyShareRequirement: 1\n",
                "resources/Vre.csv": "Resource,Zone,New_Build,Inv_Cost_per_MWyr,ESR_1\nsun,1,1,30,1\ndam,1,1,1,1\n",
                "policies/Energy_share_requirement.csv": "Network_zones,ESR_1\nz1,0.25\n",
                "resources/policy_assignments/Resource_energy_share_requirement.csv": "Resource,ESR_1\ndam,0\n",
            },
            5 * 30 + 20 * 1,
            id="energy share in a resource's own file, unless the assignment overrides it",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "MaxCapReq: 1\n",
                "resources/Vre.csv": SUN.replace("30", "3"),
                "policies/Maximum_capacity_requirement.csv": "MaxCapReqConstraint,Max_MW\n1,4\n",
                "resources/policy_assignments/Resource_maximum_capacity_requirement.csv": "Resource,Max_Cap\nsun,1\n",
            },
            4 * 3 + 16 * 10,
            id="lone policy column with no number",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "CapacityReserveMargin: 1\n",
                "policies/Capacity_reserve_margin.csv": "Network_zones,CapRes_1\nz1,0.2\n",
                "policies/Capacity_reserve_margin_slack.csv": "CRM_Constraint,PriceCap\n1,7\n",
                "resources/policy_assignments/Resource_capacity_reserve_margin.csv": (
                    "Resource,Derating_factor_1\ngas,0.2\n"
                ),
            },
            20 * 10 + 2 * (12 - 10) * 7,
            id="reserve margin",
        ),
        pytest.param(
            # Moving 1 MW from the second hour to the first would cost 5, and holding it back costs 2 x 0.5.
            MARGIN
            | {
                "settings/genx_settings.yml": "CapacityReserveMargin: 1\nVirtualChargeDischargeCost: 0.5\n",
                "system/Demand_data.csv": DEMAND.replace("2,10", "2,5"),
                "resources/Storage.csv": BATTERY.format("Derating_Factor_1,Var_OM_Cost_per_MWh")
                + "cell,1,1,1,9,9,1,5\n",
            },
            15 * 10 + 7 * (2 - 1) + 2 * 0.5,
            id="virtual discharge",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "MinCapReq: 1\n",
                "resources/Vre.csv": SUN,
                "policies/Minimum_capacity_requirement.csv": "MinCapReqConstraint,Min_MW,PriceCap\n1,4,6\n",
                ASSIGNED.format("minimum_capacity_requirement"): "Resource,Min_Cap_1\nsun,1\n",
            },
            200 + 4 * 6,
            id="priced capacity rule",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "EnergyShareRequirement: 1\n",
                "resources/Vre.csv": SUN,
                "policies/Energy_share_requirement.csv": "Network_zones,ESR_1\nz1,0.1\n",
                ASSIGNED.format("energy_share_requirement"): "Resource,ESR_1\nsun,0.5\n",
            },
            4 * 30 + 16 * 10,
            id="half a certificate",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "EnergyShareRequirement: 1\n",
                "resources/Vre.csv": SUN,
                "policies/Energy_share_requirement.csv": "Network_zones,ESR_1\nz1,0.25\n",
                "policies/Energy_share_requirement_slack.csv": "ESR_Constraint,PriceCap\nESR_1,4\n",
                ASSIGNED.format("energy_share_requirement"): "Resource,ESR_1\nsun,1\n",
            },
            200 + 5 * 4,
            id="priced energy share",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "CO2Cap: 3\n",
                "resources/Vre.csv": SUN,
                "policies/CO2_cap.csv": "Network_zones,CO_2_Cap_Zone_1,CO_2_Max_tons_MWh_1\nz1,1,0.4\n",
            },
            4 * 30 + 16 * 10,
            id="rate on generation",
        ),
        pytest.param(
            DEAR_FIRST
            | {
                "resources/Flex_demand.csv": "Resource,Zone,Existing_Cap_MW,Max_Flexible_Demand_Delay,"
                "Max_Flexible_Demand_Advance,Flexible_Demand_Energy_Eff,Var_OM_Cost_per_MWh_In\ncars,1,4,1,0,0.8,2\n"
            },
            6 * 30 + 15 * 10 + 4 * 2,
            id="flexible demand",
        ),
        pytest.param(
            DEAR_FIRST | {"resources/Storage.csv": BATTERY.format("Existing_Charge_Cap_MW") + "cell,1,2,8,8,1,3\n"},
            7 * 30 + 13 * 10,
            id="storage with a charging capacity of its own",
        ),
        pytest.param(
            # Only the dear plant can regulate, and must run at 2 MW to be able to fall by as much.
            {
                "settings/genx_settings.yml": "OperationalReserves: 1\n",
                "system/Operational_reserves.csv": RESERVES.format(0.2, 0.5),
                "resources/Thermal.csv": THERMAL.format("Reg_Max,Rsv_Max")
                + "base,1,2,50,1,1,0,0.06\npeak,1,2,10,9,1,1,0\n",
            },
            2 * (8 + 2 * 9 + (5 - 3) * 100),
            id="regulation and spinning reserve",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "OperationalReserves: 1\nUCommit: 2\n",
                "system/Operational_reserves.csv": RESERVES.format(0, 0.5),
                "resources/Thermal.csv": THERMAL.format("Rsv_Max,Ramp_Up_Percentage") + "base,1,1,20,1,10,1,0.1\n",
            },
            2 * (10 + (5 - 2) * 100),
            id="reserve uses up the ramp",
        ),
        pytest.param(
            {
                "settings/genx_settings.yml": "OperationalReserves: 1\n",
                "system/Operational_reserves.csv": RESERVES.format(0, 0.5),
                "resources/Storage.csv": BATTERY.format("Rsv_Max") + "cell,1,1,3,2,1,1\n",
            },
            200 + 2 * (5 - 2) * 100,
            id="storage holds what it has in store",
        ),
        pytest.param(
            {
                "resources/Thermal.csv": "Resource,Zone,Existing_Cap_MW,Var_OM_Cost_per_MWh,Owner\ngas,1,50,3,me\n",
                "resources/Thermal_old.csv": "Resource,Zone\nnothing,1\n",
                "system/Period_map.csv": "Period_Index,Rep_Period_Index\n1,99\n",
                "system/Demand_data.csv": DEMAND + ",2,0.9,0.04,,,,,\n",
            },
            60,
            id="absent and leftover columns, rows and files",
        ),
    ],
)
def test_hand_solved_case(files, cost, tmp_path):
    assert objective(write_case(tmp_path / "case", files), tmp_path / "study") == pytest.approx(cost)


@pytest.mark.parametrize(
    ("policy", "assigned", "word"),
    [("ESR_1", "ESR_1,ERS_2", "ERS_2"), ("ESR_2", "ESR_1,ESR_2", "ESR_1: this column is")],
)
def test_a_policy_column_that_would_be_passed_over_is_refused(policy, assigned, word, tmp_path):
    files = {
        "settings/genx_settings.yml": "EnergyShareRequirement: 1\n",
        "resources/Vre.csv": SUN,
        "policies/Energy_share_requirement.csv": f"Network_zones,{policy}\nz1,0.25\n",
        "resources/policy_assignments/Resource_energy_share_requirement.csv": f"Resource,{assigned}\nsun,1,1\n",
    }
    with pytest.raises(InputError, match=word):
        import_study("genx", write_case(tmp_path / "case", files), tmp_path / "study")


def test_all_that_is_unsupported_is_named_or_dropped(tmp_path):
    files = {
        "settings/genx_settings.yml": "Benders: 1\n",
        "resources/Vre_stor.csv": "Resource,Zone\nhybrid,1\n",
        "resources/Vre.csv": "Resource,Zone,New_Build,Can_Retrofit\nsun,1,0,1\n",
    }
    source = write_case(tmp_path / "case", files)
    with pytest.raises(InputError) as raised:
        import_study("genx", source, tmp_path / "study")
    assert not (tmp_path / "study").exists()
    notes = import_study("genx", source, tmp_path / "study", drop_unsupported=True)
    for word in ("Benders", "hybrid", "Can_Retrofit"):
        assert word in str(raised.value)
        assert word in " ".join(notes)


def test_storage_is_linked_through_the_period_map(tmp_path):
    """Two periods of one hour. The store fills in the cheap one, which comes twice, and empties in the dear one."""
    demand = DEMAND.replace("1,2,2,1,10", "2,1,1,1,10").replace(",,,,,,,2", ",,,,,,2,2")
    files = DEAR_FIRST | {
        "system/Demand_data.csv": demand,
        "system/Period_map.csv": "Period_Index,Rep_Period,Rep_Period_Index\n1,1,1\n2,2,2\n3,2,2\n",
        "resources/Storage.csv": BATTERY.format("LDS") + "cell,1,1,9,6,1,1\n",
    }
    assert objective(write_case(tmp_path / "case", files), tmp_path / "study") == pytest.approx(4 * 30 + 2 * 13 * 10)

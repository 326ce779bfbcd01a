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
SUN = "Resource,Zone,New_Build,Inv_Cost_per_MWyr\nsun,1,1,30\n"


def objective(source, folder):
    import_study("genx", source, folder)
    return scengep.run(scengep.load(folder, {"solve.gap": 1e-9, "solve.workers": 1})).summary["objective"]


def write_case(folder, files):
    for name, text in (TWO_HOURS | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def test_regression_case_has_the_optimum_of_genx(data_folder, tmp_path):
    assert objective(data_folder / "genx/three-zones-test", tmp_path / "study") == pytest.approx(6960.20855e6, rel=1e-6)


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
        "settings/genx_settings.yml": "OperationalReserves: 1\n",
        "resources/Flex_demand.csv": "Resource,Zone\ncars,1\n",
        "resources/Vre.csv": "Resource,Zone,New_Build,Can_Retrofit\nsun,1,0,1\n",
    }
    source = write_case(tmp_path / "case", files)
    with pytest.raises(InputError) as raised:
        import_study("genx", source, tmp_path / "study")
    assert not (tmp_path / "study").exists()
    notes = import_study("genx", source, tmp_path / "study", drop_unsupported=True)
    for word in ("OperationalReserves", "cars", "Can_Retrofit"):
        assert word in str(raised.value)
        assert word in " ".join(notes)

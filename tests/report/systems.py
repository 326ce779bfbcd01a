"""Hill's wind and nuclear plant send 80 MW to Port, whose gas plant meets the rest and makes hydrogen."""

import pandas as pd

STUDY = """[model]
year = 2030
[scenarios]
weather_probabilities = { low = 0.9, high = 0.1 }
[risk]
tail = 0.25
[aggregation]
method = "none"
[solve]
workers = 1
"""
TABLES = {
    "zones": "name,latitude,longitude,carrier\nHill,57,9,electricity\nPort,56,10,electricity\ntank,56,10,hydrogen\n",
    "generators": "name,zone,technology,existing_mw,variable_cost_per_mwh,co2_t_per_mwh,investment_cost_per_mw_year\n"
    "gas,Port,gas_ccs,0,80,0.1,2e5\natom,Hill,nuclear,50,10,0,\nmill,Hill,onwind,30,0,0,\n",
    "lines": "name,from_zone,to_zone,existing_mw\ntie,Port,Hill,5000\n",
    "converters": "name,from_zone,to_zone,technology,existing_mw,efficiency\nsplit,Port,tank,H2 electrolysis,40,0.5\n",
    "co2_caps": "name,max_t,penalty_per_t\ncap,5e4,100\n",
}


def write_two_towns(folder):
    (folder / "study.toml").write_text(STUDY)
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text)
    days = pd.date_range("2030-01-01", periods=365)
    years = [
        pd.DataFrame({"weather_year": name, "time": days, "Port": mw, "tank": 5})
        for name, mw in (("low", 100), ("high", 150))
    ]
    pd.concat(years).to_csv(folder / "demand.csv", index=False)
    return folder

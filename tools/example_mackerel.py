"""Write the tables of the synthetic mackerel example: python tools/example_mackerel.py"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from sandeel.calib.results.files import write_table
from sandeel.experiments import load_study

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/mackerel"
YEARS, AGES, TRUTH, NOISE = range(2011, 2019), range(11), {"half_saturation": 0.7}, 0.02

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    relief = pd.DataFrame(product(range(48, 67, 2), range(-20, 5)), columns=["lat", "lon"])
    offshore = -3 + 0.25 * (relief["lat"] - 48) - relief["lon"]  # degrees west of a straight coast
    write_table(
        FOLDER / "elevation.csv",
        relief.assign(elevation_m=np.interp(offshore, [-1, 0, 3, 5, 7], [50, 0, -180, -550, -2500]).round()),
    )

    sea = pd.DataFrame(product(range(1, 13), range(48, 67, 3), range(-20, 5, 4)), columns=["month", "lat", "lon"])
    bank = np.exp(-(((sea["lat"] - 62) / 3) ** 2) - ((sea["lon"] + 10) / 6) ** 2)
    sea["sst_c"] = (13.5 - 0.25 * (sea["lat"] - 48) + 2.5 * np.cos(np.pi * (sea["month"] - 8) / 6)).round(1)
    # Lean enough that food limits growth, or the half-saturation would not matter.
    sea["chl_mg_m3"] = (0.3 + (0.3 + 0.4 * bank) * np.exp(-(((sea["month"] - 6.5) / 3) ** 2))).round(2)
    write_table(FOLDER / "forcing.csv", sea)

    table = pd.DataFrame(product(YEARS, AGES), columns=["year", "age"])
    born = (table["year"] - table["age"]).to_numpy()
    table["number_thousands"] = (
        4e5 * rng.lognormal(0, 0.3, np.ptp(born) + 1)[born - born.min()] * np.exp(-0.35 * table["age"])
    ).round()
    table["f_per_year"], table["weight_kg"] = np.minimum(0.07 * table["age"], 0.28).round(2), 0.3
    biomass = pd.DataFrame({"year": YEARS, "ssb_t": 1.0})
    study = load_study(FOLDER, assessment=table, ssb=biomass)
    truth = study.problem().about.details(study.problem().space.values(TRUTH), rng)
    table["weight_kg"] = (
        truth["at_age"]["weight_g"].loc[list(product(YEARS, AGES))].to_numpy()
        / 1000
        * rng.lognormal(0, NOISE, len(table))
    ).round(4)
    biomass["ssb_t"] = (1e6 * truth["stock"]["ssb_mt"].to_numpy() * rng.lognormal(0, NOISE, len(biomass))).round()
    write_table(FOLDER / "assessment.csv", table)
    write_table(FOLDER / "ssb.csv", biomass)
    write_table(FOLDER / "true_parameters.csv", pd.DataFrame(TRUTH.items(), columns=["name", "value"]))

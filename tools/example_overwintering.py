"""Write the tables of the synthetic overwintering example: python tools/example_overwintering.py"""

from pathlib import Path

import numpy as np
import pandas as pd

from sandeel.calib.results.files import write_table
from sandeel.experiments import load_study

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/overwintering"
YEARS, TRUTH, DATE_ERROR_DAYS = range(2007, 2019), {"extra_mortality": 0.01, "search_rate": 1.3}, 2.0

if __name__ == "__main__":
    rng, dates = np.random.default_rng(0), pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31")
    day, year = dates.day_of_year.to_numpy(), dates.year.to_numpy() - YEARS[0]
    # Prey are scarce enough that in some years the fish is not full. Only those dates show its mortality.
    peak = rng.normal(140, 12, len(YEARS))[year]
    height = rng.lognormal(3.7, 0.25, len(YEARS))[year]
    width = rng.normal(32, 5, len(YEARS))[year]
    drivers = {
        "date": dates,
        "temp_c": (9.5 + 3.5 * np.cos(2 * np.pi * (day - 235) / 365)).round(1),
        "prey_per_m3": (3 + height * np.exp(-(((day - peak) / width) ** 2) / 2)).round(1),
    }
    write_table(FOLDER / "drivers.csv", pd.DataFrame(drivers))
    study = load_study(FOLDER)
    days = study.years(study.problem().space.values(TRUTH))["windows"][["emergence_day", "burial_day"]]
    write_table(
        FOLDER / "timing.csv", (days + rng.normal(0, DATE_ERROR_DAYS, days.shape)).round().astype(int).reset_index()
    )
    write_table(FOLDER / "true_parameters.csv", pd.DataFrame(TRUTH.items(), columns=["name", "value"]))

"""Write the tables of the synthetic Wisconsin example: python tools/example_wisconsin.py"""

from pathlib import Path

import numpy as np
import pandas as pd

from sandeel.calib.results.files import write_table
from sandeel.experiments import load_study

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/wisconsin"
FISH, TRUTH, WEIGHT_ERROR = list("ABCDEFGH"), {"p": 0.4, "group_sd[p]": 0.05}, 0.02
WEIGHED = pd.to_datetime(["2019-04-15", "2019-06-20", "2019-08-20", "2019-10-25"])

if __name__ == "__main__":
    rng, dates = np.random.default_rng(0), pd.date_range("2019-04-01", "2019-11-01", freq="7D")
    degrees = 12 + 10 * np.cos(2 * np.pi * (dates.day_of_year - 210) / 365) + rng.normal(0, 0.6, len(dates))
    write_table(FOLDER / "temperature.csv", pd.DataFrame({"date": dates, "temp_c": np.round(degrees, 1)}))
    table = pd.DataFrame([(fish, date) for fish in FISH for date in WEIGHED], columns=["fish", "date"])
    table["weight_g"] = rng.uniform(50, 90, len(FISH)).repeat(len(WEIGHED))
    levels = {f"p[{fish}]": rng.normal(TRUTH["p"], TRUTH["group_sd[p]"]) for fish in FISH}
    table.loc[table["date"] > WEIGHED[0], "weight_g"] = load_study(FOLDER, weights=table).problem().predict(levels)
    table["weight_g"] = (table["weight_g"] * rng.lognormal(0, WEIGHT_ERROR, len(table))).round(1)
    write_table(FOLDER / "weights.csv", table)
    write_table(FOLDER / "true_parameters.csv", pd.DataFrame((TRUTH | levels).items(), columns=["name", "value"]))

"""The overwintering model on the Stonehaven drivers, beside the energy-budget model's burial dates."""

import time

import numpy as np
from common import forth_folder

from sandeel.calib import simulate
from sandeel.experiments import load_study

if __name__ == "__main__":
    with forth_folder() as folder:
        daily = simulate(load_study(folder).problem()).tables["trajectories"]
        (folder / "study.toml").write_text('format = 2\nmodel = "overwintering"\nlatitude = 56.25')
        study = load_study(folder)
    values = study.problem().space.values()
    study.years(values)
    began = time.perf_counter()
    windows = study.years(values)["windows"]
    print(f"{1000 * (time.perf_counter() - began) / len(windows):.1f} ms a year")

    # The day on which half of the fish nearest 13 cm, the overwintering model's size, have buried.
    daily = daily.assign(year=daily["date"].dt.year, day=daily["date"].dt.day_of_year).query(
        "day > 120 and share_buried > 0.5"
    )
    buried = daily.groupby(["year", "year_class", "entry_age"]).first().reset_index()
    nearest = buried.loc[np.abs(buried["length_cm"] - 13).groupby(buried["year"]).idxmin()].set_index("year")
    print(windows[["emergence_day", "burial_day", "fitness_kj", "type_2"]].join(nearest[["day", "length_cm"]]).round(1))

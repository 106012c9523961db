"""Write the tables of the synthetic energy-budget example: python tools/example_deb.py

Each entering size class is run alone at known parameters, by the daily solver. Later surveys draw fish from the
survivors, with an error shared by the whole survey and another for each fish.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sandeel.calib.results.files import write_table
from sandeel.experiments.deb.inputs.timeline import Timeline
from sandeel.model.deb import Cohort, Physiology, Simulator, background_survival

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/deb"
YEARS = range(2011, 2018)
YEAR_CLASSES = YEARS[:4]
SURVEYS = (("03-20", "dredge"), ("06-15", "trawl"), ("10-05", "dredge"))
TRUTH = {
    "attack_large": 5.0,
    "other_prey": 0.12,
    "winter_intercept": 27.0,
    "winter_slope": 0.11,
    "starvation_midpoint": 0.6,
    "growth_intercept": 80.0,
    "growth_slope": 17.0,
    # Spawning lightens a fish more than the ratio derived from its weight allows for. Small gonads keep that bias low.
    "gonad_slope": 4.0,
}
SURVIVAL = dict(zip(YEAR_CLASSES, (0.996, 0.997, 0.995, 0.9965), strict=True))
OLDEST, FISH_PER_SAMPLE = 4, 30


def drivers(rng: np.random.Generator) -> pd.DataFrame:
    dates = pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31", name="date")
    day, year = dates.day_of_year.to_numpy(), dates.year.to_numpy() - YEARS[0]

    def bloom(peak_day: float, width: float, height: float) -> np.ndarray:
        peaks = rng.normal(peak_day, 12, len(YEARS))
        heights = height * rng.lognormal(0, 0.45, len(YEARS))
        return 0.01 + heights[year] * np.exp(-(((day - peaks[year]) / width) ** 2) / 2)

    anomaly = np.interp(np.arange(len(day)), np.arange(len(YEARS)) * 365 + 182, rng.normal(0, 0.5, len(YEARS)))
    columns = {
        "surface_temp_c": (9.7 + 3.8 * np.cos(2 * np.pi * (day - 235) / 365) + anomaly).round(2),
        "seabed_temp_c": (9.3 + 3.4 * np.cos(2 * np.pi * (day - 250) / 365) + anomaly).round(2),
        "large_copepods_kj_m3": bloom(165, 45, 0.2).round(4),
        "small_copepods_kj_m3": bloom(200, 50, 0.2).round(4),
    }
    return pd.DataFrame(columns, index=dates)


def year_class(year: int, timeline: Timeline, rng: np.random.Generator) -> tuple[list[tuple], list[tuple]]:
    """Its fish rows and its abundance rows."""
    years = [later for later in YEARS if year <= later <= year + OLDEST]
    surveys = [(pd.Timestamp(f"{later}-{day}"), gear) for later in years for day, gear in SURVEYS][1:]
    days = np.array([timeline.day_of(date) for date, _ in surveys])
    length = rng.normal(rng.normal(6.5, 0.4), 0.7, FISH_PER_SAMPLE).round(1)
    weight = (0.0026 * length**3 * rng.lognormal(0, 0.08, len(length))).round(2)
    singles = [Cohort(length[[i]], weight[[i]], np.ones(1), days[0], 0, True, days) for i in range(len(length))]
    outcome = Simulator(singles, timeline.drivers()).run(Physiology(**TRUTH))
    alive, lengths, weights = (outcome.column(name).reshape(len(length), -1) for name in ("number", "length", "weight"))

    recruits = round(rng.lognormal(np.log(5e10), 0.5), -6)
    fish = [(*surveys[0], 0, *sizes, 1) for sizes in zip(length, weight, strict=True)]
    abundance = [(*surveys[0], 0, int(recruits))]
    for index, (date, gear) in list(enumerate(surveys))[1:]:
        caught = rng.choice(len(length), FISH_PER_SAMPLE, p=alive[:, index] / alive[:, index].sum())
        stretch = rng.lognormal(0, 0.01) * rng.lognormal(0, 0.01, len(caught))
        heaviness = stretch**3 * rng.lognormal(0, 0.02) * rng.lognormal(0, 0.03, len(caught))
        sizes = zip(
            (lengths[caught, index] * stretch).round(1), (weights[caught, index] * heaviness).round(2), strict=True
        )
        fish += [(date, gear, date.year - year, *size, 1) for size in sizes]
        if gear == "trawl":
            left = alive[:, index].mean() * background_survival(SURVIVAL[year], days[index] - days[0])
            abundance.append((date, gear, date.year - year, int(recruits * left * rng.lognormal(0, 0.25))))
    return fish, abundance


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    daily = drivers(rng)
    fish, abundance = zip(
        *(year_class(year, Timeline(daily, 56.0, "gregorian"), rng) for year in YEAR_CLASSES), strict=True
    )
    keys = ["date", "gear", "age"]
    for name, rows, columns in (
        ("fish", fish, ["length_cm", "weight_g", "count"]),
        ("abundance", abundance, ["abundance"]),
    ):
        table = pd.DataFrame([row for part in rows for row in part], columns=keys + columns)
        write_table(FOLDER / f"{name}.csv", table.groupby(keys + columns[:-1], as_index=False).sum())
    write_table(FOLDER / "drivers.csv", daily.reset_index())
    truth = (
        TRUTH | {f"recruit_scale[{y}]": 1.0 for y in YEAR_CLASSES} | {f"survival[{y}]": s for y, s in SURVIVAL.items()}
    )
    write_table(FOLDER / "true_parameters.csv", pd.DataFrame(truth.items(), columns=["name", "value"]))

"""Write the tables of the synthetic growth example, from the exact model: python tools/example_growth.py"""

from pathlib import Path

import numpy as np
import pandas as pd

from sandeel.calib.results.files import write_table
from sandeel.model.growth import Curve, Variation, draw_lengths

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/growth"
SHARED = {"hatch_mm": 6.0, "growth_sd": 10.0, "inflection_sd": 10.0, "logit_rate_sd": 0.1}
# Each gear's first and last day, and its error (mm).
GEARS = {"plankton net": (70, 125, 1.0), "trawl": (130, 190, 3.0), "dredge": (240, 320, 4.0)}


def synthetic_lengths(
    years: range,
    gears: dict[str, tuple[int, int, float]],
    days_per_gear: int,
    fish_per_day: int,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, dict[str, float]]:
    """One row per fish, and the true parameters."""
    truth, parts = SHARED | {f"gear_sd[{gear}]": error for gear, (_, _, error) in gears.items()}, []
    variation = Variation(SHARED["growth_sd"], SHARED["inflection_sd"], SHARED["logit_rate_sd"])
    for year in years:
        curve = Curve(SHARED["hatch_mm"], rng.normal(75, 8), rng.normal(130, 8), rng.normal(-3.45, 0.2))
        truth |= {f"{name}[{year}]": value for name, value in curve._asdict().items() if name != "hatch_mm"}
        for gear, (first, last, error) in gears.items():
            day = np.repeat(rng.choice(np.arange(first, last), days_per_gear, replace=False), fish_per_day)
            length = np.maximum(rng.normal(draw_lengths(curve, variation, day, rng), error), 0.5)
            parts.append(
                pd.DataFrame(
                    {
                        "date": pd.Timestamp(year, 1, 1) + pd.to_timedelta(day - 1, "D"),
                        "gear": gear,
                        "length_mm": length,
                    }
                )
            )
    return pd.concat(parts, ignore_index=True), truth


if __name__ == "__main__":
    rng, years = np.random.default_rng(0), range(2011, 2017)
    fish, truth = synthetic_lengths(years, GEARS, 3, 25, rng)
    fish["length_mm"] = (2 * fish["length_mm"]).round() / 2
    write_table(FOLDER / "lengths.csv", fish.groupby(list(fish)).size().rename("count").reset_index())
    write_table(FOLDER / "true_parameters.csv", pd.DataFrame(truth.items(), columns=["name", "value"]))
    birds = [
        (name, year, round(rng.normal(day, 5)))
        for name, day in (("puffin", 145), ("kittiwake", 170), ("tern", 165))
        for year in years
    ]
    write_table(FOLDER / "seabirds.csv", pd.DataFrame(birds, columns=["species", "year", "hatching_day"]))
    warmth = (
        7 + 3 * (np.array([truth[f"logit_rate[{year}]"] for year in years]) + 3.45) + rng.normal(0, 0.2, len(years))
    )
    mismatch = rng.normal(0, 12, len(years))
    index = np.where(np.arange(len(years)) == 3, np.nan, 50 - 1.5 * mismatch + rng.normal(0, 5, len(years)))
    covariates = {"year": years, "temperature_c": warmth, "mismatch_days": mismatch, "abundance_index": index}
    write_table(FOLDER / "covariates.csv", pd.DataFrame(covariates).round(1))

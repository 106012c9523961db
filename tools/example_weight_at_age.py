"""Writes the tables of the synthetic weight-at-age example: python tools/example_weight_at_age.py

Each year class grows toward a largest weight, and grows more in a year that follows a warm one.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/weight_at_age"
YEARS = np.arange(1996, 2021)
AGES = np.arange(1, 7)
USUAL_G = 900 * (1 - np.exp(-0.35 * (AGES + 0.3))) ** 3
KEPT = 0.75  # of a year class's departure, from one year to the next
PER_DEGREE = 0.08


def main() -> None:
    rng = np.random.default_rng(1)
    years = np.arange(YEARS[0] - 10, YEARS[-1] + 1)
    warmth = rng.normal(0, 0.6, len(years))
    departures = np.zeros((len(years), len(AGES)))
    for year in range(1, len(years)):
        carried = KEPT * np.append(0, departures[year - 1, :-1])
        departures[year] = (
            carried + PER_DEGREE * warmth[year - 1] + rng.normal(0, 0.02) + rng.normal(0, 0.03, len(AGES))
        )

    counts = rng.poisson(400 * 0.5 ** (AGES - 1), (len(YEARS), len(AGES))) + 1
    errors = rng.normal(0, np.sqrt(0.02**2 + 0.25**2 / counts))
    weights = USUAL_G * np.exp(departures[-len(YEARS) :] + errors)
    fish = pd.DataFrame(
        {
            "date": np.repeat([f"{year}-03-01" for year in YEARS], len(AGES)),
            "age": np.tile(AGES, len(YEARS)),
            "weight_g": weights.ravel().round(1),
            "count": counts.ravel(),
        }
    )
    fish.to_csv(FOLDER / "fish.csv", index=False)
    covariates = pd.DataFrame({"year": years, "temp_c": (9 + warmth).round(2)})
    covariates[covariates["year"] >= YEARS[0] - 5].to_csv(FOLDER / "covariates.csv", index=False)


if __name__ == "__main__":
    main()

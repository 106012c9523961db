"""Writes the tables of the synthetic growth experiment: python tools/example_ode.py

SciPy solves the example's equations, so that the data owe nothing to our own solver.
"""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/ode"
TRUTH = {"intake": 0.06, "turnover": 0.05, "upkeep": 0.015, "q10": 2.3, "start_structure": 3.0}
MEAN_TEMPERATURES = {"A": 6, "B": 8.5, "C": 11, "D": 13.5, "E": 16}
DAYS = np.arange(169)
FIRST_DATE = pd.Timestamp("2024-03-01")
MEASURED_DAYS = DAYS[::14]
ERRORS = {"weight": 0.04, "length": 0.012}  # of a tank's mean, in logarithms


def measurements(temperatures: np.ndarray, rng: np.random.Generator) -> list[tuple[int, str, float]]:
    model = runpy.run_path(str(FOLDER / "model.py"))

    def by_name(states: np.ndarray) -> dict[str, float]:
        return dict(zip(["structure", "reserve"], states, strict=True))

    def rates(t: float, states: np.ndarray) -> tuple[float, float]:
        return model["rates"](t, by_name(states), TRUTH, {"temp_c": np.interp(t, DAYS, temperatures)})

    solved = solve_ivp(rates, (0, DAYS[-1]), model["start"](TRUTH), t_eval=MEASURED_DAYS, rtol=1e-9, max_step=0.25)
    rows = []
    for day, states in zip(MEASURED_DAYS, solved.y.T, strict=True):
        for quantity, value in model["observe"](by_name(states), TRUTH, {}).items():
            rows.append((day, quantity, round(value * rng.lognormal(0, ERRORS[quantity]), 2)))
    return rows


def main() -> None:
    rng = np.random.default_rng(1)
    drivers = []
    observations = []
    for tank, mean in MEAN_TEMPERATURES.items():
        season = -2 * np.cos(np.pi * DAYS / DAYS[-1])
        temperatures = (mean + season + rng.normal(0, 0.4, len(DAYS))).round(1)
        drivers += [(day, tank, temperature) for day, temperature in zip(DAYS, temperatures, strict=True)]
        observations += [(day, tank, quantity, value) for day, quantity, value in measurements(temperatures, rng)]
    for name, rows, columns in (
        ("drivers", drivers, ["temp_c"]),
        ("observations", observations, ["quantity", "observed"]),
    ):
        table = pd.DataFrame(rows, columns=["date", "tank", *columns])
        table["date"] = FIRST_DATE + pd.to_timedelta(table["date"], unit="D")
        table.to_csv(FOLDER / f"{name}.csv", index=False)
    pd.DataFrame(TRUTH.items(), columns=["name", "value"]).to_csv(FOLDER / "true_parameters.csv", index=False)


if __name__ == "__main__":
    main()

"""Forecasts of weight at age a year ahead: eight real stocks, how much the priors matter, and synthetic drivers.

python benchmarks/stocks.py [real] [priors] [drivers] [time]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import COMMAND, shared
from joblib import Parallel, delayed

from sandeel.experiments import import_data, init_study, load_study
from sandeel.experiments.forecast import measured
from sandeel.experiments.forecast.departures import terms

YEARS = 15
SYNTHETIC_STOCKS = 20
# The driver of one year sets how much the fish grow before the next survey.
MODEL = """
import numpy as np

def predict(p, rows):
    warmth = rows.groupby("year")["warmth"].first()
    state = 0
    for lag in range(1, 6):
        state += 0.7 ** (lag - 1) * (rows["year"] - lag).map(warmth).fillna(0) * (rows["age"] >= lag)
    return p["largest"] * (1 - np.exp(-p["rate"] * rows["age"])) ** 3 * np.exp(p["effect"] * state)
"""
SETTINGS = """format = 2
model = "python"
synthetic = true
[parameters]
largest = { lower = 100, upper = 5000, log = true }
rate = { lower = 0.1, upper = 1 }
"""


def record_of(fish: pd.DataFrame, covariates: pd.DataFrame | None = None, years: int = YEARS) -> pd.DataFrame:
    """Each past forecast, but for the youngest age, which no rule by year class can forecast."""
    warnings.simplefilter("ignore")
    fish = fish.assign(date=fish["year"].astype(str) + "-07-01")[["date", "age", "weight_g"]]
    with tempfile.TemporaryDirectory() as scratch:
        folder = init_study(scratch, "weight-at-age")
        (folder / "covariates.csv").unlink()
        tables = {} if covariates is None else {"covariates": covariates}
        table = load_study(folder, fish=fish, **tables).validate(rolling=years, progress=False).tables["past_forecasts"]
    return table[table["age"] > fish["age"].min()]


def scores_of(table: pd.DataFrame) -> pd.Series:
    misses = (table["miss"] ** 2).groupby(table["method"]).mean() ** 0.5
    held = table.query("method == 'model'").eval("q5 < observed < q95")
    return pd.concat([misses, pd.Series({"held": held.mean(), "n": len(held)})])


def real_scores(changes: dict[str, float]) -> pd.DataFrame:
    """`changes` multiply constants of forecast/departures/terms.py, or fields of its OF_SIZES."""
    habits = {name: factor * getattr(terms.OF_SIZES, name) for name, factor in changes.items() if name.islower()}
    constants = {name: factor * getattr(terms, name) for name, factor in changes.items() if name.isupper()}
    stocks = pd.read_csv(shared("data/weights_at_age/stocks.csv")).groupby("stock")
    with patch.dict(vars(terms), constants), patch.object(measured, "OF_SIZES", terms.OF_SIZES._replace(**habits)):
        return pd.DataFrame({name: scores_of(record_of(rows)) for name, rows in stocks}).T


def over_three_year_mean(scores: pd.DataFrame) -> pd.Series:
    ratios = scores.drop(columns=["held", "n"]).div(scores["three-year mean"], axis=0)
    return np.exp(np.log(ratios).mean())


def real() -> None:
    scores = real_scores({})
    print(scores.assign(ratio=scores["model"] / scores["three-year mean"]).round(3).to_string())
    print(over_three_year_mean(scores).round(3).to_string())
    print(f"The 90% intervals hold {np.average(scores['held'], weights=scores['n']):.1%}")


def priors() -> None:
    names = ["trend", "cohort", "own", "cohort_years", "cohorts_apart", "_TREND_YEARS", "_TREND_AGES", "_SD_OF_SLOPES"]
    trials = [{name: factor} for name in names for factor in (0.5, 2)]
    for changes, scores in zip(trials, Parallel(2)(map(delayed(real_scores), trials)), strict=True):
        print(changes, round(over_three_year_mean(scores)["model"], 3))


def with_driver(seed: int) -> pd.Series:
    """The miss with a real or a useless driver over that without it, both in a model and as a covariate."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame([(year, age) for year in range(1991, 2021) for age in range(1, 6)], columns=["year", "age"])
    real_warmth, useless = (np.repeat(rng.normal(size=30), 5) for _ in range(2))
    namespace: dict = {}
    exec(MODEL, namespace)
    expected = namespace["predict"]({"largest": 900, "rate": 0.4, "effect": 0.1}, rows.assign(warmth=real_warmth))
    of_year_class = rng.normal(0, 0.04, 40)[rows["year"] - rows["age"] - 1985]
    rows = rows.assign(quantity="weight", observed=expected * np.exp(of_year_class + rng.normal(0, 0.04, len(rows))))

    ratios = {}
    for name, warmth in (("real", real_warmth), ("useless", useless)):
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "model.py").write_text(MODEL)
            # The effect is held, so that the fit cannot be what sets a useless driver aside.
            Path(scratch, "study.toml").write_text(f"{SETTINGS}effect = 0.1\n")
            run = load_study(scratch, observations=rows.assign(warmth=warmth)).validate(
                rolling=5, budget=750, progress=False
            )
        misses = scores_of(run.tables["past_forecasts"])
        ratios[f"model, {name}"] = misses["model"] / misses["without the model"]
        covariates = rows.assign(warmth=warmth)[["year", "warmth"]].drop_duplicates()
        misses = scores_of(record_of(rows.rename(columns={"observed": "weight_g"}), covariates, years=5))
        ratios[f"covariate, {name}"] = misses["model"] / misses["without covariates"]
    return pd.Series(ratios)


def drivers() -> None:
    ratios = pd.DataFrame(Parallel(2)(map(delayed(with_driver), range(SYNTHETIC_STOCKS))))
    print(ratios.agg(["mean", "sem", "min", "max"]).T.round(3))


def timed() -> None:
    """The whole command, with the start of Python."""
    for name in ("cod", "sprat"):
        with tempfile.TemporaryDirectory() as scratch:
            study = import_data("ices", shared(f"data/weights_at_age/{name}"), Path(scratch, "study"))
            began = time.perf_counter()
            subprocess.run(
                [*COMMAND, "forecast", study, "--out", Path(scratch, "run")], check=True, capture_output=True
            )
            print(f"{name}: {time.perf_counter() - began:.1f} s")


PARTS = {"real": real, "priors": priors, "drivers": drivers, "time": timed}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}", flush=True)
        PARTS[part]()

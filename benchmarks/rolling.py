"""True forecasts, a year ahead, beside the simple rules: two ICES areas, the Forth, and synthetic studies.

python benchmarks/rolling.py [dogger] [area-4] [forth] [synthetic]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import later_tables
from held_out import area_1r, area_4, forth
from intervals import HELD_RECRUITS, PRIORS, surveyed
from joblib import Parallel, delayed

from sandeel.calib.samplers.target import Target
from sandeel.experiments import Study, init_study, load_study
from sandeel.experiments.forecast.record import record_of

SYNTHETIC_STUDIES = 30


def forth_to_2011(scratch: Path) -> Study:
    return load_study(forth(scratch, False, 1).path, **later_tables(scratch))


REAL = {"dogger": (area_1r, 16), "area-4": (area_4, 8), "forth": (forth_to_2011, 3)}


def real(name: str) -> None:
    make, years = REAL[name]
    with tempfile.TemporaryDirectory() as folder:
        run = make(Path(folder)).validate(rolling=years, jobs=2, progress=False)
    print(run.summary, run.warnings, run.tables["record"].round(3).to_string(), sep="\n")
    table = run.tables["past_forecasts"]
    table.index = table.groupby(["date", "gear", "age", "quantity"]).ngroup().to_numpy()
    may = table.query("quantity == 'weight' and date.dt.month == 5 and age < 4")
    if len(may):
        print(
            "May, with ages 2 and 3 together",
            record_of(may.assign(age=may["age"].clip(upper=2)), ["age"]).round(3).to_string(),
            sep="\n",
        )


def synthetic(seed: int) -> pd.Series:
    """The example's years of drivers in a new order, parameters from the priors, and new errors."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as name:
        folder = init_study(name)
        (folder / "study.toml").write_text((folder / "study.toml").read_text() + PRIORS + HELD_RECRUITS)
        drivers = pd.read_csv(folder / "drivers.csv", parse_dates=["date"], index_col="date")
        years = drivers[drivers.index.day_of_year < 366].to_numpy().reshape(7, 365, -1)
        drivers[:] = rng.permutation(years)[drivers.index.year - 2011, np.minimum(drivers.index.day_of_year, 365) - 1]
        drivers.to_csv(folder / "drivers.csv")
        target = Target((study := load_study(folder)).problem())
        truth = target.model_values(target.prior_quantiles(rng.random((1, target.n_axes)))[0])
        run = load_study(folder, **surveyed(study, truth, rng)).validate(rolling=3, seed=seed, progress=False)
    record = run.tables["record"].set_index(["method", "quantity"])
    without = record.loc["without the model"]
    gain = (without["model_miss"] / without["miss"]).add_suffix(", over the miss without the model")
    return pd.concat([record.loc["model"]["coverage_90"].add_suffix(", 90% intervals hold"), gain])


if __name__ == "__main__":
    for name in sys.argv[1:] or (*REAL, "synthetic"):
        print(f"\n{name}", flush=True)
        if name in REAL:
            real(name)
        else:
            held = pd.DataFrame(Parallel(2)(delayed(synthetic)(seed) for seed in range(SYNTHETIC_STUDIES)))
            print(held.agg(["mean", "sem"]).T.round(3))

"""Forecasts of what a refit was not shown, beside the mean at age: ICES areas 4 and 1r, and the Firth of Forth.

python benchmarks/held_out.py [ices] [dogger] [forth] [index] [weighty]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import shared

from sandeel.calib import Prediction, fit
from sandeel.experiments import Study, load_study, prepare
from sandeel.experiments.importers.ices import import_ices
from sandeel.experiments.importers.macdonald import import_macdonald


def area_4(scratch: Path) -> Study:
    field, daily, drivers = shared("data/field"), scratch / "daily.csv", scratch / "drivers.csv"
    span = {"from": "1999-01-01", "to": "2016-12-31"}
    prepare("temperature", field / "sea_temp_monthly_stonehaven.csv", daily, settings=span)
    prepare("plankton", field / "Stonehaven_zooplankton.csv", drivers, temperature=daily)
    import_ices(shared("data/ices_sandeel/area_4"), scratch / "study", drivers)
    return load_study(scratch / "study")


def area_1r(scratch: Path) -> Study:
    drivers = shared("data/north_sea_prey/dogger_drivers.csv")
    import_ices(shared("data/ices_sandeel/area_1r"), scratch / "study", drivers)
    return load_study(scratch / "study")


def forth(scratch: Path, as_index: bool, weight: float) -> Study:
    import_macdonald(shared("data/forth"), scratch)
    settings = scratch / "study.toml"
    text = settings.read_text().replace("abundance_index = false", f"abundance_index = {str(as_index).lower()}")
    settings.write_text(f"{text}[objective]\nweights.abundance = {weight}\n")
    return load_study(scratch)


def in_logs(rows: pd.DataFrame) -> str:
    """The miss is the root mean square of ln(observed / predicted). The fitted mean at age is of logarithms too."""
    rows = rows.query("quantity == 'weight'").dropna(subset="predicted")
    logs = np.log(rows["observed"])
    naive = np.log(rows["naive"]) if "naive" in rows else logs.groupby([rows["age"], rows["season"]]).transform("mean")
    gaps = {"model": logs - np.log(rows["predicted"]), "mean": logs - naive}
    return "; ".join(f"{name} miss {(own**2).mean() ** 0.5:.3f}, bias {-own.mean():+.1%}" for name, own in gaps.items())


def report(study: Study) -> None:
    problem = study.problem()
    rows = problem.observations.assign(compared=problem.objective.observed)
    keys = [key for key in ("quantity", "age", "season", "series") if key in rows]
    means = rows.drop_duplicates("observation").groupby(keys)["compared"].mean().rename("mean")
    naive = Prediction(problem.objective.natural(rows.join(means, on=keys)["mean"].to_numpy()))
    fitted = fit(problem, jobs=2, progress=False)
    print("weights, fitted:", in_logs(fitted.tables["residuals"]))
    terms = {"model": fitted.summary["terms"], "mean": problem.objective.terms(naive)}
    print("fitted", pd.DataFrame(terms).round(3), sep="\n")
    for leave_out in ("year-class", "last-years"):
        run = study.validate(leave_out, jobs=2, progress=False)
        print(leave_out, pd.DataFrame(run.summary["terms"]).T.round(3).to_string(), sep="\n", flush=True)
        print("90% intervals hold", run.summary["coverage_90"], "; lost", run.summary["n_lost"])
        print("weights, left out:", in_logs(run.tables["held_out"]))
        print(run.tables["validation"].query("quantity == 'abundance'").iloc[:, :7].round(3).to_string(index=False))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("ices", "dogger", "forth", "index", "weighty"):
        with tempfile.TemporaryDirectory() as folder:
            print(f"\n{name}")
            weight = 10 if name == "weighty" else 1
            assessed = {"ices": area_4, "dogger": area_1r}.get(name)
            report(assessed(Path(folder)) if assessed else forth(Path(folder), name != "forth", weight))

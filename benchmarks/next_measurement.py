"""Whether really adding the best-ranked measurement narrows an output as predicted, in a short synthetic study.

python benchmarks/next_measurement.py [known] [estimated], for the sizes of its surveys' errors
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from intervals import HELD_RECRUITS, PRIORS, SHARED, WITHIN
from joblib import Parallel, delayed

from sandeel.calib import Run, derive, sample, sensitivity, simulate
from sandeel.experiments import init_study, load_study
from sandeel.experiments.deb.candidates import ENERGY_DENSITY_ERROR
from sandeel.experiments.deb.survey_errors import survey_noise

OUTPUTS = {
    "energy_density": {"year_class": 2011, "date": "2013-12-15"},
    "weight": {"year_class": 2011, "date": "2013-12-15"},
}
REPEATS, BUDGET = 12, 40_000
KNOWN = {
    f"{level}{name}": value
    for level, values in (("", WITHIN), ("survey_", SHARED))
    for name, value in zip(("spread[length]", "spread[weight]", "correlation[length weight]"), values, strict=True)
}
ERRORS = {"known": KNOWN, "estimated": {}}


def short_study(folder: Path, errors: dict[str, float]) -> None:
    """Surveys to mid-2012, and drivers to the end of 2013."""
    init_study(folder)
    for name, end in (("fish", "2012-07"), ("abundance", "2012-07"), ("drivers", "2014")):
        pd.read_csv(folder / f"{name}.csv").query(f"date < '{end}'").to_csv(folder / f"{name}.csv", index=False)
    lines = (folder / "study.toml").read_text().splitlines()
    kept = [line for line in lines if "date = 2013" not in line and "date = 2014" not in line]
    held = "".join(f'"{name}" = {{ value = {value}, fixed = true }}\n' for name, value in errors.items())
    (folder / "study.toml").write_text("\n".join(kept) + PRIORS + HELD_RECRUITS + held)


def variance_after(folder: Path, errors: dict[str, float], posterior: Run, name: str, best: str, seed: int) -> float:
    """One of the posterior's draws is taken as the truth, and measured."""
    warnings.simplefilter("ignore")
    rng, problem, date = (
        np.random.default_rng(seed),
        load_study(folder).problem(),
        pd.Timestamp(f"15 {best.split(' in ')[1]}"),
    )
    truth = errors | posterior.tables["draws"].sample(random_state=rng).iloc[0].to_dict()
    days = simulate(problem, at={key: truth[key] for key in problem.space.names}).tables["trajectories"]
    true = days.assign(age=date.year - days["year_class"]).query(
        "date == @date and age <= @problem.observations.age.max()"
    )
    rows = true[["date", "age"]].assign(date=f"{date:%Y-%m-%d}", gear="trawl")
    with tempfile.TemporaryDirectory() as scratch:
        short_study(again := Path(scratch), errors)
        if "energy" in best:
            rows["energy_density_kj_g"] = true["energy_density_kj_g"] * rng.lognormal(
                0, ENERGY_DENSITY_ERROR, len(rows)
            )
            rows.to_csv(again / "composition.csv", index=False)
            with (again / "study.toml").open("a") as file:
                file.write(f'"spread[energy_density]" = {{ value = {ENERGY_DENSITY_ERROR}, fixed = true }}\n')
        else:
            sizes = true[["length_cm", "weight_g"]] * np.exp(survey_noise(truth, np.zeros(len(rows), int), rng))
            pd.concat([pd.read_csv(again / "fish.csv"), rows.join(sizes).assign(count=50)]).to_csv(
                again / "fish.csv", index=False
            )
        study = load_study(again)
        run = sample(study.problem(), budget=BUDGET, seed=seed, progress=False)
        return derive(run, study.output(name, **OUTPUTS[name]), draws=2000)["se"][0] ** 2


def compare(errors: dict[str, float]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        short_study(folder := Path(scratch), errors)
        study = load_study(folder)
        posterior = sample(study.problem(), budget=3 * BUDGET, jobs=2, progress=False)
        for name, where in OUTPUTS.items():
            ranked = sensitivity(
                study.problem(), method="measurements", output=study.output(name, **where), at=posterior
            )
            print(
                name,
                (table := ranked.tables["sensitivity"]).iloc[[0, 1, -1]].round(3).to_string(),
                sep="\n",
                flush=True,
            )
            work = (
                delayed(variance_after)(folder, errors, posterior, name, table["name"][0], seed)
                for seed in range(REPEATS)
            )
            left = pd.Series(Parallel(2)(work)) / table["sd_now"][0] ** 2
            print(f"narrowed by {1 - left.mean() ** 0.5:.3f} ± {left.sem() / 2 / left.mean() ** 0.5:.3f}", flush=True)


if __name__ == "__main__":
    for word in sys.argv[1:] or ERRORS:
        print(f"\nErrors {word}", flush=True)
        compare(ERRORS[word])

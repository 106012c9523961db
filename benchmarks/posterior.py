"""The default Forth posterior and profiles: python benchmarks/posterior.py PART ... --out DIR

Of the PARTS, later ones read what the first two leave in DIR.
"""

import argparse
import re
import shutil
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from common import forth_folder, reference, with_later_surveys
from joblib import Parallel, delayed

from sandeel.calib import Prediction, Problem, Run, open_run, profile, sample
from sandeel.experiments import load_study

PARTS = ("mcmc", "long", "validate", "update", "checks", "bound", "profile")
SEEDS = range(3)
ORACLE_DRAWS = 10


def baseline_times() -> list[float]:
    baseline = reference("deb/baseline.py").Forth()
    return timeit.repeat(lambda: baseline.error(baseline.published), number=1, repeat=21)


def timed_posterior(problem: Problem, seed: int, out: Path, start: Path | None = None, ess: int | None = None) -> Run:
    times = baseline_times()
    summary = (run := sample(problem, start=start, ess=ess, seed=seed, jobs=2, out=out, overwrite=True)).summary
    print(
        f"{out.name}: converged {run.converged}, R-hat {summary['max_rhat']:.4f}, ESS {summary['min_ess']:.0f},"
        f" in the tails {summary['min_ess_tail']:.0f}, {summary['chains']} chains,"
        f" accepting {summary['acceptance']:.2f},"
        f" {summary['evaluations']:,} evaluations, {summary['seconds']:.0f} s,"
        f" {summary['seconds'] / np.median(times + baseline_times()):.0f} baselines",
        flush=True,
    )
    return run


def timed_validation(folder: Path, out: Path) -> None:
    """The default one, beside the default posterior."""
    study = load_study(folder)
    posterior = timed_posterior(study.problem(), 0, out / "mcmc-0")
    summary = study.validate(jobs=2, out=out / "last-years", overwrite=True).summary
    print(pd.DataFrame(summary["terms"]).T.round(3), f"90% intervals hold {summary['coverage_90']:.1%}", sep="\n")
    print(f"{summary['seconds']:.0f} s, or {summary['seconds'] / posterior.summary['seconds']:.2f} of the posterior's")


def agreement(run: Run, other: Run) -> None:
    ours, theirs = (own.tables["posterior"].set_index("name")[["q2.5", "median", "q97.5"]] for own in (run, other))
    gaps = (ours - theirs).abs().max(axis=1) / (theirs["q97.5"] - theirs["q2.5"])
    print("largest gaps, over the interval's width:", gaps.nlargest(3).round(3).to_dict(), flush=True)


def oracle_gap(problem: Problem, values: dict[str, float]) -> float:
    oracle = reference("deb/converged.py").ConvergedForth()
    return abs(problem.error(values) / oracle.error(values) - 1)


def forecast_coverage(whole: Problem, chosen: np.ndarray, draws: pd.DataFrame) -> None:
    rng, simulated = np.random.default_rng(0), []
    for draw in draws.to_dict("records"):
        predicted = whole.predict({name: draw[name] for name in draw if name in whole.space})
        simulated.append(whole.likelihood.noisy(draw, Prediction(predicted), rng)[chosen])
    rows = whole.observations[chosen]
    inside = rows["observed"].between(*np.nanquantile(simulated, [0.05, 0.95], axis=0))
    print("2009 to 2011, inside the 90% intervals:", inside.groupby(rows["quantity"]).agg(["sum", "size"]), sep="\n")
    print(f"a cohort had died out in {np.isnan(simulated).any(axis=1).mean():.1%} of the draws")


def what_rests_on_the_bound(folder: Path, out: Path) -> None:
    """The paper's headline, with the authors' lower bound of attack_large and without it."""
    settings, runs = folder / "study.toml", {"with": open_run(out / "mcmc-0")}
    studies, text = {"with": load_study(folder)}, settings.read_text()
    settings.write_text(re.sub(r"(attack_large = .*lower = )2.0", r"\g<1>0.001", text))
    studies["without"] = load_study(folder)
    settings.write_text(text)
    runs["without"] = sample(studies["without"].problem(), jobs=2, out=out / "unbounded", overwrite=True)
    for name, run in runs.items():
        offsets = studies[name].experiment("projection", at=run, jobs=2).tables["offsets"]
        print(name, "the bound", run.converged, run.tables["posterior"][:3], offsets.to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--out", type=Path, help="keep the runs here")
    parser.add_argument("--study", type=Path, help="an import of the Forth study to use instead")
    arguments = parser.parse_args()
    with forth_folder() as folder, tempfile.TemporaryDirectory() as scratch:
        if arguments.study:
            shutil.copytree(arguments.study, folder, dirs_exist_ok=True)
        out, problem = arguments.out or Path(scratch), load_study(folder).problem()
        problem.likelihood.best(problem.prediction())  # compiles
        for seed in SEEDS if "mcmc" in arguments.parts else ():
            timed_posterior(problem, seed, out / f"mcmc-{seed}")
        if "long" in arguments.parts:
            timed_posterior(problem, len(SEEDS), out / "long", ess=1500)
        if "validate" in arguments.parts:
            timed_validation(folder, out)
        if "update" in arguments.parts:
            later = with_later_surveys(folder)[0]
            agreement(
                timed_posterior(later, 0, out / "updated", out / "mcmc-0"), timed_posterior(later, 0, out / "fresh")
            )
        if "checks" in arguments.parts:
            runs = [open_run(out / f"mcmc-{seed}") for seed in SEEDS]
            print(runs[0], runs[0].summary["coverage_90_by_quantity"])
            print(*(f"seed {run.record['seed']}: {text}" for run in runs[1:] for text in run.warnings), sep="\n")
            for run in runs:
                agreement(run, open_run(out / "long"))
            draws = pd.concat(run.tables["draws"] for run in runs).sample(2000, random_state=0)
            vectors = draws[list(problem.space.names)][: ORACLE_DRAWS * len(runs)].to_dict("records")
            gaps = Parallel(2)(delayed(oracle_gap)(problem, values) for values in vectors)
            print(f"gaps to the oracle at {len(gaps)} draws: median, 90%, worst", np.quantile(gaps, [0.5, 0.9, 1]))
            forecast_coverage(*with_later_surveys(folder), draws)
        if "bound" in arguments.parts:
            what_rests_on_the_bound(folder, out)
        if "profile" in arguments.parts:
            run = profile(problem, jobs=2, out=out / "profile", overwrite=True)
            print(run, run.summary["seconds"])

"""Standard DEB theory on the Add-my-Pet entries: python benchmarks/standard_deb.py [PART ...]

The parts are fits, posteriors, coverage and cod. The first two are timed.
"""

import shutil
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from common import reference, shared
from joblib import Parallel, delayed

from sandeel.calib import Problem, Run, fit, sample
from sandeel.experiments import import_data, load_study

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from amp_entries import read_entries, study_of, values_of

ENTRIES, OBSERVATIONS = read_entries(shared("data/amp"))
# In logarithms, of single values and of the points of curves. The fish take each pair in turn.
ERRORS = [(0.05, 0.05), (0.1, 0.05), (0.15, 0.1)]
MOST_POINTS = 40
AT_BIRTH = 1.1  # a maturity under so many times that at birth is hardly later


def problem_of(species: str, criterion: str | None = None, observations: pd.DataFrame | None = None) -> Problem:
    """It is told which parameters the entry fitted, and the values of only the others."""
    rows = OBSERVATIONS[species] if observations is None else observations
    with tempfile.TemporaryDirectory() as scratch:
        return study_of(Path(scratch), ENTRIES.loc[species], rows, criterion, knows_values=False).problem()


def timed(method: Callable[[str], Run], species: pd.Index) -> tuple[list[Run], list[float]]:
    """Each run, and its time on one core in baselines, of which one is measured just before each."""
    baseline = reference("deb/baseline.py").Forth()
    baseline.error(baseline.published)
    runs = []
    times = []
    for name in species:
        began = time.perf_counter()
        baseline.error(baseline.published)
        unit = time.perf_counter() - began
        runs.append(method(name))
        times.append((time.perf_counter() - began - unit) / unit)
    return runs, times


def fits() -> None:
    runs, times = timed(lambda name: fit(problem_of(name, "symmetric-bounded"), cold=True), ENTRIES.index)
    ratios = np.array([run.summary["loss"] for run in runs]) / ENTRIES["loss"]
    print(
        f"By DEBtool's loss, from the bounds: {(ratios <= 1.02).sum()} of {len(ratios)} reach 1.02 times the entry's,"
    )
    print(f"  and {(ratios < 0.98).sum()} are over 2% lower. Median {statistics.median(times):.0f} baselines.")
    print(ratios[ratios > 1.02].round(3).to_string())
    runs, times = timed(lambda name: fit(problem_of(name)), ENTRIES.index[::4])
    print(f"By default, on {len(runs)}: median {statistics.median(times):.0f} baselines.")
    print(pd.Series([doubt.code for run in runs for doubt in run.doubts]).value_counts().to_string())


def posteriors() -> None:
    runs, times = timed(lambda name: sample(problem_of(name)), ENTRIES.index[::12])
    print(f"Posteriors of {len(runs)}: median {statistics.median(times):.0f} baselines, longest {max(times):.0f}.")
    print(f"  {sum(bool(run.converged) for run in runs)} passed their checks.")


def held_by_intervals(number: int, species: str) -> dict[str, list[bool]]:
    """For a synthetic fish that has an entry's values and its kinds of data, which 90% intervals hold the truth."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(number)
    rows = OBSERVATIONS[species].query("source != 'pseudo' and error_weight > 0")
    rows = rows.sample(frac=1, random_state=number).groupby("set").head(MOST_POINTS).drop(columns="error_weight")
    errors = np.where(rows["x"].isna(), *ERRORS[number % len(ERRORS)])
    problem = problem_of(species, observations=rows.assign(observed=rows["reference"] * rng.lognormal(0, errors)))
    run = sample(problem, seed=number)

    truth = values_of(ENTRIES.loc[species])
    draws = run.tables["draws"][list(problem.space.names)]
    some = draws.sample(400, random_state=0).to_dict("records")
    traits = np.array([problem.about.details(truth | each)["traits"]["value"] for each in some])
    true_traits = problem.about.details(truth)["traits"]["value"].to_numpy()
    held = {}
    for name, drawn, true in (("parameters", draws, [truth[name] for name in draws]), ("traits", traits, true_traits)):
        lower, upper = np.quantile(drawn, [0.05, 0.95], axis=0)
        held[name] = ((lower < true) & (true < upper)).tolist()
    return held | {"converged": [bool(run.converged)]}


def coverage() -> None:
    entries = ENTRIES.iloc[1::3]
    each = Parallel(n_jobs=2)(delayed(held_by_intervals)(*pair) for pair in enumerate(entries.index))
    # Metamorphosis cannot come before birth. No central interval can hold a truth that lies on that limit.
    is_on_limit = (entries["model"] == "abj") & (entries["E_Hj"] < AT_BIRTH * entries["E_Hb"])
    groups = {
        "all": each,
        "metamorphosis at birth": list(compress(each, is_on_limit)),
        "the others": list(compress(each, ~is_on_limit)),
    }
    groups |= {f"errors of {errors}": each[at :: len(ERRORS)] for at, errors in enumerate(ERRORS)}
    for label, group in groups.items():
        print(f"{label}, {len(group)} fish")
        for name in each[0]:
            held = [holds for fish in group for holds in fish[name]]
            print(f"  {name}: {np.mean(held):.1%} of {len(held)}")


def cod() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        stock = import_data("ices", shared("data/weights_at_age/cod"), Path(scratch, "stock"))
        folder = import_data("amp", shared("data/amp/results/results_Gadus_morhua.mat"), Path(scratch, "cod"))
        shutil.copy(stock / "fish.csv", folder)
        record = load_study(folder).validate(rolling=20, jobs=2).tables["record"]
    print(record[["method", "n", "miss", "crps", "coverage_90"]].to_string(index=False))


PARTS = {"fits": fits, "posteriors": posteriors, "coverage": coverage, "cod": cod}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

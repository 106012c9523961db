"""The Wisconsin model: its speed on FB4's Example 1, how its cost grows with the runs of a synthetic design, and the
coverage of random p in synthetic tagged fish. Name any of speed, scaling and coverage to run only those.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from common import reference, shared
from joblib import Parallel, delayed
from speed import interleaved

from sandeel.calib import fit, sample
from sandeel.experiments import init_study, load_study
from sandeel.experiments.importers.fb4 import import_fb4
from sandeel.experiments.wisconsin.solving import lowest_root, outcome_of

CONSTANTS = ("CA", "CB", "CQ", "RA", "RB", "RQ", "SDA", "FA", "UA")
FISH, STUDIES, TRUTH = 200, 60, {"p": 0.4, "group_sd[p]": 0.05}
DESIGN_SIZES = (100, 300, 1000)
SCALING_BUDGET = 128


def speed(folder: Path) -> None:
    source = shared("data/fb4/program_files")
    pd.read_csv(source / "FB4_Design_Examples_1-4.csv").head(1).to_csv(folder / "design.csv", index=False)
    import_fb4(source, folder / "one", folder / "design.csv")
    study, baseline = load_study(folder / "one"), reference("deb/baseline.py").Forth()
    problem = study.problem()
    fish, tried = study.simulator(values := problem.values())[0][0], []
    final_weight = outcome_of(fish, "weight", 365)
    lowest_root(lambda p: tried.append(p) or final_weight(p), 122)
    calls = {
        "baseline": (lambda: baseline.error(baseline.published), 1),
        "a year": (fish.budget, 200),
        "a year, from parameter values": (lambda: problem.predict(values), 200),
        f"finding p, in {len(tried)} years": (lambda: lowest_root(final_weight, 122), 50),
    }
    for name, taken in (times := interleaved(calls)).items():
        print(f"{name:<32}{taken:8.3f} ms  1/{times['baseline'] / taken:.0f} baseline")
    with (folder / "one/study.toml").open("a") as file:
        file.write(f"[uncertainty]\nconstants = {{ {', '.join(f'{name} = 0.1' for name in CONSTANTS)} }}\n")
    began = time.perf_counter()
    totals = sample(load_study(folder / "one").problem(), progress=False).tables["totals"]
    print(totals.filter(regex="^consumption").round(1), f"in {time.perf_counter() - began:.1f} s")


def tagged(folder: Path, seed: int) -> pd.Series:
    """Whether each true value is inside its 95% interval."""
    rng, dates = np.random.default_rng(seed), ["2019-04-15", "2019-07-20", "2019-10-25"]
    table = pd.DataFrame([(fish, date) for fish in range(FISH) for date in dates], columns=["fish", "date"])
    table["weight_g"] = rng.uniform(50, 90, FISH).repeat(len(dates))
    levels = {f"p[{fish}]": rng.normal(*TRUTH.values()) for fish in range(FISH)}
    table.loc[table["date"] > dates[0], "weight_g"] = load_study(folder, weights=table).problem().predict(levels)
    table["weight_g"] *= rng.lognormal(0, 0.02, len(table))
    run = fit(load_study(folder, weights=table).problem(), progress=False)
    found = run.tables["estimates"].set_index("name").loc[list(TRUTH)]
    return pd.Series(TRUTH).between(found["ci_lower"], found["ci_upper"])


def write_design(folder: Path, n_runs: int) -> None:
    """Synthetic perch, for 90 days each in water of their own. One in a hundred has a weight that it cannot reach."""
    rng = np.random.default_rng(0)
    ((name, constants),) = load_study(init_study(folder / "perch", "wisconsin")).settings.species.items()
    pd.DataFrame([{"Species": name} | constants]).to_csv(folder / "Parameters_official.csv", index=False)
    steady = {"Diet": ("insects", 1), "Prey_E": ("insects", 3200), "Pred_E": ("predator", 4186)}
    steady |= {f"T{run}": ("temperature", rng.uniform(12, 22)) for run in range(n_runs)}
    for stem, (header, value) in steady.items():
        pd.DataFrame({"day": [1, 365], header: value}).to_csv(folder / f"{stem}.csv", index=False)
    design = pd.DataFrame({"Species_Num": 1, "Initial_W": rng.uniform(40, 90, n_runs), "fit.to": "Weight"})
    design["fit.to.value"] = design["Initial_W"] * rng.uniform(1, 1.4, n_runs)
    design.loc[::100, "fit.to.value"] *= 100
    design["First_day"] = rng.integers(1, 270, n_runs)
    design["Last_day"] = design["First_day"] + 89
    design["T_File"] = [f"T{run}.csv" for run in range(n_runs)]
    for stem in ("Diet", "Prey_E", "Pred_E"):
        design[f"{stem}_File"] = f"{stem}.csv"
    design.to_csv(folder / "design.csv", index=False)


def costs_of(folder: Path, n_runs: int) -> dict[str, float]:
    """The processor seconds of each step, with the loading of the study and the saving of the run."""
    folder.mkdir()
    write_design(folder, n_runs)
    study = folder / "study"
    clock = [time.process_time()]
    import_fb4(folder, study, "design.csv")
    clock.append(time.process_time())
    fit(load_study(study).problem(), out=folder / "fit", progress=False)
    clock.append(time.process_time())
    with (study / "study.toml").open("a") as file:
        file.write("[uncertainty]\nweight = 0.02\nconstants = { CA = 0.1, RA = 0.1 }\n")
    run = sample(load_study(study).problem(), budget=SCALING_BUDGET, out=folder / "sample", progress=False)
    clock.append(time.process_time())
    seconds = dict(zip(("import_s", "fit_s", "sample_s"), np.diff(clock), strict=True))
    return seconds | {"flagged": run.tables["totals"]["p_upper"].isna().sum()}


def costs_in_a_warm_process(folder: Path, n_runs: int) -> dict[str, float]:
    """A small design first pays for the imports. The memory is what the peak then grows by."""
    costs_of(folder / f"before {n_runs}", 5)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    costs = costs_of(folder / str(n_runs), n_runs)
    return costs | {"memory_mb": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024}


def scaling(folder: Path) -> None:
    costs = {}
    for n_runs in DESIGN_SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            costs[n_runs] = process.submit(costs_in_a_warm_process, folder, n_runs).result()
    table = pd.DataFrame(costs).T.rename_axis("runs")
    print(table.round(1), f"sampled with a budget of {SCALING_BUDGET}", sep="\n")
    per_run = table.drop(columns="flagged").div(table.index, axis=0)
    print(
        f"The cost of each run, against that among {DESIGN_SIZES[0]}:", (per_run / per_run.iloc[0]).round(2), sep="\n"
    )


def coverage(folder: Path) -> None:
    perch = init_study(folder / "perch", "wisconsin")
    print(pd.DataFrame(Parallel(2)(delayed(tagged)(perch, seed) for seed in range(STUDIES))).sum(), f"of {STUDIES}")


if __name__ == "__main__":
    parts = {"speed": speed, "scaling": scaling, "coverage": coverage}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))

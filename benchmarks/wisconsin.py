"""The Wisconsin model on FB4's Example 1: its speed, and the coverage of random p in synthetic tagged fish."""

import tempfile
import time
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        speed(Path(scratch))
        perch = init_study(Path(scratch, "perch"), "wisconsin")
        print(pd.DataFrame(Parallel(2)(delayed(tagged)(perch, seed) for seed in range(STUDIES))).sum(), f"of {STUDIES}")

"""How often the checks doubt a right model, and how often they name a planted fault, on synthetic data.

python benchmarks/verdicts.py [fit] [profile] [sample] [diagnose] [surveys] [forth]

The last part times a default diagnosis of the real Firth of Forth study against its fit.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import shared
from intervals import PRIORS, surveyed
from joblib import Parallel, delayed

from sandeel import calib
from sandeel.experiments import init_study, load_study
from sandeel.experiments.importers.macdonald import import_macdonald

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from planted_faults import ERRORS, FAULTS, NEW_DOUBTS, errors_for, saturating

# How many data sets from right models, and how many for each fault.
COUNTS = {"fit": (800, 48), "profile": (120, 8), "sample": (120, 8), "diagnose": (120, 0)}
STUDIES = 200


def one_run(verb: str, fault: str | None, seed: int) -> dict:
    warnings.simplefilter("ignore")
    kinds = errors_for(fault) if fault else ERRORS
    problem = saturating(np.random.default_rng(seed), errors := kinds[seed % len(kinds)], fault)
    more = {"start": calib.fit(problem), "budget": 8000} if verb == "sample" else {}
    codes = {doubt.code for doubt in getattr(calib, verb)(problem, seed=seed, **more).doubts}
    raised = codes & FAULTS[fault] if fault else codes if verb == "diagnose" else codes & NEW_DOUBTS
    return {"fault": fault or "none", "errors": errors, "doubted": bool(raised), "codes": sorted(codes)}


def one_study(seed: int) -> list[str]:
    """The energy budget, with errors that every age in a survey shares."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        settings = init_study(folder) / "study.toml"
        settings.write_text(settings.read_text() + PRIORS)
        truth = pd.read_csv(Path(folder, "true_parameters.csv"), index_col="name")["value"].to_dict()
        tables = surveyed(load_study(folder), truth, np.random.default_rng(seed))
        run = calib.fit(load_study(folder, **tables).problem(), seed=seed)
    # Its bounds are drawn in so far that they do cut intervals.
    return sorted({doubt.code for doubt in run.doubts} & (NEW_DOUBTS - {"bounds"}))


def forth() -> None:
    with tempfile.TemporaryDirectory() as folder:
        import_macdonald(shared("data/forth"), Path(folder))
        problem = load_study(folder).problem()
    calib.fit(problem, budget=300, jobs=2)  # compiles, and starts the workers
    fitted = calib.fit(problem, jobs=2)
    run = calib.diagnose(problem, at=fitted, jobs=2)
    print(run, run.tables["placebos"], sep="\n")
    for key in ("seconds", "evaluations"):
        print(key, fitted.summary[key], run.summary[key], f"ratio {run.summary[key] / fitted.summary[key]:.1f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or (*COUNTS, "surveys", "forth"):
        if part == "forth":
            forth()
            continue
        if part == "surveys":
            found = pd.Series(Parallel(2)(delayed(one_study)(seed) for seed in range(STUDIES)))
            print(f"\n{found.map(bool).sum()} of {STUDIES} studies doubted", found.explode().value_counts().to_dict())
            continue
        right, wrong = COUNTS[part]
        cases = [(None, seed) for seed in range(right)] + [(fault, seed) for fault in FAULTS for seed in range(wrong)]
        table = pd.DataFrame(Parallel(2)(delayed(one_run)(part, *case) for case in cases))
        shares = table.pivot_table("doubted", "fault", "errors", margins=True, sort=False)
        print(f"\n{part}", shares.round(2).to_string(), sep="\n")
        print(
            "of right models:", table[table["fault"] == "none"]["codes"].explode().value_counts().to_dict(), flush=True
        )

"""Cold fits of the Forth study: python benchmarks/fitting.py [default] [long] [methods]"""

import sys

from common import baseline, forth_folder
from sandeel.calib import fit
from sandeel.calib.optimisers import METHODS
from sandeel.experiments import load_study

if __name__ == "__main__":
    with forth_folder() as folder:
        problem, reference = load_study(folder).problem(), baseline().Forth()
    parts = sys.argv[1:] or ["default", "long", "methods"]
    fits = {"default": [(seed, None) for seed in range(5)], "long": [(0, 200_000)]}
    for seed, budget in (pair for part in parts for pair in fits.get(part, ())):
        run = fit(problem, cold=True, seed=seed, budget=budget, jobs=2)
        summary, values = run.summary, run.parameters
        print(
            f"seed {seed}: {summary['error']:.4f} (baseline {reference.error(values):.4f}) after "
            f"{summary['evaluations']:,} evaluations in {summary['seconds']:.0f} s; "
            f"defended_ratio {values['defended_ratio']:.2f}, allocation_width {values['allocation_width']:.3g}",
            flush=True,
        )
    for method in METHODS if "methods" in parts else ():
        budgets = (1000, 3000) if method == "optuna-tpe" else (1000, 3000, 10_000, 30_000)
        runs = [fit(problem, method=method, cold=True, budget=budget, jobs=2).summary for budget in budgets]
        cells = " | ".join(f"{run['error']:.2f}" for run in runs)
        print(f"| `{method}` | {cells} |", flush=True)

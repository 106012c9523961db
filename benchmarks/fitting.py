"""Cold fits of the Forth study, and hard optima: python benchmarks/fitting.py [default] [methods] [nist] [t-cells]"""

import sys
import timeit
from itertools import product

import numpy as np
import pandas as pd
from common import forth_study, reference
from joblib.externals.loky import get_reusable_executor

from sandeel.calib import Parameter, Problem, fit
from sandeel.calib.optimisers import OPTIMISERS


def default_fits() -> None:
    study, baseline = forth_study(), reference("deb/baseline.py").Forth()
    problem, plain, small_steps = (
        study.problem(),
        study.problem("plain"),
        reference("deb/converged.py").ConvergedForth(),
    )

    def baseline_times() -> list[float]:
        return timeit.repeat(lambda: baseline.error(baseline.published), number=1, repeat=15)

    fit(problem, budget=10, progress=False)  # compiles
    for seed in range(10):
        get_reusable_executor().shutdown()  # so that each fit pays for starting its workers
        times = baseline_times()
        run = fit(problem, cold=True, seed=seed, jobs=2, progress=False)
        summary, values, unit = run.summary, run.parameters, np.median(times + baseline_times())
        bends = {
            name: np.abs(
                np.diff([problem.error(values | {name: values[name] * (1 + 1e-6 * k)}) for k in range(-10, 11)], 2)
            ).max()
            for name in problem.space.names
        }
        print(
            f"seed {seed}: {summary['error']:.4f}, by small steps {small_steps.error(values):.4f}; plain kernel"
            f" {abs(plain.error(values) / summary['error'] - 1):.0e} off; {summary['evaluations']:,} evaluations,"
            f" {summary['seconds']:.1f} s, {summary['seconds'] / unit:.0f} baselines; second differences"
            f" {np.median(list(bends.values())):.0e}, at most {max(bends.values()):.0e} ({max(bends, key=bends.get)})",
            flush=True,
        )


def methods() -> None:
    problem = forth_study().problem()
    for method in OPTIMISERS:
        budgets = (1000, 3000) if method == "optuna-tpe" else (1000, 3000, 10_000)
        runs = [fit(problem, method=method, cold=True, budget=budget, jobs=2, progress=False) for budget in budgets]
        print(f"| `{method}` |", " | ".join(f"{run.summary['error']:.2f}" for run in runs), "|", flush=True)


def nist_problems() -> None:
    nist, results = reference("data/nist/models.py"), []
    for name in nist.MODELS:
        model, response, rows = nist.load(name)
        for start, factor, seed in product(("start1", "start2", "cold"), (10, 100), range(3)):
            values = rows["start1" if start == "cold" else start]
            parameters = map(Parameter, rows["parameter"], values, *nist.bounds(name, rows, factor))
            problem = Problem(
                parameters, {"observed": response, "scale": 1}, lambda p, f=model: f(np.array([*p.values()]))
            )
            run = fit(problem, seed=seed, cold=start == "cold", progress=False)
            value, se = run.tables["estimates"][["value", "se"]].to_numpy().T
            solved = nist.digits(name, value, rows) >= 4
            precise = np.allclose(se[nist.order(name, value)], rows["certified_sd"], rtol=0.05, atol=0)
            results.append(
                (start, factor, seed, solved, precise, not (solved or run.warnings), run.summary["evaluations"])
            )
            if not (solved and precise):
                print(name, *results[-1], [warning[:30] for warning in run.warnings], flush=True)
    table = pd.DataFrame(results, columns=["start", "factor", "seed", "solved", "se", "silent_misses", "evaluations"])
    totals = {"solved": "sum", "se": "sum", "silent_misses": "sum", "evaluations": "median"}
    print(table.groupby(["start", "factor", "seed"]).agg(totals).to_string())


def t_cells() -> None:
    problem = reference("data/ode/models.py").t_cells()
    for seed in range(5):
        run = fit(problem, seed=seed, jobs=2, progress=False)
        print(
            f"seed {seed}: log likelihood {run.summary['log_likelihood']:.2f}, {run.summary['evaluations']:,}"
            f" evaluations, warnings {[doubt.code for doubt in run.doubts]}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {"default": default_fits, "methods": methods, "nist": nist_problems, "t-cells": t_cells}
    for part in sys.argv[1:] or parts:
        parts[part]()

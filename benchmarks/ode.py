"""Differential equations against SciPy and other solvers: python benchmarks/ode.py [PART ...]

The parts are evaluation, posterior, t-cells, tanks, smoothness, libraries and forced. The last two need
`pip install -e ".[peers]"`.
"""

import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import reference, shared
from numba import njit
from scipy.integrate import solve_ivp

from sandeel.calib import Problem, fit, sample
from sandeel.experiments import init_study, load_study

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from ode_problems import lynx_hare, t_cells

YEARS = np.arange(21.0)
NAMES = ("alpha", "beta", "gamma", "delta", "hare_0", "lynx_0")
T_CELL_SEEDS = range(3)


def seconds_each(calls: dict[str, Callable[[], object]], rounds: int = 15) -> dict[str, float]:
    """The median for each. They take turns, so that a slow spell of the machine falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            call()
            began = time.perf_counter()
            for _ in range(10):
                call()
            times[name].append((time.perf_counter() - began) / 10)
    return {name: statistics.median(each) for name, each in times.items()}


def by_scipy(method: str, tolerance: float) -> Callable[[dict[str, float]], np.ndarray]:
    def predict(p: dict[str, float]) -> np.ndarray:
        alpha, beta, gamma, delta, *start = (p[name] for name in NAMES)

        def rates(t: float, y: np.ndarray) -> tuple[float, float]:
            return y[0] * (alpha - beta * y[1]), y[1] * (delta * y[0] - gamma)

        solved = solve_ivp(rates, (0, YEARS[-1]), start, method, YEARS, rtol=tolerance, atol=tolerance)
        return solved.y.ravel() if solved.success else np.full(2 * len(YEARS), np.nan)

    return predict


def stans_means() -> pd.DataFrame:
    return pd.read_csv(shared("data/ode/lynx_hare_posterior.csv"), index_col="name")


def as_accurate(solver: Callable[[float], np.ndarray], exact: np.ndarray, error: float) -> float:
    """The loosest tolerance, in steps of √10, at which a solver's error is no more than this."""
    return next(each for each in 10 ** -np.arange(3, 13.5, 0.5) if np.abs(solver(each) / exact - 1).max() <= error)


def quickest_scipy() -> tuple[str, float]:
    """The method and the tolerance with which solve_ivp is quickest, among those as accurate as ours."""
    problem = lynx_hare(shared("data/ode"))
    values = stans_means()["mean"][list(NAMES)].to_dict()
    exact = by_scipy("DOP853", 1e-13)(values)
    error = np.abs(problem.predict(values) / exact - 1).max()
    tolerances = {}
    calls = {"ours": lambda: problem.predict(values)}
    for method in ("RK45", "DOP853", "LSODA"):
        tolerances[method] = as_accurate(lambda each, method=method: by_scipy(method, each)(values), exact, error)
        calls[method] = partial(by_scipy(method, tolerances[method]), values)
    seconds = seconds_each(calls)
    print(f"Lynx and hare: one evaluation takes {1e6 * seconds['ours']:.0f} µs, with an error of {error:.1e}.")
    for method, tolerance in tolerances.items():
        print(f"  solve_ivp, {method} at {tolerance:.0e}: {seconds[method] / seconds['ours']:.0f} times as long")
    quickest = min(tolerances, key=seconds.__getitem__)
    return quickest, tolerances[quickest]


def posterior() -> None:
    peer = by_scipy(*quickest_scipy())
    ours = lynx_hare(shared("data/ode"))
    problems = {"ours": ours, "solve_ivp": Problem(ours.space, ours.observations, peer, likelihood=ours.likelihood)}
    stan = stans_means()
    for name, problem in problems.items():
        began = time.perf_counter()
        means = sample(problem).tables["posterior"].set_index("name")["mean"]
        worst = ((means - stan["mean"]) / stan["sd"]).abs().max()
        print(f"  posterior, {name}: {time.perf_counter() - began:.1f} s, means within {worst:.3f} sd of Stan's")


def t_cell_fits() -> None:
    """Our time includes compiling the equations. The reference's jitted rates are compiled beforehand."""
    by_odeint = reference("data/ode/models.py").t_cells()
    by_odeint.predict()
    totals = {"ours": 0.0, "odeint": 0.0}
    for seed in T_CELL_SEEDS:
        for name, problem in {"ours": t_cells(shared("data/ode")), "odeint": by_odeint}.items():
            began = time.perf_counter()
            run = fit(problem, seed=seed)
            seconds = time.perf_counter() - began
            totals[name] += seconds
            print(
                f"  T cells, seed {seed}, {name}: {seconds:.1f} s, log likelihood {run.summary['log_likelihood']:.3f}"
            )
    print(f"T cells: odeint takes {totals['odeint'] / totals['ours']:.1f} times as long.")


def tanks() -> None:
    """The example's five tanks, and ten copies of each with temperatures of their own."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = init_study(Path(scratch, "tanks"), "ode")
        tables = {}
        for name in ("observations", "drivers"):
            table = pd.read_csv(folder / f"{name}.csv")
            tables[name] = pd.concat([table.assign(tank=table["tank"] + str(copy)) for copy in range(10)])
        tables["drivers"]["temp_c"] += rng.normal(0, 0.05, len(tables["drivers"]))
        problems = {"5": load_study(folder).problem(), "50": load_study(folder, **tables).problem()}
        each = seconds_each({name: problem.predict for name, problem in problems.items()})
        fits = {}
        for name, problem in problems.items():
            runs = [fit(problem, seed=seed) for seed in range(5)]
            fits[name] = statistics.median(run.summary["seconds"] for run in runs)
            print(f"  {name} tanks: fits take {[run.summary['evaluations'] for run in runs]} evaluations")
    print(
        f"Ten times the tanks: an evaluation takes {each['50'] / each['5']:.1f} times as long as {1e3 * each['5']:.2f}"
        " ms,"
    )
    print(f"and a fit {fits['50'] / fits['5']:.1f} times as long as {fits['5']:.1f} s.")


def largest_jump(predict: Callable[[dict[str, float]], np.ndarray]) -> float:
    """In a solver's relative error, as alpha varies. The steepest place is narrowed until only a jump is left."""
    values = stans_means()["mean"][list(NAMES)].to_dict()
    exact = lynx_hare(shared("data/ode")).predict
    ends = (0.3, 0.9)
    for _ in range(5):
        alphas = np.linspace(*ends, 401)
        errors = np.log([predict(values | {"alpha": alpha}) / exact(values | {"alpha": alpha}) for alpha in alphas])
        changes = np.abs(np.diff(errors, axis=0)).max(axis=1)
        ends = tuple(alphas[changes.argmax() :][:2])
    return float(changes.max())


def libraries() -> None:
    """CyRK's solvers, with rates that are a C function, and SUNDIALS' CVODE through scikit-sundae."""
    import CyRK  # pyright: ignore[reportMissingImports]  (only the `peers` extra has these)
    from sksundae.cvode import CVODE  # pyright: ignore[reportMissingImports]

    problem = lynx_hare(shared("data/ode"))
    values = stans_means()["mean"][list(NAMES)].to_dict()
    exact = by_scipy("DOP853", 1e-13)(values)
    error = np.abs(problem.predict(values) / exact - 1).max()

    @njit
    def rates(slopes: np.ndarray, t: float, y: np.ndarray, constants: np.ndarray) -> None:
        slopes[0] = y[0] * (constants[0] - constants[1] * y[1])
        slopes[1] = y[1] * (constants[3] * y[0] - constants[2])

    address = CyRK.nb_diffeq_addr(rates)

    def by_cyrk(method: str, tolerance: float, p: dict[str, float] = values) -> np.ndarray:
        numbers = np.array([p[name] for name in NAMES])
        solved = CyRK.nbsolve2_ivp(
            address, (0.0, 20.0), numbers[4:], method, t_eval=YEARS, args=numbers[:4], rtol=tolerance, atol=tolerance
        )
        states = solved.y.flatten()
        solved.free()
        return states

    def by_cvode(tolerance: float) -> np.ndarray:
        numbers = np.array([values[name] for name in NAMES])

        def filled(t: float, y: np.ndarray, slopes: np.ndarray) -> None:
            rates(slopes, t, y, numbers)

        solver = CVODE(filled, method="Adams", rtol=tolerance, atol=tolerance, max_num_steps=100_000)
        return solver.solve(YEARS, numbers[4:]).y.T.ravel()

    calls = {"ours": lambda: problem.predict(values)}
    solvers = {f"CyRK {method}": partial(by_cyrk, method) for method in ("DOP853", "LSODA")} | {"CVODE": by_cvode}
    for name, solver in solvers.items():
        calls[name] = partial(solver, as_accurate(solver, exact, error))
    seconds = seconds_each(calls)
    for name in list(calls)[1:]:
        print(f"  {name}: {seconds[name] / seconds['ours']:.1f} times as long at the same accuracy")
    print(f"  CyRK DOP853's largest jump at 1e-6: {largest_jump(partial(by_cyrk, 'DOP853', 1e-6)):.0e}")


def forced() -> None:
    """One tank of the example, in which CyRK must find each day's corner in the temperature for itself."""
    import CyRK  # pyright: ignore[reportMissingImports]

    with tempfile.TemporaryDirectory() as scratch:
        folder = init_study(Path(scratch, "tanks"), "ode")
        rows = pd.read_csv(folder / "observations.csv").query("tank == 'C' and quantity == 'weight'")
        temperatures = pd.read_csv(folder / "drivers.csv").query("tank == 'C'")["temp_c"].to_numpy()
        problem = load_study(folder, observations=rows).problem()
        ours = problem.predict()
    temperatures = np.append(temperatures, temperatures[-1])
    days = 14.0 * np.arange(len(rows))

    @njit
    def rates(slopes: np.ndarray, t: float, y: np.ndarray, unused: np.ndarray) -> None:
        day = int(t)
        temperature = temperatures[day] + (t - day) * (temperatures[day + 1] - temperatures[day])
        warmth = 2.0 ** ((temperature - 10) / 10)
        slopes[0] = warmth * (0.1 * y[1] - 0.01 * y[0])
        slopes[1] = warmth * (0.1 * y[0] ** (2 / 3) - 0.1 * y[1])

    address = CyRK.nb_diffeq_addr(rates)

    def by_cyrk(method: str, tolerance: float) -> np.ndarray:
        span = (0.0, days[-1])
        solved = CyRK.nbsolve2_ivp(
            address, span, np.array([2, 0.2]), method, t_eval=days, args=np.zeros(1), rtol=tolerance, atol=tolerance
        )
        weights = solved.y.sum(axis=0)
        solved.free()
        return weights

    calls = {"ours": problem.predict}
    for method in ("RK45", "DOP853", "LSODA"):
        calls[method] = partial(by_cyrk, method, as_accurate(partial(by_cyrk, method), ours, 1e-7))
    seconds = seconds_each(calls)
    for method in list(calls)[1:]:
        print(f"  one tank, CyRK {method}: {seconds[method] / seconds['ours']:.1f} times as long, to within 1e-7")


def smoothness() -> None:
    ours = lynx_hare(shared("data/ode")).for_searching()
    print(f"The largest jump at a tolerance of 1e-6: ours {largest_jump(ours.predict):.0e},", end=" ")
    print(
        f"solve_ivp's RK45 {largest_jump(by_scipy('RK45', 1e-6)):.0e}, LSODA"
        f" {largest_jump(by_scipy('LSODA', 1e-6)):.0e}"
    )


PARTS = {
    "evaluation": quickest_scipy,
    "posterior": posterior,
    "t-cells": t_cell_fits,
    "tanks": tanks,
    "smoothness": smoothness,
    "libraries": libraries,
    "forced": forced,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or list(PARTS)[1:]:
        PARTS[part]()

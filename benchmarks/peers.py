"""Our fit and our sampler beside other packages', on one core: python benchmarks/peers.py [PART ...] [--limit SECONDS]

Each gets the same problem, and its time to a correct answer is that of the processor. Ours run with their defaults, and
must decide for themselves when to stop. The others are stopped as soon as they are right, and emcee begins at the best
fit for nothing. nautilus comes with `pip install -e ".[peers]"`.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import emcee
import numpy as np
import pandas as pd
from common import forth_study, reference, shared
from scipy import optimize
from threadpoolctl import threadpool_limits

from sandeel.calib import Parameter, Problem, Run, fit, open_run, sample
from sandeel.calib.problem.criteria import criterion_of
from sandeel.calib.samplers.mixing import mixing_of
from sandeel.calib.samplers.target import Target

SHARES = [0.025, 0.5, 0.975]
LARGEST_GAP = 0.2  # of a median or an interval's end, as a share of the interval's width
LEAST_ESS = 400
AGE = np.random.default_rng(0).uniform(0.5, 8, 200)


def length_at_age(p: dict) -> np.ndarray:
    return p["top"] * (1 - np.exp(-p["rate"] * (AGE - p["zero"])))


LENGTHS = length_at_age({"top": 20, "rate": 0.4, "zero": -0.3}) + np.random.default_rng(1).standard_normal(200)
CURVE = [Parameter("top", 15, 5, 60), Parameter("rate", 0.3, 0.01, 2), Parameter("zero", 0, -5, 0.4)]


def growth_curve(vectorised: bool = False) -> Problem:
    """Synthetic."""
    return Problem(CURVE, LENGTHS, length_at_age, likelihood="normal", vectorised=vectorised)


def curve_quantiles() -> pd.DataFrame:
    """By quadrature. With its spread integrated out, the posterior is the sum of squares to the power of -n / 2."""
    axes = {"top": np.linspace(19, 21.2, 90), "rate": np.linspace(0.29, 0.52, 90), "zero": np.linspace(-0.9, 0.15, 90)}
    rates, zeros = np.meshgrid(axes["rate"], axes["zero"], indexing="ij")
    shapes = length_at_age({"top": 1, "rate": rates[..., None], "zero": zeros[..., None]})
    squares = np.array([np.sum((top * shapes - LENGTHS) ** 2, axis=-1) for top in axes["top"]])
    density = (squares / squares.min()) ** (-len(AGE) / 2)
    quantiles = {}
    for place, (name, grid) in enumerate(axes.items()):
        marginal = np.moveaxis(density, place, 0).sum(axis=(1, 2))
        quantiles[name] = np.interp(SHARES, (np.cumsum(marginal) - marginal / 2) / marginal.sum(), grid)
    return pd.DataFrame(quantiles, SHARES)


class Case(NamedTuple):
    problem: Problem
    quantiles: pd.DataFrame  # the right ones, with a column for each parameter
    good_enough: float | None = None  # a total of the fit's criterion. By default, within 0.01 of the least

    def gap_of(self, draws: pd.DataFrame) -> float:
        right = self.quantiles
        return ((draws[right.columns].quantile(SHARES) - right).abs().max() / (right.max() - right.min())).max()


def lynx_and_hare() -> Case:
    stan = pd.read_csv(shared("data/ode/lynx_hare_posterior.csv"), index_col="name")[["q2.5", "median", "q97.5"]]
    return Case(reference("data/ode/models.py").lynx_hare(), stan.T.set_axis(SHARES))


def forth(long_run: Path | None) -> Case:
    problem = forth_study().problem()
    run = open_run(long_run) if long_run else sample(problem, ess=1500, seed=99, jobs=-1, progress=False)
    return Case(problem, run.tables["draws"].iloc[:, 2:].quantile(SHARES), good_enough=3.84)


class Clock:
    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._began = time.process_time()

    @property
    def seconds(self) -> float:
        return time.process_time() - self._began

    def verdict(self, is_right: bool, figure: str) -> str:
        return f"{self.seconds:.2f} s ({figure})" if is_right else f"not right after {self.seconds:.0f} s ({figure})"


def our_posterior(case: Case, best: Run, clock: Clock) -> str:
    run = sample(case.problem, start=best, progress=False)
    gap = case.gap_of(run.tables["draws"])
    return clock.verdict(bool(run.converged) and gap < LARGEST_GAP, f"gap {gap:.2f}, ESS {run.summary['min_ess']:.0f}")


def log_likelihoods(target: Target, points: np.ndarray) -> np.ndarray:
    return target.log_likelihoods(points, target.cores(points))


def by_emcee(case: Case, best: Run, clock: Clock) -> str:
    """With differential evolution, which is its best move here. The first third of its steps is discarded."""
    target = Target(case.problem)

    def log_posteriors(points: np.ndarray) -> np.ndarray:
        log_densities = target.log_prior(points)
        is_allowed = np.isfinite(log_densities)
        log_densities[is_allowed] += log_likelihoods(target, points[is_allowed])
        return log_densities

    n_walkers = max(32, 2 * target.n_axes + 2)
    spreads = dict(best.tables["spreads"].to_numpy())
    centre = target.space.to_unit(best.parameters | spreads).clip(0.002, 0.998)
    start = centre + 0.001 * np.random.default_rng(0).uniform(-1, 1, (n_walkers, target.n_axes))
    state = emcee.State(start, random_state=np.random.RandomState(0).get_state())
    ensemble = emcee.EnsembleSampler(
        n_walkers, target.n_axes, log_posteriors, moves=emcee.moves.DEMove(), vectorize=True
    )
    while True:
        state = ensemble.run_mcmc(state, max(ensemble.iteration // 8, 50), skip_initial_state_check=True)
        walks = ensemble.get_chain(discard=ensemble.iteration // 3, thin=max(ensemble.iteration // 300, 1))
        ess = mixing_of(walks.swapaxes(0, 1)).ess.min()
        natural = target.space.natural_of(walks.reshape(-1, target.n_axes))
        gap = case.gap_of(pd.DataFrame(natural, columns=target.space.names))
        is_right = gap < LARGEST_GAP and ess >= LEAST_ESS
        if is_right or clock.seconds > clock.limit:
            return clock.verdict(is_right, f"gap {gap:.2f}, ESS {ess:.0f}")


def by_nautilus(case: Case, best: Run, clock: Clock) -> str:
    """Nested sampling with neural networks (Lange 2023), which begins from the priors."""
    from nautilus import Sampler  # pyright: ignore[reportMissingImports]  (only the `peers` extra has it)

    target = Target(case.problem)

    def of_points(points: np.ndarray) -> np.ndarray:
        return log_likelihoods(target, points)

    sampler = Sampler(target.prior_quantiles, of_points, n_dim=target.n_axes, vectorized=True, seed=0)
    if not sampler.run(n_eff=LEAST_ESS, timeout=clock.limit):
        return clock.verdict(False, f"still exploring, after {sampler.n_like:,} evaluations")
    points, log_weights, _ = sampler.posterior()
    chosen = np.random.default_rng(0).choice(points, 20_000, p=np.exp(log_weights) / np.exp(log_weights).sum())
    gap = case.gap_of(pd.DataFrame(target.space.natural_of(chosen), columns=target.space.names))
    return clock.verdict(gap < LARGEST_GAP, f"gap {gap:.2f}, ESS {sampler.n_eff:.0f}")


class _Ended(Exception):
    pass


class Watched:
    """The fit's criterion over the unit cube. It ends a search that is right, or out of time."""

    def __init__(self, problem: Problem, good_enough: float, clock: Clock) -> None:
        self.problem = problem
        self.n_axes = len(problem.space.names)
        self.least = np.inf
        self._criterion = criterion_of(problem)
        self._good_enough = good_enough
        self._clock = clock

    def residuals_at(self, values: dict[str, float]) -> np.ndarray:
        residuals, _ = self._criterion.outcome(values, self.problem.prediction(values))
        self.least = min(self.least, self._criterion.total(residuals))
        return residuals

    def residuals(self, point: np.ndarray) -> np.ndarray:
        residuals = self.residuals_at(self.problem.space.from_unit(point))
        if self.least < self._good_enough or self._clock.seconds > self._clock.limit:
            raise _Ended
        return residuals

    def total(self, point: np.ndarray) -> float:
        return self._criterion.total(self.residuals(point))

    def verdict(self) -> str:
        return self._clock.verdict(self.least < self._good_enough, f"{self.least:.4g} for {self._good_enough:.4g}")


def our_fit(watched: Watched, rng: np.random.Generator) -> None:
    watched.residuals_at(fit(watched.problem, cold=True, seed=int(rng.integers(1, 1000)), progress=False).parameters)


def by_annealing(watched: Watched, rng: np.random.Generator) -> None:
    while True:
        optimize.dual_annealing(watched.total, [(0, 1)] * watched.n_axes, rng=rng)


def by_least_squares(watched: Watched, rng: np.random.Generator) -> None:
    """From one random start after another."""
    while True:
        optimize.least_squares(watched.residuals, rng.random(watched.n_axes), bounds=(0, 1), max_nfev=100)


FITS = {"ours": our_fit, "dual annealing": by_annealing, "least squares": by_least_squares}
SAMPLERS = {"ours": our_posterior, "emcee": by_emcee, "nautilus": by_nautilus}


def race(name: str, case: Case, limit: float) -> None:
    best = fit(case.problem, progress=False)
    sample(case.problem, start=best, method="mcmc", budget=8000, progress=False)  # compiles
    at_best = Watched(case.problem, -np.inf, Clock(limit))
    at_best.residuals_at(best.parameters)
    for method, search in FITS.items():
        watched = Watched(case.problem, case.good_enough or at_best.least + 0.01, Clock(limit / 2))
        with suppress(_Ended):
            search(watched, np.random.default_rng(0))
        print(f"{name}, fit, {method}: {watched.verdict()}", flush=True)
    for method, draw in SAMPLERS.items():
        print(f"{name}, posterior, {method}: {draw(case, best, Clock(limit))}", flush=True)


def emcees_size(seed: int) -> float:
    """Of 1,500 steps less 150, with the same function and a likelihood that is written as tightly as can be."""
    lower = np.array([*(p.lower for p in CURVE), -9])
    upper = np.array([*(p.upper for p in CURVE), 5])

    def log_posterior(x: np.ndarray) -> float:
        if (x < lower).any() or (x > upper).any():
            return -np.inf
        misses = length_at_age({"top": x[0], "rate": x[1], "zero": x[2]}) - LENGTHS
        return -(misses @ misses) / 2 * np.exp(-2 * x[3]) - len(AGE) * x[3]

    start = [20, 0.4, -0.3, 0] + 0.01 * np.random.default_rng(seed).standard_normal((32, 4))
    ensemble = emcee.EnsembleSampler(32, 4, log_posterior, moves=emcee.moves.DEMove())
    ensemble.run_mcmc(emcee.State(start, random_state=np.random.RandomState(seed).get_state()), 1500)
    return mixing_of(ensemble.get_chain(discard=150).swapaxes(0, 1)).ess.min()


def draws_a_second() -> None:
    """Effective draws of the worst parameter, for each second of the whole call. They take turns, over nine seeds."""
    ways: dict[str, Callable[[int], float]] = {
        "emcee": emcees_size,
        "ours": lambda seed: sample(growth_curve(), seed=seed, progress=False).summary["min_ess"],
        "vectorised": lambda seed: sample(growth_curve(True), seed=seed, progress=False).summary["min_ess"],
    }
    rates = {name: [] for name in ways}
    for seed in range(10):
        for name, size_at in ways.items():
            clock = Clock(np.inf)
            rates[name].append(size_at(seed) / clock.seconds)
    table = pd.DataFrame(rates)
    print("The first calls, with their imports:", table.iloc[0].round().to_dict())
    print("Medians of the rest:", table[1:].median().round().to_dict())
    print("Over emcee's:", table[1:].div(table["emcee"][1:], axis=0).median().round(2).to_dict(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["rate", "curve", "lynx-hare", "forth"])
    parser.add_argument("--limit", type=float, default=150, help="seconds for a sampler, and half as many for a search")
    parser.add_argument("--long-run", type=Path, help="a posterior of the Forth to judge by. By default one is made")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = {
        "curve": lambda: Case(growth_curve(), curve_quantiles()),
        "lynx-hare": lynx_and_hare,
        "forth": lambda: forth(arguments.long_run),
    }
    with threadpool_limits(1):
        for part in arguments.parts:
            if part == "rate":
                draws_a_second()
            else:
                race(part, cases[part](), arguments.limit)

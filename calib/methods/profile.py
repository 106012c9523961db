"""Profile-likelihood intervals (Venzon & Moolgavkar 1988): hold one parameter, and refit the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..errors import CalibrationError, as_names, check_choice
from ..execution.evaluator import new_seed
from ..execution.job import Options, checked_budget, start_job
from ..execution.start_values import Offered, accepted, start_of
from ..optimisers.auto import refine
from ..optimisers.deviance import DevianceLandscape
from ..optimisers.least_squares import descent_cost
from ..optimisers.optimise import checked_landscape, optimise
from ..optimisers.search import Search, best_of, run_searches
from ..problem import Problem
from ..results.run import Run

POINTS_PER_SIDE = 10
FIRST_STEP, LONGEST_STEP = 0.02, 0.25  # shares of the range
FIT_SHARE = 0.1
_NOTICEABLE_DEVIANCE = 0.5


@dataclass
class _Walk:
    """From the optimum toward one bound: each held position on the unit scale, with the least deviance found there."""

    name: str
    bound: int  # 0 or 1
    values: dict[str, float]  # where the last refit inside the interval ended
    positions: list[float]
    deviances: list[float] = field(default_factory=list)

    def heights(self, least: float) -> np.ndarray:
        """The root of the rise in deviance, which is a straight line where the likelihood is normal."""
        return np.sqrt(np.maximum(np.array(self.deviances) - least, 0))

    def is_jagged(self) -> bool:
        """Whether a point further out fits clearly better than one nearer in, which some refit must have missed."""
        outward = np.array(self.deviances)[np.argsort(np.abs(np.array(self.positions) - self.positions[0]))]
        return bool(np.any(np.maximum.accumulate(outward) - outward > _NOTICEABLE_DEVIANCE))

    def crossing(self, least: float, limit: float) -> tuple[float, float, float] | None:
        """Where the profile last rises through the limit, and the heights at the points on either side."""
        order = np.argsort(self.positions)[:: 1 if self.bound else -1]
        positions, heights = np.array(self.positions)[order], self.heights(least)[order]
        inside = max(np.flatnonzero(heights <= limit), default=0)
        if inside == len(heights) - 1:
            return None
        pair = slice(inside, inside + 2)
        return float(np.interp(limit, heights[pair], positions[pair])), heights[inside], heights[inside + 1]

    def next_position(self, least: float, limit: float) -> float | None:
        if crossing := self.crossing(least, limit):
            position, below, above = crossing
            return None if min(limit - below, above - limit) < 0.03 * limit else position
        if self.bound in self.positions:
            return None
        outermost = int(np.argmin(np.abs(np.array(self.positions) - self.bound)))
        travelled = abs(self.positions[outermost] - self.positions[0])
        height = self.heights(least)[outermost]
        step = min(travelled * min(0.45 * limit / max(height, 1e-9), 2), LONGEST_STEP) or FIRST_STEP
        return float(np.clip(self.positions[outermost] + (step if self.bound else -step), 0, 1))


def profile(
    problem: Problem,
    *,
    parameters: Sequence[str] | None = None,
    level: float = 0.95,
    budget: int | None = None,
    start: Offered = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Find how far each parameter can move before the fit gets clearly worse, while the others are refitted.

    Unlike a standard error, such an interval can be lopsided, and unlike `sample` it uses no priors. If it warns of
    rival optima, call `sample` next.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        parameters: The names to profile. By default, every fitted one.
        level: The confidence level.
        budget: The most times to run the model, for all the parameters together.
        start: Where to begin: best a fit, or else its folder or a dict.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. `tables["intervals"]` has the ends, each marked as open if a bound or the budget came first.
        `tables["profiles"]` has the curves.

    Example:
        >>> from sandeel.calib import Parameter, Problem, profile
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> intervals = profile(problem).tables["intervals"]
        >>> intervals[["name", "lower", "upper"]].round(2)
           name  lower  upper
        0  rate   0.19   0.21
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    start = accepted(problem, start)
    if problem.stochastic:
        raise CalibrationError("Profiles need a likelihood, which a stochastic model lacks. Use ABC.")
    if not 0 < level < 1:
        raise CalibrationError(f"The level is {level}. Give a share between 0 and 1, such as 0.95.")
    checked_landscape(problem)
    names = list(dict.fromkeys(as_names(parameters) or problem.space.names))
    landscape = DevianceLandscape(problem)
    for name in names:
        check_choice("free parameter", name, problem.space.names)
    n_refits = 2 * POINTS_PER_SIDE * len(names)
    default = max(int(n_refits * descent_cost(landscape) / (1 - FIT_SHARE)), 2000)
    budget = checked_budget(default if budget is None else budget, n_refits * (landscape.n_axes + 3))
    first, warnings = start_of(problem, start)
    limit = NormalDist().inv_cdf((1 + level) / 2)
    with start_job(problem, "profile", {"parameters": names, "level": level, "start": first}, budget, options) as job:
        best = optimise(landscape, "auto", first, int(FIT_SHARE * budget), job.evaluator, job.rng)
        fitted = best_of(best.searches).error
        centre, quota = problem.space.to_unit(best.values), job.evaluator.remaining // n_refits
        walks = [
            _Walk(name, bound, best.values, [centre[problem.space.names.index(name)]], [fitted])
            for name in names
            for bound in (0, 1)
        ]
        # Each profile is measured from its own lowest point, so one that slips into a better basin spoils no other.
        least = dict.fromkeys(names, fitted)
        for _ in range(POINTS_PER_SIDE):
            moves = [
                (walk, position)
                for walk in walks
                if (position := walk.next_position(least[walk.name], limit)) is not None
            ]
            held = [_held(problem, walk.name, position) for walk, position in moves]
            searches = [
                Search(
                    own,
                    partial(refine, start=own.point_of(walk.values), seed=new_seed(job.rng)),
                    quota,
                    keeps_residuals=True,
                )
                for own, (walk, _) in zip(held, moves, strict=True)
            ]
            for own, (walk, position), found in zip(held, moves, run_searches(job.evaluator, searches), strict=True):
                walk.positions.append(position)
                walk.deviances.append(found.error)
                if found.error <= least[walk.name] + limit**2:
                    walk.values = own.values_at(found.point)
                least[walk.name] = min(least[walk.name], found.error)
        if (gain := fitted - min(least.values())) > _NOTICEABLE_DEVIANCE:
            warnings.append(
                f"A profile found a deviance {gain:.1f} below the fit's, so there are several optima and these"
                " intervals describe only one. Use MCMC."
            )
        if jagged := [walk.name for walk in walks if walk.is_jagged()]:
            warnings.append(
                f"Refits got stuck on a rough surface for {', '.join(dict.fromkeys(jagged))}, so the intervals are"
                " probably too narrow. Raise the budget, or use MCMC."
            )
        intervals, curves = _tables(problem, walks, best.values, least, limit)
        unfinished = [
            walk.name
            for walk in walks
            if walk.crossing(least[walk.name], limit) is None and walk.bound not in walk.positions
        ]
        if unfinished:
            warnings.append(
                "These stopped before the limit or the bound, and count as open:"
                f" {', '.join(dict.fromkeys(unfinished))}."
            )
        score, residuals = problem.assess(best.prediction)
        is_open = intervals["lower_open"] | intervals["upper_open"]
        summary = {
            "level": level,
            "threshold": limit**2,
            "n_parameters": len(names),
            "open": intervals["name"][is_open].tolist(),
        }
        return job.finish(
            best.values, summary | score, {"intervals": intervals, "profiles": curves, "residuals": residuals}, warnings
        )


def _natural(problem: Problem, name: str, position: float) -> float:
    return problem.space.from_unit(np.full(len(problem.space.names), position))[name]


def _held(problem: Problem, name: str, position: float) -> DevianceLandscape:
    return DevianceLandscape(problem.changed(space=problem.space.fixing({name: _natural(problem, name, position)})))


def _tables(
    problem: Problem, walks: list[_Walk], values: dict[str, float], least: dict[str, float], limit: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    intervals: dict[str, dict[str, object]] = {}
    points = []
    for walk in walks:
        side, crossing = ("lower", "upper")[walk.bound], walk.crossing(least[walk.name], limit)
        end = _natural(problem, walk.name, crossing[0] if crossing else walk.bound)
        intervals.setdefault(walk.name, {"name": walk.name, "estimate": values[walk.name]}).update(
            {side: end, f"{side}_open": not crossing}
        )
        for position, deviance in zip(walk.positions, walk.deviances, strict=True):
            points.append(
                (
                    walk.name,
                    _natural(problem, walk.name, position),
                    deviance - least[walk.name],
                    problem.space[walk.name].log,
                )
            )
    curves = pd.DataFrame(points, columns=["name", "value", "deviance", "log"]).drop_duplicates()
    table = pd.DataFrame(intervals.values())[["name", "estimate", "lower", "upper", "lower_open", "upper_open"]]
    return table, pd.concat(rows.sort_values("value") for _, rows in curves.groupby("name", sort=False))

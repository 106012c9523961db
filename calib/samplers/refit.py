"""For a problem that is met exactly: draw all that is uncertain, and solve it again each time."""

from functools import partial

import numpy as np

from ..checks.bounds import SIDES, under_parameters, widenable
from ..checks.verdicts import some_of
from ..errors import CalibrationError, Doubt
from ..execution.chunks import one_by_one
from ..execution.evaluator import new_seed
from ..execution.job import Job
from ..execution.model_tables import banded
from ..execution.start_values import Given
from ..problem import Problem
from ..problem.criteria import exact_of
from ..problem.exact import Exact
from ..problem.objective import Prediction
from ..results.run import Run
from ..write_up import WriteUp
from .sampler import Draws, Plan, Sampler
from .target import Target

BUDGET = 2048
_MOST_BANDED = 1024
_TOLERATED_LOSS = 0.01
# An observation that is taken as exact has a relative error below this.
NO_ERROR = 1e-5


def _plan(target: Target, start: Given) -> Plan:
    exact = exact_of(target.problem)
    if not exact:
        raise CalibrationError('"refit" needs a model that meets each observation exactly. Use `method="mcmc"`.')
    if target.n_axes == len(exact.names) and not np.any(target.problem.observations.get("sd", 0) > NO_ERROR):
        raise CalibrationError(
            "Nothing here is uncertain: the observations are met exactly, and have no errors. State their errors, or"
            " those of the constants. A study does so under [uncertainty]."
        )
    return Plan(default=lambda spent: BUDGET)


def _refitted(target: Target, exact: Exact, row: np.ndarray) -> np.ndarray:
    """From a point and a seed, to the solved point and its prediction. With a seed of -1, the data stay as they are.

    Only the parameters that have no solution are NaN, with the predictions that depend on them.
    """
    problem = target.problem
    values = target.model_values(row[:-1])
    observed = problem.observations["observed"].to_numpy(float)
    if row[-1] >= 0 and len(observed):
        noisy = target.likelihood.noisy(values, Prediction(observed), np.random.default_rng(int(row[-1])))
        is_sure = problem.observations.get("sd", np.inf) <= NO_ERROR
        observed = np.where(is_sure, observed, target.likelihood.objective.natural(noisy))
    values |= exact(values, observed, problem.space)
    point = target.space.unit_of(np.array([values[name] for name in target.space.names]))
    return np.append(point, problem.predict(values))


def _unmet_doubt(problem: Problem, lost: dict[str, float]) -> Doubt:
    """`lost` has the share of the draws in which each of some parameters had no solution."""
    worst_first = sorted(lost, key=lost.__getitem__, reverse=True)
    shares = some_of([f"{name} ({lost[name]:.0%})" for name in worst_first])
    text = (
        f"In some of the draws no value met the observations: {shares}. Whatever depends on one of those has its"
        " interval from the other draws. Check that no stated error is too large."
    )
    sides = [side for side in SIDES if widenable(problem, [(problem.space[name], side) for name in lost])]
    if sides:
        text += f" If it is the {' or '.join(sides)} bound that stops it, widen that{under_parameters(problem)}."
    return Doubt("unmet-draws", text)


def _draw(target: Target, job: Job, earlier: Run | None) -> Draws:
    from scipy.stats import qmc

    problem = target.problem
    exact = exact_of(target.problem)
    total = job.evaluator.remaining
    assert exact is not None
    n_banded = min(total // 2, _MOST_BANDED) if problem.about.details else 0
    count = total - n_banded
    shares = qmc.Sobol(target.n_axes, seed=job.rng).random_base2(int(np.ceil(np.log2(count))))[:count]
    rows = np.column_stack([target.prior_quantiles(shares), [new_seed(job.rng) for _ in shares]])
    rows[0] = [*target.space.to_unit(), -1]  # the fit itself, which then stands as the best draw
    refitted = partial(_refitted, target, exact)
    found = job.evaluator.map(partial(one_by_one, refitted), rows)
    points = found[:, : target.n_axes]
    predictions = found[:, target.n_axes :]
    n_met = np.isfinite(points).sum(axis=0)
    lost = dict(zip(target.space.names, 1 - n_met / count, strict=True))
    if exact.names and all(lost[name] > 0.5 for name in exact.names):
        raise CalibrationError("In most draws, no values meet the observations. Check the uncertainties and bounds.")
    often_lost = {name: share for name, share in lost.items() if share > _TOLERATED_LOSS}
    doubts = [_unmet_doubt(problem, often_lost)] if often_lost else []
    vectors = [target.model_values(point) for point in points[:n_banded]]
    return Draws(
        points[None],
        predictions[None],
        -np.arange(len(points))[None],
        n_met.astype(float),
        np.full(target.n_axes, np.nan),
        summary={"exact": True},
        doubts=doubts,
        bands=banded(problem, problem.about.details, vectors, job) if problem.about.details else None,
    )


_WORDS = (
    "drawing the observations from their errors and the other parameters from their priors, in a scrambled Sobol"
    " sequence, and solving for an exact fit each time. Each such solution counts here as one run"
)
REFIT = Sampler("draws the constants and fits again, where a fit is exact", WriteUp("refitting", _WORDS), _draw, _plan)

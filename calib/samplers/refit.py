"""For a problem that is met exactly: draw all that is uncertain, and solve it again each time.

This is Monte Carlo propagation of errors. With observations y, parameters θ that are solved for, and other ones c:

    c* ~ prior,   y* ~ the errors around y,   θ* solves model(θ*, c*) = y*

The priors are drawn in a scrambled Sobol sequence, which covers them more evenly than random numbers do.
"""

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
from ..problem.parameters import Values
from ..results.run import Run
from ..write_up import WriteUp
from .sampler import Draws, Plan, Sampler
from .target import Target

BUDGET = 2048
# An observation that is taken as exact has a relative error below this.
NO_ERROR = 1e-5
_MOST_BANDED = 1024  # draws at which the model's own tables are made, for their intervals
_TOLERATED_LOSS = 0.01  # the share of the draws in which a parameter may have no solution, before there is a doubt
_HOPELESS_LOSS = 0.5
_NO_NOISE = -1  # in place of a seed: the observations stay as they are


def _plan(target: Target, start: Given) -> Plan:
    """Refuses a problem that is not met exactly, or in which nothing is uncertain."""
    exact = exact_of(target.problem)
    if not exact:
        raise CalibrationError('"refit" needs a model that meets each observation exactly. Use `method="mcmc"`.')
    has_uncertain_constants = target.n_axes != len(exact.names)
    has_uncertain_observations = np.any(target.problem.observations.get("sd", 0) > NO_ERROR)
    if not has_uncertain_constants and not has_uncertain_observations:
        raise CalibrationError(
            "Nothing here is uncertain: the observations are met exactly, and have no errors. State their errors, or"
            " those of the constants. A study does so under [uncertainty]."
        )
    return Plan(default=lambda spent: BUDGET)


def _draw(target: Target, job: Job, earlier: Run | None) -> Draws:
    """One chain of independent draws. Part of the budget is kept for the model's own tables, if it has any."""
    problem = target.problem
    exact = exact_of(problem)
    assert exact is not None
    details = problem.about.details
    budget = job.evaluator.remaining
    n_banded = min(budget // 2, _MOST_BANDED) if details else 0
    n_draws = budget - n_banded

    rows = _points_and_seeds(target, n_draws, job.rng)
    solve = partial(_solved_draw, target, exact)
    solved = job.evaluator.map(partial(one_by_one, solve), rows)
    points = solved[:, : target.n_axes]
    predictions = solved[:, target.n_axes :]

    n_solved = np.isfinite(points).sum(axis=0)
    lost = dict(zip(target.space.names, 1 - n_solved / n_draws, strict=True))
    if exact.names and all(lost[name] > _HOPELESS_LOSS for name in exact.names):
        raise CalibrationError("In most draws, no values meet the observations. Check the uncertainties and bounds.")
    doubts = _unmet_doubts(problem, lost)

    bands = None
    if details:
        value_sets = [target.model_values(point) for point in points[:n_banded]]
        bands = banded(problem, details, value_sets, job)
    return Draws(
        points=points[None],
        predictions=predictions[None],
        merit=-np.arange(len(points))[None],  # so that the first, which is the fit itself, stands as the best
        ess=n_solved.astype(float),
        rhat=np.full(target.n_axes, np.nan),
        summary={"exact": True},
        doubts=doubts,
        bands=bands,
    )


def _points_and_seeds(target: Target, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows that each hold a draw from the priors, and then a seed for the errors. The first is the fit itself."""
    from scipy.stats import qmc

    power_of_two = int(np.ceil(np.log2(count)))
    uniforms = qmc.Sobol(target.n_axes, seed=rng).random_base2(power_of_two)[:count]
    points = target.prior_quantiles(uniforms)
    seeds = [new_seed(rng) for _ in range(count)]
    rows = np.column_stack([points, seeds])
    rows[0, :-1] = target.space.to_unit()
    rows[0, -1] = _NO_NOISE
    return rows


def _solved_draw(target: Target, exact: Exact, row: np.ndarray) -> np.ndarray:
    """From a row that holds a point and a seed, to one that holds the solved point and its prediction.

    Only the parameters that have no solution are NaN, with the predictions that depend on them.
    """
    problem = target.problem
    values = target.model_values(row[:-1])
    observed = _drawn_observations(target, values, seed=int(row[-1]))
    values |= exact(values, observed, problem.space)
    natural = np.array([values[name] for name in target.space.names])
    return np.append(target.space.unit_of(natural), problem.predict(values))


def _drawn_observations(target: Target, values: Values, seed: int) -> np.ndarray:
    """The observations with new errors, except for those that are taken as exact."""
    observations = target.problem.observations
    observed = observations["observed"].to_numpy(float)
    if seed == _NO_NOISE or not len(observed):
        return observed
    noisy = target.likelihood.noisy(values, Prediction(observed), np.random.default_rng(seed))
    is_exact = observations.get("sd", np.inf) <= NO_ERROR
    return np.where(is_exact, observed, target.likelihood.objective.natural(noisy))


def _unmet_doubts(problem: Problem, lost: dict[str, float]) -> list[Doubt]:
    """A doubt if some parameters often had no solution. `lost` has the share of the draws in which each had none."""
    often_lost = [name for name, share in lost.items() if share > _TOLERATED_LOSS]
    if not often_lost:
        return []
    worst_first = sorted(often_lost, key=lambda name: lost[name], reverse=True)
    shares = some_of([f"{name} ({lost[name]:.0%})" for name in worst_first])
    text = (
        f"In some of the draws no value met the observations: {shares}. Whatever depends on one of those has its"
        " interval from the other draws. Check that no stated error is too large."
    )
    sides = []
    for side in SIDES:
        bounds = [(problem.space[name], side) for name in often_lost]
        if widenable(problem, bounds):
            sides.append(side)
    if sides:
        text += f" If it is the {' or '.join(sides)} bound that stops it, widen that{under_parameters(problem)}."
    return [Doubt("unmet-draws", text)]


_METHODS_TEXT = (
    "drawing the observations from their errors and the other parameters from their priors, in a scrambled Sobol"
    " sequence, and solving for an exact fit each time. Each such solution counts here as one run"
)
REFIT = Sampler(
    summary="draws the constants and fits again, where a fit is exact",
    write_up=WriteUp("refitting", _METHODS_TEXT),
    draw=_draw,
    plan=_plan,
)

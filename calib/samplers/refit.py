"""For a problem that is met exactly: draw all that is uncertain, and solve it again each time."""

from functools import partial

import numpy as np

from ..checks.bounds import SIDES, under_parameters, widenable
from ..checks.verdicts import some_of
from ..errors import CalibrationError, Doubt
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

BUDGET, _MOST_BANDED, _TOLERATED_LOSS = 2048, 1024, 0.01
# An observation that is taken as exact has a relative error below this.
NO_ERROR = 1e-5


def _plan(target: Target, start: Given) -> Plan:
    if not (exact := exact_of(target.problem)):
        raise CalibrationError('"refit" needs a model that meets each observation exactly. Use `method="mcmc"`.')
    if target.n_axes == len(exact.names) and not np.any(target.problem.observations.get("sd", 0) > NO_ERROR):
        raise CalibrationError(
            "Nothing here is uncertain: the observations are met exactly, and have no errors. State their errors, or"
            " those of the constants. A study does so under [uncertainty]."
        )
    return Plan(default=lambda spent: BUDGET)


def _refitted(target: Target, exact: Exact, row: np.ndarray) -> np.ndarray:
    """From a point and a seed, to the solved point and its prediction. With a seed of -1, the data stay as they are."""
    problem, values = target.problem, target.model_values(row[:-1])
    observed = problem.observations["observed"].to_numpy(float)
    if row[-1] >= 0 and len(observed):
        noisy = target.likelihood.noisy(values, Prediction(observed), np.random.default_rng(int(row[-1])))
        is_sure = problem.observations.get("sd", np.inf) <= NO_ERROR
        observed = np.where(is_sure, observed, target.likelihood.objective.natural(noisy))
    values |= exact(values, observed, problem.space)
    point = target.space.unit_of(np.array([values[name] for name in target.space.names]))
    return np.append(point, problem.predict(values) if np.isfinite(point).all() else np.nan * observed)


def _unmet_doubt(problem: Problem, exact: Exact, unmet: list[str], share: float) -> Doubt:
    """`unmet` are the parameters for which there was sometimes no solution."""
    text = (
        f"In {share:.0%} of the draws no value of {some_of(unmet)} met the observations, so those draws were left out."
        " Check that no stated error is too large."
    )
    sides = [side for side in SIDES if widenable(problem, [(problem.space[name], side) for name in unmet])]
    if sides:
        text += f" If it is the {' or '.join(sides)} bound that stops it, widen that{under_parameters(problem)}."
    if len(unmet) < len(exact.names):
        text += " The intervals of the others lose those draws too, so sample their observations apart from these."
    return Doubt("unmet-draws", text)


def _draw(target: Target, job: Job, earlier: Run | None) -> Draws:
    from scipy.stats import qmc

    problem, exact, total = target.problem, exact_of(target.problem), job.evaluator.remaining
    assert exact is not None
    n_banded = min(total // 2, _MOST_BANDED) if problem.about.details else 0
    count = total - n_banded
    shares = qmc.Sobol(target.n_axes, seed=job.rng).random_base2(int(np.ceil(np.log2(count))))[:count]
    rows = np.column_stack([target.prior_quantiles(shares), [new_seed(job.rng) for _ in shares]])
    rows[0] = [*target.space.to_unit(), -1]  # the fit itself, which then stands as the best draw
    found = job.evaluator.map(partial(_refitted, target, exact), rows)
    is_unmet = np.isnan(found[:, : target.n_axes]).any(axis=0)
    found = found[np.isfinite(found).all(axis=1)]
    doubts = []
    if len(found) < count / 2:
        raise CalibrationError("In most draws, no values meet the observations. Check the uncertainties and bounds.")
    if len(found) < (1 - _TOLERATED_LOSS) * count:
        unmet = np.array(target.space.names)[is_unmet].tolist() or list(exact.names)
        doubts.append(_unmet_doubt(problem, exact, unmet, 1 - len(found) / count))
    points, predictions = found[:, : target.n_axes], found[:, target.n_axes :]
    vectors = [target.model_values(point) for point in points[:n_banded]]
    return Draws(
        points[None],
        predictions[None],
        -np.arange(len(points))[None],
        np.full(target.n_axes, float(len(points))),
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

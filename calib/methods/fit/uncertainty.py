"""How closely the data determine a fit: the covariance at its best values, and the tables that follow from it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...checks.residuals import ParameterEffects
from ...curvature.covariance import Covariance
from ...curvature.linearisation import Linearisation
from ...curvature.slopes import information_cost
from ...errors import Doubt
from ...execution.job import Job
from ...groups.members import outer_names
from ...optimisers.optimise import Optimum
from ...problem import Problem, Tables
from ...problem.criteria import Criterion
from ...problem.parameters import ParameterSpace
from .diagnostics import (
    chaos_doubts,
    check_no_quantity_dominates,
    held_by_curvature,
    held_by_steps,
    profiled_beside_bounds,
    steps_cost,
)
from .estimates import (
    WELL_DETERMINED,
    correlations,
    error_components,
    estimates_of,
    spread_components,
    undetermined_combinations,
)

# The budget must be so many times the cost of the slopes, and of the search for steps, to pay for each.
_BUDGET_PER_SLOPES = 8
_BUDGET_PER_STEPS = 30
_STEPPED_ERROR = WELL_DETERMINED / 2  # stands in for the standard error of a parameter that acts in steps


class Uncertainty(NamedTuple):
    tables: Tables
    undetermined: np.ndarray  # the directions that the data hardly constrain
    freedom: float  # the residuals' degrees of freedom
    profiled: list[str]  # the parameters whose intervals are from profiles
    doubts: list[Doubt]
    effects: ParameterEffects | None  # for the checks of the residuals


class _Curvature(NamedTuple):
    """What runs of the model around the best values have shown."""

    linear: Linearisation | None  # None unless its slopes can be trusted
    covariance: Covariance
    with_steps: Covariance  # in which the `stepped_axes` count as determined
    stepped_axes: list[int]
    profile_ends: dict[int, list[float]]  # by axis, on the unit cube
    chaos: list[Doubt]


def kept_for_standard_errors(criterion: Criterion, budget: int) -> int:
    """The evaluations that the search must leave. Slopes and steps are each skipped if they would take too many."""
    for_slopes = information_cost(criterion) + 1
    for_steps = steps_cost(criterion.problem)
    kept = 0
    if budget >= _BUDGET_PER_SLOPES * for_slopes:
        kept += for_slopes
    if budget >= _BUDGET_PER_STEPS * max(for_slopes, for_steps):
        kept += for_steps
    return kept


def uncertainty_of(criterion: Criterion, best: Optimum, error: float, job: Job, is_affordable: bool) -> Uncertainty:
    """Unless it `is_affordable`, this spends nothing and its tables hold no errors. `error` is that at the best."""
    problem = criterion.problem
    space = problem.space.near(best.values)
    if is_affordable:
        curvature = _measure_curvature(criterion, space, best, error, job)
    else:
        unknown = Covariance.unknown(len(space.names))
        curvature = _Curvature(None, unknown, unknown, stepped_axes=[], profile_ends={}, chaos=[])

    linear = curvature.linear
    return Uncertainty(
        tables=_tables(problem, space, best, curvature),
        undetermined=curvature.with_steps.undetermined,
        freedom=linear.scatter.freedom if linear else np.nan,
        profiled=[space.names[axis] for axis in curvature.profile_ends],
        doubts=curvature.chaos,
        effects=linear.effects() if linear else None,
    )


def _measure_curvature(
    criterion: Criterion, space: ParameterSpace, best: Optimum, error: float, job: Job
) -> _Curvature:
    """Takes slopes on the unit cube of `space`, and then looks for what they would get wrong."""
    problem = criterion.problem
    evaluator = job.evaluator
    evaluator.stage = "(standard errors)"
    chaos = chaos_doubts(problem, best.values, error, evaluator)
    is_rough = best.rough or bool(chaos)
    nearby = criterion.on(problem.changed(space=space))
    linear = Linearisation(nearby, best.values, best.prediction, evaluator, is_rough, problem.rows_in_likelihood)
    check_no_quantity_dominates(linear)

    n_axes = len(space.names)
    stepped_axes = held_by_steps(linear, evaluator)
    step_rows = np.eye(n_axes)[stepped_axes] / _STEPPED_ERROR
    # In chaos the slopes are mostly noise, which would make every parameter look well determined.
    if chaos or not linear.is_known:
        return _Curvature(None, Covariance.unknown(n_axes), linear.covariance(step_rows), stepped_axes, {}, chaos)

    profile_rows, profile_ends = held_by_curvature(linear, best, job)
    covariance = linear.covariance(profile_rows)
    profile_ends |= profiled_beside_bounds(linear, covariance, best, job, known=profile_ends)
    with_steps = linear.covariance(np.vstack([profile_rows, step_rows]))
    return _Curvature(linear, covariance, with_steps, stepped_axes, profile_ends, chaos)


def _tables(problem: Problem, space: ParameterSpace, best: Optimum, curvature: _Curvature) -> Tables:
    """`space` is the one that the slopes were taken in, whose bounds may be narrower than the problem's."""
    covariance = curvature.covariance
    has_spreads = any(p.free for p in problem.error_parameters)
    if curvature.linear and has_spreads:
        of_spreads = spread_components(curvature.linear, covariance)
    else:
        of_spreads = pd.DataFrame(columns=["name"])

    estimates = estimates_of(space, best.values, covariance, curvature.linear, curvature.profile_ends)
    for axis in curvature.stepped_axes:
        estimates.loc[axis, "no_interval"] = "acts in steps"
    if covariance.root.size:
        estimates.loc[curvature.stepped_axes, ["standard_error", "determined"]] = _STEPPED_ERROR, True

    outer = outer_names(problem)
    return {
        "estimates": estimates.assign(lower=problem.space.lower, upper=problem.space.upper),
        "correlations": correlations(estimates, covariance, outer),
        "undetermined": undetermined_combinations(space.names, curvature.with_steps, outer),
        "error_components": estimates[["name"]].join(error_components(covariance)),
        "spread_components": of_spreads,
    }

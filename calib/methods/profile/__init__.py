"""Profile-likelihood intervals (Venzon & Moolgavkar 1988): hold one parameter, and refit the others."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ...arguments import as_meant
from ...checks import fit_checks
from ...checks.bounds import bound_checks, pressed_in_profiles
from ...checks.verdicts import doubts_of, table_of
from ...curvature.linearisation import Linearisation
from ...curvature.slopes import information_cost
from ...errors import CalibrationError, check_choice
from ...execution.job import Job, Options, checked_budget, start_job
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, first_values, rivals_of
from ...groups.members import outer_names
from ...optimisers.costs import first_look, refit_cost
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import with_room
from ...optimisers.optimise import Optimum, optimise, smallest_budget
from ...optimisers.search import as_good_as_best, best_of
from ...problem import Problem
from ...problem.criteria import Criterion, criterion_of, given_priors
from ...problem.input_doubts import input_doubts
from ...problem.objective import Prediction
from ...problem.parameters import Values
from ...results.run import Run
from ...results.summaries import ProfileSummary
from .curves import Solution
from .tracing import POINTS_PER_SIDE, Tracing

_NEAR_BEST = 4  # noticeable gaps: a search that ended so near the best may have found a rival optimum
_CRITERIA = ("likelihood", "posterior")
_LEAST_DEFAULT_BUDGET = 5000


@as_meant
@repeatable
def profile(
    problem: Problem,
    *,
    parameters: Sequence[str] | None = None,
    level: float = 0.95,
    criterion: Literal["likelihood", "posterior"] | None = None,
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

    Unlike a standard error, such an interval can be lopsided. If it warns of rival optima, call `sample` next.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        parameters: The names to profile. By default, every fitted one but the values of single groups.
        level: The confidence level.
        criterion: The "posterior" is the default where there are priors. The "likelihood" gives intervals that rest
            on none.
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

    Examples:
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
    if not 0 < level < 1:
        raise CalibrationError(f"The level is {level}. Give a share between 0 and 1, such as 0.95.")
    landscape = Landscape(_criterion(problem, criterion))
    names = _names_to_profile(problem, parameters)
    budget = _budget(budget, landscape, len(names))
    first = first_values(problem, start)
    settings = {"parameters": names, "level": level, "criterion": landscape.criterion.name, "start": first}

    with start_job(problem, "profile", settings, budget, options) as job:
        rivals = rivals_of(problem, first, start)
        roomy = with_room(landscape.criterion, [first, *rivals], job.evaluator, job.rng)
        problem = roomy.problem
        fitted = _first_fit(Landscape(roomy), first, budget, job)
        linear = _linearisation(problem, fitted, job)

        axes = [problem.space.names.index(name) for name in names]
        tracing = Tracing(fitted.aim, axes, level, fitted, linear, job)
        tracing.add_rivals([*rivals, *_ends_near_best(fitted)])
        tracing.trace()
        return _finish(job, problem, fitted.aim, tracing, linear, level, budget)


def _criterion(problem: Problem, name: str | None) -> Criterion:
    """An interval needs a likelihood, so a study that names the error is profiled as if it named no criterion."""
    if name is not None:
        check_choice("criterion for a profile called", name, _CRITERIA)
    elif problem.structure.criterion not in _CRITERIA:
        name = "posterior" if given_priors(problem) else "likelihood"
    return criterion_of(problem, name)


def _names_to_profile(problem: Problem, asked: Sequence[str] | None) -> list[str]:
    """Those that were asked for, each once. By default, all but the values of single groups, if that leaves any."""
    names = list(asked or ()) or outer_names(problem) or problem.space.names
    for name in names:
        check_choice("free parameter", name, problem.space.names)
    return list(dict.fromkeys(names))


def _budget(given: int | None, landscape: Landscape, n_parameters: int) -> int:
    """The given budget or the default, if it allows each planned refit a Jacobian and a few steps."""
    n_refits = 2 * POINTS_PER_SIDE * n_parameters
    least = n_refits * (landscape.n_axes + 3)
    if landscape.members.names:
        least += 4 * smallest_budget(landscape)
    default = max(n_refits * refit_cost(landscape), _LEAST_DEFAULT_BUDGET)
    return checked_budget(default if given is None else given, least)


def _first_fit(landscape: Landscape, first: Values, budget: int, job: Job) -> Optimum:
    """The optimum that the profiles begin from, found with a small share of the budget."""
    fitted = optimise(landscape, "auto", first, first_look(landscape, budget), job.evaluator, job.rng)
    if best_of(fitted.searches).missing:
        raise CalibrationError("At the best values some observations have no prediction. Start from a better fit.")
    return fitted


def _linearisation(problem: Problem, fitted: Optimum, job: Job) -> Linearisation | None:
    """The slopes at the optimum, or None if they would take half of what is left of the budget."""
    if job.evaluator.remaining <= 2 * information_cost(fitted.aim):
        return None
    followed = problem.likelihood.share > 0
    return Linearisation(fitted.aim, fitted.values, fitted.prediction, job.evaluator, fitted.rough, followed)


def _ends_near_best(fitted: Optimum) -> list[dict[str, float]]:
    """The values at which searches settled that did nearly as well as the best."""
    ends = []
    for index in as_good_as_best(fitted.landscape, fitted.searches, _NEAR_BEST):
        search = fitted.searches[index]
        if search.settled:
            ends.append(fitted.landscape.values_at(search.point))
    return ends


def _finish(
    job: Job,
    problem: Problem,
    criterion: Criterion,
    tracing: Tracing,
    linear: Linearisation | None,
    level: float,
    budget: int,
) -> Run:
    """The run: the profiles, and the checks of the model at the best values that any refit found."""
    values, prediction = job.evaluator.once(_values_and_prediction, problem, tracing.best)
    score, residuals = problem.assess(prediction)
    intervals = tracing.intervals_table(values)
    is_open = intervals["lower_open"] | intervals["upper_open"]
    summary: ProfileSummary = {
        "level": level,
        "criterion": criterion.name,
        "threshold": intervals["threshold"].max(),
        "n_parameters": len(intervals),
        "open": intervals["name"][is_open].tolist(),
    }
    doubts = tracing.doubts(budget) + input_doubts(criterion, values, prediction)

    effects = linear.effects() if linear else None
    checks = fit_checks(problem, criterion.with_spreads(values), prediction, effects, job.rng)
    checks += bound_checks(problem, pressed_in_profiles(problem.space, intervals))
    tables = {
        "intervals": intervals,
        "profiles": tracing.profiles_table(),
        "residuals": residuals,
        "checks": table_of(checks),
    }
    return job.finish(values, {**summary, **score}, tables, doubts + doubts_of(checks))


def _values_and_prediction(problem: Problem, solution: Solution) -> tuple[dict[str, float], Prediction]:
    values = problem.space.from_unit(solution.point)
    return values, problem.prediction(values)

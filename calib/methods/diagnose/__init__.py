"""The checks that need refits, under the four questions of Carvalho et al. (2021)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import get_args

import pandas as pd

from ...arguments import as_meant
from ...checks import checks_of_fit, fit_checks
from ...checks.bounds import Pressed, bound_checks, pressed_in_fit, pressed_in_posterior, widenable
from ...checks.verdicts import Check, Question, Verdict, doubts_of, table_of
from ...errors import CalibrationError, check_choice, in_words
from ...execution.job import Job, Options, start_job
from ...execution.model_tables import beside, details_of
from ...execution.provenance import repeatable
from ...execution.start_values import (
    Given,
    Offered,
    accepted,
    criterion_behind,
    first_values,
    is_of_these_data,
    is_posterior,
)
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import with_room
from ...optimisers.optimise import optimise
from ...problem import Problem, Tables
from ...problem.criteria import Criterion, CriterionName, criterion_of, exact_of, unused_by
from ...problem.drivers import Driver
from ...problem.parameters import Values
from ...results.run import Run
from ...results.summaries import DiagnosisSummary
from .convergence import converged_check, determined_check, other_starts_checks, unfinished_checks
from .influence import influence
from .placebo import check_drivers, placebo_tests, undecided_drivers
from .plan import RefitPlan, budget_for, plan_refits, search_cost
from .priors_and_bounds import prior_checks, wider_bounds
from .pulls import pulls
from .refits import Examination, GivenValues, Section
from .retrospective import retrospective

_ONLY_A_TOTAL = "No data could be left out, as the likelihood gives only a total. Have it give one number for each row."


@as_meant
@repeatable
def diagnose(
    problem: Problem,
    *,
    at: Offered = None,
    years: int = 5,
    time: str | None = None,
    parameters: Sequence[str] | None = None,
    drivers: Mapping[str, Driver] | None = None,
    criterion: CriterionName | None = None,
    budget: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Check a fit as a reviewer would: did it converge, does it fit, is it consistent, and does it predict?

    It refits without the last years and without each survey, with wider bounds, and with a placebo for each driver.
    Run it before you publish a result. `write_report` opens with its table of checks.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        at: The fit or the posterior to examine, or its folder. Given only a dict of values, or nothing, it fits first.
        years: How many last years to drop, one after another.
        time: The column of the observations that counts as the year. By default `year`, or else the year of `date`.
        parameters: Those along which to see what each quantity and gear prefers. By default, the three best determined.
        drivers: By name, each `Driver` to set against placebos. A study brings its own.
        criterion: What the refits make small, as for `fit`. By default it is that of the fit that was given.
        budget: The most times to run the model, for all the refits together.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. `tables["checks"]` has each check with its verdict: "pass", "doubt" or "fail". The other tables hold
        the refits behind them, and `summary["skipped"]` says what could not be checked.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, diagnose, fit
        >>> seen = {"year": range(2011, 2019), "observed": [5.1, 4.8, 5.2, 4.9, 5.0, 5.3, 4.7, 5.1]}
        >>> problem = Problem([Parameter("level", 1, 0, 10)], seen, lambda p: [p["level"]] * 8)
        >>> checks = diagnose(problem, at=fit(problem)).tables["checks"].set_index("check")
        >>> checks["verdict"]["retrospective"]
        'pass'
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    if exact_of(problem):
        raise CalibrationError("The model meets each observation exactly, so they cannot test it. Add more of them.")
    at = accepted(problem, at)
    parameters = _checked_parameters(problem, parameters)
    if not years >= 1:
        raise CalibrationError(f"years is {years}. Drop 1 or more.")
    drivers = _checked_drivers(problem, drivers)

    earlier = _run_to_examine(problem, at)
    landscape = Landscape(criterion_of(problem, criterion or _criterion_of_run(problem, earlier)))
    plan = plan_refits(problem, parameters, years, time, drivers)
    budget = budget_for(budget, landscape, plan, earlier)
    first = first_values(problem, at)
    settings = {
        "at": first,
        "years": years,
        "time": time,
        "parameters": parameters,
        "criterion": landscape.criterion.name,
        "drivers": {name: driver.fingerprint() for name, driver in drivers.items()},
    }

    with start_job(problem, "diagnose", settings, budget, options) as job:
        exam = _examine(job, landscape.criterion, first, search_cost(landscape, earlier), plan, earlier)
        estimates = exam.estimates()
        pressed = _pressed_bounds(exam.problem, estimates, earlier)
        sections = [_checks_without_refits(exam, estimates, pressed, earlier)]
        sections += _checks_with_refits(exam, plan, pressed)
        return _finish(exam, sections)


def _checked_parameters(problem: Problem, parameters: Sequence[str] | None) -> list[str]:
    names = list(dict.fromkeys(parameters or ()))
    for name in names:
        check_choice("free parameter", name, problem.space.names)
    return names


def _checked_drivers(problem: Problem, drivers: Mapping[str, Driver] | None) -> Mapping[str, Driver]:
    if drivers is None:
        drivers = problem.structure.drivers
    if not isinstance(drivers, Mapping) or not all(isinstance(driver, Driver) for driver in drivers.values()):
        raise CalibrationError('Give the drivers as a dict, such as {"food": Driver(series, predict)}.')
    return drivers


def _run_to_examine(problem: Problem, at: Given) -> Run | None:
    """The given run, if it is a fit or a posterior of these observations. Any other only gives values to begin from."""
    if isinstance(at, Run) and at.command in ("fit", "sample") and is_of_these_data(problem, at):
        return at
    return None


def _criterion_of_run(problem: Problem, earlier: Run | None) -> str | None:
    """The criterion that the run went by, which must use all that the problem gives. None is the problem's default."""
    name = criterion_behind(earlier, problem)
    if name is None:
        return None
    unused = unused_by(problem, name)
    if unused:
        raise CalibrationError(
            f"That fit went by the {name}, which does not use {in_words(unused)}. Fit again, and diagnose the new run."
            f' Or give `criterion="{name}"` to examine that one as it is.'
        )
    return name


def _examine(
    job: Job, criterion: Criterion, first: Values, for_search: int, plan: RefitPlan, earlier: Run | None
) -> Examination:
    """Searches from the `first` values and from other starts, and takes the best that it finds as the fit to check."""
    evaluator = job.evaluator
    criterion = with_room(criterion, [first], evaluator, job.rng)
    problem = criterion.problem
    affordable = evaluator.remaining // (4 if earlier else 2)
    values = problem.space.values(first)
    given = GivenValues(values, evaluator.once(problem.prediction, values))
    best = optimise(Landscape(criterion), "auto", first, min(for_search, affordable), evaluator, job.rng)
    check_drivers(problem, plan.drivers, best.values, best.prediction, evaluator)
    return Examination(given, best, job, plan.n_descents)


def _pressed_bounds(problem: Problem, estimates: pd.DataFrame, earlier: Run | None) -> Pressed:
    """The bounds that matter to the result and could be wider. A posterior's are found from its own draws."""
    if is_posterior(earlier):
        pressed = pressed_in_posterior(problem.space, earlier.tables["draws"], earlier.tables["prior"])
    else:
        pressed = pressed_in_fit(problem.space, estimates)
    return widenable(problem, pressed)


def _checks_without_refits(
    exam: Examination, estimates: pd.DataFrame, pressed: Pressed, earlier: Run | None
) -> Section:
    best = exam.best
    if is_posterior(earlier):
        checks = _checks_of_posterior(exam, earlier, pressed)
    else:
        effects = exam.linear.effects()
        checks = checks_of_fit(exam.criterion, best.values, best.prediction, effects, estimates, exam.job.rng)
    checks.append(converged_check(exam, earlier))
    checks += other_starts_checks(exam, earlier)
    checks.append(determined_check(exam.problem, estimates, earlier))
    checks += prior_checks(exam, estimates)
    return Section(checks)


def _checks_of_posterior(exam: Examination, posterior: Run, pressed: Pressed) -> list[Check]:
    """Those that it made of its own draws. If it holds none, its residuals are checked at the fit."""
    if "checks" in posterior.tables:
        stored = posterior.tables["checks"].astype({"advice": object}).fillna({"advice": ""})
        rows = stored[list(Check._fields)].itertuples(index=False)
        return [Check._make(row) for row in rows]
    values = exam.criterion.with_spreads(exam.best.values)
    checks = fit_checks(exam.problem, values, exam.best.prediction, exam.linear.effects(), exam.job.rng)
    return checks + bound_checks(exam.problem, pressed)


def _checks_with_refits(exam: Examination, plan: RefitPlan, pressed: Pressed) -> list[Section]:
    """Each kind of refit in turn, and then whether their budget was enough."""
    sections = [wider_bounds(exam, pressed)]
    if exam.has_only_a_total():
        sections.append(Section(skipped=[_ONLY_A_TOTAL]))
    else:
        sections.append(pulls(exam, plan.parameters))
        sections.append(influence(exam, plan.surveys))
        sections.append(retrospective(exam, plan.times, plan.last_times))
    # These refits have furthest to go, so they get what the others leave of the budget.
    of_placebos = placebo_tests(exam, plan.drivers, plan.placebos)
    sections.append(of_placebos)
    sections.append(Section(unfinished_checks(exam, undecided_drivers(of_placebos))))
    return sections


def _finish(exam: Examination, sections: Sequence[Section]) -> Run:
    """The run, with the checks of all the sections in the order of their questions."""
    checks: list[Check] = []
    of_refits: Tables = {}
    skipped: list[str] = []
    for section in sections:
        checks += section.checks
        of_refits |= section.tables
        skipped += section.skipped
    questions = get_args(Question)
    checks.sort(key=lambda check: questions.index(check.question))

    best = exam.best
    score, residuals = exam.problem.assess(best.prediction)
    verdicts = [check.verdict for check in checks]
    summary: DiagnosisSummary = {
        "criterion": exam.criterion.name,
        "n_refits": exam.n_refits,
        "verdicts": {verdict: verdicts.count(verdict) for verdict in get_args(Verdict)},
        "mohns_rho": {check.about: check.value for check in checks if check.check == "retrospective"},
        "skipped": skipped,
    }
    tables = {"checks": table_of(checks), **of_refits, "residuals": residuals}
    tables = beside(tables, details_of(exam.problem, best.values))
    return exam.job.finish(best.values, {**score, **summary}, tables, doubts_of(checks))

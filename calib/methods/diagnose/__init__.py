"""The checks that need refits, under the four questions of Carvalho et al. (2021)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import get_args

import pandas as pd

from ...checks import checks_of_fit, fit_checks
from ...checks.bounds import Pressed, bound_checks, pressed_in_fit, pressed_in_posterior, widenable
from ...checks.verdicts import Check, Question, doubts_of, table_of, verdict_of
from ...curvature.slopes import information_cost
from ...errors import CalibrationError, as_names, check_choice, in_words
from ...execution.job import Options, checked_budget, start_job
from ...execution.model_tables import beside, details_of
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, criterion_behind, first_values, is_of_these_data
from ...hold_out.folds import last_kept_times, times_of
from ...optimisers.costs import refit_cost
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import with_room
from ...optimisers.optimise import default_budget, optimise, smallest_budget
from ...optimisers.settings import SEARCH
from ...problem import Problem
from ...problem.criteria import CriterionName, criterion_of, exact_of, unused_by
from ...problem.drivers import Driver
from ...results.run import Run
from ...results.summaries import DiagnosisSummary
from ..fit.estimates import estimates_of
from . import placebo, pulls, retrospective
from .priors_and_bounds import MOST_BOUNDS, WAY_OUT, determined_check, prior_checks, wider_bounds
from .refits import STARTS, Examination, Section

_TIMES_THE_FIT = 8
_SMALL_BUDGET = 40_000
_BETTER = 4.0  # in deviance
_ONLY_A_TOTAL = "No data could be left out, as the likelihood gives only a total. Have it give one number for each row."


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
    asked = list(dict.fromkeys(as_names(parameters)))
    for name in asked:
        check_choice("free parameter", name, problem.space.names)
    if not years >= 1:
        raise CalibrationError(f"years is {years}. Drop 1 or more.")
    drivers = problem.structure.drivers if drivers is None else drivers
    if not isinstance(drivers, Mapping) or not all(isinstance(driver, Driver) for driver in drivers.values()):
        raise CalibrationError('Give the drivers as a dict, such as {"food": Driver(series, predict)}.')
    earlier = at if isinstance(at, Run) and at.command in ("fit", "sample") and is_of_these_data(problem, at) else None
    landscape = Landscape(criterion_of(problem, criterion or _criterion_of_run(problem, earlier)))
    is_same_fit = earlier and earlier.command == "fit" and earlier.summary["criterion"] == landscape.criterion.name
    times = times_of(problem, time)
    series = {name: driver.placebos() for name, driver in drivers.items()}
    ends = last_kept_times(problem, times, int(years))
    surveys = pulls.surveys_of(problem, times)
    descents = [
        (1 + len(WAY_OUT)) * MOST_BOUNDS,
        2 * len(pulls.STEPS) * (len(asked) or pulls.USUAL_PARAMETERS),
        min(surveys.nunique(), pulls.MOST_SURVEYS),
        STARTS * (len(ends) + sum(map(len, series.values()))),
    ]
    for_search = SEARCH.starts_per_round * refit_cost(landscape) if earlier else default_budget(landscape)
    budget = _budget(budget, landscape, for_search, sum(descents), earlier)
    first = first_values(problem, at)
    settings = {"at": first, "years": years, "time": time, "parameters": asked, "criterion": landscape.criterion.name}
    settings["drivers"] = {name: driver.fingerprint() for name, driver in drivers.items()}
    with start_job(problem, "diagnose", settings, budget, options) as job:
        evaluator = job.evaluator
        aim = with_room(landscape.criterion, [first], evaluator, job.rng)
        problem = aim.problem
        allowance = min(for_search, evaluator.remaining // (4 if earlier else 2))
        values = problem.space.values(first)
        centre = evaluator.once(problem.prediction, values)
        best = optimise(Landscape(aim), "auto", first, allowance, evaluator, job.rng)
        placebo.check_drivers(problem, drivers, best.values, best.prediction, evaluator)
        aim = best.aim
        exam = Examination(aim, best, job, sum(descents))
        estimates = estimates_of(exam.near, best.values, exam.covariance, exam.linear)
        estimates = estimates.assign(lower=problem.space.lower, upper=problem.space.upper)
        pressed, checks = _own_checks(exam, estimates, earlier)
        given = exam.total_at(problem, values, centre) if is_same_fit else None
        checks += [*_convergence(exam, earlier, given), determined_check(problem, estimates, earlier)]
        sections = [Section(checks + prior_checks(exam, estimates)), wider_bounds(exam, pressed)]
        if exam.has_only_a_total():
            sections.append(Section(skipped=[_ONLY_A_TOTAL]))
        else:
            sections += [pulls.pulls(exam, asked), pulls.influence(exam, surveys)]
            sections.append(retrospective.retrospective(exam, times, ends))
        # These refits have furthest to go, so they get what the others leave of the budget.
        sections.append(placebo.placebo_tests(exam, drivers, series))
        checks = [check for section in sections for check in section.checks]
        checks += _finished_checks(exam, placebo.unfinished(sections[-1]))
        checks.sort(key=lambda check: get_args(Question).index(check.question))
        score, residuals = problem.assess(best.prediction)
        summary: DiagnosisSummary = {
            "criterion": aim.name,
            "n_refits": exam.n_refits,
            "verdicts": {
                verdict: sum(check.verdict == verdict for check in checks) for verdict in ("pass", "doubt", "fail")
            },
            "mohns_rho": {check.about: check.value for check in checks if check.check == "retrospective"},
            "skipped": [text for section in sections for text in section.skipped],
        }
        tables = {name: table for section in sections for name, table in section.tables.items()}
        tables = beside(
            {"checks": table_of(checks), **tables, "residuals": residuals}, details_of(problem, best.values)
        )
        return job.finish(best.values, {**score, **summary}, tables, doubts_of(checks))


def _criterion_of_run(problem: Problem, earlier: Run | None) -> str | None:
    """None is the problem's default."""
    name = criterion_behind(earlier, problem)
    unused = [] if name is None else unused_by(problem, name)
    if unused:
        raise CalibrationError(
            f"That fit went by the {name}, which does not use {in_words(unused)}. Fit again, and diagnose the new run."
            f' Or give `criterion="{name}"` to examine that one as it is.'
        )
    return name


def _budget(given: int | None, landscape: Landscape, for_search: int, n_descents: int, earlier: Run | None) -> int:
    problem = landscape.problem
    default = for_search + 3 * n_descents * refit_cost(landscape)
    if earlier:
        default = min(default, max(_TIMES_THE_FIT * earlier.summary["evaluations"], _SMALL_BUDGET))
    if problem.kind.takes_generator:  # such models tend to be slow
        default = min(default, problem.kind.abc_budget)
    least = (n_descents + SEARCH.starts_per_round) * (landscape.n_axes + 5) + 2 * information_cost(landscape.criterion)
    least += (n_descents + SEARCH.starts_per_round) * smallest_budget(landscape) // 2 if landscape.members.names else 0
    return checked_budget(max(default, least) if given is None else given, least)


def _own_checks(exam: Examination, estimates: pd.DataFrame, earlier: Run | None) -> tuple[Pressed, list[Check]]:
    """Those that need no refit. A posterior's are of its own draws."""
    problem = exam.problem
    best = exam.best
    if not earlier or earlier.command != "sample":
        checks = checks_of_fit(exam.aim, best.values, best.prediction, exam.linear.effects(), estimates, exam.job.rng)
        return widenable(problem, pressed_in_fit(problem.space, estimates)), checks
    pressed = widenable(problem, pressed_in_posterior(problem.space, earlier.tables["draws"], earlier.tables["prior"]))
    if "checks" in earlier.tables:
        rows = earlier.tables["checks"].astype({"advice": object}).fillna({"advice": ""})[list(Check._fields)]
        return pressed, [Check._make(row) for row in rows.itertuples(index=False)]
    checks = fit_checks(
        problem, exam.aim.with_spreads(best.values), best.prediction, exam.linear.effects(), exam.job.rng
    )
    return pressed, checks + bound_checks(problem, pressed)


def _finished_checks(exam: Examination, close_placebos: list[str]) -> list[Check]:
    """Only if the budget may have decided a verdict. The value is the number of refits that it cut short."""
    if exam.n_unfinished <= exam.n_refits / 4 and not close_placebos:
        return []
    finding = f"{exam.n_unfinished} of {exam.n_refits} refits ran out of budget, so checks may pass too easily."
    if close_placebos:
        finding += f" Among them are placebos that come close to the real {in_words(close_placebos)}."
    advice = f"Run it again with `budget={4 * exam.job.evaluator.budget}`."
    return [Check("checks-unfinished", "refits", exam.n_unfinished, "doubt", finding, advice, "convergence")]


def _convergence(exam: Examination, earlier: Run | None, given: float | None) -> list[Check]:
    """`given` is the criterion at the values of the fit that was given."""
    converged = earlier.converged is not False if earlier else exam.best.converged
    what = "sampler" if earlier and earlier.command == "sample" else "search"
    finding = f"The {what} {'converged' if converged else 'had not converged'}."
    advice = f"Run it again with `budget={4 * exam.job.evaluator.budget}`."
    if earlier:
        advice = f"Do as the warning of that {earlier.command} run says, and then diagnose the new one."
    checks = [
        Check("converged", what, float(converged), verdict_of(False, not converged), finding, advice, "convergence")
    ]
    if given is not None:
        gain = max(exam.aim.in_deviance(given, exam.total), 0)
        finding = "Searches from other starts found no clearly better fit."
        if gain > _BETTER:
            finding = (
                f"A search from another start found a deviance lower by {gain:.1f}. The other checks are of that fit."
            )
        advice = "Fit again, with this run as the start."
        checks.append(Check("other-starts", "search", gain, verdict_of(gain > _BETTER), finding, advice, "convergence"))
    return checks

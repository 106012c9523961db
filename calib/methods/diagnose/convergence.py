"""Whether the search, and the refits that check it, got to an answer that the data determine."""

import pandas as pd

from ...checks.bounds import under_parameters
from ...checks.verdicts import Check, some_of, verdict_of
from ...errors import in_words
from ...execution.start_values import is_posterior
from ...problem import Problem
from ...results.run import Run
from .refits import Examination

_CLEARLY_BETTER = 4.0  # in deviance
_TOLERABLE_UNFINISHED = 0.25  # a share of the refits


def converged_check(exam: Examination, earlier: Run | None) -> Check:
    """Of the run that was given, or else of the diagnosis's own search. The value is 1 if it converged."""
    if earlier:
        converged = earlier.converged is not False
        advice = f"Do as the warning of that {earlier.command} run says, and then diagnose the new one."
    else:
        converged = exam.best.converged
        advice = _larger_budget(exam)
    what = "sampler" if is_posterior(earlier) else "search"
    finding = f"The {what} converged." if converged else f"The {what} had not converged."
    verdict = verdict_of(is_doubtful=False, fails=not converged)
    return Check("converged", what, float(converged), verdict, finding, advice, "convergence")


def other_starts_checks(exam: Examination, earlier: Run | None) -> list[Check]:
    """One check if a fit by the same criterion was given. Its value is the deviance that other starts have gained."""
    if not earlier or earlier.command != "fit" or earlier.summary["criterion"] != exam.criterion.name:
        return []
    given_total = exam.total_at(exam.problem, exam.given.values, exam.given.prediction)
    gain = max(exam.criterion.in_deviance(given_total, exam.total), 0)
    is_better = gain > _CLEARLY_BETTER
    if is_better:
        finding = f"A search from another start found a deviance lower by {gain:.1f}. The other checks are of that fit."
    else:
        finding = "Searches from other starts found no clearly better fit."
    advice = "Fit again, with this run as the start."
    return [Check("other-starts", "search", gain, verdict_of(is_better), finding, advice, "convergence")]


def determined_check(problem: Problem, estimates: pd.DataFrame, earlier: Run | None) -> Check:
    """Which parameters the slopes at the fit leave undetermined. The value is how many.

    Where the slopes say nothing, a posterior that was given speaks for itself.
    """
    reasons = estimates["no_interval"]
    unknown = estimates["name"][reasons == "not estimated"].tolist()
    if not unknown:
        undetermined = estimates["name"][reasons == "undetermined"].tolist()
    elif is_posterior(earlier):
        undetermined = [name for name in earlier.summary["undetermined"] if name in problem.space]
    else:
        finding = "There are no standard errors: the data are too few, or the model is too noisy."
        advice = "Sample, to see what the data determine, and diagnose that run."
        return Check("standard-errors", ", ".join(unknown), len(unknown), "doubt", finding, advice, "convergence")

    if undetermined:
        finding = f"Only bounds or priors limit {some_of(undetermined, 8)}."
    else:
        finding = "The data determine every parameter that is off its bounds."
    advice = f"Do not quote such values. Hold them fixed{under_parameters(problem)}, or sample for their ranges."
    about = ", ".join(undetermined) or "all parameters"
    verdict = verdict_of(bool(undetermined))
    return Check("determined", about, len(undetermined), verdict, finding, advice, "convergence")


def unfinished_checks(exam: Examination, undecided_drivers: list[str]) -> list[Check]:
    """One check if the budget may have decided a verdict. Its value is the number of refits that were cut short."""
    if exam.n_unfinished <= _TOLERABLE_UNFINISHED * exam.n_refits and not undecided_drivers:
        return []
    finding = f"{exam.n_unfinished} of {exam.n_refits} refits ran out of budget, so checks may pass too easily."
    if undecided_drivers:
        finding += f" Among them are placebos that come close to the real {in_words(undecided_drivers)}."
    advice = _larger_budget(exam)
    return [Check("checks-unfinished", "refits", exam.n_unfinished, "doubt", finding, advice, "convergence")]


def _larger_budget(exam: Examination) -> str:
    return f"Run it again with `budget={4 * exam.job.evaluator.budget}`."

"""The influence of each survey: how far the estimates move when it is left out."""

import numpy as np
import pandas as pd

from ...checks.verdicts import Check, some_of, verdict_of
from ...problem import Problem
from ...problem.observations import label_of
from .refits import Examination, Section

MOST_SURVEYS = 30  # that are left out in turn
_FEWEST_SURVEYS = 3
_MOST_DATES = 2 * MOST_SURVEYS  # with more, each year counts as one survey
_INFLUENTIAL = 2.0  # standard errors
_LEAST_UNFITTED = 1e-3  # a floor on one minus a row's leverage


def surveys_of(problem: Problem, time: pd.Series | None) -> pd.Series:
    """A name for each row's survey, the earliest first. Without dates it is the year, or else the row itself."""
    table = problem.observations
    has_dates = "date" in table
    if has_dates:
        names = table["date"].map(label_of).astype(str)
        if "gear" in table and table["gear"].nunique() > 1:
            names = table["gear"].map(label_of).astype(str) + " of " + names
    else:
        names = pd.Series([f"observation {row + 1}" for row in table.index])

    dates_will_do = has_dates and names.nunique() <= _MOST_DATES
    if not dates_will_do and time is not None and time.nunique() >= _FEWEST_SURVEYS:
        names = f"{time.name} " + time.map(label_of).astype(str)
    names = names.where(problem.objective.weight > 0)

    if has_dates and table["date"].dtype.kind == "M":
        time = table["date"]
    if time is None:
        return names
    return names[time.sort_values(kind="stable").index]


def influence(exam: Examination, surveys: pd.Series) -> Section:
    """Refits without each survey in turn, and makes one check of them all."""
    if not exam.standard_errors:
        return _skipped("no parameter has a standard error")
    if surveys.nunique() < _FEWEST_SURVEYS:
        return _skipped("there are too few")

    chosen = _most_suspect(exam, surveys)
    in_row_order = surveys.sort_index()
    problems = [exam.without((in_row_order == survey).to_numpy()) for survey in chosen]
    refits = exam.refit("influence", problems)
    rows = []
    for survey, kept, refit in zip(chosen, problems, refits, strict=True):
        total_before = exam.total_at(kept, exam.best.values, exam.best.prediction)
        fall_in_deviance = exam.criterion.on(kept).in_deviance(total_before, refit.total)
        name, shift = exam.largest_shift(refit)
        n_rows = np.sum(surveys == survey)
        rows.append((survey, n_rows, name, shift, fall_in_deviance))
    table = pd.DataFrame(rows, columns=["survey", "rows", "name", "shift", "fall_in_deviance"])
    return Section([_influence_check(table)], {"influence": table})


def _skipped(why: str) -> Section:
    return Section(skipped=[f"The influence of each survey was not measured: {why}."])


def _most_suspect(exam: Examination, surveys: pd.Series) -> list[str]:
    """All the surveys, or else those whose residuals pull hardest on the parameters, much as by Cook's distance."""
    if surveys.nunique() <= MOST_SURVEYS:
        return list(surveys.dropna().unique())
    objective = exam.problem.objective
    row_scales = np.sqrt(objective.weight) / objective.scale
    jacobian = exam.linear.of_predictions * row_scales[:, None]
    basis, _, _ = np.linalg.svd(np.nan_to_num(jacobian), full_matrices=False)
    leverages = np.sum(basis**2, axis=1)
    residuals = objective.residuals(exam.best.prediction)
    strengths = residuals / np.maximum(1 - leverages, _LEAST_UNFITTED) ** 2
    pull_by_survey = pd.DataFrame(basis * strengths[:, None]).groupby(surveys).sum()
    distances = (pull_by_survey**2).sum(axis=1)
    return list(distances.nlargest(MOST_SURVEYS).index)


def _influence_check(table: pd.DataFrame) -> Check:
    """Its value is the largest shift of any estimate, in standard errors."""
    largest_first = table["shift"].abs().sort_values(ascending=False, kind="stable").index
    ranked = table.loc[largest_first]
    moves_far = ranked["shift"].abs() > _INFLUENTIAL
    # A long move means little along a plateau, where the other data gain nothing by it.
    others_gain = ranked["fall_in_deviance"] > _INFLUENTIAL**2
    strong = ranked[moves_far & others_gain]
    if strong.empty:
        finding = f"No survey clearly sways the fit. At the most, {_shifts_in_words(ranked)[0]}."
    else:
        finding = f"The fit hangs on single surveys: {some_of(_shifts_in_words(strong), 3)}."
    advice = "Check those data for slips. If they are sound, say that the result rests on them."
    about = ", ".join(strong["survey"]) or "all surveys"
    largest = ranked["shift"].abs().max()
    return Check("influence", about, largest, verdict_of(not strong.empty), finding, advice, "consistency")


def _shifts_in_words(rows: pd.DataFrame) -> list[str]:
    return [
        f"leaving out {row['survey']} moves {row['name']} by {abs(row['shift']):.1f} standard errors"
        for row in rows.to_dict("records")
    ]

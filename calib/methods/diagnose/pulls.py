"""Which data pull where: each source's part of the deviance along a parameter.

The parameter is held at a few values to either side of its estimate, and the others are refitted. A source conflicts
with the rest if its own part falls, at any of those, by more than chance allows: χ² with one degree of freedom, by
Bonferroni's rule over the parameters and the sources.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ...checks.verdicts import Check, verdict_of
from ...errors import in_words
from ...problem.criteria import Deviance
from ...problem.observations import label_of
from .refits import Examination, Section

STEPS = np.array([1, 2, 3])  # standard errors to either side
USUAL_PARAMETERS = 3
_MOST_GEARS = 4  # that count as separate sources
_MOST_SOURCES_NAMED = 3
_FALSE_ALARMS = 0.02  # the chance of finding any conflict in a right model
_BLIND_STEP = 0.08  # a share of the range, for a parameter that has no standard error
_WIDEST_STEP = 3 * _BLIND_STEP  # a wider standard error counts as none


def pulls(exam: Examination, asked: Sequence[str]) -> Section:
    """A check for each parameter that was asked for, or else for the best determined."""
    sources = _sources_of(exam)
    names = asked or list(exam.standard_errors)[:USUAL_PARAMETERS]
    if sources.nunique() < 2:
        return _skipped("there is only one quantity and gear")
    if not names:
        return _skipped("no parameter has a standard error")

    deviance_per_unit = _deviance_per_unit(exam)
    table = _deviances_by_source(exam, names, sources, deviance_per_unit)
    inflation = table["source"].map(_variance_inflation(exam, sources, deviance_per_unit))
    with_gains = table.assign(gain=-table["deviance"] / inflation)
    critical_gain = chdtri(1, _FALSE_ALARMS / len(names) / sources.nunique())
    checks = []
    for name in names:
        rows = with_gains[with_gains["name"] == name]
        checks.append(_conflict_check(name, exam.best.values[name], rows, critical_gain))
    return Section(checks, {"pulls": table})


def _skipped(why: str) -> Section:
    return Section(skipped=[f"Sources of data were not set against each other: {why}."])


def _sources_of(exam: Examination) -> pd.Series:
    """Each row's quantity and gear, or NaN if it is not used."""
    problem = exam.problem
    table = problem.observations
    names = table["quantity"].astype(str).str.replace("_", " ")
    if isinstance(exam.criterion, Deviance):
        is_used = problem.likelihood.share > 0
        # Quantities whose errors are shared have one likelihood between them.
        names = names.groupby(problem.likelihood.groups).transform(lambda labels: in_words(labels.unique()))
    else:
        is_used = problem.objective.weight > 0
    if "gear" in table and 1 < table["gear"][is_used].nunique() <= _MOST_GEARS:
        names = names + ", " + table["gear"].map(label_of).astype(str)
    return names.where(is_used)


def _deviance_per_unit(exam: Examination) -> float:
    """How fast the deviance rises with the criterion, at the fit."""
    nudge = 1e-6 * max(abs(exam.total), 1e-9)
    return exam.criterion.in_deviance(exam.total + nudge, exam.total) / nudge


def _deviances_by_source(
    exam: Examination, names: Sequence[str], sources: pd.Series, deviance_per_unit: float
) -> pd.DataFrame:
    """Makes the refits. A row for each parameter, held value and source has that source's rise in deviance."""
    paths = []
    for name in names:
        for side in (-1, 1):
            paths.append((name, _values_along(exam, name, side)))
    walks = exam.walk("which data pull where", paths)

    at_fit = exam.criterion.by_row(exam.best.values, exam.best.prediction)
    rises_by_row = {(name, exam.best.values[name]): np.zeros(len(at_fit)) for name in names}
    for (name, values), walk in zip(paths, walks, strict=True):
        for value, refit in zip(values, walk, strict=True):
            predicts_all = np.isfinite(refit.prediction.values[sources.notna()]).all()
            if predicts_all:
                at_refit = exam.criterion.by_row(refit.values, refit.prediction)
                rises_by_row[name, value] = deviance_per_unit * (at_refit - at_fit)

    by_source = {held: pd.Series(rises).groupby(sources, sort=False).sum() for held, rises in rises_by_row.items()}
    table = pd.concat(by_source, names=["name", "value", "source"]).rename("deviance").reset_index()
    table = table.sort_values(["name", "value"], kind="stable", ignore_index=True)
    table["log"] = [exam.problem.space[name].log for name in table["name"]]
    return table


def _values_along(exam: Examination, name: str, side: int) -> list[float]:
    """The values at which to hold a parameter, going outward from its estimate and stopping at its bound."""
    axis = exam.near_space.names.index(name)
    centre = exam.linear.point[axis]
    error = exam.covariance.errors()[axis]
    step = error if error < _WIDEST_STEP else _BLIND_STEP
    positions = np.clip(centre + side * STEPS * step, 0, 1)
    ascending = np.setdiff1d(positions, centre)
    return exam.near_space.natural_along(axis, ascending[::side]).tolist()


def _variance_inflation(exam: Examination, sources: pd.Series, deviance_per_unit: float) -> pd.Series:
    """How much more than a true deviance each source's part varies by chance: by its scatter, and its shared errors."""
    if isinstance(exam.criterion, Deviance):
        return pd.Series(np.ones(len(sources))).groupby(sources).mean()

    design_effects = {}
    for residuals in exam.residuals():
        effective_size = np.sum((residuals.whitening @ np.ones(len(residuals.whitened))) ** 2)
        design_effects[residuals.quantity] = len(residuals.whitened) / effective_size
    quantities = exam.problem.observations["quantity"].astype(str)
    design_effect = quantities.map(design_effects).fillna(max(design_effects.values(), default=1))

    scatter = exam.linear.scatter
    n_with_same_error = np.bincount(scatter.shared)[scatter.shared]
    variances = (scatter.variances * n_with_same_error)[: len(sources)]  # any pseudo-data come after the rows
    factors = design_effect * deviance_per_unit * variances
    return factors.groupby(sources).mean()


def _conflict_check(name: str, fitted: float, rows: pd.DataFrame, critical_gain: float) -> Check:
    """The check of one parameter. Its value is the most deviance that any source would gain by having its own way."""
    best_rows = rows.groupby("source", sort=False)["gain"].idxmax()
    preferences = rows.loc[best_rows].sort_values("gain", ascending=False)
    strong = preferences[preferences["gain"] > critical_gain]
    if strong.empty:
        finding = f"No source of data pulls {name} clearly away from its fitted {fitted:.3g}."
    else:
        clauses = [f"{row['source']} prefers {row['value']:.3g}" for row in strong.to_dict("records")]
        finding = f"The data disagree on {name}, fitted as {fitted:.3g}: {'; '.join(clauses[:_MOST_SOURCES_NAMED])}."
    advice = (
        "The estimate then depends on how the sources are weighted. Look for a bias in one, and correct it or leave"
        " that source out."
    )
    largest_gain = abs(preferences["gain"].max())
    return Check("conflict", name, largest_gain, verdict_of(not strong.empty), finding, advice, "consistency")

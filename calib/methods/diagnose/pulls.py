"""Which data pull where: each source's part of the deviance along a parameter, and the influence of each survey."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ...checks.verdicts import Check, some_of, verdict_of
from ...errors import in_words
from ...problem import Problem
from ...problem.criteria import Deviance
from ...problem.observations import label_of
from .refits import Examination, Section

STEPS = np.array([1, 2, 3])  # standard errors to either side
USUAL_PARAMETERS = 3
MOST_SURVEYS = 30
_MOST_GEARS = 4
_FALSE_ALARMS = 0.02
_BLIND_STEP = 0.08  # a share of the range, for a parameter that has no standard error
_INFLUENTIAL = 2.0  # standard errors


def sources_of(exam: Examination) -> pd.Series:
    """Each row's quantity and gear. Quantities whose errors are shared have one likelihood between them."""
    table = exam.problem.observations
    problem = exam.problem
    names = table["quantity"].astype(str).str.replace("_", " ")
    is_used = problem.objective.weight > 0
    if isinstance(exam.aim, Deviance):
        is_used = problem.likelihood.share > 0
        names = names.groupby(problem.likelihood.groups).transform(lambda labels: in_words(labels.unique()))
    if "gear" in table and 1 < table["gear"][is_used].nunique() <= _MOST_GEARS:
        names = names + ", " + table["gear"].map(label_of).astype(str)
    return names.where(is_used)


def pulls(exam: Examination, asked: Sequence[str]) -> Section:
    sources = sources_of(exam)
    names = asked or list(exam.errors)[:USUAL_PARAMETERS]
    if sources.nunique() < 2 or not names:
        why = "no parameter has a standard error" if sources.nunique() > 1 else "there is only one quantity and gear"
        return Section(skipped=[f"Sources of data were not set against each other: {why}."])
    paths = [(name, _values_along(exam, name, side)) for name in names for side in (-1, 1)]
    held = [(name, value) for name, values in paths for value in values]
    refits = [refit for walk in exam.walk("which data pull where", paths) for refit in walk]
    centre = exam.aim.by_row(exam.best.values, exam.best.prediction)
    nudge = 1e-6 * max(abs(exam.total), 1e-9)
    unit = exam.aim.in_deviance(exam.total + nudge, exam.total) / nudge
    each = {(name, exam.best.values[name]): 0 * centre for name in names}
    for pair, refit in zip(held, refits, strict=True):
        if np.isfinite(refit.prediction.values[sources.notna()]).all():
            each[pair] = unit * (exam.aim.by_row(refit.values, refit.prediction) - centre)
    parts = {pair: pd.Series(rises).groupby(sources, sort=False).sum() for pair, rises in each.items()}
    table = pd.concat(parts, names=["name", "value", "source"]).rename("deviance").reset_index()
    table = table.sort_values(["name", "value"], kind="stable", ignore_index=True)
    table["log"] = [exam.problem.space[name].log for name in table["name"]]
    scaled = table.assign(gain=-table["deviance"] / table["source"].map(_noise(exam, sources, unit)))
    limit = chdtri(1, _FALSE_ALARMS / len(names) / sources.nunique())
    return Section([_conflict(exam, name, scaled[scaled["name"] == name], limit) for name in names], {"pulls": table})


def _values_along(exam: Examination, name: str, side: int) -> list[float]:
    axis = exam.near.names.index(name)
    error = exam.covariance.errors()[axis]
    places = exam.linear.point[axis] + side * STEPS * (error if error < 3 * _BLIND_STEP else _BLIND_STEP)
    places = np.setdiff1d(np.clip(places, 0, 1), exam.linear.point[axis])[::side]
    return exam.near.natural_along(axis, places).tolist()


def _noise(exam: Examination, sources: pd.Series, unit: float) -> pd.Series:
    """How much more than a true deviance each part varies by chance: by its own scatter, and its shared errors."""
    problem = exam.problem
    factors = np.ones(len(sources))
    if not isinstance(exam.aim, Deviance):
        sharing = {
            residuals.quantity: len(residuals.white) / np.sum(residuals.whitening.sum(axis=1) ** 2)
            for residuals in exam.residuals()
        }
        quantities = problem.observations["quantity"].astype(str)
        factors = (
            quantities.map(sharing).fillna(max(sharing.values(), default=1)) * unit * exam.linear.scatter.variances
        )
        factors = factors * np.bincount(exam.linear.scatter.shared)[exam.linear.scatter.shared]
    return pd.Series(factors).groupby(sources).mean()


def _conflict(exam: Examination, name: str, rows: pd.DataFrame, limit: float) -> Check:
    """The value is the most that any source would gain, in deviance, by having its own way."""
    wishes = rows.loc[rows.groupby("source", sort=False)["gain"].idxmax()].sort_values("gain", ascending=False)
    fitted = exam.best.values[name]
    strong = wishes[wishes["gain"] > limit]
    finding = f"No source of data pulls {name} clearly away from its fitted {fitted:.3g}."
    if len(strong):
        each = [f"{row['source']} prefers {row['value']:.3g}" for row in strong.to_dict("records")]
        finding = f"The data disagree on {name}, fitted as {fitted:.3g}: {'; '.join(each[:3])}."
    advice = (
        "The estimate then depends on how the sources are weighted. Look for a bias in one, and correct it or leave"
        " that source out."
    )
    return Check("conflict", name, abs(wishes["gain"].max()), verdict_of(len(strong)), finding, advice, "consistency")


def surveys_of(problem: Problem, time: pd.Series | None) -> pd.Series:
    """A name for each row's survey, the earliest first. Without dates it is the year, or else the row itself."""
    table = problem.observations
    names = pd.Series([f"observation {row + 1}" for row in table.index])
    if "date" in table:
        names = table["date"].map(label_of).astype(str)
        if "gear" in table and table["gear"].nunique() > 1:
            names = table["gear"].map(label_of).astype(str) + " of " + names
    if time is not None and ("date" not in table or names.nunique() > 2 * MOST_SURVEYS) and time.nunique() > 2:
        names = f"{time.name} " + time.map(label_of).astype(str)
    order = table["date"] if "date" in table and table["date"].dtype.kind == "M" else time
    names = names.where(problem.objective.weight > 0)
    return names if order is None else names[order.sort_values(kind="stable").index]


def influence(exam: Examination, surveys: pd.Series) -> Section:
    if not exam.errors or surveys.nunique() < 3:
        why = "there are too few" if exam.errors else "no parameter has a standard error"
        return Section(skipped=[f"The influence of each survey was not measured: {why}."])
    chosen = _most_suspect(exam, surveys)
    problems = [exam.without((surveys == name).sort_index().to_numpy()) for name in chosen]
    rows = []
    for name, kept, refit in zip(chosen, problems, exam.refit("influence", problems), strict=True):
        before = exam.total_at(kept, exam.best.values, exam.best.prediction)
        aim = exam.aim.on(kept)
        rows.append((name, np.sum(surveys == name), *exam.largest_shift(refit), aim.in_deviance(before, refit.total)))
    table = pd.DataFrame(rows, columns=["survey", "rows", "name", "shift", "fall_in_deviance"])
    ranked = table.loc[table["shift"].abs().sort_values(ascending=False, kind="stable").index]
    # A long move means little along a plateau, where the other data gain nothing by it.
    strong = ranked[(ranked["shift"].abs() > _INFLUENTIAL) & (ranked["fall_in_deviance"] > _INFLUENTIAL**2)]
    told = [
        f"leaving out {row['survey']} moves {row['name']} by {abs(row['shift']):.1f} standard errors"
        for row in (strong if len(strong) else ranked[:1]).to_dict("records")
    ]
    finding = f"The fit hangs on single surveys: {some_of(told, 3)}."
    if strong.empty:
        finding = f"No survey clearly sways the fit. At the most, {told[0]}."
    advice = "Check those data for slips. If they are sound, say that the result rests on them."
    about = ", ".join(strong["survey"]) or "all surveys"
    largest = ranked["shift"].abs().max()
    check = Check("influence", about, largest, verdict_of(len(strong)), finding, advice, "consistency")
    return Section([check], {"influence": table})


def _most_suspect(exam: Examination, surveys: pd.Series) -> list[str]:
    """All of them, or else those whose residuals pull hardest on the parameters, by the slopes at the fit."""
    if surveys.nunique() <= MOST_SURVEYS:
        return list(surveys.dropna().unique())
    objective = exam.problem.objective
    centre = exam.best.prediction
    slopes = exam.linear.of_predictions * (np.sqrt(objective.weight) / objective.scale)[:, None]
    basis = np.linalg.svd(np.nan_to_num(slopes), full_matrices=False)[0]
    pulls = basis * (objective.residuals(centre) / np.maximum(1 - np.sum(basis**2, axis=1), 1e-3) ** 2)[:, None]
    return list((pd.DataFrame(pulls).groupby(surveys).sum() ** 2).sum(axis=1).nlargest(MOST_SURVEYS).index)

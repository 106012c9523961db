"""Residuals that are too large: a few of them, or all."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtrc, stdtr

from ..problem.observations import label_of
from .advice import Cures
from .residuals import ABSORBED, FEWEST_LEFT, Residuals
from .verdicts import Check, some_of, verdict_of

# For each of the two checks, the chance that it doubts a right model, shared among the quantities.
FALSE_ALARMS = 0.01
_MOST_OUTLIERS = 10
_ROWS_PER_OUTLIER = 6
_NOTABLE_SCATTER = 1.3  # times the variance, which makes intervals an eighth too narrow
_ROUGH_OUTLIER = 5  # standard deviations, for residuals that are only roughly normal


def outliers(residuals: Residuals) -> list[tuple[int, float, float]]:
    """The most extreme row, then that of the rest, and so on, so that none hides another (Rosner 1983).

    Each comes with its externally studentised residual, and its p-value times the number of rows.
    """
    rest = residuals
    total, freedom = residuals.whole
    found = list[tuple[int, float, float]]()
    columns = residuals.whitening.T.tocsr()
    sizes = np.ravel(columns.multiply(columns).sum(axis=1))
    # Coarsely rounded data can be mostly equal, and then leave a rest that has no scatter at all.
    is_coarse = np.median(np.abs(residuals.white - np.median(residuals.white))) < 1e-9
    for step in range(1 if is_coarse else int(np.clip(freedom // _ROWS_PER_OUTLIER, 1, _MOST_OUTLIERS))):
        variances = sizes - np.sum((columns @ rest.taken) ** 2, axis=1)
        scores = np.where(variances > (1 - ABSORBED) * sizes, columns @ rest.white / np.sqrt(np.abs(variances)), 0)
        row = int(np.argmax(np.abs(scores)))
        total = max(total - scores[row] ** 2, 0)
        freedom = freedom - 1
        if freedom < FEWEST_LEFT - 1 or not scores[row]:
            break
        size = scores[row] / np.sqrt(max(total / freedom, 1e-300))
        found.append((row, size, 2 * stdtr(freedom, -abs(size)) * (len(sizes) - step)))
        rest = rest.given(columns[[row]].toarray()[0], variances[row])
    return found


def outlier_checks(each: Sequence[Residuals], cures: Mapping[str, Cures]) -> list[Check]:
    """The value is the number of outliers."""
    checks = []
    tested = [of_quantity for of_quantity in each if of_quantity.can_be_tested]
    for residuals in tested:
        found = outliers(residuals)
        least = 0 if residuals.are_exact else _ROUGH_OUTLIER
        clear = [i for i, (_, size, p) in enumerate(found) if p * len(tested) < FALSE_ALARMS and abs(size) > least]
        rows = [row for row, _, _ in found[: max(clear, default=-1) + 1]]
        is_allowed_for = cures[residuals.quantity].allows_for_outliers
        finding = f"No single row of {residuals.name} stands out."
        if rows:
            subject = "One row of {} lies" if len(rows) == 1 else f"{len(rows)} rows of {{}} lie"
            effect = "but Student's t allows for that" if is_allowed_for else "and may dominate the fit"
            finding = f"{subject.format(residuals.name)} far from the rest, {effect}:"
            finding += f" {some_of([_named(residuals, row) for row in rows], 3)}."
        cure = cures[residuals.quantity].for_outliers() or "If the values are real, see how much changes without them."
        advice = f"Look for slips in typing or units. {cure}"
        verdict = verdict_of(rows and not is_allowed_for)
        checks.append(Check("outliers", residuals.quantity, len(rows), verdict, finding, advice))
    return checks


def _named(residuals: Residuals, place: int) -> str:
    row = residuals.table.iloc[place]
    keys = [key for key in ("date", "year", "gear", "age") if key in row]
    labels = "".join(f"{key} {label_of(row[key])}, " for key in keys[:3])
    return f"observation {residuals.table.index[place] + 1} ({labels}observed {row['observed']:.4g})"


def scatter_checks(each: Sequence[Residuals], cures: Mapping[str, Cures]) -> list[Check]:
    """Where no spread was estimated. The value is the residuals' variance over what the errors allow."""
    checks = []
    tested = [
        of_quantity
        for of_quantity in each
        if of_quantity.are_exact and not of_quantity.has_own_spread and of_quantity.whole.freedom > 0
    ]
    for residuals in tested:
        ratio = residuals.whole.total / residuals.whole.freedom
        is_wide = (
            ratio > _NOTABLE_SCATTER
            and chdtrc(residuals.whole.freedom, residuals.whole.total) * len(tested) < FALSE_ALARMS
        )
        finding = (
            f"The observations of {residuals.name} scatter {np.sqrt(ratio):.2g} times as widely as their errors allow."
        )
        cure = (
            cures[residuals.quantity].for_scatter() or "Look for rows that the model does not suit, and leave them out."
        )
        advice = (
            f"So the intervals are too narrow, and many observations lie outside their predictive intervals. {cure}"
        )
        checks.append(Check("scatter", residuals.quantity, ratio, verdict_of(is_wide), finding, advice))
    return checks

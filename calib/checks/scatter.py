"""Residuals that are too large: a few of them, or all.

Outliers are sought by the generalised extreme studentised deviate test (Rosner 1983). The most extreme row gets a
parameter of its own, then that of the rest, and so on, so that none hides another. Each is measured by

    t = its standardised residual / √(χ² of the rest / their degrees of freedom)

The outliers are all the rows up to the last whose t is significant, by Bonferroni's rule. Where groups scatter
unequally, a row must also stand out within its own group.

The scatter as a whole is tested by χ², where the errors were stated and not estimated.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtr

from ..problem.observations import label_of
from .advice import Cures
from .regression import ABSORBED, FEWEST_LEFT, Residuals
from .unequal_scatter import Grouping
from .verdicts import Check, some_of, verdict_of

# For each of the two checks, the chance that it doubts a right model, shared among the quantities.
_FALSE_ALARMS = 0.01
_MOST_OUTLIERS = 10
_ROWS_PER_OUTLIER = 6
_NOTABLE_SCATTER = 1.3  # times the variance, which makes intervals an eighth too narrow
_ROUGH_OUTLIER = 5  # standard deviations, for residuals that are only roughly normal
_MOST_LABELS_NAMED = 3


class ExtremeRow(NamedTuple):
    place: int  # among the residuals
    studentised: float  # its externally studentised residual
    p_value: float  # times the number of rows


def outliers(residuals: Residuals) -> list[ExtremeRow]:
    """The rows that may be outliers: the most extreme, then that of the rest, and so on."""
    # A parameter that frees one row has that row's column of the whitening matrix as its slopes.
    whitening = residuals.whitening
    squared_norms = whitening.squared_column_lengths()
    rest = residuals
    total, freedom = residuals.squares
    extremes = []
    for n_removed in range(_most_outliers(residuals)):
        variances = squared_norms - np.sum(whitening.transposed_times(rest.hat_root) ** 2, axis=1)
        is_testable = variances > (1 - ABSORBED) * squared_norms
        standardised = whitening.transposed_times(rest.whitened) / np.sqrt(np.abs(variances))
        standardised = np.where(is_testable, standardised, 0)
        place = int(np.argmax(np.abs(standardised)))

        total = max(total - standardised[place] ** 2, 0)
        freedom -= 1
        if freedom < FEWEST_LEFT - 1 or standardised[place] == 0:
            break
        studentised = standardised[place] / np.sqrt(max(total / freedom, 1e-300))
        p_value = 2 * stdtr(freedom, -abs(studentised))
        n_rows = len(squared_norms) - n_removed
        extremes.append(ExtremeRow(place, studentised, p_value * n_rows))
        rest = rest.with_column(whitening.column(place), variances[place])
    return extremes


def _most_outliers(residuals: Residuals) -> int:
    """How many rows to set aside in turn."""
    median_deviation = np.median(np.abs(residuals.whitened - np.median(residuals.whitened)))
    # Coarsely rounded data can be mostly equal, and then leave a rest that has no scatter at all.
    if median_deviation < 1e-9:
        return 1
    return int(np.clip(residuals.squares.freedom // _ROWS_PER_OUTLIER, 1, _MOST_OUTLIERS))


def outlier_checks(
    by_quantity: Sequence[Residuals], groupings: Mapping[str, Sequence[Grouping]], cures: Mapping[str, Cures]
) -> list[Check]:
    """A check for each quantity that can be tested. Its value is the number of outliers."""
    tested = [residuals for residuals in by_quantity if residuals.can_be_tested]
    checks = []
    for residuals in tested:
        places = _significant_outliers(residuals, len(tested))
        for grouping in groupings.get(residuals.quantity, ()):
            if grouping.is_unequal:
                places = [place for place in places if _stands_out(residuals, place, grouping, len(tested))]
        checks.append(_outlier_check(residuals, places, cures[residuals.quantity]))
    return checks


def _significant_outliers(residuals: Residuals, n_quantities: int) -> list[int]:
    """The places of the extreme rows, up to the last that is beyond chance."""
    extremes = outliers(residuals)
    smallest = 0 if residuals.are_exact else _ROUGH_OUTLIER
    n_outliers = 0
    for rank, extreme in enumerate(extremes, start=1):
        if extreme.p_value * n_quantities < _FALSE_ALARMS and abs(extreme.studentised) > smallest:
            n_outliers = rank
    return [extreme.place for extreme in extremes[:n_outliers]]


def _stands_out(residuals: Residuals, place: int, grouping: Grouping, n_quantities: int) -> bool:
    """Whether a row is beyond chance by the scatter of its own group. One that is in no group still is."""
    if place not in grouping.labels.index:
        return True
    label = grouping.labels[place]
    freedom = np.sum(grouping.labels == label) - 1
    studentised = residuals.standardised()[place] / grouping.deviations[label]
    p_value = 2 * stdtr(freedom, -abs(studentised)) * len(residuals.whitened)
    return p_value * n_quantities < _FALSE_ALARMS


def _outlier_check(residuals: Residuals, places: Sequence[int], cures: Cures) -> Check:
    is_allowed_for = cures.allows_for_outliers
    if places:
        subject = f"{len(places)} rows of {residuals.name} lie"
        if len(places) == 1:
            subject = f"One row of {residuals.name} lies"
        effect = "but Student's t allows for that" if is_allowed_for else "and may dominate the fit"
        rows = [_row_in_words(residuals, place) for place in places]
        finding = f"{subject} far from the rest, {effect}: {some_of(rows, 3)}."
    else:
        finding = f"No single row of {residuals.name} stands out."
    cure = cures.for_outliers() or "If the values are real, see how much changes without them."
    advice = f"Look for slips in typing or units. {cure}"
    verdict = verdict_of(bool(places) and not is_allowed_for)
    return Check("outliers", residuals.quantity, len(places), verdict, finding, advice)


def _row_in_words(residuals: Residuals, place: int) -> str:
    """As in 'observation 7 (year 2003, observed 4.2)'."""
    row = residuals.table.iloc[place]
    number = residuals.table.index[place] + 1
    columns = [column for column in ("date", "year", "gear", "age") if column in row]
    details = [f"{column} {label_of(row[column])}" for column in columns[:_MOST_LABELS_NAMED]]
    details.append(f"observed {row['observed']:.4g}")
    return f"observation {number} ({', '.join(details)})"


def scatter_checks(by_quantity: Sequence[Residuals], cures: Mapping[str, Cures]) -> list[Check]:
    """A check for each quantity with no estimated spread. Its value is the variance over what the errors allow."""
    tested = []
    for residuals in by_quantity:
        if residuals.are_exact and not residuals.has_estimated_spread and residuals.squares.freedom > 0:
            tested.append(residuals)
    return [_scatter_check(residuals, len(tested), cures[residuals.quantity]) for residuals in tested]


def _scatter_check(residuals: Residuals, n_quantities: int, cures: Cures) -> Check:
    total, freedom = residuals.squares
    ratio = total / freedom
    is_wide = ratio > _NOTABLE_SCATTER and chdtrc(freedom, total) * n_quantities < _FALSE_ALARMS
    finding = (
        f"The observations of {residuals.name} scatter {np.sqrt(ratio):.2g} times as widely as their errors allow."
    )
    cure = cures.for_scatter() or "Look for rows that the model does not suit, and leave them out."
    advice = f"So the intervals are too narrow, and many observations lie outside their predictive intervals. {cure}"
    return Check("scatter", residuals.quantity, ratio, verdict_of(is_wide), finding, advice)

"""What is measured at a point, whichever way the slopes are taken."""

from typing import NamedTuple

import numpy as np

from ..problem.error_models.base import Standardised
from .variances import Variances

NO_SPREAD = -1  # the label, in `Standardised.scatter`, of a residual that no estimated spread measures


class GroupSd(NamedTuple):
    """A population's fitted standard deviation."""

    label: int  # its place among the `Variances`
    value: float  # at which the slopes were taken


class Information(NamedTuple):
    """Standardised residuals and their slopes. For a likelihood, the Fisher information is slopes.T @ slopes."""

    slopes: np.ndarray  # (residual, axis)
    here: Standardised  # where a prediction is missing, the residual and the count are 0
    of_predictions: np.ndarray  # their slopes, on the scale on which they are compared; 0 for those not followed
    variances: Variances | None = None  # if anything is random
    group_sds: dict[str, GroupSd] = {}


def of_no_spread(residuals: np.ndarray) -> Standardised:
    """Residuals that stand for no observation, and so say nothing of any spread."""
    return Standardised(residuals, np.full(len(residuals), NO_SPREAD), np.zeros(len(residuals)))


def with_missing_as_zero(here: Standardised) -> Standardised:
    """Where a prediction is missing, the residual and its count become 0."""
    is_present = np.isfinite(here.residuals)
    return Standardised(np.where(is_present, here.residuals, 0), here.scatter, here.counts * is_present)

"""What the residuals might follow: the observations' columns, parts of their dates, and the predictions."""

import numpy as np
import pandas as pd

from ..errors import unused_name
from ..problem.structure import as_dates_or_text
from .regression import Residuals

PREDICTED_VALUE = "the predicted value"
ROW_ORDER = "the order of the rows"
FEWEST_VALUES = 3  # for a trend
_NOT_COVARIATES = ("observed", "quantity", "observation", "scale", "sd", "error_weight")
_MANY_DATES = 0.5  # as a share of the rows. Surveys on fewer dates are groups already
_PERFECT_CORRELATION = 1 - 1e-9
_CONSTANT = 1e-12  # a standard deviation, as a share of the largest number


def covariates_of(residuals: Residuals) -> dict[str, pd.Series]:
    """Each by the name that a finding gives it."""
    table = residuals.table
    observed = table["observed"].astype(float)
    covariates = {}
    for name, values in table.items():
        if name in _NOT_COVARIATES or _is_made_from(values, observed):
            continue
        is_typed = values.dtype.kind in "biufM" or isinstance(values.dtype, pd.CategoricalDtype)
        covariates[str(name)] = values if is_typed else as_dates_or_text(values)

    for name, values in list(covariates.items()):
        if values.dtype.kind == "M" and values.nunique() > _MANY_DATES * len(values):
            covariates[unused_name(f"the year of {name}", covariates)] = values.dt.year
            covariates[unused_name(f"the month of {name}", covariates)] = values.dt.month_name()

    # Rows that were sorted by the observed value would show runs in any model.
    is_sorted = observed.is_monotonic_increasing or observed.is_monotonic_decreasing
    if not covariates and not is_sorted:
        covariates[ROW_ORDER] = pd.Series(table.index, table.index)
    if not residuals.are_shrunk:
        covariates[unused_name(PREDICTED_VALUE, covariates)] = pd.Series(residuals.predicted, table.index)
    return covariates


def _is_made_from(values: pd.Series, observed: pd.Series) -> bool:
    """Whether it is a copy of the observations, in another unit or in logarithms, which any residuals would follow."""
    if values.dtype.kind not in "iuf" or values.nunique() < FEWEST_VALUES:
        return False
    numbers = values.to_numpy(float, na_value=np.nan)
    for candidate in (numbers, np.log(numbers)):
        for original in (observed, np.log(observed)):
            correlation = np.corrcoef(candidate, original)[0, 1]
            if abs(correlation) > _PERFECT_CORRELATION:
                return True
    return False


def z_scores(values: pd.Series) -> np.ndarray | None:
    """Numbers or dates, scaled to a mean of 0 and a standard deviation of 1. A gap is put at the mean.

    None if they are labels, or are too few or too alike to show a trend.
    """
    if values.dtype.kind not in "iufM":
        return None
    if values.dtype.kind == "M":
        values = (values - values.min()).dt.total_seconds()
    numbers = values.to_numpy(float, na_value=np.nan)
    is_known = np.isfinite(numbers)
    known = numbers[is_known]
    if len(known) < FEWEST_VALUES or known.std() <= _CONSTANT * np.abs(known).max():
        return None
    return np.where(is_known, (numbers - known.mean()) / known.std(), 0)

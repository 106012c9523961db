"""How observations scatter around their predictions: one file for each family."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import pandas as pd

from .base import ErrorModel, Rows
from .counts import CountErrors
from .normal import absolute_errors, log_normal_errors


class Kind(NamedTuple):
    """A kind of errors that a user can choose by name."""

    make: Callable[[Rows], ErrorModel]
    # What divides a residual in the error, unless the user gives an objective or a scale.
    scale: Callable[[pd.Series], pd.Series | float]
    takes_sd: bool = False
    family: str = "spread"  # of the parameter that it estimates for each quantity, if it has one


def _counting_error(observed: pd.Series) -> pd.Series:
    """About the standard deviation of a Poisson count, but never 0."""
    return (observed.abs() + 1) ** 0.5


# "relative" is the objective's own comparison, so it needs no row in the table.
ErrorName = Literal["relative", "normal", "log-normal", "poisson", "negative-binomial"]
ERRORS: dict[ErrorName, Kind] = {
    "normal": Kind(absolute_errors, lambda observed: 1.0, takes_sd=True),
    "log-normal": Kind(log_normal_errors, lambda observed: observed.where(observed > 0, 1.0), takes_sd=True),
    "poisson": Kind(partial(CountErrors, overdispersed=False), _counting_error),
    "negative-binomial": Kind(partial(CountErrors, overdispersed=True), _counting_error, family="dispersion"),
}

"""Which kind of errors each observation has, where the user has named all, some or none."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import CalibrationError, check_choice
from .error_models import ERRORS, ErrorName
from .objective import Objective
from .observations import row_weights


def kinds_of(
    table: pd.DataFrame, objective: Objective | None, errors: str | Mapping[str, ErrorName] | None, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's kind, and whether that is only assumed.

    Dividing a residual by the observed value pulls estimates low, so such errors are assumed to be log-normal. A
    quantity with a value of 0 or less cannot have those. It stays "relative", which serves the error but no likelihood.
    """
    if not isinstance(errors, str | Mapping | None):
        raise CalibrationError(f'errors is {errors!r:.60}. Give a name such as "log-normal", or a dict by quantity.')
    quantities = table["quantity"].unique().tolist()
    has_sd = ~np.isnan(sd)
    if errors is None and has_sd.any():
        errors = "normal"
    named: dict[str, str] = dict.fromkeys(quantities, errors) if isinstance(errors, str) else dict(errors or {})
    for quantity in named:
        check_choice("quantity", quantity, quantities)

    observed = table["observed"].to_numpy(float)
    is_used = (objective.weight if objective else row_weights(table)) > 0
    is_relative = _is_divided_by_observed(table, objective)
    kinds = np.empty(len(table), dtype=object)
    is_assumed = np.zeros(len(table), bool)
    for quantity in quantities:
        rows = (table["quantity"] == quantity).to_numpy()
        if quantity in named:
            kinds[rows] = _checked(named[quantity], quantity, has_sd[rows].any())
        elif has_sd[rows].any():
            kinds[rows] = "normal"
        elif is_relative[rows & is_used].all():
            kinds[rows] = "log-normal" if np.all(observed[rows & is_used] > 0) else "relative"
            is_assumed |= rows & is_used
        else:
            kinds[rows] = "relative"
    return kinds.astype(str), is_assumed


def _is_divided_by_observed(table: pd.DataFrame, objective: Objective | None) -> np.ndarray:
    sizes = np.abs(table["observed"].to_numpy(float))
    if objective is None:
        return np.abs(table["scale"].to_numpy(float)) == sizes if "scale" in table else np.ones(len(table), bool)
    has_own_residuals = type(objective).misfit is not Objective.misfit
    return (objective.scale == sizes) & ~objective.is_log & (not has_own_residuals)


def _checked(kind: str, quantity: str, has_sd: bool) -> str:
    check_choice("kind of errors", kind, ["relative", *ERRORS])
    if has_sd and not any(row.takes_sd for name, row in ERRORS.items() if name == kind):
        raise CalibrationError(f'{kind} errors take no sd. Leave it empty for {quantity}, or use "normal" errors.')
    return kind


def fitting_objective(table: pd.DataFrame, kinds: np.ndarray, sd: np.ndarray) -> Objective:
    """One that suits the errors, and so allows an observed 0 wherever they do."""
    if "scale" in table or np.all(kinds == "relative"):
        return Objective(table)
    observed = scale = table["observed"].astype(float)
    for name, kind in ERRORS.items():
        scale = scale.mask(kinds == name, kind.scale(observed))
    return Objective(table.assign(scale=scale.mask((kinds == "normal") & ~np.isnan(sd), sd)))

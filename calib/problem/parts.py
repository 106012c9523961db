"""The parts of a likelihood: which kind of errors each observation has, where a user named all, some or none."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import CalibrationError, check_choice
from .error_models import ERRORS, ErrorName
from .error_models.base import ErrorModel, Rows
from .error_models.normal import NormalErrors
from .error_models.spreads import pooled_spreads
from .objective import Objective
from .observations import row_weights, shares_of
from .returned import RowOrder


class Part(NamedTuple):
    """An error model before it is made. It is made again whenever rows are left out."""

    make: Callable[[Rows], ErrorModel]
    rows: Rows


def rows_of(table: pd.DataFrame, chosen: np.ndarray | slice = slice(None), **more: Any) -> Rows:
    """Their shares follow once it is known which are used."""
    return Rows(table[chosen], np.empty(0), **more)


def parts_of(everything: Rows, objective: Objective, kinds: np.ndarray, may_pool: bool) -> list[Part]:
    """One for each kind of errors, with known standard deviations and without."""
    deviations = np.asarray(everything.sd)
    is_known = ~np.isnan(deviations)

    def rows_at(chosen: np.ndarray) -> Rows:
        sd = deviations[chosen] if is_known[chosen].all() else None
        is_assumed = np.asarray(everything.is_assumed)[chosen]
        return everything._replace(table=everything.table[chosen], sd=sd, is_assumed=is_assumed)

    parts = []
    is_relative = kinds == "relative"
    if is_relative.any():
        comparison = objective if is_relative.all() else objective.of_rows(is_relative)
        parts.append(Part(partial(NormalErrors, comparison=comparison), rows_at(is_relative)))
    for name, kind in ERRORS.items():
        for chosen in filter(np.any, ((kinds == name) & is_known, (kinds == name) & ~is_known)):
            rows = rows_at(chosen)
            if may_pool and name == "log-normal" and rows.sd is None:
                shares = pd.Series(shares_of(rows.table, objective.weight[chosen] > 0), rows.table.index)
                counts = shares.groupby(rows.table["quantity"], sort=False, observed=True).sum()
                rows = rows._replace(pooled=pooled_spreads(counts, rows.given))
            parts.append(Part(kind.make, rows))
    return parts


def known_deviations(table: pd.DataFrame, order: RowOrder, sd: str | ArrayLike | None) -> np.ndarray:
    if isinstance(sd, str):
        check_choice("column of observations", sd, table.columns)
    try:
        given = table[sd].to_numpy(float, na_value=np.nan) if isinstance(sd, str) else order.of_input(sd, "sd")
        deviations = np.broadcast_to(given.astype(float), len(table))
        deviations = np.where((row_weights(table) == 0) & (deviations <= 0), np.nan, deviations)
    except CalibrationError:
        raise
    except (TypeError, ValueError):
        if isinstance(sd, str):
            raise CalibrationError(
                f"The column {sd} is not all numbers. Correct it, or rename it if it is no sd."
            ) from None
        raise CalibrationError(f"sd needs one number, or one for each of the {len(table)} observations.") from None
    bad = np.flatnonzero((deviations <= 0) | np.isinf(deviations))
    if len(bad):
        raise CalibrationError(
            f"Observation {bad[0] + 1} has sd = {deviations[bad[0]]:g}. Make it above 0, or leave it empty if unknown."
        )
    return deviations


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

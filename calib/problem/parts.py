"""The parts of a likelihood: which kind of errors each observation has, where a user named all, some or none."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, cast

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
    """The chosen rows of the table, with any `more` of their fields. Their shares follow once their use is known."""
    return Rows(table[chosen], np.empty(0), **more)


def parts_of(everything: Rows, objective: Objective, kinds: np.ndarray, may_pool: bool) -> list[Part]:
    """A part for each kind of errors: one for the rows with known standard deviations, and one for the others."""
    parts = []
    is_relative = kinds == "relative"
    if is_relative.any():
        comparison = objective if is_relative.all() else objective.of_rows(is_relative)
        make = partial(NormalErrors, comparison=comparison)
        parts.append(Part(make, _some_rows(everything, is_relative)))

    has_sd = ~np.isnan(np.asarray(everything.sd))
    for name, kind in ERRORS.items():
        with_sd = (kinds == name) & has_sd
        if with_sd.any():
            parts.append(Part(kind.make, _some_rows(everything, with_sd)))
        without_sd = (kinds == name) & ~has_sd
        if without_sd.any():
            rows = _some_rows(everything, without_sd)
            if may_pool and name == "log-normal":
                rows = _with_pooled_spreads(rows, is_used=objective.weight[without_sd] > 0)
            parts.append(Part(kind.make, rows))
    return parts


def _some_rows(everything: Rows, chosen: np.ndarray) -> Rows:
    """The chosen rows. They keep their standard deviations only if each has one."""
    deviations = np.asarray(everything.sd)[chosen]
    sd = None if np.isnan(deviations).any() else deviations
    is_assumed = np.asarray(everything.is_assumed)[chosen]
    return everything._replace(table=everything.table[chosen], sd=sd, is_assumed=is_assumed)


def _with_pooled_spreads(rows: Rows, is_used: np.ndarray) -> Rows:
    """The rows, with one spread for all the quantities that have too few observations for their own."""
    table = rows.table
    shares = pd.Series(shares_of(table, is_used), table.index)
    counts = shares.groupby(table["quantity"], sort=False, observed=True).sum()
    return rows._replace(pooled=pooled_spreads(counts, rows.given))


def known_deviations(table: pd.DataFrame, order: RowOrder, sd: str | ArrayLike | None) -> np.ndarray:
    """Each row's standard deviation, from a column's name or from numbers. NaN where it is not known."""
    if isinstance(sd, str):
        check_choice("column of observations", sd, table.columns)
    try:
        given = table[sd].to_numpy(float, na_value=np.nan) if isinstance(sd, str) else order.of_input(sd, "sd")
        deviations = np.broadcast_to(given.astype(float), len(table))
        # A row that is left out need not have a sound one.
        is_excused = (row_weights(table) == 0) & (deviations <= 0)
        deviations = np.where(is_excused, np.nan, deviations)
    except CalibrationError:
        raise
    except (TypeError, ValueError):
        if isinstance(sd, str):
            raise CalibrationError(
                f"The column {sd} is not all numbers. Correct it, or rename it if it is no sd."
            ) from None
        raise CalibrationError(f"sd needs one number, or one for each of the {len(table)} observations.") from None
    bad_rows = np.flatnonzero((deviations <= 0) | np.isinf(deviations))
    if len(bad_rows):
        row = bad_rows[0]
        raise CalibrationError(
            f"Observation {row + 1} has sd = {deviations[row]:g}. Make it above 0, or leave it empty if unknown."
        )
    return deviations


def kinds_of(
    table: pd.DataFrame, objective: Objective | None, errors: str | Mapping[str, ErrorName] | None, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's kind of errors, and whether that is only assumed.

    Dividing a residual by the observed value pulls estimates low, so such errors are assumed to be log-normal. A
    quantity with a value of 0 or less cannot have those. It stays "relative", which serves the error but no likelihood.
    """
    if not isinstance(errors, str | Mapping | None):
        raise CalibrationError(f'errors is {errors!r:.60}. Give a name such as "log-normal", or a dict by quantity.')
    quantities = table["quantity"].unique().tolist()
    has_sd = ~np.isnan(sd)
    if errors is None and has_sd.any():
        errors = "normal"
    named = _by_quantity(errors, quantities)

    observed = table["observed"].to_numpy(float)
    weight = objective.weight if objective else row_weights(table)
    is_relative = _is_divided_by_observed(table, objective)
    kinds = np.empty(len(table), dtype=object)
    is_assumed = np.zeros(len(table), bool)
    for quantity in quantities:
        rows = (table["quantity"] == quantity).to_numpy()
        used_rows = rows & (weight > 0)
        if quantity in named:
            _check_kind(named[quantity], quantity, has_sd[rows].any())
            kinds[rows] = named[quantity]
        elif has_sd[rows].any():
            kinds[rows] = "normal"
        elif is_relative[used_rows].all():
            has_logarithms = np.all(observed[used_rows] > 0)
            kinds[rows] = "log-normal" if has_logarithms else "relative"
            is_assumed |= used_rows
        else:
            kinds[rows] = "relative"
    return kinds.astype(str), is_assumed


def _by_quantity(errors: str | Mapping[str, ErrorName] | None, quantities: list[str]) -> dict[str, str]:
    """The kind of errors of each quantity for which the user named one."""
    if errors is None:
        return {}
    if isinstance(errors, str):
        return dict.fromkeys(quantities, errors)
    for quantity in errors:
        check_choice("quantity", quantity, quantities)
    return dict(errors)


def _is_divided_by_observed(table: pd.DataFrame, objective: Objective | None) -> np.ndarray:
    """For each row, whether its residual in the error is (predicted - observed) / |observed|."""
    sizes = np.abs(table["observed"].to_numpy(float))
    if objective is not None:
        has_usual_residuals = type(objective).misfit is Objective.misfit
        return (objective.scale == sizes) & ~objective.is_log & has_usual_residuals
    if "scale" in table:
        return np.abs(table["scale"].to_numpy(float)) == sizes
    return np.ones(len(table), bool)


def _check_kind(kind: str, quantity: str, has_sd: bool) -> None:
    """Refuse a kind of errors that does not exist, or that cannot use the quantity's standard deviations."""
    check_choice("kind of errors", kind, ["relative", *ERRORS])
    takes_sd = kind != "relative" and ERRORS[cast(ErrorName, kind)].takes_sd
    if has_sd and not takes_sd:
        raise CalibrationError(f'{kind} errors take no sd. Leave it empty for {quantity}, or use "normal" errors.')


def fitting_objective(table: pd.DataFrame, kinds: np.ndarray, sd: np.ndarray) -> Objective:
    """An objective that suits the errors, and so allows an observed 0 wherever they do."""
    if "scale" in table or np.all(kinds == "relative"):
        return Objective(table)
    observed = table["observed"].astype(float)
    scale = observed
    for name, kind in ERRORS.items():
        scale = scale.mask(kinds == name, kind.scale(observed))
    is_normal_with_sd = (kinds == "normal") & ~np.isnan(sd)
    scale = scale.mask(is_normal_with_sd, sd)
    return Objective(table.assign(scale=scale))

"""What a forecast can make of any table of observations that has a time."""

import numpy as np
import pandas as pd

from ...calib import Problem
from ...calib.hold_out.rules import series_labels
from ...calib.problem.error_models.counts import CountErrors
from ...observations import InputError
from .known import QUANTITIES, Known, Quantity, in_order
from .time_axis import TimeAxis

# The headers that are taken for the time, in any case. The first that is there counts.
TIME_HEADERS = ("date", "time", "year", "t", "day", "days", "week", "weeks", "month", "months", "hour", "hours", "age")
# On a plain scale, departures are taken to be about this share of the observations' standard deviation.
_USUAL_SHARE = 0.3


def time_column(table: pd.DataFrame, named: str | None = None) -> str | None:
    """The header of the column of dates or numbers that says when each row was observed, if there is one."""
    usable = [str(header) for header in table if table[header].dtype.kind in "iufM"]
    if named is not None:
        return named if named in usable else None
    by_plain_name = {header.casefold(): header for header in reversed(usable)}
    return next((by_plain_name[name] for name in TIME_HEADERS if name in by_plain_name), None)


def known_of_observations(problem: Problem, named_time: str | None = None) -> Known:
    """With no mechanism. Its `surveyed` has the place of each `row` among the problem's observations."""
    table = problem.observations
    column = time_column(table, named_time)
    if column is None:
        raise InputError(
            "These observations have no time, so there is nothing later to forecast. Add a column date, year or time,"
            ' or name yours in study.toml, as with time = "week". Or test the model with `sandeel validate` alone.'
        )
    is_used = (problem.objective.weight > 0) & table[column].notna().to_numpy()
    table = table.assign(row=np.arange(len(table)))[is_used]
    axis = TimeAxis.of(table[column])
    has_ages = axis.is_yearly and "age" in table and table["age"].dtype.kind in "iu"

    alike = [*problem.structure.alike, *(["age"] if has_ages else [])]
    with_ages = problem.changed(structure=problem.structure._replace(alike=alike))
    labels = dict.fromkeys(series_labels(with_ages, problem.observations[column]))
    apart = {column, "gear", *(["age", "year_class"] if has_ages else [])}
    groups = tuple(label for label in labels if label not in apart)
    surveyed = table[[column, *groups, *(["gear"] if "gear" in labels else []), "quantity", "observed", "row"]]
    if has_ages:
        surveyed = surveyed.assign(age=table["age"], year_class=axis.years(table[column]) - table["age"])

    quantities = {str(name): _quantity(problem, str(name), rows) for name, rows in table.groupby("quantity")}
    if "sd" in table:
        surveyed = surveyed.assign(standard_error=_standard_errors(problem, table, quantities))
    return Known(in_order(surveyed, axis), axis, has_ages, groups, quantities)


def _quantity(problem: Problem, name: str, rows: pd.DataFrame) -> Quantity:
    """In logarithms if every value is above 0, or is a count."""
    observed = rows["observed"].astype(float)
    if (observed > 0).all():
        return QUANTITIES.get(name, Quantity())
    of_rows = [model for model in problem.likelihood.models if np.isin(rows["row"], model.rows).any()]
    if all(isinstance(model, CountErrors) for model in of_rows):
        return QUANTITIES["abundance"]._replace(scale="count", is_number=name == "abundance")
    return Quantity("plain", usual_departure=_USUAL_SHARE * (observed.std(ddof=0) or 1.0))


def _standard_errors(problem: Problem, table: pd.DataFrame, quantities: dict[str, Quantity]) -> pd.Series:
    """Each row's `sd` on its quantity's scale. That of log-normal errors is already of a logarithm."""
    is_of_logarithm = pd.Series(False, table.index)
    for model in problem.likelihood.models:
        is_of_logarithm |= table["row"].isin(model.rows) & ("log-normal" in model.description())
    is_plain = table["quantity"].map(lambda name: quantities[str(name)].scale == "plain")
    return table["sd"].where(is_of_logarithm | is_plain, table["sd"] / table["observed"])

"""Which row follows which in time, and how closely, for errors that linger."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice
from ..structure import as_dates_or_text
from .base import Rows

# A default correlation may fall to this over the shortest gap, and rise to this over one step at least.
_LEAST_CORRELATION = 0.001
_HIGH_CORRELATION = 0.995
_LONGEST_MEMORY = 10  # times the span of the data, within which it may fall by only a factor of e
_TINY = 1e-300


class SerialOrder(NamedTuple):
    """Where each row stands in its series. A row that has no earlier one follows itself, after an infinite gap."""

    series: np.ndarray  # a label for each row
    times: np.ndarray  # in steps
    previous: np.ndarray  # the place of the last row before it in its series that is in use
    gaps: np.ndarray  # the time since that row, in steps
    step: float  # the median time between rows, in the column's own unit or in days


def unordered(series: np.ndarray) -> SerialOrder:
    """The order of rows of which none follows another."""
    n_rows = len(series)
    return SerialOrder(series, np.zeros(n_rows), np.arange(n_rows), np.full(n_rows, np.inf), step=1.0)


def serial_order(rows: Rows, column: str, series: np.ndarray) -> SerialOrder:
    """The order of the rows within each series, by a column of times or dates."""
    times = _times_in(rows.table, column)
    earlier, later = neighbours(times, series, rows.share > 0)

    ties = np.flatnonzero(times[later] == times[earlier])
    if len(ties):
        first = rows.table.index[earlier[ties[0]]] + 1
        second = rows.table.index[later[ties[0]]] + 1
        raise CalibrationError(
            f"Observations {first} and {second} have the same {column} in one series. Name the column that tells"
            " the series apart as serial_by, or average them."
        )

    # Of all the rows, so that the correlation means the same when some are left out.
    in_order = np.lexsort((times, series))
    step = _median_step(times[in_order], series[in_order])
    return linking(unordered(series)._replace(times=times / step, step=step), rows.share > 0)


def linking(order: SerialOrder, is_used: np.ndarray) -> SerialOrder:
    """The same times and series, in which each of these rows follows the last of them before it."""
    earlier, later = neighbours(order.times, order.series, is_used)
    linked = unordered(order.series)._replace(times=order.times, step=order.step)
    linked.previous[later] = earlier
    linked.gaps[later] = order.times[later] - order.times[earlier]
    return linked


def correlation_range(order: SerialOrder) -> tuple[float, float]:
    """Bounds for the correlation over one step, which allow any memory that gaps of these lengths could show."""
    in_order = np.lexsort((order.times, order.series))
    gaps = np.diff(order.times[in_order])
    gaps = gaps[(np.diff(order.series[in_order]) == 0) & (gaps > 0)]
    shortest = gaps.min(initial=1.0)
    span = max(np.ptp(order.times), 1.0)
    lower = max(_LEAST_CORRELATION ** (1 / shortest), _TINY)
    upper = max(_HIGH_CORRELATION, np.exp(-1 / (_LONGEST_MEMORY * span)))
    return float(lower), float(upper)


def between_used_rows(
    order: SerialOrder, is_used: np.ndarray, correlation: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The expected error of each row that is left out, from the `errors` of the rows in use on either side of it."""
    n_rows = len(is_used)
    in_order = np.lexsort((order.times, order.series))
    used_places = pd.Series(np.where(is_used, np.arange(n_rows), np.nan)).iloc[in_order]
    by_series = used_places.groupby(order.series[in_order])

    def neighbour(places: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Each row's correlation with that neighbour, which is 0 if it has none, and the neighbour's error."""
        places = places.sort_index()
        has_one = places.notna().to_numpy() & ~is_used
        rows = places.fillna(0).to_numpy(int)
        return has_one * correlation ** np.abs(order.times - order.times[rows]), errors[..., rows]

    with_earlier, earlier = neighbour(by_series.ffill())
    with_later, later = neighbour(by_series.bfill())
    # A row at the very time of one in use has it on one side only, so the divisor is never 0.
    of_earlier = with_earlier * (1 - with_later**2) * earlier
    of_later = with_later * (1 - with_earlier**2) * later
    return (of_earlier + of_later) / (1 - with_earlier**2 * with_later**2)


def neighbours(times: np.ndarray, series: np.ndarray, is_used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the earlier and of the later row, in each pair of used rows that follow each other in a series."""
    in_order = np.lexsort((times, series))
    used_in_order = in_order[is_used[in_order]]
    is_same_series = series[used_in_order[1:]] == series[used_in_order[:-1]]
    return used_in_order[:-1][is_same_series], used_in_order[1:][is_same_series]


def _median_step(times: np.ndarray, series: np.ndarray) -> float:
    """The median time between neighbours in a series, from rows that are in order. It is 1 if there are none."""
    steps = np.diff(times)
    is_within_series = np.diff(series) == 0
    steps = steps[is_within_series & (steps > 0)]
    return float(np.median(steps)) if len(steps) else 1.0


def _times_in(table: pd.DataFrame, column: str) -> np.ndarray:
    """A column as numbers. Dates become days since the first."""
    check_choice("column of observations", column, table.columns)
    times = table[column]
    is_numeric = times.dtype.kind in "iuf"
    if not is_numeric:
        dates = as_dates_or_text(times)
        if dates.dtype.kind != "M":
            raise CalibrationError(
                f"serial needs a time, but {column} holds neither numbers nor dates. Name another column."
            )
        times = (dates - dates.min()) / pd.Timedelta(days=1)
    numbers = times.astype(float)
    is_blank = ~np.isfinite(numbers)
    if is_blank.any():
        raise CalibrationError(f"Observation {is_blank.idxmax() + 1} has no {column}. Give it one, or remove it.")
    return numbers.to_numpy()

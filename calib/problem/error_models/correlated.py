"""Normal errors that linger in time (first-order autoregression at uneven steps), or that a group partly shares."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice
from ..families import labels_in
from ..parameters import Parameter, Values
from ..structure import as_dates_or_text
from .base import Batched, Departures, ErrorModel, ResidualErrors, Rows, Standardised
from .newton import most_likely
from .normal import NormalErrors
from .spreads import beside, held, shared_spread_parameter

SHARED = "shared_spread"
SERIAL = "serial_correlation"
_LEAST_CORRELATION = 0.001
_LARGEST_CORRELATION = 0.995


class Links(NamedTuple):
    """Columns of the observations."""

    shared_by: str | None = None
    serial: str | None = None
    serial_by: str | None = None


class _Whitened(NamedTuple):
    within: np.ndarray  # by row, less its group's mean
    between: np.ndarray  # by group
    direction: np.ndarray  # by row: its part in that mean
    volume: np.ndarray  # by row: its part in the log determinant, besides its spread

    def residuals(self, groups: np.ndarray) -> np.ndarray:
        return self.within + self.direction * self.between[..., groups]


class CorrelatedErrors(ResidualErrors):
    """The `plain` errors, each made of its own part and its group's. The quantities stay independent."""

    def __init__(self, rows: Rows, plain: Callable[[Rows], ErrorModel], links: Links) -> None:
        super().__init__(rows)
        self._plain = _checked(plain(rows), links)
        self._links = links
        self.measure, self.log_stretch, self.has_levels = (
            self._plain.measure,
            self._plain.log_stretch,
            bool(links.shared_by),
        )
        comparison = self._plain.comparison
        used = rows.share > 0
        size = len(rows.share)
        self._quantity = comparison.quantity
        by = links.serial_by or links.shared_by
        series, self.groups = (self._labels(column) for column in (by, links.shared_by or by))
        if pd.Series(self.groups).groupby(series).nunique().max() > 1:
            raise CalibrationError(
                f"Some {by} is in more than one {links.shared_by}. For such a shared effect, give the model a random"
                f' parameter with by="{links.shared_by}".'
            )
        self._order = np.argsort(self.groups, kind="stable")
        self._firsts = np.flatnonzero(np.diff(self.groups[self._order], prepend=-1))
        self._sizes = self._sums(1.0 * used)
        # With known standard deviations, the shared one is in the same unit as they are.
        self._load = used * np.sqrt(rows.weight) / (1 if rows.sd is None else rows.sd)
        self._times = np.zeros(size)
        self._before = np.arange(size)
        self._gaps = np.full(size, np.inf)
        self._step = 1.0
        if links.serial:
            self._follow(links.serial, series)
        parameters = list[Parameter]()
        self._names = dict[str, list[str]]()
        for family, linked in ((SHARED, links.shared_by and used), (SERIAL, links.serial and self._gaps < np.inf)):
            for index, quantity in enumerate(comparison.quantities if linked is not None else ()):
                p = rows.chosen(self._default(f"{family}[{quantity}]", index))
                parameters.append(p if np.any(linked & (self._quantity == index)) else held(p))
                self._names.setdefault(family, []).append(p.name)
                if family == SERIAL and (p.upper if p.free else p.value) >= 1:
                    raise CalibrationError(f"{p.name}: a correlation and its bounds must be below 1. Lower them.")
        self.parameters = [*self._plain.parameters, *parameters]

    def _labels(self, column: str | None) -> np.ndarray:
        codes = labels_in(self.table, column, "The likelihood")[0] if column else 0
        return pd.factorize(codes * len(self._plain.comparison.quantities) + self._quantity)[0]

    def _follow(self, column: str, series: np.ndarray) -> None:
        """Each used row's last one in its series, and the time since then in typical steps."""
        times = _times_in(self.table, column)
        order = np.lexsort((times, series))
        order = order[self.share[order] > 0]
        same = series[order[1:]] == series[order[:-1]]
        earlier = order[:-1][same]
        later = order[1:][same]
        twice = np.flatnonzero(times[later] == times[earlier])
        if len(twice):
            first, second = self.rows[[earlier[twice[0]], later[twice[0]]]] + 1
            raise CalibrationError(
                f"Observations {first} and {second} have the same {column} in one series. Name the column that tells"
                " the series apart as serial_by, or average them."
            )
        # Of all the rows, so that the correlation means the same when some are left out.
        whole = np.lexsort((times, series))
        steps = np.diff(times[whole])[(np.diff(series[whole]) == 0) & (np.diff(times[whole]) > 0)]
        self._step = float(np.median(steps)) if len(steps) else 1.0
        self._series = series
        self._times = times / self._step
        self._before[later] = earlier
        self._gaps[later] = self._times[later] - self._times[earlier]

    def _default(self, name: str, index: int) -> Parameter:
        if name.startswith(SERIAL):
            return Parameter(name, 0.3, _LEAST_CORRELATION, _LARGEST_CORRELATION, role="errors")
        sd = self.made_from.sd
        if sd is None:
            usual = self._plain.default_spread(index)
            lower = usual.lower
            upper = usual.upper
        else:
            of_quantity = sd[self._quantity == index]
            observed = self._plain.comparison.observed[self._quantity == index]
            lower = 0.001 * of_quantity.min()
            upper = 10 * max(of_quantity.max(), np.nanmax(np.abs(observed)))
        return shared_spread_parameter(name, math.sqrt(lower * upper), lower, upper)

    def _by_row(self, values: Batched, family: str) -> np.ndarray:
        names = self._names.get(family)
        return np.array([values[name] for name in names], dtype=float).T[..., self._quantity] if names else np.zeros(1)

    def _sums(self, by_row: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_row[..., self._order], self._firsts, axis=-1)

    def _whitened(self, values: Batched, misfit: np.ndarray) -> _Whitened:
        spreads = self._plain.spreads(values)
        kept = self._by_row(values, SERIAL) ** self._gaps
        fresh = 1 - kept**2
        independent, load = (
            (x - kept * x[..., self._before]) / np.sqrt(fresh) for x in (misfit / spreads, self._load / spreads)
        )
        reach = np.maximum(self._sums(load**2), 1e-300)[..., self.groups]
        direction = load / np.sqrt(reach)
        wider = 1 + self._by_row(values, SHARED) ** 2 * reach
        mean = self._sums(direction * independent)
        between = self._sums(direction * independent / np.sqrt(wider))
        volume = np.log(fresh) + np.log(wider) / np.maximum(self._sizes, 1)[self.groups]
        return _Whitened(independent - direction * mean[..., self.groups], between, direction, self.share * volume)

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        misfit = self._plain.misfit(predicted)
        white = self._whitened(values, np.nan_to_num(misfit, posinf=0, neginf=0))
        plain = self._plain.log_peaks(values) - (white.residuals(self.groups) ** 2 + white.volume) / 2
        return np.where(np.isfinite(misfit), plain, np.nan)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        guess = self._plain.best(values, predicted)
        misfit = np.nan_to_num(self._plain.misfit(predicted), posinf=0, neginf=0)
        for index, name in enumerate(self._names.get(SHARED, ())):
            of_quantity = (self._quantity == index) & (self.share > 0)
            if of_quantity.any():
                guess[name] = 0.7 * math.sqrt(np.mean((misfit[of_quantity] / self._load[of_quantity]) ** 2))

        def totals(batch: Batched) -> np.ndarray:
            white = self._whitened(batch, misfit)
            return np.sum(
                self._plain.log_peaks(batch) - (white.residuals(self.groups) ** 2 + white.volume) / 2, axis=-1
            )

        limits = [beside(p, guess.get(f"spread[{p.label}]", 0)) if p.family == SHARED else p for p in self.limits]
        return most_likely(limits, totals, guess)

    def choices(self) -> list[str]:
        return [*super().choices(), *(key for key, column in self._links._asdict().items() if column)]

    def deviance_residuals(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        misfit = self._plain.misfit(predicted)
        white = self._whitened(values, np.nan_to_num(misfit, posinf=0, neginf=0))
        of_spreads = self._plain.deviance_residuals(values, predicted)[len(misfit) :]
        # No correlation is nearer to 1 than rounding allows, so this stays above 0.
        volume = math.sqrt(white.volume.sum() + 40 * len(misfit))
        return np.concatenate(
            [np.where(np.isfinite(misfit), white.residuals(self.groups), np.nan), of_spreads, [volume]]
        )

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        """Differences between groups are a level of their own, since few groups say little of their spread."""
        misfit = self._plain.misfit(predicted)
        white = self._whitened(values, np.nan_to_num(misfit, posinf=0, neginf=0))
        labels = self._plain.standardised(values, predicted, centre).scatter
        gaps = 0 * misfit
        if not self._links.shared_by:
            return Standardised(white.residuals(self.groups) + gaps, labels, self.share)
        of_group = np.zeros(len(self._sizes), int)
        of_group[self.groups] = self._quantity
        is_free = np.array([p.free for p in self.parameters if p.family == SHARED])[of_group]
        within = Standardised(
            white.within + gaps, labels, self.share * (1 - 1 / np.maximum(self._sizes, 1))[self.groups]
        )
        between = white.between, np.where(is_free, labels.max() + 1 + of_group, -1), 1.0 * (self._sizes > 0)
        return Standardised(*map(np.append, within, between))

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        comparison = self._plain.comparison
        kept = self._by_row(values, SERIAL) ** self._gaps
        noise = np.sqrt(1 - kept**2) * rng.standard_normal(len(kept))
        before = self._before
        while kept.any():  # each round doubles how far back a row has looked
            noise = noise + kept * noise[before]
            kept = kept * kept[before]
            before = before[before]
        unit = 1 if self.made_from.sd is None else self.made_from.sd
        shared = self._by_row(values, SHARED) * rng.standard_normal(len(self._sizes))[self.groups] / unit
        noise = noise * self._plain.spreads(values) / np.sqrt(self.made_from.weight) + shared
        return comparison.natural(comparison.compared(predicted) + comparison.scale * noise)

    def _shared_part(self, values: Values) -> np.ndarray:
        """As a multiple of each row's own standard deviation."""
        return self._by_row(values, SHARED) * self._load / self._plain.spreads(values)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        plain = self._plain.departures(values, predicted, rng)
        wider = np.hypot(1, self._shared_part(values))
        return Departures(plain.scores / wider, plain.deviations * wider)

    def correlation(self, values: Values, rows: np.ndarray) -> np.ndarray:
        shared = self._shared_part(values)[rows]
        within_series = np.eye(len(rows))
        if self._links.serial:
            apart = np.abs(np.subtract.outer(self._times[rows], self._times[rows]))
            within_series = (
                np.equal.outer(self._series[rows], self._series[rows]) * self._by_row(values, SERIAL)[rows] ** apart
            )
        return (within_series + np.outer(shared, shared)) / np.outer(np.hypot(1, shared), np.hypot(1, shared))

    def description(self) -> str:
        shared_by, serial, serial_by = self._links
        text = self._plain.description().replace("independent, and ", "")
        if shared_by:
            text += f" All rows of one {shared_by} shared a random error, which was integrated out."
        if serial:
            within = f" within each {serial_by or shared_by}" if serial_by or shared_by else ""
            unit = " days" if self.table[serial].dtype.kind not in "iuf" else ""
            text += (
                f" Errors followed a first-order autoregression in {serial}{within}, whose correlation is given for a"
                f" gap of {self._step:.4g}{unit}."
            )
        return text


def _checked(plain: ErrorModel, links: Links) -> NormalErrors:
    if links.serial_by and not links.serial:
        raise CalibrationError("serial_by needs serial too. Name the column that holds the time.")
    if not isinstance(plain, NormalErrors) or plain.made_from.student_df:
        raise CalibrationError(
            "Only normal, log-normal and relative errors can be shared or serial, and not counts or Student's t. Give"
            " the model a random parameter for each group instead."
        )
    if np.any((plain.share > 0) & (plain.share < 1)):
        raise CalibrationError(
            "Shared or serial errors need every row to count in full. Keep one row of each observation, and give the"
            " quantities no weights."
        )
    return plain


def _times_in(table: pd.DataFrame, column: str) -> np.ndarray:
    """Dates are in days."""
    check_choice("column of observations", column, table.columns)
    times = table[column] if table[column].dtype.kind in "iuf" else as_dates_or_text(table[column])
    if times.dtype.kind not in "iufM":
        raise CalibrationError(
            f"serial needs a time, but {column} holds neither numbers nor dates. Name another column."
        )
    numbers = ((times - times.min()) / pd.Timedelta(days=1) if times.dtype.kind == "M" else times).astype(float)
    blank = ~np.isfinite(numbers)
    if blank.any():
        raise CalibrationError(f"Observation {blank.idxmax() + 1} has no {column}. Give it one, or remove it.")
    return numbers.to_numpy()

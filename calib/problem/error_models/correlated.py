"""Normal errors that linger in time (first-order autoregression at uneven steps), or that a group partly shares.

A row's misfit, over its spread σ, is

    z = e + a u,    corr(e, e') = ρ^(the time between them, in median steps),    u ~ Normal(0, τ²)

where e is standard normal, u is the group's error, and the loading a is what a unit of u adds to z. ρ is the
`serial_correlation` and τ the `shared_spread`. The density needs no matrices, since two steps whiten z.

1. With φ = ρ^(the gap since the previous row), the innovations (z - φ z_previous) / √(1 - φ²) have independent e.
   The loadings are filtered in the same way.
2. A group's innovations then have the covariance I + τ² a a'. Their projection on the direction of a has the variance
   1 + τ² |a|², and is divided by the root of that. The rest is white already.

With the whitened residuals w, the log likelihood is that of exact predictions under independent errors, less

    (Σ w² + Σ log(1 - φ²) + Σ log(1 + τ² |a|²)) / 2

in which the last sum is over the groups, and the others are over the rows.

The rows in use say something of the errors of those that are left out. A group's expected u is τ² a·z / (1 + τ² |a|²),
with a and z filtered as in step 1. A row's expected e rests only on that of the nearest row in use on each side of it:

    (φ₁ (1 - φ₂²) e₁ + φ₂ (1 - φ₁²) e₂) / (1 - φ₁² φ₂²)

where φ₁ and φ₂ are its correlations with those two.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import CalibrationError
from ..families import labels_in
from ..observations import measurements_of, sums_by, total_in_each_set
from ..parameters import Parameter, Values
from .base import Batched, Departures, ErrorModel, ResidualErrors, Rows, Standardised, end_to_end
from .newton import most_likely
from .normal import NormalErrors
from .serial import between_used_rows, correlation_range, linking, neighbours, serial_order, unordered
from .spreads import beside, ceiling_of, held, shared_spread_parameter
from .whitening import Whitening

SHARED = "shared_spread"
SERIAL = "serial_correlation"
_FIRST_CORRELATION = 0.3  # the value of a default serial correlation
# Beside known standard deviations, a shared spread's usual range is from this share of the least of them, to this
# multiple of the greatest of them or of the observations.
_SHARED_FLOOR = 0.001
_SHARED_CEILING = 10
_GUESSED_SHARE = 0.7  # of the root mean square of the misfits, from which a shared spread is sought
# No correlation is nearer to 1 than rounding allows, so no row's part of the log determinant is below minus this.
_LOG_DETERMINANT_OFFSET = 40


class Links(NamedTuple):
    """The columns of the observations that say which rows' errors go together, as `Likelihood` describes them."""

    shared_by: str | None = None
    serial: str | None = None
    serial_by: str | None = None


class _Whitened(NamedTuple):
    """Misfits as parts that are independent, with unit variance."""

    within: np.ndarray  # by row: its innovation, less its part in its group's projection
    between: np.ndarray  # by group: that projection, over its standard deviation
    direction: np.ndarray  # by row: its entry in the unit vector that its group is projected on
    log_determinant: np.ndarray  # by row: its part in that of the covariance, besides its spread's
    shared: np.ndarray  # by row: its group's expected u

    def residuals(self, groups: np.ndarray) -> np.ndarray:
        """One for each row, with its group's part put back."""
        return self.within + self.direction * self.between[..., groups]


class CorrelatedErrors(ResidualErrors):
    """The `plain` errors, each made of its own part and its group's. The quantities stay independent."""

    shared_family = SHARED  # what its τ is called

    def __init__(self, rows: Rows, plain: Callable[[Rows], ErrorModel], links: Links) -> None:
        super().__init__(rows)
        self._plain = _checked(plain(rows), links)
        self._links = links
        self._quantity = self._plain.comparison.quantity
        self.measure = self._plain.measure
        self.log_stretch = self._plain.log_stretch
        self.assumed = self._plain.assumed
        self.has_levels = bool(links.shared_by)

        series, self.groups = self._series_and_groups()
        is_used = rows.share > 0
        self._rows_by_group = np.argsort(self.groups, kind="stable")
        self._group_starts = np.flatnonzero(np.diff(self.groups[self._rows_by_group], prepend=-1))
        self._group_sizes = self._sums_by_group(is_used.astype(float))
        # With known standard deviations, the shared one is in the same unit as they are.
        self._sd = 1 if rows.sd is None else rows.sd
        # What a unit of its group's error adds to each row's misfit.
        self._loading = np.where(is_used, np.sqrt(rows.weight), 0.0) / self._sd
        self._order = serial_order(rows, links.serial, series) if links.serial else unordered(series)
        self._order_of_all = linking(self._order, np.ones(len(series), bool)) if links.serial else self._order

        shared_spreads = self._shared_spreads() if links.shared_by else []
        correlations = self._serial_correlations() if links.serial else []
        self.parameters = [*self._plain.parameters, *shared_spreads, *correlations]
        self._names = {SHARED: [p.name for p in shared_spreads], SERIAL: [p.name for p in correlations]}

    def _series_and_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's series in time, and its group. A group holds whole series, and is independent of the others."""
        shared_by = self._links.shared_by
        series_by = self._links.serial_by or shared_by
        series = self._labels(series_by)
        groups = self._labels(shared_by or series_by)
        n_groups_by_series = pd.Series(groups).groupby(series).nunique()
        if n_groups_by_series.max() > 1:
            raise CalibrationError(
                f"Some {series_by} is in more than one {shared_by}. For such a shared effect, give the model a random"
                f' parameter with by="{shared_by}".'
            )
        return series, groups

    def _labels(self, column: str | None) -> np.ndarray:
        """A number for each row, which is the same for those that have one quantity and one label in the column."""
        if not column:
            return pd.factorize(self._quantity)[0]
        places, _ = labels_in(self.table, column, "The likelihood")
        n_quantities = len(self._plain.comparison.quantities)
        return pd.factorize(places * n_quantities + self._quantity)[0]

    def _shared_spreads(self) -> list[Parameter]:
        """Each quantity's τ. It is held if the quantity has no row in use."""
        spreads = []
        for index, quantity in enumerate(self._plain.comparison.quantities):
            lower, upper = self._usual_shared_range(index)
            name = f"{self.shared_family}[{quantity}]"
            default = shared_spread_parameter(name, math.sqrt(lower * upper), lower, upper)
            spread = self.made_from.chosen(default)
            has_rows = np.any(self.share[self._quantity == index] > 0)
            spreads.append(spread if has_rows else held(spread))
        return spreads

    def _usual_shared_range(self, index: int) -> tuple[float, float]:
        """The usual range of the shared spread of the quantity at this place."""
        sd = self.made_from.sd
        if sd is None:
            of_rows = self._plain.default_spread(index)
            return of_rows.lower, of_rows.upper
        rows = self._quantity == index
        largest_observed = np.nanmax(np.abs(self._plain.comparison.observed[rows]))
        return _SHARED_FLOOR * sd[rows].min(), _SHARED_CEILING * max(sd[rows].max(), largest_observed)

    def _serial_correlations(self) -> list[Parameter]:
        """Each quantity's ρ. It is held if none of the quantity's rows follows another."""
        correlations = []
        for index, quantity in enumerate(self._plain.comparison.quantities):
            name = f"{SERIAL}[{quantity}]"
            default = Parameter(name, _FIRST_CORRELATION, *correlation_range(self._order), role="errors")
            correlation = self.made_from.chosen(default)
            if ceiling_of(correlation) >= 1:
                raise CalibrationError(f"{name}: a correlation and its bounds must be below 1. Lower them.")
            has_pairs = np.any(self._order.gaps[self._quantity == index] < np.inf)
            correlations.append(correlation if has_pairs else held(correlation))
        return correlations

    def _by_row(self, values: Batched, family: str) -> np.ndarray:
        """Each row's τ or ρ along the last axis, or a single 0 if the errors are not linked in that way."""
        names = self._names[family]
        if not names:
            return np.zeros(1)
        by_quantity = np.array([values[name] for name in names], dtype=float).T
        return by_quantity[..., self._quantity]

    def _carried_over(self, values: Batched) -> np.ndarray:
        """Each row's φ: its correlation with the previous row of its series, or 0 if it is the first."""
        return self._by_row(values, SERIAL) ** self._order.gaps

    def _sums_by_group(self, by_row: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_row[..., self._rows_by_group], self._group_starts, axis=-1)

    def _whitened(self, values: Batched, misfit: np.ndarray) -> _Whitened:
        """Filter the misfits in time, and then take out what each group shares. They must all be finite."""
        spreads = self._plain.spreads(values)
        z = misfit / spreads
        loading = self._loading / spreads

        phi = self._carried_over(values)
        previous = self._order.previous
        innovation_variance = 1 - phi**2
        innovation_sd = np.sqrt(innovation_variance)
        innovations = (z - phi * z[..., previous]) / innovation_sd
        loading = (loading - phi * loading[..., previous]) / innovation_sd

        # The floor is for a group whose rows are all left out.
        squared_length = np.maximum(self._sums_by_group(loading**2), 1e-300)[..., self.groups]
        direction = loading / np.sqrt(squared_length)
        shared_variance = self._by_row(values, SHARED) ** 2
        projection_variance = 1 + shared_variance * squared_length
        along = direction * innovations
        projection = self._sums_by_group(along)[..., self.groups]
        shared = shared_variance * np.sqrt(squared_length) * projection / projection_variance
        root_share = np.sqrt(self.share)  # which is the same for all of a group's rows that are in use
        within = root_share * (innovations - direction * projection)
        between = self._sums_by_group(root_share * along / np.sqrt(projection_variance))

        group_size = np.maximum(self._group_sizes, 1)[self.groups]
        log_determinant = np.log(innovation_variance) + np.log(projection_variance) / group_size
        return _Whitened(within, between, direction, self.share * log_determinant, shared)

    def _log_densities(self, values: Batched, misfit: np.ndarray) -> np.ndarray:
        """Each row's part of the log likelihood, with misfits that are all finite."""
        white = self._whitened(values, misfit)
        squares = white.residuals(self.groups) ** 2
        return self._plain.log_peaks(values) - (squares + white.log_determinant) / 2

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        misfit = self._plain.misfit(predicted)
        return _blank_where_missing(self._log_densities(values, _zero_where_missing(misfit)), misfit)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        guess = self._plain.best(values, predicted)
        misfit = _zero_where_missing(self._plain.misfit(predicted))
        for index, name in enumerate(self._names[SHARED]):
            rows = (self._quantity == index) & (self.share > 0)
            if rows.any():
                errors = misfit[rows] / self._loading[rows]
                guess[name] = _GUESSED_SHARE * math.sqrt(np.mean(errors**2))

        limits = []
        for parameter in self.limits:
            if parameter.family == self.shared_family:
                spread_of_rows = guess.get(f"spread[{parameter.label}]", 0)
                limits.append(beside(parameter, spread_of_rows))
            else:
                limits.append(parameter)

        def log_likelihoods(trials: Batched) -> np.ndarray:
            return np.sum(self._log_densities(trials, misfit), axis=-1)

        return most_likely(limits, log_likelihoods, guess)

    def choices(self) -> list[str]:
        links_given = [key for key, column in self._links._asdict().items() if column]
        return super().choices() + links_given

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """A residual for each row, one for each spread, and one for the log determinant."""
        misfit = self._plain.misfit(predicted)
        n_rows = len(self.rows)
        white = self._whitened(values, _zero_where_missing(misfit))
        of_rows = _blank_where_missing(white.residuals(self.groups), misfit)
        of_spreads = self._plain.deviance_residuals(values, predicted)[..., n_rows:]
        of_determinant = np.sqrt(total_in_each_set(white.log_determinant) + _LOG_DETERMINANT_OFFSET * n_rows)
        return np.concatenate([of_rows, of_spreads, of_determinant], axis=-1)

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        """Differences between groups are a level of their own, since few groups say little of their spread."""
        misfit = self._plain.misfit(predicted)
        white = self._whitened(values, _zero_where_missing(misfit))
        labels = self._plain.standardised(values, predicted, centre).scatter
        if not self._links.shared_by:
            return Standardised(_blank_where_missing(white.residuals(self.groups), misfit), labels, self.share)

        # Each group gives up one of its observations to the level above.
        share_within = 1 - 1 / np.maximum(self._group_sizes, 1)
        counts_within = self.share * share_within[self.groups]
        within = Standardised(_blank_where_missing(white.within, misfit), labels, counts_within)

        quantity_of_group = np.zeros(len(self._group_sizes), int)
        quantity_of_group[self.groups] = self._quantity
        is_estimated = np.array([p.free for p in self.parameters if p.family == self.shared_family])
        first_unused_label = labels.max() + 1
        group_labels = np.where(is_estimated[quantity_of_group], first_unused_label + quantity_of_group, -1)
        group_shares = self._sums_by_group(self.share) / np.maximum(self._group_sizes, 1)
        between = Standardised(white.between, group_labels, group_shares)
        return end_to_end([within, between])

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        serial = self._serial_noise(values, rng)
        by_group = rng.standard_normal(len(self._group_sizes))
        shared = self._by_row(values, SHARED) * by_group[self.groups] / self._sd
        noise = serial * self._plain.spreads(values) / np.sqrt(self.made_from.weight) + shared
        comparison = self._plain.comparison
        return comparison.natural(comparison.compared(predicted) + comparison.scale * noise)

    def _serial_noise(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        """A draw of each row's e = φ e_previous + its innovation. Rows that are left out are in the series too."""
        order = self._order_of_all
        phi = self._by_row(values, SERIAL) ** order.gaps
        noise = np.sqrt(1 - phi**2) * rng.standard_normal(len(phi))
        previous = order.previous
        while phi.any():  # each round doubles how far back a row has looked
            noise = noise + phi * noise[previous]
            phi = phi * phi[previous]
            previous = previous[previous]
        return noise

    def given_the_rest(self, values: Batched, simulated: np.ndarray) -> np.ndarray:
        surprise = -_zero_where_missing(self._plain.misfit(simulated))
        shared = self._whitened(values, surprise).shared
        loading = np.sqrt(self.made_from.weight) / self._sd
        expected = loading * shared
        if self._links.serial:
            own = surprise - expected
            expected = expected + between_used_rows(self._order, self.share > 0, self._by_row(values, SERIAL), own)
        comparison = self._plain.comparison
        shift = comparison.scale * expected / np.sqrt(self.made_from.weight)
        return np.where(self.share > 0, simulated, comparison.natural(comparison.compared(simulated) + shift))

    def _shared_part(self, values: Values) -> np.ndarray:
        """Each row's τ a: the standard deviation of its shared error, as a multiple of that of its own."""
        return self._by_row(values, SHARED) * self._loading / self._plain.spreads(values)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        plain = self._plain.departures(values, predicted, rng)
        total_sd = np.hypot(1, self._shared_part(values))
        return Departures(plain.scores / total_sd, plain.deviations * total_sd)

    def correlated(self, values: Values, matrix: np.ndarray) -> np.ndarray:
        """With F the filter of step 1, the correlations of e are (FᵀF)⁻¹, which two sparse solutions apply."""
        from scipy.sparse.linalg import splu

        shared = self._shared_part(values)[:, None]
        total_sd = np.hypot(1, shared)
        scaled = matrix / total_sd
        serial_filter = splu(self._serial_filter(values, np.arange(len(self.rows))).tocsc())
        of_serial = serial_filter.solve(serial_filter.solve(scaled, trans="T"))
        of_shared = shared * sums_by(self.groups, shared * scaled)[self.groups]
        return (of_serial + of_shared) / total_sd

    def whitening(self, values: Values, rows: np.ndarray) -> Whitening:
        """The two steps above, for these rows alone."""
        from scipy import sparse

        serial_filter = self._serial_filter(values, rows)
        shared = self._shared_part(values)[rows]
        loading = serial_filter @ shared
        groups = pd.factorize(self.groups[rows])[0]
        squared_lengths = np.bincount(groups, loading**2)
        directions = loading / np.sqrt(np.maximum(squared_lengths, 1e-300))[groups]
        return Whitening(
            sparse_part=sparse.csr_array(serial_filter * np.hypot(1, shared)),
            directions=sparse.csr_array((directions, (np.arange(len(rows)), groups))),
            shrinkages=1 - 1 / np.sqrt(1 + squared_lengths),
        )

    def _serial_filter(self, values: Values, rows: np.ndarray) -> Any:
        """The sparse matrix that turns these rows' e into their innovations. A row that is left out follows none."""
        from scipy import sparse

        if not self._links.serial:
            return sparse.eye_array(len(rows), format="csr")
        times = self._order.times[rows]
        earlier, later = neighbours(times, self._order.series[rows], self.share[rows] > 0)
        phi = np.zeros(len(rows))
        phi[later] = self._by_row(values, SERIAL)[rows[later]] ** (times[later] - times[earlier])
        carried = sparse.csr_array((phi[later], (later, earlier)), shape=(len(rows), len(rows)))
        return sparse.diags_array(1 / np.sqrt(1 - phi**2)) @ (sparse.eye_array(len(rows)) - carried)

    def description(self) -> str:
        shared_by, serial, serial_by = self._links
        text = self._plain.description().replace("independent, and ", "")
        if shared_by:
            text += f" All rows of one {shared_by} shared a random error, which was integrated out."
        if serial:
            series_by = serial_by or shared_by
            within = f" within each {series_by}" if series_by else ""
            is_numeric = self.table[serial].dtype.kind in "iuf"
            unit = "" if is_numeric else " days"
            text += (
                f" Errors followed a first-order autoregression in {serial}{within}, whose correlation is given for a"
                f" gap of {self._order.step:.4g}{unit}."
            )
        return text


def _checked(plain: ErrorModel, links: Links) -> NormalErrors:
    """The plain errors, if they are of a kind that can be linked in these ways."""
    if links.serial_by and not links.serial:
        raise CalibrationError("serial_by needs serial too. Name the column that holds the time.")
    if not isinstance(plain, NormalErrors) or plain.made_from.student_df:
        raise CalibrationError(
            "Only normal, log-normal and relative errors can be shared or serial, and not counts or Student's t. Give"
            " the model a random parameter for each group instead."
        )
    measurements = measurements_of(plain.table)[plain.share > 0]
    if len(set(measurements)) < len(measurements):
        raise CalibrationError(
            "Shared or serial errors need every row to count in full. Keep one row of each observation."
        )
    return plain


def _zero_where_missing(misfit: np.ndarray) -> np.ndarray:
    """The misfits with 0 for each missing prediction, which would otherwise spoil every row of its group."""
    return np.nan_to_num(misfit, posinf=0, neginf=0)


def _blank_where_missing(by_row: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """These numbers, with NaN for each row whose prediction is missing."""
    return np.where(np.isfinite(misfit), by_row, np.nan)

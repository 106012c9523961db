"""Errors of mean length and weight that are correlated, and partly shared by everything that one survey caught.

A unit is one cohort's length and weight at one survey. Its residuals are e + u: e is its own, and u is the survey's.
Both are bivariate normal, so u integrates out in closed form.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...calib import Parameter
from ...calib.problem.error_models.base import Batched, Departures, ResidualErrors, Rows, Standardised
from ...calib.problem.error_models.newton import most_likely
from ...calib.problem.error_models.normal import log_peak, tails, with_normal_tails
from ...calib.problem.error_models.spreads import beside, held, shared_spread_parameter, spread_parameter
from ...calib.problem.parameters import Values
from ...model.compiled import kernel
from .inputs.targets import SURVEY
from .settings import LikelihoodParts

MEASURED = ("length", "weight")
LARGEST_CORRELATION = 0.995
_NUDGE = 1e-6
_COVARIANCE = tuple(
    f"{level}{name}"
    for level in ("", "survey_")
    for name in ("spread[length]", "spread[weight]", "correlation[length weight]")
)


def survey_parameters(gears: list[str]) -> list[Parameter]:
    """Besides the spreads that every likelihood has."""
    correlations = [
        Parameter(name, 0.5, -LARGEST_CORRELATION, LARGEST_CORRELATION, role="errors") for name in _COVARIANCE[2::3]
    ]
    shared = [shared_spread_parameter(name, 0.03, 0.001, 0.5) for name in _COVARIANCE[3:5]]
    by_gear = [
        Parameter(f"gear_effect[{gear} {size}]", 0.0, -1.0, 1.0, role="errors") for gear in gears for size in MEASURED
    ]
    return [*correlations, *shared, *by_gear]


class SurveyErrors(ResidualErrors):
    """`derive` gives the reserve ratio, for rows of that quantity: they are predicted, but do not count."""

    def __init__(self, rows: Rows, parts: LikelihoodParts, usual_gear: str, derive: Callable[..., np.ndarray]) -> None:
        super().__init__(rows)
        table = rows.table
        self._df = rows.student_df
        self._derive = derive
        self._parts = parts
        self._usual_gear = usual_gear
        self._logs = parts.sizes == "log-normal"
        self._observed = table["observed"].to_numpy(float)
        self.measure = "density" if self._logs else "relative"
        self._ratios = np.flatnonzero(table["quantity"] == "reserve_ratio")
        self._side = (table["quantity"] == "weight").to_numpy(int)
        self._unit = table.groupby(["entry_age", *SURVEY], sort=False).ngroup().to_numpy()
        self._sample = table.groupby(SURVEY, sort=False).ngroup().to_numpy()
        self.groups = table.groupby(["date", "gear"] if parts.survey_effect else SURVEY, sort=False).ngroup().to_numpy()
        self.share = np.where(table["quantity"].isin(MEASURED), rows.share, 0)
        self.sample_size = self.share.sum()
        self._sizes = sizes = np.flatnonzero(table["quantity"].isin(MEASURED))
        self._used = used = np.flatnonzero(self.share > 0)

        self._unit_group = np.zeros(self._unit.max() + 1, int)
        self._root_weight = np.sqrt(rows.weight)
        self._unit_group[self._unit] = self.groups
        self._gain, self._unit_share = (self._by_unit(part, used) for part in (self._root_weight, self.share))
        self._dimensions = np.bincount(self.groups, self.share)
        self._portion = self.share / np.maximum(self._dimensions, 1e-9)[self.groups]
        own_units = self.share * np.log(self._root_weight / self._observed)
        self._log_peak = np.bincount(self.groups, own_units) + [log_peak(self._df, n) for n in self._dimensions]

        others = sorted(set(table["gear"].iloc[used]) - {usual_gear}) if parts.gear_effect else []
        defaults = {p.name: p for p in (*map(spread_parameter, MEASURED), *survey_parameters(others))}
        effects = table["gear"].astype(str) + " " + table["quantity"]
        columns = {name: ("gear_effect[" + effects + "]" == name).to_numpy(float) for name in defaults}
        self._by_gear = {name: column for name, column in columns.items() if column[used].any()}
        seen, listed = ([side in self._side[among] for side in (0, 1)] for among in (used, sizes))
        within = [*listed, parts.correlated and (self._gain > 0).all(axis=1).any()]
        shared = [parts.survey_effect and wanted for wanted in (*seen, parts.correlated and all(seen))]
        names = [name for name, wanted in zip(_COVARIANCE, [*within, *shared], strict=True) if wanted]
        unseen = [name for name, is_seen in zip(_COVARIANCE, seen, strict=False) if not is_seen]
        chosen = [rows.chosen(defaults[name]) for name in (*names, *self._by_gear)]
        self.parameters = [held(p) if p.name in unseen else p for p in chosen]
        self._places = [_COVARIANCE.index(name) for name in names]
        least = {p.name: p.lower if p.free else p.value for p in self.limits}
        self._least_volume = self._unit_share.sum(axis=0) @ [
            2 * math.log(least.get(name, 1.0)) + math.log(1 - LARGEST_CORRELATION**2) - 1 for name in _COVARIANCE[:2]
        ]

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """A group's log likelihood is dealt evenly among its rows."""
        by_group = self._log_density(self._covariance(values), self._residuals(values, predicted))
        result = np.where(self.share > 0, by_group[:, self.groups] * self._portion, 0)
        return result[0] if predicted.ndim == 1 else result

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        covariance = self._covariance(values)[0]
        sizes = self._sizes
        n_groups = len(self._dimensions)
        independent = _pairs(covariance[:3], len(self._gain), rng)
        shared = _pairs(covariance[3:], n_groups, rng)
        noise = independent[self._unit, self._side] / self._root_weight + shared[self.groups, self._side]
        if self._df is not None:
            noise /= np.sqrt(rng.chisquare(self._df, n_groups) / self._df)[self.groups]
        seen = self._seen(values, predicted)
        with np.errstate(all="ignore"):
            seen = seen * np.exp(noise) if self._logs else seen + noise * self._observed
            length, weight = self._by_unit(seen, sizes, np.nan)[self._unit[self._ratios]].T
            seen[self._ratios] = self._derive(length, weight)
        return seen

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        predicted = self._filled(predicted)
        plain = self._residuals(dict.fromkeys(self._by_gear, 0.0), predicted)
        scatter = np.sqrt(
            (self._unit_share * plain[0] ** 2).sum(axis=0) / np.maximum(self._unit_share.sum(axis=0), 1e-9) / 2
        )
        guess = dict(zip(_COVARIANCE, [*scatter, 0.7] * 2, strict=True))

        def total(batch: Batched) -> np.ndarray:
            residuals = self._residuals(batch, predicted) if self._by_gear else plain
            return self._log_density(self._covariance(batch), residuals).sum(axis=1)

        limits = [beside(p, guess[p.name]) if p.role == "shared spread" else p for p in self.limits]
        return most_likely(limits, total, guess)

    def choices(self) -> list[str]:
        return [*super().choices(), "gear_effect"] if self._parts.gear_effect else super().choices()

    def deviance_residuals(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        squares, volumes, independent, shared = self._whitened(values, self._filled(predicted))
        if self._df is not None:
            damping = np.sqrt(self._surprise(squares) / np.maximum(squares, 1e-300))[:, None]
            independent = independent * damping[self._unit_group]
            shared = shared * damping
        by_row = np.where(self._usable(predicted), independent[self._unit, self._side], np.nan)[self._used]
        return np.concatenate([by_row, shared.ravel(), [math.sqrt(volumes.sum() - self._least_volume)]])

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        def residuals(at: np.ndarray) -> np.ndarray:
            _, _, independent, shared = self._whitened(values, at)
            return np.append(independent[self._unit, self._side][self._used], shared)

        result = residuals(predicted)
        counts = np.append(self.share[self._used], np.zeros(2 * len(self._dimensions)))
        # What a gear's effect could explain says nothing about the model.
        fitted = [self._by_gear[p.name] for p in self.parameters if p.free and p.name in self._by_gear]
        if fitted:
            effects = np.array([residuals(centre * np.exp(1e-4 * column)) - residuals(centre) for column in fitted])
            result = result - np.linalg.pinv(effects) @ (effects @ result)
        if self._df is not None:
            result = result * math.sqrt(1 - 2 / (self._df + self._dimensions.mean() + 2))
        return Standardised(result, np.full(len(result), 0 if any(p.free for p in self.parameters) else -1), counts)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        covariance = self._covariance(values)[0]
        spreads = np.hypot(covariance[self._side] / self._root_weight, covariance[3 + self._side])
        gaps = np.log(self._observed / self._seen(values, predicted))
        return Departures(with_normal_tails(gaps / spreads, self._df), spreads * predicted)

    def correlation(self, values: Values, rows: np.ndarray) -> np.ndarray:
        covariance = self._covariance(values)[0]
        loadings = self._loadings[rows]
        in_sample = loadings / self._root_weight[rows, None]
        is_same_sample = np.equal.outer(self._sample[rows], self._sample[rows])
        between_rows = is_same_sample * (in_sample @ _as_matrix(covariance[:3]) @ in_sample.T)
        between_rows += loadings @ _as_matrix(covariance[3:]) @ loadings.T
        # A ratio whose length and weight are not both there is taken as independent.
        between_rows += np.diag(~loadings.any(axis=1))
        deviations = np.sqrt(np.diag(between_rows))
        return between_rows / np.outer(deviations, deviations)

    @cached_property
    def _loadings(self) -> np.ndarray:
        """(row, MEASURED): how each row's error follows from the relative errors of its length and weight."""
        loadings = np.eye(2)[self._side]
        sizes = self._by_unit(self._observed, self._sizes, np.nan)[self._unit[self._ratios]]
        for side, nudge in enumerate(1 + _NUDGE * np.eye(2)):
            with np.errstate(all="ignore"):
                rise = self._derive(*(sizes * nudge).T) - self._derive(*sizes.T)
            loadings[self._ratios, side] = np.nan_to_num(rise / _NUDGE)
        return loadings

    def description(self) -> str:
        parts = self._parts
        present = set(self.table["quantity"])
        options = (
            (parts.correlated and present >= set(MEASURED), "Errors of length and weight were correlated."),
            (parts.survey_effect, "All ages in a survey shared a random error, which was integrated out."),
            (parts.gear_effect, f"Each gear saw sizes in its own proportion to those of the {self._usual_gear}."),
            (len(self._ratios), "The reserve ratio follows from length and weight, so it was not counted again."),
        )
        law = "log-normal errors" if self._logs else "normal errors in proportion to their values"
        sentences = [f"Mean sizes had {law}.", *(text for applies, text in options if applies)]
        return " ".join(sentences) + self.weighting() + tails(self._df)

    def _by_unit(self, by_row: np.ndarray, rows: np.ndarray, empty: float = 0.0) -> np.ndarray:
        table = np.full((*by_row.shape[:-1], len(self._unit_group), 2), empty)
        table[..., self._unit[rows], self._side[rows]] = by_row[..., rows]
        return table

    def _usable(self, predicted: np.ndarray) -> np.ndarray:
        return np.isfinite(predicted) & (predicted > 0)

    def _filled(self, predicted: np.ndarray) -> np.ndarray:
        return np.where(self._usable(predicted), predicted, self._observed)

    def _seen(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """The prediction as each row's gear would see it."""
        if not self._by_gear:
            return predicted
        return predicted * np.exp(
            sum(np.multiply.outer(values[name], effect) for name, effect in self._by_gear.items())
        )

    def _residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        ratio = np.atleast_2d(self._seen(values, predicted)) / self._observed
        with np.errstate(all="ignore"):
            return self._by_unit(np.log(ratio) if self._logs else ratio - 1, self._used)

    def _covariance(self, values: Batched) -> np.ndarray:
        given = np.atleast_2d(self.stacked(values))
        covariance = np.tile([1.0, 1, 0, 0, 0, 0], (len(given), 1))
        covariance[:, self._places] = given[:, : len(self._places)]
        return covariance

    def _log_density(self, covariance: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        squares, volumes, _, _ = _integrate(covariance, residuals, self._gain, self._unit_share, self._unit_group)
        return self._log_peak - (self._surprise(squares) + volumes) / 2

    def _surprise(self, squares: np.ndarray) -> np.ndarray:
        return squares if self._df is None else (self._df + self._dimensions) * np.log1p(squares / self._df)

    def _whitened(self, values: Values, predicted: np.ndarray) -> tuple[np.ndarray, ...]:
        squares, volumes, independent, shared = _integrate(
            self._covariance(values), self._residuals(values, predicted), self._gain, self._unit_share, self._unit_group
        )
        return squares[0], volumes[0], independent, shared


def survey_noise(values: Values, surveys: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(sample, MEASURED): relative errors for new samples, each from one of the numbered `surveys`."""
    covariance = np.array([values.get(name, 0.0) for name in _COVARIANCE])
    return _pairs(covariance[:3], len(surveys), rng) + _pairs(covariance[3:], surveys.max() + 1, rng)[surveys]


def _as_matrix(covariance: np.ndarray) -> np.ndarray:
    of_length, of_weight, correlation = covariance
    between = correlation * of_length * of_weight
    return np.array([[of_length**2, between], [between, of_weight**2]])


def _pairs(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    first, second = rng.standard_normal((2, count))
    correlation = covariance[2]
    return np.column_stack([first, correlation * first + math.sqrt(1 - correlation**2) * second]) * covariance[:2]


@kernel
def _integrate(
    covariances: np.ndarray, residuals: np.ndarray, gain: np.ndarray, share: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each group's squared distance and log determinant, for each row of _COVARIANCE.

    Also, for the last of those rows: what is left of each unit's residuals, and each group's most likely effect, both
    standardised. Together their squares sum to the squared distance.
    """
    count = len(covariances)
    n_groups = group.max() + 1
    squares = np.zeros((count, n_groups))
    volumes = np.zeros((count, n_groups))
    left = np.empty((len(group), 2))
    effect = np.empty((n_groups, 2))
    loads = np.empty((len(group), 3))
    sums = np.empty((n_groups, 5))
    roots = np.sqrt(share)
    for point in range(count):
        c = covariances[point]
        r = residuals[point % len(residuals)]
        log_length = 2 * math.log(c[0])
        log_weight = 2 * math.log(c[1])
        log_pair = math.log(1 - c[2] ** 2)
        per_length = 1 / c[0]
        per_weight = 1 / c[1]
        given_length = 1 / math.sqrt(1 - c[2] ** 2)
        # The effect is this triangular matrix times two standard normals.
        t00 = c[3]
        t10 = c[4] * c[5]
        t11 = c[4] * math.sqrt(1 - c[5] ** 2)
        sums[:] = 0
        for i, g in enumerate(group):
            # This one standardises the length, and the weight given the length.
            w00 = gain[i, 0] * per_length
            w10 = 0.0
            w11 = roots[i, 1] * gain[i, 1] * per_weight
            if w00 > 0:
                w00, w10, w11 = roots[i, 0] * w00, -roots[i, 1] * w00 * c[2] * given_length, w11 * given_length
            left[i, 0], left[i, 1] = y0, y1 = w00 * r[i, 0], w10 * r[i, 0] + w11 * r[i, 1]
            loads[i, 0], loads[i, 1], loads[i, 2] = x00, x10, x11 = w00 * t00, w10 * t00 + w11 * t10, w11 * t11
            sums[g, 0] += x00 * x00 + x10 * x10
            sums[g, 1] += x10 * x11
            sums[g, 2] += x11 * x11
            sums[g, 3] += x00 * y0 + x10 * y1
            sums[g, 4] += x11 * y1
            squares[point, g] += y0 * y0 + y1 * y1
            volumes[point, g] += share[i, 0] * log_length + share[i, 1] * (log_weight + log_pair * (gain[i, 0] > 0))
        for g in range(n_groups):
            a = 1 + sums[g, 0]
            b = sums[g, 1]
            d = 1 + sums[g, 2]
            determinant = a * d - b * b
            effect[g, 0] = (d * sums[g, 3] - b * sums[g, 4]) / determinant
            effect[g, 1] = (a * sums[g, 4] - b * sums[g, 3]) / determinant
            squares[point, g] -= effect[g, 0] * sums[g, 3] + effect[g, 1] * sums[g, 4]
            volumes[point, g] += math.log(determinant)
    for i, g in enumerate(group):
        left[i, 0] -= loads[i, 0] * effect[g, 0]
        left[i, 1] -= loads[i, 1] * effect[g, 0] + loads[i, 2] * effect[g, 1]
    return squares, volumes, left, effect

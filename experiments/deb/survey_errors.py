"""Errors of mean length and weight that are correlated, and partly shared by everything that one survey caught.

A pair is one cohort's mean length and mean weight at one survey. With a size as its gear sees it (`gear_effects.py`),

    residual = log(seen / observed), or else seen / observed - 1

A pair's two residuals are e + u, where e is its own error and u is its survey's. Both are bivariate normal:

    e has the standard deviations spread / √(the row's weight), and the correlation `correlation`
    u has the standard deviations survey_spread, and the correlation `survey_correlation`

The mean of a few fish errs more than that of many, so the weight of a sample of n fish is multiplied by n / (n + 10),
over the median of that among the samples.

This is a linear mixed model (Laird & Ware 1982), and `survey_effect.py` integrates u out in closed form. A group is the
pairs that share a u. For one of n observations, with the squared Mahalanobis distance Q and the covariance V,

    -2 log likelihood = constant + log det V + Q                             with normal errors
    -2 log likelihood = constant + log det V + (df + n) · log(1 + Q / df)    with Student's t
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib import Parameter
from ...calib.problem.error_models.base import Batched, Departures, ResidualErrors, Rows, Standardised
from ...calib.problem.error_models.newton import most_likely
from ...calib.problem.error_models.normal import log_peak, tails, with_normal_tails
from ...calib.problem.error_models.spreads import beside, held, shared_spread_parameter, spread_parameter
from ...calib.problem.observations import total_in_each_set
from ...calib.problem.parameters import Values
from ...calib.problem.sets import Sets
from .gear_effects import GearEffects
from .inputs.targets import SURVEY
from .settings import LikelihoodParts
from .size_pairs import MEASURED, SizePairs
from .survey_effect import LENGTH, WEIGHT, as_errors, covariance_matrix, draw_pairs, integrate_effects

LARGEST_CORRELATION = 0.995

_SPREADS = ("spread[length]", "spread[weight]")
_CORRELATION = "correlation[length weight]"
_SURVEY_SPREADS = ("survey_spread[length]", "survey_spread[weight]")
_SURVEY_CORRELATION = "survey_correlation[length weight]"
# The six numbers of a covariance: those of e, and then those of u.
_COVARIANCE = (*_SPREADS, _CORRELATION, *_SURVEY_SPREADS, _SURVEY_CORRELATION)
_OF_PAIR = slice(0, 3)
_OF_SURVEY = slice(3, 6)
_WHERE_NOT_A_PARAMETER = (1.0, 1.0, 0.0, 0.0, 0.0, 0.0)

# So many fish have a mean whose sampling error is as large as a sample's other errors. In the Firth of Forth, one
# fish's length varies by 11% and its weight by 37%, and large samples' means by 3.5% and 12%.
_EQUIVALENT_FISH = 10
_FIRST_CORRELATION = 0.7  # where the search for the most likely one begins
_GEAR_STEP = 1e-4  # for the slopes of the residuals in a gear's effect
_TINY_COUNT = 1e-9  # in place of no observations, as a divisor


def survey_parameters() -> list[Parameter]:
    """The correlations and the surveys' spreads. Every likelihood has the plain spreads."""
    parameters = []
    for name in (_CORRELATION, _SURVEY_CORRELATION):
        parameters.append(Parameter(name, 0.5, -LARGEST_CORRELATION, LARGEST_CORRELATION, role="errors"))
    for name in _SURVEY_SPREADS:
        parameters.append(shared_spread_parameter(name, value=0.03, lower=0.001, upper=0.5))
    return parameters


def survey_noise(values: Values, surveys: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(sample, MEASURED): relative errors for new samples, each from one of the numbered `surveys`."""
    covariance = np.array([values.get(name, 0.0) for name in _COVARIANCE])
    of_samples = draw_pairs(covariance[_OF_PAIR], len(surveys), rng)
    of_surveys = draw_pairs(covariance[_OF_SURVEY], surveys.max() + 1, rng)
    return of_samples + of_surveys[surveys]


class _Whitened(NamedTuple):
    """Residuals as independent standard normals. A group's `pairs` and `effects` have squares that sum to its Q.

    For a batch of predictions, each array has a first axis for those.
    """

    squared_distances: np.ndarray  # by group
    log_determinants: np.ndarray  # by group
    pairs: np.ndarray  # (pair, MEASURED): what the group's most likely effect leaves of the residuals
    effects: np.ndarray  # (group, 2): that effect


class SurveyErrors(ResidualErrors):
    """The error model of mean lengths and weights.

    Any rows of the reserve ratio are predicted, but do not count. `derive` gives that ratio from a length and a weight.
    """

    def __init__(self, rows: Rows, parts: LikelihoodParts, usual_gear: str, derive: Callable[..., np.ndarray]) -> None:
        super().__init__(rows)
        table = rows.table
        self._student_df = rows.student_df
        self._parts = parts
        self._usual_gear = usual_gear
        self._is_log_normal = parts.sizes == "log-normal"
        self.measure = "density" if self._is_log_normal else "relative"

        # By row.
        is_size = table["quantity"].isin(MEASURED)
        self._observed = table["observed"].to_numpy(float)
        self._by_sample_size = _weights_by_sample_size(table["n_fish"].where(is_size & parts.sample_size))
        self._root_weight = np.sqrt(rows.weight * self._by_sample_size)
        self.share = np.where(is_size, rows.share, 0)
        self.sample_size = self.share.sum()
        self._pairs = SizePairs(table, derive)
        self._sample = self._numbered_by(SURVEY)  # two cohorts of one year class are compared with the same sample
        self.groups = self._numbered_by(["date", "gear"] if parts.survey_effect else SURVEY)
        self._used_rows = np.flatnonzero(self.share > 0)

        # By pair.
        self._group_of_pair = np.zeros(self._pairs.count, int)
        self._group_of_pair[self._pairs.pair] = self.groups
        self._pair_root_weight = self._pairs.by_pair(self._root_weight, self._used_rows)
        self._pair_share = self._pairs.by_pair(self.share, self._used_rows)

        # By group.
        self._group_size = np.bincount(self.groups, self.share)
        self._share_of_group = self.share / np.maximum(self._group_size, _TINY_COUNT)[self.groups]
        log_jacobian = self.share * np.log(self._root_weight / self._observed)  # from residuals to the rows' own units
        standard_peaks = [log_peak(self._student_df, size) for size in self._group_size]
        self._log_peak = np.bincount(self.groups, log_jacobian) + standard_peaks

        other_gears = sorted(set(table["gear"]) - {usual_gear}) if parts.gear_effect else []
        self._gears = GearEffects(rows._replace(share=self.share), other_gears, usual_gear, parts.asks_for_gear_effect)
        self.biases = self._gears.biases
        covariance_names = self._names_in_covariance()
        self._covariance_places = [_COVARIANCE.index(name) for name in covariance_names]
        self.parameters = self._parameters_called(covariance_names) + self._gears.parameters
        self._log_determinant_floor = self._below_any_log_determinant()

    def _numbered_by(self, columns: list[str]) -> np.ndarray:
        """A number for each row, which is the same for those that agree in these columns."""
        return self.table.groupby(columns, sort=False).ngroup().to_numpy()

    def _names_in_covariance(self) -> list[str]:
        """Those of the six numbers of the covariance that are parameters, given the rows and the study's choices."""
        names = [_SPREADS[column] for column in self._pairs.columns_among(self._pairs.size_rows)]
        has_a_whole_pair = (self._pair_root_weight > 0).all(axis=1).any()
        if self._parts.correlated and has_a_whole_pair:
            names.append(_CORRELATION)
        if self._parts.survey_effect:
            used_columns = self._pairs.columns_among(self._used_rows)
            names += [_SURVEY_SPREADS[column] for column in used_columns]
            if self._parts.correlated and used_columns == [LENGTH, WEIGHT]:
                names.append(_SURVEY_CORRELATION)
        return names

    def _parameters_called(self, names: list[str]) -> list[Parameter]:
        """The parameters as the study sets them. The spread of a size whose rows are all left out is held."""
        spreads = [spread_parameter(size) for size in MEASURED]
        defaults = {parameter.name: parameter for parameter in spreads + survey_parameters()}
        estimable_spreads = [_SPREADS[column] for column in self._pairs.columns_among(self._used_rows)]
        parameters = []
        for name in names:
            parameter = self.made_from.chosen(defaults[name])
            if name in _SPREADS and name not in estimable_spreads:
                parameter = held(parameter)
            parameters.append(parameter)
        return parameters

    def _below_any_log_determinant(self) -> float:
        """A number that the sum of log det V exceeds whatever the spreads, so that the excess has a real root."""
        least_values = {limit.name: limit.lower if limit.free else limit.value for limit in self.limits}
        least_unexplained = 1 - LARGEST_CORRELATION**2
        floors = []
        for name in _SPREADS:
            log_variance = 2 * math.log(least_values.get(name, 1.0))
            floors.append(log_variance + math.log(least_unexplained) - 1)
        return self._pair_share.sum(axis=0) @ floors

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """Each row's part of the log likelihood. A group's is dealt evenly among its rows, and so is a gear's."""
        by_group = self._log_density(self._covariance(values), self._residuals(values, predicted))
        by_row = np.where(self.share > 0, by_group.take(self.groups, axis=1) * self._share_of_group, 0)
        of_gear = self._gears.indicators * self.share
        share_of_gear = of_gear / of_gear.sum(axis=1, keepdims=True)
        by_row = by_row - self._gears.residuals(values, ()) ** 2 @ share_of_gear / 2
        return by_row[0] if predicted.ndim == 1 else by_row

    def totals(self, sets: Sets, predicted: np.ndarray) -> np.ndarray:
        return self._totals(sets, self._residuals(sets, predicted))

    def _totals(self, sets: Batched, residuals: np.ndarray) -> np.ndarray:
        by_group = self._log_density(self._covariance(sets), residuals)
        return by_group.sum(axis=1) - np.sum(self._gears.residuals(sets, ()) ** 2, axis=-1) / 2

    def noisy_of_each(self, sets: Sets, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.noisy(sets, predicted, rng)

    def noisy(self, values: Batched, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Sizes that the surveys might have found, and the reserve ratios that follow from them."""
        sets_shape = predicted.shape[:-1]
        covariance = self._covariance(values).reshape(*sets_shape, -1)
        n_groups = len(self._group_size)
        of_pairs = draw_pairs(covariance[..., _OF_PAIR], len(self._group_of_pair), rng)
        of_surveys = draw_pairs(covariance[..., _OF_SURVEY], n_groups, rng)
        noise = self._pairs.by_row(of_pairs) / self._root_weight + of_surveys[..., self.groups, self._pairs.column]
        if self._student_df is not None:
            precision = rng.chisquare(self._student_df, (*sets_shape, n_groups)) / self._student_df
            noise /= np.sqrt(precision)[..., self.groups]
        seen = self._gears.applied(values, predicted) * np.exp(self._gears.drawn_for_unseen(sets_shape, rng))
        found = self._with_errors(seen, noise)
        found[..., self._pairs.ratio_rows] = self._pairs.ratios_of(found)
        return found

    def as_seen(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        return self._pairs.with_their_ratios(self._gears.applied(values, predicted))

    def given_the_rest(self, values: Batched, simulated: np.ndarray) -> np.ndarray:
        covariance = self._covariance(values)
        surprise = -self._misfits(self._with_gaps_filled(simulated))
        *_, effects = integrate_effects(
            covariance, surprise, self._pair_root_weight, self._pair_share, self._group_of_pair
        )
        of_surveys = as_errors(covariance[:, _OF_SURVEY], effects)
        shift = np.where(self.share > 0, 0, of_surveys[:, self.groups, self._pairs.column]).reshape(simulated.shape)
        return self._pairs.with_their_ratios(self._with_errors(simulated, shift))

    def _with_errors(self, sizes: np.ndarray, errors: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return sizes * np.exp(errors) if self._is_log_normal else sizes + errors * self._observed

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        """The most likely spreads, correlations and gear effects, sought from the scatter of the residuals."""
        predicted = self._with_gaps_filled(predicted)
        plain_residuals = self._misfits(predicted)
        sum_of_squares = (self._pair_share * plain_residuals[0] ** 2).sum(axis=0)
        variance = sum_of_squares / np.maximum(self._pair_share.sum(axis=0), _TINY_COUNT)
        # The search begins with half of the variance in the pairs, and half in the surveys.
        half = [*np.sqrt(variance / 2), _FIRST_CORRELATION]
        guess = dict(zip(_COVARIANCE, half + half, strict=True))

        by_gear_effect = self._pairs.by_pair(self._gears.indicators, self._used_rows)

        def log_likelihood(batch: Batched) -> np.ndarray:
            if not self._gears.parameters:
                return self._totals(batch, plain_residuals)
            if not self._is_log_normal:
                return self._totals(batch, self._residuals(batch, predicted))
            # In logarithms the effects only add to the residuals, which is far quicker.
            return self._totals(batch, plain_residuals + np.tensordot(self._gears.stacked(batch), by_gear_effect, 1))

        limits = [beside(limit, guess[limit.name]) if limit.role == "shared spread" else limit for limit in self.limits]
        return most_likely(limits, log_likelihood, guess)

    def best_biases(self, sets: Sets, predicted: np.ndarray) -> Sets:
        """The shrunk gear effects, by least squares. Normal errors in logarithms are linear in them."""
        shrunk = self._gears.shrunk
        if not shrunk or self._student_df is not None or not self._is_log_normal:
            return {}
        predicted = self._with_gaps_filled(predicted)
        residuals = self._whitened_vector(sets, predicted)
        slopes = self._gear_directions(shrunk, sets, predicted) / _GEAR_STEP  # (set, effect, residual)
        steps = np.linalg.solve(slopes @ slopes.swapaxes(1, 2), slopes @ residuals[..., None])[..., 0]
        best = {}
        for effect, step in zip(shrunk, steps.T, strict=True):
            best[effect.name] = np.clip(sets[effect.name] - step, effect.lower, effect.upper)
        return best

    def choices(self) -> list[str]:
        return [*super().choices(), "gear_effect"] if self._parts.asks_for_gear_effect else super().choices()

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """One for each row that counts, those of the groups' and the gears' effects, and one for the determinants."""
        squared_distances, log_determinants, pairs, effects = self._whitened(values, self._with_gaps_filled(predicted))
        if self._student_df is not None:
            # Each group's residuals are scaled, so that their squares sum to its term of Student's t.
            ratio = self._distance_term(squared_distances) / np.maximum(squared_distances, 1e-300)
            scale = np.sqrt(ratio)[..., None]
            pairs = pairs * scale[..., self._group_of_pair, :]
            effects = effects * scale
        by_row = np.where(_is_usable(predicted), self._pairs.by_row(pairs), np.nan)
        of_determinants = np.sqrt(total_in_each_set(log_determinants) - self._log_determinant_floor)
        of_effects = effects.reshape(*predicted.shape[:-1], -1)
        of_gears = self._gears.residuals(values, predicted.shape[:-1])
        return np.concatenate([by_row[..., self._used_rows], of_effects, of_gears, of_determinants], axis=-1)

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        """The whitened residuals and effects, less whatever the fitted gear effects could explain."""
        residuals = self._whitened_vector(values, predicted)
        fitted_gear_effects = [effect for effect in self._gears.parameters if effect.free]
        if fitted_gear_effects:
            directions = self._gear_directions(fitted_gear_effects, values, self._with_gaps_filled(centre))
            explained = np.linalg.pinv(directions) @ (directions @ np.nan_to_num(residuals, posinf=0, neginf=0))
            residuals = residuals - explained
        if self._student_df is not None:
            information_of_t = 1 - 2 / (self._student_df + self._group_size.mean() + 2)  # as a share of a normal's
            residuals = residuals * math.sqrt(information_of_t)
        is_estimated = any(parameter.free for parameter in self.parameters)
        scatter = np.full(len(residuals), 0 if is_estimated else -1)
        n_effects = len(residuals) - len(self._used_rows)
        counts = np.append(self.share[self._used_rows], np.zeros(n_effects))
        return Standardised(residuals, scatter, counts)

    def _whitened_vector(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """The whitened residuals of the rows that count, and then the effects of the groups and of the gears."""
        sets_shape = predicted.shape[:-1]
        whitened = self._whitened(values, predicted)
        of_rows = self._pairs.by_row(whitened.pairs)[..., self._used_rows]
        of_groups = whitened.effects.reshape(*sets_shape, -1)
        return np.concatenate([of_rows, of_groups, self._gears.residuals(values, sets_shape)], axis=-1)

    def _gear_directions(self, effects: list[Parameter], values: Batched, predicted: np.ndarray) -> np.ndarray:
        """(..., effect, residual): how a small rise in each of these gear effects moves the `_whitened_vector`."""
        here = self._whitened_vector(values, predicted)
        directions = []
        for effect in effects:
            raised = {**values, effect.name: values[effect.name] + _GEAR_STEP}
            directions.append(self._whitened_vector(raised, predicted) - here)
        return np.stack(directions, axis=-2)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        """Each row's log ratio of observed to predicted, over the standard deviation of its e + u."""
        covariance = self._covariance(values)[0]
        row_sd = covariance[_OF_PAIR][self._pairs.column] / self._root_weight
        survey_sd = covariance[_OF_SURVEY][self._pairs.column]
        sd = np.hypot(row_sd, survey_sd)
        log_ratio = np.log(self._observed / self._gears.applied(values, predicted))
        scores = with_normal_tails(log_ratio / sd, self._student_df)
        return Departures(scores, sd * predicted)

    def correlation(self, values: Values, rows: np.ndarray) -> np.ndarray:
        """The matrix of correlations between the errors of some rows of one group."""
        covariance = self._covariance(values)[0]
        loadings = self._loadings[rows]
        weighted_loadings = loadings / self._root_weight[rows, None]
        from_sample = weighted_loadings @ covariance_matrix(covariance[_OF_PAIR]) @ weighted_loadings.T
        from_survey = loadings @ covariance_matrix(covariance[_OF_SURVEY]) @ loadings.T
        is_same_sample = np.equal.outer(self._sample[rows], self._sample[rows])
        between_rows = is_same_sample * from_sample + from_survey
        # A ratio whose length and weight are not both there is taken as independent.
        between_rows += np.diag(~loadings.any(axis=1))
        sd = np.sqrt(np.diag(between_rows))
        return between_rows / np.outer(sd, sd)

    @cached_property
    def _loadings(self) -> np.ndarray:
        return self._pairs.loadings(self._observed)

    def description(self) -> str:
        parts = self._parts
        law = "log-normal errors" if self._is_log_normal else "normal errors in proportion to their values"
        sentences = [f"Mean sizes had {law}."]
        if parts.correlated and set(self.table["quantity"]) >= set(MEASURED):
            sentences.append("Errors of length and weight were correlated.")
        if parts.survey_effect:
            sentences.append("All ages in a survey shared a random error, which was integrated out.")
        if np.any(self._by_sample_size != 1):
            sentences.append(f"The variance of a mean of n fish was in proportion to 1 + {_EQUIVALENT_FISH} / n.")
        if self._gears.parameters:
            shrunk = ", shrunk toward no difference" if self._gears.shrunk else ""
            sentences.append(f"Each gear saw sizes in its own proportion to those of the {self._usual_gear}{shrunk}.")
        if len(self._pairs.ratio_rows):
            sentences.append("The reserve ratio follows from length and weight, so it was not counted again.")
        return " ".join(sentences) + self.weighting() + tails(self._student_df)

    def _with_gaps_filled(self, predicted: np.ndarray) -> np.ndarray:
        """The prediction, with the observation wherever it gives no size."""
        return np.where(_is_usable(predicted), predicted, self._observed)

    def _residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """The `_misfits` of the prediction as the gears see it."""
        return self._misfits(self._gears.applied(values, predicted))

    def _misfits(self, seen: np.ndarray) -> np.ndarray:
        """(point, pair, MEASURED): the residuals of these sizes, which are 0 where a size does not count."""
        ratio = np.atleast_2d(seen) / self._observed
        with np.errstate(all="ignore"):
            residuals = np.log(ratio) if self._is_log_normal else ratio - 1
        return self._pairs.by_pair(residuals, self._used_rows)

    def _covariance(self, values: Batched) -> np.ndarray:
        """(point, 6): the numbers that _COVARIANCE names."""
        given = np.atleast_2d(self.stacked(values))
        covariance = np.full((len(given), len(_COVARIANCE)), _WHERE_NOT_A_PARAMETER)
        covariance[:, self._covariance_places] = given[:, : len(self._covariance_places)]
        return covariance

    def _log_density(self, covariance: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(point, group): the log likelihood."""
        squared_distances, log_determinants, _, _ = integrate_effects(
            covariance, residuals, self._pair_root_weight, self._pair_share, self._group_of_pair
        )
        return self._log_peak - (self._distance_term(squared_distances) + log_determinants) / 2

    def _distance_term(self, squared_distances: np.ndarray) -> np.ndarray:
        """The term of each group's -2 log likelihood that depends on its residuals."""
        if self._student_df is None:
            return squared_distances
        return (self._student_df + self._group_size) * np.log1p(squared_distances / self._student_df)

    def _whitened(self, values: Batched, predicted: np.ndarray) -> _Whitened:
        covariance = self._covariance(values)
        residuals = self._residuals(values, predicted)
        parts = integrate_effects(covariance, residuals, self._pair_root_weight, self._pair_share, self._group_of_pair)
        return _Whitened._make(parts if predicted.ndim > 1 else [part[0] for part in parts])


def _weights_by_sample_size(n_fish: pd.Series) -> np.ndarray:
    """1 for a typical sample. A count of 1 may be a mean whose number was not given, so it gets 1 too."""
    counts = n_fish.where(n_fish > 1)
    precisions = counts / (counts + _EQUIVALENT_FISH)
    if precisions.isna().all():
        return np.ones(len(n_fish))
    return (precisions / precisions.median()).fillna(1.0).to_numpy()


def _is_usable(predicted: np.ndarray) -> np.ndarray:
    """Which predictions are sizes that have a logarithm."""
    return np.isfinite(predicted) & (predicted > 0)

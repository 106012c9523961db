"""How probable the observations are, given a prediction.

    log likelihood = Σ share · log density(observed | predicted)

over the rows. Each row's density is that of its error model: see `error_models/`. Its share is 0 if it is left out, and
otherwise its quantity's weight over the largest, divided among the rows that compare the same measurement.
"""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import as_meant
from ..errors import CalibrationError, check_choice, in_words
from .error_models import ERRORS, ErrorName
from .error_models.base import Batched, ErrorModel, ResidualErrors, Rows, Standardised, end_to_end
from .error_models.correlated import CorrelatedErrors, Links
from .error_models.spreads import with_room
from .error_models.whitening import Whitening
from .objective import CHOOSE_ERRORS, JoinedObjective, Objective, Prediction, has_unequal_quantities
from .observations import (
    Observed,
    labels_of,
    observation_table,
    row_weights,
    shares_of,
    sums_in_each_set,
)
from .parameters import Parameter, Values
from .parts import Part, fitting_objective, kinds_of, known_deviations, parts_of
from .returned import RowOrder
from .sets import Sets, set_at

# Fractional weights whose mean is within this factor of 1 are taken to be meant as they are.
_WEIGHTS_NEAR_ONE = 2


class Likelihood:
    """How the observations scatter around the predictions.

    Args:
        observations: The problem's own. A row's `error_weight` divides its variance.
        objective: What `score` reports, and what "relative" errors compare. Its weights multiply each quantity's log
            likelihood, scaled so that the largest is 1. A weight of 0 leaves a quantity out.
        spreads: Its own parameters, such as `spread[quantity]` or `dispersion[quantity]`, in place of the defaults.
            Those two are unknown, with a log-uniform prior over a range that follows the observations.
        student_df: Use Student's t with these degrees of freedom in place of the normal, to allow for outliers.
        errors: "log-normal", "normal", "poisson", "negative-binomial" or "relative" (normal, in proportion to the
            observed value or to a `scale` column); or a dict with one of those for each quantity. By default they are
            normal if there is an `sd` or a `scale`, and otherwise log-normal, which needs values above 0.
        sd: Known standard deviations, as a column's name or as numbers; for log-normal errors, those of the natural
            logarithm. Rows that have none share an unknown spread. By default, a column `sd`.
        shared_by: A column, such as "tank". Rows with one label there share an error, besides having their own. Its
            standard deviation is `shared_spread[quantity]`.
        serial: A column of times or dates. Errors that are close in time are alike, as in a first-order autoregression
            at uneven steps. `serial_correlation[quantity]` is that over the median step.
        serial_by: A column whose labels each have such a series of their own. By default `shared_by`, if there is one.

    A subclass may give its own `pointwise`, which every method then uses, and `noisy` for predictive intervals.
    `first + second` is the likelihood of the first one's observations followed by the second one's.
    """

    @as_meant
    def __init__(
        self,
        observations: Observed,
        objective: Objective | None = None,
        spreads: Iterable[Parameter] = (),
        student_df: float | None = None,
        *,
        errors: ErrorName | Mapping[str, ErrorName] | None = None,
        sd: str | ArrayLike | None = None,
        shared_by: str | None = None,
        serial: str | None = None,
        serial_by: str | None = None,
    ) -> None:
        if student_df is not None and not student_df > 0:
            raise CalibrationError(
                f"student_df is {student_df}. Make it above 0, or leave it out for normal residuals."
            )
        table = observation_table(observations)
        given = {parameter.name: parameter for parameter in spreads}
        if sd is None and "sd" in table and table["sd"].notna().any():
            sd = "sd"
        deviations = known_deviations(table, RowOrder(table, labels_of(observations)), sd)
        if objective and len(objective.observed) != len(table):
            raise CalibrationError("The objective has other observations than the likelihood. Give both the same.")
        kinds, is_assumed = kinds_of(table, objective, errors, deviations)
        if student_df:
            _check_allows_student(kinds)
        objective = objective or fitting_objective(table, kinds, deviations)

        links = Links(shared_by, serial, serial_by)
        is_correlated = any(links)
        everything = Rows(table, np.empty(0), given, student_df, deviations, is_assumed)
        parts = parts_of(everything, objective, kinds, may_pool=not is_correlated)
        settings: list[object] = []
        is_named = errors is not None or sd is not None
        if is_named and np.any(kinds != "relative"):
            settings += [kinds.tolist(), deviations.astype("<f4").tolist()]
        if is_correlated:
            _check_sd_in_all_rows_or_none(table, deviations)
            parts = [Part(partial(CorrelatedErrors, plain=make, links=links), rows) for make, rows in parts]
            linking_cells = table.filter(links).astype(str).to_numpy().tolist()
            settings += [links, linking_cells]
        self._set_up(objective, parts, settings)

        for name in given:
            check_choice("spread", name, [parameter.name for parameter in self.parameters])

    def _set_up(self, objective: Objective, parts: Sequence[Part], settings: Sequence[object]) -> None:
        """Finish making a likelihood, once its parts are known."""
        self.objective = objective
        self.parts = parts
        self._settings = settings
        self.is_chosen = bool(settings)
        student_dfs = [part.rows.student_df for part in parts if part.rows.student_df]
        self.student_df = student_dfs[0] if student_dfs else None
        self.emphasis = _emphasis_of(objective)
        # The rows whose errors nobody named, and which are therefore taken in logarithms.
        self.is_assumed = np.zeros(len(objective.weight), bool)
        for _, rows in parts:
            self.is_assumed[rows.table.index] = rows.is_assumed
        self._make_models(objective.weight > 0)

    def _make_models(self, used: np.ndarray) -> None:
        """Make an error model of each part, in which only the `used` rows count."""
        self._used = used
        self.models: list[ErrorModel] = []
        for make, rows in self.parts:
            places = rows.table.index
            share = shares_of(rows.table, used[places]) * self.emphasis[places]
            self.models.append(make(rows._replace(share=share)))
        self.parameters = tuple(parameter for model in self.models for parameter in model.parameters)

        self.share = np.zeros(len(used))
        labels = np.full(len(used), -1)
        for model in self.models:
            is_counted = model.share > 0
            places = model.rows[is_counted]
            first_unused_label = labels.max(initial=-1) + 1
            self.share[places] = model.share[is_counted]
            labels[places] = first_unused_label + model.groups[is_counted]
        # Each row's independent group, numbered in the order in which they appear, or -1 if it is left out.
        self.groups = pd.factorize(pd.Series(labels).where(labels >= 0))[0]

    def __add__(self, other: "Likelihood") -> "Likelihood":
        if any(type(likelihood).pointwise is not Likelihood.pointwise for likelihood in (self, other)):
            raise CalibrationError("A subclass's own density cannot be added. Add the `likelihood` of its Problem.")
        clash = {p.name for p in self.parameters} & {p.name for p in other.parameters}
        if clash:
            raise CalibrationError(f"Both likelihoods estimate {in_words(sorted(clash))}. Rename one's quantities.")
        parts = list(self.parts)
        for make, rows in other.parts:
            later_places = rows.table.index + len(self.share)
            moved = rows._replace(table=rows.table.set_axis(later_places))
            parts.append(Part(make, moved))
        objective = JoinedObjective(self.objective, other.objective)
        return likelihood_from(objective, parts, [*self._settings, *other._settings])

    @property
    def limits(self) -> list[Parameter]:
        """Its `parameters`, with the bounds that a fit must keep to."""
        return [parameter for model in self.models for parameter in model.limits]

    @property
    def is_weighted(self) -> bool:
        """Whether some quantities count for less than others."""
        return bool(np.any(self.emphasis[self.share > 0] != 1))

    @property
    def is_least_squares(self) -> bool:
        """Whether every error model has residuals, so that least squares can maximise it."""
        return all(isinstance(model, ResidualErrors) for model in self.models)

    @property
    def simulates(self) -> bool:
        """Whether `noisy` can draw every observation."""
        return all(model.simulates for model in self.models)

    def keeping(self, kept: np.ndarray) -> "Likelihood":
        """A copy that leaves out the other rows."""
        other = copy.copy(self)
        other._make_models(self._used & kept)
        return other

    def for_problem(self, objective: Objective, n_fitted: int) -> "Likelihood":
        """A copy with this objective's weights, for a model with so many fitted parameters."""
        other = copy.copy(self)
        parts = []
        for make, rows in self.parts:
            # A member of a joint problem keeps its own count.
            counted = rows._replace(n_fitted=rows.n_fitted or n_fitted)
            parts.append(Part(make, counted))
        other.parts = parts
        if has_unequal_quantities(objective):
            other.emphasis = _emphasis_of(objective)
        other._make_models(self._used & (objective.weight > 0))
        return other

    def with_room_for(self, spreads: Values) -> "Likelihood":
        """A copy whose ranges hold these values of its `parameters` well inside, or itself if they already do."""
        widened = []
        for parameter, limits in zip(self.parameters, self.limits, strict=True):
            if parameter.name in spreads:
                widened.append(with_room(parameter, limits, spreads[parameter.name]))
            else:
                widened.append(parameter)
        if tuple(widened) == self.parameters:
            return self
        other = copy.copy(self)
        other.parameters = tuple(widened)
        return other

    def check_decided(self) -> None:
        """Refuse if the errors or the weights can be taken in more than one way."""
        for _, rows in self.parts:
            observed = rows.table["observed"].astype(float)
            has_no_log = rows.is_assumed & (observed <= 0) & (row_weights(rows.table) > 0)
            if has_no_log.any():
                row = has_no_log.idxmax()
                raise CalibrationError(
                    f"Observation {row + 1} is {observed[row]:g}, but errors are log-normal unless you choose, and"
                    f" those need values above 0. {CHOOSE_ERRORS}."
                )
        for model in self.models:
            _check_scale_of_weights(model)

    def has_estimated_spread(self) -> np.ndarray:
        """For each row, whether its scatter is estimated and not known."""
        is_estimated = np.zeros(len(self.share), bool)
        for model in self.models:
            for parameter in model.parameters:
                if parameter.free:
                    is_estimated[model.rows] |= model.rows_behind(parameter)
        return is_estimated

    def correlated(self, values: Values, matrix: np.ndarray) -> np.ndarray:
        """The correlations between the rows' errors, times a matrix that has a row for each."""
        product = np.zeros(matrix.shape)
        for model in self.models:
            product[model.rows] = model.correlated(values, matrix[model.rows])
        return product

    def whitening(self, values: Values, rows: np.ndarray) -> Whitening:
        """What makes the scores of these rows independent. No two of them may compare one measurement."""
        parts = []
        places = []
        for model in self.models:
            of_model = np.flatnonzero(np.isin(rows, model.rows))
            if len(of_model):
                parts.append(model.whitening(values, np.searchsorted(model.rows, rows[of_model])))
                places.append(of_model)
        return Whitening.joined(parts, np.concatenate(places))

    # The source of this method is in the fingerprint of a subclass that overrides only `best`.
    def pointwise(self, values: Batched, prediction: Prediction) -> np.ndarray:
        """Each row's log likelihood, on the scale on which it is compared: not finite where it has no prediction."""
        return self._by_row(prediction, lambda model, predicted: model.pointwise(values, predicted))

    def totals(self, sets: Sets, predictions: Prediction) -> np.ndarray:
        """The log likelihood of each prediction of a batch."""
        if len(self.models) == 1:
            return self.models[0].totals(sets, predictions.values)
        by_model = [model.totals(sets, predictions.values.take(model.rows, axis=1)) for model in self.models]
        return sum(by_model, np.zeros(len(predictions.values)))

    def terms(self, values: Batched, prediction: Prediction) -> np.ndarray:
        """The log density of each independent observation or group, in their own units. It takes a batch too."""
        log_stretch = self._by_row(prediction, lambda model, _: model.share * model.log_stretch)
        by_row = self.pointwise(values, prediction) - log_stretch
        by_group = sums_in_each_set(self.groups + 1, by_row)[..., 1:]  # the first sum is of the rows that are left out
        is_batch = prediction.values.ndim > 1
        first_values = set_at(values, 0) if is_batch else values
        first_prediction = prediction.values[0] if is_batch else prediction.values
        if any(model.gives_only_a_total(first_values, first_prediction[model.rows]) for model in self.models):
            return by_group.sum(axis=-1, keepdims=True)
        return by_group

    def noisy_of_each(self, sets: Sets, predictions: Prediction, rng: np.random.Generator) -> np.ndarray:
        """Observations that each prediction of a batch might have given, in their own units."""
        return self._by_row(predictions, lambda model, predicted: model.noisy_of_each(sets, predicted, rng))

    def noisy(self, values: Values, prediction: Prediction, rng: np.random.Generator) -> np.ndarray:
        """Observations that the prediction might have given, on the scale on which they are compared."""
        natural = self._by_row(prediction, lambda model, predicted: model.noisy(values, predicted, rng))
        return self.objective.compared(natural)

    def expected(self, values: Batched, prediction: Prediction) -> np.ndarray:
        """The typical observations, with those that are left out as the rows in use lead one to expect them."""
        seen = self._by_row(prediction, lambda model, predicted: model.as_seen(values, predicted))
        return self.given_the_rest(values, seen)

    def given_the_rest(self, values: Batched, simulated: np.ndarray) -> np.ndarray:
        """Simulated observations, with the left-out ones moved by any errors that they share with the rows in use."""
        return self._by_row(Prediction(simulated), lambda model, its_rows: model.given_the_rest(values, its_rows))

    def best(self, prediction: Prediction, values: Values | None = None) -> dict[str, float]:
        """The values of `parameters` with the greatest likelihood. `values` are the model's."""
        best: dict[str, float] = {}
        for model in self.models:
            best.update(model.best(values or {}, prediction.values[model.rows]))
        return best

    def best_of_each(self, predictions: Prediction, sets: Sets) -> Sets:
        """The `best` values for each prediction of a batch."""
        best: dict[str, np.ndarray] = {}
        for model in self.models:
            best.update(model.best_of_each(sets, predictions.values.take(model.rows, axis=1)))
        return best

    def best_biases(self, predictions: Prediction, sets: Sets) -> Sets:
        """The biases that suit each prediction of a batch, while its other `parameters` stay as in the `sets`."""
        best: dict[str, np.ndarray] = {}
        for model in self.models:
            if model.biases:
                best.update(model.best_biases(sets, predictions.values.take(model.rows, axis=1)))
        return best

    def deviance_residuals(self, values: Batched, prediction: Prediction) -> np.ndarray:
        """Numbers whose squares sum to -2 × the log likelihood, plus a constant, for least squares."""
        models = cast(list[ResidualErrors], self.models)
        by_model = [model.deviance_residuals(values, prediction.values.take(model.rows, axis=-1)) for model in models]
        return np.concatenate(by_model, axis=-1)

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        """The prediction's residuals, divided by the standard deviations that the prediction `centre` implies."""
        pieces = []
        n_labels = 0
        for model in cast(list[ResidualErrors], self.models):
            piece = model.standardised(values, prediction.values[model.rows], centre.values[model.rows])
            # Each model numbers its spreads from 0.
            labels = np.where(piece.scatter < 0, -1, piece.scatter + n_labels)
            pieces.append(piece._replace(scatter=labels))
            n_labels += piece.scatter.max() + 1
        return end_to_end(pieces)

    def agrees_with_objective(self) -> bool:
        """Whether the least error is also the greatest likelihood."""
        return len(self.models) == 1 and bool(self.models[0].agrees_with(self.objective))

    def description(self) -> str:
        """How observations are taken to scatter, in sentences."""
        by_model = [model.description() for model in self.models if model.share.any()]
        sentences = list(dict.fromkeys(by_model))
        if self.is_weighted:
            sentences.append("Each quantity's log likelihood was multiplied by its weight over the largest weight.")
        return " ".join(sentences)

    def settings(self) -> list[object]:
        """What it depends on besides its parameters, the objective and `student_df`."""
        return list(self._settings)

    def data_hashes(self) -> dict[str, str]:
        """Hashes that tell whether two likelihoods are of the same data.

        That of the "values" is equal for the same measurements in any order, and that of the "groups" for the same
        groups in the same order.
        """
        tables = []
        for model in self.models:
            table = model.table.assign(group=self.groups[model.rows])[model.share > 0]
            if "observation" in table:
                table = table.drop_duplicates("observation")
            tables.append(table)
        columns = ["group", "observed"]
        used = pd.concat(tables)[columns].astype("<f4").sort_values(columns)
        sorted_values = np.sort(used["observed"].to_numpy())
        parts = {"values": sorted_values.tobytes(), "groups": used.to_numpy().tobytes()}
        return {name: hashlib.sha256(part).hexdigest() for name, part in parts.items()}

    def _by_row(self, prediction: Prediction, method: Callable[[ErrorModel, np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply `method` to each error model and the predictions of its rows, and put the results in row order."""
        if len(self.models) == 1:
            return method(self.models[0], prediction.values)
        result = np.empty(prediction.values.shape)
        for model in self.models:
            result[..., model.rows] = method(model, prediction.values.take(model.rows, axis=-1))
        return result


def likelihood_from(objective: Objective, parts: Sequence[Part], settings: Sequence[object] = ()) -> Likelihood:
    """A likelihood of any error models. `settings` are what a user chose, if any: a fit then maximises it unasked."""
    likelihood = Likelihood.__new__(Likelihood)
    likelihood._set_up(objective, parts, settings)
    return likelihood


def _check_allows_student(kinds: np.ndarray) -> None:
    """Refuse Student's t if no row has normal errors for it to replace."""
    is_normal = [kind == "relative" or ERRORS[kind].takes_sd for kind in set(kinds)]
    if len(kinds) and not any(is_normal):
        raise CalibrationError(
            'Counts cannot have Student\'s t. Remove student_df: "negative-binomial" errors allow for large counts.'
        )


def _check_sd_in_all_rows_or_none(table: pd.DataFrame, deviations: np.ndarray) -> None:
    """Refuse a quantity that would be split between two error models, whose errors could not be linked."""
    lacks_sd = pd.Series(np.isnan(deviations))
    n_parts_by_quantity = lacks_sd.groupby(table["quantity"]).nunique()
    if n_parts_by_quantity.max() > 1:
        raise CalibrationError("Shared or serial errors need an sd in every row of a quantity, or in none.")


def _check_scale_of_weights(model: ErrorModel) -> None:
    """With no spread to take up their scale, weights count observations. Refuse fractions that are far from 1."""
    weights = model.made_from.weight[model.share > 0]
    has_spread = any(p.role == "spread" and p.free for p in model.parameters)
    are_whole = np.all(weights % 1 == 0)
    if has_spread or are_whole or 1 / _WEIGHTS_NEAR_ONE <= weights.mean() <= _WEIGHTS_NEAR_ONE:
        return
    raise CalibrationError(
        f"With no spread to estimate, a row's error_weight counts as so many observations, but these are fractions that"
        f" average {weights.mean():.3g}. If they are only relative, divide them by that. If they are numbers of"
        " observations, round them."
    )


def _emphasis_of(objective: Objective) -> np.ndarray:
    """What multiplies each row's log likelihood. No observation counts for more than one."""
    is_used = objective.weight > 0
    if not is_used.any():
        return np.zeros(len(is_used))
    return objective.quantity_weight / objective.quantity_weight[is_used].max()

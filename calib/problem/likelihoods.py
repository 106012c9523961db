"""How probable the observations are, given a prediction."""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import CalibrationError, check_choice, in_words
from .error_models import ERRORS, ErrorName
from .error_models.base import Batched, ErrorModel, ResidualErrors, Rows, Standardised
from .error_models.correlated import CorrelatedErrors, Links
from .error_models.spreads import with_room
from .objective import CHOOSE_ERRORS, JoinedObjective, Objective, Prediction
from .observations import Observed, labels_of, measurements_of, observation_table, row_weights, shares_of, sums_by
from .parameters import Parameter, Values
from .parts import Part, fitting_objective, kinds_of, known_deviations, parts_of
from .returned import RowOrder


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
        if student_df and len(table) and not any(kind == "relative" or ERRORS[kind].takes_sd for kind in set(kinds)):
            raise CalibrationError(
                'Counts cannot have Student\'s t. Remove student_df: "negative-binomial" errors allow for large counts.'
            )
        objective = objective or fitting_objective(table, kinds, deviations)
        links = Links(shared_by, serial, serial_by)
        everything = Rows(table, np.empty(0), given, student_df, deviations, is_assumed)
        parts = parts_of(everything, objective, kinds, may_pool=not any(links))
        is_named = (errors is not None or sd is not None) and np.any(kinds != "relative")
        settings: list[object] = [kinds.tolist(), deviations.astype("<f4").tolist()] if is_named else []
        if any(links):
            if pd.Series(np.isnan(deviations)).groupby(table["quantity"]).nunique().max() > 1:
                raise CalibrationError("Shared or serial errors need an sd in every row of a quantity, or in none.")
            parts = [Part(partial(CorrelatedErrors, plain=make, links=links), rows) for make, rows in parts]
            settings += [links, table.filter(links).astype(str).to_numpy().tolist()]
        self._begin(objective, parts, settings)
        for name in given:
            check_choice("spread", name, [parameter.name for parameter in self.parameters])

    def _begin(self, objective: Objective, parts: Sequence[Part], settings: Sequence[object]) -> None:
        self.objective = objective
        self.parts = parts
        self._settings = settings
        self.is_chosen = bool(settings)
        self.student_df = next((part.rows.student_df for part in parts if part.rows.student_df), None)
        self.emphasis = _emphasis_of(objective)
        # The rows whose errors nobody named, and which are therefore taken in logarithms.
        self.is_assumed = np.zeros(len(objective.weight), bool)
        for _, rows in parts:
            self.is_assumed[rows.table.index] = rows.is_assumed
        self._assemble(objective.weight > 0)

    def _assemble(self, used: np.ndarray) -> None:
        self._used = used
        self.share = np.zeros(len(used))
        labels = np.full(len(used), -1)
        self.models = []
        for make, rows in self.parts:
            places = rows.table.index
            share = shares_of(rows.table, used[places]) * self.emphasis[places]
            self.models.append(make(rows._replace(share=share)))
        self.parameters = tuple(parameter for model in self.models for parameter in model.parameters)
        for model in self.models:
            counted = model.share > 0
            self.share[model.rows[counted]] = model.share[counted]
            labels[model.rows[counted]] = labels.max(initial=-1) + 1 + model.groups[counted]
        # Each row's independent group, or -1 if it is left out.
        self.groups = pd.factorize(pd.Series(labels).where(labels >= 0))[0]

    def __add__(self, other: "Likelihood") -> "Likelihood":
        if any(type(likelihood).pointwise is not Likelihood.pointwise for likelihood in (self, other)):
            raise CalibrationError("A subclass's own density cannot be added. Add the `likelihood` of its Problem.")
        clash = {p.name for p in self.parameters} & {p.name for p in other.parameters}
        if clash:
            raise CalibrationError(f"Both likelihoods estimate {in_words(sorted(clash))}. Rename one's quantities.")
        later = [
            Part(make, rows._replace(table=rows.table.set_axis(rows.table.index + len(self.share))))
            for make, rows in other.parts
        ]
        objective = JoinedObjective(self.objective, other.objective)
        return likelihood_from(objective, [*self.parts, *later], [*self._settings, *other._settings])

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
        return all(isinstance(model, ResidualErrors) for model in self.models)

    @property
    def simulates(self) -> bool:
        return all(model.simulates for model in self.models)

    def keeping(self, kept: np.ndarray) -> "Likelihood":
        """A copy that leaves out the other rows."""
        other = copy.copy(self)
        other._assemble(self._used & kept)
        return other

    def for_problem(self, objective: Objective, n_fitted: int) -> "Likelihood":
        """A copy with this objective's weights, for a model with so many fitted parameters."""
        other = copy.copy(self)
        # A member of a joint problem keeps its own count.
        other.parts = [Part(make, rows._replace(n_fitted=rows.n_fitted or n_fitted)) for make, rows in self.parts]
        if len(set(objective.quantity_weight[objective.weight > 0])) > 1:
            other.emphasis = _emphasis_of(objective)
        other._assemble(self._used & (objective.weight > 0))
        return other

    def with_room_for(self, spreads: Values) -> "Likelihood":
        """With ranges that hold these values of its `parameters` well inside. It is itself if they already do."""
        pairs = zip(self.parameters, self.limits, strict=True)
        roomy = tuple(with_room(p, limits, spreads[p.name]) if p.name in spreads else p for p, limits in pairs)
        if roomy == self.parameters:
            return self
        other = copy.copy(self)
        other.parameters = roomy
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
            for parameter in (p for p in model.parameters if p.free):
                is_estimated[model.rows] |= model.rows_behind(parameter)
        return is_estimated

    def correlated(self, values: Values, matrix: np.ndarray) -> np.ndarray:
        """The correlations between the rows' errors, times a matrix that has a row for each."""
        product = np.zeros(matrix.shape)
        for model in self.models:
            # Rows that compare one measurement have the very same error.
            measurements = measurements_of(model.table)
            first_rows = np.unique(measurements, return_index=True)[1]
            sums = sums_by(measurements, matrix[model.rows])
            for members in pd.Series(first_rows).groupby(model.groups[first_rows]).indices.values():
                if len(members) > 1:
                    sums[members] = model.correlation(values, first_rows[members]) @ sums[members]
            product[model.rows] = sums[measurements]
        return product

    def pointwise(self, values: Batched, prediction: Prediction) -> np.ndarray:
        """Each row's log likelihood, on the scale on which it is compared: not finite where it has no prediction."""
        return self._by_row(prediction, lambda model, predicted: model.pointwise(values, predicted))

    def terms(self, values: Values, prediction: Prediction) -> np.ndarray:
        """The log density of each independent observation or group, in the observations' own units."""
        stretch = self._by_row(prediction, lambda model, _: model.share * model.log_stretch)
        terms = np.bincount(self.groups + 1, self.pointwise(values, prediction) - stretch)[1:]
        is_whole = any(model.gives_only_a_total(values, prediction.values[model.rows]) for model in self.models)
        return terms.sum(keepdims=True) if is_whole else terms

    def noisy(self, values: Values, prediction: Prediction, rng: np.random.Generator) -> np.ndarray:
        """Observations that the prediction might have given, on the scale on which they are compared."""
        return self.objective.compared(
            self._by_row(prediction, lambda model, of_its_rows: model.noisy(values, of_its_rows, rng))
        )

    def best(self, prediction: Prediction, values: Values | None = None) -> dict[str, float]:
        """The values of `parameters` with the greatest likelihood. `values` are the model's."""
        found = [model.best(values or {}, prediction.values[model.rows]) for model in self.models]
        return {name: value for of_model in found for name, value in of_model.items()}

    def deviance_residuals(self, values: Values, prediction: Prediction) -> np.ndarray:
        """Numbers whose squares sum to -2 × the log likelihood, plus a constant, for least squares."""
        models = cast(list[ResidualErrors], self.models)
        return np.concatenate([model.deviance_residuals(values, prediction.values[model.rows]) for model in models])

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        """Residuals of unit variance about `centre`."""
        pieces = []
        labelled = 0
        for model in cast(list[ResidualErrors], self.models):
            of_model = model.standardised(values, prediction.values[model.rows], centre.values[model.rows])
            pieces.append(of_model._replace(scatter=np.where(of_model.scatter < 0, -1, of_model.scatter + labelled)))
            labelled += of_model.scatter.max() + 1
        return Standardised(*map(np.concatenate, zip(*pieces, strict=True)))

    def agrees_with_objective(self) -> bool:
        """Whether the least error is also the greatest likelihood."""
        return len(self.models) == 1 and bool(self.models[0].agrees_with(self.objective))

    def description(self) -> str:
        """How observations are taken to scatter, in sentences."""
        sentences = list(dict.fromkeys(model.description() for model in self.models if model.share.any()))
        if self.is_weighted:
            sentences.append("Each quantity's log likelihood was multiplied by its weight over the largest weight.")
        return " ".join(sentences)

    def settings(self) -> list[object]:
        """What it depends on besides its parameters, the objective and `student_df`."""
        return list(self._settings)

    def data_hashes(self) -> dict[str, str]:
        """Equal for likelihoods of the same measurements in any order, and of the same groups in the same order."""
        tables = [model.table.assign(group=self.groups[model.rows])[model.share > 0] for model in self.models]
        used = pd.concat(
            [table.drop_duplicates("observation") if "observation" in table else table for table in tables]
        )
        used = used[["group", "observed"]].astype("<f4").sort_values(["group", "observed"])
        parts = {"values": np.sort(used["observed"].to_numpy()).tobytes(), "groups": used.to_numpy().tobytes()}
        return {name: hashlib.sha256(part).hexdigest() for name, part in parts.items()}

    def _by_row(self, prediction: Prediction, method: Callable[[ErrorModel, np.ndarray], np.ndarray]) -> np.ndarray:
        if len(self.models) == 1:
            return method(self.models[0], prediction.values)
        result = np.empty(prediction.values.shape)
        for model in self.models:
            result[..., model.rows] = method(model, prediction.values[..., model.rows])
        return result


def likelihood_from(objective: Objective, parts: Sequence[Part], settings: Sequence[object] = ()) -> Likelihood:
    """Of any error models. `settings` are what a user chose, if anything: a fit then maximises it unasked."""
    likelihood = Likelihood.__new__(Likelihood)
    likelihood._begin(objective, parts, settings)
    return likelihood


def _check_scale_of_weights(model: ErrorModel) -> None:
    """With no spread to take up their scale, weights count observations. Fractions far from 1 may not be meant to."""
    weights = model.made_from.weight[model.share > 0]
    has_spread = any(p.role == "spread" and p.free for p in model.parameters)
    if has_spread or np.all(weights % 1 == 0) or 0.5 <= weights.mean() <= 2:
        return
    raise CalibrationError(
        f"With no spread to estimate, a row's error_weight counts as so many observations, but these are fractions that"
        f" average {weights.mean():.3g}. If they are only relative, divide them by that. If they are numbers of"
        " observations, round them."
    )


def _emphasis_of(objective: Objective) -> np.ndarray:
    """What multiplies each row's log likelihood. No observation counts for more than one."""
    is_used = objective.weight > 0
    return objective.quantity_weight / objective.quantity_weight[is_used].max() if is_used.any() else 1.0 * is_used

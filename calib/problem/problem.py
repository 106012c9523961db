"""The one thing that every method takes."""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import as_meant, check_named, fields_as_meant
from ..errors import CalibrationError
from ..private_paths import keys_without_folders
from .axes import Axis
from .by_row import by_columns
from .error_models import ErrorName
from .error_models.own import LogLikelihood
from .exact import Exact
from .families import Family, with_members
from .fingerprints import of_assumed_errors, of_families, of_observations, of_parameters
from .kind import DETERMINISTIC, STOCHASTIC, ModelKind
from .likelihoods import Likelihood
from .objective import Objective, Prediction
from .observations import Observed, labels_of, observation_table
from .parameters import Parameter, ParameterSpace, Values
from .returned import RowOrder
from .sets import BatchModel, Sets, Stream, Vectorised, count_sets, each_set, some_sets, stacked
from .structure import Structure
from .user_functions import after_failed_batch, called, called_for_each, called_together, source_of
from .written_likelihoods import of_function, of_subclass

_WANTED = {False: "(p), a dict of the values", True: "(p, rng), a dict of the values and a generator"}
Tables = dict[str, pd.DataFrame]
Errors = Likelihood | ErrorName | Mapping[str, ErrorName] | LogLikelihood | None


@fields_as_meant
@dataclass(frozen=True)
class About:
    """What runs record about a problem.

    `details` gives tables of the model's behaviour at some values. Their index holds the keys, which must not depend
    on the values, and their columns hold numbers or text. If the problem is stochastic it also takes a generator.
    """

    title: str = "Custom model"
    model: str = "custom"
    synthetic: bool = False
    inputs: Mapping[str, str] = field(default_factory=dict)  # file name to SHA-256
    units: Mapping[str, str] = field(default_factory=dict)  # by quantity
    details: Callable[..., Tables] | None = None
    cautions: Callable[[Values], list[str]] | None = None  # reasons to doubt a result at these values
    data_warnings: Sequence[str] = ()
    methods: Mapping[str, str] = field(default_factory=dict)  # paragraphs for a report's Methods: "Model" and "Data"
    notes: Sequence[str] = ()  # what was assumed or left out in reading the data


class Shortcut(Protocol):
    """An offer from a problem in which some parameters need no run of the model."""

    @property
    def names(self) -> tuple[str, ...]:
        """The cheap parameters."""

    def cores(self, sets: Sets) -> Prediction:
        """The expensive part, which reads none of `names`. It has a row for each set."""

    def finish(self, core: Prediction, values: Values | Sets) -> Prediction:
        """The full prediction, of one set or of many."""

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], Sets]:
        """A function from cores to the values of the free `names`, within their bounds, that give the least error."""


class ForwardModel(NamedTuple):
    """All the parts of a problem that run the model, and so change together when one of its drivers does."""

    predict: Callable[..., Any]
    details: Callable[..., Any] | None = None  # as in `About`. With None, the problem keeps those that it has
    shortcut: Shortcut | None = None
    exact: Exact | None = None
    members: tuple[Any, ...] = ()  # of a joint problem


class Problem:
    """Parameters, observations, and a function that predicts one from the other.

    `observations` is a sequence of numbers, or a DataFrame with an `observed` column and optionally a `quantity`.
    `predict` takes a dict of every parameter's value and returns one number per observation, NaN where it has none.
    If `stochastic`, it also takes a `numpy.random.Generator`. If it raises a numerical error at some values, a method
    counts that as no prediction, and warns. If `vectorised`, it is given many sets of values at once, which is quicker:
    each `p[name]` is then a column with a row for each set, and it returns an array of (sets, observations).

    `likelihood` says how the observations scatter: "normal", "log-normal", "poisson" or "negative-binomial", a dict of
    those by quantity, a `Likelihood`, or a function of (observed, predicted, p) that gives each row's log likelihood.
    By default the errors are log-normal, or normal if the observations have an `sd` or a `scale`.

    `scale_together` names parameters that matter mostly through their ratios, which lets MCMC slide along them. `axes`
    gives optimisers and MCMC straighter valleys to follow. `exact`, `kind` and `structure` are for studies.

    A problem cannot be altered once it is made. `changed` gives an altered copy.
    """

    _is_made = False

    @as_meant
    def __init__(
        self,
        parameters: Iterable[Parameter],
        observations: Observed,
        predict: Callable[..., ArrayLike | Prediction],
        *,
        objective: Objective | None = None,
        likelihood: Errors = None,
        shortcut: Shortcut | None = None,
        scale_together: Sequence[str] = (),
        axes: Mapping[str, Axis] | None = None,
        stochastic: bool = False,
        vectorised: bool = False,
        about: About | None = None,
        exact: Exact | None = None,
        kind: ModelKind | None = None,
        structure: Structure | None = None,
    ) -> None:
        if not callable(predict):
            raise CalibrationError(
                "A Problem takes the parameters, the observations and then a function, in that order."
            )
        self.kind = kind or (STOCHASTIC if stochastic else DETERMINISTIC)
        self.structure = structure or Structure()
        self.about = about or About()
        self.observations = observation_table(observations)
        self.row_order = RowOrder(self.observations, labels_of(observations))

        parameters, families, self.by_row = by_columns(parameters, self.observations)
        self.space = ParameterSpace(parameters)
        self.families = (*families, *self.structure.families)
        self.scale_together = tuple(scale_together)
        self.axes = dict(axes or {})

        if objective:
            _check_same_rows(objective, self.observations)
        if isinstance(likelihood, Likelihood):
            _check_same_rows(likelihood.objective, self.observations)
        likelihood = self._likelihood_of(likelihood, objective)
        self.objective = objective or likelihood.objective
        self.likelihood = likelihood.for_problem(self.objective, len(self.space.names))
        self._check_likelihood()

        self._predict = predict
        if vectorised:
            self._predict = Vectorised(predict, len(self.observations), self.kind.takes_generator)
        self.shortcut = shortcut
        self.rough_shortcut: Shortcut | None = None  # one that was set aside by `without_shortcut`
        self.exact = exact  # its own way to meet every observation
        self.members = self.structure.members
        self._is_made = True

    def __setattr__(self, name: str, value: object) -> None:
        if self._is_made:
            raise AttributeError(f"A Problem cannot be altered. Give {name} when you make it.")
        super().__setattr__(name, value)

    def _check_likelihood(self) -> None:
        """Refuse a likelihood that the model cannot have, or whose parameters have the names of the model's."""
        was_asked_for = self.likelihood.is_chosen or bool(self.likelihood.student_df)
        if was_asked_for and not self.kind.has_likelihood:
            raise CalibrationError(
                "A stochastic model makes its own noise, so it takes no likelihood and no column sd. Draw the errors in"
                " the model, or predict the expected values and leave out stochastic."
            )
        for parameter in self.likelihood.parameters:
            if parameter.name in self.space:
                raise CalibrationError(
                    f"{parameter.name} belongs to the likelihood. Give it in `spreads`, or rename yours."
                )

    @property
    def error_parameters(self) -> tuple[Parameter, ...]:
        """The parameters of the likelihood, such as its spreads."""
        return tuple(self.likelihood.parameters) if self.kind.has_likelihood else ()

    @property
    def rows_in_likelihood(self) -> np.ndarray:
        """Which observations count in the likelihood. None do if the model has no likelihood."""
        return (self.likelihood.share > 0) & self.kind.has_likelihood

    def _likelihood_of(self, given: Errors, objective: Objective | None) -> Likelihood:
        """A `Likelihood` from any of the ways in which a user may give one."""
        table = self.observations
        if isinstance(given, Likelihood):
            if not self.kind.has_likelihood:
                return given
            return of_subclass(given, table, objective or given.objective, self.space.values())
        if callable(given):
            return of_function(table, objective, given, self.row_order, self.by_row)
        return Likelihood(table, objective, errors=given)

    def __repr__(self) -> str:
        fitted = ", ".join(self.space.names) or "nothing"
        return f"Problem({self.about.title}: {len(self.observations)} observations, fitting {fitted})"

    def call(
        self,
        function: Callable[..., Any],
        values: Values,
        stream: Stream = None,
        *,
        read: Callable[[Any], Any] = lambda result: result,
        instead: Callable[[], Any] | None = None,
        by_row: bool = False,
    ) -> Any:
        """Call a user's function of the values, which gets a generator too if the problem is stochastic.

        This gives `read` of its result, or `instead()` if it fails within a method. With `by_row` the function sees
        the values as the model does, with an array for each family.
        """
        takes_generator = self.kind.takes_generator
        arguments = (values, _generator_of(stream)) if takes_generator else (values,)
        shown = self.by_row if by_row else copy.copy
        return called(function, arguments, _WANTED[takes_generator], read, instead, shown)

    def values(self, changes: Values | None = None) -> dict[str, float]:
        """Every parameter's value. One that is given for `rate` serves each `rate[label]` that is given none."""
        check_named(changes)
        return self.space.values(with_members(self.families, self.space, changes))

    def prediction(self, changes: Values | None = None, rng: Stream = None) -> Prediction:
        """What `predict` gives, together with the shortfall of any missing values."""
        return self._prediction_of(self.values(changes), rng)

    def predictions(self, sets: Sets, streams: Sequence[Stream] = ()) -> Prediction:
        """A prediction with a row for each set of values. A stochastic model draws from each set's stream."""
        n_sets = count_sets(sets)
        streams = streams or [None] * n_sets
        most_sets = self.most_sets
        if min(n_sets, most_sets) == 1:
            return self._one_at_a_time(sets, streams)
        predictions = []
        for first in range(0, n_sets, most_sets):
            batch = slice(first, first + most_sets)
            predictions.append(self._together(some_sets(sets, batch), streams[batch]))
        return stacked(predictions)

    @property
    def most_sets(self) -> int:
        """The most sets of values that the model takes in one call."""
        return self._predict.most_sets if isinstance(self._predict, BatchModel) else 1

    @property
    def least_sets(self) -> int:
        """How many sets of values are worth waiting for, if the model is slow to start."""
        return self._predict.least_sets if isinstance(self._predict, BatchModel) else 1

    def running_ahead(self, sets: Sets, streams: Sequence[Stream] = ()) -> AbstractContextManager[None]:
        """Inside, these sets will be asked for one at a time. A model that is slow to start runs them together now."""
        if not isinstance(self._predict, BatchModel):
            return nullcontext()
        streams = streams or [None] * count_sets(sets)
        return self._predict.running_ahead(self.by_row(sets), self._generators_of(streams))

    def has_model_of(self, other: "Problem") -> bool:
        """Whether it predicts by the very same function, as a changed copy does."""
        return self._predict is other._predict

    def _prediction_of(self, values: Values, stream: Stream) -> Prediction:
        """Run the model once, with every parameter's value given."""
        return self.call(
            self._predict, values, stream, read=self._as_prediction, instead=self._no_prediction, by_row=True
        )

    def _one_at_a_time(self, sets: Sets, streams: Sequence[Stream]) -> Prediction:
        """Run the model once for each set."""
        takes_generator = self.kind.takes_generator
        by_set = []
        for values, stream in zip(each_set(sets), streams, strict=True):
            by_set.append((values, _generator_of(stream)) if takes_generator else (values,))
        wanted = _WANTED[takes_generator]
        shown = self.by_row if self.by_row.memberships else dict
        return stacked(called_for_each(self._predict, by_set, wanted, self._as_prediction, self._no_prediction, shown))

    def _together(self, sets: Sets, streams: Sequence[Stream]) -> Prediction:
        """Run the model once for all the sets, or one at a time if that fails."""
        assert isinstance(self._predict, BatchModel)
        run = partial(self._predict.of_sets, self.by_row(sets), self._generators_of(streams))
        prediction = called_together(run, len(streams))
        if prediction is not None:
            return prediction
        with after_failed_batch():
            return self._one_at_a_time(sets, streams)

    def _generators_of(self, streams: Sequence[Stream]) -> list[np.random.Generator]:
        """A generator for each stream, or none at all if the model takes none."""
        if not self.kind.takes_generator:
            return []
        return [_generator_of(stream) for stream in streams]

    def _as_prediction(self, result: Any) -> Prediction:
        """What the model returned, as new arrays in the order of the observations."""
        if isinstance(result, Prediction):
            return Prediction(self.row_order(result.values), copy.copy(result.shortfall))
        return Prediction(self.row_order(result))

    def _no_prediction(self) -> Prediction:
        return Prediction(np.full(len(self.observations), np.nan))

    def predict(self, changes: Values | None = None, rng: np.random.Generator | None = None) -> np.ndarray:
        """One prediction per observation. Names left out of `changes` keep their own values."""
        return self.prediction(changes, rng).values

    def error(self, changes: Values | None = None) -> float:
        """The objective: smaller is better, and it is always finite."""
        residuals = self.objective.residuals(self.prediction(changes))
        return float(residuals @ residuals)

    def score(self, changes: Values | None = None) -> dict[str, Any]:
        """The error, its terms, R² per quantity, and the counts of observations and of those with no prediction.

        If there are any of those, `warnings` has what the model can say about why.
        """
        score, _ = self.assess(self.prediction(changes))
        if score["n_unpredicted"] and self.about.cautions:
            score["warnings"] = self.about.cautions(self.values(changes))
        return score

    def assess(self, prediction: Prediction) -> tuple[dict[str, Any], pd.DataFrame]:
        """A prediction's score, and the observations with predicted values and unweighted residuals beside them."""
        terms = self.objective.terms(prediction)
        misfit = self.objective.misfit(prediction)
        is_unpredicted = ~np.isfinite(misfit) & (self.objective.weight > 0)
        score = {
            "error": sum(terms.values()),
            "terms": terms,
            "r_squared": self.objective.r_squared(prediction),
            "n_observations": len(self.observations),
            "n_unpredicted": int(is_unpredicted.sum()),
        }
        is_ratio = self.objective.is_ratio
        is_log = self.objective.is_log & ~is_ratio
        table = self.observations.assign(predicted=prediction.values, residual=misfit, log=is_log)
        if is_ratio.any():
            table["log_ratio"] = is_ratio
        return score, table

    def changed(
        self,
        *,
        space: ParameterSpace | None = None,
        weight: np.ndarray | None = None,
        about: About | None = None,
        structure: Structure | None = None,
        families: Sequence[Family] | None = None,
    ) -> "Problem":
        """A copy with other parts. `weight` is that of each observation in the objective."""
        parts = {"space": space, "about": about, "structure": structure, "families": families}
        given = {name: part for name, part in parts.items() if part is not None}
        other = self._with(**given)
        if weight is None:
            return other
        objective = copy.copy(self.objective)
        objective.weight = self.row_order.of_input(weight, "weight")
        likelihood = self.likelihood.keeping(objective.weight > 0)
        return other._with(objective=objective, likelihood=likelihood)

    def _with(self, **parts: object) -> "Problem":
        """A copy with these attributes, which are set past the guard in `__setattr__`."""
        other = copy.copy(self)
        vars(other).update(parts)
        return other

    def with_room_for(self, spreads: Values) -> "Problem":
        """A copy whose ranges hold these values of the likelihood's parameters, or itself if they already do."""
        likelihood = self.likelihood.with_room_for(spreads)
        return self if likelihood is self.likelihood else self._with(likelihood=likelihood)

    def with_model(self, model: ForwardModel) -> "Problem":
        """A copy that runs another forward model, such as this one under other drivers."""
        predict = model.predict
        if isinstance(self._predict, Vectorised):
            predict = Vectorised(predict, len(self.observations), self.kind.takes_generator)
        return self._with(
            _predict=predict,
            about=replace(self.about, details=model.details) if model.details else self.about,
            shortcut=model.shortcut,
            rough_shortcut=None,
            exact=model.exact if self.exact else None,
            members=model.members,
        )

    def in_single_precision(self) -> "Problem":
        """A copy for work that needs only about five digits of each prediction, as sampling does."""
        model = self._predict
        if not isinstance(model, BatchModel):
            return self
        quicker = model.in_single_precision()
        return self._with(_predict=quicker, shortcut=quicker if self.shortcut is model else self.shortcut)

    def for_searching(self) -> "Problem":
        """A copy for a search whose best points are then polished with this one. It is itself if none is quicker."""
        model = self._predict
        quicker = model.for_searching() if isinstance(model, BatchModel) else model
        return self if quicker is model else self._with(_predict=quicker)

    def without_shortcut(self) -> "Problem":
        """A copy for any criterion but the objective's squares, which are all that a shortcut's solver minimises."""
        return self._with(shortcut=None, rough_shortcut=self.shortcut or self.rough_shortcut)

    def with_rough_shortcut(self) -> "Problem":
        """A copy that has the shortcut again, for work that need only come near such a criterion's best."""
        return self._with(shortcut=self.shortcut or self.rough_shortcut, rough_shortcut=None)

    def fingerprint(self) -> dict[str, str]:
        """Hashes of everything that a result depends on, as far as it can be seen."""
        likelihood = self.likelihood
        parts = {
            "parameters": of_parameters(self.space, likelihood),
            "observations": of_observations(self.objective),
        }
        if self.kind.has_likelihood and (likelihood.is_weighted or likelihood.is_assumed.any()):
            parts["errors"] = of_assumed_errors(likelihood)
        if self.families:
            parts["groups"] = of_families(self.families)
        if not self.about.inputs:
            parts["model function"] = source_of(self._predict)
        hashes = {name: hashlib.sha256(part).hexdigest() for name, part in parts.items()}
        return keys_without_folders(self.about.inputs) | hashes


def _generator_of(stream: Stream) -> np.random.Generator:
    """The stream's generator. The default is fixed, which makes a stochastic model one that optimisers can follow."""
    return np.random.default_rng(stream or 0)


def _check_same_rows(objective: Objective, table: pd.DataFrame) -> None:
    """Refuse an objective that was made from another number of observations, or from these in another order."""
    if len(objective.observed) != len(table):
        raise CalibrationError("The objective or the likelihood has other observations. Give them the problem's.")
    theirs = objective.natural(objective.observed)
    ours = table["observed"].to_numpy(float)
    are_equal = partial(np.allclose, rtol=1e-9, atol=0, equal_nan=True)
    if not are_equal(theirs, ours) and are_equal(np.sort(theirs), np.sort(ours)):
        raise CalibrationError("The objective or the likelihood has the rows in another order. Give all one table.")

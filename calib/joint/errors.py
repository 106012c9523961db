"""A problem's likelihood, with its parameters under their joint names."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..problem.error_models.base import Batched, Departures, ErrorModel, ResidualErrors, Rows, Standardised
from ..problem.error_models.own import FunctionErrors
from ..problem.error_models.whitening import Whitening
from ..problem.likelihoods import Likelihood, likelihood_from
from ..problem.parameters import Parameter, Values
from ..problem.parts import Part
from ..problem.sets import Sets
from .models import Member


class _Renamed(ErrorModel):
    """Passes each call on to a member's error model, and translates the names on the way in and out."""

    def __init__(self, inner: ErrorModel, label: str, names: Mapping[str, str]) -> None:
        super().__init__(inner.made_from)
        self._inner: Any = inner
        self._label = label
        for attribute in ("share", "sample_size", "power", "groups", "measure", "log_stretch", "has_levels"):
            setattr(self, attribute, getattr(inner, attribute))

        given = {names[name]: p for name, p in inner.made_from.given.items() if name in names}
        self.made_from = inner.made_from._replace(given=given)
        self.parameters = [p.renamed(names[p.name]) for p in inner.parameters]
        self.limits = [p.renamed(names[p.name]) for p in inner.limits]
        self.assumed = [p.renamed(names[p.name]) for p in inner.assumed]
        self.biases = [bias._replace(name=names[bias.name], of=f"{bias.of} of {label}") for bias in inner.biases]
        self._originals = {names[p.name]: p for p in inner.parameters}
        self._joint_names: Mapping[str, str] = {p.name: names[p.name] for p in inner.parameters}
        if isinstance(inner, FunctionErrors):  # a user's function may read any parameter
            self._joint_names = names

    def _inner_values(self, values: Batched) -> dict[str, Any]:
        """The values that the inner model reads, by the names that it knows."""
        return {inner_name: values[name] for inner_name, name in self._joint_names.items() if name in values}

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        return self._inner.pointwise(self._inner_values(values), predicted)

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._inner.noisy(self._inner_values(values), predicted, rng)

    def as_seen(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        return self._inner.as_seen(self._inner_values(values), predicted)

    def given_the_rest(self, values: Batched, simulated: np.ndarray) -> np.ndarray:
        return self._inner.given_the_rest(self._inner_values(values), simulated)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        best = self._inner.best(self._inner_values(values), predicted)
        return {self._joint_names[name]: value for name, value in best.items()}

    def best_of_each(self, sets: Sets, predicted: np.ndarray) -> Sets:
        best = self._inner.best_of_each(self._inner_values(sets), predicted)
        return {self._joint_names[name]: column for name, column in best.items()}

    def best_biases(self, sets: Sets, predicted: np.ndarray) -> Sets:
        best = self._inner.best_biases(self._inner_values(sets), predicted)
        return {self._joint_names[name]: column for name, column in best.items()}

    def rows_behind(self, parameter: Parameter) -> np.ndarray:
        return self._inner.rows_behind(self._originals[parameter.name])

    def choices(self) -> list[str]:
        return [f"{choice} in {self._label}" for choice in self._inner.choices()]

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        return self._inner.departures(self._inner_values(values), predicted, rng)

    def correlated(self, values: Values, matrix: np.ndarray) -> np.ndarray:
        return self._inner.correlated(self._inner_values(values), matrix)

    def whitening(self, values: Values, rows: np.ndarray) -> Whitening:
        return self._inner.whitening(self._inner_values(values), rows)

    def gives_only_a_total(self, values: Values, predicted: np.ndarray) -> bool:
        return self._inner.gives_only_a_total(self._inner_values(values), predicted)

    def description(self) -> str:
        return f"In {self._label}: {self._inner.description()}"

    @property
    def simulates(self) -> bool:
        return self._inner.simulates


class _RenamedResiduals(_Renamed, ResidualErrors):
    """For an inner model that least squares can fit."""

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        return self._inner.deviance_residuals(self._inner_values(values), predicted)

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        return self._inner.standardised(self._inner_values(values), predicted, centre)


def _make_renamed(make: Callable[[Rows], ErrorModel], label: str, names: Mapping[str, str], rows: Rows) -> ErrorModel:
    inner = make(rows)
    if isinstance(inner, ResidualErrors):
        return _RenamedResiduals(inner, label, names)
    return _Renamed(inner, label, names)


def renamed_likelihood(member: Member) -> Likelihood:
    """A member's likelihood, with its quantities and parameters named as in the whole."""
    likelihood = member.problem.likelihood
    parts = []
    for make, rows in likelihood.parts:
        parts.append(Part(partial(_make_renamed, make, member.label, member.names), rows))
    objective = likelihood.objective.renamed(member.quantity)
    return likelihood_from(objective, parts, likelihood.settings())

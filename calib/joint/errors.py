"""A problem's likelihood, with its parameters under their joint names."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..problem.error_models.base import Batched, Departures, ErrorModel, ResidualErrors, Rows, Standardised
from ..problem.error_models.own import FunctionErrors
from ..problem.likelihoods import Likelihood, likelihood_from
from ..problem.parameters import Parameter, Values
from ..problem.parts import Part
from .models import Member


class _Renamed(ErrorModel):
    def __init__(self, inner: ErrorModel, label: str, names: Mapping[str, str]) -> None:
        super().__init__(inner.made_from)
        for field in ("share", "sample_size", "power", "groups", "measure", "log_stretch", "has_levels"):
            setattr(self, field, getattr(inner, field))
        given = {names[name]: p for name, p in inner.made_from.given.items() if name in names}
        self._own: Any = inner
        self._label = label
        self.made_from = inner.made_from._replace(given=given)
        self.parameters = [p.renamed(names[p.name]) for p in inner.parameters]
        self.limits = [p.renamed(names[p.name]) for p in inner.limits]
        self.assumed = [p.renamed(names[p.name]) for p in inner.assumed]
        self._originals = dict(zip((p.name for p in self.parameters), inner.parameters, strict=True))
        # A user's function may read any parameter.
        self._names = names if isinstance(inner, FunctionErrors) else {p.name: names[p.name] for p in inner.parameters}

    def _values(self, values: Batched) -> dict[str, Any]:
        return {inner_name: values[name] for inner_name, name in self._names.items() if name in values}

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        return self._own.pointwise(self._values(values), predicted)

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._own.noisy(self._values(values), predicted, rng)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        return {self._names[name]: value for name, value in self._own.best(self._values(values), predicted).items()}

    def rows_behind(self, parameter: Parameter) -> np.ndarray:
        return self._own.rows_behind(self._originals[parameter.name])

    def choices(self) -> list[str]:
        return [f"{choice} in {self._label}" for choice in self._own.choices()]

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        return self._own.departures(self._values(values), predicted, rng)

    def correlation(self, values: Values, rows: np.ndarray) -> np.ndarray:
        return self._own.correlation(self._values(values), rows)

    def gives_only_a_total(self, values: Values, predicted: np.ndarray) -> bool:
        return self._own.gives_only_a_total(self._values(values), predicted)

    def description(self) -> str:
        return f"In {self._label}: {self._own.description()}"

    @property
    def simulates(self) -> bool:
        return self._own.simulates


class _RenamedResiduals(_Renamed, ResidualErrors):
    def deviance_residuals(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        return self._own.deviance_residuals(self._values(values), predicted)

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        return self._own.standardised(self._values(values), predicted, centre)


def _made(make: Callable[[Rows], ErrorModel], label: str, names: Mapping[str, str], rows: Rows) -> ErrorModel:
    inner = make(rows)
    return (_RenamedResiduals if isinstance(inner, ResidualErrors) else _Renamed)(inner, label, names)


def renamed_likelihood(member: Member) -> Likelihood:
    likelihood = member.problem.likelihood
    parts = [Part(partial(_made, make, member.label, member.names), rows) for make, rows in likelihood.parts]
    return likelihood_from(likelihood.objective.renamed(member.quantity), parts, likelihood.settings())

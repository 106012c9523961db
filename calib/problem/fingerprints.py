"""The parts of a problem as bytes, for the hashes by which a run knows its problem again.

Stored runs hold those hashes, so the bytes must not depend on our own source or on how objects print.
"""

import json
from collections.abc import Sequence

import numpy as np

from .families import Family
from .likelihoods import Likelihood
from .objective import Objective
from .parameters import Parameter, ParameterSpace


def of_parameters(space: ParameterSpace, likelihood: Likelihood) -> bytes:
    """Every parameter's value, bounds and prior, and the settings of the likelihood."""
    parameters = [_settings_of(parameter) for parameter in (*space, *likelihood.parameters)]
    return json.dumps([parameters, likelihood.student_df, *likelihood.settings()]).encode()


def of_observations(objective: Objective) -> bytes:
    """The observed values, with the scales and weights by which they are compared."""
    return _in_single_precision(np.concatenate([objective.observed, objective.scale, objective.weight]))


def of_assumed_errors(likelihood: Likelihood) -> bytes:
    """Which rows' errors are only assumed, and what multiplies each row's log likelihood."""
    return _in_single_precision(np.append(likelihood.is_assumed, likelihood.emphasis))


def of_families(families: Sequence[Family]) -> bytes:
    """Whether each family is random, and which member each row has."""
    described = []
    for family in families:
        rows = True if family.rows is None else family.rows.tolist()
        described.append([family.name, family.random, rows])
    return json.dumps(described).encode()


def _settings_of(p: Parameter) -> list[object]:
    prior = None if p.prior is None else [p.prior.kind, *p.prior.arguments]
    return [p.name, float(p.value), float(p.lower), float(p.upper), bool(p.log), bool(p.free), prior]


def _in_single_precision(numbers: np.ndarray) -> bytes:
    """Little-endian, and without the last digits, in which machines may differ."""
    return numbers.astype("<f4").tobytes()

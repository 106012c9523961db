"""A parameter that has a prior and no bounds. Methods need a finite range, so its ends move out when neared."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import expit, logit

from .parameters import Parameter
from .priors import KINDS

# By a prior's support: the transform to a scale that has no ends, and its inverse.
_TRANSFORMS: dict[tuple[float, float], Any] = {(0, np.inf): (np.log, np.exp), (0, 1): (logit, expit)}
_NO_TRANSFORM = (np.asarray, np.asarray)
# The furthest that an end moves past the values on a log or logit scale: about a thousandfold.
_LONGEST_TRANSFORMED_STEP = 7


def is_open(parameter: Parameter) -> bool:
    """Whether either of its ends was put in its prior's tail for lack of a bound, and so may move."""
    return any(parameter._open)


def reaching(parameter: Parameter, values: Iterable[float], margin: float = 0.0) -> Parameter:
    """The parameter with each open end moved out, if a value lies beyond it or within `margin` of the range from it."""
    if not (parameter.prior and is_open(parameter)):
        return parameter
    support = KINDS[parameter.prior.kind].support
    transform, inverse = _TRANSFORMS.get(support, _NO_TRANSFORM)
    with np.errstate(all="ignore"):
        ends = transform([parameter.lower, parameter.upper])
        seen = transform(list(values))
    ends = _finite_ends(ends)
    seen = np.where(np.isfinite(seen), seen, ends.mean())
    span = np.ptp(ends)
    step = min(span, _LONGEST_TRANSFORMED_STEP) if support in _TRANSFORMS else span

    lower, upper = ends
    lower_is_open, upper_is_open = parameter._open
    # A copy keeps its ends open, which `dataclasses.replace` would not.
    wider = copy.copy(parameter)
    if lower_is_open and seen.min() < lower + margin * span:
        new_lower = min(seen.min(), lower) - step
        object.__setattr__(wider, "lower", float(inverse(new_lower)))
    if upper_is_open and seen.max() > upper - margin * span:
        new_upper = max(seen.max(), upper) + step
        object.__setattr__(wider, "upper", float(inverse(new_upper)))
    return wider


def _finite_ends(ends: np.ndarray) -> np.ndarray:
    """An end that the transform made infinite, as log(0) is, is put two of the longest steps from the other."""
    distance = 2 * _LONGEST_TRANSFORMED_STEP
    lower, upper = ends
    return np.where(np.isfinite(ends), ends, [upper - distance, lower + distance])

"""A parameter that has a prior and no bounds. Methods need a finite range, so its ends move out when neared."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import expit, logit

from .parameters import Parameter
from .priors import KINDS

# By a prior's support: a scale on which it has no ends, and the way back.
_SCALES: dict[tuple[float, float], Any] = {(0, np.inf): (np.log, np.exp), (0, 1): (logit, expit)}
_LONGEST_BENT_STEP = 7  # a thousandfold


def is_open(parameter: Parameter) -> bool:
    return any(parameter._open)


def reaching(parameter: Parameter, values: Iterable[float], margin: float = 0.0) -> Parameter:
    """With each open end moved out, if any value lies beyond it or within this share of the range from it."""
    if not (parameter.prior and is_open(parameter)):
        return parameter
    support = KINDS[parameter.prior.kind].support
    forward, back = _SCALES.get(support, (np.asarray, np.asarray))
    with np.errstate(all="ignore"):
        ends = forward([parameter.lower, parameter.upper])
        seen = forward([*values])
    ends = np.where(np.isfinite(ends), ends, ends[::-1] + np.array([-1, 1]) * 2 * _LONGEST_BENT_STEP)  # as for log(0)
    seen = np.where(np.isfinite(seen), seen, ends.mean())
    span = np.ptp(ends)
    wider = copy.copy(parameter)
    step = min(span, _LONGEST_BENT_STEP) if support in _SCALES else span
    for name, side, end, is_ours in zip(("lower", "upper"), (-1, 1), ends, parameter._open, strict=True):
        if is_ours and (furthest := np.max(side * seen)) > side * end - margin * span:
            object.__setattr__(wider, name, float(back(side * (max(furthest, side * end) + step))))
    return wider

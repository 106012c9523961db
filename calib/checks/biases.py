"""What the likelihood has put down to the observations' own bias, which might instead be a fault of the model."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from ..problem import Problem
from ..problem.error_models.base import Bias
from ..problem.parameters import Values
from .verdicts import Check, verdict_of

_FALSE_ALARMS = 0.01  # the chance of doubting observations that have no bias, shared among the biases
_NORMAL_95 = 1.96


def bias_checks(problem: Problem, estimates: Values, standard_errors: Mapping[str, float]) -> list[Check]:
    """A check for each bias that has a standard error. Its value is the estimate, which is a log ratio."""
    biases = [bias for model in problem.likelihood.models for bias in model.biases]
    estimated = [bias for bias in biases if standard_errors.get(bias.name, 0) > 0]
    return [_bias_check(bias, estimates[bias.name], standard_errors[bias.name], len(estimated)) for bias in estimated]


def _bias_check(bias: Bias, estimate: float, standard_error: float, n_biases: int) -> Check:
    p_value = 2 * ndtr(-abs(estimate) / standard_error)
    is_clear = p_value * n_biases < _FALSE_ALARMS
    lower, upper = np.expm1(estimate + _NORMAL_95 * standard_error * np.array([-1, 1]))
    finding = (
        f"Beyond what the model explains, {bias.quantity} by {bias.of} differs by {np.expm1(estimate):+.1%} from"
        f" that by {bias.against} (95% interval {lower:+.1%} to {upper:+.1%})."
    )
    return Check("bias", bias.name, estimate, verdict_of(is_clear and bool(bias.advice)), finding, bias.advice)

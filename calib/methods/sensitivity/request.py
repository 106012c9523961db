"""The arguments of `sensitivity`, checked and with their defaults filled in."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, check_count, in_words
from ...execution.start_values import Given
from ...problem import Problem
from ...problem.outputs import Measurement
from ...sensitivity_methods.design import Analysis
from .outputs import WantedOutputs
from .windows import DriverChanges

DEFAULT_REPLICATES = 5  # of a one-at-a-time analysis of a stochastic model


class SensitivityRequest(NamedTuple):
    """What the user asked for. `sensitivity` documents each argument."""

    problem: Problem
    analysis: Analysis
    output: WantedOutputs
    words: list[str]  # the argument `parameters`: names, families, or words such as "all"
    at: Given
    span: float | None  # None means over the bounds
    samples: int
    refit: list[str] | None
    drivers: DriverChanges
    degrees: float
    candidates: Sequence[Measurement] | None


def checked_samples(samples: int | None, problem: Problem, analysis: Analysis) -> int:
    """The number of samples that was asked for, or else the method's default for this problem."""
    check_count("samples", samples)
    if samples is not None:
        return samples
    if analysis.local and problem.kind.takes_generator:
        return DEFAULT_REPLICATES
    return analysis.default_samples


def check_sizes(samples: int, span: float | None, degrees: float) -> None:
    """Refuses too few samples, and steps that are not positive and finite."""
    is_span_valid = span is None or 0 < span < np.inf
    if samples < 2 or not is_span_valid:
        raise CalibrationError("samples must be at least 2, and span a share above 0 such as 0.1.")
    if not 0 < degrees < np.inf:
        raise CalibrationError(f"degrees is {degrees}. Make it above 0: a temperature is moved both ways.")


def check_all_used(
    analysis: Analysis, step_arguments: Mapping[str, object], words: Sequence[str], candidates: object
) -> None:
    """Refuses arguments that the method would ignore. `step_arguments` are those that say how to take steps."""
    unused = []
    if analysis.uses_draws:
        unused = [name for name, argument in step_arguments.items() if argument is not None]
    if words and analysis.measures:
        unused.append("parameters")
    if candidates and not analysis.measures:
        unused.append("candidates")
    if unused:
        fix = 'Use `method="measurements"`.' if "candidates" in unused else "Leave that out, or use another method."
        raise CalibrationError(f"This method takes no {in_words(unused)}. {fix}")

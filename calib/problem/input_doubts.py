"""Errors, as a user chose them, that do not suit the data."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import Doubt, in_words
from .criteria import Criterion, Deviance, Error
from .likelihoods import Likelihood
from .objective import Prediction, relative_rows
from .parameters import Parameter, Values
from .problem import Problem

# Dividing by the observed value pulls estimates low by a factor of exp(-1.5 σ²), if the noise is log-normal.
_BIAS_EXPONENT = -1.5
_NOTABLE_BIAS = 0.1  # as a share of the estimate
_FEWEST_FOR_BIAS = 5  # observations of a quantity, to judge its noise by
_TOUCHING = 1.0001  # a value within this factor of a bound is on it


def input_doubts(aim: Criterion, values: Values, prediction: Prediction) -> list[Doubt]:
    """Every doubt of this file, for a run that found one best set of values."""
    likelihood = aim.problem.likelihood
    with np.errstate(all="ignore"):
        spreads = aim.spreads(values, prediction)
    doubts = relative_doubts(aim, prediction)
    doubts += pressed_doubts(_pressed_against_limits(likelihood, spreads))
    if isinstance(aim, Deviance):
        doubts += assumed_doubts(likelihood)
    return doubts


def _pressed_against_limits(likelihood: Likelihood, spreads: Values) -> list[tuple[Parameter, float]]:
    """Each of the likelihood's parameters whose value is on a limit, with that value."""
    usual_floors = {p.name: p.lower for p in likelihood.parameters}
    pressed = []
    for limits in likelihood.limits:
        if not limits.free or limits.name not in spreads:
            continue
        value = spreads[limits.name]
        is_inside = _TOUCHING * limits.lower < value < limits.upper / _TOUCHING
        # Below the far floor of a default spread there is only rounding, so the fit is simply exact.
        is_exact = value < usual_floors[limits.name] / _TOUCHING
        if not is_inside and not is_exact:
            pressed.append((limits, value))
    return pressed


def assumed_doubts(likelihood: Likelihood) -> list[Doubt]:
    """A warning for each spread that is held at a usual value, for lack of observations."""
    doubts = []
    for model in likelihood.models:
        for p in model.assumed:
            text = (
                f"There are too few observations of {p.label} to show how far they scatter, so {p.name} is taken as"
                f" {p.value:g}, and the intervals of what rests on them follow from that. Add observations, or hold"
                f" {p.name} fixed at what you know of their error."
            )
            doubts.append(Doubt("no-scatter", text))
    return doubts


def pressed_doubts(pressed: Iterable[tuple[Parameter, float]]) -> list[Doubt]:
    """A warning for each spread among these parameters of a likelihood, which are on a bound at these values.

    The others are mere allowances, and it does no harm if one turns out to be nil.
    """
    doubts = []
    for p, value in pressed:
        if p.role != "spread":
            continue
        is_at_lower = value * value < p.lower * p.upper  # nearer to it, on a log scale
        if is_at_lower and p.has_usual_ends[0]:
            text = (
                f"The model can meet the observations of {p.label} exactly, so they cannot show how far they scatter."
                f" For intervals on what rests on them, add observations, or hold {p.name} fixed at what you know of"
                " their error."
            )
            doubts.append(Doubt("no-scatter", text))
        else:
            side = "lower" if is_at_lower else "upper"
            bound = p.lower if is_at_lower else p.upper
            text = (
                f"{p.name} is pressed against the {side} bound that it was given, {bound:.3g}, so that bound sets the"
                " width of the intervals. Widen it or leave it out, unless it is a real limit."
            )
            doubts.append(Doubt("spread-on-bound", text))
    return doubts


def relative_doubts(aim: Criterion, prediction: Prediction) -> list[Doubt]:
    """A warning if residuals are divided by observations so noisy that this pulls the estimates notably low."""
    problem = aim.problem
    if aim.name == "symmetric-bounded":
        return []  # which divides by a set's means
    if isinstance(aim, Error):
        is_relative = relative_rows(aim.objective) & ~aim.objective.is_log & (problem.objective.weight > 0)
    else:
        is_relative = _relative_in_likelihood(problem.likelihood)
    noise = _noise_by_quantity(problem, prediction, is_relative)
    bias_factor = np.exp(_BIAS_EXPONENT * noise**2)
    noisy = noise[bias_factor < 1 - _NOTABLE_BIAS]
    if noisy.empty:
        return []

    worst = noisy.max()
    bias = -np.expm1(_BIAS_EXPONENT * worst**2)
    text = (
        f"The observations of {in_words(noisy.index)} scatter by a factor of up to {np.exp(worst):.2g}. The"
        f" relative errors that were asked for then pull estimates low, by roughly {bias:.0%}."
        f" {_advice_against_bias(aim, noisy.index)}"
    )
    return [Doubt("relative-errors", text)]


def _relative_in_likelihood(likelihood: Likelihood) -> np.ndarray:
    """Which rows the likelihood takes to have errors in proportion to the observed value."""
    is_relative = np.zeros(len(likelihood.share), bool)
    for model in likelihood.models:
        is_relative[model.rows] = (model.measure == "relative") & (model.share > 0)
    return is_relative


def _noise_by_quantity(problem: Problem, prediction: Prediction, rows: np.ndarray) -> pd.Series:
    """The standard deviation of log(predicted / observed) in these rows, for each quantity that has enough of them."""
    objective = problem.objective
    with np.errstate(all="ignore"):
        ratios = objective.compared(prediction.values) / objective.observed
        log_ratios = pd.Series(np.log(ratios))
    usable = log_ratios[rows & np.isfinite(log_ratios)]
    by_quantity = usable.groupby(problem.observations["quantity"], sort=False)
    return by_quantity.std()[by_quantity.size() >= _FEWEST_FOR_BIAS]


def _advice_against_bias(aim: Criterion, quantities: pd.Index) -> str:
    """What to change so that these quantities' residuals are no longer divided by the observed value."""
    problem = aim.problem
    if not problem.kind.has_likelihood:
        return 'Give `criterion="log-error"`.'
    choose_errors = "Choose log-normal errors, or negative-binomial ones for counts."
    if isinstance(aim, Deviance):
        return choose_errors
    their_rows = problem.observations["quantity"].isin(quantities)
    if _relative_in_likelihood(problem.likelihood)[their_rows].any():
        return f'{choose_errors} Then give `criterion="likelihood"`.'
    return 'Give `criterion="likelihood"`.'

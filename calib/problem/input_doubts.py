"""Errors, as a user chose them, that do not suit the data."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import Doubt, in_words
from .criteria import Criterion, Deviance, Error
from .likelihoods import Likelihood
from .objective import Prediction, relative_rows
from .parameters import Parameter, Values

_NOTABLE_BIAS = 0.1
_FEWEST_FOR_BIAS = 5
_TOUCHING = 1.0001


def input_doubts(aim: Criterion, values: Values, prediction: Prediction) -> list[Doubt]:
    """For a run that found one best set of values."""
    with np.errstate(all="ignore"):
        spreads = aim.spreads(values, prediction)
    limits = [p for p in aim.problem.likelihood.limits if p.free and p.name in spreads]
    pressed = [p for p in limits if not _TOUCHING * p.lower < spreads[p.name] < p.upper / _TOUCHING]
    # Below the far floor of a default spread there is only rounding, so the fit is simply exact.
    usual = {p.name: p for p in aim.problem.likelihood.parameters}
    pressed = [p for p in pressed if not spreads[p.name] < usual[p.name].lower / _TOUCHING]
    doubts = relative_doubts(aim, prediction) + pressed_doubts((p, spreads[p.name]) for p in pressed)
    return doubts + (assumed_doubts(aim.problem.likelihood) if isinstance(aim, Deviance) else [])


def assumed_doubts(likelihood: Likelihood) -> list[Doubt]:
    doubts = []
    for p in (p for model in likelihood.models for p in model.assumed):
        text = (
            f"There are too few observations of {p.label} to show how far they scatter, so {p.name} is taken as"
            f" {p.value:g}, and the intervals of what rests on them follow from that. Add observations, or hold"
            f" {p.name} fixed at what you know of their error."
        )
        doubts.append(Doubt("no-scatter", text))
    return doubts


def pressed_doubts(pressed: Iterable[tuple[Parameter, float]]) -> list[Doubt]:
    """Of a likelihood's parameters, with their values. It does no harm if a mere allowance turns out to be nil."""
    doubts = []
    for p, value in pressed:
        if p.role != "spread":
            continue
        is_at_lower = value * value < p.lower * p.upper
        if is_at_lower and p.has_usual_ends[0]:
            text = (
                f"The model can meet the observations of {p.label} exactly, so they cannot show how far they scatter."
                f" For intervals on what rests on them, add observations, or hold {p.name} fixed at what you know of"
                " their error."
            )
            doubts.append(Doubt("no-scatter", text))
        else:
            side, bound = ("lower", p.lower) if is_at_lower else ("upper", p.upper)
            text = (
                f"{p.name} is pressed against the {side} bound that it was given, {bound:.3g}, so that bound sets the"
                " width of the intervals. Widen it or leave it out, unless it is a real limit."
            )
            doubts.append(Doubt("spread-on-bound", text))
    return doubts


def relative_doubts(aim: Criterion, prediction: Prediction) -> list[Doubt]:
    """Dividing by the observed value rewards low predictions, by a factor of exp(-1.5σ²) for log-normal noise."""
    problem = aim.problem
    objective = aim.problem.objective
    in_likelihood = np.zeros(len(objective.weight), bool)
    for model in problem.likelihood.models:
        in_likelihood[model.rows] = (model.measure == "relative") & (model.share > 0)
    rows = in_likelihood
    if isinstance(aim, Error):
        rows = relative_rows(aim.objective) & ~aim.objective.is_log & (objective.weight > 0)
    with np.errstate(all="ignore"):
        logs = pd.Series(np.log(objective.compared(prediction.values) / objective.observed))
    by_quantity = logs[rows & np.isfinite(logs)].groupby(problem.observations["quantity"], sort=False)
    noise = by_quantity.std()[by_quantity.size() >= _FEWEST_FOR_BIAS]
    noisy = noise[np.exp(-1.5 * noise**2) < 1 - _NOTABLE_BIAS]
    if noisy.empty:
        return []

    advice = "Choose log-normal errors, or negative-binomial ones for counts."
    is_asked_of_likelihood = in_likelihood[problem.observations["quantity"].isin(noisy.index)].any()
    if not problem.kind.has_likelihood:
        advice = 'Give `criterion="log-error"`.'
    elif not isinstance(aim, Deviance) and not is_asked_of_likelihood:
        advice = 'Give `criterion="likelihood"`.'
    elif not isinstance(aim, Deviance):
        advice += ' Then give `criterion="likelihood"`.'
    text = (
        f"The observations of {in_words(noisy.index)} scatter by a factor of up to {np.exp(noisy.max()):.2g}. The"
        f" relative errors that were asked for then pull estimates low, by roughly"
        f" {-np.expm1(-1.5 * noisy.max() ** 2):.0%}. {advice}"
    )
    return [Doubt("relative-errors", text)]

"""What a user gave that a method did not use, or that does not suit the data."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ..errors import Doubt, as_doubt, in_words
from .criteria import Criterion, Deviance, Posterior
from .error_models.own import SubclassErrors
from .objective import Prediction, relative_rows
from .parameters import Parameter, Values, split_name
from .problem import Problem

_NOTABLE_BIAS, _FEWEST_FOR_BIAS = 0.1, 5
# A prior matters if it would take this share off a variance, or move an estimate by this share of its error.
_NOTABLE_PULL = 0.1
_BY_LIKELIHOOD = 'Fit with `criterion="likelihood"`, or sample.'


def input_doubts(aim: Criterion, values: Values, prediction: Prediction) -> list[Doubt]:
    """For a run that found one best set of values."""
    doubts, likelihood = unused_doubts(aim) + relative_doubts(aim, prediction), aim.problem.likelihood
    with np.errstate(all="ignore"):
        spreads = aim.spreads(values, prediction)
    free = [p for p in likelihood.parameters if p.free and p.name in spreads]
    pressed = [(p, spreads[p.name]) for p in free if not 1.0001 * p.lower < spreads[p.name] < p.upper / 1.0001]
    return doubts + pressed_doubts(pressed)


def pressed_doubts(pressed: Iterable[tuple[Parameter, float]]) -> list[Doubt]:
    """Of a likelihood's parameters, with their values. It does no harm if a mere allowance turns out to be nil."""
    doubts = []
    for p, value in pressed:
        side, bound = ("lower", p.lower) if value * value < p.lower * p.upper else ("upper", p.upper)
        text = f"{p.name} is pressed against a bound, its {side} one of {bound:.3g}, so the intervals have the wrong"
        doubts += [Doubt("spread-on-bound", f"{text} width. Widen its bounds.")] if p.role == "spread" else []
    return doubts


def unused_doubts(aim: Criterion) -> list[Doubt]:
    problem, likelihood = aim.problem, aim.problem.likelihood
    models, found = [model for model in likelihood.models if model.share.any()], []
    knows_sd = any(model.made_from.sd is not None or np.all(model.measure == "unknown") for model in models)
    if "sd" in problem.observations and problem.observations["sd"].notna().any() and not knows_sd:
        text = "The column sd was not used. It needs numbers above 0, normal or log-normal errors, and a model without"
        found.append(Doubt("unused-sd", f"{text} noise of its own. Name those errors, or rename the column."))
    if not isinstance(aim, Deviance):
        given = [model.made_from.given.get(p.name) for model in models for p in model.parameters]
        unused = [f"the fixed {p.name}" for p in given if p and not p.free]
        unused += ["Student's t"] if likelihood.student_df else []
        advice = "A stochastic model draws its own errors." if problem.stochastic else _BY_LIKELIHOOD
        text = f"This run went by the error and not the likelihood, so it did not use {in_words(unused)}. {advice}"
        return found + ([Doubt("unused-errors", text)] if unused else [])
    if likelihood.student_df and all(np.all(model.measure == "probability") for model in models):
        found.append(Doubt("unused-errors", "Student's t was not used for counts. Try negative-binomial errors."))
    return found + _weight_doubts(problem) + [as_doubt(text) for text in likelihood.cautions]


def _weight_doubts(problem: Problem) -> list[Doubt]:
    ratios, found = [], {}
    for model in problem.likelihood.models:
        used, weight = model.share > 0, model.made_from.weight
        ratios += (problem.objective.weight[model.rows] / weight)[used].tolist()
        mean = weight[used].mean() if used.any() else 1
        if isinstance(model, SubclassErrors) and np.any(weight != 1):
            found["unused-weights"] = (
                "Row weights are not applied to a subclass of Likelihood. See that yours uses them."
            )
        elif not any(p.role == "spread" and p.free for p in model.parameters) and not 0.5 <= mean <= 2:
            found["weight-scale"] = (
                f"With no spread to estimate, a row's weight counts as so many observations, and these average"
                f" {mean:.3g}. If they are only relative, divide them by that, or the intervals have the wrong width."
            )
    if not np.allclose(ratios, ratios[:1], atol=0):
        found["unused-weights"] = (
            "The objective's weights were not used: in a likelihood, each quantity counts by how precise it is. To make"
            " one count for more, give its rows a smaller sd, or fix its spread."
        )
    return [Doubt(code, text) for code, text in found.items()]


def relative_doubts(aim: Criterion, prediction: Prediction) -> list[Doubt]:
    """Dividing by the observed value rewards low predictions, by a factor of exp(-1.5σ²) for log-normal noise."""
    problem, objective = aim.problem, aim.problem.objective
    in_likelihood = np.zeros(len(objective.weight), bool)
    for model in problem.likelihood.models:
        in_likelihood[model.rows] = (model.measure == "relative") & (model.share > 0)
    rows = in_likelihood if isinstance(aim, Deviance) else relative_rows(objective) & (objective.weight > 0)
    with np.errstate(all="ignore"):
        logs = pd.Series(np.log(objective.compared(prediction.values) / objective.observed))
    by_quantity = logs[rows & np.isfinite(logs)].groupby(problem.observations["quantity"], sort=False)
    noise = by_quantity.std()[by_quantity.size() >= _FEWEST_FOR_BIAS]
    if (noisy := noise[np.exp(-1.5 * noise**2) < 1 - _NOTABLE_BIAS]).empty:
        return []
    advice = "Choose log-normal errors, or negative-binomial ones for counts."
    if problem.stochastic:
        advice = "Compare them as a log_ratio."
    elif not in_likelihood[problem.observations["quantity"].isin(noisy.index)].any():
        advice = f"The likelihood's errors, such as log-normal ones, do not. {_BY_LIKELIHOOD}"
    text = (
        f"The observations of {in_words(noisy.index)} scatter by a factor of up to {np.exp(noisy.max()):.2g}. Relative"
        f" errors then pull estimates low, by roughly {-np.expm1(-1.5 * noisy.max() ** 2):.0%}. {advice}"
    )
    return [Doubt("relative-errors", text)]


def prior_pull(p: Parameter, value: float, error: float) -> tuple[float, float]:
    """The share of a variance that its prior would take off, and its pull in standard errors, if all were normal."""
    assert p.prior is not None
    if not np.isfinite(error):
        return 1.0, 0.0
    low, middle, high = p.prior.quantile(np.array([0.16, 0.5, 0.84]), p.lower, p.upper)
    share = 1 / (1 + ((high - low) / 2 / (error := max(error, 1e-100))) ** 2)
    return share, share * (middle - value) / error


def prior_doubts(aim: Criterion, values: Values, errors: Mapping[str, float]) -> list[Doubt]:
    """For a method that uses no priors. `errors` are standard errors, which are NaN if the data give none."""
    if isinstance(aim, Posterior):
        return []
    problem = aim.problem
    names = [p.name for p in problem.likelihood.parameters if p.free and p.prior and p.prior.arguments]
    for p in problem.space.free:
        if p.prior and p.prior.arguments and p.name in errors:
            share, shift = prior_pull(p, values[p.name], errors[p.name])
            names += [] if max(share, abs(shift)) < _NOTABLE_PULL else [p.name]
    families = in_words(dict.fromkeys(split_name(name)[0] for name in names))
    text = f"This run used no priors. A prior on {families} could change its result. To use priors, sample"
    text += "." if problem.stochastic else ', or fit with `criterion="posterior"`.'
    return [Doubt("unused-priors", text)] if names else []

"""Which criterion a method goes by: the one that uses all that it was given."""

from typing import Literal

import numpy as np

from ...errors import CalibrationError, check_choice, in_words
from ..exact import Exact
from ..problem import Problem
from .base import Criterion, is_random
from .deviance import Deviance, Posterior, deviance_of
from .error import Error, LogError

CriterionName = Literal["error", "log-error", "likelihood", "posterior"]
CRITERIA: dict[str, type[Criterion]] = {kind.name: kind for kind in (Error, LogError, Deviance, Posterior)}


def check_estimable(problem: Problem) -> None:
    if problem.observations.empty:
        raise CalibrationError("There are no observations to compare the model with. Add some, or use simulate.")
    if not problem.space.names:
        raise CalibrationError("No parameter is free. Give at least one a lower and an upper bound.")


def exact_of(problem: Problem) -> Exact | None:
    """It lapses if one of its parameters is held, or an observation is left out."""
    exact = problem.exact
    is_whole = exact and set(exact.names) <= set(problem.space.names) and np.all(problem.objective.weight > 0)
    return exact if is_whole else None


def given_priors(problem: Problem) -> list[str]:
    """The families of parameters whose priors say more than their bounds."""
    parameters = [*problem.space, *problem.error_parameters]
    return list(dict.fromkeys(p.family for p in parameters if p.has_informative_prior))


def unused_by(problem: Problem, name: str) -> list[str]:
    """What the problem was given that this criterion would leave out, in words."""
    priors = given_priors(problem)
    unused = [f"the prior on {in_words(priors)}"] if priors and name != "posterior" else []
    if name in ("likelihood", "posterior"):
        return unused
    for model in (model for model in problem.likelihood.models if model.share.any()):
        unused += model.choices()
        sd = model.made_from.sd
        if sd is not None and not np.array_equal(sd, problem.objective.scale[model.rows]):
            unused.append("the column sd")
    return list(dict.fromkeys(unused))


def criterion_of(problem: Problem, name: str | None = None) -> Criterion:
    """The one that is named, or else one that uses all that the problem was given."""
    check_estimable(problem)
    asked_for = name or problem.structure.criterion
    if problem.structure.criterion_question and not asked_for:
        raise CalibrationError(problem.structure.criterion_question)
    chosen = asked_for or _usual_criterion(problem)
    check_choice("criterion", chosen, CRITERIA)
    needs_likelihood = issubclass(CRITERIA[chosen], Deviance)
    if not problem.kind.has_likelihood and (needs_likelihood or is_random(problem)):
        raise CalibrationError("That needs a likelihood, which a stochastic model lacks. Sample it by ABC.")
    if is_random(problem) and not needs_likelihood:
        raise CalibrationError(f"Random parameters have no least error. {_how_to_use_all(problem)}.")
    unused = [] if name else unused_by(problem, chosen)
    if unused and not problem.kind.has_likelihood:
        raise CalibrationError(
            f"A stochastic model has no likelihood, so a fit cannot use {in_words(unused)}. Sample it by ABC, which"
            f' can. Or give `criterion="{chosen}"` to fit without.'
        )
    if unused:
        raise CalibrationError(
            f"This study goes by the {chosen}, which cannot use {in_words(unused)}. {_how_to_use_all(problem)}. Or give"
            f' `criterion="{chosen}"` to go without.'
        )
    return deviance_of(problem) if chosen == "likelihood" else CRITERIA[chosen](problem)


def _usual_criterion(problem: Problem) -> str:
    if not problem.kind.has_likelihood:
        return "log-error" if problem.likelihood.is_assumed.any() else "error"
    return "posterior" if given_priors(problem) else "likelihood"


def _how_to_use_all(problem: Problem) -> str:
    usual = _usual_criterion(problem)
    return f'Put criterion = "{usual}" in the study' if problem.structure.criterion else f'Use `criterion="{usual}"`'

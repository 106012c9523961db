"""Which criterion a method goes by: the one that uses all that it was given."""

from typing import Literal

import numpy as np

from ...errors import CalibrationError, check_choice, in_words
from ..exact import Exact
from ..problem import Problem
from .base import Criterion, is_random
from .deviance import Deviance, deviance_of
from .error import Error, LogError
from .posterior import Posterior
from .symmetric_bounded import SymmetricBounded

CriterionName = Literal["error", "log-error", "likelihood", "posterior", "symmetric-bounded"]
CRITERIA: dict[str, type[Criterion]] = {
    kind.name: kind for kind in (Error, LogError, Deviance, Posterior, SymmetricBounded)
}


def check_estimable(problem: Problem) -> None:
    """Refuse a problem that has no observations, or nothing to fit."""
    if problem.observations.empty:
        raise CalibrationError("There are no observations to compare the model with. Add some, or use simulate.")
    if not problem.space.names:
        raise CalibrationError("No parameter is free. Give at least one a lower and an upper bound.")


def exact_of(problem: Problem) -> Exact | None:
    """The problem's exact solver, if any. It lapses if one of its parameters is held, or an observation is left out."""
    exact = problem.exact
    if not exact:
        return None
    are_all_free = set(exact.names) <= set(problem.space.names)
    are_all_used = np.all(problem.objective.weight > 0)
    return exact if are_all_free and are_all_used else None


def given_priors(problem: Problem) -> list[str]:
    """The families of parameters whose priors say more than their bounds."""
    parameters = [*problem.space, *problem.error_parameters]
    families = [p.family for p in parameters if p.has_informative_prior]
    return list(dict.fromkeys(families))


def unused_by(problem: Problem, name: str) -> list[str]:
    """What the problem was given that this criterion would leave out, in words."""
    if name == SymmetricBounded.name and problem.structure.loss_sets:
        return list(problem.structure.loss_sets.unused)
    priors = given_priors(problem)
    unused = []
    if priors and name != "posterior":
        unused.append(f"the prior on {in_words(priors)}")
    if name in ("likelihood", "posterior"):
        return unused
    for model in problem.likelihood.models:
        if not model.share.any():
            continue
        unused += model.choices()
        sd = model.made_from.sd
        if sd is not None and not np.array_equal(sd, problem.objective.scale[model.rows]):
            unused.append("the column sd")
    return list(dict.fromkeys(unused))


def criterion_of(problem: Problem, name: str | None = None) -> Criterion:
    """The criterion that is named, or else the study's, or else one that uses all that the problem was given."""
    check_estimable(problem)
    asked_for = name or problem.structure.criterion
    if problem.structure.criterion_question and not asked_for:
        raise CalibrationError(problem.structure.criterion_question)
    chosen = asked_for or _usual_criterion(problem)
    check_choice("criterion", chosen, CRITERIA)
    _check_possible(problem, chosen)
    if not name:
        _check_uses_all(problem, chosen)
    if chosen == "likelihood":
        return deviance_of(problem)
    return CRITERIA[chosen](problem)


def _check_possible(problem: Problem, name: str) -> None:
    """Refuse a criterion that this kind of problem cannot have."""
    needs_likelihood = issubclass(CRITERIA[name], Deviance)
    if not problem.kind.has_likelihood and (needs_likelihood or is_random(problem)):
        raise CalibrationError("That needs a likelihood, which a stochastic model lacks. Sample it by ABC.")
    if is_random(problem) and not needs_likelihood:
        raise CalibrationError(f"Random parameters have no least error. {_how_to_use_all(problem)}.")


def _check_uses_all(problem: Problem, name: str) -> None:
    """Refuse a criterion that would silently leave out something that the problem was given."""
    unused = unused_by(problem, name)
    if not unused:
        return
    if not problem.kind.has_likelihood:
        raise CalibrationError(
            f"A stochastic model has no likelihood, so a fit cannot use {in_words(unused)}. Sample it by ABC, which"
            f' can. Or give `criterion="{name}"` to fit without.'
        )
    raise CalibrationError(
        f"This study goes by the {name}, which cannot use {in_words(unused)}. {_how_to_use_all(problem)}. Or give"
        f' `criterion="{name}"` to go without.'
    )


def _usual_criterion(problem: Problem) -> str:
    """The name of the criterion that uses the most of what the problem was given."""
    if not problem.kind.has_likelihood:
        return "log-error" if problem.likelihood.is_assumed.any() else "error"
    return "posterior" if given_priors(problem) else "likelihood"


def _how_to_use_all(problem: Problem) -> str:
    """Advice on asking for the usual criterion: in the study if that names another, or else in the call."""
    usual = _usual_criterion(problem)
    if problem.structure.criterion:
        return f'Put criterion = "{usual}" in the study'
    return f'Use `criterion="{usual}"`'

"""What an analysis varies, and what it fits again.

A fit has made up for its constants, so by default it is made again when one of them changes. A change in a driver is
by default a what-if, with the fit held. The user's `refit` overrides both.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, in_words
from ...execution.start_values import Given, is_fitted, is_of_these_data, is_posterior
from ...problem import Problem
from ...problem.criteria import check_estimable, exact_of
from .ranges import SWEEPING_WORDS, names_by_word, names_meant_by
from .request import SensitivityRequest

HOLD = "none"  # as a word of `refit`


class SensitivityPlan(NamedTuple):
    """The parameters that are varied, and those that are fitted again at each step."""

    varied: list[str]
    refitted: list[str]
    only_for_constants: bool = False  # only a constant's step is refitted. A fitted parameter's holds the others


def plan_of(request: SensitivityRequest) -> SensitivityPlan:
    """The plan that the user asked for with `refit`, or else the default one."""
    plan = _default_plan(request) if request.refit is None else _asked_plan(request, request.refit)
    at = request.at
    varies_sampled = is_posterior(at) and any(name in at.tables["draws"] for name in plan.varied)
    if varies_sampled and not request.analysis.local:
        raise CalibrationError(
            "This method varies parameters independently, and a posterior's are correlated. For the posterior's own"
            ' shares of the variance, use `method="posterior"`. To vary them over ranges of your own, give a fit.'
        )
    return plan


def parts_of(plan: SensitivityPlan, problem: Problem, immovable: Sequence[str]) -> list[SensitivityPlan]:
    """The plan, split so that in each part either every step is refitted or none is."""
    if not plan.only_for_constants:
        return [plan]
    movable = [name for name in plan.varied if name not in immovable]
    constants = constants_among(movable, problem)
    fitted = [name for name in movable if name not in constants]
    parts = []
    if fitted:
        parts.append(SensitivityPlan(fitted, refitted=[]))
    if constants:
        parts.append(SensitivityPlan(constants, plan.refitted))
    return parts or [plan]


def constants_among(names: Sequence[str], problem: Problem) -> list[str]:
    """Those of `names` that a fit takes as given. A problem that cannot be fitted has none."""
    fitted = _fitted_names(problem)
    if not fitted or problem.observations.empty:
        return []
    return [name for name in names if name in problem.space and name not in fitted]


def _fitted_names(problem: Problem) -> list[str]:
    """The parameters that a fit estimates. An exact fit solves for its own, and takes any other free ones as given."""
    exact = exact_of(problem)
    return list(exact.names if exact else problem.space.names)


def _default_plan(request: SensitivityRequest) -> SensitivityPlan:
    """The plan when `refit` is not given. It refuses cases in which either choice could mislead."""
    problem = request.problem
    varied = _default_varied(request)
    if not _is_a_fit(problem, request.at):
        return SensitivityPlan(varied, refitted=[])
    constants = constants_among(varied, problem)
    if request.drivers.changes and (constants or problem.structure.answer):
        raise CalibrationError(
            "Say what a change in a driver means here, since even the sign of its effect can differ. If the record of"
            " it may be wrong, use `refit=fitted`. To ask what would have happened otherwise, use `refit=none`."
        )
    if not constants:
        return SensitivityPlan(varied, refitted=[])
    _check_repeatable(problem, request.at, constants[0])
    if len(constants) < len(varied) and not request.analysis.local:
        raise CalibrationError(
            f"A change in a constant such as {constants[0]} calls for a refit, but this method would move the fitted"
            " parameters at the same time. Vary only constants, or hold the fit with `refit=none`."
        )
    return SensitivityPlan(varied, _fitted_names(problem), only_for_constants=True)


def _default_varied(request: SensitivityRequest) -> list[str]:
    """The parameters to vary when `refit` is not given. With drivers, only those that the user named."""
    problem = request.problem
    if request.words or request.drivers.changes:
        return names_meant_by(problem, request.words)
    if request.analysis.local:
        return names_by_word(problem)["all"]
    searched = names_by_word(problem)["searched"]
    return constants_among(searched, problem) or searched  # an exact fit may have constants with ranges


def _is_a_fit(problem: Problem, at: Given) -> bool:
    """Whether the values `at` were fitted to the observations.

    A problem that is met exactly needs no run for that, unless it is given values that do not meet it.
    """
    exact = exact_of(problem)
    if not exact:
        return is_fitted(at)
    if not isinstance(at, Mapping) or not any(name in at for name in exact.names):
        return True
    values = problem.values(at)
    observed = problem.observations["observed"].to_numpy(float)
    solved = exact(values, observed, problem.space)
    given = [values[name] for name in solved]
    return bool(np.allclose(given, list(solved.values())))


def _check_repeatable(problem: Problem, at: Given, constant: str) -> None:
    """Refuses a fit that cannot be made again here as it was made. The message gives `constant` as an example."""
    if not is_fitted(at) or exact_of(problem):
        return
    if at.record.get("part_of_joint"):
        cause = "that run was fitted to other studies too. Give the joint study in place of this one. Or"
    elif not is_of_these_data(problem, at):
        cause = "that run was fitted to other observations. Give a fit of these. Or"
    elif not problem.kind.has_likelihood and is_posterior(at):
        cause = "a posterior of a model with noise of its own has no best fit to follow. So"
    else:
        return
    raise CalibrationError(
        f"A change in a constant such as {constant} calls for a refit, but {cause} use `refit=fitted` to fit these"
        " observations at each step, or `refit=none` to hold the values."
    )


def _asked_plan(request: SensitivityRequest, refit: Sequence[str]) -> SensitivityPlan:
    """The plan for the user's words of `refit`. What is refitted is not varied."""
    problem = request.problem
    varied_by_name = names_meant_by(problem, _without_sweeping(request.words))
    refit_words = [word for word in refit if word != HOLD]
    refitted = _names_to_refit(problem, refit_words, varied_by_name)

    def not_refitted(names: Sequence[str]) -> list[str]:
        return [name for name in names if name not in refitted]

    if request.words or request.drivers.changes:
        varied = not_refitted(names_meant_by(problem, request.words))
        return SensitivityPlan(varied, refitted)
    by_word = names_by_word(problem)
    varied = not_refitted(by_word["all" if request.analysis.local else "searched"])
    if refitted and not varied:
        varied = not_refitted(by_word["constants"])
    return SensitivityPlan(varied, refitted)


def _without_sweeping(words: Sequence[str]) -> list[str]:
    return [word for word in words if word not in SWEEPING_WORDS]


def _names_to_refit(problem: Problem, words: Sequence[str], varied: Sequence[str]) -> list[str]:
    """The free parameters that the `words` of `refit` ask for. A word for many leaves out what is `varied`."""
    if not words:
        return []
    check_estimable(problem)
    names = names_meant_by(problem, _without_sweeping(words))
    clashing = [name for name in names if name in varied and name in words]
    if clashing:
        raise CalibrationError(f"{in_words(clashing)} cannot be both varied and refitted. Choose one.")

    sweeping = [word for word in words if word in SWEEPING_WORDS]
    if sweeping and exact_of(problem):
        names += _fitted_names(problem)
    elif sweeping:
        names += names_meant_by(problem, sweeping)
    # A random parameter brings its groups and their standard deviation.
    for family in problem.families:
        if family.random and (family.name in names or "fitted" in words):
            names += [family.sd, *family.names]

    free = [name for name in dict.fromkeys(names) if problem.space[name].free and name not in varied]
    if not free:
        raise CalibrationError(f"There is nothing to refit in {in_words(words)}. Name a fitted parameter.")
    held = [word for word in words if word in problem.space and word not in free]
    if held:
        raise CalibrationError(f"{in_words(held)} is held, so it cannot be refitted. Give it bounds.")
    return free

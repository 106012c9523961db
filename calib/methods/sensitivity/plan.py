"""What an analysis varies, and what it fits again."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, in_words
from ...execution.start_values import Given, is_fitted, is_of_these_data, is_posterior
from ...problem import Problem
from ...problem.criteria import check_estimable, exact_of
from ...sensitivity_methods.design import Analysis
from .ranges import SWEEPING, chosen, usual_groups

HOLD = "none"


class Plan(NamedTuple):
    varied: list[str]
    refitted: list[str]
    only_for_constants: bool = False  # a fitted parameter is then varied with the others held


def plan_of(
    problem: Problem, at: Given, analysis: Analysis, words: Sequence[str], refit: Sequence[str] | None, of_drivers: bool
) -> Plan:
    """`words` and `refit` are as the user gave them."""
    if refit is None:
        plan = _usual_plan(problem, at, analysis, words, of_drivers)
    else:
        plan = _asked_plan(problem, analysis, words, refit, of_drivers)
    if is_posterior(at) and not analysis.local and any(name in at.tables["draws"] for name in plan.varied):
        raise CalibrationError(
            "This method varies parameters independently, and a posterior's are correlated. For the posterior's own"
            ' shares of the variance, use `method="posterior"`. To vary them over ranges of your own, give a fit.'
        )
    return plan


def parts_of(plan: Plan, problem: Problem, cramped: Sequence[str]) -> list[Plan]:
    """In each, either every step is refitted or none is."""
    if not plan.only_for_constants:
        return [plan]
    movable = [name for name in plan.varied if name not in cramped]
    constants = constants_among(movable, problem)
    parts = [Plan([name for name in movable if name not in constants], []), Plan(constants, plan.refitted)]
    return [part for part in parts if part.varied] or [plan]


def constants_among(names: Sequence[str], problem: Problem) -> list[str]:
    """Those that a fit takes as given."""
    fitted = _fitted_names(problem)
    if not fitted or problem.observations.empty:
        return []
    return [name for name in names if name in problem.space and name not in fitted]


def _fitted_names(problem: Problem) -> list[str]:
    exact = exact_of(problem)
    return list(exact.names if exact else problem.space.names)


def _usual_plan(problem: Problem, at: Given, analysis: Analysis, words: Sequence[str], of_drivers: bool) -> Plan:
    """A fit has made up for its constants, so it is made again when one changes. A driver's change is a what-if."""
    if words or of_drivers:
        varied = chosen(problem, words)
    elif analysis.local:
        varied = usual_groups(problem)["all"]
    else:
        searched = usual_groups(problem)["searched"]
        varied = constants_among(searched, problem) or searched  # an exact fit may have constants with ranges
    if not _is_a_fit(problem, at):
        return Plan(varied, [])
    constants = constants_among(varied, problem)
    if of_drivers and (constants or problem.structure.answer):
        raise CalibrationError(
            "Say what a change in a driver means here, since even the sign of its effect can differ. If the record of"
            " it may be wrong, use `refit=fitted`. To ask what would have happened otherwise, use `refit=none`."
        )
    if not constants:
        return Plan(varied, [])
    _check_repeatable(problem, at, constants[0])
    if len(constants) < len(varied) and not analysis.local:
        raise CalibrationError(
            f"A change in a constant such as {constants[0]} calls for a refit, but this method would move the fitted"
            " parameters at the same time. Vary only constants, or hold the fit with `refit=none`."
        )
    return Plan(varied, _fitted_names(problem), only_for_constants=True)


def _is_a_fit(problem: Problem, at: Given) -> bool:
    """A problem that is met exactly needs no run to be one, unless it is given values that do not meet it."""
    exact = exact_of(problem)
    if not exact:
        return is_fitted(at)
    if not isinstance(at, Mapping) or not any(name in at for name in exact.names):
        return True
    values = problem.values(at)
    solved = exact(values, problem.observations["observed"].to_numpy(float), problem.space)
    return bool(np.allclose([values[name] for name in solved], list(solved.values())))


def _check_repeatable(problem: Problem, at: Given, constant: str) -> None:
    """Whether the fit that was given can be made again here, as it was made."""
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


def _asked_plan(
    problem: Problem, analysis: Analysis, words: Sequence[str], refit: Sequence[str], of_drivers: bool
) -> Plan:
    named = chosen(problem, [word for word in words if word not in SWEEPING])
    refitted = _to_refit(problem, [word for word in refit if word != HOLD], named)

    def not_refitted(names: Sequence[str]) -> list[str]:
        return [name for name in names if name not in refitted]

    if words or of_drivers:
        return Plan(not_refitted(chosen(problem, words)), refitted)
    groups = usual_groups(problem)
    varied = not_refitted(groups["all" if analysis.local else "searched"])
    if refitted and not varied:
        varied = not_refitted(groups["constants"])
    return Plan(varied, refitted)


def _to_refit(problem: Problem, words: Sequence[str], varied: Sequence[str]) -> list[str]:
    """A random parameter brings its groups and their spread. A word for many leaves out what is `varied`."""
    if not words:
        return []
    check_estimable(problem)
    names = chosen(problem, [word for word in words if word not in SWEEPING])
    clash = [name for name in names if name in varied and name in words]
    if clash:
        raise CalibrationError(f"{in_words(clash)} cannot be both varied and refitted. Choose one.")
    sweeping = [word for word in words if word in SWEEPING]
    if sweeping:
        names += _fitted_names(problem) if exact_of(problem) else chosen(problem, sweeping)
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

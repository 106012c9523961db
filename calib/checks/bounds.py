"""Estimates and intervals that a bound has set, and not the data."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ..problem import Problem
from ..problem.families import reaches_nil
from ..problem.parameters import Parameter, ParameterSpace
from ..problem.priors import KINDS
from .verdicts import Check, some_of, verdict_of

Side = Literal["lower", "upper"]
SIDES: tuple[Side, Side] = ("lower", "upper")
Pressed = list[tuple[Parameter, Side]]  # the bounds that an estimate or an interval presses against

# A posterior's density at an end is taken from the draws within so many standard deviations of it.
_EDGE = 0.25
_PILED_DENSITY = 0.12  # a normal posterior has this where a bound cuts it 1.7 standard deviations from its centre
_LOPSIDED = 3  # times the density at the other bound. A posterior that is as dense at both is merely undetermined
# A model states a limit that may itself be reached, such as 0, as a number just beyond it.
_ROUNDING = 1e-8
_NIL = 1e-299


def pressed_in_fit(space: ParameterSpace, estimates: pd.DataFrame) -> Pressed:
    """The bounds that an estimate lies on, or that its interval reaches."""
    pressed = []
    for row in estimates.to_dict("records"):
        for side in SIDES:
            if row["on_bound"] == side or np.isclose(row[f"ci_{side}"], row[side], rtol=1e-9, atol=0):
                pressed.append((space[row["name"]], side))
    return pressed


def pressed_in_profiles(space: ParameterSpace, intervals: pd.DataFrame) -> Pressed:
    """The bounds that end a profile's interval, unless it runs from one bound to the other."""
    pressed = []
    for row in intervals.to_dict("records"):
        sides = [side for side in SIDES if row[f"{side}_set_by"] == "bound"]
        if len(sides) == 1:
            pressed.append((space[row["name"]], sides[0]))
    return pressed


def pressed_in_posterior(space: ParameterSpace, draws: pd.DataFrame, prior: pd.DataFrame) -> Pressed:
    """The bounds at which the data pile the draws up. `prior` has evenly spaced quantiles."""
    pressed = []
    for p in space.free:
        if p.name in draws:
            for side in _piled_sides(p, draws[p.name].to_numpy(), prior[p.name].to_numpy()):
                pressed.append((p, side))
    return pressed


def _piled_sides(p: Parameter, draws: np.ndarray, prior_quantiles: np.ndarray) -> list[Side]:
    """The sides on which one parameter's draws reach the bound, and are far denser than on the other."""
    knots = np.array([p.lower, *np.clip(prior_quantiles, p.lower, p.upper), p.upper])
    if p.log:
        knots = np.log(knots)
        draws = np.log(draws)

    # On the scale of its own quantiles the prior is flat, so only the data can pile the draws up.
    n_quantiles = len(prior_quantiles)
    probabilities = (np.arange(n_quantiles) + 0.5) / n_quantiles
    shares = np.interp(draws, knots, [0, *probabilities, 1])
    lower_pile = _edge_density(shares, shares.std())
    upper_pile = _edge_density(1 - shares, shares.std())

    # A prior that has died away before the bound is what holds the draws, and not the bound.
    lower_density = _edge_density(np.abs(draws - knots[0]), draws.std())
    upper_density = _edge_density(np.abs(draws - knots[-1]), draws.std())

    sides: list[Side] = []
    if lower_density > _PILED_DENSITY and lower_pile > _LOPSIDED * upper_pile:
        sides.append("lower")
    if upper_density > _PILED_DENSITY and upper_pile > _LOPSIDED * lower_pile:
        sides.append("upper")
    return sides


def _edge_density(distances: np.ndarray, deviation: float) -> float:
    """The density at an end, per standard deviation, of draws that lie at these distances from it."""
    return np.mean(distances < _EDGE * deviation) / _EDGE


def limits_of(problem: Problem, p: Parameter) -> tuple[float, float]:
    """The ends that a parameter's model and its prior let no bound pass."""
    parts = [member.problem for member in problem.members] or [problem]
    unlimited = (-math.inf, math.inf)
    ranges = [part.structure.offers.limits.get(p.family, unlimited) for part in parts]
    if p.prior:
        ranges.append(KINDS[p.prior.kind].support)
    floors, ceilings = zip(*ranges, strict=True)
    return max(floors), min(ceilings)


def is_limit(problem: Problem, p: Parameter, side: Side) -> bool:
    """Whether that bound is already as far out as `limits_of` allows."""
    limit = limits_of(problem, p)[SIDES.index(side)]
    return math.isclose(getattr(p, side), limit, rel_tol=_ROUNDING, abs_tol=_NIL)


def widenable(problem: Problem, pressed: Iterable[tuple[Parameter, Side]]) -> Pressed:
    """Those of the bounds that the user set and could widen."""
    bounds = []
    for p, side in pressed:
        is_in_priors_tail = p._open[SIDES.index(side)]  # where we put it, as the prior was given no bound
        stands_for_nil = side == "lower" and reaches_nil(p)  # as a group_sd's does
        if not (is_limit(problem, p, side) or is_in_priors_tail or stands_for_nil):
            bounds.append((p, side))
    return bounds


def under_parameters(problem: Problem) -> str:
    """Where a parameter is set, to end a sentence."""
    if problem.members:
        file = problem.members[0].problem.structure.offers.file
        if file:
            return f" under [parameters] in the {file} of each study that has it"
        return " in each problem that has it"
    file = problem.structure.offers.file
    return f" under [parameters] in {file}" if file else ""


def bound_checks(problem: Problem, pressed: Sequence[tuple[Parameter, Side]]) -> list[Check]:
    """One check, whose value is the number of bounds that matter. An interval is right to end at a limit."""
    pressed = widenable(problem, pressed)
    if pressed:
        named = [f"{p.name} ({side} bound {getattr(p, side):.4g})" for p, side in pressed]
        finding = f"A bound, and not the data, sets the estimate or an end of the interval for {some_of(named, 8)}."
    else:
        finding = "No estimate or interval is pressed against a bound that could be wider."
    advice = (
        f"Widen it{under_parameters(problem)}, and see what changes. If you know that the value cannot lie beyond it,"
        " say so when you quote the result."
    )
    names = dict.fromkeys(p.name for p, _ in pressed)
    about = ", ".join(names) or "all parameters"
    return [Check("bounds", about, len(pressed), verdict_of(bool(pressed)), finding, advice, "consistency")]


def limit_checks(problem: Problem, estimates: pd.DataFrame) -> list[Check]:
    """One check if a fit has ended on a limit, and otherwise none. Its value is the number of such estimates."""
    on_limits = {}
    for name, side in zip(estimates["name"], estimates["on_bound"], strict=True):
        if side in SIDES and is_limit(problem, problem.space[name], side):
            on_limits[name] = getattr(problem.space[name], side)
    if not on_limits:
        return []
    named = [f"{name} ({limit:.4g})" for name, limit in on_limits.items()]
    finding = (
        f"The estimate is at the limit of what is possible, and so has no standard error, for {some_of(named, 8)}."
    )
    advice = (
        "Check the observations that bear on it. If they are sound, take its interval from `sample`, or hold it by"
        f" giving it a value and making it fixed{under_parameters(problem)}."
    )
    return [Check("at-limit", ", ".join(on_limits), len(on_limits), "doubt", finding, advice, "consistency")]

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
Pressed = list[tuple[Parameter, Side]]
# In standard deviations: a normal posterior has this density where a bound 1.7 of them from its centre cuts it.
_EDGE = 0.25
_PILED_DENSITY = 0.12
_LOPSIDED = 3  # times the density at the other bound. A posterior that is as dense at both is merely undetermined
# A model states a limit that may itself be reached, such as 0, as a number just beyond it.
_ROUNDING = 1e-8
_NIL = 1e-299


def pressed_in_fit(space: ParameterSpace, estimates: pd.DataFrame) -> Pressed:
    """On a bound, or with an interval that reaches one."""
    return [
        (space[row["name"]], side)
        for row in estimates.to_dict("records")
        for side in SIDES
        if row["on_bound"] == side or np.isclose(row[f"ci_{side}"], row[side], rtol=1e-9, atol=0)
    ]


def pressed_in_profiles(space: ParameterSpace, intervals: pd.DataFrame) -> Pressed:
    """Open on one side only."""
    return [
        (space[row["name"]], side)
        for row in intervals.to_dict("records")
        for side, other in (SIDES, SIDES[::-1])
        if row[f"{side}_set_by"] == "bound" and row[f"{other}_set_by"] != "bound"
    ]


def pressed_in_posterior(space: ParameterSpace, draws: pd.DataFrame, prior: pd.DataFrame) -> Pressed:
    """`prior` has evenly spaced quantiles. On their scale the prior is flat, so only the data can pile the draws up."""
    pressed: Pressed = []
    for p in (p for p in space.free if p.name in draws):
        scale = np.log if p.log else np.asarray
        knots = scale(np.array([p.lower, *np.clip(prior[p.name], p.lower, p.upper), p.upper]))
        shares = np.interp(scale(draws[p.name]), knots, [0, *(np.arange(len(prior)) + 0.5) / len(prior), 1])
        piles = [np.mean(gap < _EDGE * shares.std()) / _EDGE for gap in (shares, 1 - shares)]
        # A prior that has died away before the bound is what holds the draws, and not the bound.
        scaled_draws = scale(draws[p.name].to_numpy())
        reaches = [np.mean(np.abs(scaled_draws - end) < _EDGE * scaled_draws.std()) / _EDGE for end in knots[[0, -1]]]
        each = zip(SIDES, piles, piles[::-1], reaches, strict=True)
        pressed += [
            (p, side) for side, pile, other, reach in each if reach > _PILED_DENSITY and pile > _LOPSIDED * other
        ]
    return pressed


def limits_of(problem: Problem, p: Parameter) -> tuple[float, float]:
    """The ends that its model and its prior let no bound pass."""
    problems = [member.problem for member in problem.members] or [problem]
    ranges = [part.structure.offers.limits.get(p.family, (-math.inf, math.inf)) for part in problems]
    if p.prior:
        ranges.append(KINDS[p.prior.kind].support)
    return max(floor for floor, _ in ranges), min(ceiling for _, ceiling in ranges)


def is_limit(problem: Problem, p: Parameter, side: Side) -> bool:
    limit = limits_of(problem, p)[SIDES.index(side)]
    return math.isclose(getattr(p, side), limit, rel_tol=_ROUNDING, abs_tol=_NIL)


def widenable(problem: Problem, pressed: Iterable[tuple[Parameter, Side]]) -> Pressed:
    """Not a limit, nor an end of ours: one that a prior was not given, or that stands for a group_sd of 0."""
    return [
        (p, side)
        for p, side in pressed
        if not (is_limit(problem, p, side) or p._open[SIDES.index(side)] or (side == "lower" and reaches_nil(p)))
    ]


def under_parameters(problem: Problem) -> str:
    """Where a parameter is set, to end a sentence."""
    if problem.members:
        file = problem.members[0].problem.structure.offers.file
        return (
            f" under [parameters] in the {file} of each study that has it" if file else " in each problem that has it"
        )
    file = problem.structure.offers.file
    return f" under [parameters] in {file}" if file else ""


def bound_checks(problem: Problem, pressed: Sequence[tuple[Parameter, Side]]) -> list[Check]:
    """The value is the number of bounds that matter. An interval that ends at a limit is right to end there."""
    pressed = widenable(problem, pressed)
    named = [f"{p.name} ({side} bound {getattr(p, side):.4g})" for p, side in pressed]
    finding = "No estimate or interval is pressed against a bound that could be wider."
    if pressed:
        finding = f"A bound, and not the data, sets the estimate or an end of the interval for {some_of(named, 8)}."
    advice = (
        f"Widen it{under_parameters(problem)}, and see what changes. If you know that the value cannot lie beyond it,"
        " say so when you quote the result."
    )
    about = ", ".join(dict.fromkeys(p.name for p, _ in pressed)) or "all parameters"
    return [Check("bounds", about, len(pressed), verdict_of(pressed), finding, advice, "consistency")]


def limit_checks(problem: Problem, estimates: pd.DataFrame) -> list[Check]:
    """Only where a fit has ended on a limit. The value is the number of such estimates."""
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

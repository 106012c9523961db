"""Estimates and intervals that a bound has set, and not the data."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ..problem.families import reaches_nil
from ..problem.parameters import Parameter, ParameterSpace
from .verdicts import Check, some_of, verdict_of

Side = Literal["lower", "upper"]
SIDES: tuple[Side, Side] = ("lower", "upper")
Pressed = list[tuple[Parameter, Side]]
# In standard deviations: a normal posterior has this density where a bound 1.7 of them from its centre cuts it.
_EDGE, _PILED_DENSITY = 0.25, 0.12
_LOPSIDED = 3  # times the density at the other bound. A posterior that is as dense at both is merely undetermined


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
        own = scale(draws[p.name].to_numpy())
        reaches = [np.mean(np.abs(own - end) < _EDGE * own.std()) / _EDGE for end in knots[[0, -1]]]
        each = zip(SIDES, piles, piles[::-1], reaches, strict=True)
        pressed += [
            (p, side) for side, pile, other, reach in each if reach > _PILED_DENSITY and pile > _LOPSIDED * other
        ]
    return pressed


def of_the_user(pressed: Iterable[tuple[Parameter, Side]]) -> Pressed:
    """Not the ends that stand in for those that a prior was not given, nor the one that stands for a group_sd of 0."""
    return [
        (p, side) for p, side in pressed if not p._open[SIDES.index(side)] and not (side == "lower" and reaches_nil(p))
    ]


def bound_checks(pressed: Sequence[tuple[Parameter, Side]]) -> list[Check]:
    """The value is the number of bounds that matter."""
    pressed = of_the_user(pressed)
    named = [f"{p.name} ({side} bound {getattr(p, side):.4g})" for p, side in pressed]
    finding = "No estimate or interval is pressed against a bound."
    if pressed:
        finding = f"A bound, and not the data, sets the estimate or an end of the interval for {some_of(named, 8)}."
    advice = "Widen it and see what changes. If it is a real limit, say so when you quote the result."
    about = ", ".join(dict.fromkeys(p.name for p, _ in pressed)) or "all parameters"
    return [Check("bounds", about, len(pressed), verdict_of(pressed), finding, advice, "consistency")]

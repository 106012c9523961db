"""What a sampler provides. `sample` does the rest: the job, the rules for extending a run, and the summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import Doubt
from ..problem import Tables
from ..results.run import Run
from ..write_up import WriteUp
from .target import Target


@dataclass
class Draws:
    """Equally weighted draws from a posterior, and how far they can be trusted."""

    points: np.ndarray  # (chain, draw, axis); NaN where a refit found no value for that one parameter
    predictions: np.ndarray  # (chain, draw, observation)
    merit: np.ndarray  # (chain, draw); the largest marks the best draw
    ess: np.ndarray  # per axis
    rhat: np.ndarray  # per axis; NaN for independent draws
    failures: list[str] = field(default_factory=list)  # why it has not converged, and what to do
    summary: dict[str, Any] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)
    tables: Tables = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    target: Target | None = None  # whose cube the points are on, if the sampler made more room in it
    bands: Tables | None = None  # the model's tables over the draws; by default, those of the best one
    ess_tail: np.ndarray | float = np.nan  # per axis; NaN for independent draws
    stride: int = 1  # `predictions` and `merit` are of every so many of a chain's draws


class Plan(NamedTuple):
    """What a sampler asks of its job. Budgets count what an earlier run spent."""

    settings: Mapping[str, Any] = {}  # the job records them; with no "start", it has no use for starting values
    least: int = 100
    default: Callable[[int], int] = lambda spent: max(2 * spent, 20_000)
    least_more: int | None = None  # to extend a run: 0 if that may only be judged again, and None if it cannot be
    obstacles: Sequence[str] = ()  # changes, besides the problem's, that keep the start from being extended
    reserve: Callable[[int, Run | None], int] = lambda budget, earlier: 0  # spent even if the budget has none left
    handed: Mapping[str, Any] = {}  # further keywords for `draw`
    if_long: str = ""  # what to advise if the budget would take hours


class Sampler(NamedTuple):
    summary: str
    write_up: WriteUp
    draw: Callable[..., Draws]  # of (target, job, earlier), going on from that earlier run if there is one
    # Of (target, start) and its own `keywords`. It refuses, before any work, what it cannot do.
    plan: Callable[..., Plan] = lambda target, start: Plan()
    keywords: tuple[str, ...] = ()

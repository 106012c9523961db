"""What the walkers propose from, and which moves a step then chooses among."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..settings import MCMC
from ..target import Target
from .approximation import Approximation
from .cheap_axes import CheapRegression, WithCheapAxes
from .delayed_acceptance import Surrogate
from .group_conditional import GroupConditional
from .group_moves import RescalingMove, WithGroups
from .lots import Lots
from .moves import MixtureMove, Move, RidgeMove, ScalingMove

_FRESH_DRAW = (1, 1)  # a whole step on every axis


class Proposals(NamedTuple):
    """All that adaptation fits. A walker that is stuck where one approximation is poor is freed by another."""

    slow: Sequence[Approximation] = ()  # of the slow axes, if there are any
    cheap: Sequence[Approximation] = ()  # and of the cheap ones
    plateaus: Approximation | None = None
    regression: CheapRegression | None = None
    groups: GroupConditional | None = None
    surrogate: Surrogate | None = None
    are_close: bool = False  # to the posterior, so that most moves may be fresh draws from them [fresh-draws]


class _Option(NamedTuple):
    move: Move
    odds: float


class Turn:
    """One move of a step, which is chosen by lot. All the walkers make the same kind."""

    def __init__(self, options: Sequence[_Option], runs_model: bool) -> None:
        self.runs_model = runs_model
        self._moves = [option.move for option in options]
        self._cumulative_odds = list(accumulate(option.odds for option in options))

    def choose(self, lots: Lots) -> Move:
        lot = lots.for_all() * self._cumulative_odds[-1]
        return self._moves[bisect_left(self._cumulative_odds, lot)]


def turns_of_a_step(target: Target, proposals: Proposals) -> list[Turn]:
    """One that runs the model, and then some that do not."""
    turns = []
    if proposals.slow:
        turns.append(Turn(_slow_options(target, proposals), runs_model=True))
    if proposals.cheap:
        n_cheap_moves = min(math.ceil(len(target.cheap) / MCMC.axes_per_cheap_move), MCMC.most_cheap_moves)
        cheap_turn = Turn(_options_from(target.cheap, proposals.cheap, proposals.are_close), runs_model=False)
        turns += [cheap_turn] * n_cheap_moves
    for population in target.cheap_populations:
        turns.append(Turn([_Option(RescalingMove(population), 1)], runs_model=False))
    return turns


def _options_from(axes: np.ndarray, approximations: Sequence[Approximation], are_close: bool) -> list[_Option]:
    """The approximations share the odds equally."""
    share = 1 / len(approximations)
    options = []
    for approximation in approximations:
        options.append(_Option(MixtureMove(axes, approximation, MCMC.mixture_steps), MCMC.mixture_odds * share))
        if approximation.is_fitted:
            options.append(_Option(RidgeMove(axes, approximation.transport), MCMC.ridge_odds * share))
    if are_close:
        newest = approximations[0]
        narrow = newest._replace(mixture=newest.mixture.without_wide_twins())
        options.append(_Option(MixtureMove(axes, narrow, [_FRESH_DRAW]), MCMC.fresh_odds))
    return options


def _slow_options(target: Target, proposals: Proposals) -> list[_Option]:
    options = _options_from(target.slow, proposals.slow, proposals.are_close)
    scaled = target.problem.scale_together
    if scaled and set(scaled) <= {target.space.names[axis] for axis in target.slow}:
        options.append(_Option(ScalingMove(target.space, scaled), MCMC.scaling_odds))
    if proposals.plateaus:
        options.append(_Option(MixtureMove(target.slow, proposals.plateaus, MCMC.mixture_steps), MCMC.plateau_odds))
    if proposals.regression:
        options = [_Option(WithCheapAxes(move, target, proposals.regression), odds) for move, odds in options]
    if proposals.groups:
        options = _with_groups(options, proposals.groups)
    return options


def _with_groups(options: Sequence[_Option], groups: GroupConditional) -> list[_Option]:
    """Each move twice over, since far from where the conditional was measured, its unlinked form may be the better."""
    unlinked = groups.unlinked()
    both = []
    for move, odds in options:
        both.append(_Option(WithGroups(move, groups), odds * (1 - MCMC.unlinked_share)))
        both.append(_Option(WithGroups(move, unlinked), odds * MCMC.unlinked_share))
    return both

"""Metropolis moves for emcee, each on some of the axes."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from emcee.moves import MHMove

from ...problem.parameters import ParameterSpace
from ..target import Target
from .group_moves import STILL_SHARE, Carried, Proposal, Rescaling
from .mixture import Guide, Sketch
from .tuning import ODDS, Following, Tuning

Choice = tuple[MHMove, str, float]  # with its kind, and its share of that kind's odds
_AXES_PER_CHEAP_MOVE = 4
_MOST_CHEAP_MOVES = 3


def _some_axes(shape: tuple[int, ...], shares: np.ndarray, random: Any) -> np.ndarray:
    """For each walker, about its share of the axes, and at least one."""
    lots = random.rand(*shape)
    return (lots < shares) | (lots == lots.min(axis=1, keepdims=True))


class MixtureMove(MHMove):
    """A fresh draw from a mixture, or a Crank-Nicolson step (Cotter et al. 2013) within a walker's own component.

    Both leave the mixture unchanged, so the acceptance ratio is that of posterior over mixture. Fresh draws are what
    carry walkers between basins. A step on only some axes lets a walker that is far out on one still move on the rest.
    """

    # The length of a step, and the share of the axes that take it.
    STEPS = np.array([(1, 1), (1, 1), (1, 1), (0.8, 1), (0.5, 1), (1, 0.5), (1, 0.25)])

    def __init__(self, axes: np.ndarray, sketch: Sketch) -> None:
        super().__init__(self._propose)
        self._axes = axes
        self._straightening, self._mixture = sketch

    def _propose(self, walkers: np.ndarray, random: Any) -> Proposal:
        mixture = self._mixture
        here, stretch_here = self._straightening.forward(walkers[:, self._axes])
        length, share = self.STEPS[random.randint(len(self.STEPS), size=len(here))].T[..., None]
        step = length * _some_axes(here.shape, share, random)
        terms = mixture.log_terms(here)
        odds = np.where(length * share == 1, np.log(mixture.weights), terms)
        own = np.argmax(odds + random.gumbel(size=odds.shape), axis=1)
        standard = (mixture.inverses[own] @ (here - mixture.means[own])[..., None])[..., 0]
        standard = np.sqrt(1 - step**2) * standard + step * random.randn(*here.shape)
        there = mixture.means[own] + (mixture.factors[own] @ standard[..., None])[..., 0]
        moved, stretch_there = self._straightening.backward(there)
        proposed = walkers.copy()
        proposed[:, self._axes] = moved
        ratio = np.logaddexp.reduce(terms, axis=1) + stretch_here - mixture.log_density(there) - stretch_there
        return proposed, ratio


class RidgeMove(MHMove):
    """A random step on a few straightened axes. Nothing pulls it to the middle, so it can follow a ridge outward."""

    def __init__(self, axes: np.ndarray, sketch: Sketch) -> None:
        super().__init__(self._propose)
        self._axes = axes
        self._straightening = sketch.straightening

    def _propose(self, walkers: np.ndarray, random: Any) -> Proposal:
        here, stretch_here = self._straightening.forward(walkers[:, self._axes])
        moving = _some_axes(here.shape, np.array(0.2), random)
        step = 2 / np.sqrt(moving.sum(axis=1, keepdims=True)) * moving * random.randn(*here.shape)
        proposed = walkers.copy()
        proposed[:, self._axes], stretch_there = self._straightening.backward(here + step)
        return proposed, stretch_here - stretch_there


class ScalingMove(MHMove):
    """Multiplies a group of parameters by one factor, to slide along a direction in which only their ratios matter."""

    def __init__(self, space: ParameterSpace, names: Sequence[str]) -> None:
        super().__init__(self._propose)
        self._space = space
        self._axes = [space.names.index(name) for name in names]
        self._n_linear = sum(not space[name].log for name in names)

    def _propose(self, walkers: np.ndarray, random: Any) -> Proposal:
        log_factor = random.randn(len(walkers), 1) * random.choice([0.2, 0.6])
        proposed = walkers.copy()
        scaled = self._space.unit_of(self._space.natural_of(walkers) * np.exp(log_factor))
        proposed[:, self._axes] = scaled[:, self._axes]
        return proposed, self._n_linear * log_factor[:, 0]


class _Followed(MHMove):
    """Another move, with the cheap axes carried along. That is a shear, which leaves the Hastings ratio as it is."""

    def __init__(self, move: MHMove, target: Target, following: Following) -> None:
        super().__init__(self._propose)
        self._move = move
        self._target = target
        self._following = following

    def _propose(self, walkers: np.ndarray, random: Any) -> Proposal:
        proposed, ratio = self._move.get_proposal(walkers, random)
        there, here = (self._following.at(own[:, self._target.slow]) for own in (proposed, walkers))
        proposed[:, self._target.cheap] += there - here
        return proposed, ratio


class Turn(NamedTuple):
    move: MHMove
    runs_model: bool


def sweep(target: Target, slow: Guide | None, cheap: Guide | None, tuning: Tuning) -> list[Callable[[Any], Turn]]:
    """What chooses each of a step's moves by lot: one that runs the model, and then some that do not."""
    paid = _choices(target.slow, slow) if slow else []
    if paid and (group := target.problem.scale_together) and set(group) <= set(target.part(target.slow).names):
        paid.append((ScalingMove(target.space, group), "scaling", 1.0))
    if tuning.plateaus:
        paid.append((MixtureMove(target.slow, tuning.plateaus), "plateau", 1.0))
    if tuning.following:
        paid = [(_Followed(move, target, tuning.following), kind, share) for move, kind, share in paid]
    if tuning.carrier:
        carriers = ((tuning.carrier, 1 - STILL_SHARE), (tuning.carrier.still(), STILL_SHARE))
        paid = [(Carried(move, own), kind, share * part) for move, kind, share in paid for own, part in carriers]
    n_free = min(math.ceil(len(target.cheap) / _AXES_PER_CHEAP_MOVE), _MOST_CHEAP_MOVES)
    lotteries = [_lottery(paid, True)] if paid else []
    lotteries += [_lottery(_choices(target.cheap, cheap), False)] * n_free if cheap else []
    return lotteries + [partial(_always, Turn(Rescaling(own), False)) for own in target.cheap_populations]


def _always(turn: Turn, random: Any) -> Turn:
    return turn


def _choices(axes: np.ndarray, guide: Guide) -> list[Choice]:
    choices = list[Choice]()
    for sketch in guide.sketches:
        is_learnt = bool(sketch.straightening.stages)
        share = 1 / len(guide.sketches)
        choices.append((MixtureMove(axes, sketch), "learnt" if is_learnt else "plain", share))
        choices += [(RidgeMove(axes, sketch), "ridge", share)] if is_learnt else []
    return choices


def _lottery(choices: Sequence[Choice], runs_model: bool) -> Callable[[Any], Turn]:
    turns = [Turn(move, runs_model) for move, _, _ in choices]
    edges = np.cumsum([ODDS[kind] * share for _, kind, share in choices])
    return lambda random: turns[np.searchsorted(edges, random.rand() * edges[-1])]

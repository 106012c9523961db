"""Metropolis moves for parameters that have a value for each group."""

from collections.abc import Callable
from typing import Any

import numpy as np
from emcee.moves import MHMove

from ...groups.population import Population
from ...problem.parameters import off_the_faces
from ..target import Target
from .carrier import Carrier

Proposal = tuple[np.ndarray, np.ndarray]  # new positions, and the log of each one's Hastings ratio
# How much of a score is kept, how much noise is added, and whether only about one member of a block moves. Those that
# are wide, or keep all of it, free a group from a tail that the carrier underrates.
_STEPS = np.array([(0, 1, 0)] * 5 + [(0.8, 0.6, 0), (0, 1, 1), (0, 2.5, 1), (0, 2.5, 1), (1, 2, 1), (1, 0.7, 1)])
STILL_SHARE = 0.25


class Carried(MHMove):
    """Another move, with the groups carried along."""

    def __init__(self, move: MHMove, carrier: Carrier) -> None:
        super().__init__(self._propose)
        self._move = move
        self._carrier = carrier

    def _propose(self, walkers: np.ndarray, random: Any) -> Proposal:
        proposed, ratio = self._move.get_proposal(walkers, random)
        proposed[:, self._carrier.axes], stretch = self._carrier.carried(walkers, np.nan_to_num(proposed))
        return proposed, ratio + stretch


class Rescaling(MHMove):
    """A population's mean and standard deviation take a step, and its members keep their places in it.

    Taken in turn with moves that leave the members where they are, it mixes in any funnel (Yu & Meng 2011).
    """

    def __init__(self, population: Population) -> None:
        super().__init__(self._propose)
        self._population = population

    def _propose(self, walkers: np.ndarray, random: Any) -> Proposal:
        own = self._population
        proposed = walkers.copy()
        for axes, longest in ((own.mean_axes, 0.3), (own.sd_axes, 0.15)):
            lengths = longest * random.choice([1, 0.3, 0.1, 0.02, 0], (len(walkers), 1))
            proposed[:, axes] += lengths * random.randn(len(walkers), len(axes))
        mean, sd = own.normal(walkers)
        new_mean, new_sd = own.normal(off_the_faces(proposed))
        proposed[:, own.axes] = new_mean + (walkers[:, own.axes] - mean) * new_sd / sd
        return proposed, len(own.axes) * np.log(new_sd / sd)[:, 0]


def move_groups(
    target: Target, carrier: Carrier, walkers: np.ndarray, own: slice, cores: np.ndarray, run: Callable, random: Any
) -> None:
    """In place, at one `run` for each of its `own` walkers. Every block is proposed a move, and takes or leaves it.

    Where the blocks are large, so is every member of one colour in turn.
    """
    carrier = carrier.still() if random.rand() < STILL_SHARE else carrier
    sparsity = carrier.sparsity
    axes = carrier.axes
    shape = (len(walkers), carrier.sparsity.n_blocks)
    kept, noise, is_sparse = np.moveaxis(_STEPS[random.randint(len(_STEPS), size=shape)][own], -1, 0)[..., None]
    fresh = random.randn(*shape, sparsity.n_slots)[own]
    lots = random.rand(*shape, sparsity.n_slots)[own]
    chances = np.log(random.rand(len(walkers), len(axes)))[own]
    colour = random.randint(len(sparsity.owners))
    by_colour = len(sparsity.owners) < sparsity.n_slots and not carrier.is_coupled and random.rand() < 0.6
    here = walkers[own]
    frame = carrier.frame(walkers[own])
    padded = sparsity.padded(here[:, axes])
    scores = frame.scores(padded)
    if by_colour:
        sharpness = np.linalg.norm(frame.root, axis=-1)
        moves = sparsity.padded(sparsity.colour == colour) > 0
        scores = np.einsum("wbij,wbj->wbi", frame.root, scores) / sharpness
        unit = np.arange(len(axes))
        of_output = sparsity.owners[colour]
    else:
        moves = (is_sparse == 0) | (lots == lots.min(axis=-1, keepdims=True))
        unit = sparsity.block
        of_output = sparsity.block_of_output
        if carrier.is_coupled:
            moves &= (lots[:, :1, :1] < 0.3) | (lots[..., :1] == lots[..., :1].min(axis=1, keepdims=True))
            unit = 0 * unit
            of_output = 0 * of_output
            chances = chances[:, :1]
    moved = np.where(moves, kept * scores + noise * fresh, scores)
    there = here.copy()
    there[:, axes] = sparsity.flat(padded + (moved - scores) / sharpness if by_colour else frame.places(moved))
    is_outside = (there[:, axes] <= 0) | (there[:, axes] >= 1)
    # The others are still to be judged, so one that has left its bounds runs where it was.
    refused = _sums(unit, is_outside, len(axes)) > 0
    there[:, axes] = np.where(refused[:, unit], here[:, axes], there[:, axes])
    reached = run(there)
    of_core = of_output[: carrier.n_rows]
    of_terms = of_output[carrier.n_rows : 2 * carrier.n_rows]
    gains = _sums(of_terms, target.pointwise(there, reached) - target.pointwise(here, cores[own]), len(axes))
    hastings = sparsity.flat((1 - kept**2) / noise**2 * (moved**2 - scores**2) / 2)
    gains += _sums(unit, hastings + target.inner_priors(there)[:, axes] - target.inner_priors(here)[:, axes], len(axes))
    taken = (gains[:, : chances.shape[1]] > chances) & ~refused[:, : chances.shape[1]]
    walkers[own, axes] = np.where(taken[:, unit], there[:, axes], here[:, axes])
    cores[own] = np.where(taken[:, of_core] & (of_core >= 0), reached, cores[own])


def _sums(labels: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """(row, label), without the columns that are labelled -1."""
    return np.array([np.bincount(labels + 1, row, size + 1)[1:] for row in rows])

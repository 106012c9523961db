"""Moves for parameters that have a value for each group.

Groups that share no row can each take or leave a move of their own, all in one run of the model. With s the members'
standard scores under group_conditional.py, the proposal is

    s' = k s + n ε,   ε ~ N(0, 1)           log Hastings ratio = (1 - k²) / n² × (s'² - s²) / 2

Each is judged by its own rows' likelihood and its own prior. The new prediction is then pieced together from the rows
of those that accepted.

A population whose members need no run also takes a rescaling move. Its mean and sd take a step, and its N members keep
their places in it. In turn with moves that leave the members where they are, that mixes in any funnel (Yu & Meng 2011).

    u' = mean' + (u - mean) sd' / sd        Hastings ratio = (sd' / sd)ᴺ
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...groups.population import Population
from ...problem.parameters import off_the_faces
from ..settings import MCMC
from ..target import Target
from .group_conditional import GroupConditional
from .lots import Lots
from .moves import Move, Proposal

# Each block takes one of these by lot: k, n, and whether only one of its members moves. Those that are wide, or keep
# all of the score, free a group from a tail that the conditional underrates.
_STEPS = np.array([(0, 1, 0)] * 5 + [(0.8, 0.6, 0), (0, 1, 1), (0, 2.5, 1), (0, 2.5, 1), (1, 2, 1), (1, 0.7, 1)])
_ALL_COUPLED_BLOCKS_SHARE = 0.3  # of the moves of coupled groups. In the others only one block moves
# The longest steps of a rescaling move, as shares of the ranges, and the parts of them that are taken by lot.
_LONGEST_FOR_THE_MEAN = 0.3
_LONGEST_FOR_THE_SD = 0.15
_PARTS_OF_A_STEP = np.array([1, 0.3, 0.1, 0.02, 0])


class WithGroups:
    """A move of the other axes, with the groups carried along."""

    def __init__(self, move: Move, groups: GroupConditional) -> None:
        self._move = move
        self._groups = groups

    def __call__(self, points: np.ndarray, lots: Lots) -> Proposal:
        proposed, log_ratio = self._move(points, lots)
        proposed[:, self._groups.axes], log_jacobian = self._groups.carried(points, np.nan_to_num(proposed))
        return Proposal(proposed, log_ratio + log_jacobian)


class RescalingMove:
    def __init__(self, population: Population) -> None:
        self._population = population

    def __call__(self, points: np.ndarray, lots: Lots) -> Proposal:
        population = self._population
        proposed = points.copy()
        for axes, longest in ((population.mean_axes, _LONGEST_FOR_THE_MEAN), (population.sd_axes, _LONGEST_FOR_THE_SD)):
            lengths = longest * lots.among(_PARTS_OF_A_STEP, 1)
            proposed[:, axes] += lengths * lots.normal(len(axes))
        mean, sd = population.normal(points)
        new_mean, new_sd = population.normal(off_the_faces(proposed))
        proposed[:, population.axes] = new_mean + (points[:, population.axes] - mean) * new_sd / sd
        return Proposal(proposed, len(population.axes) * np.log(new_sd / sd)[:, 0])


class _GroupLots(NamedTuple):
    """The random numbers of one move of the groups. The first four are (walker, block, slot or 1)."""

    kept: np.ndarray  # k
    noise: np.ndarray  # n
    normals: np.ndarray  # ε
    uniforms: np.ndarray  # for choosing who moves
    moves_only_one: np.ndarray
    log_thresholds: np.ndarray  # (walker, unit), for the acceptance

    @classmethod
    def drawn(cls, groups: GroupConditional, lots: Lots) -> "_GroupLots":
        sparsity = groups.sparsity
        steps = lots.among(_STEPS, sparsity.n_blocks)
        normals = lots.normal(sparsity.n_blocks, sparsity.n_slots)
        uniforms = lots.uniform(sparsity.n_blocks, sparsity.n_slots)
        log_thresholds = np.log(lots.uniform(len(groups.axes)))
        return cls(steps[..., 0:1], steps[..., 1:2], normals, uniforms, steps[..., 2:3] == 1, log_thresholds)

    def stepped(self, scores: np.ndarray, is_moved: np.ndarray) -> np.ndarray:
        return np.where(is_moved, self.kept * scores + self.noise * self.normals, scores)

    def log_ratios(self, scores: np.ndarray, new_scores: np.ndarray) -> np.ndarray:
        return (1 - self.kept**2) / self.noise**2 * (new_scores**2 - scores**2) / 2


class _GroupProposal(NamedTuple):
    """A unit is what accepts or refuses together: a member, a block, or everything."""

    members: np.ndarray  # (walker, member)
    log_ratios: np.ndarray  # (walker, member)
    unit_of_member: np.ndarray
    unit_of_output: np.ndarray  # -1 for an output that no member moves


def move_groups(
    target: Target,
    groups: GroupConditional,
    points: np.ndarray,
    cores: np.ndarray,
    run_model: Callable[[np.ndarray], np.ndarray],
    lots: Lots,
) -> None:
    """Changes the `points` and the `cores` of the walkers in place, at one run for each."""
    if lots.for_all() < MCMC.unlinked_share:
        groups = groups.unlinked()
    sparsity = groups.sparsity
    axes = groups.axes
    group_lots = _GroupLots.drawn(groups, lots)
    colour = int(lots.for_all() * sparsity.n_colours)
    has_large_blocks = sparsity.n_colours < sparsity.n_slots and not groups.is_coupled
    here = points.copy()
    if has_large_blocks and lots.for_all() < MCMC.by_colour_share:
        proposal = _propose_by_colour(groups, here, colour, group_lots)
    else:
        proposal = _propose_by_block(groups, here, group_lots)
    unit_of_member = proposal.unit_of_member

    # The other units are still to be judged, so one that has left its bounds is run where it was.
    is_outside = (proposal.members <= 0) | (proposal.members >= 1)
    has_left_bounds = _sums_by_unit(unit_of_member, is_outside, len(axes)) > 0
    there = here.copy()
    there[:, axes] = np.where(has_left_bounds[:, unit_of_member], here[:, axes], proposal.members)
    new_cores = run_model(there)

    likelihood_gains = target.pointwise(there, new_cores) - target.pointwise(here, cores)
    other_gains = proposal.log_ratios + target.inner_priors(there)[:, axes] - target.inner_priors(here)[:, axes]
    log_chances = _sums_by_unit(proposal.unit_of_output[groups.term_outputs], likelihood_gains, len(axes))
    log_chances += _sums_by_unit(unit_of_member, other_gains, len(axes))
    is_accepted = (log_chances > group_lots.log_thresholds) & ~has_left_bounds

    unit_of_row = proposal.unit_of_output[groups.prediction_outputs]
    points[:, axes] = np.where(is_accepted[:, unit_of_member], there[:, axes], here[:, axes])
    cores[:] = np.where(is_accepted[:, unit_of_row] & (unit_of_row >= 0), new_cores, cores)


def _propose_by_block(groups: GroupConditional, points: np.ndarray, lots: _GroupLots) -> _GroupProposal:
    """Each block is a unit. If the groups are coupled, they are all one."""
    sparsity = groups.sparsity
    is_drawn_first = lots.uniforms == lots.uniforms.min(axis=-1, keepdims=True)
    is_moved = ~lots.moves_only_one | is_drawn_first
    unit_of_member = sparsity.block
    unit_of_output = sparsity.block_of_output
    if groups.is_coupled:
        by_block = lots.uniforms[..., :1]
        all_blocks_move = by_block[:, :1] < _ALL_COUPLED_BLOCKS_SHARE
        is_moved &= all_blocks_move | (by_block == by_block.min(axis=1, keepdims=True))
        unit_of_member = np.zeros_like(unit_of_member)
        unit_of_output = np.zeros_like(unit_of_output)

    normals = groups.at(points)
    scores = normals.scores_of(groups.members_in(points))
    new_scores = lots.stepped(scores, is_moved)
    members = sparsity.flat(normals.members_of(new_scores))
    return _GroupProposal(members, sparsity.flat(lots.log_ratios(scores, new_scores)), unit_of_member, unit_of_output)


def _propose_by_colour(groups: GroupConditional, points: np.ndarray, colour: int, lots: _GroupLots) -> _GroupProposal:
    """A large block would seldom accept as a whole. So each member of one colour moves alone, given all the others."""
    sparsity = groups.sparsity
    normals = groups.at(points)
    members = groups.members_in(points)
    root_precisions = np.linalg.norm(normals.root, axis=-1)
    scores = np.einsum("wbij,wbj->wbi", normals.root, normals.scores_of(members)) / root_precisions
    new_scores = lots.stepped(scores, is_moved=sparsity.padded(sparsity.colour == colour) > 0)
    return _GroupProposal(
        members=sparsity.flat(members + (new_scores - scores) / root_precisions),
        log_ratios=sparsity.flat(lots.log_ratios(scores, new_scores)),
        unit_of_member=np.arange(len(groups.axes)),
        unit_of_output=sparsity.owners[colour],
    )


def _sums_by_unit(units: np.ndarray, rows: np.ndarray, n_units: int) -> np.ndarray:
    """(walker, unit), without the columns whose unit is -1."""
    return np.array([np.bincount(units + 1, row, n_units + 1)[1:] for row in rows])

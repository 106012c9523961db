"""All the walkers: where they are, what they propose from, and what their latest steps have shown."""

import copy
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...execution.checkpoint import State
from ...execution.evaluator import Evaluator, new_seed
from ..mixing import mixing_of
from ..modes.normal import Normal
from ..settings import MCMC
from ..target import Target
from .approximation import approximation_by_normals
from .budgets import runs_per_step
from .delayed_acceptance import Runs, can_be_emulated
from .history import History
from .initial_walkers import seed_walkers
from .proposals import Proposals
from .walk import Walk

_FEWEST_TO_JUDGE = 10  # draws of each walker. Fewer always seem independent


class Ensemble:
    """It moves only in `advance`, and its `proposals` change only between one such call and the next."""

    def __init__(
        self, target: Target, points: np.ndarray, cores: np.ndarray, evaluator: Evaluator, rng: np.random.Generator
    ) -> None:
        self.target = target
        self.evaluator = evaluator
        self.rng = rng
        self.points = points
        self._cores = cores
        self.proposals = Proposals()
        self.proposals_at_modes = Proposals()  # the first ones, which later adaptations may keep
        self.modes_are_separate = False
        self.runs = Runs.empty(target.n_axes, cores.shape[1])  # the latest of the model, to fit an emulator to
        self.n_moves = np.zeros(len(points))  # by walker: the steps whose first move was accepted
        self.has_met_coupling = False  # of groups that touch each other's rows, where none was expected
        self._latest: History | None = None  # the last stretch
        self._tallies: list[np.ndarray] = []  # of the latest stretches: the moves that were tried, and accepted

    @classmethod
    def around(
        cls, target: Target, normals: Sequence[Normal], evaluator: Evaluator, rng: np.random.Generator
    ) -> "Ensemble":
        """As many walkers as the budget can warm up, dealt in turn to the normals."""
        affordable = evaluator.remaining // (2 * MCMC.fewest_warm_up_steps)
        count = int(np.clip(affordable, *MCMC.warm_up_walkers))
        points, cores = seed_walkers(target, normals, count, evaluator, rng)
        return cls(target, points, cores, evaluator, rng)

    def __len__(self) -> int:
        return len(self.points)

    def propose_from_modes(self, normals: Sequence[Normal], are_separate: bool) -> None:
        """Until there are paths to adapt to."""
        target = self.target
        self.proposals_at_modes = Proposals(
            slow=approximation_by_normals(target, target.slow, normals),
            cheap=approximation_by_normals(target, target.cheap, normals),
        )
        self.proposals = self.proposals_at_modes
        self.modes_are_separate = are_separate

    @property
    def acceptance(self) -> float:
        """Of the moves in the last two stretches."""
        n_tried, n_accepted = sum(self._tallies, np.zeros(2))
        return n_accepted / max(n_tried, 1)

    @property
    def mixes_easily(self) -> bool:
        """Whether the last stretch's draws were nearly independent on every axis, so that fresh draws would do.

        Those are often accepted and yet leave walkers in a long tail, such as the funnel that any groups have.
        """
        if self.target.has_groups or not self._latest or self.acceptance < MCMC.close_acceptance:
            return False
        if len(self._latest.walks) < _FEWEST_TO_JUDGE:
            return False
        sizes = mixing_of(self._latest.walks.swapaxes(0, 1)).ess
        return bool(sizes.min() > MCMC.least_fresh_yield * self._latest.n_steps * len(self))

    def take_acceptance_from(self, states: Sequence[State]) -> None:
        """Of other walkers that used the same proposals."""
        self._tallies = [_joined(states, "tally").sum(axis=0)]

    def keep_walkers(self, count: int) -> None:
        self.points = self.points[:count]
        self._cores = self._cores[:count]
        self.n_moves = self.n_moves[:count]

    @property
    def latest_walks(self) -> np.ndarray:
        """(draw, walker, axis) of the last stretch."""
        assert self._latest
        return self._latest.walks

    def alternate_with(self, other: "Ensemble") -> None:
        """Every second walker becomes one of the other's, so that any first few are of both."""
        self.keep_walkers(min(len(self), len(other)))
        is_taken = np.arange(len(self))[:, None] % 2 == 1
        self.points = np.where(is_taken, other.points[: len(self)], self.points)
        self._cores = np.where(is_taken, other._cores[: len(self)], self._cores)
        self.runs = self.runs.followed_by(other.runs.latest(MCMC.remembered_runs // 2))
        self._latest = None

    def steps_for(self, evaluations: int) -> int:
        """How many each walker can take."""
        for_checks = 2 if self.proposals.groups else 0  # at the ends of a stretch
        return int((evaluations // len(self) - for_checks) / runs_per_step(self.target))

    def advance(self, steps: range, kept_every: int, temperature: float) -> History:
        """Every walker takes the steps that have these numbers. The workers share the walkers."""
        seed = new_seed(self.rng)
        may_need_emulator = can_be_emulated(self.target) and not self.proposals.are_close
        remembered_steps = MCMC.remembered_runs // len(self) if may_need_emulator else 0
        edges = np.linspace(0, len(self), self.evaluator.parts_for(len(self)) + 1).astype(int)
        walks = []
        for first, last in pairwise(edges):
            walk = Walk(
                target=self.target,
                n_walkers=len(self),
                moving=slice(first, last),
                points=self.points[first:last],
                cores=self._cores[first:last],
                proposals=self.proposals,
                temperature=temperature,
                seed=seed,
                steps=steps,
                kept_every=kept_every,
                remembered_steps=remembered_steps,
            )
            walks.append(walk)
        states = self.evaluator.run(walks)

        self.points = _joined(states, "points")
        self._cores = _joined(states, "cores")
        self.n_moves = self.n_moves + _joined(states, "n_moves")
        self._tallies = [*self._tallies[-1:], _joined(states, "tally").sum(axis=0)]
        self.runs = self.runs.followed_by(Runs.from_rows(_joined(states, "runs"), self.target.n_axes))
        if any(state["is_coupled"] for state in states):
            self._allow_for_coupling()
        tracks = _joined(states, "tracks", axis=1)
        self._latest = History(tracks[..., :-1], tracks[..., -1], len(steps))
        return self._latest

    def _allow_for_coupling(self) -> None:
        groups = self.proposals.groups
        if groups and not groups.is_coupled:
            coupled = copy.copy(groups)
            coupled.is_coupled = True
            self.proposals = self.proposals._replace(groups=coupled)
            self.has_met_coupling = True


def _joined(states: Sequence[State], key: str, axis: int = 0) -> np.ndarray:
    """One array of all the tasks, whose walkers lie along this axis."""
    return np.concatenate([state[key] for state in states], axis=axis)

"""One step of the walkers.

A move proposes x' from x with the density q. It is accepted with the chance (Hastings 1970)

    min(1, p(x') q(x | x') / (p(x) q(x' | x)))

where p is the prior times the likelihood to the power of 1 / temperature. A step makes one move of the slow axes, which
runs the model, and then some of the cheap axes, which do not. Any groups then take a move of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..settings import MCMC
from ..target import Target
from .delayed_acceptance import Surrogate
from .group_moves import move_groups
from .lots import Lots
from .moves import Move, Proposal
from .proposals import Proposals, turns_of_a_step

_OUTSIDE_THE_CUBE = -1.0


@dataclass
class Places:
    """A row for each walker."""

    points: np.ndarray
    log_densities: np.ndarray
    cores: np.ndarray | None = None  # None where they are not new

    def take(self, other: "Places", is_accepted: np.ndarray) -> None:
        np.copyto(self.points, other.points, where=is_accepted[:, None])
        np.copyto(self.log_densities, other.log_densities, where=is_accepted)
        if self.cores is not None and other.cores is not None:
            np.copyto(self.cores, other.cores, where=is_accepted[:, None])


Evaluate = Callable[[np.ndarray], Places]


def metropolis_hastings(here: Places, there: Places, log_ratio: np.ndarray, lots: Lots) -> np.ndarray:
    """Moves those that accept, and says which they are. `log_ratio` is that of q(x | x') to q(x' | x)."""
    log_chance = there.log_densities - here.log_densities + log_ratio
    is_accepted = np.log(lots.uniform()) < log_chance
    here.take(there, is_accepted)
    return is_accepted


def _try_move(move: Move, here: Places, evaluate: Evaluate, lots: Lots) -> np.ndarray:
    proposal = move(here.points, lots)
    return metropolis_hastings(here, evaluate(proposal.points), proposal.log_ratio, lots)


class Stepper:
    """Moves some walkers, by changing their `points` and their `cores` in place.

    Attributes:
        n_runs: How many of the model it has made.
        n_moves: For each walker, the steps whose first move was accepted.
        tally: For each, how many such moves it tried and how many it accepted. With a surrogate, they are those on it.
    """

    def __init__(
        self, target: Target, points: np.ndarray, cores: np.ndarray, proposals: Proposals, temperature: float
    ) -> None:
        self.points = points
        self.cores = cores
        self._target = target
        self._proposals = proposals
        self._temperature = temperature
        self._turns = turns_of_a_step(target, proposals)
        self._here = Places(points, self._with_last_runs(points).log_densities, cores)
        self._last_tried = Places(points[:0], np.empty(0), cores[:0])
        self.n_runs = 0
        self.n_moves = np.zeros(len(cores))
        self.tally = np.zeros((len(cores), 2))

    @property
    def log_densities(self) -> np.ndarray:
        return self._here.log_densities

    def step(self, lots: Lots) -> None:
        surrogate = self._proposals.surrogate
        moves = [turn.choose(lots) for turn in self._turns]
        for place, (turn, move) in enumerate(zip(self._turns, moves, strict=True)):
            evaluate = self._with_new_runs if turn.runs_model else self._with_last_runs
            if place > 0:
                _try_move(move, self._here, evaluate, lots)
            elif surrogate:
                self.n_moves += self._delayed_acceptance(surrogate, move, lots)
            else:
                self.n_moves += self._tallied(_try_move(move, self._here, evaluate, lots))
        groups = self._proposals.groups
        if groups:
            move_groups(self._target, groups, self.points, self.cores, self._run_model, lots)
            self._renew_densities()

    def rerun(self) -> None:
        """Replaces the cores by real runs of the model."""
        self.cores[:] = self._run_model(self.points)
        self._renew_densities()

    def latest_runs(self) -> np.ndarray:
        """A row for each run of the last step that gave a likelihood: the point, that log likelihood, and the core."""
        tried = self._last_tried
        assert tried.cores is not None
        is_known = np.isfinite(tried.log_densities)
        points = tried.points[is_known]
        log_likelihoods = (tried.log_densities[is_known] - self._target.log_prior(points)) * self._temperature
        return np.column_stack([points, log_likelihoods, tried.cores[is_known]])

    def _tallied(self, is_accepted: np.ndarray) -> np.ndarray:
        """Counts one move of each walker, and says which of those accepted."""
        self.tally[:, 0] += 1
        self.tally[:, 1] += is_accepted
        return is_accepted

    def _delayed_acceptance(self, surrogate: Surrogate, move: Move, lots: Lots) -> np.ndarray:
        """Each walker tries the plain `move`, or else steps on the emulator. See delayed_acceptance.py."""
        here = self._here
        emulated_here = self._on_emulator(surrogate, here.points)
        plain_chance = surrogate.plain_chance(here.log_densities, emulated_here.log_densities)
        is_plain = lots.uniform() < plain_chance
        plain = move(here.points, lots)
        emulated = self._emulated_steps(surrogate, emulated_here, lots)

        there = self._with_new_runs(np.where(is_plain[:, None], plain.points, emulated.points))
        emulated_there = self._on_emulator(surrogate, there.points)
        plain_chance_back = surrogate.plain_chance(there.log_densities, emulated_there.log_densities)
        choice_ratio = np.where(
            is_plain, plain_chance_back / plain_chance, (1 - plain_chance_back) / (1 - plain_chance)
        )
        log_ratio = np.where(is_plain, plain.log_ratio, emulated.log_ratio) + np.log(choice_ratio)
        return metropolis_hastings(here, there, log_ratio, lots)

    def _emulated_steps(self, surrogate: Surrogate, start: Places, lots: Lots) -> Proposal:
        """Where a few steps on the emulator end. They are reversible for it, so their ratio is p̂(x) / p̂(x')."""
        end = Places(start.points.copy(), start.log_densities.copy())
        for _ in range(surrogate.n_steps):
            move = self._turns[0].choose(lots)
            self._tallied(_try_move(move, end, partial(self._on_emulator, surrogate), lots))
        has_moved = np.isfinite(start.log_densities) & np.any(end.points != start.points, axis=1)
        # A walker that has stayed is sent where it costs no run.
        points = np.where(has_moved[:, None], end.points, _OUTSIDE_THE_CUBE)
        return Proposal(points, np.where(has_moved, start.log_densities - end.log_densities, 0))

    def _with_new_runs(self, points: np.ndarray) -> Places:
        log_densities, rows = self._log_priors(points)
        cores = self.cores.copy()
        cores[rows] = self._run_model(points[rows])
        log_densities[rows] += self._target.log_likelihoods(points[rows], cores[rows]) / self._temperature
        self._last_tried = Places(points, log_densities, cores)
        return self._last_tried

    def _with_last_runs(self, points: np.ndarray) -> Places:
        """For points that differ from the walkers' only on the cheap axes."""
        log_densities, rows = self._log_priors(points)
        log_densities[rows] += self._target.log_likelihoods(points[rows], self.cores[rows]) / self._temperature
        return Places(points, log_densities)

    def _on_emulator(self, surrogate: Surrogate, points: np.ndarray) -> Places:
        log_densities, rows = self._log_priors(points)
        allowed = points[rows]
        cores = surrogate.emulator(allowed.take(self._target.slow, axis=1))
        temperature = self._temperature * MCMC.emulator_temperature
        log_densities[rows] += self._target.log_likelihoods(allowed, cores) / temperature
        return Places(points, log_densities)

    def _log_priors(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of every walker, and the rows that are worth a likelihood, since the prior allows them."""
        log_priors = self._target.log_prior(points)
        return log_priors, np.isfinite(log_priors).nonzero()[0]

    def _renew_densities(self) -> None:
        self._here.log_densities = self._with_last_runs(self._here.points).log_densities

    def _run_model(self, points: np.ndarray) -> np.ndarray:
        if self._target.runs_model:
            self.n_runs += len(points)
        return self._target.cores(points)

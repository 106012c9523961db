"""One step of the walkers, with emcee's Metropolis rule (Foreman-Mackey et al. 2013)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import emcee
import numpy as np

from ...execution.checkpoint import State
from ..target import Target
from .group_moves import Proposal, move_groups
from .mixture import Guide
from .moves import Turn, sweep
from .screening import LENIENCE, Screen
from .tuning import Tuning

Density = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]  # with the cores, if those are new


class Stepper:
    """It proposes for all the `walkers`, and moves its `own`.

    For each of those, `moved` counts the steps whose first move was accepted. For each kind of such move, `tally` has
    the tries, those accepted, and their squared jumps.
    """

    def __init__(
        self,
        target: Target,
        walkers: np.ndarray,
        own: slice,
        state: State,
        guides: Sequence[Guide | None],
        tuning: Tuning,
        heat: float,
    ) -> None:
        self._target = target
        self._own = own
        self._tuning = tuning
        self._heat = heat
        self._lotteries = sweep(target, guides[0], guides[1], tuning)
        count = len(state["cores"])
        self.tally = state.get("tally", np.zeros((count, 2))).copy()
        self.moved = state.get("moved", np.zeros(count)).copy()
        self.spent = 0
        self._cores = np.zeros((len(walkers), state["cores"].shape[1]))
        self._cores[own] = state["cores"]
        self._latest = walkers[:0], np.empty(0), self._cores[:0]
        self._current = emcee.State(walkers, log_prob=self._reusing(walkers)[0], blobs=self._cores)

    @property
    def walkers(self) -> np.ndarray:
        return self._current.coords[self._own]

    @property
    def cores(self) -> np.ndarray:
        return self._cores[self._own]

    @property
    def densities(self) -> np.ndarray:
        return self._current.log_prob[self._own]

    def latest_runs(self) -> np.ndarray:
        """Those of the last step that gave a likelihood: rows of the point, that log likelihood, and the core."""
        points, density, cores = (part[np.isfinite(self._latest[1])] for part in self._latest)
        return np.column_stack([points, (density - self._target.log_prior(points)) * self._heat, cores])

    def step(self, random: Any) -> None:
        screen = self._tuning.screen
        current = self._current
        for place, turn in enumerate([draw(random) for draw in self._lotteries]):
            density = self._running if turn.runs_model else self._reusing
            if place:
                _propose(turn.move, density, current, random)
            elif screen:
                self.moved += self._screened(screen, turn, random)[self._own]
            else:
                self.moved += self._tallied(turn, density, current, random)
        carrier = self._tuning.carrier
        if carrier:
            move_groups(self._target, carrier, current.coords, self._own, self._cores, self._run, random)
            current.log_prob[:] = self._reusing(current.coords)[0]

    def rerun(self) -> np.ndarray:
        """Renews the cores, and gives those that they replace."""
        before = self.cores.copy()
        self._cores[self._own] = self._run(self.walkers)
        self._current.log_prob[:] = self._reusing(self._current.coords)[0]
        return before

    def _tallied(self, turn: Turn, density: Density, state: emcee.State, random: Any) -> np.ndarray:
        accepted = _propose(turn.move, density, state, random)[self._own]
        self.tally += np.column_stack([np.ones(len(accepted)), accepted])
        return accepted

    def _screened(self, screen: Screen, turn: Turn, random: Any) -> np.ndarray:
        """Each walker tries the `turn`, or steps on the emulator. That choice's chance joins the Hastings ratio."""
        current = self._current
        first = self._emulated(screen, self._current.coords)[0]
        share = screen.plain_share(current.log_prob, first)
        is_plain = random.rand(len(first)) < share
        plain = turn.move.get_proposal(current.coords, random)
        screened = self._steps_on(screen, first, random)
        points = np.where(is_plain[:, None], plain[0], screened[0])
        ratio = np.where(is_plain, plain[1], screened[1])
        density, cores = self._running(points)
        back = screen.plain_share(density, self._emulated(screen, points)[0])
        ratio += np.log(np.where(is_plain, back / share, (1 - back) / (1 - share)))
        accepted = np.log(random.rand(len(first))) < density - current.log_prob + ratio
        turn.move.update(current, emcee.State(points, log_prob=density, blobs=cores), accepted)
        return accepted

    def _emulated(self, screen: Screen, points: np.ndarray) -> tuple[np.ndarray, None]:
        return self._density(points, lambda rows: screen.emulator(points[rows][:, self._target.slow]), LENIENCE), None

    def _steps_on(self, screen: Screen, first: np.ndarray, random: Any) -> Proposal:
        """These steps are reversible for the emulated posterior, so the Hastings ratio is that posterior's own."""
        walkers = self._current.coords
        state = emcee.State(walkers.copy(), log_prob=first.copy())
        for _ in range(screen.steps):
            self._tallied(self._lotteries[0](random), partial(self._emulated, screen), state, random)
        goes = np.isfinite(first) & np.any(state.coords != walkers, axis=1)
        # Outside the cube, a walker that stays costs no run.
        return np.where(goes[:, None], state.coords, -1.0), np.where(goes, first - state.log_prob, 0)

    def _run(self, points: np.ndarray) -> np.ndarray:
        self.spent += len(points) if self._target.runs_model else 0
        return self._target.cores(points)

    def _density(
        self, points: np.ndarray, cores_of: Callable[[np.ndarray], np.ndarray], lenience: float = 1.0
    ) -> np.ndarray:
        density = np.full(len(points), -np.inf)
        density[self._own] = self._target.log_prior(points[self._own])
        rows = np.flatnonzero(np.isfinite(density))
        density[rows] += self._target.log_likelihoods(points[rows], cores_of(rows)) / (self._heat * lenience)
        return density

    def _reusing(self, points: np.ndarray) -> tuple[np.ndarray, None]:
        return self._density(points, self._cores.__getitem__), None

    def _running(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reached = self._cores.copy()

        def run(rows: np.ndarray) -> np.ndarray:
            reached[rows] = self._run(points[rows])
            return reached[rows]

        density = self._density(points, run)
        self._latest = points, density, reached
        return density, reached


def _propose(move: emcee.moves.MHMove, density: Density, state: emcee.State, random: Any) -> np.ndarray:
    """Which walkers accepted."""
    return move.propose(emcee.model.Model(None, density, None, random), state)[1]

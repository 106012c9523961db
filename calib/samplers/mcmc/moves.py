"""emcee moves, each on some of the axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from emcee import State
from emcee.moves import DEMove, MHMove, Move

from ...problem.parameters import ParameterSpace
from .mixture import Guide


class DifferentialMove(DEMove):
    """Differential evolution (ter Braak 2006) on a random subset of `axes`, with a random length of step."""

    def __init__(self, axes: np.ndarray) -> None:
        super().__init__(live_dangerously=True)
        self._axes = axes

    def get_proposal(self, walkers: np.ndarray, others: list[np.ndarray], random: Any) -> tuple[np.ndarray, np.ndarray]:
        count = len(self._axes) if random.rand() < 0.4 else random.randint(1, len(self._axes) + 1)
        axes = random.permutation(self._axes)[:count]
        self.g0 = 2.38 / np.sqrt(2 * count) * random.choice([1.0, 0.5, 0.2])
        proposed = walkers.copy()
        proposed[:, axes], factors = super().get_proposal(walkers[:, axes], [part[:, axes] for part in others], random)
        return proposed, factors


class MixtureMove(MHMove):
    """A Crank-Nicolson step (Cotter et al. 2013) within a walker's own component of a mixture, or a fresh draw from it.

    Both leave the mixture unchanged, so the acceptance ratio is that of posterior over mixture. Fresh draws are what
    carry walkers between basins. The mixture is over straightened coordinates.
    """

    STEPS = np.array([1.0, 1.0, 0.7, 0.5, 0.35, 0.2])

    def __init__(self, axes: np.ndarray, guide: Guide) -> None:
        super().__init__(self._propose)
        self._axes, (self._straightening, self._mixture) = axes, guide

    def _propose(self, walkers: np.ndarray, random: Any) -> tuple[np.ndarray, np.ndarray]:
        mixture = self._mixture
        here, stretch_here = self._straightening.forward(walkers[:, self._axes])
        step, terms = random.choice(self.STEPS, (len(here), 1)), mixture.log_terms(here)
        odds = np.where(step == 1, np.log(mixture.weights), terms)
        own = np.argmax(odds + random.gumbel(size=odds.shape), axis=1)
        noise = (mixture.factors[own] @ random.randn(*here.shape, 1))[..., 0]
        there = mixture.means[own] + np.sqrt(1 - step**2) * (here - mixture.means[own]) + step * noise
        moved, stretch_there = self._straightening.backward(there)
        proposed = walkers.copy()
        # emcee refuses numbers that are not finite; -1 is rejected like any point outside the cube.
        proposed[:, self._axes] = np.where(np.isfinite(moved), moved, -1)
        ratio = np.logaddexp.reduce(terms, axis=1) + stretch_here - mixture.log_density(there) - stretch_there
        return proposed, np.nan_to_num(ratio, nan=-np.inf)


class ScalingMove(MHMove):
    """Multiplies a group of parameters by one factor, to slide along a direction in which only their ratios matter."""

    def __init__(self, space: ParameterSpace, names: Sequence[str]) -> None:
        super().__init__(self._propose)
        self._space, self._axes = space, [space.names.index(name) for name in names]
        self._n_linear = sum(not space[name].log for name in names)

    def _propose(self, walkers: np.ndarray, random: Any) -> tuple[np.ndarray, np.ndarray]:
        log_factor = random.randn(len(walkers), 1) * random.choice([0.2, 0.6])
        proposed = walkers.copy()
        scaled = self._space.unit_of(self._space.natural_of(walkers) * np.exp(log_factor))
        proposed[:, self._axes] = scaled[:, self._axes]
        return proposed, self._n_linear * log_factor[:, 0]


class Sweep(Move):
    """One move that needs the model, chosen by weight, then several that do not."""

    def __init__(self, slow: Sequence[tuple[Move, float]], cheap: Sequence[Move]) -> None:
        self._slow, self._cheap = slow, cheap

    def propose(self, model: Any, state: State) -> tuple[State, np.ndarray]:
        accepted = np.zeros(len(state.coords), dtype=bool)
        if self._slow:
            moves, weights = zip(*self._slow, strict=True)
            chosen = moves[model.random.choice(len(moves), p=np.divide(weights, sum(weights)))]
            state, accepted = chosen.propose(model, state)
        for move in self._cheap:
            state, _ = move.propose(model, state)
        return state, accepted

"""Draws that reach well beyond those of the emulated posterior p, from a flatter density q.

With f the fall in log density below the best run, and c the fall that few of a posterior's draws exceed,

    log q = log p + (1 - 1/T) clip(f, -c, c)

So q is tempered down to c, and beyond that falls as p does. Tempering alone would spread the draws over the whole
prior, wherever a spread is estimated from few observations.

Many walkers move by differential evolution (ter Braak 2006): each tries the difference between two others, times a
factor γ. They do so on the emulator's warped axes, where ridges are straighter. Steps grow as the walkers spread, so
they run along a ridge far sooner than proposals that are fitted to where they have been.
"""

from typing import NamedTuple

import numpy as np

from ..emulator import usual_fall
from ..modes.normal import hopeless_gap
from .stand_in import StandIn
from .warps import STRAIGHT, log_stretch, unwarped, warped

_TEMPERATURE = 3.0  # T
_WALKERS = 400
_STARTS_PER_NORMAL = 30
_STEPS = 100
_MORE_STEPS_PER_AXIS = 25
_KEPT_STEPS = 16  # from the second half
_LOG_FACTORS = (-3.5, 0.4)  # the range of log γ. Any above 0 is taken as 0, which jumps between modes
_JITTER = 1e-3  # of the walkers' spread, so that those that start together can part


class WideDraws(NamedTuple):
    """Draws from q."""

    points: np.ndarray
    weights: np.ndarray  # p / q

    @property
    def walkers(self) -> np.ndarray:
        """Where each ended."""
        return self.points[-_WALKERS:]

    def resampled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """So many draws from p."""
        return rng.choice(self.points, count, p=self.weights / self.weights.sum())


def log_lift(stand_in: StandIn, log_densities: np.ndarray) -> np.ndarray:
    """log(q / p), given log p."""
    deepest = usual_fall(len(stand_in.slow))
    falls = np.clip(stand_in.top - log_densities, -deepest, deepest)
    return (1 - 1 / _TEMPERATURE) * falls


def explore(stand_in: StandIn, visited: np.ndarray, rng: np.random.Generator) -> WideDraws:
    """The walkers start from the `visited` points that are not hopeless, so that no known part is left out."""
    warps = np.tile(STRAIGHT, (stand_in.n_axes, 1))
    warps[stand_in.slow] = stand_in.process.form.warps

    def log_q(places: np.ndarray) -> np.ndarray:
        log_p = stand_in.log_densities(unwarped(places, warps))
        return log_p + log_lift(stand_in, log_p) + log_stretch(places)

    places = warped(_starts(stand_in, visited, rng), warps)
    here = log_q(places)
    n_steps = _STEPS + _MORE_STEPS_PER_AXIS * stand_in.n_axes
    kept_steps = np.linspace(n_steps // 2, n_steps - 1, _KEPT_STEPS).astype(int)
    kept = []
    for step in range(n_steps):
        tried = places + _differences(places, rng)
        with np.errstate(all="ignore"):
            there = log_q(tried)
            moves = there - here > -rng.exponential(size=_WALKERS)
        places[moves] = tried[moves]
        here[moves] = there[moves]
        if step in kept_steps:
            kept.append(unwarped(places, warps))

    points = np.vstack(kept)
    return WideDraws(points, np.exp(-log_lift(stand_in, stand_in.log_densities(points))))


def _starts(stand_in: StandIn, visited: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Some are draws from the modes' normals, since the first runs do not vary along the cheap axes."""
    normals = stand_in.modes.normals
    drawn = [normal.draws(_STARTS_PER_NORMAL, rng) for normal in normals]
    candidates = np.vstack([visited, *drawn])
    log_densities = stand_in.log_densities(candidates)
    floor = min(log_densities.max(), stand_in.top) - hopeless_gap(stand_in.n_axes)
    hopeful = rng.permutation(candidates[log_densities >= floor])
    return np.resize(hopeful, (_WALKERS, stand_in.n_axes))


def _differences(places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    factors = np.exp(np.minimum(rng.uniform(*_LOG_FACTORS, (len(places), 1)), 0))
    jitter = _JITTER * places.std(axis=0) * rng.standard_normal(places.shape)
    return factors * (rng.permutation(places) - rng.permutation(places) + jitter)

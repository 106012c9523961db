"""Where the model is run to test the emulator, and what those runs show.

Half are draws from the emulated posterior p. They cannot show a tail that the emulator has cut off, since none falls
there. So the other half are probes: draws from the flatter q that lie furthest from any run.

Each new run stands for the share s of q's draws that are nearest to it. With p* the model's own density there, the
share of the posterior that the emulator has misplaced is, by importance sampling,

    Σ s |p* - p| / q  ÷  the mean of p / q over q's draws

The sum is over the runs at which p is out by more than a factor of 2. Lesser misses are judged at the draws from p.

A trial vouches only for where q's draws went. Any of the final draws that stray from there count as misplaced too.
"""

from typing import NamedTuple

import numpy as np

from ..emulator import usual_fall
from ..modes.frugal_search import furthest_apart
from .exploration import WideDraws, log_lift
from .regression import log_posteriors
from .stand_in import StandIn

_GROSS_MISS = np.log(2)
_CANDIDATES = 1500
_JUDGED_DRAWS = 1000
_USUAL_GAPS = 0.99  # a quantile


class Trial(NamedTuple):
    """How the emulator did at runs that it had not been shown."""

    error: float  # the standard deviation of its misses in the log likelihood, at draws from p
    misplaced: float  # a share of the posterior. It is infinite if there is no telling

    def is_within(self, limits: "Trial") -> bool:
        return self.error <= limits.error and self.misplaced <= limits.misplaced


def places_to_run(
    stand_in: StandIn, wide: WideDraws, earlier: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The draws from p, and then the probes."""
    n_draws = _count_draws(count)
    candidates = np.vstack([wide.resampled(n_draws, rng), rng.permutation(wide.points)[: max(_CANDIDATES, count)]])
    distances = stand_in.distances(candidates, np.vstack([candidates, earlier]))
    return candidates[furthest_apart(distances, n_draws, count)]


def trial_of(stand_in: StandIn, wide: WideDraws, points: np.ndarray, cores: np.ndarray) -> Trial:
    """Given the model's own cores at the `places_to_run`."""
    real = log_posteriors(stand_in, points, cores)
    emulated = stand_in.log_densities(points)
    misses = real - emulated
    at_draws = misses[: _count_draws(len(points))]
    if len(at_draws) < 2 or not np.isfinite(at_draws).all():
        return Trial(np.inf, np.inf)

    nearest = stand_in.distances(wide.points, points).argmin(axis=1)
    shares = np.bincount(nearest, minlength=len(points)) / len(nearest)
    misses = misses - np.median(at_draws)  # a miss that is the same everywhere does no harm
    with np.errstate(over="ignore"):
        excesses = np.abs(np.expm1(misses)) * np.exp(-log_lift(stand_in, emulated))
    is_gross = (np.abs(misses) > _GROSS_MISS) & (shares > 0)
    misplaced = np.sum(shares[is_gross] * excesses[is_gross]) / wide.weights.mean()
    return Trial(float(at_draws.std(ddof=1)), float(min(misplaced, 1)))


def cuts_off_a_run(stand_in: StandIn, points: np.ndarray, cores: np.ndarray) -> bool:
    """Whether the model fits well at a run that the emulator rules out. Nothing then shows where that tail ends."""
    deepest = usual_fall(len(stand_in.slow))
    fits_well = log_posteriors(stand_in, points, cores) > stand_in.top - deepest / 2
    is_ruled_out = stand_in.log_densities(points) < stand_in.top - deepest
    return bool(np.any(fits_well & is_ruled_out))


def strayed_share(stand_in: StandIn, wide: WideDraws, draws: np.ndarray) -> float:
    """Of the draws: those further from all of q's than nearly any of its walkers is from the next."""
    between_walkers = stand_in.distances(wide.walkers, wide.walkers)
    usual_gap = np.quantile(np.sort(between_walkers, axis=1)[:, 1], _USUAL_GAPS)
    judged = draws[:: 1 + len(draws) // _JUDGED_DRAWS]
    return float(np.mean(stand_in.distances(judged, wide.points).min(axis=1) > usual_gap))


def _count_draws(n_runs: int) -> int:
    return (n_runs + 1) // 2

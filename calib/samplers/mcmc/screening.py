"""Sparing the model the proposals that would be refused.

A walker takes several steps on an emulator, and the model is run only where those end. The last acceptance undoes the
emulator's error, so the draws are exact however poor it is (Christen & Fox 2005).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..emulator import Emulator, count_terms, fit_emulator, weights_for
from ..target import Target

MOST_REMEMBERED = 20_000
# Only plain steps can free a walker from a place that the emulator underrates by so much, so there it takes more.
_UNDERRATED = 2.5
_PLAIN_SHARES = (0.1, 0.95)
_MOST_AXES = 30
_MOST_ROWS = 1000
_RUNS_PER_TERM = 10
_HELD_OUT = 16
_GOOD_ACCEPTANCE = 0.35
_MOVES_PER_RUN = 1.2
_MOST_STEPS = 7
_WEIGHTY = 0.02
# To overrate a place only wastes a run, and to underrate one holds walkers there. So the emulated fit is flattened.
LENIENCE = 1.1
_LARGEST_ERROR = 1.5  # in the log likelihood, typically


class Screen(NamedTuple):
    emulator: Emulator
    steps: int
    bias: float  # by which it usually underrates the log likelihood

    def plain_share(self, real: np.ndarray, emulated: np.ndarray) -> np.ndarray:
        """The chance of a plain step, from places with these log densities."""
        doubt = expit(1.5 * (np.nan_to_num(real - emulated) - self.bias - _UNDERRATED))
        return _PLAIN_SHARES[0] + np.ptp(_PLAIN_SHARES) * doubt


class Runs(NamedTuple):
    """Of the model, the oldest first."""

    points: np.ndarray
    fits: np.ndarray  # the log likelihoods
    cores: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, n_axes: int) -> "Runs":
        return cls(rows[:, :n_axes].astype(float), rows[:, n_axes].astype(float), rows[:, n_axes + 1 :])

    def followed_by(self, later: "Runs") -> "Runs":
        return Runs(*(np.concatenate(pair)[-MOST_REMEMBERED:] for pair in zip(self, later, strict=True)))


def can_screen(target: Target) -> bool:
    is_small = len(target.slow) <= _MOST_AXES and len(target.problem.observations) <= _MOST_ROWS
    return is_small and len(target.slow) > 1 and not len(target.inner) and target.is_real


def screen_from(target: Target, runs: Runs, acceptance: float, heat: float) -> Screen | None:
    """None if plain steps do well enough, or if the emulator does badly on runs that it was not shown."""
    fewest = max(_RUNS_PER_TERM * count_terms(len(target.slow), 2), 500)
    if acceptance > _GOOD_ACCEPTANCE or len(runs.points) < fewest:
        return None
    weights = weights_for(runs.fits / heat, len(target.slow))
    is_tested = np.arange(len(runs.fits)) % _HELD_OUT == 0
    taught = ~is_tested & (weights > 0)
    tested = is_tested & (weights > _WEIGHTY)
    if taught.sum() < fewest / 2 or not tested.any():
        return None
    slow = runs.points[:, target.slow]
    emulator = fit_emulator(target.part(target.slow), slow[taught], runs.cores[taught], weights[taught])
    with np.errstate(all="ignore"):
        errors = (
            target.log_likelihoods(runs.points[tested], emulator(slow[tested])) / LENIENCE - runs.fits[tested]
        ) / heat
        if not np.median(np.abs(errors - np.median(errors))) < _LARGEST_ERROR:
            return None
    return Screen(emulator, min(round(_MOVES_PER_RUN / max(acceptance, 0.01)), _MOST_STEPS), -np.median(errors))

"""Sparing the model the proposals that would be refused (Christen & Fox 2005) [delayed-acceptance].

A walker takes several steps on p̂, the posterior that an emulator gives, and the model is run only where those end.
That end is accepted with the chance

    min(1, p(x') p̂(x) / (p(x) p̂(x')))

which undoes the emulator's error, so the draws are exact however poor it is. But a walker would stick where p̂ is far
below p. So it takes a plain step instead with a chance a(x), which rises with ln p - ln p̂. That choice joins the
Hastings ratio, as a(x') / a(x) for a plain step and (1 - a(x')) / (1 - a(x)) for the other kind.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..emulator import Emulator, FitRegression, fit_emulator, weights_for
from ..network import fit_network
from ..polynomial import count_terms, fit_polynomial
from ..settings import MCMC
from ..target import Target

_FEWEST_RUNS = 500
_TESTED_EVERY = 16  # of the runs, which the emulator is not shown
_LEAST_TESTED_WEIGHT = 0.02
_OFTEN = 0.1  # a share of the tested runs
_STEEPNESS = 1.5  # of a(x), in the log density


class Surrogate(NamedTuple):
    """An emulator that has passed its test, and how to use it."""

    emulator: Emulator
    n_steps: int  # on it, for each run of the model
    bias: float  # by which it usually underrates the log likelihood

    def plain_chance(self, log_density: np.ndarray, emulated_log_density: np.ndarray) -> np.ndarray:
        """a(x)."""
        underrated_by = np.nan_to_num(log_density - emulated_log_density) - self.bias
        distrust = expit(_STEEPNESS * (underrated_by - MCMC.underrated_by))
        least, most = MCMC.plain_step_shares
        return least + (most - least) * distrust


class Runs(NamedTuple):
    """Of the model, the oldest first."""

    points: np.ndarray
    log_likelihoods: np.ndarray
    cores: np.ndarray

    @classmethod
    def empty(cls, n_axes: int, n_rows: int) -> "Runs":
        return cls(np.empty((0, n_axes)), np.empty(0), np.empty((0, n_rows), np.float32))

    @classmethod
    def from_rows(cls, rows: np.ndarray, n_axes: int) -> "Runs":
        """Each is a step's number, a point, its log likelihood and its core. They may come from several tasks."""
        in_order = rows[np.argsort(rows[:, 0], kind="stable"), 1:]
        return cls(in_order[:, :n_axes].astype(float), in_order[:, n_axes].astype(float), in_order[:, n_axes + 1 :])

    def followed_by(self, later: "Runs") -> "Runs":
        """Without the oldest, if they are too many."""
        joined = [np.concatenate(pair) for pair in zip(self, later, strict=True)]
        return Runs(*joined).latest(MCMC.remembered_runs)

    def latest(self, count: int) -> "Runs":
        return Runs(*[part[-count:] for part in self])


class _Tested(NamedTuple):
    """An emulator's errors in the log likelihood, at runs that it was not shown."""

    emulator: Emulator
    usual_error: float
    departures: np.ndarray  # from that

    @property
    def scatter(self) -> float:
        return float(np.median(np.abs(self.departures)))


def can_be_emulated(target: Target) -> bool:
    has_few_axes = 1 < len(target.slow) <= MCMC.most_emulated_axes
    has_few_rows = len(target.problem.observations) <= MCMC.most_emulated_rows
    return has_few_axes and has_few_rows and not len(target.inner) and target.is_real


def fit_surrogate(
    target: Target, runs: Runs, acceptance: float, temperature: float, rng: np.random.Generator
) -> Surrogate | None:
    """None if plain steps do well enough, or if the emulator does badly on runs that it was not shown."""
    n_axes = len(target.slow)
    fewest_runs = max(MCMC.runs_per_term * count_terms(n_axes, 2), _FEWEST_RUNS)
    if acceptance > MCMC.good_acceptance or len(runs.points) < fewest_runs:
        return None
    weights = weights_for(runs.log_likelihoods / temperature, n_axes)
    is_held_out = np.arange(len(weights)) % _TESTED_EVERY == 0
    is_shown = ~is_held_out & (weights > 0)
    is_tested = is_held_out & (weights > _LEAST_TESTED_WEIGHT)
    if is_shown.sum() < fewest_runs / 2 or not is_tested.any():
        return None

    slow = runs.points[:, target.slow]

    def tested(fit: FitRegression) -> _Tested:
        emulator = fit_emulator(target.part(target.slow), slow[is_shown], runs.cores[is_shown], weights[is_shown], fit)
        with np.errstate(all="ignore"):
            emulated = target.log_likelihoods(runs.points[is_tested], emulator(slow[is_tested]))
            errors = (emulated / MCMC.emulator_temperature - runs.log_likelihoods[is_tested]) / temperature
            usual_error = float(np.median(errors))
            return _Tested(emulator, usual_error, np.nan_to_num(errors - usual_error, nan=np.inf))

    best = tested(fit_polynomial)
    if np.mean(np.abs(best.departures) > MCMC.network_beyond_error) > _OFTEN:
        best = min(best, tested(partial(fit_network, rng=rng)), key=lambda each: each.scatter)
    if not best.scatter < MCMC.largest_emulator_error:
        return None
    n_steps = min(round(MCMC.moves_per_run / max(acceptance, 0.01)), MCMC.most_emulated_steps)
    return Surrogate(best.emulator, n_steps, bias=-best.usual_error)

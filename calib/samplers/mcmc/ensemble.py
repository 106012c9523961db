"""One emcee ensemble as a task for the evaluator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...execution.checkpoint import State, Step
from ..target import Target
from .mixture import Guide

KEPT_STEPS = 150
CHEAP_MOVES = 3
# Proposals outside the bounds cost no evaluation, so steps need a limit of their own.
_MOST_STEPS_PER_EVALUATION = 3


class _Posterior:
    """The log posterior, which runs the model only for values of the slow axes that it does not remember."""

    def __init__(self, target: Target, heat: float, walkers: np.ndarray, cores: np.ndarray, spent: int) -> None:
        self._target, self._heat, self.spent = target, heat, spent
        self._cores = dict(zip(map(self._key, walkers), cores, strict=True))

    def _key(self, point: np.ndarray) -> bytes:
        return point[self._target.slow].tobytes()

    def __call__(self, points: np.ndarray) -> np.ndarray:
        density = self._target.log_prior(points)
        for index in np.flatnonzero(np.isfinite(density)):
            point, key = points[index], self._key(points[index])
            if key not in self._cores:
                self._cores[key] = self._target.core(point)
                self.spent += 1
            density[index] += self._target.log_likelihood(point, self._cores[key]) / self._heat
        return density

    def keep_only(self, walkers: np.ndarray) -> np.ndarray:
        keys = list(map(self._key, walkers))
        self._cores = {key: self._cores[key] for key in keys}
        return np.array([self._cores[key] for key in keys])


@dataclass(frozen=True)
class Ensemble:
    """Its state holds the `walkers` and their `cores`, and about KEPT_STEPS of their `walks` and `densities`."""

    target: Target
    walkers: np.ndarray
    cores: np.ndarray
    guide: Guide
    heat: float  # divides the log likelihood
    seed: int
    quota: int

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        import emcee

        state: State = step.state or {"walkers": self.walkers, "cores": self.cores, "steps": np.array(0)}
        walkers, cores, steps = state["walkers"], state["cores"], int(state["steps"])
        walks, densities = list(state.get("walks", ())), list(state.get("densities", ()))
        posterior = _Posterior(self.target, self.heat, walkers, cores, step.spent)
        sampler = emcee.EnsembleSampler(*walkers.shape, posterior, moves=self._sweep(), vectorize=True)
        paid_steps = self.quota // len(walkers)
        every = max(paid_steps // KEPT_STEPS, 1)
        with np.errstate(all="ignore"):
            current = emcee.State(walkers, log_prob=posterior(walkers))
            while not (
                done := posterior.spent + len(walkers) > self.quota or steps >= _MOST_STEPS_PER_EVALUATION * paid_steps
            ):
                # A stream per step makes the chain the same wherever it is paused.
                current.random_state = np.random.RandomState([self.seed, steps]).get_state()
                (current,) = sampler.sample(current, store=False, skip_initial_state_check=True)
                cores, steps = posterior.keep_only(current.coords), steps + 1
                if steps % every == 0:
                    walks.append(current.coords.copy())
                    densities.append(current.log_prob.copy())
                if time_up():
                    break
        state = {"walkers": current.coords, "cores": cores, "steps": np.array(steps)}
        return Step(state | {"walks": np.array(walks), "densities": np.array(densities)}, posterior.spent, done)

    def _sweep(self) -> object:
        from .moves import DifferentialMove, MixtureMove, ScalingMove, Sweep

        target = self.target
        slow: list[tuple[object, float]] = []
        if len(target.slow):
            slow += [(DifferentialMove(target.slow), 0.15), (MixtureMove(target.slow, self.guide), 0.85)]
        if (group := target.problem.scale_together) and set(group) <= set(target.space.names):
            slow.append((ScalingMove(target.space, group), 0.03))
        return Sweep(slow, [DifferentialMove(target.cheap)] * CHEAP_MOVES if len(target.cheap) else [])

"""Levenberg-Marquardt within bounds, for smooth errors.

A Jacobian costs an evaluation per axis and a trial step only one, so each Jacobian is worked hard: a step that leaves
a curved valley is bent back into it, and a good step is tried again longer. scipy's solvers do neither.
"""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..curvature.differences import DIFFERENCE_STEP, NARROW_STEP, Slopes, local_slopes
from .quasi_newton import descend_by_slopes
from .search import Probe, Staged

LOOSE, TIGHT = 2e-4, 1e-14  # gains that end a descent and a polish, as shares of the error
_TRIALS = 14
_BENDS = 6
# A descent that is behind stops when it would need this many iterations at its present pace to catch up.
_CATCHING_UP = 20
# Where kinks keep a polish from ever settling, it ends once this many iterations together gain less than LOOSE.
_CRAWL_ITERATIONS = 6
_LAST_DIGITS = 1e-7
_REST = 2  # Jacobians that leave out an axis after it has stayed on a bound
_STEPPED, _WOKEN, _ENDED = range(3)  # what came of a Jacobian


class _Place(NamedTuple):
    missing: int
    error: float
    point: np.ndarray
    misfit: np.ndarray

    def beats(self, other: "_Place") -> bool:
        return self[:2] < other[:2]


def descend(probe: Probe, start: np.ndarray, rival: float = np.inf, step: float = NARROW_STEP) -> None:
    """Far enough to rank this basin. `rival` is the least error known."""
    if not probe.landscape.criterion.has_residuals:
        return descend_by_slopes(probe, start, tolerance=0.01)
    slow = 0
    rival = probe.landscape.criterion.squares_at(rival)
    for gain, error in _iterations(probe, start, boldness=1, step=step):
        least = max(LOOSE * probe.landscape.criterion.magnitude(error), (error - rival) / _CATCHING_UP)
        slow = slow + 1 if gain < least else 0
        if slow == 2:
            return


def descend_past_steps(probe: Probe, start: np.ndarray) -> None:
    """Narrow differences follow a valley, but stop at any small step in it. Wide ones see past, so they take turns."""
    descend(probe, start)
    for step in cycle((2 * DIFFERENCE_STEP, NARROW_STEP)):
        point, before = probe.best_so_far()
        descend(probe, point, step=step)
        if not before - probe.best_so_far()[1] > probe.landscape.criterion.noticeable(before) / 40:
            return


def polish(probe: Probe, start: np.ndarray) -> None:
    """To the last digits that the error can tell apart."""
    if not probe.landscape.criterion.has_residuals:
        return descend_by_slopes(probe, start, tolerance=1e-8)
    gains: list[float] = []
    for gain, error in _iterations(probe, start, boldness=1000):
        loose = LOOSE * probe.landscape.criterion.magnitude(error)
        gains = [*gains[1 - _CRAWL_ITERATIONS :], gain]
        crawls = len(gains) == _CRAWL_ITERATIONS and sum(gains) < loose and gain > max(gains) / 20
        if max(gains[-2:]) < TIGHT * error or crawls:
            return


class _Progress(NamedTuple):
    here: _Place
    damping: float
    gain: float  # of the last step that was taken
    reach: np.ndarray
    resting: np.ndarray  # for so many more Jacobians
    outcome: int = _STEPPED

    def staged(self) -> Staged:
        numbers = [self.here.missing, self.here.error, self.damping, self.gain, self.outcome]
        return Staged(np.concatenate([numbers, self.here.point, self.reach, self.resting]), self.here.misfit)

    @classmethod
    def of(cls, staged: Staged) -> "_Progress":
        missing, error, damping, gain, outcome = staged.facts[:5].tolist()
        point, reach, resting = np.split(staged.facts[5:], 3)
        return cls(_Place(int(missing), error, point, staged.residuals), damping, gain, reach, resting, int(outcome))


def _iterations(
    probe: Probe, start: np.ndarray, boldness: float, step: float = NARROW_STEP
) -> Iterator[tuple[float, float]]:
    """The gain and the error after each Jacobian, until no step gains anything."""
    state = _Progress.of(probe.stage(partial(_begin, probe, start, boldness)))
    while state.here.error > 1e-31 * probe.landscape.size**2 and state.outcome != _ENDED:
        state = _Progress.of(probe.stage(partial(_iterate, probe, state, step)))
        if state.outcome == _STEPPED:
            yield state.gain, state.here.error


def _begin(probe: Probe, start: np.ndarray, boldness: float) -> Staged:
    here = _visit(probe, start)
    damping = probe.landscape.criterion.magnitude(here.error) / boldness
    return _Progress(here, damping, np.inf, np.ones(len(start)), np.zeros(len(start))).staged()


def _iterate(probe: Probe, state: _Progress, step: float) -> Staged:
    here, damping, gain, reach, resting, _ = state
    size = probe.landscape.size
    magnitude = probe.landscape.criterion.magnitude(here.error)
    # Only the last digits need central differences. Near the end, no axis may rest.
    central = gain < _LAST_DIGITS * magnitude
    awake = (resting == 0) | (gain < LOOSE * magnitude)
    slopes = local_slopes(
        probe.misfits, here.point, here.misfit, size, reach, central, axes=np.flatnonzero(awake), step=step
    )
    best, damping = _best_step(probe, here, slopes, damping)
    if not best.beats(here):
        return state._replace(resting=0 * resting, outcome=_ENDED if awake.all() else _WOKEN).staged()
    gain = np.inf if best.missing < here.missing else here.error - best.error
    pinned = awake & (np.abs(best.point - here.point) < 1e-12) & (np.abs(best.point - 0.5) > 0.5 - 1e-12)
    return _Progress(best, damping, gain, slopes.reach, np.where(pinned, _REST, np.maximum(resting - 1, 0))).staged()


def _best_step(probe: Probe, here: _Place, slopes: Slopes, damping: float) -> tuple[_Place, float]:
    """Where to go with this Jacobian, and the damping to begin the next with."""
    model = _LinearModel(here.point, slopes)
    best = here
    best_damping = damping
    shortened = False
    misfit = np.nan_to_num(here.misfit)
    for _ in range(_TRIALS):
        step = model.step(misfit, damping)
        change = slopes.jacobian @ step
        promised = -change @ (2 * misfit + change)
        if not promised > 1e-16 * here.error:
            break
        trial = _visit(probe, here.point + step)
        for _ in range(_BENDS):
            shortfall = trial.error - (here.error - promised)
            if trial.missing != here.missing or shortfall < promised / 4:
                break
            # What the straight line missed is taken as known, and the step is solved again.
            missed = np.nan_to_num(trial.misfit) - slopes.jacobian @ (trial.point - here.point)
            bent = _visit(probe, here.point + model.step(missed, damping))
            if not bent.beats(trial):
                break
            trial, before = bent, trial
            if before.error - trial.error < shortfall / 4:
                break
        if trial.beats(best):
            kept = (here.error - trial.error) / promised
            worth_more = kept > 0.6 and best.error - trial.error > 0.1 * (here.error - trial.error)
            best = trial
            best_damping = damping * (2 if kept < 0.25 else 0.5 if kept > 0.6 else 1)
            if shortened or not worth_more:
                break
            damping /= 5
        elif best is not here:
            break
        else:
            damping = max(5 * damping, 1e-3 * promised / np.sum((step / slopes.reach) ** 2))
            shortened = True
    return best, best_damping


class _LinearModel:
    def __init__(self, point: np.ndarray, slopes: Slopes) -> None:
        self._reach = slopes.reach
        self._bounds = (-point / slopes.reach, (1 - point) / slopes.reach)
        self._basis, self._triangle = np.linalg.qr(slopes.jacobian * slopes.reach)

    def step(self, misfit: np.ndarray, damping: float) -> np.ndarray:
        """The step within the cube that minimises |misfit + J·step|² + damping·|step / reach|²."""
        from scipy.optimize import lsq_linear

        n_axes = len(self._reach)
        unit = np.linalg.norm(misfit) or 1.0
        matrix = np.vstack([self._triangle, np.sqrt(damping) * np.eye(n_axes)]) / unit
        wanted = np.concatenate([-self._basis.T @ misfit, np.zeros(n_axes)]) / unit
        return lsq_linear(matrix, wanted, self._bounds, method="bvls", tol=1e-13).x * self._reach


def _visit(probe: Probe, point: np.ndarray) -> _Place:
    point = np.clip(point, 0, 1)
    misfit = probe.misfits(point[None])[0]
    return _Place(int(np.isnan(misfit).sum()), float(np.nansum(misfit**2)), point, misfit)

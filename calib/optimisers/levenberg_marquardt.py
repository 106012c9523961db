"""Levenberg-Marquardt within bounds, for smooth errors (Marquardt 1963; Moré 1978).

With residuals r and their Jacobian J at a point, each step s stays within the cube and makes least

    |r + J s|² + damping · |s / reach|²

where an axis's reach is the part of its range over which the model is about linear. The step is judged by

    gain ratio = (|r|² - |r(s)|²) / (|r|² - |r + J s|²)

A poor ratio raises the damping, and a good one lowers it. A Jacobian costs an evaluation for each axis and a trial step
only one, so each Jacobian is worked hard, as scipy's solvers do not. A good step is tried again with less damping.
A step that has left a curved valley is corrected, much as by geodesic acceleration (Transtrum & Sethna 2012): it is
solved again with r(s) - J s in place of r.
"""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..curvature.differences import DIFFERENCE_STEP, NARROW_STEP, Slopes, local_slopes
from .quasi_newton import descend_by_slopes
from .search import Probe, Staged
from .settings import SEARCH

# Errors and gains that are lost in rounding, as shares of the observations' squares and of the error.
_EXACT_FIT = 1e-31
_NO_GAIN = 1e-16


class _Place(NamedTuple):
    missing: int  # predictions
    error: float
    point: np.ndarray
    residuals: np.ndarray  # NaN where a prediction is missing
    spreads: np.ndarray  # which its Jacobian holds

    def beats(self, other: "_Place") -> bool:
        return (self.missing, self.error) < (other.missing, other.error)


class _State(NamedTuple):
    here: _Place
    damping: float
    gain: float  # of the last step that was taken
    reach: np.ndarray
    has_ended: bool = False  # as no step gained

    def staged(self) -> Staged:
        """As the arrays that a paused search stores."""
        numbers = [self.here.missing, self.here.error, self.damping, self.gain, self.has_ended, len(self.reach)]
        return Staged(np.concatenate([numbers, self.here.point, self.reach, self.here.spreads]), self.here.residuals)

    @classmethod
    def of(cls, staged: Staged) -> "_State":
        missing, error, damping, gain, has_ended, n_axes = staged.facts[:6].tolist()
        point, reach, spreads = np.split(staged.facts[6:], [int(n_axes), 2 * int(n_axes)])
        here = _Place(int(missing), error, point, staged.residuals, spreads)
        return cls(here, damping, gain, reach, bool(has_ended))


def descend(probe: Probe, start: np.ndarray, rival: float = np.inf, step: float = NARROW_STEP) -> None:
    """Far enough to rank this basin: until two steps in a row gain little. `rival` is the least error known."""
    criterion = probe.landscape.criterion
    if not criterion.has_residuals:
        return descend_by_slopes(probe, start, tolerance=0.01)
    rival_squares = criterion.squares_at(rival)
    n_slow = 0
    for gain, error in _iterations(probe, start, boldness=1, step=step):
        to_matter = SEARCH.descent_tolerance * criterion.magnitude(error)
        to_catch_up = (error - rival_squares) / SEARCH.catching_up_iterations
        n_slow = n_slow + 1 if gain < max(to_matter, to_catch_up) else 0
        if n_slow == 2:
            return


def descend_past_steps(probe: Probe, start: np.ndarray) -> None:
    """Narrow differences follow a valley, but stop at any small step in it. Wide ones see past, so they take turns."""
    descend(probe, start)
    for step in cycle((2 * DIFFERENCE_STEP, NARROW_STEP)):
        point, before = probe.best_so_far()
        descend(probe, point, step=step)
        gain = before - probe.best_so_far()[1]
        if not gain > probe.landscape.criterion.noticeable(before) / 40:
            return


def polish(probe: Probe, start: np.ndarray) -> None:
    """To the last digits that the error can tell apart."""
    criterion = probe.landscape.criterion
    if not criterion.has_residuals:
        return descend_by_slopes(probe, start, tolerance=1e-8)
    gains: list[float] = []
    for gain, error in _iterations(probe, start, boldness=1000):
        gains.append(gain)
        has_converged = max(gains[-2:]) < SEARCH.polish_tolerance * error
        if has_converged or _is_crawling(gains, SEARCH.descent_tolerance * criterion.magnitude(error)):
            return


def _is_crawling(gains: list[float], tolerance: float) -> bool:
    """As along a kink, where the gains are small but do not shrink, so that a polish would never settle."""
    latest = gains[-SEARCH.crawl_iterations :]
    return len(latest) == SEARCH.crawl_iterations and sum(latest) < tolerance and latest[-1] > max(latest) / 20


def _iterations(
    probe: Probe, start: np.ndarray, boldness: float, step: float = NARROW_STEP
) -> Iterator[tuple[float, float]]:
    """The gain and the error after each step, until none gains. The first damping is the error over the `boldness`."""
    state = _State.of(probe.stage(partial(_begin, probe, start, boldness)))
    while state.here.error > _EXACT_FIT * probe.landscape.size**2 and not state.has_ended:
        state = _State.of(probe.stage(partial(_iterate, probe, state, step)))
        if not state.has_ended:
            yield state.gain, state.here.error


def _begin(probe: Probe, start: np.ndarray, boldness: float) -> Staged:
    here = _visit(probe, start)
    damping = probe.landscape.criterion.magnitude(here.error) / boldness
    return _State(here, damping, gain=np.inf, reach=np.ones(len(start))).staged()


def _iterate(probe: Probe, state: _State, step: float) -> Staged:
    """One Jacobian, and the best step that it leads to."""
    here = state.here
    magnitude = probe.landscape.criterion.magnitude(here.error)
    slopes = local_slopes(
        partial(probe.misfits, spreads=here.spreads),
        here.point,
        here.residuals,
        probe.landscape.size,
        state.reach,
        central=state.gain < SEARCH.central_below_gain * magnitude,
        step=step,
    )
    best, damping = _best_step(probe, here, slopes, state.damping)
    if not best.beats(here):
        return state._replace(has_ended=True).staged()
    gain = np.inf if best.missing < here.missing else here.error - best.error
    return _State(best, damping, gain, slopes.reach).staged()


def _best_step(probe: Probe, here: _Place, slopes: Slopes, damping: float) -> tuple[_Place, float]:
    """Where to go with this Jacobian, and the damping to begin the next with."""
    linear = _LinearModel(here, slopes)
    residuals = np.nan_to_num(here.residuals)
    best = here
    next_damping = damping
    was_shortened = False
    for _ in range(SEARCH.trials_per_jacobian):
        step = linear.step(residuals, damping)
        change = slopes.jacobian @ step
        promised_gain = -change @ (2 * residuals + change)
        if not promised_gain > _NO_GAIN * here.error:
            break
        trial = _corrected(probe, linear, _visit(probe, here.point + step), damping, promised_gain)
        if trial.beats(best):
            gain = here.error - trial.error
            gain_ratio = gain / promised_gain
            # A longer step is worth trying while each adds a tenth to the gain.
            is_promising = gain_ratio > SEARCH.good_gain_ratio and best.error - trial.error > 0.1 * gain
            best = trial
            next_damping = _damping_after(damping, gain_ratio)
            if was_shortened or not is_promising:
                break
            damping /= SEARCH.damping_factor
        elif best is not here:
            break
        else:
            # A damping far below this one would leave the step as it is.
            least_felt = 1e-3 * promised_gain / np.sum((step / slopes.reach) ** 2)
            damping = max(SEARCH.damping_factor * damping, least_felt)
            was_shortened = True
    return best, next_damping


def _damping_after(damping: float, gain_ratio: float) -> float:
    if gain_ratio < SEARCH.poor_gain_ratio:
        return 2 * damping
    return damping / 2 if gain_ratio > SEARCH.good_gain_ratio else damping


def _corrected(probe: Probe, linear: "_LinearModel", trial: _Place, damping: float, promised_gain: float) -> _Place:
    """Bent back into the valley, while it falls short of the promise by a quarter and each bend makes up a quarter."""
    here = linear.here
    for _ in range(SEARCH.corrections_per_trial):
        shortfall = trial.error - (here.error - promised_gain)
        if trial.missing != here.missing or shortfall < promised_gain / 4:
            break
        beyond_the_line = np.nan_to_num(trial.residuals) - linear.jacobian @ (trial.point - here.point)
        corrected = _visit(probe, here.point + linear.step(beyond_the_line, damping))
        if not corrected.beats(trial):
            break
        made_up = trial.error - corrected.error
        trial = corrected
        if made_up < shortfall / 4:
            break
    return trial


class _LinearModel:
    """r + J s, with J decomposed once for all the steps that are tried."""

    def __init__(self, here: _Place, slopes: Slopes) -> None:
        self.here = here
        self.jacobian = slopes.jacobian
        self._reach = slopes.reach
        self._bounds = (-here.point / slopes.reach, (1 - here.point) / slopes.reach)
        self._basis, self._singular_values, self._directions = np.linalg.svd(
            slopes.jacobian * slopes.reach, full_matrices=False
        )

    def step(self, residuals: np.ndarray, damping: float) -> np.ndarray:
        """The damped step within the cube. Along each singular vector, one that meets no bound is only a division."""
        along = -residuals @ self._basis
        singular_values = self._singular_values
        step = (along * singular_values / (singular_values**2 + damping + 1e-300)) @ self._directions
        least, most = self._bounds
        if not np.all((step >= least) & (step <= most)):
            step = self._bounded_step(along, damping, size=float(np.linalg.norm(residuals)))
        return step * self._reach

    def _bounded_step(self, along: np.ndarray, damping: float, size: float) -> np.ndarray:
        from scipy.optimize import lsq_linear

        n_axes = len(self._reach)
        matrix = np.vstack([self._singular_values[:, None] * self._directions, np.sqrt(damping) * np.eye(n_axes)])
        wanted = np.concatenate([along, np.zeros(n_axes)])
        return lsq_linear(matrix / size, wanted / size, self._bounds, method="bvls", tol=1e-13).x


def _visit(probe: Probe, point: np.ndarray) -> _Place:
    point = np.clip(point, 0, 1)
    residuals, spreads = probe.measure(point)
    return _Place(int(np.isnan(residuals).sum()), float(np.nansum(residuals**2)), point, residuals, spreads)

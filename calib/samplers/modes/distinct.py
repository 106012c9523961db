"""Which of the places where searches ended are one mode, and whether any mode is still unseen.

Two places are one mode if walkers would cross between them in warm-up. That is so if the gap d between them is short
under the mode's covariance C:

    d' C⁻¹ d < 3 × the fall in log density that no volume makes up for

The share of searches that found a mode of their own is the chance that the next finds a new one (Good 1953). Modes that
were seen only once or twice stand for others that were not seen at all (Chao 1984).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError
from ...problem.parameters import Values
from ..target import Target
from .normal import Normal, hopeless_gap

# A mode that is further than this above the least deviance holds next to nothing.
WEIGHTY = 10
_MANY_UNSEEN = 0.05  # a chance of finding a new mode


class Modes(NamedTuple):
    """What a search for them gives to a sampler."""

    target: Target  # with room in its cube for them
    normals: list[Normal]  # the highest first
    are_separate: bool  # and not merely places along one curved ridge
    may_have_more: bool  # that the searches did not reach


@dataclass
class _Mode:
    first_end: np.ndarray  # of the search that led to it
    normal: Normal
    n_visits: int = 0


class DistinctModes:
    """Is told where each search ended, and keeps a normal approximation for each new mode."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._modes: list[_Mode] = []

    def __len__(self) -> int:
        return len(self._modes)

    def is_known(self, values: Values) -> bool:
        return self._mode_at(values) is not None

    def add(self, values: Values, approximate: Callable[[Values], Normal | None], is_visit: bool) -> None:
        """A visit is a search that came there by itself, and fitted well enough to hold much of the posterior."""
        mode = self._mode_at(values)
        if mode is None:
            normal = approximate(values)
            if normal is None:
                return
            mode = _Mode(self._target.space.to_unit(values), normal)
            self._modes.append(mode)
        mode.n_visits += is_visit

    @property
    def normals(self) -> list[Normal]:
        """The highest first, and without those that are hopelessly lower."""
        if not self._modes:
            raise no_prediction_at_start()
        ranked = sorted((mode.normal for mode in self._modes), key=lambda normal: -normal.log_density)
        least = ranked[0].log_density - hopeless_gap(self._target.n_axes)
        return [normal for normal in ranked if normal.log_density > least]

    @property
    def many_are_unseen(self) -> bool:
        visits = [mode.n_visits for mode in self._modes]
        return visits.count(1) > _MANY_UNSEEN * sum(visits)

    @property
    def all_are_seen(self) -> bool:
        return not any(mode.n_visits in (1, 2) for mode in self._modes)

    def _mode_at(self, values: Values) -> _Mode | None:
        point = self._target.space.to_unit(values)
        for mode in self._modes:
            if self._is_within(point - mode.first_end, mode.normal):
                return mode
        return None

    def _is_within(self, gap: np.ndarray, normal: Normal) -> bool:
        """The cheap axes follow the slow ones. The groups are too many to take together, so each is judged alone."""
        slow = self._target.slow
        limit = 3 * hopeless_gap(len(slow))
        covariance = normal.along(slow)[1]
        deviations = np.sqrt(np.diag(covariance))
        scores = gap[slow] / deviations
        distance = scores @ np.linalg.solve(covariance / np.outer(deviations, deviations), scores)

        groups = self._target.inner
        variances = np.sum(normal.root[groups] ** 2, axis=1)
        return bool(distance < limit and np.all(gap[groups] ** 2 <= limit * variances))


def no_prediction_at_start() -> CalibrationError:
    return CalibrationError("At the starting values some observations have no prediction. Start from a better fit.")

"""The walkers' paths, and whether they are enough."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..target import Target
from .diagnostics import diagnose, doubts_about, tail_sizes


class History(NamedTuple):
    """Evenly spaced places of every walker."""

    tracks: np.ndarray  # (draw, walker, axis), with the log density as a last axis: NaN where it is not known
    steps: int  # how many each walker took meanwhile

    @property
    def walks(self) -> np.ndarray:
        return self.tracks[..., :-1]


def thinned(parts: Sequence[History], count: int) -> History:
    edges = np.cumsum([0, *(part.steps for part in parts)])
    kept = [
        part.tracks[np.unique(np.linspace(len(part.tracks) - 1, 0, min(wanted, len(part.tracks)), dtype=int))]
        for part, wanted in zip(parts, np.diff(edges * count // edges[-1]), strict=True)
    ]
    return History(np.concatenate(kept), int(edges[-1]))


class Verdict(NamedTuple):
    """The figures are by axis, and may end with the log posterior's."""

    history: History
    rhat: np.ndarray
    ess: np.ndarray
    ess_tail: np.ndarray
    failures: list[str]

    @property
    def least_ess(self) -> float:
        return float(np.nan_to_num(min(self.ess.min(), self.ess_tail.min())))


def judged(target: Target, history: History) -> Verdict:
    watched = history.tracks.swapaxes(0, 1).copy()
    watched[..., -1] += [target.log_volume(own[:, :-1]) for own in watched]
    watched = watched if np.ptp(watched[..., -1]) > 0 else watched[..., :-1]
    rhats, ess = diagnose(watched)
    tails = tail_sizes(watched)
    return Verdict(history, rhats, ess, tails, doubts_about(target, watched, rhats, ess, tails))

"""The walkers' paths, and whether they are enough."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..mixing import mixing_of
from ..target import Target
from .diagnostics import doubts_about


class History(NamedTuple):
    """Evenly spaced places of every walker."""

    walks: np.ndarray  # (draw, walker, axis)
    log_densities: np.ndarray  # (draw, walker); NaN where they are not known
    n_steps: int  # that each walker took meanwhile


def thinned(stretches: Sequence[History], n_draws: int) -> History:
    """The stretches as one, with at most so many draws. Each gives its share by its steps, and ends with its last."""
    ends = np.cumsum([0, *(stretch.n_steps for stretch in stretches)])
    shares = np.diff(ends * n_draws // ends[-1])
    walks = []
    log_densities = []
    for stretch, share in zip(stretches, shares, strict=True):
        n_kept = len(stretch.walks)
        chosen = np.unique(np.linspace(n_kept - 1, 0, min(share, n_kept), dtype=int))
        walks.append(stretch.walks[chosen])
        log_densities.append(stretch.log_densities[chosen])
    return History(np.concatenate(walks), np.concatenate(log_densities), int(ends[-1]))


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
    """The log posterior is checked too, if it is known and varies."""
    chains = history.walks.swapaxes(0, 1)
    log_volumes = np.array([target.log_volume(chain) for chain in chains])
    log_posteriors = history.log_densities.T + log_volumes
    if np.ptp(log_posteriors) > 0:
        chains = np.dstack([chains, log_posteriors])
    chains = np.ascontiguousarray(chains)
    mixing = mixing_of(chains)
    return Verdict(history, *mixing, doubts_about(target, chains, mixing))

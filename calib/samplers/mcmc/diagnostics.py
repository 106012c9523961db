"""Whether the walkers have converged, by the measures of Vehtari et al. (2021). Each walker is a chain of its own.

Walks are shaped (..., draw, axis), and the leading dimensions only number the walkers.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...results.arviz_io import effective_sizes, rhat
from ..extension import how_to_extend
from ..target import Target

LARGEST_RHAT = 1.05
SMALLEST_ESS = 400
# A walker is stuck if it moves this much less often than is usual.
_SLUGGISH = 0.1


def _each(walks: np.ndarray) -> np.ndarray:
    return walks.reshape(-1, *walks.shape[-2:])


def diagnose(walks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each axis's rank-normalised split R-hat, and its bulk effective sample size."""
    return rhat(_each(walks)), effective_sizes(_each(walks), "bulk")


def tail_sizes(walks: np.ndarray) -> np.ndarray:
    return effective_sizes(_each(walks), "tail")


def rhat_limit(n_chains: int) -> float:
    """What chains that have mixed reach when they share SMALLEST_ESS: for four, the paper's 1.01.

    R-hat² is about 1 + 1 / (a half chain's effective draws), so it is higher for more and shorter chains.
    """
    return min(round(math.sqrt(1 + 2 * n_chains / SMALLEST_ESS), 2), LARGEST_RHAT)


def drifting(walks: np.ndarray, many: Sequence[int] | np.ndarray = ()) -> np.ndarray:
    """The axes on which walkers, taken together, clearly ended elsewhere than they began.

    R-hat can miss a slow drift that all share, as when they are still draining into a better basin. Some of
    the `many` axes of groups would seem to drift by chance, so those share one axis's risk of that.
    """
    from scipy.special import stdtrit

    walks = _each(walks)
    third = max(walks.shape[1] // 3, 1)
    shifts = walks[:, -third:].mean(axis=1) - walks[:, :third].mean(axis=1)
    shift = np.abs(shifts.mean(axis=0))
    error = shifts.std(axis=0, ddof=1) / np.sqrt(len(shifts))
    risk = 1e-4 / np.where(np.isin(range(len(shift)), many), len(many), 1)
    return np.flatnonzero(
        (shift > stdtrit(len(shifts) - 1, 1 - risk) * error) & (shift > 0.15 * walks.std(axis=(0, 1)))
    )


def stuck(walks: np.ndarray) -> np.ndarray:
    """The walkers that on some axis hardly moved, or stayed beyond all the others. R-hat dilutes one among many."""
    walks = _each(walks)
    moves = np.count_nonzero(np.diff(walks, axis=1), axis=1)
    is_still = (moves + 1 < _SLUGGISH * np.median(moves, axis=0)).any(axis=1)
    low, middle, high = np.quantile(walks, [0.25, 0.5, 0.75], axis=1)
    reach = np.quantile(high - low, 0.5, axis=0) * 3 + np.subtract(*np.quantile(middle, [0.9, 0.1], axis=0))
    centre = np.median(middle, axis=0)
    is_apart = ((low > centre + reach) | (high < centre - reach)).any(axis=1)
    return np.flatnonzero(is_still | is_apart)


def doubts_about(
    target: Target, walks: np.ndarray, rhats: np.ndarray, ess: np.ndarray, tails: np.ndarray | None = None
) -> list[str]:
    """Why they have not converged. An axis beyond the target's is the log posterior, which shows a funnel first."""
    names = [*target.space.names, "the log posterior"]
    count = len(_each(walks))
    doubts = []
    worst = np.argmax(rhats)
    limit = rhat_limit(count)
    if not rhats[worst] <= limit:
        doubts.append(
            f"R-hat reaches {rhats[worst]:.3f} ({names[worst]}), and for {count} chains should be at most {limit}."
        )
    tails = tail_sizes(walks) if tails is None else tails
    part, sizes = ("", ess) if not ess.min() > tails.min() else (" in the tails", tails)
    fewest = np.argmin(sizes)
    if not sizes[fewest] >= SMALLEST_ESS:
        doubts.append(
            f"The effective sample size{part} falls to {sizes[fewest]:.0f} ({names[fewest]}), and should be at least"
            f" {SMALLEST_ESS}."
        )
    drifts = drifting(walks, target.inner)
    if len(drifts):
        doubts.append(f"The walkers are still drifting in {', '.join(names[axis] for axis in drifts[:5])}.")
    n_stuck = len(stuck(walks))
    if n_stuck:
        doubts.append(f"Of {count} walkers, {n_stuck} got stuck.")
    return doubts


def advice(least_ess: float, budget: int) -> list[str]:
    factor = int(np.clip(np.nan_to_num(2 * SMALLEST_ESS / least_ess, nan=10), 2, 10))
    more = factor * int(float(f"{budget:.2g}"))
    return [how_to_extend(more), "If that does not help, fix parameters that the data cannot determine."]

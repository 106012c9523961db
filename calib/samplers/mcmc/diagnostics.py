"""Whether the walkers have converged. Each is a chain of its own.

R-hat and the effective sample sizes are the rank-normalised ones of ../mixing.py. Two checks are added for
what R-hat can miss: a drift that all the walkers share, and one that is stuck among many that are not.

Chains are shaped (..., draw, axis), and the leading dimensions only number the walkers.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from ..extension import how_to_extend
from ..mixing import Mixing
from ..target import Target

LARGEST_RHAT = 1.05
SMALLEST_ESS = 400
_FALSE_DRIFTS = 1e-4  # the chance that a settled axis is said to drift
_SMALLEST_DRIFT = 0.15  # in standard deviations
_SLUGGISH = 0.1  # a walker is stuck if it moves this much less often than is usual
_MOST_NAMED = 5


def rhat_limit(n_chains: int) -> float:
    """What chains that have mixed reach when they share SMALLEST_ESS: for four, the paper's 1.01.

    R-hat² is about 1 + 1 / (a half chain's effective draws), so it is higher for more and shorter chains.
    """
    return min(round(math.sqrt(1 + 2 * n_chains / SMALLEST_ESS), 2), LARGEST_RHAT)


def drifting(chains: np.ndarray, group_axes: Sequence[int] | np.ndarray = ()) -> np.ndarray:
    """The axes on which walkers, taken together, clearly ended elsewhere than they began: a paired t test.

    Some of the many `group_axes` would seem to drift by chance, so those share one axis's risk of that.
    """
    chains = _by_walker(chains)
    n_walkers, n_draws, n_axes = chains.shape
    third = max(n_draws // 3, 1)
    shifts = chains[:, -third:].mean(axis=1) - chains[:, :third].mean(axis=1)
    mean_shift = np.abs(shifts.mean(axis=0))
    standard_error = shifts.std(axis=0, ddof=1) / np.sqrt(n_walkers)
    n_tests = np.where(np.isin(range(n_axes), group_axes), len(group_axes), 1)
    is_clear = mean_shift > stdtrit(n_walkers - 1, 1 - _FALSE_DRIFTS / n_tests) * standard_error
    is_large = mean_shift > _SMALLEST_DRIFT * chains.std(axis=(0, 1))
    return np.flatnonzero(is_clear & is_large)


def stuck(chains: np.ndarray) -> np.ndarray:
    """The walkers that on some axis hardly moved, or stayed beyond all the others."""
    chains = _by_walker(chains)
    n_moves = np.count_nonzero(np.diff(chains, axis=1), axis=1)
    is_still = n_moves + 1 < _SLUGGISH * np.median(n_moves, axis=0)

    lower_quartiles, medians, upper_quartiles = np.quantile(chains, [0.25, 0.5, 0.75], axis=1)
    within_walkers = np.quantile(upper_quartiles - lower_quartiles, 0.5, axis=0)
    low_median, high_median = np.quantile(medians, [0.1, 0.9], axis=0)
    reach = 3 * within_walkers + (high_median - low_median)
    centre = np.median(medians, axis=0)
    is_apart = (lower_quartiles > centre + reach) | (upper_quartiles < centre - reach)
    return np.flatnonzero((is_still | is_apart).any(axis=1))


def doubts_about(target: Target, chains: np.ndarray, mixing: Mixing) -> list[str]:
    """Why they have not converged. An axis beyond the target's is the log posterior, which shows a funnel first."""
    names = [*target.space.names, "the log posterior"]
    n_walkers = len(_by_walker(chains))
    rhats, ess, ess_tail = mixing
    doubts = []

    worst = np.argmax(rhats)
    limit = rhat_limit(n_walkers)
    if not rhats[worst] <= limit:
        doubts.append(
            f"R-hat reaches {rhats[worst]:.3f} ({names[worst]}), and for {n_walkers} chains should be at most {limit}."
        )

    tails_are_worse = ess.min() > ess_tail.min()
    sizes = ess_tail if tails_are_worse else ess
    fewest = np.argmin(sizes)
    if not sizes[fewest] >= SMALLEST_ESS:
        where = " in the tails" if tails_are_worse else ""
        doubts.append(
            f"The effective sample size{where} falls to {sizes[fewest]:.0f} ({names[fewest]}), and should be at least"
            f" {SMALLEST_ESS}."
        )

    drifting_names = [names[axis] for axis in drifting(chains, target.inner)]
    if drifting_names:
        doubts.append(f"The walkers are still drifting in {', '.join(drifting_names[:_MOST_NAMED])}.")

    n_stuck = len(stuck(chains))
    if n_stuck:
        doubts.append(f"Of {n_walkers} walkers, {n_stuck} got stuck.")
    return doubts


def advice(least_ess: float, budget: int) -> list[str]:
    """A budget that should give twice the effective draws that are needed, within 2 to 10 times this one."""
    factor = int(np.clip(np.nan_to_num(2 * SMALLEST_ESS / least_ess, nan=10), 2, 10))
    round_budget = int(float(f"{budget:.2g}"))
    return [
        how_to_extend(factor * round_budget),
        "If that does not help, fix parameters that the data cannot determine.",
    ]


def _by_walker(chains: np.ndarray) -> np.ndarray:
    return chains.reshape(-1, *chains.shape[-2:])

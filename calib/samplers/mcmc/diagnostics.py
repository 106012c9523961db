"""Whether the walkers have converged."""

import numpy as np

from ...results.arviz_io import bulk_ess, rhat
from ..target import Target

# The walkers are dealt into this many chains, for R-hat and for ArviZ.
ENSEMBLES = 4
LARGEST_RHAT, SMALLEST_ESS = 1.05, 200


def diagnose(walks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R-hat and bulk effective sample size of (ensemble, walker, step, axis), each the worse of two views.

    Laid out walker after walker, as it is stored, an ensemble's chain shows each walker's autocorrelation. Step after
    step, its halves show any drift.
    """
    n_ensembles, _, n_steps, n_axes = walks.shape
    by_walker = walks.reshape(n_ensembles, -1, n_axes)
    by_step = walks.transpose(0, 2, 1, 3).reshape(n_ensembles, -1, n_axes)
    each_walker = walks.reshape(-1, n_steps, n_axes)
    return np.maximum(rhat(by_walker), rhat(by_step)), np.minimum(bulk_ess(by_walker), bulk_ess(each_walker))


def drifting(walks: np.ndarray) -> np.ndarray:
    """The axes on which walkers, taken together, clearly ended elsewhere than they began.

    R-hat can miss a slow drift that all ensembles share, as when they are still draining into a better basin.
    """
    third = max(walks.shape[2] // 3, 1)
    shifts = (walks[:, :, -third:].mean(axis=2) - walks[:, :, :third].mean(axis=2)).reshape(-1, walks.shape[3])
    shift = np.abs(shifts.mean(axis=0))
    return np.flatnonzero(
        (shift > 4 * shifts.std(axis=0) / np.sqrt(len(shifts))) & (shift > 0.15 * walks.std(axis=(0, 1, 2)))
    )


def doubts_about(target: Target, walks: np.ndarray, rhats: np.ndarray, ess: np.ndarray) -> list[str]:
    names, worst, fewest, doubts = target.space.names, np.argmax(rhats), np.argmin(ess), []
    if not rhats[worst] <= LARGEST_RHAT:
        doubts.append(f"R-hat reaches {rhats[worst]:.3f} ({names[worst]}), and should be at most {LARGEST_RHAT}.")
    if not ess[fewest] >= SMALLEST_ESS:
        doubts.append(
            f"The effective sample size falls to {ess[fewest]:.0f} ({names[fewest]}), and should be at least"
            f" {SMALLEST_ESS}."
        )
    if len(drifts := drifting(walks)):
        doubts.append(f"The walkers are still drifting in {', '.join(names[axis] for axis in drifts[:5])}.")
    return doubts


def advice(ess: np.ndarray, budget: int) -> list[str]:
    factor = int(np.clip(np.nan_to_num(2 * SMALLEST_ESS / ess.min(), nan=10), 2, 10))
    return [
        f"Give this run as the start of one with `budget={factor * int(float(f'{budget:.2g}'))}`, which goes on from"
        " here, or fix parameters that the data cannot determine."
    ]

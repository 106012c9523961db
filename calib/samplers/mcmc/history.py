"""The walkers' paths, whether they are enough, and the draws that are kept of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...execution.evaluator import Evaluator
from ..mixing import mixing_of
from ..sampler import Draws
from ..settings import MCMC
from ..target import Target
from .diagnostics import doubts_about, rhat_limit

_FEWEST_DRAWS = 4  # of each walker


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


def without_early(stretches: list[History]) -> list[History]:
    ends = np.cumsum([stretch.n_steps for stretch in stretches])
    n_early = np.sum(ends <= MCMC.early_share * ends[-1])
    return stretches[n_early:]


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


def count_draws(target: Target, n_walkers: int, usual: int, ess: int, budget: int) -> tuple[int, int]:
    """How many are stored of each walker, and the runs that predict them all, within a tenth of the budget."""
    wanted = max(usual, MCMC.draws_per_effective * ess)
    n_draws = max(min(wanted, budget // 10) // n_walkers, _FEWEST_DRAWS)
    return n_draws, min(n_draws, _most_predicted(target, n_walkers)) * n_walkers


def _most_predicted(target: Target, n_walkers: int) -> int:
    """Of each walker's draws. With many rows, all of them would not fit in memory."""
    numbers_per_draw = len(target.problem.observations) * n_walkers
    return max(MCMC.most_stored_numbers // numbers_per_draw, _FEWEST_DRAWS)


def predicted_draws(target: Target, verdict: Verdict, acceptance: np.ndarray, evaluator: Evaluator) -> Draws:
    """The paths that were judged, with the model's predictions along them. `acceptance` is by walker."""
    evaluator.stage = "(predicting)"
    points = verdict.history.walks.swapaxes(0, 1)
    stride = math.ceil(points.shape[1] / _most_predicted(target, len(points)))
    predicted_at = points[:, ::stride]
    predictions = evaluator.map(target.predictions, predicted_at.reshape(-1, target.n_axes))
    predictions = predictions.reshape(*predicted_at.shape[:2], -1)
    merit = []
    for chain, of_chain in zip(predicted_at, predictions, strict=True):
        merit.append(target.log_posteriors(chain, of_chain) + target.log_volume(chain))

    summary = {
        "chains": len(points),
        # Stored runs may have several walkers in each chain, which they call an ensemble.
        "ensembles": len(points),
        "walkers": 1,
        "steps": verdict.history.n_steps,
        "acceptance": acceptance.mean(),
        "least_acceptance": acceptance.min(),
        "rhat_limit": rhat_limit(len(points)),
    }
    return Draws(
        points,
        predictions,
        np.array(merit),
        ess=verdict.ess[: target.n_axes],
        rhat=verdict.rhat[: target.n_axes],
        failures=verdict.failures,
        summary=summary,
        target=target,
        ess_tail=verdict.ess_tail[: target.n_axes],
        stride=stride,
    )

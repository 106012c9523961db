"""ABC by adaptive importance sampling, with the distance rescaled each generation (Prangle 2017).

Positions z are normal quantiles of the prior, so the prior is the standard normal φ and no proposal leaves the bounds.
Generation t draws n_t positions from a proposal q_t around the closest simulations so far. None is wasted, since each
is weighted against every proposal that was used (Cornuet et al. 2012):

    w(z) = φ(z) / Σ_t n_t q_t(z),   for the simulations whose distance is within the tolerance

The last tolerance is still wide, and not harmlessly: simulations with little noise come close most easily, so an
unknown spread comes out too small, and every interval too narrow. So the draws are adjusted by regression.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtr

from ...execution.evaluator import Evaluator
from ..target import Target
from .distance import Distance, Simulator
from .selection import AMPLE_ESS, Bank, Choice, best_choice, count_for

# Arrays with a row for each simulation that is still in the running, and arrays with one for each generation.
Pool = dict[str, np.ndarray]
_BY_SIMULATION = ("positions", "predictions", "misses", "log_drawn")
_GROWTH = 0.15
_LARGEST_POOL = 10 * AMPLE_ESS
# A proposal is a mixture of normals that keep these parts of the precision that the closest have gained over the prior.
# The wide ones reach long tails, and keep any one weight from growing without limit.
_KEPT_PRECISION = np.array([0.6, 0.15, 0.02, 0.0])
_SHARES = np.array([0.6, 0.27, 0.1, 0.03])


def abc_smc(
    target: Target,
    weights: Mapping[str, float],
    earlier: Pool | None,
    most: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> tuple[Choice, Pool, pd.DataFrame]:
    """Simulations worth up to `most` draws, the arrays from which a later run can go on, and each generation."""
    distance = Distance(target, weights)
    pool = dict(earlier or {})
    total = evaluator.remaining + (int(pool["sizes"].sum()) if pool else 0)
    guiding = int(np.clip(total // 60, 15, 50 * target.n_axes + 100))
    while evaluator.remaining:
        spent = total - evaluator.remaining
        count = max(4 * guiding, min(int(_GROWTH * spent), _LARGEST_POOL))
        evaluator.stage = f"(generation {len(pool.get('sizes', ())) + 1})"
        mean, covariance = _guide(target, pool, distance, guiding)
        positions = _Proposal(mean, covariance).draw(
            evaluator.remaining if 1.5 * count > evaluator.remaining else count, rng
        )
        points = target.prior_quantiles(ndtr(positions))
        predictions = Simulator(target).run(points, evaluator, rng)
        new = {"positions": positions, "predictions": predictions, "misses": distance.misses(points, predictions, rng)}
        _add(pool, new, {"means": mean, "covariances": covariance, "sizes": len(positions)}, distance, guiding)
    bank = _bank(pool, distance)
    choice = best_choice(
        bank._replace(points=target.prior_quantiles(ndtr(bank.points))), min(most, AMPLE_ESS), adjust=True
    )
    history = pd.DataFrame(pool["history"], columns=["tolerance", "acceptance", "ess"])
    history.insert(0, "evaluations", np.cumsum(pool["sizes"]))
    return choice, pool, history


def _guide(target: Target, pool: Pool, distance: Distance, guiding: int) -> tuple[np.ndarray, np.ndarray]:
    if not pool:
        return np.zeros(target.n_axes), np.eye(target.n_axes)
    closest = _guiding(_bank(pool, distance), guiding)
    # One heavy weight must not collapse the proposal.
    weight = np.minimum(closest.weight, 1 / np.sqrt(len(closest.weight)) / 2)
    covariance = np.cov(closest.points.T, aweights=weight, ddof=0)
    return np.average(closest.points, axis=0, weights=weight), np.atleast_2d(covariance)


def _guiding(bank: Bank, ess: int) -> Bank:
    return bank.closest(max(count_for(bank.weight[: 3 * ess], ess), ess))


def _add(pool: Pool, new: Pool, generation: Mapping[str, object], distance: Distance, guiding: int) -> None:
    """Take in a generation, and drop the furthest simulations. Later ones must pass every cut that earlier ones did."""
    size = len(new["positions"])
    latest = _Proposal(np.asarray(generation["means"]), np.asarray(generation["covariances"]))
    scale = distance.scale_of(new["misses"], pool["scales"][-1] if pool else None)
    passed = np.ones(size, bool)
    for cut in zip(pool.get("scales", ()), pool.get("cuts", ()), strict=True):
        passed &= distance(new["misses"], cut[0]) <= cut[1]
    new = {name: rows[passed] for name, rows in new.items()}
    if pool:
        pool["log_drawn"] = np.logaddexp(pool["log_drawn"], np.log(size) + latest.log_density(pool["positions"]))
    _append(pool, {**generation, "scales": scale})
    proposals = zip(pool["sizes"], map(_Proposal, pool["means"], pool["covariances"]), strict=True)
    new["log_drawn"] = logsumexp(
        [np.log(n) + proposal.log_density(new["positions"]) for n, proposal in proposals], axis=0
    )
    pool |= {name: np.concatenate([pool[name], rows]) if name in pool else rows for name, rows in new.items()}

    bank = _bank(pool, distance)
    furthest = bank.distances[:_LARGEST_POOL][-1]
    closest = _guiding(bank, guiding)
    furthest = furthest if len(bank.distances) > _LARGEST_POOL else np.finfo(float).max
    kept = distance(pool["misses"], scale) <= furthest
    tolerance = closest.distances[-1]
    pool |= {name: pool[name][kept] for name in _BY_SIMULATION}
    acceptance = np.sum(distance(new["misses"], scale) <= tolerance) / size
    _append(pool, {"cuts": furthest, "history": [tolerance, acceptance, 1 / np.sum(closest.weight**2)]})


def _append(pool: Pool, row: Mapping[str, object]) -> None:
    pool |= {name: np.array([*pool.get(name, ()), value]) for name, value in row.items()}


def _bank(pool: Pool, distance: Distance) -> Bank:
    """With positions for points."""
    log_weight = -np.sum(pool["positions"] ** 2, axis=1) / 2 - pool["log_drawn"]
    weight = np.exp(np.maximum(log_weight - log_weight.max(), -300))
    distances = distance(pool["misses"], pool["scales"][-1])
    return Bank.sorted(pool["positions"], pool["predictions"], pool["misses"], distances, weight)


class _Proposal:
    """Directions that the data leave alone keep the prior's width, or twenty parameters would make the weights wild."""

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        variances, self._directions = np.linalg.eigh(covariance)
        precision = 1 / np.maximum(variances, 1e-24)
        part = _KEPT_PRECISION[:, None]
        kept = np.minimum(1 + part * (precision - 1), precision)
        self._means = (part > 0) * (mean @ self._directions)
        self._widths = np.where(part > 0, kept**-0.5, 1)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        component = rng.choice(len(_SHARES), count, p=_SHARES)
        return rng.normal(self._means[component], self._widths[component]) @ self._directions.T

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        standard = ((positions @ self._directions)[:, None] - self._means) / self._widths
        return np.logaddexp.reduce(np.log(_SHARES) - np.sum(standard**2 / 2 + np.log(self._widths), axis=2), axis=1)

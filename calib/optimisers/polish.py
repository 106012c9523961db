"""The local search with which every method ends."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..curvature.differences import local_slopes
from ..execution.evaluator import Evaluator
from ..problem.parameters import UNIFORM_PRECISION
from .cma_es import evolve_from
from .costs import descent_cost
from .edges import Edges
from .landscape import Landscape, Score
from .levenberg_marquardt import polish
from .roughness import is_rough, slopes_suffice
from .search import Found, Search, best_of, run_searches
from .settings import SEARCH

_LONGEST_POLISH = 20  # in the costs of a usual descent
_NEARBY = 0.1  # standard errors


class Polished(NamedTuple):
    """The searches of a polish, whether the error was rough, and whether they reached the bottom."""

    found: list[Found]
    rough: bool
    converged: bool


def kept_for_polishing(landscape: Landscape, budget: int) -> int:
    """The evaluations to hold back: a share of the budget, and at least one descent if that is under a third of it."""
    one_descent = min(budget // 3, descent_cost(landscape))
    return max(int(SEARCH.polishing_share * budget), one_descent)


def polish_best(
    landscape: Landscape, searches: Sequence[Found], evaluator: Evaluator, rng: np.random.Generator
) -> Polished:
    """Least squares, or two narrow searches by CMA-ES where the error is too rough for that."""
    best = best_of(searches)
    rough = is_rough(landscape, best.point, evaluator)
    if rough and not slopes_suffice(landscape, searches):
        starts = [best.point, best.point]
        quota = evaluator.remaining // len(starts)
        found = evolve_from(
            landscape, starts, SEARCH.narrow_spread, population=0, quota=quota, evaluator=evaluator, rng=rng
        )
        have_stalled = bool(found) and all(has_stalled(landscape, end) for end in found)
        return Polished(found, rough=True, converged=have_stalled)

    evaluator.stage = "(polishing)"
    quota = min(evaluator.remaining, _LONGEST_POLISH * descent_cost(landscape))
    search = Search(landscape, partial(polish, start=best.point), quota, keeps_residuals=True)
    found = run_searches(evaluator, [search])
    polished = Polished(found, rough, converged=any(end.ended for end in found))
    return _along_any_edge(landscape, polished, evaluator, rng) if found and not rough else polished


def _along_any_edge(
    landscape: Landscape, polished: Polished, evaluator: Evaluator, rng: np.random.Generator
) -> Polished:
    """Least squares stops where it first meets an edge of the predictions, which may be far from the best on it."""
    end = best_of(polished.found)
    is_affordable = evaluator.remaining > 2 * descent_cost(landscape)
    if end.missing or not end.met_an_edge or not landscape.criterion.has_residuals or not is_affordable:
        return polished
    criterion = landscape.criterion
    unit = criterion.noticeable(end.error) / 2  # of the criterion, in one of deviance
    variance = criterion.squares_at(end.error + unit) - criterion.squares_at(end.error)  # of a residual
    misfits = partial(evaluator.map, landscape.misfits)
    residuals = misfits(end.point[None])[0]
    jacobian = local_slopes(misfits, end.point, residuals, landscape.size).jacobian
    # The covariance's root, by QR. To square the Jacobian would lose the bounds' precision beside a close fit's.
    of_bounds = np.sqrt(UNIFORM_PRECISION) * np.eye(len(end.point))
    design = np.vstack([jacobian / np.sqrt(variance), of_bounds])
    root = np.linalg.inv(np.linalg.qr(design).R)
    downhill = -root.T @ (jacobian.T @ residuals) / variance  # the Gauss-Newton step, in standard errors
    shortening = _NEARBY / max(float(np.linalg.norm(downhill)), _NEARBY)
    nearby = end.point + shortening * (root @ downhill)
    if np.isfinite(misfits(np.clip(nearby, 0, 1)[None])).all():
        return polished

    edges = Edges(partial(_deviance_at, landscape, unit), end.point, root, evaluator, rng)
    followed = edges.follow(end.point)
    score = Score(0, followed.deviance * unit)
    found = list(polished.found)
    if score < end.score:
        found.append(Found(followed.point, score, np.array([score]), ended=True))
    return Polished(found, rough=False, converged=followed.outcome != "out of budget")


def _deviance_at(landscape: Landscape, unit: float, point: np.ndarray) -> float:
    score = landscape.score(point)
    return np.inf if score.missing else score.error / unit


def has_stalled(landscape: Landscape, end: Found) -> bool:
    """Whether the second half of a search gained next to nothing. One too short to tell must have ended by itself."""
    if len(end.scores) < descent_cost(landscape):
        return end.ended
    first_half = end.scores[: len(end.scores) // 2]
    least_by_halfway = min(map(tuple, first_half))
    negligible_gain = landscape.criterion.noticeable(end.error) / 4
    return least_by_halfway <= (end.missing, end.error + negligible_gain)

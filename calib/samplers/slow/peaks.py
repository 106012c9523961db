"""The search for a posterior's modes, on a small budget."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError
from ...execution.job import Job
from ...optimisers.landscape import Landscape
from ...optimisers.levenberg_marquardt import descend
from ...optimisers.open_ends import MARGIN, widened
from ...optimisers.search import Found, Search, best_of, ranking, run_searches
from ...problem.criteria import Posterior
from ...problem.parameters import Values
from ..mcmc.initial_walkers import Normal, mode_near, scoring_cost
from ..mcmc.modes import WEIGHTY, is_within
from ..room import with_room_at
from ..target import Target

# Shares of the budget. A short descent shows which basin it is in, and only the best are then finished.
_SCREENING = 0.07
_DESCENTS = 0.42
_FINISHING = 0.12
_NORMALS = 0.15
_SHORT_JACOBIANS = 6
_MOST_DESCENTS = 24
_BEST_STARTS = 3
_CATCHES_UP = 5 * WEIGHTY
_SAME_PLACE = 0.02


class Peaks(NamedTuple):
    target: Target  # with room for them
    normals: list[Normal]
    are_all: bool  # as far as the searches can tell


def find_peaks(target: Target, starts: Sequence[Values], job: Job) -> Peaks:
    evaluator = job.evaluator
    landscape = Landscape(Posterior(target.problem))
    budget = evaluator.remaining
    short = _SHORT_JACOBIANS * (landscape.n_axes + 1)
    count = int(np.clip(_DESCENTS * budget // short, 1, _MOST_DESCENTS))
    screened = _screened(target, landscape, job)
    points = _varied(np.array([*map(landscape.point_of, starts), *screened]), screened.std(axis=0), count)
    evaluator.stage = "(least squares)"
    ends = _descents(landscape, points, int(_DESCENTS * budget) // len(points), job)
    rivals = [end for end in _apart(_good(ends, _CATCHES_UP)) if not end.ended]
    rivals = rivals[: max(int(_FINISHING * budget) // short, 1)]
    if rivals:
        finished = _descents(landscape, [end.point for end in rivals], int(_FINISHING * budget) // len(rivals), job)
        ends = [end for end in ends if not any(end is rival for rival in rivals)] + finished
    landscape, ends = _beyond_open_ends(landscape, ends, short, job)
    values, prediction = evaluator.once(landscape.evaluate, best_of(ends).point)
    target = Target(target.problem.changed(space=landscape.problem.space))
    target = with_room_at(target, landscape.criterion, values, prediction)
    evaluator.stage = "(modes)"
    normals = list[Normal]()
    visits = list[int]()
    affordable = max(int(_NORMALS * budget) // scoring_cost(target), 1)
    for end in _good(ends, WEIGHTY):
        values = landscape.values_at(end.point)
        point = target.space.to_unit(values)
        known = [place for place, normal in enumerate(normals) if is_within(target, point - normal.centre, normal)]
        if not known and len(normals) == affordable:
            return Peaks(target, normals, False)
        if not known and landscape.problem.shortcut:
            values = evaluator.once(landscape.evaluate, end.point)[0]
        if not known and (normal := mode_near(target, values, 1, evaluator, rough=False)):
            known = [len(normals)]
            normals = [*normals, normal]
        visits += known[:1]
    if not normals:
        raise CalibrationError("At the starting values some observations have no prediction. Start from a better fit.")
    # Of several modes, one that a single search found stands for others that none did.
    return Peaks(target, normals, len(normals) == 1 or np.bincount(visits).min() > 1)


def _beyond_open_ends(landscape: Landscape, ends: list[Found], quota: int, job: Job) -> tuple[Landscape, list[Found]]:
    """While a good descent has ended near an end that a prior was not given, that end moves out and they go on."""
    kept = job.evaluator.remaining // 2
    while True:
        places = [landscape.values_at(end.point) for end in _apart(_good(ends, WEIGHTY))]
        wider = widened(landscape.criterion, places, MARGIN)
        each = min(quota, (job.evaluator.remaining - kept) // len(places))
        if wider is landscape.criterion or each <= landscape.n_axes + 1:
            return landscape, ends
        landscape = Landscape(wider)
        ends = _descents(landscape, [landscape.point_of(values) for values in places], each, job)


def _screened(target: Target, landscape: Landscape, job: Job) -> np.ndarray:
    """Draws from the priors, the best first."""
    from scipy.stats import qmc

    job.evaluator.stage = "(screening)"
    shares = qmc.LatinHypercube(target.n_axes, rng=job.rng).random(int(_SCREENING * job.evaluator.remaining))
    points = np.array([landscape.point_of(target.model_values(draw)) for draw in target.prior_quantiles(shares)])
    return points[ranking(job.evaluator.map(landscape.scores, points))]


def _varied(ranked: np.ndarray, scales: np.ndarray, count: int) -> np.ndarray:
    """The best points are often all in one basin. So after the first few, each is the furthest of the better half."""
    from scipy.spatial.distance import cdist

    ranked = ranked[: max(len(ranked) // 2, count)]
    return ranked[furthest(cdist(*[ranked / (scales + 1e-300)] * 2), _BEST_STARTS, min(count, len(ranked)))]


def furthest(gaps: np.ndarray, n_first: int, count: int) -> list[int]:
    """So many rows: the first few, and then each as far as can be from those taken, and from any further columns."""
    chosen = list(range(min(n_first, count, len(gaps))))
    nearest = gaps[:, [*chosen, *range(*gaps.shape)]].min(axis=1)
    while len(chosen) < count:
        chosen.append(int(np.argmax(nearest)))
        nearest = np.minimum(nearest, gaps[:, chosen[-1]])
    return chosen


def _apart(ranked: Sequence[Found]) -> list[Found]:
    """Without those that are close to a better one."""
    return [
        end
        for place, end in enumerate(ranked)
        if all(np.abs(end.point - other.point).max() > _SAME_PLACE for other in ranked[:place])
    ]


def _descents(landscape: Landscape, starts: Sequence[np.ndarray] | np.ndarray, quota: int, job: Job) -> list[Found]:
    searches = [Search(landscape, partial(descend, start=start), quota, keeps_residuals=True) for start in starts]
    return run_searches(job.evaluator, searches)


def _good(ends: Sequence[Found], gap: float) -> list[Found]:
    ranked = sorted(ends, key=lambda end: end.score)
    return [end for end in ranked if end.score <= (ranked[0].missing, ranked[0].error + gap)]

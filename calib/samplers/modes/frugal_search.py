"""The search for modes when the model can be run only a few hundred times.

A whole descent from each start would cost too much. But a short one shows which basin it is in, so:

1. Draws from the priors are ranked, and varied starts are chosen among the better half.
2. A short descent is made from each, and only those that may still catch up are finished.
3. Each good end that is not a known mode gets a normal approximation.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...execution.job import Job
from ...optimisers.landscape import Landscape
from ...optimisers.levenberg_marquardt import descend
from ...optimisers.open_ends import MARGIN, widened
from ...optimisers.optima import is_same_optimum
from ...optimisers.search import Found, Search, best_of, ranking, run_searches
from ...problem.criteria import Posterior
from ...problem.parameters import Values
from ..room import with_room_at
from ..target import Target
from .distinct import WEIGHTY, DistinctModes, Modes
from .normal import Normal, hopeless_gap, normal_near, scoring_cost

# Shares of the budget
_SCREENING = 0.07
_DESCENTS = 0.42
_FINISHING = 0.12
_NORMALS = 0.15

_SHORT_JACOBIANS = 6
_MOST_DESCENTS = 24
_BEST_STARTS = 3  # that are taken however close together they are
_MOST_PLACES = 8  # of the draws from the priors
_CATCHES_UP = 5 * WEIGHTY  # in deviance


def find_modes_frugally(target: Target, given: Sequence[Values], job: Job) -> tuple[Modes, Sequence[Values]]:
    """The modes, and other places that fit well. `given` are values to start from, besides the priors."""
    evaluator = job.evaluator
    budget = evaluator.remaining
    landscape = Landscape(Posterior(target.problem).roughly())
    short_descent = _SHORT_JACOBIANS * (landscape.n_axes + 1)
    n_starts = int(np.clip(_DESCENTS * budget // short_descent, 1, _MOST_DESCENTS))
    screened, deviances = _ranked_prior_draws(target, landscape, job)
    screened_values = [landscape.values_at(point) for point in screened]
    ranked = np.array([*map(landscape.point_of, given), *screened])
    starts = _varied(ranked, screened.std(axis=0), n_starts)

    evaluator.stage = "(least squares)"
    ends = _descents(landscape, starts, int(_DESCENTS * budget) // len(starts), job)
    ends = _with_rivals_finished(landscape, ends, int(_FINISHING * budget), short_descent, job)
    landscape, ends = _beyond_open_ends(landscape, ends, short_descent, job)
    values, prediction = evaluator.once(landscape.evaluate, best_of(ends).point)
    target = Target(target.problem.changed(space=landscape.problem.space))
    target = with_room_at(target, landscape.criterion, values, prediction)

    evaluator.stage = "(modes)"
    n_affordable = max(int(_NORMALS * budget) // scoring_cost(target), 1)
    modes = _modes_among(target, landscape, _within(WEIGHTY, ends), n_affordable, job)

    # A plateau or the far end of a ridge may be well below the best, and yet so wide that it holds much.
    gap = 2 * hopeless_gap(len(target.slow))
    places = [landscape.values_at(end.point) for end in _apart(_within(gap, ends))]
    n_hopeful = int(np.sum(deviances < best_of(ends).score.error + gap))
    return modes, places + screened_values[: min(n_hopeful, _MOST_PLACES)]


def _modes_among(target: Target, landscape: Landscape, ends: Sequence[Found], n_affordable: int, job: Job) -> Modes:
    def approximate(values: Values) -> Normal | None:
        if landscape.problem.shortcut:  # whose parameters are known only after a run
            values, _ = job.evaluator.once(landscape.evaluate, landscape.point_of(values))
        return normal_near(target, values, 1, job.evaluator, rough=False)

    modes = DistinctModes(target)
    for end in ends:
        values = landscape.values_at(end.point)
        if len(modes) == n_affordable and not modes.is_known(values):
            return Modes(target, modes.normals, are_separate=len(modes) > 1, may_have_more=True)
        modes.add(values, approximate, is_visit=True)
    are_separate = len(modes) > 1
    return Modes(target, modes.normals, are_separate, may_have_more=are_separate and modes.many_are_unseen)


def _with_rivals_finished(
    landscape: Landscape, ends: list[Found], allowance: int, short_descent: int, job: Job
) -> list[Found]:
    """The best of the descents that were cut short go on, as many as can each have another short descent."""
    unfinished = [end for end in _apart(_within(_CATCHES_UP, ends)) if not end.ended]
    rivals = unfinished[: max(allowance // short_descent, 1)]
    if not rivals:
        return ends
    finished = _descents(landscape, [end.point for end in rivals], allowance // len(rivals), job)
    others = [end for end in ends if not any(end is rival for rival in rivals)]
    return others + finished


def _beyond_open_ends(landscape: Landscape, ends: list[Found], quota: int, job: Job) -> tuple[Landscape, list[Found]]:
    """While a good descent has ended near an end that a prior was not given, that end moves out and they go on."""
    kept = job.evaluator.remaining // 2
    while True:
        places = [landscape.values_at(end.point) for end in _apart(_within(WEIGHTY, ends))]
        wider = widened(landscape.criterion, places, MARGIN)
        each = min(quota, (job.evaluator.remaining - kept) // len(places))
        if wider is landscape.criterion or each <= landscape.n_axes + 1:
            return landscape, ends
        landscape = Landscape(wider.roughly())
        ends = _descents(landscape, [landscape.point_of(values) for values in places], each, job)


def _ranked_prior_draws(target: Target, landscape: Landscape, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """As points of the landscape, the best first, and their deviances. That is infinite if a prediction is missing."""
    from scipy.stats import qmc

    job.evaluator.stage = "(screening)"
    shares = qmc.LatinHypercube(target.n_axes, rng=job.rng).random(int(_SCREENING * job.evaluator.remaining))
    draws = target.prior_quantiles(shares)
    points = np.array([landscape.point_of(target.model_values(draw)) for draw in draws])
    scores = job.evaluator.map(landscape.scores, points)
    order = ranking(scores)
    n_missing, deviances = scores[order].T
    return points[order], np.where(n_missing > 0, np.inf, deviances)


def _varied(ranked: np.ndarray, scales: np.ndarray, count: int) -> np.ndarray:
    """The best points are often all in one basin. So after the first few, each is the furthest of the better half."""
    from scipy.spatial.distance import cdist

    better_half = ranked[: max(len(ranked) // 2, count)]
    scaled = better_half / (scales + 1e-300)
    chosen = furthest_apart(cdist(scaled, scaled), _BEST_STARTS, min(count, len(better_half)))
    return better_half[chosen]


def furthest_apart(distances: np.ndarray, n_first: int, count: int) -> list[int]:
    """Chooses so many points: the first few, and then each as far as can be from those that are taken.

    `distances` has a row and a column for each point. Any further columns are of points that were taken before.
    """
    n_points, n_columns = distances.shape
    chosen = list(range(min(n_first, count, n_points)))
    to_nearest = distances[:, [*chosen, *range(n_points, n_columns)]].min(axis=1)
    while len(chosen) < count:
        chosen.append(int(np.argmax(to_nearest)))
        to_nearest = np.minimum(to_nearest, distances[:, chosen[-1]])
    return chosen


def _apart(ranked: Sequence[Found]) -> list[Found]:
    """Without those that are at the same optimum as a better one."""
    apart = []
    for place, end in enumerate(ranked):
        if not any(is_same_optimum(end.point - better.point) for better in ranked[:place]):
            apart.append(end)
    return apart


def _descents(landscape: Landscape, starts: Sequence[np.ndarray] | np.ndarray, quota: int, job: Job) -> list[Found]:
    searches = [Search(landscape, partial(descend, start=start), quota, keeps_residuals=True) for start in starts]
    return run_searches(job.evaluator, searches)


def _within(gap: float, ends: Sequence[Found]) -> list[Found]:
    """Those whose deviance is within this of the least, the best first."""
    ranked = sorted(ends, key=lambda end: end.score)
    best = ranked[0]
    return [end for end in ranked if end.score <= (best.missing, best.error + gap)]

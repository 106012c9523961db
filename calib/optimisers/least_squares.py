"""Bounded least squares from the best of many random points."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..execution.evaluator import Evaluator
from .grouped import runs_per_point
from .landscape import Landscape
from .levenberg_marquardt import descend
from .roughness import is_rough, roughness_cost
from .screening import screen
from .search import Found, Search, best_of, run_searches
from .wide_descent import descend_widely

ITERATIONS = 45
SCREENED_SHARE = 0.15
ROUND = 8
_HOPPING = 0.25  # the share of the axes
_MOST_SCREENED = 1_000_000


def least_squares(
    landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    """Descends from `start`, if there is one, and from as many screened points as the budget allows."""
    descents = Descents(landscape, start, int(SCREENED_SHARE * evaluator.remaining), evaluator, rng)
    while descents.go_on():
        pass
    return descents.found


def descent_cost(landscape: Landscape) -> int:
    return ITERATIONS * (landscape.n_axes + 1)


def refit_cost(landscape: Landscape) -> int:
    """In runs of the model, where each evaluation may have groups to solve."""
    members = landscape.members
    unsearched = 0 if landscape.is_nested or not members.names else len(members.hyper) + 1
    return (descent_cost(landscape) + ITERATIONS * unsearched) * runs_per_point(members)


def first_look(landscape: Landscape, budget: int) -> int:
    """What a method that only begins with a fit spends on it: about a round of descents."""
    return min(budget // (3 if landscape.members.names else 10), max(ROUND * refit_cost(landscape), 4000))


class Descents:
    """Screens `n_screened` points, and then descends from them a round at a time, the best first."""

    def __init__(
        self,
        landscape: Landscape,
        start: np.ndarray | None,
        n_screened: int,
        evaluator: Evaluator,
        rng: np.random.Generator,
    ) -> None:
        self._landscape = landscape
        self._evaluator = evaluator
        self._rng = rng
        screened = screen(landscape, int(np.clip(n_screened, 1, _MOST_SCREENED)), evaluator, rng)
        self._n_screened = len(screened.ranked)
        self._samples = [screened.found]
        self._starts = [*([] if start is None else [start]), *screened.ranked]
        self._judged: Found | None = None
        self._verdicts: list[bool] = []
        self.ends: list[Found] = []

    @property
    def found(self) -> list[Found]:
        return [*self._samples, *self.ends]

    @property
    def share_tried(self) -> float:
        return 1 - len(self._starts) / self._n_screened

    def screen_again(self) -> None:
        """New starts in place of those that are left, if the budget allows."""
        if self._evaluator.remaining > 4 * self._n_screened:
            screened = screen(self._landscape, self._n_screened, self._evaluator, self._rng)
            self._samples = [*self._samples, screened.found]
            self._starts = list(screened.ranked)

    def rough(self) -> bool:
        """Whether the error is rough at the best point so far, and was smooth at no more than one before it.

        A solver's noise can make one corner rough. Descents would still serve everywhere else.
        """
        best = best_of(self.found)
        evaluator = self._evaluator
        if best is not self._judged and evaluator.remaining >= 3 * roughness_cost(self._landscape):
            self._judged = best
            self._verdicts.append(is_rough(self._landscape, best.point, evaluator))
        return any(self._verdicts[-1:]) and self._verdicts.count(False) < 2

    def go_on(self) -> bool:
        """One more round, if there are starts and budget for it."""
        landscape = self._landscape
        evaluator = self._evaluator
        if not self._starts or (self.ends and evaluator.remaining < 5 * (landscape.n_axes + 1)):
            return False
        rough = self.rough()
        # Most descents end early, and what they leave pays for more.
        longest = max((len(end.scores) for end in self.ends), default=descent_cost(landscape))
        count = min(max(evaluator.remaining // min(longest, descent_cost(landscape)), 1), ROUND)
        starts = self._starts[:count]
        self._starts = self._starts[count:]
        self.ends += self._descend(starts, min(evaluator.remaining // count, 2 * descent_cost(landscape)), rough)
        return True

    def hop(self) -> bool:
        """A round from the best end, with a few axes drawn afresh. That frees one that has strayed onto a plateau.

        Whether it gained. Such descents say nothing of how easily the best is found, so the others are no `ends`.
        """
        landscape = self._landscape
        best = best_of(self.ends)
        if self._evaluator.remaining < ROUND * descent_cost(landscape):
            return False
        lots, drawn = self._rng.random((2, ROUND, landscape.n_axes))
        starts = np.where((lots < _HOPPING) | (lots == lots.min(axis=1, keepdims=True)), drawn, best.point)
        found = self._descend(list(starts), descent_cost(landscape), rough=False)
        gains = best_of(found).score < (best.missing, best.error - landscape.criterion.noticeable(best.error) / 10)
        kept = [best_of(found)] if gains else []
        self._samples += [end._replace(settled=False) for end in found if not any(end is other for other in kept)]
        self.ends += kept
        return gains

    def _descend(self, starts: Sequence[np.ndarray], quota: int, rough: bool) -> list[Found]:
        self._evaluator.stage = "(least squares)"
        rival = min((end.error for end in self.ends if not end.missing), default=np.inf)
        algorithms = [
            partial(descend_widely, point=start) if rough else partial(descend, start=start, rival=rival)
            for start in starts
        ]
        searches = [Search(self._landscape, algorithm, quota, keeps_residuals=True) for algorithm in algorithms]
        return run_searches(self._evaluator, searches)

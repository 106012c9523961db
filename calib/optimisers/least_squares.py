"""Bounded least squares from many starts, a round of descents at a time."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..execution.evaluator import Evaluator
from .costs import descent_cost, shortest_descent
from .landscape import Landscape
from .levenberg_marquardt import descend
from .roughness import is_noisy, is_rough, rough_doubts, roughness_cost, slopes_suffice
from .screening import screen
from .search import Found, Search, best_of, is_clearly_better, run_searches
from .settings import SEARCH
from .wide_descent import descend_widely

_MOST_SCREENED = 1_000_000


def least_squares(
    landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    """Descends from `start`, if there is one, and from as many screened points as the budget allows."""
    n_screened = int(SEARCH.screened_share_until_spent * evaluator.remaining)
    descents = Descents(landscape, start, n_screened, evaluator, rng)
    while descents.go_on():
        pass
    return descents.found


class Descents:
    """Screens `n_screened` points. It descends a round at a time: from the best of them, and then from anywhere."""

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
        self._samples = [screened.found]  # searches that are no independent tries
        self._starts = list(screened.ranked) if start is None else [start, *screened.ranked]
        self._last_tested: Found | None = None  # for roughness
        self._were_rough: list[bool] = []
        self.ends: list[Found] = []
        if rough_doubts(landscape.problem) and is_noisy(landscape, screened.found.point, evaluator):
            self._warn_of_roughness()

    @property
    def found(self) -> list[Found]:
        return [*self._samples, *self.ends]

    def rough(self) -> bool:
        """Whether the error is rough at the best point so far, and was smooth at no more than one before it.

        A solver's noise can make one corner rough. Descents would still serve everywhere else.
        """
        if slopes_suffice(self._landscape, self.ends):
            return False
        best = best_of(self.found)
        is_affordable = self._evaluator.remaining >= 3 * roughness_cost(self._landscape)
        if best is not self._last_tested and is_affordable:
            self._last_tested = best
            self._were_rough.append(is_rough(self._landscape, best.point, self._evaluator))
        is_rough_at_best = bool(self._were_rough) and self._were_rough[-1]
        if not is_rough_at_best or self._were_rough.count(False) >= 2:
            return False
        self._warn_of_roughness()
        return True

    def _warn_of_roughness(self) -> None:
        for doubt in rough_doubts(self._landscape.problem):
            self._evaluator.warn_now(doubt)

    def go_on(self) -> bool:
        """One more round, if there is budget for it."""
        usual_cost = descent_cost(self._landscape)
        if self.ends and self._evaluator.remaining < shortest_descent(self._landscape):
            return False
        rough = self.rough()
        # Most descents end early, and what they leave pays for more.
        longest_so_far = max((len(end.scores) for end in self.ends), default=usual_cost)
        n_affordable = self._evaluator.remaining // min(longest_so_far, usual_cost)
        count = int(np.clip(n_affordable, 1, SEARCH.starts_per_round))
        quota = min(self._evaluator.remaining // count, 2 * usual_cost)
        if len(self._starts) < count:
            self._starts.extend(self._rng.random((count, self._landscape.n_axes)))
        self.ends += self._descend(self._starts[:count], quota, rough)
        del self._starts[:count]
        return True

    def hop(self) -> None:
        """A round from the best end, each with a few axes drawn afresh, which frees one that has strayed [hops].

        Such descents say nothing of how easily the best is found, so only one that beats it counts among the `ends`.
        """
        count = SEARCH.starts_per_round
        quota = min(self._evaluator.remaining // count, descent_cost(self._landscape))
        if quota < shortest_descent(self._landscape):
            return
        best = best_of(self.ends)
        lots, drawn = self._rng.random((2, count, self._landscape.n_axes))
        is_drawn = (lots < SEARCH.hopping_share) | (lots == lots.min(axis=1, keepdims=True))
        hops = self._descend(list(np.where(is_drawn, drawn, best.point)), quota, rough=False)
        winner, *others = sorted(hops, key=lambda end: end.score)
        if is_clearly_better(self._landscape.criterion, winner.score, best.score):
            self.ends.append(winner)
        else:
            others.append(winner)
        self._samples += [end._replace(settled=False, by_narrow_slopes=False) for end in others]

    def _descend(self, starts: Sequence[np.ndarray], quota: int, rough: bool) -> list[Found]:
        self._evaluator.stage = "(least squares)"
        least_error = min((end.error for end in self.ends if not end.missing), default=np.inf)
        searches = []
        for start in starts:
            algorithm = (
                partial(descend_widely, point=start) if rough else partial(descend, start=start, rival=least_error)
            )
            searches.append(Search(self._landscape, algorithm, quota, keeps_residuals=True))
        return [end._replace(by_narrow_slopes=not rough) for end in run_searches(self._evaluator, searches)]

"""Bounded least squares from many starts, a round of descents at a time."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..execution.evaluator import Evaluator
from .costs import descent_cost
from .landscape import Landscape
from .levenberg_marquardt import descend
from .roughness import is_rough, roughness_cost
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
        self._n_screened = int(np.clip(n_screened, 1, _MOST_SCREENED))
        screened = screen(landscape, self._n_screened, evaluator, rng)
        self._samples = [screened.found]  # searches that say nothing of how easily the best is found
        self._starts = list(screened.ranked) if start is None else [start, *screened.ranked]
        self._last_tested: Found | None = None  # for roughness
        self._were_rough: list[bool] = []
        self.ends: list[Found] = []

    @property
    def found(self) -> list[Found]:
        return [*self._samples, *self.ends]

    @property
    def share_tried(self) -> float:
        """Of the screened points, as starts."""
        return 1 - len(self._starts) / self._n_screened

    def screen_again(self) -> None:
        """New starts in place of those that are left, if the budget allows."""
        if self._evaluator.remaining > 4 * self._n_screened:
            screened = screen(self._landscape, self._n_screened, self._evaluator, self._rng)
            self._samples.append(screened.found)
            self._starts = list(screened.ranked)

    def rough(self) -> bool:
        """Whether the error is rough at the best point so far, and was smooth at no more than one before it.

        A solver's noise can make one corner rough. Descents would still serve everywhere else.
        """
        best = best_of(self.found)
        is_affordable = self._evaluator.remaining >= 3 * roughness_cost(self._landscape)
        if best is not self._last_tested and is_affordable:
            self._last_tested = best
            self._were_rough.append(is_rough(self._landscape, best.point, self._evaluator))
        is_rough_at_best = bool(self._were_rough) and self._were_rough[-1]
        return is_rough_at_best and self._were_rough.count(False) < 2

    def go_on(self) -> bool:
        """One more round, if there are starts and budget for it."""
        usual_cost = descent_cost(self._landscape)
        shortest_descent = 5 * (self._landscape.n_axes + 1)
        if not self._starts or (self.ends and self._evaluator.remaining < shortest_descent):
            return False
        rough = self.rough()
        # Most descents end early, and what they leave pays for more.
        longest_so_far = max((len(end.scores) for end in self.ends), default=usual_cost)
        n_affordable = self._evaluator.remaining // min(longest_so_far, usual_cost)
        count = int(np.clip(n_affordable, 1, SEARCH.starts_per_round))
        quota = min(self._evaluator.remaining // count, 2 * usual_cost)
        self.ends += self._descend(self._starts[:count], quota, rough)
        del self._starts[:count]
        return True

    def hop(self) -> bool:
        """A round from the best end, with a few axes drawn afresh, as in basin hopping (Wales & Doye 1997).

        That frees a parameter that has strayed onto a plateau. It says whether the round gained, and only such a gain
        joins the `ends`.
        """
        landscape = self._landscape
        if self._evaluator.remaining < SEARCH.starts_per_round * descent_cost(landscape):
            return False
        best = best_of(self.ends)
        lots, drawn = self._rng.random((2, SEARCH.starts_per_round, landscape.n_axes))
        is_redrawn = (lots < SEARCH.hopping_share) | (lots == lots.min(axis=1, keepdims=True))
        found = self._descend(list(np.where(is_redrawn, drawn, best.point)), descent_cost(landscape), rough=False)
        best_hop = best_of(found)
        has_gained = is_clearly_better(landscape.criterion, best_hop.score, best.score, share=0.1)
        if has_gained:
            self.ends.append(best_hop)
        self._samples += [end._replace(settled=False) for end in found if not (has_gained and end is best_hop)]
        return has_gained

    def _descend(self, starts: Sequence[np.ndarray], quota: int, rough: bool) -> list[Found]:
        self._evaluator.stage = "(least squares)"
        least_error = min((end.error for end in self.ends if not end.missing), default=np.inf)
        searches = []
        for start in starts:
            algorithm = (
                partial(descend_widely, point=start) if rough else partial(descend, start=start, rival=least_error)
            )
            searches.append(Search(self._landscape, algorithm, quota, keeps_residuals=True))
        return run_searches(self._evaluator, searches)

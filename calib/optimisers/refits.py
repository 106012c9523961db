"""Many small fits of changed problems, each begun near its answer.

Profiles, diagnoses and sensitivity analyses all make them. `run_refits` shares them among the workers, which save them
as they go. `refit_here` is for one that is itself a single step of a worker's task.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..execution.checkpoint import Step
from ..execution.evaluator import Evaluator
from .cma_es import evolve
from .landscape import Landscape, Score
from .levenberg_marquardt import descend_past_steps
from .nested import NestedSearch
from .polish import has_stalled
from .search import Found, Probe, Search, run_searches
from .settings import SEARCH


class RefitRequest(NamedTuple):
    landscape: Landscape
    guesses: np.ndarray  # (guess, axis). One descent is made, from the best of them
    quota: int  # evaluations
    # For a rough error, on which a descent may never leave its start: narrow CMA-ES then takes what quota is left.
    seed: int | None = None


class Refit(NamedTuple):
    landscape: Landscape
    point: np.ndarray
    score: Score
    is_finished: bool  # it ended by its own rule, or had stopped gaining when its quota did
    met_an_edge: bool = False  # as in `Found`

    @classmethod
    def of(cls, landscape: Landscape, found: Found) -> "Refit":
        is_finished = found.ended or has_stalled(landscape, found)
        return cls(landscape, found.point, found.score, is_finished, found.met_an_edge)


def run_refits(requests: Sequence[RefitRequest], evaluator: Evaluator) -> list[Refit]:
    ends = run_searches(evaluator, [_search_for(request) for request in requests])
    return [Refit.of(request.landscape, end) for request, end in zip(requests, ends, strict=True)]


def refit_here(request: RefitRequest) -> tuple[Refit | None, int]:
    """In this process, with the runs of the model that it took. None if its quota did not reach one evaluation."""
    search = _search_for(request)
    step = Step({}, 0, False)
    while not step.done:
        step = search.advance(step, lambda: False)
    if not len(step.state.get("scores", ())):
        return None, step.spent
    return Refit.of(request.landscape, Found.from_state(step.state)), step.spent


def _search_for(request: RefitRequest) -> Search | NestedSearch:
    """Where groups are solved, each look at a guess takes many runs, so only the last is used."""
    if request.landscape.is_nested:
        return NestedSearch(request.landscape, request.guesses[-1], request.quota)
    algorithm = partial(_descend_from_best, guesses=request.guesses, seed=request.seed)
    return Search(request.landscape, algorithm, request.quota, keeps_residuals=True)


def _descend_from_best(probe: Probe, guesses: np.ndarray, seed: int | None) -> None:
    probe.scores_at(guesses)
    if not guesses.size:
        return
    descend_past_steps(probe, probe.best_so_far()[0])
    if seed is not None:
        evolve(probe, probe.best_so_far()[0], SEARCH.narrow_spread / 2, 0, seed)

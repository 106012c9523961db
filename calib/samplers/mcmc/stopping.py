"""Sampling by walkers that are warmed up, until their paths are enough."""

import math
from typing import NamedTuple

import numpy as np

from ..sampler import Draws
from ..target import Target
from .chains import MOST_CHAINS, Population
from .diagnostics import SMALLEST_ESS
from .history import History, Verdict, judged, thinned

MOST_DRAWS = 6400
MOST_STORED_NUMBERS = 4_000_000
_SCREENED_DRAWS = 4000  # where steps come so hard, more would only repeat each other
_DRAWS_PER_EFFECTIVE = 3
_AMPLE_ESS = 1000
_CHEAP_EVALUATIONS = 10_000
# The guide is learnt again ever more seldom: when the chains have grown by this factor.
_BETWEEN_LESSONS = 1.3
_FEWEST_STEPS_TO_LEARN = 150
_GROWTH = (0.08, 0.3)  # of the chains, between one check and the next
_FEWEST_CHAINS = 16
_CHAINS_FOR_GROUPS = 20
_STEPS_PER_AXIS = 60
_SHORTEST_CHAIN = 300
_COUPLED = "At some values the model lets one group change another's rows, which early draws did not allow for."


class Goal(NamedTuple):
    """When sampling may stop, once it passes its checks."""

    least: int  # evaluations
    ess: int = SMALLEST_ESS

    def ess_after(self, evaluations: int) -> int:
        """While more comes cheaply, it is worth having."""
        return max(self.ess, _AMPLE_ESS if evaluations < _CHEAP_EVALUATIONS else 0)


def sample_until(goal: Goal, population: Population, earlier: History | None = None) -> Draws:
    """Or until the budget is spent. The draws are spread evenly over `earlier` and new steps."""
    target = population.target
    evaluator = population.evaluator
    evaluator.stage = "(sampling)"
    if not earlier:
        steps = max(_STEPS_PER_AXIS * target.n_axes, _SHORTEST_CHAIN)
        count = np.clip(evaluator.remaining // steps, _FEWEST_CHAINS, MOST_CHAINS)
        population.keep_walkers(_CHAINS_FOR_GROUPS if population.carrier else count)
    usual = _SCREENED_DRAWS if population.tuning.screen else MOST_DRAWS
    most = min(max(usual, _DRAWS_PER_EFFECTIVE * goal.ess), evaluator.budget // 10)
    n_draws = max(most // len(population.walkers), 4)
    began = evaluator.used
    reserve = min(n_draws, _most_predicted(population)) * len(population.walkers)
    population.moved = np.zeros(len(population.walkers))
    population.is_caught_out = False
    parts = list[History]()
    taken = 0
    length = population.steps_for(min(goal.least, evaluator.remaining - reserve) // 2)
    # A short stretch would teach a worse guide than the one that it has.
    lesson = max(_FEWEST_STEPS_TO_LEARN, earlier.steps // 2 if earlier else 0)
    while True:
        length = max(min(length, population.steps_for(evaluator.remaining - reserve)), 1)
        parts.append(population.advance(range(taken, taken + length), max((taken + length) // (4 * n_draws), 1), 1.0))
        taken += length
        is_last = population.steps_for(evaluator.remaining - reserve) <= taken / 50
        if is_last or len(parts) > 1:
            verdict = _verdict(target, earlier, parts, n_draws)
            wanted = goal.ess_after(evaluator.used - began)
            if is_last or (not verdict.failures and verdict.least_ess >= wanted):
                return _as_draws(population, verdict, population.moved / taken)
            length = int(taken * np.clip(wanted / max(verdict.least_ess, 1) - 0.9, *_GROWTH)) + 1
        if taken >= lesson:
            population.learn(thinned(_later(parts), 2 * n_draws).walks, n_new=1)
            lesson = int(_BETWEEN_LESSONS * taken)


def _verdict(target: Target, earlier: History | None, parts: list[History], n_draws: int) -> Verdict:
    """If the whole fails its checks and the later steps pass them, the first count as more warm-up."""
    whole = judged(target, thinned([earlier, *parts] if earlier else parts, n_draws))
    if earlier or not whole.failures or len(_later(parts)) == len(parts):
        return whole
    later = judged(target, thinned(_later(parts), n_draws))
    return whole if later.failures else later


def _later(parts: list[History]) -> list[History]:
    ends = np.cumsum([part.steps for part in parts])
    return parts[np.sum(ends <= 0.35 * ends[-1]) :]


def _most_predicted(population: Population) -> int:
    """Of each walker's draws. With many rows, all of them would not fit in memory."""
    return max(MOST_STORED_NUMBERS // (len(population.target.problem.observations) * len(population.walkers)), 4)


def _as_draws(population: Population, verdict: Verdict, acceptance: np.ndarray) -> Draws:
    target = population.target
    evaluator = population.evaluator
    points = verdict.history.walks.swapaxes(0, 1)
    evaluator.stage = "(predicting)"
    stride = math.ceil(points.shape[1] / _most_predicted(population))
    axes = slice(target.n_axes)
    chosen = points[:, ::stride]
    predictions = evaluator.map(target.predictions, chosen.reshape(-1, target.n_axes)).reshape(*chosen.shape[:2], -1)
    merit = np.array([target.log_posteriors(own, rows) for own, rows in zip(chosen, predictions, strict=True)])
    merit += [target.log_volume(own) for own in chosen]
    # The first releases pooled several walkers into each chain, and called it an ensemble.
    summary = {"chains": len(points), "ensembles": len(points), "walkers": 1, "steps": verdict.history.steps}
    summary |= {"acceptance": acceptance.mean(), "least_acceptance": acceptance.min()}
    summary["screened"] = population.tuning.screen is not None
    draws = Draws(points, predictions, merit, verdict.ess[axes], verdict.rhat[axes], verdict.failures, summary)
    draws.ess_tail = verdict.ess_tail[axes]
    draws.stride = stride
    carrier = population.carrier
    if carrier:
        draws.summary["coupled"] = carrier.is_coupled or len(carrier.sparsity.owners) > len(target.inner_families)
        draws.failures += [_COUPLED] if population.is_caught_out else []
    if carrier and not carrier.is_coupled:
        blocks = carrier.sparsity.block_of_output[carrier.n_rows : 2 * carrier.n_rows]
        draws.arrays = {"block_of_row": blocks, "block_terms": np.array(list(map(carrier.left_out_terms, chosen)))}
    return draws

"""Sampling by walkers that are warmed up, until their paths are enough.

They go on in stretches. After each, the paths are checked, and the next is about as long as the effective sample size
still calls for. The proposals are adapted again each time that the chains have grown by a fixed factor. That is rare
enough for them to converge to the posterior (Chimisov, Łatuszyński & Roberts 2018).
"""

from typing import NamedTuple

import numpy as np

from ..sampler import Draws
from ..settings import MCMC
from ..target import Target
from .adaptation import adapt
from .budgets import evaluations_for_rhat
from .diagnostics import SMALLEST_ESS
from .ensemble import Ensemble
from .history import History, Verdict, count_draws, judged, predicted_draws, thinned, without_early

_LUCK = 1.5  # R-hat's excess is noisy, and may well be this many times less at a later look
_COUPLED = "At some values the model lets one group change another's rows, which early draws did not allow for."


class Goal(NamedTuple):
    """When sampling may stop, once it passes its checks."""

    least_evaluations: int
    ess: int = SMALLEST_ESS

    def ess_wanted(self, verdict: Verdict, evaluations: int, most_for_rhat: int) -> float:
        """While more comes cheaply, it is worth having. R-hat's excess over 1 falls in step as the draws grow."""
        wanted = max(self.ess, MCMC.ample_ess) if evaluations < MCMC.cheap_evaluations else self.ess
        excess = (verdict.rhat.max() - 1) / (MCMC.ample_rhat - 1)
        is_in_reach = 1 <= excess < _LUCK * most_for_rhat / evaluations
        return max(wanted, excess * verdict.least_ess + 1) if is_in_reach else wanted


def sample_until(goal: Goal, ensemble: Ensemble, earlier: History | None = None) -> Draws:
    """Or until the budget is spent. The draws are spread evenly over `earlier` and new steps."""
    evaluator = ensemble.evaluator
    evaluator.stage = "(sampling)"
    if not earlier:
        ensemble.keep_walkers(_count_chains(ensemble))
    ensemble.n_moves = np.zeros(len(ensemble))
    ensemble.has_met_coupling = False
    usual_draws = MCMC.most_screened_draws if ensemble.proposals.surrogate else MCMC.most_draws
    n_draws, for_predictions = count_draws(ensemble.target, len(ensemble), usual_draws, goal.ess, evaluator.budget)
    used_before = evaluator.used
    most_for_rhat = evaluations_for_rhat(ensemble.target)

    def affordable_steps() -> int:
        return ensemble.steps_for(evaluator.remaining - for_predictions)

    stretches: list[History] = []
    n_steps = 0
    length = ensemble.steps_for(min(goal.least_evaluations, evaluator.remaining - for_predictions) // 2)
    # Paths that are shorter than those that the proposals were fitted to would give worse ones.
    next_adaptation = min(MCMC.fewest_steps_to_adapt, length)
    if earlier:
        next_adaptation = max(MCMC.fewest_steps_to_adapt, earlier.n_steps // 2)
    while True:
        length = max(min(length, affordable_steps()), 1)
        kept_every = max((n_steps + length) // (4 * n_draws), 1)
        stretches.append(ensemble.advance(range(n_steps, n_steps + length), kept_every, temperature=1.0))
        n_steps += length

        is_spent = affordable_steps() <= n_steps / 50
        if is_spent or len(stretches) > 1:
            verdict = _verdict(ensemble.target, earlier, stretches, n_draws)
            wanted_ess = goal.ess_wanted(verdict, evaluator.used - used_before, most_for_rhat)
            if is_spent or (not verdict.failures and verdict.least_ess >= wanted_ess):
                return _as_draws(ensemble, verdict, ensemble.n_moves / n_steps)
            if ensemble.proposals.are_close and not ensemble.mixes_easily:
                ensemble.proposals = ensemble.proposals._replace(are_close=False)
            needed_growth = wanted_ess / max(verdict.least_ess, 1) - 0.9  # with a tenth to spare
            length = int(n_steps * np.clip(needed_growth, *MCMC.growth_between_checks)) + 1
        if n_steps >= next_adaptation:
            adapt(ensemble, thinned(without_early(stretches), 2 * n_draws).walks, n_new=1)
            next_adaptation = int(MCMC.growth_between_adaptations * n_steps)


def _count_chains(ensemble: Ensemble) -> int:
    """As many as can each take enough steps to be compared with the others."""
    if ensemble.proposals.groups:
        return MCMC.chains_for_groups
    if evaluations_for_rhat(ensemble.target) and not ensemble.proposals.are_close:
        return MCMC.chains[0]  # which reach an ample R-hat soonest
    steps_each = max(MCMC.steps_per_axis * ensemble.target.n_axes, MCMC.shortest_chain)
    return int(np.clip(ensemble.evaluator.remaining // steps_each, *MCMC.chains))


def _verdict(target: Target, earlier: History | None, stretches: list[History], n_draws: int) -> Verdict:
    """If the whole fails its checks and the later steps pass them, the early ones count as more warm-up."""
    if earlier:
        return judged(target, thinned([earlier, *stretches], n_draws))
    whole = judged(target, thinned(stretches, n_draws))
    later_stretches = without_early(stretches)
    if not whole.failures or len(later_stretches) == len(stretches):
        return whole
    later = judged(target, thinned(later_stretches, n_draws))
    return whole if later.failures else later


def _as_draws(ensemble: Ensemble, verdict: Verdict, acceptance: np.ndarray) -> Draws:
    draws = predicted_draws(ensemble.target, verdict, acceptance, ensemble.evaluator)
    draws.summary["screened"] = ensemble.proposals.surrogate is not None
    _add_what_groups_need(draws, ensemble, draws.points[:, :: draws.stride])
    return draws


def _add_what_groups_need(draws: Draws, ensemble: Ensemble, predicted_at: np.ndarray) -> None:
    """Whether they are coupled, and if not, the terms by which a whole group can be left out of the likelihood."""
    groups = ensemble.proposals.groups
    if not groups:
        return
    draws.summary["coupled"] = groups.is_coupled or groups.sparsity.n_colours > len(ensemble.target.inner_families)
    if ensemble.has_met_coupling:
        draws.failures.append(_COUPLED)
    if not groups.is_coupled:
        draws.arrays = {
            "block_of_row": groups.sparsity.block_of_output[groups.term_outputs],
            "block_terms": np.array([groups.left_out_terms(chain) for chain in predicted_at]),
        }

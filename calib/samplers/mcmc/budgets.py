"""What MCMC needs and what it gets, in evaluations."""

import numpy as np

from ...optimisers.landscape import Landscape
from ...optimisers.optimise import smallest_budget
from ...problem.criteria import Deviance
from ..settings import MCMC
from ..target import Target
from .diagnostics import SMALLEST_ESS
from .initial_walkers import seeding_cost


def usual_budget(target: Target) -> int:
    usual = int(np.clip(MCMC.budget_per_squared_axis * len(target.slow) ** 2, *MCMC.usual_budgets))
    return 2 * usual if target.has_groups else usual  # groups take steps of their own


def evaluations_for_rhat(target: Target) -> int:
    """That sampling may take to reach an ample R-hat. A model that is known to be slow has none to spare."""
    return 0 if target.problem.kind.is_slow or not target.is_real else MCMC.evaluations_for_rhat


def default_budget(target: Target, ess: int) -> int:
    """The usual one, grown in step with the `ess` that is asked for, and with room to reach an ample R-hat."""
    usual = int(usual_budget(target) * ess / SMALLEST_ESS)
    return max(usual, MCMC.usual_budgets[0] + evaluations_for_rhat(target))


def least_budget(target: Target) -> int:
    """For the fewest walkers to start from two modes and take the fewest steps, with a fifth to spare."""
    n_walkers = MCMC.warm_up_walkers[0]
    for_steps = int(MCMC.fewest_warm_up_steps * n_walkers * runs_per_step(target))
    least = int(1.2 * (seeding_cost(target, 2, n_walkers) + for_steps))
    if len(target.inner):
        least += 4 * smallest_budget(Landscape(Deviance(target.problem)))
    return least


def runs_per_step(target: Target) -> float:
    """Of one walker. Groups take a run of their own, and now and then one to check them."""
    if not len(target.inner):
        return 1
    return bool(len(target.slow)) + 1 + 2 / MCMC.checked_every


def warm_up_budget(target: Target, budget: int) -> int:
    """More than the usual budget's share is of no use: if the checks call for more, sampling's first steps serve."""
    most = MCMC.warm_up_share * usual_budget(target)
    ample = np.clip(MCMC.lesser_warm_up_share * budget, MCMC.shortest_warm_up, most)
    return int(min(MCMC.warm_up_share * budget, ample * runs_per_step(target)))

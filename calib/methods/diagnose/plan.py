"""The refits that a diagnosis may make, and the budget that they need."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ...curvature.slopes import information_cost
from ...execution.job import checked_budget
from ...hold_out.folds import last_kept_times, times_of
from ...optimisers.costs import refit_cost
from ...optimisers.landscape import Landscape
from ...optimisers.optimise import default_budget, smallest_budget
from ...optimisers.settings import SEARCH
from ...problem import Problem
from ...problem.drivers import Driver, Series
from ...results.run import Run
from .influence import MOST_SURVEYS, surveys_of
from .priors_and_bounds import MOST_BOUNDS, WAY_OUT
from .pulls import STEPS, USUAL_PARAMETERS
from .refits import LONGEST_REFIT, STARTS

# The default budget is at most so many times what the examined run spent, unless that is less than a small budget.
_TIMES_THE_FIT = 8
_SMALL_BUDGET = 40_000


class RefitPlan(NamedTuple):
    parameters: Sequence[str]  # along which to see what each source of data prefers. If empty, the fit chooses them
    times: pd.Series | None  # of each observation
    last_times: Sequence[object]  # that each retrospective refit keeps
    surveys: pd.Series  # of each observation
    drivers: Mapping[str, Driver]
    placebos: Mapping[str, Mapping[str, Series]]  # by driver, and then by label

    @property
    def n_descents(self) -> int:
        """The most that all the refits together can take."""
        for_bounds = MOST_BOUNDS * (len(WAY_OUT) + 1)
        for_pulls = (len(self.parameters) or USUAL_PARAMETERS) * 2 * len(STEPS)
        for_influence = min(self.surveys.nunique(), MOST_SURVEYS)
        for_retrospective = STARTS * len(self.last_times)
        for_placebos = STARTS * sum(len(of_driver) for of_driver in self.placebos.values())
        return for_bounds + for_pulls + for_influence + for_retrospective + for_placebos


def plan_refits(
    problem: Problem, parameters: Sequence[str], years: int, time: str | None, drivers: Mapping[str, Driver]
) -> RefitPlan:
    """From the arguments of `diagnose`."""
    times = times_of(problem, time)
    placebos = {name: driver.placebos() for name, driver in drivers.items()}
    last_times = last_kept_times(problem, times, int(years))
    return RefitPlan(parameters, times, last_times, surveys_of(problem, times), drivers, placebos)


def search_cost(landscape: Landscape, earlier: Run | None) -> int:
    """Of the search that comes first: one round of descents to check an earlier run, or else a whole fit."""
    if earlier:
        return SEARCH.starts_per_round * refit_cost(landscape)
    return default_budget(landscape)


def budget_for(given: int | None, landscape: Landscape, plan: RefitPlan, earlier: Run | None) -> int:
    """The given budget or the default, if it allows each descent a Jacobian and a few steps."""
    n_descents = plan.n_descents + SEARCH.starts_per_round
    least = n_descents * (landscape.n_axes + 5) + 2 * information_cost(landscape.criterion)
    if landscape.members.names:
        least += n_descents * smallest_budget(landscape) // 2

    default = search_cost(landscape, earlier) + plan.n_descents * LONGEST_REFIT * refit_cost(landscape)
    if earlier:
        in_proportion = max(_TIMES_THE_FIT * earlier.summary["evaluations"], _SMALL_BUDGET)
        default = min(default, in_proportion)
    kind = landscape.problem.kind
    if kind.takes_generator:  # such models tend to be slow
        default = min(default, kind.abc_budget)
    default = max(default, least)
    return checked_budget(default if given is None else given, least)

"""The likelihood at a fit's values: its spreads, and AIC.

With k estimated parameters, n observations and the greatest likelihood L:

    AIC = 2k - 2 ln L,    AICc = AIC + 2k(k + 1) / (n - k - 1)
"""

import numpy as np

from ...optimisers.optimise import Optimum
from ...optimisers.search import best_of
from ...problem import Problem
from ...problem.criteria import is_random
from ...problem.parameters import Values
from ...results.ranking import basis_of
from ...results.summaries import FitSummary


def likelihood_results(best: Optimum) -> tuple[FitSummary, dict[str, float]]:
    """Figures for the summary, and the likelihood's own parameters at their best."""
    criterion = best.aim
    problem = criterion.problem
    likelihood = problem.likelihood
    if not problem.kind.has_likelihood:
        return {}, {}
    with np.errstate(all="ignore"):
        spreads = dict(criterion.spreads(best.values, best.prediction))
        if not spreads:
            spreads = likelihood.best(best.prediction, best.values)
        values = best.values | spreads
        log_likelihood = _log_likelihood(best, values)

    n_estimated = _count_estimated(problem)
    n_observations = round(sum(model.sample_size for model in likelihood.models))
    n_spare = n_observations - n_estimated - 1
    # Anywhere but at the greatest likelihood, AIC would be too high by an unknown amount.
    is_maximum = criterion.is_greatest_likelihood()
    aic = 2 * n_estimated - 2 * log_likelihood if is_maximum else np.nan
    aicc = None
    if n_spare > 0:
        aicc = aic + 2 * n_estimated * (n_estimated + 1) / n_spare
    summary: FitSummary = {
        "log_likelihood": log_likelihood,
        "n_estimated": n_estimated,
        "aic": aic,
        "aicc": aicc,
        "likelihood_maximised": is_maximum,
        "data": basis_of(likelihood, values, best.prediction),
    }
    return summary, spreads


def _log_likelihood(best: Optimum, values: Values) -> float:
    """With any random groups integrated out. The `values` hold the spreads too."""
    criterion = best.aim
    given_groups = criterion.problem.likelihood.terms(values, best.prediction).sum()
    if not is_random(criterion.problem):
        return given_groups
    marginal_deviance = best_of(best.searches).error
    added_by_integrating = marginal_deviance - criterion.terms(values, best.prediction).sum()
    return given_groups - added_by_integrating / 2


def _count_estimated(problem: Problem) -> int:
    """The free parameters of the model and of the likelihood, but for the members of random families."""
    of_model = set(problem.space.names)
    for family in problem.families:
        if family.random:
            of_model -= set(family.names)
    return len(of_model) + sum(p.free for p in problem.likelihood.parameters)

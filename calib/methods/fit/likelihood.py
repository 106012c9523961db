"""The likelihood at a fit's values: its spreads, and AIC."""

import numpy as np

from ...optimisers.optimise import Optimum
from ...optimisers.search import best_of
from ...problem.criteria import is_random
from ...results.ranking import basis_of
from ...results.summaries import FitSummary


def likelihood_results(best: Optimum) -> tuple[FitSummary, dict[str, float]]:
    """Figures for the summary, and the likelihood's own parameters at their best."""
    criterion = best.aim
    problem = best.aim.problem
    likelihood = best.aim.problem.likelihood
    if not problem.kind.has_likelihood:
        return {}, {}
    with np.errstate(all="ignore"):
        spreads = dict(criterion.spreads(best.values, best.prediction)) or likelihood.best(best.prediction, best.values)
        total = likelihood.terms(best.values | spreads, best.prediction).sum()
        if is_random(problem):  # what integrating the groups out has added
            total -= (best_of(best.searches).error - criterion.terms(best.values | spreads, best.prediction).sum()) / 2
    random = {name for family in problem.families if family.random for name in family.names}
    count = len(set(problem.space.names) - random) + sum(p.free for p in likelihood.parameters)
    spare = round(sum(model.sample_size for model in likelihood.models)) - count - 1
    # Anywhere but at the greatest likelihood, it would be too high by an unknown amount.
    is_maximum = criterion.is_greatest_likelihood()
    aic = 2 * count - 2 * total if is_maximum else np.nan
    summary: FitSummary = {
        "log_likelihood": total,
        "n_estimated": count,
        "aic": aic,
        "aicc": aic + 2 * count * (count + 1) / spare if spare > 0 else None,
        "likelihood_maximised": is_maximum,
        "data": basis_of(likelihood, best.values | spreads, best.prediction),
    }
    return summary, spreads

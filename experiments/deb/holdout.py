"""What an energy-budget study cannot fit when some of its surveys are left out."""

import numpy as np

from ...calib import Problem


def without_lone_counts(problem: Problem) -> Problem:
    """The problem, with no weight on the abundance of any year class that is counted on only one date.

    Such a cohort has no trend. Left unfitted, it takes its recruit_scale and survival from the others.
    """
    observations = problem.observations
    weight = problem.objective.weight
    is_used_count = (observations["quantity"] == "abundance") & (weight > 0)
    counts = observations[is_used_count]
    n_dates = counts.groupby("year_class")["date"].transform("nunique")
    is_lone = observations.index.isin(counts.index[n_dates < 2])
    if not weight[~is_lone].any():
        return problem  # nothing else would be left to fit
    return problem.changed(weight=np.where(is_lone, 0.0, weight))

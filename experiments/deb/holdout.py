"""What an energy-budget study cannot fit when some of its surveys are left out."""

from ...calib import Problem


def without_lone_counts(problem: Problem) -> Problem:
    """A cohort counted on one date has no trend. Unfitted, it takes its recruit_scale and survival from the others."""
    rows = problem.observations
    weight = problem.objective.weight
    counts = rows[(rows["quantity"] == "abundance") & (weight > 0)]
    lone = rows.index.isin(counts.index[counts.groupby("year_class")["date"].transform("nunique") < 2])
    return problem.changed(weight=weight * ~lone) if weight[~lone].any() else problem

"""The searches of a joint problem's independent members, as searches of the whole."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from ..problem.criteria import PilotEstimates
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .landscape import Landscape, Score
from .nested import NestedSearch
from .search import Found, best_of, run_searches


class _Part(NamedTuple):
    """One member's fit, in its own names."""

    landscape: Landscape
    searches: Sequence[Found]
    values: Values
    prediction: Prediction


def independent_parts(landscape: Landscape) -> list[Landscape]:
    """A landscape for each member of a joint problem, if each has data and free parameters and shares none of them.

    Otherwise, as for a problem that is not joint, there are none.
    """
    problem = landscape.problem
    free = set(problem.space.names)
    n_free_in_members = 0
    for member in problem.members:
        free_in_member = free.intersection(member.names.values())
        has_data = problem.objective.weight[member.rows].any()
        if not (free_in_member and has_data):
            return []
        n_free_in_members += len(free_in_member)
    if n_free_in_members != len(free):
        return []
    criterion_class = type(landscape.criterion)
    return [Landscape(criterion_class(member.within(problem))) for member in problem.members]


def put_together(
    landscape: Landscape, parts: Sequence[tuple[Landscape, Sequence[Found], Values, Prediction]], evaluator: Evaluator
) -> tuple[Landscape, list[Found]]:
    """The whole's landscape and searches, from each member's landscape, searches, best values and their prediction."""
    fits = [_Part(*part) for part in parts]
    best: dict[str, float] = {}
    for member, fit in zip(landscape.problem.members, fits, strict=True):
        best |= member.in_joint_names(fit.values)
    pilot = _joint_pilot(landscape, fits)
    if not landscape.members.names:
        return landscape, _as_searches_of_whole(landscape, fits, best, evaluator)

    # The total needs the groups solved, but nothing is left to search.
    nested = Landscape(landscape.criterion.with_pilot(pilot))
    search = NestedSearch(nested, nested.point_of(best), evaluator.remaining, most_iterations=0)
    return nested, [end._replace(point=search.start) for end in run_searches(evaluator, [search])]


def _joint_pilot(landscape: Landscape, fits: Sequence[_Part]) -> PilotEstimates:
    """Each member's spreads at its best values, and what its own pilot estimates say of any groups."""
    spreads: dict[str, float] = {}
    errors: dict[str, float] = {}
    for member, fit in zip(landscape.problem.members, fits, strict=True):
        criterion = fit.landscape.criterion
        spreads |= member.in_joint_names(criterion.spreads(fit.values, fit.prediction))
        if criterion.pilot:
            errors |= member.in_joint_names(criterion.pilot.errors)
    return PilotEstimates(spreads, errors)


def _as_searches_of_whole(
    landscape: Landscape, fits: Sequence[_Part], best: dict[str, float], evaluator: Evaluator
) -> list[Found]:
    """Each member's searches, as if they had been made with the other members at their best."""
    least = evaluator.once(landscape.score, landscape.point_of(best))
    searches = []
    for member, fit in zip(landscape.problem.members, fits, strict=True):
        of_others = np.subtract(least, best_of(fit.searches).score)
        for end in fit.searches:
            values = best | member.in_joint_names(fit.landscape.values_at(end.point))
            point = landscape.point_of(values)
            score = Score(*(of_others + end.score).tolist())
            searches.append(end._replace(point=point, score=score, scores=end.scores + of_others))
    return searches

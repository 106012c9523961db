"""The searches of a joint problem's independent members, as searches of the whole."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..execution.evaluator import Evaluator
from ..problem.criteria import PilotEstimates
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .landscape import Landscape, Score
from .nested import NestedSearch
from .search import Found, best_of, run_searches

Part = tuple[Landscape, Sequence[Found], Values, Prediction]


def independent_parts(landscape: Landscape) -> list[Landscape]:
    """Of a joint problem whose members share nothing that is fitted."""
    problem = landscape.problem
    free = set(landscape.problem.space.names)
    free_of_each = [free.intersection(member.names.values()) for member in problem.members]
    has_data = all(problem.objective.weight[member.rows].any() for member in problem.members)
    if not (free_of_each and all(free_of_each) and has_data and sum(map(len, free_of_each)) == len(free)):
        return []
    return [Landscape(type(landscape.criterion)(member.within(problem))) for member in problem.members]


def put_together(landscape: Landscape, parts: Sequence[Part], evaluator: Evaluator) -> tuple[Landscape, list[Found]]:
    """A member's search is taken as made with the others at their best."""
    values = dict[str, float]()
    pilot = PilotEstimates({}, {})
    members = landscape.problem.members
    for member, (part_landscape, _, best, prediction) in zip(members, parts, strict=True):
        values |= _named(member, best)
        errors = part_landscape.criterion.pilot.errors if part_landscape.criterion.pilot else {}
        spreads = {**pilot.spreads, **_named(member, part_landscape.criterion.spreads(best, prediction))}
        pilot = PilotEstimates(spreads, {**pilot.errors, **_named(member, errors)})
    if landscape.members.names:
        landscape = Landscape(landscape.criterion.with_pilot(pilot))
        search = NestedSearch(landscape, landscape.point_of(values), evaluator.remaining, most_iterations=0)
        return landscape, [end._replace(point=search.start) for end in run_searches(evaluator, [search])]
    least = evaluator.once(landscape.score, landscape.point_of(values))
    searches = []
    for member, (part_landscape, found, _, _) in zip(members, parts, strict=True):
        rest = np.subtract(least, best_of(found).score)
        for end in found:
            point = landscape.point_of(values | _named(member, part_landscape.values_at(end.point)))
            searches.append(
                end._replace(point=point, score=Score(*(rest + end.score).tolist()), scores=end.scores + rest)
            )
    return landscape, searches


def _named(member: Any, values: Mapping[str, float]) -> dict[str, float]:
    return {member.names[name]: value for name, value in values.items()}

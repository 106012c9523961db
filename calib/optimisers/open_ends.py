"""Making room for the data, where a parameter has a prior and no bounds."""

from collections.abc import Sequence

import numpy as np

from ..curvature.covariance import FLAT
from ..curvature.linearisation import Linearisation
from ..curvature.slopes import information_cost
from ..execution.evaluator import Evaluator
from ..problem.criteria import Criterion
from ..problem.open_ends import is_open, reaching
from ..problem.parameters import Values
from .costs import first_look
from .landscape import Landscape
from .optimise import Optimum, optimise, smallest_budget
from .search import best_of

# With the best fit this far inside, the posterior is cut no nearer than the prior was.
MARGIN = 0.25
_MOST_ROUNDS = 20
_ROOM_IN_ERRORS = 3  # standard errors to either side of the best fit, so that no interval is cut by an end of ours


def widened(aim: Criterion, places: Sequence[Values], margin: float = 0.0) -> Criterion:
    """The criterion with its open ends moved out to hold all these values. It is the same object if none had to."""
    if not places:
        return aim
    space = aim.problem.space
    wider = []
    for parameter in space.free:
        values = [place[parameter.name] for place in places]
        wider.append(reaching(parameter, values, margin))
    if tuple(wider) == space.free:
        return aim
    return aim.on(aim.problem.changed(space=space.replacing(wider)))


def _allowed_by_data(aim: Criterion, best: Optimum, evaluator: Evaluator) -> list[Values]:
    """The values a few standard errors below and above the best. With too little budget, it is the best alone."""
    if evaluator.remaining < 10 * information_cost(aim):
        return [best.values]
    space = aim.problem.space
    linear = Linearisation(best.aim, best.values, best.prediction, evaluator, best.rough)
    covariance = linear.covariance()
    errors_without_bounds = np.linalg.norm(covariance.directions * covariance.widths[:, None], axis=0)
    room = np.where(errors_without_bounds < FLAT, _ROOM_IN_ERRORS * errors_without_bounds, 0)
    # On a logarithmic axis, many whole ranges would overflow.
    most_room = [1 if p.log else np.inf for p in space.free]
    room = np.minimum(room, most_room)
    sides: list[Values] = []
    for point in (linear.point - room, linear.point + room):
        sides.append({name: float(space.natural_along(axis, point[axis])) for axis, name in enumerate(space.names)})
    return sides


def with_room(aim: Criterion, starts: Sequence[Values], evaluator: Evaluator, rng: np.random.Generator) -> Criterion:
    """The criterion with its open ends moved out until that no longer improves the fit. With none, it costs nothing."""
    aim = widened(aim, starts)
    if not any(is_open(p) for p in aim.problem.space.free):
        return aim
    start = starts[0] if starts else None
    least = np.inf
    for _ in range(_MOST_ROUNDS):
        landscape = Landscape(aim)
        budget = first_look(landscape, evaluator.remaining)
        if budget < smallest_budget(landscape):
            break
        best = optimise(landscape, "auto", start, budget, evaluator, rng)
        error = best_of(best.searches).error
        wider = widened(aim, _allowed_by_data(aim, best, evaluator), MARGIN)
        has_stopped_gaining = error > least - aim.noticeable(error) / 100
        if wider is aim or has_stopped_gaining:
            break
        aim = wider
        start = best.values
        least = error
    return aim

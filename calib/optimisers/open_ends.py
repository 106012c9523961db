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


def widened(aim: Criterion, places: Sequence[Values], margin: float = 0.0) -> Criterion:
    space = aim.problem.space
    wider = [reaching(p, [place[p.name] for place in places], margin) for p in space.free] if places else space.free
    return aim if tuple(wider) == space.free else aim.on(aim.problem.changed(space=space.replacing(wider)))


def _allowed_by_data(aim: Criterion, best: Optimum, evaluator: Evaluator) -> list[Values]:
    """The best values, and three standard errors to either side, so that no interval is cut by an end of ours."""
    if evaluator.remaining < 10 * information_cost(aim):
        return [best.values]
    space = aim.problem.space
    linear = Linearisation(best.aim, best.values, best.prediction, evaluator, best.rough)
    covariance = linear.covariance()
    errors = np.linalg.norm(covariance.directions * covariance.widths[:, None], axis=0)
    reach = np.minimum(np.where(errors < FLAT, 3 * errors, 0), [1 if p.log else np.inf for p in space.free])
    return [
        {name: float(space.natural_along(axis, point[axis])) for axis, name in enumerate(space.names)}
        for point in (linear.point - reach, linear.point + reach)
    ]


def with_room(aim: Criterion, starts: Sequence[Values], evaluator: Evaluator, rng: np.random.Generator) -> Criterion:
    """Its open ends move out until that no longer improves the fit. With none, this costs nothing."""
    aim = widened(aim, starts)
    start = starts[0] if starts else None
    least = np.inf
    for _ in range(_MOST_ROUNDS if any(map(is_open, aim.problem.space.free)) else 0):
        landscape = Landscape(aim)
        budget = first_look(landscape, evaluator.remaining)
        if budget < smallest_budget(landscape):
            break
        best = optimise(landscape, "auto", start, budget, evaluator, rng)
        error = best_of(best.searches).error
        wider = widened(aim, _allowed_by_data(aim, best, evaluator), MARGIN)
        if wider is aim or error > least - aim.noticeable(error) / 100:
            break
        aim = wider
        start = best.values
        least = error
    return aim

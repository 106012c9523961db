"""Samplers need finite ranges. The ends that a user did not give move out, so that they cut no posterior."""

import numpy as np
import pandas as pd

from ..errors import CalibrationError, in_words
from ..optimisers.open_ends import MARGIN
from ..problem.criteria import Criterion
from ..problem.objective import Prediction
from ..problem.open_ends import reaching
from ..problem.parameters import ParameterSpace, Values
from .target import Target

_TOUCHING = 0.05  # a share of the range


def with_room_at(target: Target, aim: Criterion, values: Values, prediction: Prediction) -> Target:
    """For the spreads of this fit."""
    with np.errstate(all="ignore"):
        return Target(target.problem.with_room_for(aim.spreads(values, prediction)))


def with_room_for_draws(target: Target, draws: pd.DataFrame) -> Target:
    """For going on from an earlier posterior."""
    space = target.problem.space
    wider = [reaching(p, draws[p.name], MARGIN) for p in space.free if p.name in draws]
    problem = target.problem.changed(space=space.replacing(wider))
    problem = problem.with_room_for(draws.median().to_dict())
    for extremes in (draws.min(), draws.max()):
        spreads = [p for p in problem.likelihood.parameters if p.name in draws]
        outside = {p.name: extremes[p.name] for p in spreads if not p.lower <= extremes[p.name] <= p.upper}
        problem = problem.with_room_for(outside)
    return Target(problem)


def with_longer_tails(target: Target) -> Target:
    """For a sampler that draws in quantiles of the priors, and so loses nothing by a wide range."""
    space = target.problem.space
    wider = [reaching(p, [p.lower, p.upper], MARGIN) for p in space.free]
    return Target(target.problem.changed(space=space.replacing(wider)))


def check_uncut(space: ParameterSpace, natural: np.ndarray) -> None:
    """Refuses draws, shaped (draw, axis), that have reached an end of a prior that was given no bounds."""
    intervals = np.nanquantile(natural, [0.025, 0.975], axis=0).T
    cut = [p.name for p, ends in zip(space.free, intervals, strict=True) if reaching(p, ends, _TOUCHING) != p]
    if cut:
        raise CalibrationError(
            f"The data pull {in_words(cut)} further into the tail of its prior than this method can follow, so the two"
            " contradict each other. Check their units, and give it a wider prior."
        )

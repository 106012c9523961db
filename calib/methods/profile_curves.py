"""One parameter's profile: what is known of it, where its interval ends, and what to refit next."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

LONGEST_STEP = 0.25  # a share of the range
NOTICEABLE_DEVIANCE = 0.5
_CLOSE = 0.03  # as a share of the limit, or of the way from the best value
_CLOSE_TO_AN_EDGE = 0.005


@dataclass(frozen=True, eq=False)
class Solution:
    """The end of a refit. Whatever was held in it, no profile can lie above it."""

    point: np.ndarray  # on the problem's unit cube
    deviance: float  # infinite where a prediction is missing
    origin: "Solution | None" = None  # where it began
    finished: bool = True  # by its own rule, and not by its quota


class Request(NamedTuple):
    position: float
    origin: Solution


class End(NamedTuple):
    position: float
    cause: str  # data, bound, no prediction or budget
    request: Request | None = None
    finished: bool = True


@dataclass
class Curve:
    axis: int
    threshold: float  # the rise in deviance at the interval's ends
    first_step: float
    refits: list[Solution] = field(default_factory=list)  # with this parameter held

    def lowest(self, best: Solution) -> list[Solution]:
        """The best solution at each position tried, in order."""
        by_position = {own.point[self.axis]: own for own in sorted([*self.refits, best], key=lambda own: -own.deviance)}
        return [by_position[position] for position in sorted(by_position)]

    def end(self, side: int, best: Solution, known: Sequence[Solution]) -> End:
        """`side` is -1 or 1. `known` has the solutions of every curve, which may reach further than this one has."""
        limit, bound = np.sqrt(self.threshold), (1 + side) / 2

        def reach(own: Solution) -> float:
            return side * (own.point[self.axis] - best.point[self.axis])

        def height(own: Solution) -> float:
            """A straight line where the likelihood is normal."""
            return np.sqrt(max(own.deviance - best.deviance, 0))

        inside = max((own for own in known if height(own) <= limit), key=lambda own: (reach(own), -own.deviance))
        here = inside.point[self.axis]
        if abs(here - bound) <= 1e-9 * reach(inside):
            return End(bound, "bound")
        outside = min(
            (own for own in self.refits if reach(own) > reach(inside)),
            key=lambda own: (reach(own), own.deviance),
            default=None,
        )
        if outside is None:
            growth = min(0.55 * limit / max(height(inside), 1e-9), 3)
            step = min(max(reach(inside) * growth, self.first_step), LONGEST_STEP)
            return End(bound, "budget", Request(float(np.clip(here + side * step, 0, 1)), inside))

        there, below, above = outside.point[self.axis], height(inside), height(outside)
        share, cause = ((limit - below) / (above - below), "data") if np.isfinite(above) else (0.5, "no prediction")
        narrow = abs(there - here) < (_CLOSE if cause == "data" else _CLOSE_TO_AN_EDGE) * reach(outside)
        tries = [own for own in self.refits if own.point[self.axis] == there]
        settled = narrow or min(limit - below, above - limit) < _CLOSE * limit
        surprising = (above - limit / 2) * reach(inside) > below * reach(outside)
        request = None if settled else Request(here + np.clip(share, 0.15, 0.85) * (there - here), inside)
        if (settled or (surprising and len(tries) < 2)) and not any(own.origin is inside for own in tries):
            # A refit that began further off may only have lost its way.
            request = Request(there, inside)
        position = here + share * (there - here) if cause == "data" else here
        return End(position, cause, request, any(own.finished for own in tries))

    def repairs(self, best: Solution, known: Sequence[Solution]) -> list[Request]:
        """For each refit that is clearly worse than a solution further out, another that begins from that one."""
        requests, positions = [], np.array([own.point[self.axis] for own in known])
        deviances = np.array([own.deviance for own in known])
        for own in self.lowest(best):
            place = own.point[self.axis]
            further = (positions - place) * np.sign(place - best.point[self.axis]) > 0
            better = further & (deviances < min(own.deviance - NOTICEABLE_DEVIANCE, best.deviance + self.threshold))
            origins = [tried.origin for tried in self.refits if tried.point[self.axis] == place]
            if better.any() and len(origins) < 3:
                nearest = [
                    known[i] for i in np.argsort(np.abs(positions - place)) if better[i] and known[i] not in origins
                ]
                requests += [Request(place, origin) for origin in nearest[:1]]
        return requests

    def has_gap(self, best: Solution, lower: float, upper: float) -> bool:
        """Whether a refit between the ends lies clearly above the threshold."""
        worst = best.deviance + self.threshold + NOTICEABLE_DEVIANCE
        return any(lower < own.point[self.axis] < upper and own.deviance > worst for own in self.lowest(best))

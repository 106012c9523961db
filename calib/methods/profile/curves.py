"""One parameter's profile: what is known of it, where its interval ends, and what to refit next."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

LONGEST_STEP = 0.25  # a share of the range
_NOTICEABLE_DEVIANCE = 0.5
# An end is found to within this share of the limit, or of the way from the best value.
_CLOSE = 0.03
_CLOSE_IF_ROUGH = 0.08
_CLOSE_TO_AN_EDGE = 0.005
_NEARBY = 0.05  # a share of the interval
_OFTEN = 0.25  # a share of the values that were refitted more than once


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
    rough: bool
    known: Sequence[Solution]  # those of every curve, which may reach further or lower than this one's own
    refits: list[Solution] = field(default_factory=list)  # with this parameter held

    def ends(self) -> tuple[End, End]:
        return self._end(-1), self._end(1)

    def requests(self) -> list[Request]:
        """For the ends. Once those are found, for each refit between them that lies above the threshold."""
        requests = [end.request for end in self.ends() if end.request]
        if requests:
            return requests
        for solution in self._gaps():
            tried = [other.origin for other in self._tries(self._place(solution))]
            if len(tried) < 4 and (fresh := [other for other in self._inside() if other not in tried]):
                nearest = fresh[np.argmin([abs(self._place(other) - self._place(solution)) for other in fresh])]
                requests.append(Request(self._place(solution), nearest))
        return requests

    def lowest(self) -> list[Solution]:
        """The points of the curve, in order. A refit gives way to any solution beside it that is clearly better."""
        lower, upper = self.ends()
        inside = self._inside()
        points = [self._best(), min(inside, key=self._place), max(inside, key=self._place)]
        nearby = _NEARBY * (upper.position - lower.position) if self.rough else 0
        for solution in self.refits:
            beside = [other for other in self.known if abs(self._place(other) - self._place(solution)) <= nearby]
            rival = min(
                beside if lower.position <= self._place(solution) <= upper.position else [solution], key=_deviance
            )
            points.append(rival if rival.deviance < solution.deviance - _NOTICEABLE_DEVIANCE else solution)
        by_place = {self._place(point): point for point in sorted(points, key=_deviance, reverse=True)}
        return [by_place[place] for place in sorted(by_place)]

    def has_gap(self) -> bool:
        return bool(self._gaps())

    def is_stuck(self) -> bool:
        """Whether an end is unsettled, or most refits are much worse than some solution that lies further out."""
        closed = [end for end in self.ends() if end.cause in ("data", "no prediction")]
        centre = self._place(self._best())
        inside = self._inside()
        excess = []
        for solution in self.lowest():
            side = np.sign(self._place(solution) - centre)
            further = [other for other in inside if side * (self._place(other) - self._place(solution)) > 0]
            if further:
                excess.append(solution.deviance - min(map(_deviance, further)))
        jagged = bool(closed and excess) and np.median(excess) > self.threshold / 2
        is_divided = self.has_gap() and sum(each.origin is None for each in inside) > 1  # by separate optima
        return bool(jagged and not is_divided) or any(end.request or not end.finished for end in closed)

    def disagreements(self) -> list[float]:
        """At each value that was refitted to the end from several starts: how far apart those refits ended."""
        groups = (
            [
                solution.deviance
                for solution in self._tries(position)
                if solution.finished and np.isfinite(solution.deviance)
            ]
            for position in dict.fromkeys(map(self._place, self.refits))
        )
        return [max(group) - min(group) for group in groups if len(group) > 1]

    def _end(self, side: int) -> End:
        limit = np.sqrt(self.threshold)
        bound = (1 + side) / 2
        candidates = self._inside()
        # Measured from the last optimum on that side.
        centre = side * max(
            side * self._place(solution) for solution in candidates if solution is self._best() or not solution.origin
        )

        def reach(solution: Solution) -> float:
            return side * (self._place(solution) - centre)

        inside = max(candidates, key=lambda solution: (reach(solution), -solution.deviance))
        here = self._place(inside)
        below = self._root_rise(inside)
        if abs(here - bound) <= 1e-9 * reach(inside):
            return End(bound, "bound")
        beyond = [refit for refit in self.refits if reach(refit) > reach(inside)]
        if not beyond:
            step = max(reach(inside) * min(0.55 * limit / max(below, 1e-9), 3), self.first_step)
            return End(bound, "budget", Request(float(np.clip(here + side * min(step, LONGEST_STEP), 0, 1)), inside))

        outside = min(beyond, key=lambda solution: (reach(solution), solution.deviance))
        close = _CLOSE_IF_ROUGH if self.rough else _CLOSE
        there = self._place(outside)
        above = self._root_rise(outside)
        share, cause = ((limit - below) / (above - below), "data") if np.isfinite(above) else (0.5, "no prediction")
        narrow = abs(there - here) < (close if cause == "data" else _CLOSE_TO_AN_EDGE) * reach(outside)
        settled = narrow or (not self.rough and min(limit - below, above - limit) < close * limit)
        surprising = reach(inside) > 0 and above - limit / 2 > below * reach(outside) / reach(inside)
        tried = [solution.origin for solution in self._tries(there)]
        between = here + np.clip(share, 0.25 if self.rough else 0.15, 0.85) * (there - here)
        request = None if settled else Request(between, inside)
        if inside not in tried and len(tried) < (4 if settled else 2 * surprising):
            # A refit that began further off may only have lost its way.
            request = Request(there, inside)
        elif (
            settled
            and self.rough
            and len(tried) < 3
            and (fresh := [solution for solution in candidates if solution not in tried])
        ):
            request = Request(there, self._likeliest_origin(there, fresh))
        position = here + share * (there - here) if cause == "data" else here
        return End(position, cause, request, any(solution.finished for solution in self._tries(there)))

    def _gaps(self) -> list[Solution]:
        lower, upper = self.ends()
        worst = self._best().deviance + self.threshold + _NOTICEABLE_DEVIANCE
        return [
            solution
            for solution in self.lowest()
            if lower.position < self._place(solution) < upper.position and solution.deviance > worst
        ]

    def _likeliest_origin(self, position: float, candidates: Sequence[Solution]) -> Solution:
        """Both near and good."""
        way = abs(position - self._place(self._best())) + 1e-300
        least = self._best().deviance
        return min(
            candidates,
            key=lambda solution: (
                (solution.deviance - least) / self.threshold + 2 * abs(self._place(solution) - position) / way
            ),
        )

    def _tries(self, position: float) -> list[Solution]:
        return [refit for refit in self.refits if self._place(refit) == position]

    def _inside(self) -> list[Solution]:
        worst = self._best().deviance + self.threshold
        return [solution for solution in self.known if solution.deviance <= worst]

    def _best(self) -> Solution:
        return min(self.known, key=_deviance)

    def _place(self, solution: Solution) -> float:
        return solution.point[self.axis]

    def _root_rise(self, solution: Solution) -> float:
        """A straight line where the likelihood is normal."""
        return np.sqrt(solution.deviance - self._best().deviance)


def refits_disagree(curves: Iterable[Curve]) -> bool:
    """Whether the start often decides where a refit ends. One that loses its way is mended by the next."""
    apart = np.array([gap for curve in curves for gap in curve.disagreements()]) > _NOTICEABLE_DEVIANCE
    return bool(apart.sum() >= 2 and apart.mean() > _OFTEN)


def _deviance(solution: Solution) -> float:
    return solution.deviance

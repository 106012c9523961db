"""One parameter's profile: what is known of it, where its interval ends, and what to refit next.

With D(x) the least deviance while the parameter is held at x, the interval is where

    r(x) = √(D(x) - the least D) ≤ √threshold

Where the likelihood is normal, r is a straight line on each side. So each end is bracketed by stepping outward, and
then closed in on by linear interpolation in r (regula falsi). A refit can only overestimate D, so one that lies beyond
the threshold is tried again from other starts before it is believed.

Positions are on the unit cube. A `side` is -1 for the lower end and 1 for the upper.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

LONGEST_STEP = 0.25  # a share of the range
_NOTICEABLE_DEVIANCE = 0.5
# A step outward is this share of the way from the optimum to where a straight r would reach the limit, but at most
# so many times the way that has been come.
_STEP_SHARE = 0.55
_MOST_GROWTH = 3
# An end is found to within this share of the limit, or of the way from the best value.
_CLOSE = 0.03
_CLOSE_IF_ROUGH = 0.08
_CLOSE_TO_AN_EDGE = 0.005
# A refit within a bracket lies between these shares of the way across it, so that the bracket always shrinks.
_LEAST_SHARE = 0.15
_LEAST_SHARE_IF_ROUGH = 0.25
_MOST_SHARE = 0.85
# How many refits, from different starts, one position may have.
_MOST_TRIES = 4
_MOST_TRIES_IF_UNSETTLED = 2
_MOST_TRIES_FROM_AFAR = 3
_NEARBY = 0.05  # a share of the interval
_OFTEN = 0.25  # a share of the values that were refitted more than once


@dataclass(frozen=True, eq=False)
class Solution:
    """The end of a refit. Whatever was held in it, no profile can lie above it."""

    point: np.ndarray  # on the problem's unit cube
    deviance: float  # infinite where a prediction is missing
    origin: "Solution | None" = None  # where it began. None for an optimum, in which nothing was held
    finished: bool = True  # by its own rule, and not by its quota
    blocked: bool = False  # by an edge of the predictions, along which there may be better values


class Request(NamedTuple):
    """A refit that a curve needs."""

    position: float  # at which to hold the parameter
    origin: Solution  # to begin from


Cause = Literal["data", "bound", "no prediction", "budget"]


class End(NamedTuple):
    """One end of an interval, as far as it is known."""

    position: float
    cause: Cause  # what sets it
    request: Request | None = None  # that would place it better
    finished: bool = True  # whether any refit just beyond it ended by its own rule
    blocked: bool = False  # whether every refit just beyond it was


@dataclass
class Curve:
    """The profile along one axis."""

    axis: int
    threshold: float  # the rise in deviance at the interval's ends
    first_step: float
    rough: bool
    known: Sequence[Solution]  # those of every curve, which may reach further or lower than this one's own
    refits: list[Solution] = field(default_factory=list)  # with this parameter held

    def ends(self) -> tuple[End, End]:
        return self._end(-1), self._end(1)

    def requests(self) -> list[Request]:
        """The refits to make next: for the ends, and once those are found, for each gap between them."""
        requests = [end.request for end in self.ends() if end.request]
        if requests:
            return requests
        for gap in self._gaps():
            position = self._position(gap)
            untried = self._untried_origins(position)
            if untried and len(self._refits_at(position)) < _MOST_TRIES:
                distances = [abs(self._position(origin) - position) for origin in untried]
                requests.append(Request(position, untried[np.argmin(distances)]))
        return requests

    def points(self) -> list[Solution]:
        """The points of the curve, in order. A refit gives way to any solution beside it that is clearly better."""
        lower, upper = self.ends()
        inside = self._inside()
        points = [self._best(), min(inside, key=self._position), max(inside, key=self._position)]
        nearby = _NEARBY * (upper.position - lower.position) if self.rough else 0
        for refit in self.refits:
            if lower.position <= self._position(refit) <= upper.position:
                points.append(self._best_beside(refit, nearby))
            else:
                points.append(refit)

        worst_first = sorted(points, key=_deviance, reverse=True)
        lowest_at = {self._position(point): point for point in worst_first}
        return [lowest_at[position] for position in sorted(lowest_at)]

    def has_gap(self) -> bool:
        """Whether some values inside the interval fit clearly worse than its ends."""
        return bool(self._gaps())

    def is_blocked(self) -> bool:
        """Whether an end may only be where refits could not follow an edge of the predictions."""
        return any(end.blocked for end in self.ends())

    def is_stuck(self) -> bool:
        """Whether an end is unsettled, or the curve is jagged for no other reason than that refits lost their way."""
        closed = [end for end in self.ends() if end.cause in ("data", "no prediction")]
        if not closed:
            return False
        if any(end.request or not end.finished for end in closed):
            return True
        n_optima = sum(solution.origin is None for solution in self._inside())
        is_divided_by_optima = self.has_gap() and n_optima > 1
        return self._is_jagged() and not is_divided_by_optima

    def disagreements(self) -> list[float]:
        """At each value that was refitted to the end from several starts: how far apart those refits ended."""
        deviances_at: dict[float, list[float]] = {}
        for refit in self.refits:
            if refit.finished and np.isfinite(refit.deviance):
                deviances_at.setdefault(self._position(refit), []).append(refit.deviance)
        return [max(deviances) - min(deviances) for deviances in deviances_at.values() if len(deviances) > 1]

    def _end(self, side: int) -> End:
        """The end on one side, from the outermost solution within the threshold and the nearest refit beyond that."""
        centre = self._outermost_optimum(side)

        def reach(solution: Solution) -> float:
            return side * (self._position(solution) - centre)

        inside = max(self._inside(), key=lambda solution: (reach(solution), -solution.deviance))
        bound = 0.0 if side < 0 else 1.0
        if abs(self._position(inside) - bound) <= 1e-9 * reach(inside):
            return End(bound, "bound")

        beyond = [refit for refit in self.refits if reach(refit) > reach(inside)]
        if not beyond:
            return End(bound, "budget", self._step_outward(inside, reach(inside), side))
        outside = min(beyond, key=lambda solution: (reach(solution), solution.deviance))
        return self._end_between(inside, outside, reach(inside), reach(outside))

    def _outermost_optimum(self, side: int) -> float:
        """The position from which that side's end is measured."""
        best = self._best()
        optima = [solution for solution in self._inside() if solution is best or solution.origin is None]
        positions = [self._position(optimum) for optimum in optima]
        return min(positions) if side < 0 else max(positions)

    def _step_outward(self, inside: Solution, reach: float, side: int) -> Request:
        """The next try at passing the threshold. `reach` is how far `inside` lies from the optimum."""
        limit = np.sqrt(self.threshold)
        growth = _STEP_SHARE * limit / max(self._root_rise(inside), 1e-9)
        step = max(reach * min(growth, _MOST_GROWTH), self.first_step)
        position = self._position(inside) + side * min(step, LONGEST_STEP)
        return Request(float(np.clip(position, 0, 1)), inside)

    def _end_between(self, inside: Solution, outside: Solution, inner_reach: float, outer_reach: float) -> End:
        """The end within a bracket. The reaches are how far its two solutions lie from the optimum."""
        limit = np.sqrt(self.threshold)
        below = self._root_rise(inside)
        above = self._root_rise(outside)
        inner = self._position(inside)
        outer = self._position(outside)
        width = outer - inner
        close = _CLOSE_IF_ROUGH if self.rough else _CLOSE

        cause: Cause
        if np.isfinite(above):
            cause = "data"
            share = (limit - below) / (above - below)
            position = inner + share * width
            is_narrow = abs(width) < close * outer_reach
        else:
            cause = "no prediction"
            share = 0.5
            position = inner
            is_narrow = abs(width) < _CLOSE_TO_AN_EDGE * max(outer_reach, self.first_step)  # the best may be on it

        is_near_limit = min(limit - below, above - limit) < close * limit
        # What another curve has found may lie far above this one, and so only seem to be near the limit.
        is_above_the_line = inner_reach > 0 and below > above * inner_reach / outer_reach + close * limit
        is_on_this_curve = inside.origin is None or bool(self._refits_at(inner)) or not is_above_the_line
        if is_narrow:
            request = self._confirmation(inside, outer)
        elif is_near_limit and not self.rough:
            request = self._confirmation(inside, outer) if is_on_this_curve else Request(inner, inside)
        else:
            # A refit far above the straight line through `inside` began further off, and may only have lost its way.
            is_surprising = inner_reach > 0 and above - limit / 2 > below * outer_reach / inner_reach
            if is_surprising and self._may_retry(outer, inside, _MOST_TRIES_IF_UNSETTLED):
                request = Request(outer, inside)
            else:
                least_share = _LEAST_SHARE_IF_ROUGH if self.rough else _LEAST_SHARE
                request = Request(inner + np.clip(share, least_share, _MOST_SHARE) * width, inside)

        is_finished = any(refit.finished for refit in self._refits_at(outer))
        is_blocked = all(refit.blocked for refit in self._refits_at(outer))
        return End(position, cause, request, is_finished, is_blocked)

    def _confirmation(self, inside: Solution, position: float) -> Request | None:
        """Another try at the position just beyond a settled end, unless it has been tried from enough starts."""
        if self._may_retry(position, inside, _MOST_TRIES):
            return Request(position, inside)
        # The outermost solution may be in a poorer basin, whose own profile ends sooner than the best one's.
        best = self._best()
        has_rivals = sum(solution.origin is None for solution in self._inside()) > 1
        if has_rivals and self._may_retry(position, best, _MOST_TRIES):
            return Request(position, best)
        if self.rough and len(self._refits_at(position)) < _MOST_TRIES_FROM_AFAR:
            untried = self._untried_origins(position)
            if untried:
                return Request(position, self._likeliest_origin(position, untried))
        return None

    def _may_retry(self, position: float, origin: Solution, most_tries: int) -> bool:
        tried = [refit.origin for refit in self._refits_at(position)]
        return origin not in tried and len(tried) < most_tries

    def _untried_origins(self, position: float) -> list[Solution]:
        """The solutions within the threshold from which no refit at this position has begun."""
        tried = [refit.origin for refit in self._refits_at(position)]
        return [solution for solution in self._inside() if solution not in tried]

    def _likeliest_origin(self, position: float, candidates: Sequence[Solution]) -> Solution:
        """The candidate that is both near the position and good."""
        best = self._best()
        whole_way = abs(position - self._position(best)) + 1e-300

        def handicap(solution: Solution) -> float:
            rise = (solution.deviance - best.deviance) / self.threshold
            distance = abs(self._position(solution) - position)
            return rise + 2 * distance / whole_way

        return min(candidates, key=handicap)

    def _best_beside(self, refit: Solution, nearby: float) -> Solution:
        """The refit, unless a solution within `nearby` of it is clearly better."""
        position = self._position(refit)
        beside = [other for other in self.known if abs(self._position(other) - position) <= nearby]
        rival = min(beside, key=_deviance)
        return rival if rival.deviance < refit.deviance - _NOTICEABLE_DEVIANCE else refit

    def _is_jagged(self) -> bool:
        """Whether most points are much worse than some solution that lies further out."""
        centre = self._position(self._best())
        inside = self._inside()
        excesses = []
        for point in self.points():
            position = self._position(point)
            side = np.sign(position - centre)
            further_out = [other.deviance for other in inside if side * (self._position(other) - position) > 0]
            if further_out:
                excesses.append(point.deviance - min(further_out))
        return bool(excesses) and bool(np.median(excesses) > self.threshold / 2)

    def _gaps(self) -> list[Solution]:
        """The points between the ends that lie clearly above the threshold."""
        lower, upper = self.ends()
        worst = self._best().deviance + self.threshold + _NOTICEABLE_DEVIANCE
        between = [point for point in self.points() if lower.position < self._position(point) < upper.position]
        return [point for point in between if point.deviance > worst]

    def _refits_at(self, position: float) -> list[Solution]:
        return [refit for refit in self.refits if self._position(refit) == position]

    def _inside(self) -> list[Solution]:
        """The solutions within the threshold."""
        worst = self._best().deviance + self.threshold
        return [solution for solution in self.known if solution.deviance <= worst]

    def _best(self) -> Solution:
        return min(self.known, key=_deviance)

    def _position(self, solution: Solution) -> float:
        return solution.point[self.axis]

    def _root_rise(self, solution: Solution) -> float:
        """The r of the equation above."""
        return np.sqrt(solution.deviance - self._best().deviance)


def refits_disagree(curves: Iterable[Curve]) -> bool:
    """Whether the start often decides where a refit ends. One that loses its way is mended by the next."""
    disagreements = []
    for curve in curves:
        disagreements += curve.disagreements()
    is_noticeable = np.array(disagreements) > _NOTICEABLE_DEVIANCE
    return bool(is_noticeable.sum() >= 2 and is_noticeable.mean() > _OFTEN)


def _deviance(solution: Solution) -> float:
    return solution.deviance

"""Descents along an edge beyond which the model gives no prediction, as where it enforces a < b by NaN.

A descent sees only that its steps fail there, so it stops where it first meets the edge. Here the edge is learnt as
tangent planes (the supporting hyperplanes of Veinott 1967), and scipy's SLSQP descends within those:

    make the deviance least, with   n·(z - x) ≥ margin   for each plane through z with the normal n

Whenever it asks for a point that has no prediction, z is found by bisection along the direction d from a point well
inside to that one. If a small step δ along an axis moves that crossing by t along d, the normal's part on that axis is

    n = -t / δ

A plane is learnt afresh where the edge has curved away from it. All profiles share the planes.

Lengths are in standard errors: a point of the unit cube is x = optimum + R u, where R Rᵀ is the covariance.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator

# Lengths. Each is well above the one before, so that neither rounding nor a difference takes a point over the edge.
_PRECISION = 1e-6  # of a crossing
_DIFFERENCE = 1e-4  # for the slopes of the deviance
_MARGIN = 1e-3
_STEP = 1e-2  # δ, and also how far beyond a plane the edge may lie

_TOLERANCE = 1e-4  # in half the deviance
_DESCENTS_PER_AXIS = 10  # in one refit, each with other planes
_DRAWS_PER_AXIS = 100  # at most, in search of a point well inside
_ENOUGH_INSIDE = 10

Outcome = Literal["settled", "out of budget", "blocked"]


class Followed(NamedTuple):
    point: np.ndarray
    deviance: float  # infinite if no point with a prediction was found
    outcome: Outcome


class _Plane(NamedTuple):
    normal: np.ndarray  # of length 1, pointing outward
    offset: float

    def room(self, place: np.ndarray) -> float:
        return self.offset - self.normal @ place


class _NoPrediction(Exception):
    """Unwinds a descent that has gone over the edge."""

    def __init__(self, place: np.ndarray) -> None:
        self.place = place


class _GiveUp(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Edges:
    """What has been learnt of where predictions end. A `point` is an x, and a `place` is its u.

    `deviance_at` takes a point, and is infinite where a prediction is missing. `root` is any root of the covariance.
    """

    def __init__(
        self,
        deviance_at: Callable[[np.ndarray], float],
        optimum: np.ndarray,
        root: np.ndarray,
        evaluator: Evaluator,
        rng: np.random.Generator,
    ) -> None:
        self._deviance_at = deviance_at
        self._optimum = optimum
        self._root = np.linalg.qr(root.T).R.T  # square
        self._evaluator = evaluator
        self._rng = rng
        self._planes: list[_Plane] = []
        self._inside: list[np.ndarray] | None = None  # places, drawn when they are first needed

    def follow(self, start: np.ndarray, held_axis: int | None = None) -> Followed:
        """The least deviance near `start`, which need have no prediction itself, with any `held_axis` as it is."""
        from scipy.linalg import null_space

        origin = np.linalg.solve(self._root, start - self._optimum)
        free = np.eye(len(start)) if held_axis is None else null_space(self._root[[held_axis]])
        found = _Descents(self._deviance, origin, free)
        try:
            outcome = self._settle(found)
        except _GiveUp as failure:
            outcome = failure.outcome
        return Followed(self._point(found.best), found.least, outcome)

    def _settle(self, descents: "_Descents") -> Outcome:
        """Descends and mends the planes in turn, until they are true where the descent ends."""
        for _ in range(_DESCENTS_PER_AXIS * len(self._optimum)):
            try:
                end = descents.descend([*self._faces(), *self._planes])
            except _NoPrediction as failure:
                self._planes.append(self._plane_toward(failure.place))
                continue
            if end is None:  # the planes leave no room, so this value is itself beyond the edge
                return "settled"
            stale = next((plane for plane in self._planes if self._holds_back(plane, end)), None)
            if stale is None:
                return "settled"
            self._planes = [plane for plane in self._planes if plane is not stale]
            distance = self._way_to_edge(end, stale.normal)
            if np.isfinite(distance):
                self._planes.append(self._plane_toward(end + (distance + _MARGIN) * stale.normal))
        return "blocked"

    def _faces(self) -> list[_Plane]:
        """The bounds, as planes. They are moved out by the margin, as a refit may rest on them."""
        faces = []
        for row, position in zip(self._root, self._optimum, strict=True):
            length = np.linalg.norm(row)
            faces.append(_Plane(row / length, (1 - position) / length + _MARGIN - 2 * _DIFFERENCE))
            faces.append(_Plane(-row / length, position / length + _MARGIN - 2 * _DIFFERENCE))
        return faces

    def _holds_back(self, plane: _Plane, place: np.ndarray) -> bool:
        """Whether the place rests on the plane, although there are predictions beyond it."""
        return plane.room(place) < 2 * _MARGIN and self._predicts(place + _STEP * plane.normal)

    def _plane_toward(self, outside: np.ndarray) -> _Plane:
        """The tangent plane where the way from well inside to this place crosses the edge."""
        inside = self._well_inside()
        distance = float(np.linalg.norm(outside - inside))
        direction = (outside - inside) / distance
        crossing = inside + self._bisect(inside, direction, 0, distance) * direction

        # Along the parameters' own axes, so that one which has no part in the constraint gets exactly none.
        axes = np.linalg.inv(self._root).T
        inward = np.where(self._point(crossing) < 0.5, 1, -1)
        steps = inward * _STEP / np.linalg.norm(axes, axis=1)
        shifts = [self._way_to_edge(beside, direction) for beside in crossing + steps[:, None] * axes]
        normal = (-np.array(shifts) / steps) @ self._root
        if not normal @ direction > 0:
            raise _GiveUp("blocked")
        normal /= np.linalg.norm(normal)
        return _Plane(normal, normal @ crossing)

    def _way_to_edge(self, place: np.ndarray, direction: np.ndarray) -> float:
        """How far along the direction the edge lies from a place beside it, or NaN if it is nowhere near."""
        is_inside = self._predicts(place)
        if is_inside and not self._predicts(place + _PRECISION * direction):
            return 0.0
        for reach in _STEP * 4.0 ** np.arange(5):
            far = reach if is_inside else -reach
            if self._predicts(place + far * direction) != is_inside:
                return self._bisect(place, direction, min(far, 0), max(far, 0))
        return np.nan

    def _bisect(self, place: np.ndarray, direction: np.ndarray, inside: float, outside: float) -> float:
        """The furthest distance from the place that has a prediction, between one that has and one that has not."""
        while outside - inside > _PRECISION:
            middle = (inside + outside) / 2
            if self._predicts(place + middle * direction):
                inside = middle
            else:
                outside = middle
        return inside

    def _well_inside(self) -> np.ndarray:
        """A place with room around it. It differs each time, so that no way from it keeps meeting a corner."""
        if self._inside is None:
            self._inside = self._draw_inside()
        if not self._inside:
            raise _GiveUp("blocked")
        weights = self._rng.dirichlet(np.ones(len(self._inside)))
        mean = weights @ np.array(self._inside)
        return mean if self._predicts(mean) else self._inside[np.argmax(weights)]

    def _draw_inside(self) -> list[np.ndarray]:
        """Some places around the optimum that have a prediction."""
        n_axes = len(self._optimum)
        inside = []
        for draw in self._rng.standard_normal((_DRAWS_PER_AXIS * n_axes, n_axes)):
            place = np.linalg.solve(self._root, self._point(draw) - self._optimum)
            if self._predicts(place):
                inside.append(place)
            if len(inside) == _ENOUGH_INSIDE:
                break
        return inside

    def _predicts(self, place: np.ndarray) -> bool:
        return bool(np.isfinite(self._deviance(place)))

    def _deviance(self, place: np.ndarray) -> float:
        if self._evaluator.remaining <= 1:  # one is kept for the prediction at the best values
            raise _GiveUp("out of budget")
        return self._evaluator.once(self._deviance_at, self._point(place))

    def _point(self, place: np.ndarray) -> np.ndarray:
        return np.clip(self._optimum + self._root @ place, 0, 1)


class _Descents:
    """The descents of one refit, over the places origin + free @ move. It keeps the best place that any has seen."""

    def __init__(self, deviance: Callable[[np.ndarray], float], origin: np.ndarray, free: np.ndarray) -> None:
        self.best = origin
        self.least = np.inf
        self._deviance = deviance
        self._origin = origin
        self._free = free

    def descend(self, planes: list[_Plane]) -> np.ndarray | None:
        """Where a descent from the best place ends, within the planes. None if there is no room within them."""
        from scipy.optimize import LinearConstraint, linprog, minimize

        normals = np.array([plane.normal for plane in planes]) @ self._free
        rooms = np.array([plane.room(self._origin) for plane in planes]) - _MARGIN
        some_move = linprog(np.zeros(normals.shape[1]), normals, rooms, bounds=(None, None))
        if not some_move.success:
            return None

        within = LinearConstraint(normals, ub=rooms)
        so_far = (self.best - self._origin) @ self._free
        nearest = minimize(_half_square, so_far, (so_far,), "SLSQP", jac=True, constraints=within, tol=_PRECISION**2)
        start = nearest.x if np.all(normals @ nearest.x < rooms + _DIFFERENCE) else some_move.x
        options = {"eps": _DIFFERENCE, "ftol": _TOLERANCE}
        end = minimize(self._half_deviance, start, method="SLSQP", constraints=within, options=options)
        if not end.success:
            raise _GiveUp("blocked")
        return self._origin + self._free @ end.x

    def _half_deviance(self, move: np.ndarray) -> float:
        """Its curvature is about 1 in every direction, which is SLSQP's first guess."""
        place = self._origin + self._free @ move
        deviance = self._deviance(place)
        if not np.isfinite(deviance):
            raise _NoPrediction(place)
        if deviance < self.least:
            self.least = deviance
            self.best = place
        return deviance / 2


def _half_square(move: np.ndarray, wanted: np.ndarray) -> tuple[float, np.ndarray]:
    """Half the squared distance between two moves, and its gradient."""
    gap = move - wanted
    return gap @ gap / 2, gap

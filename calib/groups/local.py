"""A criterion's slopes and curvature in every member at once, by moving a whole colour in each run."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..problem.criteria import Criterion
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .members import Members
from .sparsity import Sparsity

STEP = 0.03  # of a standard error
_CLEAR_OF_NOISE = 2000  # how many times its noise a step should move a row


def offsets(here: np.ndarray, steps: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """Two for each axis: to either side, or both inward beside a bound."""
    first = np.where(here + steps > upper, -steps, steps)
    return np.array([first, np.where((here - first < lower) | (here - first > upper), 2 * first, -first)])


def parabola(steps: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope and the second derivative at 0, from the rises at two `offsets`."""
    near, far = steps
    first, second = rises / steps
    return (first * far - second * near) / (far - near), 2 * (second - first) / (far - near)


class Place(NamedTuple):
    scaled: np.ndarray  # the members
    values: dict[str, float]
    prediction: Prediction
    terms: np.ndarray


class Shape(NamedTuple):
    """Of half the criterion, without the members' populations."""

    gradient: np.ndarray
    bends: np.ndarray  # each member's own second derivative
    information: Any  # sparse. Fisher's if the criterion has residuals, and otherwise the second derivatives
    slopes: np.ndarray  # (colour, output)


class Local:
    """Its outputs are the predictions, the criterion's terms, and its standardised residuals if it has any."""

    def __init__(self, criterion: Criterion, members: Members, run: Callable[[Values], Prediction]) -> None:
        self.criterion = criterion
        self.members = members
        self._run = run
        self.shares: Any = STEP  # of a standard error, for each member's differences

    def place(self, values: Values, scaled: np.ndarray) -> Place:
        """`values` hold the likelihood's own parameters too."""
        prediction = self._run(values := self.members.into(values, scaled))
        terms = self.criterion.terms(values, prediction)
        return Place(scaled, values, prediction, np.where(np.abs(terms) < 1e100, terms, np.nan))

    def parts(self, here: Place) -> tuple[slice, slice, slice]:
        rows = len(here.prediction.values)
        return slice(rows), slice(rows, rows + len(here.terms)), slice(rows + len(here.terms), None)

    def standardised(self, there: Place, centre: Place) -> np.ndarray:
        if not self.criterion.has_residuals:
            return np.empty(0)
        return self.criterion.standardised(there.values, there.prediction, centre.prediction).residuals

    def outputs(self, centre: Place, shifts: np.ndarray) -> np.ndarray:
        there = self.place(centre.values, centre.scaled + shifts) if shifts.any() else centre
        objective = self.criterion.problem.objective
        predicted = objective.compared(there.prediction.values) / objective.scale
        outputs = np.concatenate([predicted, there.terms, self.standardised(there, centre)])
        return np.where(np.abs(outputs) < 1e100, outputs, np.nan)

    def sparsity(self, here: Place, steps: np.ndarray) -> Sparsity:
        members = self.members
        size = len(self.outputs(here, 0 * steps))
        hints = np.full((len(members.sets), size), -1)
        for hint, family, places in zip(hints, members.families, members.sets, strict=False):
            if family.rows is not None:
                hint[: 2 * len(family.rows)] = np.tile(np.where(family.rows >= 0, places[family.rows], -1), 2)
        steps = np.minimum(steps, (members.upper - members.lower) / 2)
        inward = np.where(here.scaled + steps > members.upper, -steps, steps)
        return Sparsity.found(lambda shifts: self.outputs(here, shifts), members.sets, inward, hints)

    def steps_for(self, errors: np.ndarray, scaled: np.ndarray) -> np.ndarray:
        width = self.members.upper - self.members.lower
        least = np.minimum(1e-7 * np.abs(scaled), 1e-4 * width) + 1e-13 * width
        return np.clip(self.shares * errors, least, np.minimum(self.shares, 0.2) * width / 4)

    def noise(self, here: Place, errors: np.ndarray) -> float:
        """Of a typical row, in standard deviations, as from a program that prints few digits. It takes four runs."""
        step = np.where(2 * here.scaled > self.members.lower + self.members.upper, -1, 1) * self.steps_for(
            errors, here.scaled
        )
        terms = [here.terms, *(self.place(here.values, here.scaled + count * step).terms for count in range(1, 5))]
        fourth = np.nan_to_num(np.diff(terms, 4, axis=0)) / self.criterion.noticeable(float(np.nansum(here.terms)))
        # Smooth terms leave next to nothing, and a kink touches few rows.
        return float(np.quantile(np.abs(fourth), 0.7) / np.sqrt(70))

    def allow_for(self, noise: float, sparsity: Sparsity) -> None:
        owners = sparsity.owners[:, : len(self.criterion.problem.observations)]
        roots = np.sqrt(np.bincount(owners.ravel() + 1, minlength=len(sparsity.colour) + 1)[1:])
        self.shares = np.clip(_CLEAR_OF_NOISE * noise * roots, STEP, np.maximum(roots / 3, 1))

    def settle(self, here: Place, sparsity: Sparsity, errors: np.ndarray, rough: bool = False) -> np.ndarray:
        """Each member's standard error with all else held, from a guess. Later steps allow for any noise."""
        first = self.shape(here, sparsity, self.steps_for(errors, here.scaled))
        unit = self.criterion.noticeable(float(np.nansum(here.terms))) / 2
        errors = np.minimum(np.sqrt(unit / np.abs(first.information.diagonal() + 1e-300)), 30 * errors)
        self.allow_for(1.0 if rough else self.noise(here, errors), sparsity)
        return errors

    def shape(self, here: Place, sparsity: Sparsity, steps: np.ndarray) -> Shape:
        """At two runs a colour. Without residuals, each pair of colours takes two more."""
        moves = offsets(here.scaled, steps, self.members.lower, self.members.upper)
        centre = self.outputs(here, 0 * steps)
        _, terms, residuals = self.parts(here)
        masks = sparsity.colour == np.arange(len(sparsity.owners))[:, None]
        rises = np.array([[self.outputs(here, move * mask) for mask in masks] for move in moves]) - centre
        by_output = moves[:, sparsity.owners]
        slopes, bends = parabola(by_output, rises)
        # Beside values that have no prediction, the other side serves alone.
        slopes = np.nan_to_num(np.where(np.isnan(slopes), np.fmax(*(rises / by_output)), slopes))
        bends = np.nan_to_num(bends[:, terms])
        owners = sparsity.owners[:, terms].ravel() + 1
        gradient, second_derivatives = (
            np.bincount(owners, part.ravel(), len(steps) + 1)[1:] / 2 for part in (slopes[:, terms], bends)
        )
        if self.criterion.has_residuals:
            jacobian = sparsity.sparse(slopes[:, residuals], residuals)
            return Shape(gradient, second_derivatives, jacobian.T @ jacobian, slopes)
        return Shape(
            gradient,
            second_derivatives,
            self._second_derivatives(here, sparsity, moves, rises[..., terms], second_derivatives),
            slopes,
        )

    def _second_derivatives(
        self, here: Place, sparsity: Sparsity, moves: np.ndarray, rises: np.ndarray, second_derivatives: np.ndarray
    ) -> Any:
        from scipy.sparse import coo_array

        owners = sparsity.owners[:, self.parts(here)[1]]
        each = np.arange(len(second_derivatives))
        entries = [(second_derivatives, each, each)]
        for first, second in combinations(range(len(owners)), 2):
            shared = (owners[first] >= 0) & (owners[second] >= 0)
            if shared.any():
                mask = np.isin(sparsity.colour, (first, second))
                one, other = owners[[first, second]][:, shared]
                both = np.array([self.place(here.values, here.scaled + move * mask).terms for move in moves])
                twist = (both - here.terms - rises[:, first] - rises[:, second])[:, shared]
                cross = np.nan_to_num(twist / moves[:, one] / moves[:, other]).mean(axis=0) / 2
                entries += [(cross, one, other), (cross, other, one)]
        numbers, *where = map(np.concatenate, zip(*entries, strict=True))
        return coo_array((numbers, tuple(where)), shape=(len(second_derivatives), len(second_derivatives))).tocsr()

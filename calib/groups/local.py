"""A criterion's derivatives in every member at once, by moving a whole colour in each run of the model.

The criterion D is a sum of terms t_i. Two runs for each colour give every output's first and second derivative in its
owner (`sparsity.py`, `parabolas.py`). For half of D, that makes

    gradient_j  = ½ Σ ∂t_i/∂u_j,   over the terms that member j owns                           (1)
    information = JᵀJ,             with J the Jacobian of the standardised residuals           (2)

A criterion with no residuals has its second derivatives in place of (2). Two more runs for each pair of colours give
the mixed ones. With offsets a in member j and b in member k:

    information_jk = ½ Σ (t_i(a, b) - t_i(a, 0) - t_i(0, b) + t_i(0, 0)) / (a b)               (3)

Each difference is a small share of its member's standard error. A model's noise, as from a program that prints few
digits, calls for a larger share. Five evenly spaced runs measure it, since a fourth difference of a smooth function is
next to nothing, and that of independent noise has 1 + 16 + 36 + 16 + 1 = 70 times its variance:

    noise = |fourth difference of a typical term| / √70,   in standard deviations of a row     (4)

A step of one standard error moves each of a member's n rows by about 1/√n standard deviations, so

    share = 2000 · noise · √n                                                                  (5)
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..problem.criteria import Criterion
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .members import Members
from .parabolas import finite_slopes, offsets_within, parabola
from .sparsity import NO_OWNER, Sparsity

HUGE = 1e100  # an output of this size counts as missing

_USUAL_STEP_SHARE = 0.03  # of a standard error
_CLEAR_OF_NOISE = 2000  # how many times its noise a step should move a row
_FOURTH_DIFFERENCE_VARIANCE = 70
_TYPICAL_TERM = 0.7  # a quantile, which passes over the few rows that a kink touches
_ROUGH_NOISE = 1.0  # what is assumed of a model that is known to be rough
_MOST_ERROR_GROWTH = 30  # from a guess at a standard error to its first measurement


class Place(NamedTuple):
    """One run of the model, and the criterion there."""

    scaled: np.ndarray  # the members
    values: dict[str, float]  # of every parameter
    prediction: Prediction
    terms: np.ndarray  # NaN where a prediction is missing


class Shape(NamedTuple):
    """The derivatives of half the criterion in the members, without their populations."""

    gradient: np.ndarray  # equation (1)
    second_derivatives: np.ndarray  # in each member alone
    information: Any  # sparse (member, member): equation (2), or (3)
    slopes: np.ndarray  # (colour, output)


class OutputParts(NamedTuple):
    """Where each kind of output lies in the vector of them all."""

    predictions: slice  # on the scale on which they are compared
    terms: slice
    residuals: slice  # standardised. There are none if the criterion has none

    @classmethod
    def at(cls, place: Place) -> "OutputParts":
        n_rows = len(place.prediction.values)
        end_of_terms = n_rows + len(place.terms)
        return cls(slice(n_rows), slice(n_rows, end_of_terms), slice(end_of_terms, None))


class Local:
    """Measures a criterion around a `Place`, with `run` as the model."""

    def __init__(self, criterion: Criterion, members: Members, run: Callable[[Values], Prediction]) -> None:
        self.criterion = criterion
        self.members = members
        self._run = run
        # Of a standard error, for the differences. `allow_for` gives each member its own.
        self.step_shares: np.ndarray | float = _USUAL_STEP_SHARE

    def place(self, values: Values, scaled: np.ndarray) -> Place:
        """Runs the model with the members at `scaled`. The `values` hold the rest, and the likelihood's own too."""
        all_values = self.members.into(values, scaled)
        prediction = self._run(all_values)
        terms = self.criterion.terms(all_values, prediction)
        return Place(scaled, all_values, prediction, _huge_as_missing(terms))

    def unit_rise(self, here: Place) -> float:
        """The criterion's rise at one standard error, which is half of a noticeable gap."""
        total = float(np.nansum(here.terms))
        return self.criterion.noticeable(total) / 2

    def standardised(self, there: Place, centre: Place) -> np.ndarray:
        """The residuals at one place, as standardised for differences about the `centre`."""
        if not self.criterion.has_residuals:
            return np.empty(0)
        return self.criterion.standardised(there.values, there.prediction, centre.prediction).residuals

    def sparsity(self, here: Place, steps: np.ndarray) -> Sparsity:
        """Detects which member moves which output, by moves of about `steps`."""
        members = self.members
        steps = np.minimum(steps, members.widths / 2)
        inward_steps = np.where(here.scaled + steps > members.upper, -steps, steps)
        expected_owners = self._expected_owners(n_outputs=len(self._outputs(here, here)))
        return Sparsity.detect(
            lambda shifts: self._shifted_outputs(here, shifts), members.sets, inward_steps, expected_owners
        )

    def steps_for(self, errors: np.ndarray, scaled: np.ndarray) -> np.ndarray:
        """Steps for differences, given the standard errors: clear of rounding, and at most a twentieth of a range."""
        widths = self.members.widths
        shortest = np.minimum(1e-7 * np.abs(scaled), 1e-4 * widths) + 1e-13 * widths
        longest = np.minimum(self.step_shares, 0.2) * widths / 4
        return np.clip(self.step_shares * errors, shortest, longest)

    def noise(self, here: Place, errors: np.ndarray) -> float:
        """The model's noise, by equation (4). It takes four runs, which move every member towards its middle."""
        is_in_upper_half = 2 * here.scaled > self.members.lower + self.members.upper
        step = np.where(is_in_upper_half, -1, 1) * self.steps_for(errors, here.scaled)
        terms = [here.terms]
        for count in range(1, 5):
            terms.append(self.place(here.values, here.scaled + count * step).terms)
        fourth_differences = np.nan_to_num(np.diff(terms, 4, axis=0))
        # A term is about the square of a residual near 1, and so changes twice as much as that does.
        of_residuals = fourth_differences / (2 * self.unit_rise(here))
        typical = np.quantile(np.abs(of_residuals), _TYPICAL_TERM)
        return float(typical / np.sqrt(_FOURTH_DIFFERENCE_VARIANCE))

    def allow_for(self, noise: float, sparsity: Sparsity) -> None:
        """Widens all later differences to stand clear of this noise, by equation (5)."""
        n_rows = len(self.criterion.problem.observations)
        rows_of_member = sparsity.sum_by_owner(np.ones((sparsity.n_colours, n_rows)), slice(n_rows))
        root_n = np.sqrt(rows_of_member)
        # At most one standard error, or what moves each row by a third of a standard deviation if that is more.
        widest = np.maximum(root_n / 3, 1)
        self.step_shares = np.clip(_CLEAR_OF_NOISE * noise * root_n, _USUAL_STEP_SHARE, widest)

    def settle(self, here: Place, sparsity: Sparsity, errors: np.ndarray, rough: bool = False) -> np.ndarray:
        """Each member's standard error with all else held, from a guess. Later steps allow for any noise."""
        shape = self.shape(here, sparsity, self.steps_for(errors, here.scaled))
        information = np.abs(shape.information.diagonal() + 1e-300)
        measured = np.sqrt(self.unit_rise(here) / information)
        errors = np.minimum(measured, _MOST_ERROR_GROWTH * errors)
        noise = _ROUGH_NOISE if rough else self.noise(here, errors)
        self.allow_for(noise, sparsity)
        return errors

    def shape(self, here: Place, sparsity: Sparsity, steps: np.ndarray) -> Shape:
        """The derivatives (1) to (3), by differences of `steps`."""
        parts = OutputParts.at(here)
        offsets = offsets_within(here.scaled, steps, self.members.lower, self.members.upper)
        rises = self._rises(here, sparsity, offsets)

        # An output with no owner reads the last member's offsets. What comes of that is never used.
        offsets_of_owners = offsets[:, sparsity.owners]
        slopes, bends = parabola(offsets_of_owners, rises)
        slopes = finite_slopes(slopes, offsets_of_owners, rises)
        bends_of_terms = np.nan_to_num(bends[:, parts.terms])
        gradient = sparsity.sum_by_owner(slopes[:, parts.terms], parts.terms) / 2
        second_derivatives = sparsity.sum_by_owner(bends_of_terms, parts.terms) / 2

        if self.criterion.has_residuals:
            jacobian = sparsity.jacobian(slopes, parts.residuals)
            information = jacobian.T @ jacobian
        else:
            information = self._hessian(here, sparsity, offsets, rises[..., parts.terms], second_derivatives)
        return Shape(gradient, second_derivatives, information, slopes)

    def _outputs(self, there: Place, centre: Place) -> np.ndarray:
        """All that is differenced, laid out as in `OutputParts`."""
        objective = self.criterion.problem.objective
        predicted = objective.compared(there.prediction.values) / objective.scale
        outputs = np.concatenate([predicted, there.terms, self.standardised(there, centre)])
        return _huge_as_missing(outputs)

    def _shifted_outputs(self, centre: Place, shifts: np.ndarray) -> np.ndarray:
        """The outputs with the members shifted. It takes a run, unless no member moves."""
        there = self.place(centre.values, centre.scaled + shifts) if shifts.any() else centre
        return self._outputs(there, centre)

    def _expected_owners(self, n_outputs: int) -> np.ndarray:
        """(set, output): the member that should move each row's prediction and term, where a family knows its rows."""
        members = self.members
        expected = np.full((len(members.sets), n_outputs), NO_OWNER)
        # The families' sets come first.
        for index, family in enumerate(members.families):
            if family.rows is None:
                continue
            owner_of_row = np.where(family.rows >= 0, members.sets[index][family.rows], NO_OWNER)
            expected[index, : 2 * len(owner_of_row)] = np.tile(owner_of_row, 2)
        return expected

    def _rises(self, here: Place, sparsity: Sparsity, offsets: np.ndarray) -> np.ndarray:
        """(2, colour, output): each output's change when that colour alone moves by each of its two offsets."""
        centre = self._outputs(here, here)
        rises = np.empty((2, sparsity.n_colours, len(centre)))
        for side, offset in enumerate(offsets):
            for colour in range(sparsity.n_colours):
                shifts = offset * (sparsity.colour == colour)
                rises[side, colour] = self._shifted_outputs(here, shifts) - centre
        return rises

    def _hessian(
        self, here: Place, sparsity: Sparsity, offsets: np.ndarray, rises: np.ndarray, diagonal: np.ndarray
    ) -> Any:
        """The sparse matrix of equation (3), about a known `diagonal`. `rises` are (2, colour, term)."""
        from scipy.sparse import coo_array

        owners = sparsity.owners[:, OutputParts.at(here).terms]
        entries = [diagonal]
        rows = [np.arange(sparsity.n_members)]
        columns = [np.arange(sparsity.n_members)]
        for first, second in combinations(range(sparsity.n_colours), 2):
            is_shared = (owners[first] >= 0) & (owners[second] >= 0)
            if not is_shared.any():
                continue
            is_moving = np.isin(sparsity.colour, (first, second))
            together = np.array([self.place(here.values, here.scaled + offset * is_moving).terms for offset in offsets])
            interaction = together - here.terms - rises[:, first] - rises[:, second]
            j = owners[first, is_shared]
            k = owners[second, is_shared]
            on_each_side = np.nan_to_num(interaction[:, is_shared] / offsets[:, j] / offsets[:, k])
            mixed = on_each_side.mean(axis=0) / 2
            entries += [mixed, mixed]
            rows += [j, k]
            columns += [k, j]
        # Entries at one position are added up, which makes the sum over terms.
        positions = (np.concatenate(rows), np.concatenate(columns))
        return coo_array((np.concatenate(entries), positions), shape=(sparsity.n_members, sparsity.n_members)).tocsr()


def _huge_as_missing(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.abs(numbers) < HUGE, numbers, np.nan)

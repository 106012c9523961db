"""A normal approximation to where the groups' members u lie, given all the other axes x.

At one point (x₀, u₀), a few runs give the gradient g and the information I of minus the log likelihood in u, and how
both change with x. Each member's population gives it a mean m(x) and a precision P(x). Then

    f(x) = exp((x - x₀) A)                      by how much each member's information has grown
    precision Q(x) = √f I √f + P
    mean u(x) = u₀ + Q⁻¹ (P (m - u₀) - f (g + (x - x₀) B))

When x moves, walkers keep their standard scores under it. Where the data hold a group, it then stays put, and where
they do not, it follows its population. So there is no funnel (Papaspiliopoulos et al. 2007). This only shapes
proposals: the draws are exact however poor it is. `calib/groups/__init__.py` explains blocks, slots and colours.
"""

import copy
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...execution.evaluator import Evaluator
from ...groups.laplace import positive
from ...groups.local import Local, Place, Shape
from ...groups.members import Members, Runner, Spent
from ...problem.criteria import Deviance
from ...problem.parameters import UNIFORM_PRECISION, off_the_faces
from ..target import Target
from .lots import each_times

_STEP_LIMITS = (1e-7, 0.02)  # of the differences along x, as shares of its ranges
_RATIO_LIMITS = (0.3, 3)  # of the information over one such step
_LARGEST_LOG_GROWTH = 3.0  # of f
_BORNE_OUT = 0.7  # if draws show this share of B, all of it is kept


class BlockNormals(NamedTuple):
    """A normal for each walker and block, over the block's slots. The precision is root @ root.T."""

    mean: np.ndarray
    root: np.ndarray

    def scores_of(self, members: np.ndarray) -> np.ndarray:
        """From (walker, block, slot)."""
        return np.einsum("wbji,wbj->wbi", self.root, members - self.mean)

    def members_of(self, scores: np.ndarray) -> np.ndarray:
        """The inverse of `scores_of`."""
        return self.mean + _solved(self.root.swapaxes(-1, -2), scores)

    @property
    def log_root_determinants(self) -> np.ndarray:
        """(walker, block)."""
        return np.log(np.diagonal(self.root, axis1=-2, axis2=-1)).sum(axis=-1)


class GroupConditional:
    """It is measured at one `point` of the target's cube. `steps` are about a standard deviation on each axis of x.

    Attributes:
        axes: The members' places among the cube's axes.
        sparsity: Which member moves which output. The outputs are the predictions, and then each row's likelihood.
        is_coupled: Whether a run has shown that the sparsity does not hold everywhere.
    """

    def __init__(self, target: Target, point: np.ndarray, steps: np.ndarray, evaluator: Evaluator) -> None:
        problem = target.problem.changed(families=tuple(target.inner_families)).without_shortcut()
        members = Members(problem)
        self._target = target
        self._centre = point
        self._is_random = members.is_random
        self._widths = members.upper - members.lower  # from the members' own scales to the cube's
        self.axes = np.array([target.space.names.index(name) for name in members.names])
        self.is_coupled = False

        local = Local(Deviance(problem), members, Runner(problem, evaluator.remaining, evaluator.once))
        here = self._place(local, point)
        errors = members.first_steps(here.scaled)
        self.sparsity = local.sparsity(here, errors)
        n_rows = len(here.terms)
        self.prediction_outputs = slice(n_rows)
        self.term_outputs = slice(n_rows, 2 * n_rows)

        member_steps = local.steps_for(local.settle(here, self.sparsity, errors), here.scaled)
        shape = local.shape(here, self.sparsity, member_steps)
        widths = self.sparsity.padded(self._widths)
        information = positive(self.sparsity.in_blocks(shape.information))
        self._information = information * widths[..., None] * widths[:, None, :]
        self._gradient = shape.gradient * self._widths

        self._log_growth_slopes = np.zeros((target.n_axes, len(self.axes)))  # A
        self._gradient_slopes = np.zeros((target.n_axes, len(self.axes)))  # B
        with suppress(Spent):  # the axes that are left then have no effect
            for axis in self._axes_of_the_likelihood():
                self._measure_along(axis, np.clip(steps[axis], *_STEP_LIMITS), local, shape, member_steps)

    def at(self, points: np.ndarray) -> BlockNormals:
        """The mean and the precision above, at each walker's x."""
        sparsity = self.sparsity
        points = off_the_faces(points)
        gaps = points - self._centre
        centre = self._centre[self.axes]
        population_means, population_precisions = self._populations_at(points)

        growth = np.exp(np.clip(each_times(gaps, self._log_growth_slopes), -_LARGEST_LOG_GROWTH, _LARGEST_LOG_GROWTH))
        scales = sparsity.padded(np.sqrt(growth))
        information = scales[..., None] * self._information * scales[..., None, :]
        precision = sparsity.with_diagonal(information, population_precisions)

        gradient = growth * (self._gradient + each_times(gaps, self._gradient_slopes))
        pull = population_precisions * (population_means - centre) - gradient
        mean = sparsity.padded(centre) + _solved(precision, sparsity.padded(pull))
        if sparsity.n_slots == 1:
            return BlockNormals(mean, np.sqrt(precision))
        return BlockNormals(mean, np.linalg.cholesky(precision * (1 + 1e-10 * np.eye(sparsity.n_slots))))

    def members_in(self, points: np.ndarray) -> np.ndarray:
        """(walker, block, slot)."""
        return self.sparsity.padded(points[:, self.axes])

    def carried(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The members that keep their scores when x goes from `before` to `after`, and the log Jacobian of that."""
        old = self.at(before)
        new = self.at(after)
        members = new.members_of(old.scores_of(self.members_in(before)))
        log_jacobian = (old.log_root_determinants - new.log_root_determinants).sum(axis=1)
        return self.sparsity.flat(members), log_jacobian

    def unlinked(self) -> "GroupConditional":
        """A copy without A and B, in which the members follow only their populations."""
        other = copy.copy(self)
        other._log_growth_slopes = np.zeros_like(self._log_growth_slopes)
        other._gradient_slopes = np.zeros_like(self._gradient_slopes)
        return other

    def checked_against(self, walks: np.ndarray) -> "GroupConditional":
        """A copy with only as much of B as these draws bear out. Along a curved ridge, that is none."""
        points = walks.reshape(-1, walks.shape[-1])[:: max(len(walks) // 8, 1)]
        other = copy.copy(self)
        other._gradient_slopes = np.zeros_like(self._gradient_slopes)
        without_slopes = other.at(points)
        seen = without_slopes.scores_of(self.members_in(points))
        expected = without_slopes.scores_of(self.at(points).mean)
        seen = seen - seen.mean(axis=0)
        expected = expected - expected.mean(axis=0)
        share = np.vdot(seen, expected) / (np.vdot(expected, expected) + 1e-300)
        other._gradient_slopes = self._gradient_slopes * (1 if share > _BORNE_OUT else max(share, 0))
        return other

    def left_out_terms(self, points: np.ndarray) -> np.ndarray:
        """(point, block): the log of the populations' density of a block's members, over this approximation's.

        Added to the log likelihood of the block's rows, it integrates the members out. It is 0 unless all are random.
        """
        sparsity = self.sparsity
        normals = self.at(points)
        log_priors = np.zeros(points.shape)
        for population in self._target.populations:
            log_priors[:, population.axes] = population.log_densities(points)
        scores = sparsity.flat(normals.scores_of(self.members_in(points)))
        by_member = log_priors[:, self.axes] + (scores**2 + np.log(2 * np.pi)) / 2
        by_block = sparsity.padded(by_member).sum(axis=-1) - normals.log_root_determinants
        return by_block * sparsity.padded(self._is_random, 1).all(axis=1)

    def _place(self, local: Local, point: np.ndarray) -> Place:
        values = self._target.space.from_unit(point)
        return local.place(values, local.members.of(values))

    def _axes_of_the_likelihood(self) -> np.ndarray:
        """Those of x, but for the populations' own."""
        target = self._target
        of_populations = []
        for population in target.populations:
            of_populations += [*population.mean_axes, *population.sd_axes]
        return np.setdiff1d([*target.slow, *target.cheap], of_populations).astype(int)

    def _measure_along(self, axis: int, step: float, local: Local, centre: Shape, member_steps: np.ndarray) -> None:
        """One row of A and of B, by central differences."""
        sides = np.tile(self._centre, (2, 1))
        sides[:, axis] += [step, -step]
        sides = off_the_faces(sides)
        shapes = [local.shape(self._place(local, side), self.sparsity, member_steps) for side in sides]
        growth = np.array([np.abs(shape.information.diagonal() / centre.information.diagonal()) for shape in shapes])
        growth = np.clip(np.nan_to_num(growth, nan=1), *_RATIO_LIMITS)
        log_growth = np.log(growth)
        gradients = np.array([shape.gradient for shape in shapes]) / growth * self._widths
        span = sides[0, axis] - sides[1, axis]
        self._log_growth_slopes[axis] = (log_growth[0] - log_growth[1]) / span
        self._gradient_slopes[axis] = (gradients[0] - gradients[1]) / span

    def _populations_at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """m and P of each member. One that is not random has only its bounds."""
        means = np.tile(self._centre, (len(points), 1))
        precisions = np.full(points.shape, UNIFORM_PRECISION)
        for population in self._target.populations:
            mean, sd = population.normal(points)
            means[:, population.axes] = mean
            precisions[:, population.axes] = sd**-2
        return means[:, self.axes], precisions[:, self.axes]


def _solved(matrices: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Many small systems at once. Most have one unknown, and division is far quicker for those."""
    if columns.shape[-1] == 1:
        return columns / matrices[..., 0]
    return np.linalg.solve(matrices, columns[..., None])[..., 0]

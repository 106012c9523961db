"""A normal approximation to where the groups lie, given everything else.

Walkers keep their groups' standard scores under it while the rest moves. Where the data hold a group, it then stays
put, and where they do not, it follows its population. So there is no funnel (Papaspiliopoulos et al. 2007). It only
shapes proposals: the draws are exact however poor it is.
"""

import copy
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...execution.evaluator import Evaluator
from ...groups.laplace import positive
from ...groups.local import Local, Place
from ...groups.members import Members, Runner, Spent
from ...problem.criteria import Deviance
from ...problem.parameters import UNIFORM_PRECISION, off_the_faces
from ..target import Target

_STEPS = (1e-7, 0.02)
_LARGEST_CHANGE = 3.0


class Frame(NamedTuple):
    """For each walker and block. The precision is root @ root.T."""

    mean: np.ndarray
    root: np.ndarray

    def scores(self, padded: np.ndarray) -> np.ndarray:
        return np.einsum("wbji,wbj->wbi", self.root, padded - self.mean)

    def places(self, scores: np.ndarray) -> np.ndarray:
        return self.mean + _solved(self.root.swapaxes(-1, -2), scores)

    @property
    def log_sharpness(self) -> np.ndarray:
        return np.log(np.diagonal(self.root, axis1=-2, axis2=-1)).sum(axis=-1)


def _solved(matrices: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return (
        columns / matrices[..., 0] if columns.shape[-1] == 1 else np.linalg.solve(matrices, columns[..., None])[..., 0]
    )


class Carrier:
    """Measured at one point of the target's cube. `steps` are about a standard deviation on each other axis."""

    def __init__(self, target: Target, point: np.ndarray, steps: np.ndarray, evaluator: Evaluator) -> None:
        problem = target.problem.changed(families=tuple(target.inner_families)).without_shortcut()
        members = Members(problem)
        self._target = target
        self.axes = np.array([target.space.names.index(name) for name in members.names])
        self.is_random = members.is_random
        self._centre = point
        self._widths = members.upper - members.lower
        local = Local(Deviance(problem), members, Runner(problem, evaluator.remaining, evaluator.once))
        here = self._place(local, point)
        errors = members.first_steps(here.scaled)
        self.sparsity = sparsity = local.sparsity(here, errors)
        self.n_rows = len(here.terms)
        self.is_coupled = False
        errors = local.settle(here, sparsity, errors)
        differences = local.steps_for(errors, here.scaled)
        shape = local.shape(here, sparsity, differences)
        widths = sparsity.padded(self._widths)
        self._information = positive(sparsity.in_blocks(shape.information)) * widths[..., None] * widths[:, None, :]
        self._gradient = shape.gradient * self._widths
        # How the other axes change each group's sharpness and pull.
        self._sharpening, self._pulling = np.zeros((2, target.n_axes, len(self.axes)))
        hyper = [axis for own in target.populations for axis in (*own.mean_axes, *own.sd_axes)]
        with suppress(Spent):
            for axis in np.setdiff1d([*target.slow, *target.cheap], hyper).astype(int):
                sides = off_the_faces(
                    point + np.outer([1, -1], np.arange(len(point)) == axis) * np.clip(steps[axis], *_STEPS)
                )
                shapes = [local.shape(self._place(local, side), sparsity, differences) for side in sides]
                ratios = np.array([np.abs(own.information.diagonal() / shape.information.diagonal()) for own in shapes])
                ratios = np.clip(np.nan_to_num(ratios, nan=1), 0.3, 3)
                pulls = [own.gradient for own in shapes] / ratios * self._widths
                span = np.subtract(*sides[:, axis])
                self._sharpening[axis] = np.subtract(*np.log(ratios)) / span
                self._pulling[axis] = np.subtract(*pulls) / span

    def _place(self, local: Local, point: np.ndarray) -> Place:
        values = self._target.space.from_unit(point)
        return local.place(values, local.members.of(values))

    def populations(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each member's mean and precision. One that is not random has only its bounds."""
        means = np.tile(self._centre, (len(points), 1))
        precisions = np.full(points.shape, UNIFORM_PRECISION)
        for own in self._target.populations:
            means[:, own.axes], sd = own.normal(points)
            precisions[:, own.axes] = sd**-2
        return means[:, self.axes], precisions[:, self.axes]

    def frame(self, points: np.ndarray) -> Frame:
        points = off_the_faces(points)
        sparsity = self.sparsity
        gaps = points - self._centre
        means, precisions = self.populations(points)
        factors = np.exp(np.clip(gaps @ self._sharpening, -_LARGEST_CHANGE, _LARGEST_CHANGE))
        scales = sparsity.padded(np.sqrt(factors))
        precision = sparsity.with_diagonal(scales[..., None] * self._information * scales[..., None, :], precisions)
        pull = precisions * (means - self._centre[self.axes]) - factors * (self._gradient + gaps @ self._pulling)
        mean = sparsity.padded(self._centre[self.axes]) + _solved(precision, sparsity.padded(pull))
        if sparsity.n_slots == 1:
            return Frame(mean, np.sqrt(precision))
        return Frame(mean, np.linalg.cholesky(precision * (1 + 1e-10 * np.eye(sparsity.n_slots))))

    def carried(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The members that go with `after`, and the log of that change's Jacobian."""
        old = self.frame(before)
        new = self.frame(after)
        sparsity = self.sparsity
        members = sparsity.flat(new.places(old.scores(sparsity.padded(before[:, self.axes]))))
        return members, (old.log_sharpness - new.log_sharpness).sum(axis=1)

    def still(self) -> "Carrier":
        """One that follows only the populations. Far from where it was measured, that may be the better guess."""
        other = copy.copy(self)
        other._sharpening = other._pulling = 0 * self._pulling
        return other

    def checked_against(self, walks: np.ndarray) -> "Carrier":
        """With only as much of the other axes' pull as these draws bear out. Along a curved ridge, that is none."""
        points = walks.reshape(-1, walks.shape[-1])[:: max(len(walks) // 8, 1)]
        other = copy.copy(self)
        other._pulling = 0 * self._pulling
        plain = other.frame(points)
        pulled = self.frame(points)
        seen = plain.scores(self.sparsity.padded(points[:, self.axes]))
        expected = plain.scores(pulled.mean)
        seen = seen - seen.mean(axis=0)
        expected = expected - expected.mean(axis=0)
        share = np.vdot(seen, expected) / (np.vdot(expected, expected) + 1e-300)
        other._pulling = self._pulling * (1 if share > 0.7 else max(share, 0))
        return other

    def left_out_terms(self, points: np.ndarray) -> np.ndarray:
        """(point, block): added to the log likelihood of a block's rows, it integrates its members out."""
        frame = self.frame(points)
        sparsity = self.sparsity
        densities = np.zeros(points.shape)
        for own in self._target.populations:
            densities[:, own.axes] = own.log_densities(points)
        scores = sparsity.flat(frame.scores(sparsity.padded(points[:, self.axes])))
        terms = sparsity.padded(densities[:, self.axes] + (scores**2 + np.log(2 * np.pi)) / 2).sum(axis=-1)
        return (terms - frame.log_sharpness) * sparsity.padded(self.is_random, 1).all(axis=1)

"""What a start needs where there are groups."""

import numpy as np

from ...errors import CalibrationError
from ...execution.job import Job
from ...groups.members import Spent
from ...problem.parameters import off_the_faces
from ..modes.normal import Normal
from ..target import Target
from .group_conditional import GroupConditional

_POPULATION_WIDTH = 0.02  # a first standard deviation of a population's own axes, as a share of their ranges


def conditional_at(target: Target, centre: np.ndarray, covariance: np.ndarray, job: Job) -> GroupConditional:
    """`covariance` is that of the whole cube. Each other axis is probed by its standard deviation given the rest."""
    evaluator = job.evaluator
    outer = np.append(target.slow, target.cheap)
    precisions = np.diag(np.linalg.pinv(covariance[np.ix_(outer, outer)], 0))
    steps = np.zeros(target.n_axes)
    steps[outer] = np.abs(precisions + 1e-300) ** -0.5
    try:
        with evaluator.limited_to(evaluator.remaining // 3), np.errstate(all="ignore"):
            return GroupConditional(target, centre, steps, evaluator)
    except Spent:
        raise CalibrationError(
            "In this model one group changes another's rows, so each must be moved alone, which the budget does not"
            f" allow. Give at least `budget={max(100 * len(target.inner), 4 * evaluator.budget)}`."
        ) from None


def without_populations(target: Target) -> Target:
    """With each group on its own."""
    if not target.populations:
        return target
    space = target.problem.space
    held = {}
    for population in target.populations:
        for name in (population.family.name, population.family.sd):
            held[name] = space[name].value
    return Target(target.problem.changed(families=(), space=space.fixing(held)))


def with_populations(target: Target, without: Target, normal: Normal) -> Normal:
    """A normal on the cube `without` populations, moved to the target's. Each is put where its members are."""
    values = without.space.from_unit(normal.centre)
    for population in target.populations:
        family = population.family
        members = family.scaled([values[name] for name in family.names])
        values[family.name] = float(family.natural(members.mean()))
        values[family.sd] = max(members.std(), family.width / 10)
    known_axes = [target.space.names.index(name) for name in without.space.names]
    root = _POPULATION_WIDTH * np.eye(target.n_axes)
    root[np.ix_(known_axes, known_axes)] = normal.root
    return Normal(off_the_faces(target.space.to_unit(values)), root, normal.log_density)

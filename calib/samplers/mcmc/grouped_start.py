"""Where walkers begin if there are groups, whose joint density is highest where they are all alike."""

from contextlib import suppress

import numpy as np

from ...errors import CalibrationError
from ...execution.job import Job
from ...groups.members import Spent
from ...problem.parameters import off_the_faces
from ..modes.normal import Normal
from ..target import Target
from .carrier import Carrier


def carrier_at(target: Target, centre: np.ndarray, covariance: np.ndarray, job: Job) -> Carrier:
    """`covariance` is that of the whole cube."""
    outer = np.append(target.slow, target.cheap)
    steps = np.zeros(target.n_axes)
    steps[outer] = np.abs(np.diag(np.linalg.pinv(covariance[np.ix_(outer, outer)], 0)) + 1e-300) ** -0.5
    with job.evaluator.limited_to(job.evaluator.remaining // 3), np.errstate(all="ignore"), suppress(Spent):
        return Carrier(target, centre, steps, job.evaluator)
    raise CalibrationError(
        "In this model one group changes another's rows, so each must be moved alone, which the budget does not allow."
        f" Give at least `budget={max(100 * len(target.inner), 4 * job.evaluator.budget)}`."
    )


def without_populations(target: Target) -> Target:
    """Each group is on its own."""
    hyper = [name for own in target.populations for name in (own.family.name, own.family.sd)]
    space = target.problem.space
    return Target(target.problem.changed(families=(), space=space.fixing({name: space[name].value for name in hyper})))


def with_populations(target: Target, plain: Target, normal: Normal) -> Normal:
    """From the cube of `without_populations`. Each population is put where its members are."""
    values = plain.space.from_unit(normal.centre)
    axes = [target.space.names.index(name) for name in plain.space.names]
    for family in (own.family for own in target.populations):
        members = family.scaled([values[name] for name in family.names])
        values |= {family.name: float(family.natural(members.mean())), family.sd: max(members.std(), family.width / 10)}
    root = np.diag(np.where(np.isin(range(target.n_axes), axes), 0, 0.02))
    root[np.ix_(axes, axes)] = normal.root
    return Normal(off_the_faces(target.space.to_unit(values)), root, normal.log_density)

"""Where walkers begin if there are groups, whose joint density is highest where they are all alike."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...curvature.linearisation import Linearisation
from ...errors import CalibrationError
from ...execution.job import Job
from ...execution.start_values import first_values
from ...groups.members import Spent
from ...optimisers.costs import first_look
from ...optimisers.landscape import Landscape
from ...optimisers.optimise import optimise
from ...optimisers.search import as_good_as_best, best_of
from ...problem.criteria import Posterior
from ...problem.parameters import Values, off_the_faces
from ..room import with_room_at
from ..target import Target
from .carrier import Carrier
from .initial_walkers import Normal, log_posteriors, noise_widths

_RIVAL_GAPS = 5


def marginal_modes(target: Target, given: Sequence[Values], job: Job) -> tuple[Target, list[Normal]]:
    """The target with room for them, and the modes with the groups integrated out, the best first."""
    problem = target.problem
    evaluator = job.evaluator
    landscape = Landscape(Posterior(target.problem))
    start = given[0] if given else first_values(problem, None)
    best = optimise(landscape, "auto", start, first_look(landscape, evaluator.remaining), evaluator, job.rng)
    if best_of(best.searches).missing:
        raise CalibrationError("At the starting values some observations have no prediction. Start from a better fit.")
    target = with_room_at(target, best.aim, best.values, best.prediction)
    evaluator.stage = "(starting walkers)"
    own = len(problem.space.names)
    spreads = best.aim.spreads(best.values, best.prediction)
    predicted = best.prediction.values
    centre = off_the_faces(target.space.to_unit({**best.values, **spreads}))
    root = np.diag(np.append(np.zeros(own), noise_widths(target, centre, predicted, own)))
    with evaluator.limited_to(evaluator.remaining // 4):
        found = Linearisation(best.aim, best.values, best.prediction, evaluator, best.rough).covariance().root
    root[:own, :own] = np.linalg.qr(found.T).R.T
    height = log_posteriors(target, centre[None], predicted[None])[0]
    normals = []
    for place in as_good_as_best(best.landscape, best.searches, _RIVAL_GAPS):
        values = best.landscape.values_at(best.searches[place].point)
        point = off_the_faces(target.space.to_unit({**values, **spreads}))
        if np.any(np.abs(point - centre) > 3 * np.linalg.norm(root, axis=1)):
            normals.append(Normal(point, 0.3 * root, height))
    return target, [Normal(centre, root, height), *normals]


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

"""Slopes where there are many groups: a run moves all of them at once, and each population adds rows of its own."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from ..groups.local import Local
from ..groups.members import Members, Runner, Spent, outer_names
from ..problem.criteria import Criterion
from ..problem.error_models.base import Standardised
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .variances import Variances

# Of how closely the data hold one group. A smaller standard deviation is as good as none, and loses its digits.
_LEAST_SHARE = 0.02
# On a logarithm. Beyond it the standard deviation may be 0, and only an interval can say how large it may be.
_WIDEST_ERROR = 2.0


class Information(NamedTuple):
    """For a likelihood, the Fisher information is slopes.T @ slopes."""

    slopes: np.ndarray
    here: Standardised  # where a prediction is missing, the residual and the count are 0
    of_predictions: np.ndarray  # their slopes, on the scale on which they are compared; 0 for those not followed
    variances: Variances | None = None  # if anything is random
    sds: dict[str, tuple[int, float]] = {}  # each group_sd's place among those, and the value that it was taken at


def everything(criterion: Criterion) -> Members:
    problem = criterion.problem
    inner = set(Members(problem).names)
    return Members(problem, [name for name in outer_names(problem) if name not in inner])


def grouped_cost(criterion: Criterion) -> int:
    """Groups that turn out to be coupled take more, if the budget has it."""
    members = everything(criterion)
    colours = len(members.sets)
    return members.sparsity_cost + 4 + 2 * (2 * colours + (0 if criterion.has_residuals else colours * (colours - 1)))


@np.errstate(all="ignore")
def grouped_information(
    criterion: Criterion, values: Values, centre: Prediction, evaluator: Evaluator, rough: bool
) -> Information:
    problem = criterion.problem
    members = everything(criterion)
    values = {**values, **criterion.spreads(values, centre)}
    space = problem.space
    local = Local(criterion, members, Runner(problem, evaluator.remaining, evaluator.once))
    with suppress(Spent):
        slopes, here, of_predictions = _of_data(local, values, rough)
        place = {name: index for index, name in enumerate(members.names)}
        found = _with_populations(members, values, Information(slopes, here, of_predictions), place, set(space.names))
        free = [place[name] for name in space.names]
        spans = (members.upper - members.lower)[free]
        return found._replace(slopes=found.slopes[:, free] * spans, of_predictions=of_predictions[:, free] * spans)
    nothing = np.zeros((len(centre.values), len(space.names)))
    return Information(nothing, Standardised(nothing[:, 0], np.full(len(nothing), -1), nothing[:, 0]), nothing)


def _of_data(local: Local, values: Values, rough: bool) -> tuple[np.ndarray, Standardised, np.ndarray]:
    """On each parameter's own scale."""
    members = local.members
    criterion = local.criterion
    here = local.place(values, members.of(values))
    errors = members.first_steps(here.scaled)
    sparsity = local.sparsity(here, errors)
    errors = local.settle(here, sparsity, errors, rough)
    shape = local.shape(here, sparsity, local.steps_for(errors, here.scaled))
    predicted, _, residuals = local.parts(here)
    of_predictions = sparsity.sparse(shape.slopes[:, predicted], predicted).toarray()
    of_predictions *= criterion.problem.objective.scale[:, None]
    if criterion.has_residuals:
        standardised = criterion.standardised(here.values, here.prediction, here.prediction)
        there = np.isfinite(standardised.residuals)
        standardised = Standardised(
            np.where(there, standardised.residuals, 0), standardised.scatter, standardised.counts * there
        )
        return sparsity.sparse(shape.slopes[:, residuals], residuals).toarray(), standardised, of_predictions
    strengths, directions = np.linalg.eigh(shape.information.toarray() * np.outer(errors, errors))
    roots = np.sqrt(np.where(strengths > 1e-9, strengths, 0))
    along = np.divide((shape.gradient * errors) @ directions, roots, out=0 * roots, where=roots > 0)
    return (directions * roots).T / errors, Standardised(along, np.full(len(roots), -1), 0 * roots), of_predictions


def _with_populations(
    members: Members, values: Values, data: Information, place: dict[str, int], free: set[str]
) -> Information:
    """Henderson's equations. A last row for each group_sd holds what is known of it, and the groups follow it."""
    if not members.random:
        return data
    gaps = members.of(values) - members.normals(values)[0]
    strengths = np.linalg.norm(data.slopes, axis=0)
    rows = [data.slopes]
    pieces = [data.here]
    sds = dict[str, tuple[int, float]]()
    label = data.here.scatter.max() + 1
    for index, family in enumerate(members.random):
        in_population = np.flatnonzero(members.population == index)
        sd = max(values[family.sd], min(_LEAST_SHARE / strengths[in_population].max(), family.width))
        slopes = np.zeros((len(in_population), len(gaps)))
        slopes[np.arange(len(in_population)), in_population] = 1 / sd
        if family.name in free:
            slopes[:, place[family.name]] = -1 / sd
        if family.sd in free:
            sds[family.sd] = label + len(sds), sd
        # Near 0 the gaps are lost in rounding, but at the optimum the data's pull balances them.
        scores = (
            gaps[in_population] / sd
            if sd == values[family.sd]
            else -sd * data.here.residuals @ data.slopes[:, in_population]
        )
        rows.append(slopes)
        labels = np.full(len(in_population), sds[family.sd][0] if family.sd in free else -1)
        pieces.append(Standardised(scores, labels, np.ones(len(in_population))))
    slopes = np.vstack(rows)
    here = Standardised(*map(np.concatenate, zip(*pieces, strict=True)))
    if min(here.scatter) == max(here.scatter) == -1:
        return Information(slopes, here, data.of_predictions)
    is_free = np.array([name in free and name not in sds for name in members.names])
    variances = Variances(slopes[:, is_free], here)
    random = slopes[:, members.is_random & is_free]
    last = np.zeros((len(sds), len(gaps)))
    for row, (name, (label, _)) in zip(last, sds.items(), strict=True):
        pull = 2 * random.T @ (here.residuals * variances.rows[label])
        slopes[:, place[name]] -= random @ np.linalg.solve(random.T @ random, pull)
        row[place[name]] = 1 / min(variances.errors[label], _WIDEST_ERROR) if variances.are_known[label] else 0
    more = Standardised(np.zeros(len(sds)), np.full(len(sds), -1), np.zeros(len(sds)))
    variances.rows = np.pad(variances.rows, ((0, 0), (0, len(sds))))
    here = Standardised(*map(np.append, here, more))
    return Information(np.vstack([slopes, last]), here, data.of_predictions, variances, sds)

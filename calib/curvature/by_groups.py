"""Slopes where there are many groups: a run moves all of them at once, and each population adds rows of its own.

The data's rows come from `groups/local.py`, with every free parameter taken as a member. As in Henderson's mixed-model
equations, each random member u, of a population with mean m and standard deviation s, then adds the residual

    score = (u - m) / s,   with slopes 1/s in u and -1/s in m                       (1)

Each fitted s adds one last row, for what `variances.py` says is known of it:

    slope in log s = 1 / the standard error of log s                                (2)

The best members follow s. With Z the slopes in the random members, and z the scores of that population alone:

    dû / d log s = (ZᵀZ)⁻¹ 2 Zᵀz                                                    (3)

So -Z times that is put in the column of s, and the error of s then reaches the members.
"""

from collections.abc import Sequence

import numpy as np

from ..execution.evaluator import Evaluator
from ..groups.local import Local, OutputParts
from ..groups.members import Members, Runner, Spent, outer_names
from ..problem.criteria import Criterion
from ..problem.error_models.base import Standardised
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .information import NO_SPREAD, GroupSd, Information, of_no_spread, with_missing_as_zero
from .second_differences import as_least_squares
from .variances import Variances

# Of how closely the data hold one group. A smaller standard deviation is as good as none, and loses its digits.
_LEAST_SHARE = 0.02
# On a logarithm. Beyond it the standard deviation may be 0, and only an interval can say how large it may be.
_WIDEST_ERROR = 2.0
_LEAST_EIGENVALUE = 1e-9  # of second derivatives, with each standard error as the unit
_RUNS_FOR_NOISE = 4


def grouped_cost(criterion: Criterion) -> int:
    """The runs for `grouped_information`. Groups that turn out to be coupled take more, if the budget has it."""
    members = _all_as_members(criterion)
    n_colours = len(members.sets)
    runs_per_shape = 2 * n_colours
    if not criterion.has_residuals:
        runs_per_shape += n_colours * (n_colours - 1)
    return members.sparsity_cost + _RUNS_FOR_NOISE + 2 * runs_per_shape


@np.errstate(all="ignore")
def grouped_information(
    criterion: Criterion, values: Values, centre: Prediction, evaluator: Evaluator, rough: bool
) -> Information:
    """The slopes on the unit cube, with every prediction followed. They are all 0 if the budget runs out."""
    problem = criterion.problem
    free = problem.space.names
    members = _all_as_members(criterion)
    values = {**values, **criterion.spreads(values, centre)}
    local = Local(criterion, members, Runner(problem, evaluator.remaining, evaluator.once))
    try:
        information = _of_data(local, values, rough)
    except Spent:
        no_slopes = np.zeros((len(centre.values), len(free)))
        return Information(no_slopes, of_no_spread(np.zeros(len(no_slopes))), no_slopes)

    column_of = {name: column for column, name in enumerate(members.names)}
    column_of_free = {name: column_of[name] for name in free}
    if members.random:
        information = _with_populations(information, members, values, column_of_free)
        if (information.here.scatter != NO_SPREAD).any():
            information = _with_variances(information, members, column_of_free)

    columns = list(column_of_free.values())
    widths = members.widths[columns]
    return information._replace(
        slopes=information.slopes[:, columns] * widths,
        of_predictions=information.of_predictions[:, columns] * widths,
    )


def _all_as_members(criterion: Criterion) -> Members:
    """The problem's members, and then every other free parameter."""
    problem = criterion.problem
    inner = set(Members(problem).names)
    return Members(problem, [name for name in outer_names(problem) if name not in inner])


def _of_data(local: Local, values: Values, rough: bool) -> Information:
    """The data's rows, with a column for each member on its own scale."""
    members = local.members
    criterion = local.criterion
    here = local.place(values, members.of(values))
    errors = members.first_steps(here.scaled)
    sparsity = local.sparsity(here, errors)
    errors = local.settle(here, sparsity, errors, rough)
    shape = local.shape(here, sparsity, local.steps_for(errors, here.scaled))

    parts = OutputParts.at(here)
    of_predictions = sparsity.jacobian(shape.slopes, parts.predictions).toarray()
    of_predictions *= criterion.problem.objective.scale[:, None]
    if criterion.has_residuals:
        slopes = sparsity.jacobian(shape.slopes, parts.residuals).toarray()
        standardised = criterion.standardised(here.values, here.prediction, here.prediction)
        return Information(slopes, with_missing_as_zero(standardised), of_predictions)
    gradient = shape.gradient * errors
    hessian = shape.information.toarray() * np.outer(errors, errors)
    slopes, residuals = as_least_squares(gradient, hessian, errors, _LEAST_EIGENVALUE)
    return Information(slopes, of_no_spread(residuals), of_predictions)


def _with_populations(
    data: Information, members: Members, values: Values, column_of_free: dict[str, int]
) -> Information:
    """Adds the rows of equation (1). Each fitted standard deviation gets a label, after those of the data's spreads."""
    deviations = members.of(values) - members.normals(values).means
    column_lengths = np.linalg.norm(data.slopes, axis=0)
    first_label = data.here.scatter.max() + 1
    all_slopes = [data.slopes]
    all_residuals = [data.here]
    group_sds: dict[str, GroupSd] = {}
    for index, family in enumerate(members.random):
        columns = np.flatnonzero(members.population == index)
        n_members = len(columns)
        least_sd = min(_LEAST_SHARE / column_lengths[columns].max(), family.width)
        sd = max(values[family.sd], least_sd)

        slopes = np.zeros((n_members, len(members.names)))
        slopes[np.arange(n_members), columns] = 1 / sd
        if family.name in column_of_free:
            slopes[:, column_of_free[family.name]] = -1 / sd
        all_slopes.append(slopes)

        if sd == values[family.sd]:
            scores = deviations[columns] / sd
        else:
            # Near 0 the deviations are lost in rounding, but at the optimum the data's gradient balances them.
            scores = -sd * data.here.residuals @ data.slopes[:, columns]
        label = NO_SPREAD
        if family.sd in column_of_free:
            label = first_label + len(group_sds)
            group_sds[family.sd] = GroupSd(label, sd)
        all_residuals.append(Standardised(scores, np.full(n_members, label), np.ones(n_members)))
    return Information(np.vstack(all_slopes), _stacked(all_residuals), data.of_predictions, group_sds=group_sds)


def _with_variances(information: Information, members: Members, column_of_free: dict[str, int]) -> Information:
    """Works out how well the variances are known, and adds equations (2) and (3) for each fitted group_sd."""
    here = information.here
    group_sds = information.group_sds
    n_sds = len(group_sds)
    is_fitted = np.array([name in column_of_free and name not in group_sds for name in members.names])
    variances = Variances(information.slopes[:, is_fitted], here)

    of_random = information.slopes[:, members.is_random & is_fitted]
    slopes = np.pad(information.slopes, ((0, n_sds), (0, 0)))
    n_rows = len(information.slopes)
    for index, (name, sd) in enumerate(group_sds.items()):
        column = column_of_free[name]
        scores = here.residuals * variances.rows[sd.label]
        member_slopes = np.linalg.solve(of_random.T @ of_random, 2 * of_random.T @ scores)
        slopes[:n_rows, column] -= of_random @ member_slopes
        if variances.are_known[sd.label]:
            slopes[n_rows + index, column] = 1 / min(variances.errors[sd.label], _WIDEST_ERROR)

    # No variance measures the new rows.
    variances.rows = np.pad(variances.rows, ((0, 0), (0, n_sds)))
    here = _stacked([here, of_no_spread(np.zeros(n_sds))])
    return information._replace(slopes=slopes, here=here, variances=variances)


def _stacked(parts: Sequence[Standardised]) -> Standardised:
    return Standardised(
        residuals=np.concatenate([part.residuals for part in parts]),
        scatter=np.concatenate([part.scatter for part in parts]),
        counts=np.concatenate([part.counts for part in parts]),
    )

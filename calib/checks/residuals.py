"""Residuals that are independent and standard normal if the model is right, but for what the fit has taken from them.

Tests on them are those of a linear regression: the model is taken as straight in its parameters near their best values.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..problem import Problem
from ..problem.criteria import is_random
from ..problem.objective import Prediction
from ..problem.observations import measurements_of
from ..problem.parameters import UNIFORM_PRECISION, Values

# A direction is the fit's own if it has taken this share of its variance. Draws give that share only roughly.
ABSORBED = 0.999
_ABSORBED_IN_DRAWS = 0.8
_KEPT_BACK = 0.2  # of the sum of squares. Relative errors alone leave less than this in such a direction
FEWEST_LEFT = 3  # degrees of freedom
_ROUNDING = 1e-9  # of a sum of squares


class ParameterEffects(NamedTuple):
    """How the parameters can move the predictions, on the scale on which they are compared."""

    columns: np.ndarray  # slopes over the unit cube; or for a posterior, independent shifts of one standard deviation
    is_posterior: bool = False


class Squares(NamedTuple):
    total: float
    freedom: int


@dataclass
class Residuals:
    """Of one quantity, with a row for each measurement."""

    quantity: str
    table: pd.DataFrame  # indexed by the rows' places among all
    predicted: np.ndarray
    scores: np.ndarray  # as they are, and so correlated where errors are shared
    whitening: Any  # a sparse matrix that makes such scores independent
    white: np.ndarray  # independent, and less what the parameters could still take up
    taken: np.ndarray  # the covariance of `white` is I - taken @ taken.T
    are_exact: bool
    has_own_spread: bool  # one that was estimated from them
    are_shrunk: bool = False  # toward a population's mean, which leaves them correlated with the predictions
    by_error: bool = False  # of a fit by the error, which may lie far from the greatest likelihood

    @property
    def name(self) -> str:
        return self.quantity.replace("_", " ")

    @cached_property
    def whole(self) -> Squares:
        return _squares(self.white, self.taken)

    @property
    def can_be_tested(self) -> bool:
        """A fit far closer than its errors allow leaves only rounding, whose patterns mean nothing."""
        total = self.whole.total
        if self.by_error and self.has_own_spread:
            # That spread also holds the way to the greatest likelihood, which has been taken out of `white`.
            before = float(np.sum((self.whitening @ self.scores) ** 2))
            total = before if total > _ROUNDING * before else total
        return self.whole.freedom >= FEWEST_LEFT and total > 0.2 * self.whole.freedom

    def levelled(self) -> "Residuals":
        """As if the model had a free level as well, so that being one-sided is not taken for any other pattern."""
        unit = self.whitening @ np.ones(len(self.white))
        unit = unit / np.linalg.norm(unit)
        variance = 1 - np.sum((unit @ self.taken) ** 2)
        if variance > 1 - ABSORBED:
            return self.given(unit, variance)
        taken = np.column_stack([self.taken - np.outer(unit, unit @ self.taken), unit])
        return replace(self, white=self.white - unit * (unit @ self.white), taken=taken)

    def given(self, column: np.ndarray, variance: float) -> "Residuals":
        """With one more parameter, whose whitened slopes these are. `variance` is that of column @ white."""
        direction = (column - self.taken @ (column @ self.taken)) / np.sqrt(variance)
        white = self.white - direction * (column @ self.white) / np.sqrt(variance)
        return replace(self, white=white, taken=np.column_stack([self.taken, direction]))

    def explained_by(self, columns: Any) -> Squares:
        """The fall in the sum of squares if these were added to the model."""
        from scipy import sparse

        design = self.whitening @ sparse.csr_array(columns)
        gram = design.T @ design
        both = design.T @ np.column_stack([self.white, self.taken])
        sizes = gram.diagonal()
        if gram.nnz == np.count_nonzero(sizes):
            both = both[sizes > 0] / np.sqrt(sizes[sizes > 0, None])
        else:
            sizes, turns = np.linalg.eigh(gram.toarray())
            solid = sizes > 1e-10 * sizes[-1]
            both = (turns[:, solid] / np.sqrt(sizes[solid])).T @ both
        return _squares(both[:, 0], both[:, 1:])

    def p_value(self, gain: Squares) -> float:
        """Of the F test that it is only chance. NaN if there can be no test."""
        total = self.whole.total - gain.total
        freedom = self.whole.freedom - gain.freedom
        if gain.freedom < 1 or freedom < FEWEST_LEFT:
            return np.nan
        return fdtrc(gain.freedom, freedom, gain.total / gain.freedom / max(total / freedom, 1e-300))


def _squares(values: np.ndarray, taken: np.ndarray) -> Squares:
    """Chi-squared, for values whose covariance is I - taken @ taken.T."""
    directions, strengths, _ = np.linalg.svd(taken, full_matrices=False)
    along = (directions.T @ values) ** 2
    is_left = strengths**2 < ABSORBED
    total = values @ values - along.sum() + np.sum(along[is_left] / (1 - strengths[is_left] ** 2))
    return Squares(total, len(values) - int(np.count_nonzero(~is_left)))


def _settled(white: np.ndarray, taken: np.ndarray, absorbed: float) -> tuple[np.ndarray, np.ndarray]:
    """What the fit has nearly all of is made wholly its own, unless a bound or a prior has plainly kept it back."""
    directions, strengths, _ = np.linalg.svd(taken, full_matrices=False)
    along = directions.T @ white
    is_gone = (strengths**2 >= absorbed) & (along**2 < max(2, _KEPT_BACK * white @ white))
    strengths = np.where(is_gone, 1, np.minimum(strengths, np.sqrt(0.999 * absorbed)))
    return white - directions[:, is_gone] @ along[is_gone], directions * strengths


def residuals_of(
    problem: Problem, values: Values, prediction: Prediction, effects: ParameterEffects | None, rng: np.random.Generator
) -> list[Residuals]:
    """Without `effects` nothing is allowed for the fit, and the tests are less keen. `values` may hold the spreads."""
    if not problem.kind.has_likelihood:  # nothing is known of how its own noise is shared between rows
        return []
    likelihood = problem.likelihood
    objective = problem.objective
    table = problem.observations
    values = {**likelihood.best(prediction, values), **values}
    scores = np.empty(len(table))
    deviations = np.empty(len(table))
    are_exact = np.empty(len(table), bool)
    for model in likelihood.models:
        departures = model.departures(values, prediction.values[model.rows], rng)
        scores[model.rows], deviations[model.rows], are_exact[model.rows] = departures
    used = np.flatnonzero((likelihood.share > 0) & np.isfinite(scores) & ~np.asarray(problem.structure.inputs))
    if not len(used):
        return []
    stretch = np.where(objective.is_log, np.log(10) * 10 ** objective.compared(prediction.values), 1)
    effects = effects or ParameterEffects(np.empty((len(table), 0)))
    slopes = effects.columns * (stretch / deviations)[:, None]
    each = pd.DataFrame(np.column_stack([prediction.values, scores, np.where(np.isfinite(slopes), slopes, 0)])[used])
    # Rows that compare one measurement make one residual, and keep only the labels that they share.
    measurements = pd.factorize(pd.MultiIndex.from_arrays([measurements_of(table), objective.quantity])[used])[0]
    means = each.groupby(measurements).mean().to_numpy()
    rows = used[np.unique(measurements, return_index=True)[1]]
    if len(rows) < len(used):
        is_shared = table.iloc[used].astype(str).groupby(measurements).nunique().max() == 1
        table = table.loc[:, is_shared | table.columns.isin(["observed", "quantity"])]
    predicted = means[:, 0]
    scores = means[:, 1]
    slopes = means[:, 2:]

    whitening = _whitening(problem, values, rows)
    found = []
    left = scores
    taken = slopes
    absorbed = _ABSORBED_IN_DRAWS
    if not effects.is_posterior:
        # No parameter is taken to move far beyond its bounds.
        bounds = np.sqrt(UNIFORM_PRECISION) * np.eye(slopes.shape[1])
        _, strengths, turns = np.linalg.svd(np.vstack([whitening @ slopes, bounds]), full_matrices=False)
        taken = slopes @ turns.T / strengths
        absorbed = ABSORBED
        # A fit by the error is not at the greatest likelihood, so it takes one step there.
        left = scores - taken @ ((whitening @ taken).T @ (whitening @ scores))
    is_estimated = likelihood.has_estimated_spread()
    for index in np.unique(objective.quantity[rows]):
        name = str(objective.quantities[index])
        mine = objective.quantity[rows] == index
        matrix = whitening if mine.all() else _whitening(problem, values, rows[mine])
        parts = table.iloc[rows[mine]], predicted[mine], scores[mine], matrix
        settled = _settled(matrix @ left[mine], matrix @ taken[mine], absorbed)
        is_exact = bool(are_exact[rows[mine]].all())
        has_spread = bool(is_estimated[rows[mine]].any())
        found.append(Residuals(name, *parts, *settled, is_exact, has_spread, is_random(problem)))
    return found


def _whitening(problem: Problem, values: Values, rows: np.ndarray) -> Any:
    """The inverse of a root of these rows' correlations."""
    from scipy import sparse

    groups = problem.likelihood.groups[rows]
    is_alone = np.bincount(groups)[groups] == 1
    entries = [(np.ones(is_alone.sum()), np.flatnonzero(is_alone), np.flatnonzero(is_alone))]
    for model in problem.likelihood.models:
        shared = np.flatnonzero(~is_alone & np.isin(rows, model.rows))
        for in_group in pd.Series(shared).groupby(groups[shared]).indices.values():
            places = shared[in_group]
            correlation = model.correlation(values, np.searchsorted(model.rows, rows[places]))
            inverse = np.linalg.inv(np.linalg.cholesky(correlation + 1e-9 * np.eye(len(places))))
            entries.append((inverse.ravel(), np.repeat(places, len(places)), np.tile(places, len(places))))
    numbers, *where = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((numbers, tuple(where)), shape=(len(rows), len(rows)))

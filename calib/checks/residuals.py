"""Residuals that are independent and standard normal if the model is right, but for what the fit has taken from them.

Each error model turns its observations into normal scores z. Where errors are shared, those have a correlation matrix
L Lᵀ, and the whitened residuals are L⁻¹z. With J the Jacobian of the scores, the hat matrix is

    H = L⁻¹J (JᵀL⁻ᵀL⁻¹J + B)⁻¹ JᵀL⁻ᵀ

where B is the precision that the bounds give. `regression.py` has the tests that follow from it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..problem import Problem
from ..problem.criteria import is_random
from ..problem.error_models.whitening import Whitening
from ..problem.objective import Prediction
from ..problem.observations import measurements_of
from ..problem.parameters import UNIFORM_PRECISION, Values
from .regression import ABSORBED, Residuals

# A direction with this leverage is wholly the fit's. Narrow bounds lower a leverage, but a fit inside them still leaves
# nothing there, so it must not count as a degree of freedom. And draws give a leverage only roughly.
_MOSTLY_ABSORBED = 0.8
# A bound or a prior has kept the fit back from a direction that holds this share of the sum of squares, and at least
# this square. Relative errors alone leave less in such a direction.
_KEPT_BACK_SHARE = 0.2
_KEPT_BACK_SQUARE = 2
_JUST_UNDER = 0.999  # times the greatest leverage that such a direction can be known to have


class ParameterEffects(NamedTuple):
    """How the parameters can move the predictions, on the scale on which they are compared."""

    columns: np.ndarray  # slopes over the unit cube; or for a posterior, independent shifts of one standard deviation
    is_posterior: bool = False


class _RowDepartures(NamedTuple):
    """The error models' `Departures`, with an entry for every observation."""

    scores: np.ndarray
    deviations: np.ndarray
    are_exact: np.ndarray


class _Measurements(NamedTuple):
    """What is known of each measurement that can be tested."""

    rows: np.ndarray  # its first among the observations
    predicted: np.ndarray
    scores: np.ndarray
    jacobian: np.ndarray  # (measurement, column of the effects), in standard deviations


def residuals_of(
    problem: Problem, values: Values, prediction: Prediction, effects: ParameterEffects | None, rng: np.random.Generator
) -> list[Residuals]:
    """The residuals of each quantity. `values` may hold the spreads.

    Without `effects` nothing is allowed for the fit, and the tests are less keen.
    """
    if not problem.kind.has_likelihood:  # nothing is known of how its own noise is shared between rows
        return []
    likelihood = problem.likelihood
    objective = problem.objective
    values = {**likelihood.best(prediction, values), **values}
    scores, deviations, are_exact = _departures(problem, values, prediction, rng)
    is_input = np.asarray(problem.structure.inputs)
    used = np.flatnonzero((likelihood.share > 0) & np.isfinite(scores) & ~is_input)
    if not len(used):
        return []

    if effects is None:
        effects = ParameterEffects(np.empty((len(scores), 0)))
    jacobian = _standardised_jacobian(problem, prediction, effects, deviations)
    measured, table = _by_measurement(problem, used, prediction.values, scores, jacobian)
    whitening = likelihood.whitening(values, measured.rows)
    if effects.is_posterior:
        scores_left = measured.scores
        hat_root = measured.jacobian
        greatest_leverage = _MOSTLY_ABSORBED
    else:
        scores_left, hat_root = _after_gauss_newton_step(measured, whitening)
        greatest_leverage = ABSORBED

    has_estimated_spread = likelihood.has_estimated_spread()
    quantities = objective.quantity[measured.rows]
    by_quantity = []
    for quantity in np.unique(quantities):
        chosen = quantities == quantity
        rows = measured.rows[chosen]
        matrix = whitening if chosen.all() else likelihood.whitening(values, rows)
        whitened, whitened_root = _absorb(matrix @ scores_left[chosen], matrix @ hat_root[chosen], greatest_leverage)
        residuals = Residuals(
            quantity=str(objective.quantities[quantity]),
            table=table.iloc[rows],
            predicted=measured.predicted[chosen],
            scores=measured.scores[chosen],
            whitening=matrix,
            whitened=whitened,
            hat_root=whitened_root,
            are_exact=bool(are_exact[rows].all()),
            has_estimated_spread=bool(has_estimated_spread[rows].any()),
            are_shrunk=is_random(problem),
        )
        by_quantity.append(residuals)
    return by_quantity


def _departures(problem: Problem, values: Values, prediction: Prediction, rng: np.random.Generator) -> _RowDepartures:
    n_rows = len(problem.observations)
    scores = np.empty(n_rows)
    deviations = np.empty(n_rows)
    are_exact = np.empty(n_rows, bool)
    for model in problem.likelihood.models:
        rows = model.rows
        scores[rows], deviations[rows], are_exact[rows] = model.departures(values, prediction.values[rows], rng)
    return _RowDepartures(scores, deviations, are_exact)


def _standardised_jacobian(
    problem: Problem, prediction: Prediction, effects: ParameterEffects, deviations: np.ndarray
) -> np.ndarray:
    """The effects in standard deviations of each observation, with 0 for any that is not known."""
    objective = problem.objective
    compared = objective.compared(prediction.values)
    natural_per_compared = np.where(objective.is_log, np.log(10) * 10**compared, 1)
    jacobian = effects.columns * (natural_per_compared / deviations)[:, None]
    return np.where(np.isfinite(jacobian), jacobian, 0)


def _by_measurement(
    problem: Problem, used: np.ndarray, predicted: np.ndarray, scores: np.ndarray, jacobian: np.ndarray
) -> tuple[_Measurements, pd.DataFrame]:
    """Averages the `used` rows that compare one measurement, so that they make one residual.

    Also returns the observations, with only the columns on which such rows agree.
    """
    table = problem.observations
    keys = pd.MultiIndex.from_arrays([measurements_of(table), problem.objective.quantity])
    codes, _ = pd.factorize(keys[used])
    numbers = np.column_stack([predicted, scores, jacobian])[used]
    means = pd.DataFrame(numbers).groupby(codes).mean().to_numpy()
    _, first_places = np.unique(codes, return_index=True)
    measured = _Measurements(used[first_places], predicted=means[:, 0], scores=means[:, 1], jacobian=means[:, 2:])

    if len(measured.rows) < len(used):
        most_labels = table.iloc[used].astype(str).groupby(codes).nunique().max()
        is_needed = table.columns.isin(["observed", "quantity"])
        table = table.loc[:, (most_labels == 1) | is_needed]
    return measured, table


def _after_gauss_newton_step(measured: _Measurements, whitening: Whitening) -> tuple[np.ndarray, np.ndarray]:
    """The scores after one step toward the greatest likelihood, and the hat matrix's root. Neither is whitened.

    A fit by the error needs that step, as it has ended somewhere else.
    """
    jacobian = measured.jacobian
    # No parameter is taken to move far beyond its bounds.
    bounds = np.sqrt(UNIFORM_PRECISION) * np.eye(jacobian.shape[1])
    design = np.vstack([whitening @ jacobian, bounds])
    _, singular_values, directions = np.linalg.svd(design, full_matrices=False)
    hat_root = jacobian @ directions.T / singular_values
    step = (whitening @ hat_root).T @ (whitening @ measured.scores)
    return measured.scores - hat_root @ step, hat_root


def _absorb(whitened: np.ndarray, hat_root: np.ndarray, greatest: float) -> tuple[np.ndarray, np.ndarray]:
    """The residuals and the hat matrix's root, once each direction of high leverage is wholly the fit's.

    One that a bound or a prior has plainly kept the fit back from stays, with a leverage under the `greatest`.
    """
    directions, singular_values, _ = np.linalg.svd(hat_root, full_matrices=False)
    along = directions.T @ whitened
    kept_back = max(_KEPT_BACK_SQUARE, _KEPT_BACK_SHARE * whitened @ whitened)
    is_absorbed = (singular_values**2 >= _MOSTLY_ABSORBED) & (along**2 < kept_back)
    capped = np.minimum(singular_values, np.sqrt(_JUST_UNDER * greatest))
    singular_values = np.where(is_absorbed, 1, capped)
    removed = directions[:, is_absorbed] @ along[is_absorbed]
    return whitened - removed, directions * singular_values

"""The posterior as a criterion, whose least value is at the posterior's mode.

    total = -2 log likelihood - 2 log prior density + a constant

The priors' density is on the scales on which the parameters are searched. Its part is a sum of squares too: see
`prior_residuals.py`. The likelihood's own parameters are at their mode, given the prediction.
"""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from ..error_models.base import Batched, Standardised, end_to_end
from ..error_models.newton import most_likely
from ..objective import Prediction
from ..parameters import Parameter, Values
from ..prior_residuals import PriorResiduals
from ..problem import Problem
from ..sets import Sets, count_sets, each_set, repeated, sets_of, unstacked
from .base import Criterion
from .deviance import Deviance


class Posterior(Deviance):
    """The deviance, less twice the log of the priors' density on the scales on which the parameters are searched."""

    name = "posterior"
    aim = "finding the mode of the posterior"
    curvature = "the information of the data and the priors"

    def __init__(self, problem: Problem, priors: PriorResiduals | None = None) -> None:
        super().__init__(problem)
        self.priors = priors or PriorResiduals([*problem.space, *problem.likelihood.parameters])
        # A shortcut's solver knows nothing of priors.
        shortcut = self.problem.shortcut
        if shortcut and self._has_prior_on(shortcut.names):
            self.problem = problem.without_shortcut()

    def _has_prior_on(self, names: Iterable[str]) -> bool:
        """Whether any of these parameters has a prior that is not flat."""
        return not set(names).isdisjoint(self.priors.names)

    def on(self, problem: Problem) -> Criterion:
        other = Posterior(problem, self.priors)
        other.pilot = self.pilot
        return other

    def _best_spreads(self, values: Values, prediction: Prediction) -> Values:
        """The mode of the likelihood's own parameters, sought from their most likely values."""
        likelihood = self.problem.likelihood
        guess = super()._best_spreads(values, prediction)
        if not self._has_prior_on(guess):
            return guess

        def log_posteriors(trials: Batched) -> np.ndarray:
            n_trials = count_sets(trials)
            batch = repeated(values, n_trials)
            batch.update(trials)
            predictions = Prediction(np.tile(prediction.values, (n_trials, 1)))
            log_likelihoods = np.nansum(likelihood.pointwise(batch, predictions), axis=1)
            prior_residuals = self.priors(batch, only=guess.keys())
            return log_likelihoods - np.sum(prior_residuals**2, axis=1) / 2

        return most_likely(_reaching_down_to(likelihood.limits, guess), log_posteriors, guess)

    def _best_spreads_of_each(self, sets: Sets, predictions: Prediction) -> Sets:
        if not self._has_prior_on(self.held_for_slopes):
            return super()._best_spreads_of_each(sets, predictions)
        return sets_of(list(map(self._best_spreads, each_set(sets), unstacked(predictions))))

    def outcome_at(self, values: Batched, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        return self._with_penalties(super().outcome_at(values, prediction), self.priors(values))

    def terms(self, values: Values, prediction: Prediction) -> np.ndarray:
        of_data = super().terms(values, prediction)
        return np.append(of_data, self.priors(values) ** 2)

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        residuals = self.priors(values)
        # A prior's spread is known, and it is worth no observations.
        counts = np.where(np.isfinite(residuals), 0.0, np.nan)
        of_priors = Standardised(residuals, np.full(len(residuals), -1), counts)
        of_data = super().standardised(values, prediction, centre)
        return end_to_end([of_data, of_priors])

    def is_greatest_likelihood(self) -> bool:
        return not self.priors.names


def _reaching_down_to(limits: Sequence[Parameter], values: Values) -> list[Parameter]:
    """The limits, lowered to hold these values. A shared spread's floor follows the rows' own spread down."""
    lowered = []
    for parameter in limits:
        if parameter.free and values[parameter.name] < parameter.lower:
            lowered.append(dataclasses.replace(parameter, lower=values[parameter.name]))
        else:
            lowered.append(parameter)
    return lowered

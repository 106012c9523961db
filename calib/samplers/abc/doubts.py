"""Why an ABC run has not converged, or why the widths of its intervals may be out."""

import math

import numpy as np

from ...errors import Doubt
from ..extension import how_to_extend
from ..mcmc.budgets import usual_budget
from ..sampler import Draws
from ..target import Target
from .selection import SMALLEST_ESS, Choice

WIDTH_ALLOWANCE = 0.1
_BIAS_WORTH_NAMING = 0.02
_BUDGET_FACTOR = 4  # how many times the budget to advise, which about halves the sampling error


def failed_checks(target: Target, draws: Draws, budget: int) -> list[str]:
    """Each reason why these draws, which cost this `budget`, do not count as converged, with what to do."""
    failures = []
    ess = draws.ess[0]
    if ess < SMALLEST_ESS - 0.5:  # as it is rounded in the message
        factor = max(_BUDGET_FACTOR, math.ceil(SMALLEST_ESS / ess))
        advice = how_to_extend(factor * budget)
        failures.append(f"The effective sample size is {ess:.0f}, and should be at least {SMALLEST_ESS}. {advice}")
    if target.problem.kind.has_likelihood:
        log_likelihoods = target.of_predictions(draws.points[0], draws.predictions[0])
        # In the exact posterior of n parameters, the median draw lies about n/2 below the best.
        gap = np.max(log_likelihoods) - np.median(log_likelihoods)
        if gap > target.n_axes + 2:
            failures.append(
                f"The tolerance is too wide: the median draw's log likelihood is {gap:.0f} below the best one's, where"
                f" the exact posterior would give about {target.n_axes / 2:.0f}. Use"
                f" `method='mcmc', budget={usual_budget(target)}` in place of ABC and its settings."
            )
    return failures


def width_doubts(target: Target, choice: Choice, budget: int) -> list[Doubt]:
    """A doubt if the widths of the intervals cannot be judged, or may be out by more than the allowance."""
    if choice.extrapolated.any():
        return [_extrapolation_doubt(target, choice)]
    if choice.log_width_error <= np.log1p(WIDTH_ALLOWANCE):
        return []
    causes = f"with {choice.kept.ess:.0f} effective draws, chance can move a width by {choice.sampling_error:.0%}"
    advice = how_to_extend(_BUDGET_FACTOR * budget)
    worst_axis = np.argmax(np.abs(choice.bias))
    bias = choice.bias[worst_axis]
    if abs(bias) > _BIAS_WORTH_NAMING:
        name = target.space.names[worst_axis]
        causes = f"the tolerance makes that of {name} about {_bias_in_words(bias)}, and {causes}"
        if not choice.adjusted:
            advice += " Adding `adjust=True` corrects for the tolerance."
    text = f"The intervals' widths may be out by more than {WIDTH_ALLOWANCE:.0%}: {causes}. {advice}"
    return [Doubt("widths", text)]


def _extrapolation_doubt(target: Target, choice: Choice) -> Doubt:
    names = ", ".join(np.array(target.space.names)[choice.extrapolated])
    text = (
        f"The data lie beyond all the closest simulations in what they say of {names}, so regression cannot adjust"
        " the draws. The intervals show only where the model comes closest, and their widths depend on the"
        " tolerance. Look at the residuals, and at the bounds of those parameters."
    )
    if target.problem.structure.offers.is_users_model:
        text += " The model may miss a pattern in the data, or lack their sampling error."
    return Doubt("beyond-simulations", text)


def _bias_in_words(bias: float) -> str:
    """Such as "12% too wide", from the log of a width over the right one."""
    if bias > np.log(2):
        return f"{np.exp(bias):.1f} times too wide"
    if bias > 0:
        return f"{np.expm1(bias):.0%} too wide"
    return f"{-np.expm1(bias):.0%} too narrow"

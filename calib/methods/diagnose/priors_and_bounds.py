"""How much of the answer is the user's own assumption.

A bound is tested by refits beyond it. A prior needs none, since all is taken as normal on the scale that is searched.
With the estimate x and its standard error s, which are the posterior's, and the prior's median m and deviation σ:

    the prior's share of the precision    w = s² / σ²
    the standard error by the data alone  d = s / √(1 - w)
    how far the prior moved the estimate  w / (1 - w) · (m - x) / d
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...checks.bounds import Pressed, Side, limits_of, under_parameters
from ...checks.verdicts import Check, verdict_of
from ...problem import Problem
from ...problem.criteria import Posterior
from ...problem.parameters import Parameter
from ...problem.priors import KINDS
from .refits import ChangedFit, Examination, Section

MOST_BOUNDS = 8
WAY_OUT = np.array([0.1, 0.35, 1])  # shares of the way from a bound to far beyond it
_FAR_FACTOR = 100
_ALLOWED_RISE = 3.84  # in deviance, as within a 95% interval
_CLEAR_FALL = 2.0  # in deviance
_LARGE_SHIFT = 1.0  # standard errors
_LARGE_SHARE = 0.5  # of the precision
_NEARLY_ALL = 0.99  # a share that leaves the data too little to measure a shift by
_WITHOUT_CURVATURE = ("not estimated", "on a bound")
_BOUND_COLUMNS = ["name", "bound", "tried_to", "allowed_to", "better_value", "fall_in_deviance"]


class _Widening(NamedTuple):
    """One bound, and how far beyond it to look."""

    parameter: Parameter
    side: Side
    far: float

    @property
    def bound(self) -> float:
        return getattr(self.parameter, self.side)

    def path(self) -> list[float]:
        """The values at which to hold the parameter, on its way out."""
        if self.parameter.log:
            return (self.bound * (self.far / self.bound) ** WAY_OUT).tolist()
        return (self.bound + (self.far - self.bound) * WAY_OUT).tolist()

    def applied_to(self, problem: Problem) -> Problem:
        """A copy in which the parameter is free to go that far, and has no prior."""
        p = self.parameter
        wider = replace(p, prior=None, lower=min(p.lower, self.far), upper=max(p.upper, self.far))
        return problem.changed(space=problem.space.replacing([wider]))


class _Beyond(NamedTuple):
    """What the refits beyond one bound have found."""

    best: ChangedFit
    gain: float  # the fall in deviance there, or 0
    allowed_to: float | None  # the furthest held value that fits about as well as the fit


def wider_bounds(exam: Examination, pressed: Pressed) -> Section:
    """Holds each parameter at values beyond its bound, and then sets it free there. Each bound gets a check."""
    widenings = _widenings(exam.problem, pressed)
    paths = [(widening.parameter.name, widening.path()) for widening in widenings]
    walks = exam.walk("wider bounds", paths)
    refits = exam.refit("wider bounds", [widening.applied_to(exam.problem) for widening in widenings])

    checks = []
    rows = []
    for widening, walk, freed in zip(widenings, walks, refits, strict=True):
        name = widening.parameter.name
        beyond = _beyond(exam, widening.parameter, walk, freed)
        checks.append(_wider_bound_check(exam, widening, beyond))
        allowed_to = np.nan if beyond.allowed_to is None else beyond.allowed_to
        better_value = beyond.best.values[name] if beyond.gain else np.nan
        rows.append((name, widening.bound, widening.far, allowed_to, better_value, beyond.gain))
    return Section(checks, {"wider_bounds": pd.DataFrame(rows, columns=_BOUND_COLUMNS)})


def _widenings(problem: Problem, pressed: Pressed) -> list[_Widening]:
    """The first few bounds that have room beyond them. Those of a family's members come last."""
    widenings = []
    for p, side in pressed:
        widening = _Widening(p, side, _far_beyond(problem, p, side))
        if widening.far != widening.bound:
            widenings.append(widening)
    widenings.sort(key=lambda widening: widening.parameter.label is not None)
    return widenings[:MOST_BOUNDS]


def _far_beyond(problem: Problem, p: Parameter, side: Side) -> float:
    """A value a hundredfold further on a log scale, or else a whole range. Never across 0, a share's 1, or a limit."""
    bound = getattr(p, side)
    outward = 1 if side == "upper" else -1
    far = bound * _FAR_FACTOR**outward if p.log else bound + outward * (p.upper - p.lower)
    crosses_zero = far * bound <= 0
    if crosses_zero:
        far = bound / _FAR_FACTOR

    floor, ceiling = limits_of(problem, p)
    is_share = 0 <= p.lower < p.upper <= 1
    if is_share:
        ceiling = min(ceiling, 1.0)
    if far <= floor:  # which the model may not be able to reach
        return floor + (bound - floor) / _FAR_FACTOR
    return min(far, ceiling)


def _beyond(exam: Examination, p: Parameter, walk: Sequence[ChangedFit], freed: ChangedFit) -> _Beyond:
    """From the refits with the parameter held beyond its bound, and the one with it set free."""
    outside = list(walk)
    if not p.lower <= freed.values[p.name] <= p.upper:
        outside.append(freed)
    best = min(outside, key=lambda refit: refit.total)
    allowed_to = None
    for refit in walk:
        if exam.rise(refit) < _ALLOWED_RISE:
            allowed_to = refit.values[p.name]
    return _Beyond(best, max(-exam.rise(best), 0), allowed_to)


def _wider_bound_check(exam: Examination, widening: _Widening, beyond: _Beyond) -> Check:
    """Its value is the fall in deviance beyond the bound."""
    name = widening.parameter.name
    its_bound = f"its {widening.side} bound of {widening.bound:.3g}"
    is_better = beyond.gain > _CLEAR_FALL
    is_allowed = beyond.allowed_to is not None
    if is_better:
        value = beyond.best.values[name]
        finding = f"Past {its_bound}, {name} goes to {value:.3g}, and the deviance falls by {beyond.gain:.1f}."
        other, shift = exam.largest_shift(beyond.best, besides=name)
        if abs(shift) > _LARGE_SHIFT:
            finding += f" That moves {other} by {abs(shift):.1f} standard errors."
    elif is_allowed:
        finding = f"The data allow {name} = {beyond.allowed_to:.3g}, beyond {its_bound}."
    else:
        finding = f"Beyond {its_bound}, {name} soon fits clearly worse."
    advice = f"Justify such a bound, or widen it{under_parameters(exam.problem)} and repeat whatever rests on it."
    verdict = verdict_of(is_better or is_allowed)
    return Check("wider-bound", name, beyond.gain, verdict, finding, advice, "consistency")


def prior_checks(exam: Examination, estimates: pd.DataFrame) -> list[Check]:
    """A check for each prior that the fit used. Its value is the prior's share of what is known of that parameter."""
    if not isinstance(exam.criterion, Posterior):
        return []
    checks = []
    for row in estimates.to_dict("records"):
        p = exam.problem.space[row["name"]]
        has_prior = p.name in exam.criterion.priors.names and p.prior is not None and bool(p.prior.arguments)
        if has_prior and row["no_interval"] not in _WITHOUT_CURVATURE:
            checks.append(_prior_check(p, row["value"], row["se"]))
    return checks


def _prior_check(p: Parameter, value: float, error: float) -> Check:
    share, shift = _prior_pull(p, value, error)
    finding = f"Its prior gives {share:.0%} of what is known of {p.name}"
    if shift:
        way = "up" if shift > 0 else "down"
        finding += f", and moves it {way} by {abs(shift):.1f} standard errors"
    advice = "Cite the prior's source, and see what changes with a wider one."
    verdict = verdict_of(share > _LARGE_SHARE or abs(shift) > _LARGE_SHIFT)
    return Check("prior", p.name, share, verdict, f"{finding}.", advice, "consistency")


def _prior_pull(p: Parameter, value: float, error: float) -> tuple[float, float]:
    """The prior's share of the precision, and how far it moved the estimate, in standard errors of the data alone."""
    assert p.prior is not None
    if not np.isfinite(error):
        return 1.0, 0.0
    # A bound cuts a prior without adding to its curvature, so its width is taken without them.
    floor, ceiling = KINDS[p.prior.kind].support
    quantiles = p.prior.quantile(ndtr([-1, 0, 1]), 0 if p.log else floor, ceiling)
    if p.log:
        quantiles = np.log(quantiles)
        error /= value
        value = np.log(value)
    one_sd_below, median, one_sd_above = quantiles
    share = min((2 * error / (one_sd_above - one_sd_below)) ** 2, 1.0)
    if share > _NEARLY_ALL:
        return share, 0.0
    data_error = max(error, 1e-100) / np.sqrt(1 - share)
    shift = share / (1 - share) * (median - value) / data_error
    return share, shift

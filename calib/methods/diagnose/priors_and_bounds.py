"""How much of the answer is the user's own assumption."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...checks.bounds import Pressed, Side, limits_of, under_parameters
from ...checks.verdicts import Check, some_of, verdict_of
from ...problem import Problem
from ...problem.criteria import Posterior
from ...problem.parameters import Parameter
from ...problem.priors import KINDS
from ...results.run import Run
from .refits import Examination, Section

MOST_BOUNDS = 8
WAY_OUT = np.array([0.1, 0.35, 1])  # shares of the way from a bound to far beyond it
_FACTOR = 100
_ALLOWED, _BETTER = 3.84, 2.0  # in deviance
_MOSTLY, _FAR = 0.5, 1.0  # a share of a variance, and standard errors
_ALL = 0.99  # a share that leaves the data too little to measure a shift by
_WITHOUT_CURVATURE = ("not estimated", "on a bound")


def far_beyond(problem: Problem, p: Parameter, side: Side) -> float:
    """A hundredfold on a log scale, and otherwise by the whole range. Never across 0, a share's 1, or a limit."""
    bound = getattr(p, side)
    way = 1 if side == "upper" else -1
    far = bound * _FACTOR**way if p.log else bound + way * (p.upper - p.lower)
    if far * bound <= 0:
        far = bound / _FACTOR
    floor, ceiling = limits_of(problem, p)
    if 0 <= p.lower < p.upper <= 1:
        ceiling = min(ceiling, 1.0)
    if far <= floor:  # which the model may not be able to reach
        return floor + (bound - floor) / _FACTOR
    return min(far, ceiling)


def wider_bounds(exam: Examination, pressed: Pressed) -> Section:
    """Each parameter is held at values beyond its bound, and then set free there. The value is the fall in deviance."""
    movable = [(p, side, far) for p, side in pressed if (far := far_beyond(exam.problem, p, side)) != getattr(p, side)]
    movable = sorted(movable, key=lambda each: each[0].label is not None)[:MOST_BOUNDS]
    problem = exam.problem
    rows = []
    checks = []
    walks = exam.walk("wider bounds", [(p.name, _way_out(p, getattr(p, side), far)) for p, side, far in movable])
    wider = [replace(p, prior=None, lower=min(p.lower, far), upper=max(p.upper, far)) for p, _, far in movable]
    refits = exam.refit("wider bounds", [problem.changed(space=problem.space.replacing([p])) for p in wider])
    for (p, side, far), walk, freed in zip(movable, walks, refits, strict=True):
        bound = getattr(p, side)
        name = p.name
        best = min(
            [*walk, *([] if p.lower <= freed.values[name] <= p.upper else [freed])], key=lambda refit: refit.total
        )
        gain = max(-exam.rise(best), 0)
        allowed = [step.values[name] for step in walk if exam.rise(step) < _ALLOWED]
        finding = f"Beyond its {side} bound of {bound:.3g}, {name} soon fits clearly worse."
        if gain > _BETTER:
            finding = (
                f"Past its {side} bound of {bound:.3g}, {name} goes to {best.values[name]:.3g}, and the deviance"
                f" falls by {gain:.1f}."
            )
            moved = exam.largest_shift(best, besides=name)
            if abs(moved[1]) > _FAR:
                finding += f" That moves {moved[0]} by {abs(moved[1]):.1f} standard errors."
        elif allowed:
            finding = f"The data allow {name} = {allowed[-1]:.3g}, beyond its {side} bound of {bound:.3g}."
        advice = f"Justify such a bound, or widen it{under_parameters(problem)} and repeat whatever rests on it."
        checks.append(
            Check("wider-bound", name, gain, verdict_of(gain > _BETTER or allowed), finding, advice, "consistency")
        )
        rows.append((name, bound, far, allowed[-1] if allowed else np.nan, best.values[name] if gain else np.nan, gain))
    columns = ["name", "bound", "tried_to", "allowed_to", "better_value", "fall_in_deviance"]
    return Section(checks, {"wider_bounds": pd.DataFrame(rows, columns=columns)})


def _way_out(p: Parameter, bound: float, far: float) -> list[float]:
    return (bound * (far / bound) ** WAY_OUT if p.log else bound + (far - bound) * WAY_OUT).tolist()


def prior_checks(exam: Examination, estimates: pd.DataFrame) -> list[Check]:
    """Of the priors that the fit used. The value is the share of what is known of a parameter that its prior gives."""
    used = exam.aim.priors.names if isinstance(exam.aim, Posterior) else []
    checks = []
    for row in estimates.to_dict("records"):
        p = exam.problem.space[row["name"]]
        if p.name not in used or not (p.prior and p.prior.arguments) or row["no_interval"] in _WITHOUT_CURVATURE:
            continue
        share, shift = _prior_pull(p, row["value"], row["se"])
        finding = f"Its prior gives {share:.0%} of what is known of {p.name}"
        finding += (
            f", and moves it {'up' if shift > 0 else 'down'} by {abs(shift):.1f} standard errors." if shift else "."
        )
        advice = "Cite the prior's source, and see what changes with a wider one."
        verdict = verdict_of(share > _MOSTLY or abs(shift) > _FAR)
        checks.append(Check("prior", p.name, share, verdict, finding, advice, "consistency"))
    return checks


def _prior_pull(p: Parameter, value: float, error: float) -> tuple[float, float]:
    """The prior's share of the precision, and how far it moved the estimate, in standard errors of the data alone.

    `value` and `error` are the posterior's. All is taken as normal on the scale on which it is searched.
    """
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
    low, middle, high = quantiles
    share = min((2 * error / (high - low)) ** 2, 1.0)
    if share > _ALL:
        return share, 0.0
    data_error = max(error, 1e-100) / np.sqrt(1 - share)
    return share, share / (1 - share) * (middle - value) / data_error


def determined_check(problem: Problem, estimates: pd.DataFrame, earlier: Run | None) -> Check:
    """By the slopes at the fit. Where they say nothing, a posterior that was given speaks for itself."""
    names = estimates["name"][estimates["no_interval"] == "undetermined"].tolist()
    unknown = estimates["name"][estimates["no_interval"] == "not estimated"].tolist()
    if unknown and earlier and earlier.command == "sample":
        names = [name for name in earlier.summary["undetermined"] if name in problem.space]
    elif unknown:
        finding = "There are no standard errors: the data are too few, or the model is too noisy."
        advice = "Sample, to see what the data determine, and diagnose that run."
        return Check("standard-errors", ", ".join(unknown), len(unknown), "doubt", finding, advice, "convergence")
    finding = "The data determine every parameter that is off its bounds."
    if names:
        finding = f"Only bounds or priors limit {some_of(names, 8)}."
    advice = f"Do not quote such values. Hold them fixed{under_parameters(problem)}, or sample for their ranges."
    about = ", ".join(names) or "all parameters"
    return Check("determined", about, len(names), verdict_of(names), finding, advice, "convergence")

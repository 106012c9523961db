"""The yearly update: beginning from the posterior of the same study, before its latest data were added."""

from collections.abc import Callable

import numpy as np

from ...execution.start_values import Given, is_of_these_data
from ...problem.open_ends import is_open
from ...problem.parameters import off_the_faces
from ...results.run import Run
from ..extension import is_run_of
from ..target import Target

_LEAST_SHARE_KEPT = 0.8  # of its observations. A few are corrected every year
_MOST_SHARE_NEW = 0.5


def to_update(target: Target, start: Given) -> Run | None:
    """That run, if the new posterior must lie in or near its own. Wider bounds or other data could open new modes."""
    if not is_run_of(start, "mcmc") or not start.converged or len(target.inner):
        return None
    if is_of_these_data(target.problem, start) or start.record["model"] != target.problem.about.model:
        return None
    if _saw_most_of_the_data(target, start) and _had_these_priors(target, start):
        return start
    return None


def _saw_most_of_the_data(target: Target, run: Run) -> bool:
    then = run.tables["residuals"]["observed"].dropna().to_numpy(float)
    now = target.problem.observations["observed"].dropna().to_numpy(float)
    share_kept = np.isin(then, now).mean()
    share_new = np.isin(now, then, invert=True).mean()
    return bool(share_kept >= _LEAST_SHARE_KEPT and share_new <= _MOST_SHARE_NEW)


def _had_these_priors(target: Target, run: Run) -> bool:
    """And bounds that hold these. There may be a new year's parameters, but no constant may have been freed."""
    described = run.record["described"]["parameters"]
    sampled = run.tables["posterior"].set_index("name").to_dict("index")
    if any(name in run.parameters and name not in sampled for name in target.space.names):
        return False
    in_both = [parameter for parameter in target.space.free if parameter.name in sampled]
    for parameter in in_both:
        if parameter.role != "model":  # a spread's bounds follow the data
            continue
        then = sampled[parameter.name]
        is_within = parameter.lower >= then["lower"] and parameter.upper <= then["upper"]
        prior = parameter.prior_in_words()
        has_same_prior = described.get(parameter.name, {}).get("prior", prior) == prior
        if not (has_same_prior and (is_within or is_open(parameter))):
            return False
    return bool(in_both)


def walks_of(target: Target, run: Run, fill: Callable[[int], np.ndarray]) -> np.ndarray:
    """Its draws as (draw, walker, axis). `fill` gives so many points, for what it lacks or has out of bounds."""
    draws = run.tables["draws"]
    values = target.space.natural_of(fill(len(draws)))
    for axis, parameter in enumerate(target.space.free):
        if parameter.name in draws:
            drawn = draws[parameter.name]
            values[:, axis] = np.where(drawn.between(parameter.lower, parameter.upper), drawn, values[:, axis])
    points = off_the_faces(target.space.unit_of(values))
    n_walkers = run.summary["ensembles"] * run.summary["walkers"]
    return points.reshape(n_walkers, -1, target.n_axes).swapaxes(0, 1)

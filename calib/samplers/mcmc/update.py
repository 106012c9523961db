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
    then, now = (
        table["observed"].dropna().to_numpy(float) for table in (start.tables["residuals"], target.problem.observations)
    )
    if np.isin(then, now).mean() < _LEAST_SHARE_KEPT or np.isin(now, then, invert=True).mean() > _MOST_SHARE_NEW:
        return None
    told = start.record["described"]["parameters"]
    ends = start.tables["posterior"].set_index("name").to_dict("index")
    known = [p for p in target.space.free if p.name in ends]
    for p in known:
        prior = p.prior_in_words()
        is_within = p.lower >= ends[p.name]["lower"] and p.upper <= ends[p.name]["upper"]
        # A spread's bounds follow the data.
        if p.role == "model" and not ((is_within or is_open(p)) and told.get(p.name, {}).get("prior", prior) == prior):
            return None
    # A constant that has been freed is no new year's parameter.
    is_freed = any(name in start.parameters and name not in ends for name in target.space.names)
    return start if known and not is_freed else None


def walks_of(target: Target, run: Run, fill: Callable[[int], np.ndarray]) -> np.ndarray:
    """Its draws as (draw, walker, axis). `fill` gives so many points, for what it lacks or has out of bounds."""
    drawn = run.tables["draws"]
    natural = target.space.natural_of(fill(len(drawn)))
    for axis, p in enumerate(target.space.free):
        if p.name in drawn:
            natural[:, axis] = np.where(drawn[p.name].between(p.lower, p.upper), drawn[p.name], natural[:, axis])
    points = off_the_faces(target.space.unit_of(natural))
    return points.reshape(run.summary["ensembles"] * run.summary["walkers"], -1, target.n_axes).swapaxes(0, 1)

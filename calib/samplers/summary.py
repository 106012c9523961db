"""From draws to a finished run: its tables, figures of merit and ArviZ data."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..checks.verdicts import doubts_of, table_of
from ..errors import Doubt, not_converged, unused_name
from ..execution.job import Job
from ..execution.model_tables import beside, column_quantiles, details_of
from ..execution.posterior_prediction import median_prediction
from ..execution.start_values import Given
from ..problem import Tables
from ..problem.criteria import Deviance
from ..problem.input_doubts import assumed_doubts, pressed_doubts, relative_doubts
from ..problem.objective import Prediction
from ..problem.parameters import Parameter
from ..results.arviz_io import Posterior, in_single
from ..results.ranking import basis_of
from ..results.run import Run
from ..results.summaries import SampleSummary
from .posterior_checks import posterior_checks
from .predictive import Coverage, coverage_of, poor_coverage_doubt, predictive_draws
from .room import check_uncut
from .sampler import Draws
from .target import Target

QUANTILES = {"q2.5": 0.025, "q5": 0.05, "median": 0.5, "q95": 0.95, "q97.5": 0.975}
PRIOR_POINTS = 400
# A parameter is undetermined if the data took less than this share off its prior's standard deviation.
LEAST_NARROWING = 0.25
# Draws that pile on a bound have their median about one standard deviation from it.
_PRESSED_WITHIN_SDS = 1.2


class _PooledDraws(NamedTuple):
    """The draws of all the chains, end to end, with a row for each."""

    points: np.ndarray  # on the unit cube
    natural: np.ndarray  # the same, as the parameters' values
    predicted_points: np.ndarray  # those of the points that have predictions
    predictions: np.ndarray
    best: int  # a row of the last two

    @property
    def best_point(self) -> np.ndarray:
        return self.predicted_points[self.best]

    @property
    def best_prediction(self) -> Prediction:
        return Prediction(self.predictions[self.best])


def summarise(job: Job, target: Target, draws: Draws, before: int, start: Given) -> Run:
    """Finishes the job with the run that these draws make. An earlier run that it extends spent `before`."""
    job.evaluator.announce("(summarising)")
    target = draws.target or target
    problem = target.problem
    pooled = _pooled(target, draws)
    if not draws.failures:
        check_uncut(target.space, pooled.natural)
    prior = target.marginal_quantiles(PRIOR_POINTS)
    estimates = _estimates_table(target, draws, pooled, prior)

    # Draws that each meet their observations exactly already hold the errors, and are no test of the model.
    is_exact = draws.summary.get("exact", False)
    if is_exact:
        predictive = {"posterior_predictive": pooled.predictions}
        central_prediction = pooled.best_prediction
    else:
        predictive = predictive_draws(target, pooled.predicted_points, pooled.predictions, job.rng)
        central_prediction = median_prediction(pooled.predictions)
    score, residuals = problem.assess(central_prediction)
    residuals["predicted_at_best"] = pooled.predictions[pooled.best]
    lower, upper = column_quantiles(predictive["posterior_predictive"], [0.05, 0.95])
    residuals["predictive_lower"] = lower
    residuals["predictive_upper"] = upper
    coverage = coverage_of(target, residuals, is_exact)

    summary: SampleSummary = {
        "method": job.record["settings"]["method"],
        "total_evaluations": before + job.evaluator.used,
    }
    summary.update(_figures(draws, pooled, prior, estimates, coverage))
    tables: Tables = {
        "posterior": estimates,
        "draws": _draws_table(target, draws, pooled),
        "prior": pd.DataFrame(target.space.natural_of(prior), columns=target.space.names),
        "residuals": residuals,
    }

    doubts = _convergence_doubts(draws) + _likelihood_doubts(target, pooled)
    checks = [] if is_exact else posterior_checks(problem, tables, pooled.predictions, start, job.rng, draws.stride)
    tables["checks"] = table_of(checks)
    check_doubts = doubts_of(checks)
    # The check of the scatter says the same, but a stochastic model has none.
    if coverage.is_poor and not any(doubt.code == "scatter" for doubt in check_doubts):
        doubts.append(poor_coverage_doubt(problem))
    doubts += draws.doubts + check_doubts

    arviz_data = _arviz_data(target, draws, pooled, predictive)
    if "log_likelihood" in predictive:
        summary["data"] = basis_of(target.likelihood, target.space.from_unit(pooled.best_point), pooled.best_prediction)
    best_values = target.model_values(pooled.best_point)
    model_tables = details_of(problem, best_values) if draws.bands is None else draws.bands
    tables = beside(tables | draws.tables, model_tables)
    return job.finish(best_values, {**summary, **score, **draws.summary}, tables, doubts, arviz_data, draws.arrays)


def _pooled(target: Target, draws: Draws) -> _PooledDraws:
    points = draws.points.reshape(-1, target.n_axes)
    return _PooledDraws(
        points=points,
        natural=target.space.natural_of(points),
        predicted_points=draws.points[:, :: draws.stride].reshape(-1, target.n_axes),
        predictions=draws.predictions.reshape(draws.merit.size, -1),
        best=int(np.argmax(draws.merit)),
    )


def _estimates_table(target: Target, draws: Draws, pooled: _PooledDraws, prior: np.ndarray) -> pd.DataFrame:
    """The table "posterior", with a row for each parameter. `prior` has its quantiles on the unit cube."""
    space = target.space
    quantiles = column_quantiles(pooled.natural, list(QUANTILES.values()))
    p_values = []
    for axis in range(target.n_axes):
        p_values.append(_p_value_of_narrowing(pooled.points[:, axis], prior[:, axis], draws.ess[axis]))
    return pd.DataFrame(
        {
            "name": space.names,
            "mean": np.nanmean(pooled.natural, axis=0),
            "sd": np.nanstd(pooled.natural, axis=0),
            **dict(zip(QUANTILES, quantiles, strict=True)),
            "rhat": draws.rhat,
            "ess": draws.ess,
            "narrowing": 1 - np.nanstd(pooled.points, axis=0) / prior.std(axis=0),
            "lower": space.lower,
            "upper": space.upper,
            "log": [parameter.log for parameter in space.free],
            "p_narrower": p_values,
            "ess_tail": draws.ess_tail,
        }
    )


def _p_value_of_narrowing(draws: np.ndarray, prior: np.ndarray, ess: float) -> float:
    """Levene's test that one parameter's draws are narrower than its prior, one-sided.

    The test takes them as independent, so they are first thinned to about their effective sample size.
    """
    draws = draws[~np.isnan(draws)]
    if ess > 0:
        thinning = max(round(len(draws) / ess), 1)
        draws = draws[::thinning]
    if len(draws) < 3:
        return np.nan
    # For two samples, it is Student's test of the distances from each one's median.
    ours = np.abs(draws - np.median(draws))
    priors = np.abs(prior - np.median(prior))
    freedom = len(ours) + len(priors) - 2
    variance = (len(ours) * ours.var() + len(priors) * priors.var()) / freedom
    standard_error = np.sqrt(variance * (1 / len(ours) + 1 / len(priors)))
    return float(stdtr(freedom, (ours.mean() - priors.mean()) / standard_error))


def _draws_table(target: Target, draws: Draws, pooled: _PooledDraws) -> pd.DataFrame:
    """The table "draws": the chain, the draw's number within it, and each parameter's value."""
    names = target.space.names
    chain, draw = np.indices(draws.points.shape[:2]).reshape(2, -1)
    columns = {unused_name("chain", names): chain, unused_name("draw", names): draw}
    columns.update(zip(names, pooled.natural.T, strict=True))
    return pd.DataFrame(columns)


def _has_converged(draws: Draws) -> bool:
    return not draws.failures and all(doubt.severity != "fatal" for doubt in draws.doubts)


def _figures(
    draws: Draws, pooled: _PooledDraws, prior: np.ndarray, estimates: pd.DataFrame, coverage: Coverage
) -> SampleSummary:
    """The figures of merit that every sampler's draws have."""
    is_undetermined = estimates["narrowing"] < LEAST_NARROWING
    shift = np.abs(np.nanmedian(pooled.points, axis=0) - np.median(prior, axis=0))
    has_moved = shift > prior.std(axis=0)
    return {
        "converged": _has_converged(draws),
        "max_rhat": draws.rhat.max(),
        "min_ess": draws.ess.min(),
        "min_ess_tail": np.min(draws.ess_tail),
        "draws": len(pooled.points),
        "undetermined": estimates["name"][is_undetermined].tolist(),
        "moved_not_narrowed": estimates["name"][is_undetermined & has_moved].tolist(),
        "coverage_90": coverage.share,
        "coverage_90_by_quantity": coverage.by_quantity,
    }


def _convergence_doubts(draws: Draws) -> list[Doubt]:
    if not draws.failures:
        return []
    return [not_converged(" ".join(["do not use these intervals.", *draws.failures]))]


def _likelihood_doubts(target: Target, pooled: _PooledDraws) -> list[Doubt]:
    """Doubts about what the likelihood assumes, and about any of its spreads whose draws pile on a bound."""
    if not target.problem.kind.has_likelihood:
        return []
    pressed = []
    for parameter, values in zip(target.space.free, pooled.natural.T, strict=True):
        if parameter.role == "spread" and _is_pressed(parameter, values):
            pressed.append((parameter, np.median(values)))
    doubts = pressed_doubts(pressed) + relative_doubts(Deviance(target.problem), pooled.best_prediction)
    return doubts + assumed_doubts(target.likelihood)


def _is_pressed(spread: Parameter, values: np.ndarray) -> bool:
    """Whether a spread's draws pile on either of its bounds, on a log scale."""
    to_bounds = np.abs(np.log(np.median(values) / [spread.lower, spread.upper]))
    return to_bounds.min() < _PRESSED_WITHIN_SDS * np.log(values).std()


def _arviz_data(target: Target, draws: Draws, pooled: _PooledDraws, predictive: Mapping[str, np.ndarray]) -> Posterior:
    """The draws and what they predict, divided into their chains again, in ArviZ's form."""
    about = target.problem.about
    return Posterior(
        names=target.space.names,
        draws=pooled.natural.reshape(draws.points.shape),
        observations=target.problem.observations,
        per_row={name: in_single(rows).reshape(*draws.merit.shape, -1) for name, rows in predictive.items()},
        attrs={"title": about.title, "synthetic": int(about.synthetic), "converged": int(_has_converged(draws))},
        group_of_row=target.likelihood.groups,
        stride=draws.stride,
    )

"""From draws to a finished run: its tables, figures of merit and ArviZ data."""

import numpy as np
import pandas as pd

from ..checks.verdicts import doubts_of, table_of
from ..errors import Doubt, not_converged, unused_name
from ..execution.job import Job
from ..execution.model_tables import beside, column_quantiles, details_of
from ..execution.posterior_prediction import median_prediction
from ..execution.start_values import Given
from ..problem import Problem
from ..problem.criteria import Deviance
from ..problem.input_doubts import assumed_doubts, pressed_doubts, relative_doubts
from ..problem.objective import Prediction
from ..problem.observations import shares_of
from ..results.arviz_io import inference_data
from ..results.ranking import basis_of
from ..results.run import Run
from ..results.summaries import SampleSummary
from .posterior_checks import posterior_checks
from .room import check_uncut
from .sampler import Draws
from .target import Target

QUANTILES = {"q2.5": 0.025, "q5": 0.05, "median": 0.5, "q95": 0.95, "q97.5": 0.975}
PRIOR_POINTS = 400
# A parameter is undetermined if the data took less than this share off its prior's standard deviation.
LEAST_NARROWING = 0.25
POOR_COVERAGE = 0.6
_OVERCONFIDENT = (
    "Many observations lie outside their predictive intervals. The model misses something, so every interval is too"
    " confident."
)


def summarise(job: Job, target: Target, draws: Draws, before: int, start: Given) -> Run:
    """An earlier run spent `before`."""
    job.evaluator.announce("(summarising)")
    target = draws.target or target
    problem = target.problem
    space = target.space
    shape = draws.points.shape[:2]
    points, predicted_at = (
        points.reshape(-1, target.n_axes) for points in (draws.points, draws.points[:, :: draws.stride])
    )
    predictions = draws.predictions.reshape(draws.merit.size, -1)
    natural = space.natural_of(points)
    best = np.argmax(draws.merit)
    if not draws.failures:
        check_uncut(space, natural)
    prior = target.marginal_quantiles(PRIOR_POINTS)
    estimates = pd.DataFrame(
        {"name": space.names, "mean": np.nanmean(natural, axis=0), "sd": np.nanstd(natural, axis=0)}
        | dict(zip(QUANTILES, column_quantiles(natural, list(QUANTILES.values())), strict=True))
        | {"rhat": draws.rhat, "ess": draws.ess, "narrowing": 1 - np.nanstd(points, axis=0) / prior.std(axis=0)}
        | {"lower": space.lower, "upper": space.upper, "log": [parameter.log for parameter in space.free]}
        | {"p_narrower": list(map(_chance_of_narrowing, points.T, prior.T, draws.ess)), "ess_tail": draws.ess_tail}
    )

    is_exact = draws.summary.get("exact", False)  # and so no test of the model
    per_row = (
        {"posterior_predictive": predictions} if is_exact else _per_row(target, predicted_at, predictions, job.rng)
    )
    score, residuals = problem.assess(Prediction(predictions[best]) if is_exact else median_prediction(predictions))
    residuals["predicted_at_best"] = predictions[best]
    residuals["predictive_lower"], residuals["predictive_upper"] = column_quantiles(
        per_row["posterior_predictive"], [0.05, 0.95]
    )
    inside = residuals["observed"].between(residuals["predictive_lower"], residuals["predictive_upper"])
    # A derived quantity is checked too, though only what the likelihood counts goes into the total.
    checked = shares_of(problem.observations, problem.objective.weight > 0) * residuals["predictive_lower"].notna()
    checked *= not is_exact
    counted = pd.DataFrame({"inside": inside * checked, "all": checked})
    by_quantity = counted.groupby(residuals["quantity"], sort=False).sum()
    counted = counted[target.likelihood.share > 0].sum()

    wide = estimates["narrowing"] < LEAST_NARROWING
    moved = np.abs(np.nanmedian(points, axis=0) - np.median(prior, axis=0)) > prior.std(axis=0)
    converged = not draws.failures and all(doubt.severity != "fatal" for doubt in draws.doubts)
    summary: SampleSummary = {
        "method": job.record["settings"]["method"],
        "total_evaluations": before + job.evaluator.used,
        "converged": converged,
        "max_rhat": draws.rhat.max(),
        "min_ess": draws.ess.min(),
        "min_ess_tail": np.min(draws.ess_tail),
        "draws": len(points),
        "undetermined": estimates["name"][wide].tolist(),
        "moved_not_narrowed": estimates["name"][wide & moved].tolist(),
        "coverage_90": counted["inside"] / counted["all"] if counted["all"] else np.nan,
        "coverage_90_by_quantity": (by_quantity["inside"] / by_quantity["all"]).to_dict(),
    }
    chain, draw = np.indices(shape).reshape(2, -1)
    places = {unused_name("chain", space.names): chain, unused_name("draw", space.names): draw}
    tables = {
        "posterior": estimates,
        "draws": pd.DataFrame(places | dict(zip(space.names, natural.T, strict=True))),
        "prior": pd.DataFrame(space.natural_of(prior), columns=space.names),
        "residuals": residuals,
    }
    values = target.model_values(predicted_at[best])
    found = [not_converged(" ".join(["do not use these intervals.", *draws.failures]))] if draws.failures else []
    found += _input_doubts(target, natural, Prediction(predictions[best]))
    checks = [] if is_exact else posterior_checks(problem, tables, predictions, start, job.rng, draws.stride)
    tables["checks"] = table_of(checks)
    of_checks = doubts_of(checks)
    # This one also serves a stochastic model, whose scatter has no test.
    if counted["inside"] < POOR_COVERAGE * counted["all"] and not any(doubt.code == "scatter" for doubt in of_checks):
        found.append(_poor_coverage(problem))
    about = problem.about
    attrs = {"title": about.title, "synthetic": int(about.synthetic), "converged": int(converged)}
    groups = {group: values.reshape(*draws.merit.shape, -1) for group, values in per_row.items()}
    data = inference_data(
        space.names,
        natural.reshape(*shape, -1),
        problem.observations,
        groups,
        attrs,
        target.likelihood.groups,
        draws.stride,
    )
    if "log_likelihood" in groups:
        summary["data"] = basis_of(
            target.likelihood, space.from_unit(predicted_at[best]), Prediction(predictions[best])
        )
    tables = beside(tables | draws.tables, details_of(problem, values) if draws.bands is None else draws.bands)
    doubts = found + draws.doubts + of_checks
    return job.finish(values, {**summary, **score, **draws.summary}, tables, doubts, data, draws.arrays)


def _poor_coverage(problem: Problem) -> Doubt:
    advice = "Look for a pattern in the residuals, and for a bound or a prior that keeps the model from the data."
    if problem.kind.takes_generator and problem.structure.offers.is_users_model:
        advice += " Have the model simulate the observations' sampling error too."
    return Doubt("poor-coverage", f"{_OVERCONFIDENT} {advice}")


def _input_doubts(target: Target, natural: np.ndarray, best: Prediction) -> list[Doubt]:
    """Of the likelihood. Whether a spread is pressed against a bound is judged by all the draws."""
    if not target.problem.kind.has_likelihood:
        return []
    pressed = []
    for p, draws in zip(target.space.free, natural.T, strict=True):
        # Draws that pile on a bound have their median about one standard deviation from it.
        if (
            p.role == "spread"
            and np.abs(np.log(np.median(draws) / [p.lower, p.upper])).min() < 1.2 * np.log(draws).std()
        ):
            pressed.append((p, np.median(draws)))
    doubts = pressed_doubts(pressed) + relative_doubts(Deviance(target.problem), best)
    return doubts + assumed_doubts(target.likelihood)


def _with_discrepancy(problem: Problem, predictions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Log-normal error for each quantity, as large as the part of its misfit that the runs' spread does not explain."""
    observed = problem.observations["observed"].astype(float).where(problem.objective.weight > 0)
    with np.errstate(all="ignore"):
        logs = pd.DataFrame(np.log(np.where(predictions > 0, predictions, np.nan)))
        unexplained = (logs.median() - np.log(observed)) ** 2 - logs.var()
    variance = unexplained.groupby(problem.objective.quantity).transform("mean").fillna(0).clip(lower=0)
    return predictions * np.exp(np.sqrt(variance.to_numpy()) * rng.standard_normal(predictions.shape))


def _chance_of_narrowing(draws: np.ndarray, prior: np.ndarray, ess: float) -> float:
    """Levene's test that they are narrower than the prior, one-sided, on as many of them as are independent."""
    from scipy.stats import levene

    draws = draws[~np.isnan(draws)]
    draws = draws[:: max(round(len(draws) / ess), 1) if ess > 0 else 1]
    if len(draws) < 3:
        return np.nan
    p_value = levene(draws, prior).pvalue / 2
    is_narrower = np.abs(draws - np.median(draws)).mean() < np.abs(prior - np.median(prior)).mean()
    return p_value if is_narrower else 1 - p_value


def _per_row(
    target: Target, points: np.ndarray, predictions: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The log likelihood has a column for each independent group, and not for each row."""
    problem = target.problem
    if not problem.kind.has_likelihood:
        predictive = _with_discrepancy(problem, predictions, rng) if problem.kind.has_discrepancy else predictions
        return {"posterior_predictive": predictive}
    likelihood = target.likelihood
    pairs = [(target.space.from_unit(point), Prediction(row)) for point, row in zip(points, predictions, strict=True)]
    with np.errstate(all="ignore"):
        noisy = likelihood.objective.natural(np.array([likelihood.noisy(*pair, rng) for pair in pairs]))
        return {"posterior_predictive": noisy, "log_likelihood": np.array([likelihood.terms(*pair) for pair in pairs])}

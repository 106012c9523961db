"""Models of the same data, ranked by AIC or by leave-one-out cross-validation (Vehtari et al. 2017).

For a fit of k parameters to n observations, with the greatest likelihood L,

    AIC = 2k - 2 log L,   AICc = AIC + 2k(k + 1) / (n - k - 1),   weight ∝ exp(-difference / 2)

where the difference is from the best fit's. For a posterior, LOO is Σ log p(y_i | all the data but y_i), which ArviZ
estimates by importance sampling. Either means something only between likelihoods of the same data on the same scale,
so much of this file refuses runs that are not alike.
"""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import CalibrationError, Doubt, not_converged, warn
from ..problem.families import labels_in
from ..problem.likelihoods import Likelihood
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .arviz_io import leave_one_out, terms_of, with_terms
from .run import Run

_LOW_DENSITY = 0.2  # below this, the density at a whole number is near enough its probability
_SMALL_SAMPLE = 40  # with fewer observations than this for each parameter, fits go by AICc


class _Ranks(NamedTuple):
    """What one way of ranking applies to."""

    command: str
    runs_in_words: str
    alternative: str  # the way of ranking to suggest for other runs


_RANKS = {"aic": _Ranks("fit", "fits", "loo"), "loo": _Ranks("sample", "posteriors", "aic")}


def basis_of(likelihood: Likelihood, values: Values, prediction: Prediction) -> dict[str, Any]:
    """What a run records so that it is ranked only against its like.

    Besides hashes of the data, `measures` counts the observations whose terms are densities, probabilities and so on.
    `sharp` says whether any whole number has a density too high to pass for its probability. `weights` is a hash of
    the powers to which terms are raised.
    """
    rows = _counted_rows(likelihood)
    with np.errstate(all="ignore"):
        log_densities = likelihood.pointwise(values, prediction)[rows.index] / rows["share"]
    is_whole = rows["observed"] % 1 == 0
    is_sharp = (rows["measure"] == "density") & is_whole & (log_densities > np.log(_LOW_DENSITY))
    counts = rows.groupby("measure")["share"].sum().round()
    return likelihood.data_hashes() | {
        "measures": counts.to_dict(),
        "sharp": is_sharp.any(),
        "weights": _hash_of_weights(rows),
    }


def _counted_rows(likelihood: Likelihood) -> pd.DataFrame:
    """The observations that the likelihood counts, with the measure, the power and the share that each one has."""
    by_model = []
    for model in likelihood.models:
        columns = {
            "observed": model.table["observed"],
            "measure": model.measure,
            "power": model.power,
            "share": model.share,
        }
        by_model.append(pd.DataFrame(columns))
    rows = pd.concat(by_model).query("share > 0")
    rows["power"] *= likelihood.emphasis[rows.index]
    return rows


def _hash_of_weights(rows: pd.DataFrame) -> str:
    """A hash of the weighted rows that depends neither on their order nor on their last digits."""
    weighted = rows.query("power != 1")[["observed", "power"]]
    canonical = weighted.astype("<f4").sort_values(["observed", "power"])
    return hashlib.sha256(canonical.to_numpy().tobytes()).hexdigest()


def natural_basis(runs: Sequence[Run]) -> str | None:
    """The way to rank these runs: "aic" if all are fits, "loo" if all are posteriors, and otherwise None."""
    for by, ranks in _RANKS.items():
        if all(run.command == ranks.command for run in runs):
            return by
    return None


def ranked(runs: Sequence[Run], by: str, leave_out: str | None = None) -> pd.DataFrame:
    """A row for each run, the best first. `compare` documents the arguments and the table."""
    names = [str(run.path or f"run {number}") for number, run in enumerate(runs, start=1)]
    _check_comparable(runs, names, by, leave_out)
    table = _by_aic(runs, names) if by == "aic" else _by_loo(runs, names, leave_out)
    table.insert(0, "run", names)
    table.insert(1, "title", [run.record["title"] for run in runs])
    unconverged = [name for name, run in zip(names, runs, strict=True) if not run.converged]
    if unconverged:
        warn(not_converged(f"{', '.join(unconverged)}, so the ranking may be wrong. Repeat with a larger budget."))
    return table.sort_values("difference", kind="stable", ignore_index=True)


def _check_comparable(runs: Sequence[Run], names: Sequence[str], by: str, leave_out: str | None) -> None:
    """Refuses runs that cannot be ranked at all, or not against each other."""
    for name, run in zip(names, runs, strict=True):
        _check_rankable(run, name, by)
        basis = run.summary["data"]
        first_basis = runs[0].summary["data"]
        if basis["values"] != first_basis["values"]:
            raise CalibrationError(
                f"{names[0]} and {name} were fitted to different data, so {by.upper()} cannot rank them. Give both the"
                " same observations, in the same units, and let both likelihoods count the same ones."
            )
        if by == "loo" and not leave_out and basis["groups"] != first_basis["groups"]:
            raise CalibrationError(
                f"{names[0]} and {name} group or order the observations differently, so they would not leave the same"
                ' ones out. Name a column to leave out by, as with `leave_out="site"`, or rank fits with `by="aic"`.'
            )
    for one, other in combinations(range(len(runs)), 2):
        reason = _why_scales_differ(runs[one].summary["data"], runs[other].summary["data"])
        if reason:
            raise CalibrationError(f"{by.upper()} cannot rank {names[one]} against {names[other]}: {reason}")


def _check_rankable(run: Run, name: str, by: str) -> None:
    """Refuses a run that lacks what this way of ranking needs."""
    ranks = _RANKS[by]
    summary = run.summary
    if run.command != ranks.command:
        raise CalibrationError(
            f"{by.upper()} ranks {ranks.runs_in_words}, but {name} is a {run.command} run. Give {ranks.runs_in_words},"
            f' or try `by="{ranks.alternative}"`.'
        )
    if summary.get("exact"):
        raise CalibrationError(f"{name} meets each observation exactly, so it cannot be ranked. Add more data.")
    if "data" not in summary:
        raise CalibrationError(
            f"{name} has no likelihood to rank it by: its model is stochastic, or an earlier version made it."
            " In that case, run it again."
        )
    if by == "aic" and not summary["likelihood_maximised"]:
        raise CalibrationError(
            f"{name} went by the {summary['criterion']}, but AIC is of the greatest likelihood. Fit again with"
            ' `criterion="likelihood"`, or sample and rank with `by="loo"`.'
        )
    if by == "aic" and summary["aic"] is None:
        raise CalibrationError(f"{name} leaves some observations without a prediction, so it has no AIC. Refit it.")


def _why_scales_differ(one: Mapping[str, Any], other: Mapping[str, Any]) -> str | None:
    """Why two likelihoods of the same data cannot be compared, from the `basis_of` each. None if they can."""

    def differ_in(measure: str) -> bool:
        return one["measures"].get(measure, 0) != other["measures"].get(measure, 0)

    if one["weights"] and other["weights"] and one["weights"] != other["weights"]:
        return "their rows have different weights, which multiply the log likelihood. Give both the same."
    if differ_in("relative"):
        return (
            "relative errors are not a probability density, and can beat the true model. Give both another kind, such"
            " as log-normal."
        )
    has_unknown = one["measures"].get("unknown") or other["measures"].get("unknown")
    has_sharp = one["sharp"] or other["sharp"]
    if differ_in("probability") and has_sharp and not has_unknown:
        return "for small counts, a density is not comparable with a probability. Give both errors for counts."
    return None


def _by_aic(runs: Sequence[Run], names: Sequence[str]) -> pd.DataFrame:
    """A row for each fit, in the order given, with its difference from the best and its Akaike weight."""
    summaries = pd.DataFrame([run.summary for run in runs])
    table = summaries[["log_likelihood", "n_estimated", "aic", "aicc"]].astype({"aicc": float})
    by = "aicc" if _has_small_sample(table) and table["aicc"].notna().any() else "aic"
    saturated = [name for name, aicc in zip(names, table["aicc"], strict=True) if np.isnan(aicc)]
    if saturated:
        text = f"{', '.join(saturated)} has nearly as many parameters as observations, so its rank means little."
        warn(Doubt("too-few-to-rank", f"{text} Add observations, or fit fewer parameters."))
    difference = (table[by] - table[by].min()).fillna(np.inf)
    support = np.exp(-difference / 2)
    return table.assign(difference=difference, weight=support / support.sum(), ranked_by=by)


def _has_small_sample(table: pd.DataFrame) -> bool:
    """Whether any fit has few observations for each parameter. AICc's correction shows how many it counted."""
    k = table["n_estimated"]
    correction = table["aicc"] - table["aic"]
    correction_at_limit = 2 * k * (k + 1) / (_SMALL_SAMPLE * k - k - 1)
    return not np.all(correction < correction_at_limit)


def _by_loo(runs: Sequence[Run], names: Sequence[str], leave_out: str | None) -> pd.DataFrame:
    """A row for each posterior, in the order given, from leaving out each observation or each group of them."""
    posteriors = [run.posterior() for run in runs]
    for name, posterior in zip(names, posteriors, strict=True):
        if _n_terms(posterior) < 2:
            raise CalibrationError(
                f"{name} has only a total log likelihood, so nothing can be left out. Give one for each observation."
            )
    if leave_out is not None:
        posteriors = _all_regrouped(runs, posteriors, leave_out)
    table = leave_one_out(posteriors)
    n_unreliable = table["unreliable"]
    if n_unreliable.any():
        worst = names[n_unreliable.idxmax()]
        text = (
            f"In {worst}, {n_unreliable.max()} of {_n_terms(posteriors[0])} observations or groups sway the"
            " posterior so much that LOO is unreliable for them (Pareto k above 0.7). Trust only a large difference."
            " If they are outliers, allow for them with Student's t, and sample again."
        )
        warn(Doubt("loo-unreliable", text))
    return table


def _n_terms(posterior: Any) -> int:
    return posterior.log_likelihood["observed"].shape[-1]


def _all_regrouped(runs: Sequence[Run], posteriors: Sequence[Any], column: str) -> list[Any]:
    """Each posterior with a term for each label in the `column`. All must have the same labels."""
    regrouped = []
    labels_by_run = []
    for run, posterior in zip(runs, posteriors, strict=True):
        with_label_terms, labels = _regrouped(run, posterior, column)
        regrouped.append(with_label_terms)
        labels_by_run.append(labels)
    if any(labels != labels_by_run[0] for labels in labels_by_run):
        raise CalibrationError(f"The runs have different groups in the column {column}. Give all the same.")
    return regrouped


def _regrouped(run: Run, posterior: Any, column: str) -> tuple[Any, list[str]]:
    """The posterior with one term of the log likelihood for each label in the `column`, and those labels.

    Parameters that belong to only one label are integrated out of its term, if the sampler kept what that takes.
    """
    label_of_row, labels = labels_in(run.tables["residuals"], column, "Leaving out")
    terms, term_of_row = terms_of(posterior)
    is_counted = term_of_row >= 0
    counted_labels = label_of_row[is_counted]
    labels_in_term = pd.Series(counted_labels).groupby(term_of_row[is_counted]).nunique()
    if labels_in_term.max() > 1:
        raise CalibrationError(f"Rows with different {column} share an error, so they cannot be left out apart.")

    totals = np.zeros((len(labels), *terms.shape[:2]))  # (label, chain, draw)
    _add_to_labels(totals, terms, term_of_row[is_counted], counted_labels)
    arrays = {}
    with suppress(CalibrationError):  # most runs keep none
        arrays = run.arrays()
    if "block_terms" in arrays and "block_of_row" in arrays:
        _add_to_labels(totals, arrays["block_terms"], arrays["block_of_row"][is_counted], counted_labels)

    used = np.unique(counted_labels)
    if len(used) < 2:
        raise CalibrationError(f"All the observations have one {column}, so none can be left out. Name another column.")
    label_terms = np.moveaxis(totals[used], 0, -1)
    return with_terms(posterior, label_terms), [labels[label] for label in used]


def _add_to_labels(totals: np.ndarray, terms: np.ndarray, term_of_row: np.ndarray, label_of_row: np.ndarray) -> None:
    """Adds each of `terms`, shaped (chain, draw, term), to the total of its rows' label, if they all have the same."""
    by_term = pd.Series(label_of_row).groupby(term_of_row).agg(["first", "nunique"])
    by_term = by_term.drop(-1, errors="ignore")  # rows that are in no term
    label_of_term = by_term["first"][by_term["nunique"] == 1]
    added = np.moveaxis(terms[..., label_of_term.index], -1, 0)
    np.add.at(totals, label_of_term.to_numpy(), added)

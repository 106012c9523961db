"""Models of the same data, ranked by AIC or by leave-one-out cross-validation (Vehtari et al. 2017)."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CalibrationError, Doubt, not_converged, warn
from ..problem.families import labels_in
from ..problem.likelihoods import Likelihood
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .arviz_io import leave_one_out, terms_of, with_terms
from .run import Run

_LOW_DENSITY = 0.2
_SMALL_SAMPLE = 40  # observations for each parameter
_NEEDS = {"aic": ("fit", "fits", "loo"), "loo": ("sample", "posteriors", "aic")}


def basis_of(likelihood: Likelihood, values: Values, prediction: Prediction) -> dict[str, Any]:
    """What a run records so that it is ranked only against its like."""
    columns = [
        pd.DataFrame({"observed": m.table["observed"], "measure": m.measure, "power": m.power, "share": m.share})
        for m in likelihood.models
    ]
    rows = pd.concat(columns).query("share > 0")
    rows["power"] *= likelihood.emphasis[rows.index]
    with np.errstate(all="ignore"):
        densities = likelihood.pointwise(values, prediction)[rows.index] / rows["share"]
    # Where a density is low, it is near enough the probability of a whole number.
    is_sharp = (rows["measure"] == "density") & (rows["observed"] % 1 == 0) & (densities > np.log(_LOW_DENSITY))
    weights = rows.query("power != 1")[["observed", "power"]].astype("<f4").sort_values(["observed", "power"])
    return likelihood.data_hashes() | {
        "measures": rows.groupby("measure")["share"].sum().round().to_dict(),
        "sharp": is_sharp.any(),
        "weights": hashlib.sha256(weights.to_numpy().tobytes()).hexdigest(),
    }


def natural_basis(runs: Sequence[Run]) -> str | None:
    return next((by for by, (command, *_) in _NEEDS.items() if all(run.command == command for run in runs)), None)


def ranked(runs: Sequence[Run], by: str, leave_out: str | None = None) -> pd.DataFrame:
    names = [str(run.path) if run.path else f"run {place}" for place, run in enumerate(runs, start=1)]
    _check(runs, names, by, leave_out)
    for (first, one), (second, other) in combinations(zip(names, runs, strict=True), 2):
        why = _unlike(one.summary["data"], other.summary["data"])
        if why:
            raise CalibrationError(f"{by.upper()} cannot rank {first} against {second}: {why}")
    table = _by_aic(runs, names) if by == "aic" else _by_loo(runs, names, leave_out)
    table.insert(0, "run", names)
    table.insert(1, "title", [run.record["title"] for run in runs])
    unsettled = [name for name, run in zip(names, runs, strict=True) if not run.converged]
    if unsettled:
        warn(not_converged(f"{', '.join(unsettled)}, so the ranking may be wrong. Repeat with a larger budget."))
    return table.sort_values("difference", kind="stable", ignore_index=True)


def _check(runs: Sequence[Run], names: Sequence[str], by: str, leave_out: str | None) -> None:
    command, kind, other = _NEEDS[by]
    for name, run in zip(names, runs, strict=True):
        if run.command != command:
            raise CalibrationError(
                f'{by.upper()} ranks {kind}, but {name} is a {run.command} run. Give {kind}, or try `by="{other}"`.'
            )
        if run.summary.get("exact"):
            raise CalibrationError(f"{name} meets each observation exactly, so it cannot be ranked. Add more data.")
        if "data" not in run.summary:
            raise CalibrationError(
                f"{name} has no likelihood to rank it by: its model is stochastic, or an earlier version made it."
                " In that case, run it again."
            )
        if by == "aic" and not run.summary["likelihood_maximised"]:
            raise CalibrationError(
                f"{name} went by the {run.summary['criterion']}, but AIC is of the greatest likelihood. Fit again with"
                ' `criterion="likelihood"`, or sample and rank with `by="loo"`.'
            )
        if by == "aic" and run.summary["aic"] is None:
            raise CalibrationError(f"{name} leaves some observations without a prediction, so it has no AIC. Refit it.")
        if run.summary["data"]["values"] != runs[0].summary["data"]["values"]:
            raise CalibrationError(
                f"{names[0]} and {name} were fitted to different data, so {by.upper()} cannot rank them. Give both the"
                " same observations, in the same units, and let both likelihoods count the same ones."
            )
        if by == "loo" and not leave_out and run.summary["data"]["groups"] != runs[0].summary["data"]["groups"]:
            raise CalibrationError(
                f"{names[0]} and {name} group or order the observations differently, so they would not leave the same"
                ' ones out. Name a column to leave out by, as with `leave_out="site"`, or rank fits with `by="aic"`.'
            )


def _unlike(one: Mapping[str, Any], other: Mapping[str, Any]) -> str | None:
    if one["weights"] and other["weights"] and one["weights"] != other["weights"]:
        return "their rows have different weights, which multiply the log likelihood. Give both the same."
    relative, probability, unknown = (
        [described["measures"].get(kind, 0) for described in (one, other)]
        for kind in ("relative", "probability", "unknown")
    )
    if relative[0] != relative[1]:
        return (
            "relative errors are not a probability density, and can beat the true model. Give both another kind, such"
            " as log-normal."
        )
    if probability[0] != probability[1] and not any(unknown) and (one["sharp"] or other["sharp"]):
        return "for small counts, a density is not comparable with a probability. Give both errors for counts."
    return None


def _by_aic(runs: Sequence[Run], names: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame([run.summary for run in runs])[["log_likelihood", "n_estimated", "aic", "aicc"]]
    table, count = table.astype({"aicc": float}), table["n_estimated"]
    is_small = not np.all(table["aicc"] - table["aic"] < 2 * count * (count + 1) / ((_SMALL_SAMPLE - 1) * count - 1))
    by = "aicc" if is_small and table["aicc"].notna().any() else "aic"
    full = [name for name, aicc in zip(names, table["aicc"], strict=True) if np.isnan(aicc)]
    if full:
        text = f"{', '.join(full)} has nearly as many parameters as observations, so its rank means little."
        warn(Doubt("too-few-to-rank", f"{text} Add observations, or fit fewer parameters."))
    difference = (table[by] - table[by].min()).fillna(np.inf)
    support = np.exp(-difference / 2)
    return table.assign(difference=difference, weight=support / support.sum(), ranked_by=by)


def _by_loo(runs: Sequence[Run], names: Sequence[str], leave_out: str | None) -> pd.DataFrame:
    posteriors = [run.posterior() for run in runs]
    for name, data in zip(names, posteriors, strict=True):
        if data.log_likelihood["observed"].shape[-1] < 2:
            raise CalibrationError(
                f"{name} has only a total log likelihood, so nothing can be left out. Give one for each observation."
            )
    if leave_out is not None:
        posteriors, labels = map(
            list, zip(*(_by_groups(*pair, leave_out) for pair in zip(runs, posteriors, strict=True)), strict=True)
        )
        if any(label != labels[0] for label in labels):
            raise CalibrationError(f"The runs have different groups in the column {leave_out}. Give all the same.")
    table = leave_one_out(posteriors)
    count = posteriors[0].log_likelihood["observed"].shape[-1]
    unreliable = table["unreliable"]
    if unreliable.any():
        text = (
            f"In {names[unreliable.idxmax()]}, {unreliable.max()} of {count} observations or groups sway the"
            " posterior so much that LOO is unreliable for them (Pareto k above 0.7). Trust only a large difference."
            " If they are outliers, allow for them with Student's t, and sample again."
        )
        warn(Doubt("loo-unreliable", text))
    return table


def _by_groups(run: Run, data: Any, column: str) -> tuple[Any, list[str]]:
    """With a log likelihood for each label, from which the parameters that are only its own are integrated out."""
    codes, labels = labels_in(run.tables["residuals"], column, "Leaving out")
    terms, term_of_row = terms_of(data)
    parts = [(terms, term_of_row)]
    counted = term_of_row >= 0
    if pd.Series(codes[counted]).groupby(term_of_row[counted]).nunique().max() > 1:
        raise CalibrationError(f"Rows with different {column} share an error, so they cannot be left out apart.")
    with suppress(CalibrationError, KeyError):
        parts.append((run.arrays()["block_terms"], run.arrays()["block_of_row"]))
    totals = np.zeros((len(labels), *terms.shape[:2]))
    for numbers, of_row in parts:
        owners = pd.Series(codes[counted]).groupby(of_row[counted]).agg(["first", "nunique"]).drop(-1, errors="ignore")
        owners = owners["first"][owners["nunique"] == 1]
        np.add.at(totals, owners.to_numpy(), np.moveaxis(numbers[..., owners.index], -1, 0))
    used = np.unique(codes[counted])
    if len(used) < 2:
        raise CalibrationError(f"All the observations have one {column}, so none can be left out. Name another column.")
    return with_terms(data, np.moveaxis(totals[used], 0, -1)), [labels[code] for code in used]

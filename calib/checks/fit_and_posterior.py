"""A posterior that excludes the fit that it started from."""

import numpy as np
import pandas as pd

from .verdicts import Check, some_of, verdict_of

_FAR = 3.5  # standard deviations
_NORMAL_QUANTILE = 1.96  # standard deviations from the median to an end of a 95% interval


def distance_checks(estimates: pd.DataFrame, posterior: pd.DataFrame, criterion: str) -> list[Check]:
    """One check of the parameters that the fit determined. Its value is the largest gap, in standard deviations.

    `criterion` is the one that uses all that the posterior does.
    """
    is_determined = estimates["no_interval"].isna() | estimates["on_bound"].ne("no")
    both = estimates.loc[is_determined, ["name", "value", "se"]].merge(posterior, on="name")
    if both.empty:
        return []
    gaps = _gaps(both)
    far = both.assign(gap=gaps)[gaps > _FAR].sort_values("gap", ascending=False)

    if far.empty:
        finding = "The posterior agrees with the fit that it started from."
    else:
        named = [
            f"{row['name']} (fitted {row['value']:.3g}, and now {row['q2.5']:.3g} to {row['q97.5']:.3g})"
            for row in far.to_dict("records")
        ]
        finding = f"The posterior excludes the fit that it started from, for {some_of(named, 3)}."
    advice = (
        f'Do not quote that fit. Fit again with `criterion="{criterion}"` and this run as the start. If it went without'
        " the priors, they may conflict with the data, which `diagnose` shows."
    )
    about = ", ".join(far["name"]) or "all parameters"
    return [Check("fit-and-posterior", about, gaps.max(), verdict_of(not far.empty), finding, advice, "consistency")]


@np.errstate(all="ignore")
def _gaps(both: pd.DataFrame) -> np.ndarray:
    """How many standard deviations each estimate lies from the posterior's median, on the scale that was searched."""
    is_log = both["log"]
    natural = both[["value", "median", "q2.5", "q97.5"]].to_numpy(float).T
    value, median, lower, upper = np.where(is_log, np.log(natural), natural)
    half_width = np.where(value < median, median - lower, upper - median)

    natural_per_scaled = np.where(is_log, natural[0], 1)
    standard_error = np.nan_to_num(both["se"].to_numpy(float) / natural_per_scaled)
    # A fit by the error is the less exact of the two, so a gap within its own standard error is to be expected.
    deviation = np.maximum(half_width / _NORMAL_QUANTILE, standard_error)
    return np.nan_to_num(np.abs(value - median) / deviation, posinf=1e9)

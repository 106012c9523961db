"""A posterior that excludes the fit that it started from."""

import numpy as np
import pandas as pd

from .verdicts import Check, some_of, verdict_of

_FAR = 3.5  # standard deviations


def distance_checks(estimates: pd.DataFrame, posterior: pd.DataFrame, criterion: str) -> list[Check]:
    """Of the parameters that the fit determined. The value is the largest gap, in standard deviations.

    `criterion` is the one that uses all that the posterior does.

    A fit by the error is the less exact of the two, so a gap within its own standard error is to be expected.
    """
    determined = estimates["no_interval"].isna() | estimates["on_bound"].ne("no")
    both = estimates.loc[determined, ["name", "value", "se"]].merge(posterior, on="name")
    if both.empty:
        return []
    natural = both[["value", "median", "q2.5", "q97.5"]].to_numpy(float).T
    with np.errstate(all="ignore"):
        value, median, low, high = np.where(both["log"], np.log(natural), natural)
        error = np.nan_to_num(both["se"].to_numpy(float) / np.where(both["log"], natural[0], 1))
        spread = np.maximum(np.where(value < median, median - low, high - median) / 1.96, error)
        gaps = np.nan_to_num(np.abs(value - median) / spread, posinf=1e9)
    far = both.assign(gap=gaps)[gaps > _FAR].sort_values("gap", ascending=False)
    finding = "The posterior agrees with the fit that it started from."
    if len(far):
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
    return [Check("fit-and-posterior", about, gaps.max(), verdict_of(len(far)), finding, advice, "consistency")]

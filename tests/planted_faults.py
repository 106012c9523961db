"""Synthetic data from right models, and from wrong ones, for tests and benchmarks of the checks."""

import numpy as np
import pandas as pd

from sandeel.calib import Likelihood, Parameter, Problem

ERRORS = ("normal", "log-normal", "relative", "known sd", "poisson", "negative-binomial", "student", "own")
# Each with the codes of the doubts that would name it.
FAULTS = {
    "bound": {"bounds"},
    "one-sided": {"one-sided"},
    "time": {"pattern"},
    "covariate": {"pattern"},
    "group": {"pattern"},
    "runs": {"pattern"},
    "outliers": {"outliers"},
    "scatter": {"scatter"},
    "unequal": {"unequal-scatter"},
    "naive": {"naive"},
}
NEW_DOUBTS = {code for codes in FAULTS.values() for code in codes} | {"fit-and-posterior"}


def errors_for(fault):
    """The kinds of errors under which it is a fault."""
    if fault == "scatter":
        return ("known sd", "poisson")
    if fault == "unequal":  # the residuals of a likelihood of one's own are too rough for that test
        return tuple(name for name in ERRORS if name != "own")
    # Student's t and a negative binomial allow for outliers.
    return tuple(name for name in ERRORS if fault != "outliers" or name not in ("student", "negative-binomial"))


def own_density(observed, predicted, p):
    """Gamma, with a coefficient of variation of 0.1."""
    return -100 * (observed / predicted + np.log(predicted))


def saturating(rng, errors, fault=None, count=None):
    """A curve of two parameters, with five columns that the model does not use. Effects are in units of the noise."""
    count = count or int(rng.choice([40, 60, 120]))
    table = pd.DataFrame(
        {
            "x": rng.uniform(0.5, 10, count),
            "year": rng.integers(2001, 2013, count),
            "site": rng.choice(list("abcd"), count),
            "depth": rng.lognormal(3, 0.5, count),
            "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(700)[:count], unit="D"),
            "sex": rng.choice(["f", "m"], count),
        }
    )
    x, top = table["x"].to_numpy(), 100.0
    mean = top * x / (x + 3)
    noise = {"normal": 4, "known sd": 4, "student": 4, "poisson": np.sqrt(mean)}.get(errors, 0.1 * mean)
    noise = np.sqrt(mean + 0.02 * mean**2) if errors == "negative-binomial" else noise + 0 * mean
    effect = np.zeros(count)
    if fault in ("time", "covariate"):
        column = table["year" if fault == "time" else "depth"]
        effect = ((column - column.mean()) / column.std()).to_numpy()
    elif fault == "group":
        effect = table["site"].map({"a": -1.4, "b": 0, "c": 0, "d": 1.4}).to_numpy()
    elif fault == "runs":
        effect = 2 * np.sin((table["date"] - table["date"].min()).dt.days.to_numpy() / 22)
    elif fault == "scatter":
        effect = rng.normal(0, 1.5, count)
    elif fault == "unequal":  # three times as wide in one sex
        effect = rng.normal(0, 8**0.5, count) * (table["sex"] == "f").to_numpy()
    elif fault == "one-sided":
        table["quantity"], effect = np.where(np.arange(count) % 3, "main", "other"), 2.0 * (np.arange(count) % 3 == 0)
    true = np.maximum(mean + noise * effect, 0.2 * mean)
    observed = {
        "log-normal": lambda: true * rng.lognormal(0, 0.1, count),
        "poisson": lambda: rng.poisson(true),
        "negative-binomial": lambda: rng.poisson(true * rng.gamma(50, 0.02, count)),
        "student": lambda: true + noise * rng.standard_t(4, count) / np.sqrt(2),
        "own": lambda: true * rng.gamma(100, 0.01, count),
    }.get(errors, lambda: rng.normal(true, noise))()
    if fault == "outliers":
        observed[: rng.integers(1, 4)] *= 3
    table["observed"] = observed
    likelihood = {
        "relative": lambda: None,
        "known sd": lambda: Likelihood(table, sd=noise),
        "student": lambda: Likelihood(table, errors="normal", student_df=4),
        "own": lambda: own_density,
    }.get(errors, lambda: errors)()
    free = [Parameter("top", 50, 1, 85 if fault == "bound" else 1000), Parameter("half", 1, 0.01, 100, log=True)]
    if fault == "naive":  # the curve runs the wrong way
        return Problem(free[:1], table, lambda p: p["top"] * 3 / (x + 3), likelihood=likelihood)
    return Problem(free, table, lambda p: p["top"] * x / (x + p["half"]), likelihood=likelihood)

"""Problems whose posteriors are known in closed form."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sandeel.calib import Likelihood, Objective, Parameter, Prior, Problem


class Case(NamedTuple):
    problem: Problem
    marginals: dict
    correlation: np.ndarray | None = None


def measured(parameters, observed, predict, spread=None, **likelihood):
    """Absolute errors, with a known spread unless it is None."""
    table = pd.DataFrame({"quantity": "y", "observed": observed, "scale": 1.0})
    objective, known = Objective(table), [] if spread is None else [Parameter("spread[y]", spread)]
    return Problem(
        parameters, table, predict, objective=objective, likelihood=Likelihood(table, objective, known, **likelihood)
    )


def correlated_normal():
    """A linear model with normal priors, in units from 0.01 to 100."""
    scales, observed = np.geomspace(0.01, 100, 5), np.array([1.5, -1.0, 0.5, 1.0, -0.5])
    design = np.eye(5) * 0.5
    design[:3] = [[1, 1, 0, 0, 0], [0, 0, 1, -1, 0], [0, 0.6, 0, 0, 1]]
    covariance = np.linalg.inv(np.eye(5) + design.T @ design / 0.7**2)
    mean, sd = covariance @ design.T @ observed / 0.7**2, np.sqrt(np.diag(covariance))
    names = list("abcde")
    parameters = [
        Parameter(n, 0, -7 * s, 7 * s, prior=Prior("normal", mean=0, sd=s)) for n, s in zip(names, scales, strict=True)
    ]
    problem = measured(parameters, observed, lambda p: design @ ([p[name] for name in names] / scales), 0.7)
    marginals = {name: stats.norm(mean[i] * scales[i], sd[i] * scales[i]) for i, name in enumerate(names)}
    return Case(problem, marginals, covariance / np.outer(sd, sd))


def bounded_on_a_log_scale(prior="uniform"):
    """A flat prior on a log axis needs its Jacobian, and the upper bound cuts the posterior."""
    problem = measured([Parameter("x", 1, 0.01, 3, log=True, prior=Prior(prior))], [2.0], lambda p: [p["x"]], 1.0)
    return Case(problem, {"x": stats.truncnorm(0.01 - 2, 3 - 2, loc=2)})


def unknown_spread():
    """With flat priors on the mean and on the log of the spread, the mean's posterior is Student's t."""
    observed = np.array([-0.9, 0.1, 0.6, 1.4])
    problem = measured([Parameter("mean", 0, -8, 8)], observed, lambda p: np.full(4, p["mean"]))
    return Case(problem, {"mean": stats.t(3, observed.mean(), stats.sem(observed))})


def priors_alone():
    parameters = [
        Parameter("beta", 0.5, 0, 1, prior=Prior("beta", a=2, b=5)),
        Parameter("lognormal", 1, 0.001, 1000, log=True, prior=Prior("log-normal", median=2, sd_log=0.5)),
        Parameter("loguniform", 2, 1, 10, prior=Prior("log-uniform")),
        Parameter("default", 2, 1, 100, log=True),
        Parameter("cut", 1, 0, 9, prior=Prior("normal", mean=0, sd=1)),
    ]
    laws = (
        stats.beta(2, 5),
        stats.lognorm(0.5, scale=2),
        stats.loguniform(1, 10),
        stats.loguniform(1, 100),
        stats.halfnorm(),
    )
    return Case(
        measured(parameters, [1.0], lambda p: [1.0], 1.0),
        {p.name: law for p, law in zip(parameters, laws, strict=True)},
    )


def noisy_mean(count=1):
    """`count` observations of x, each with a variance of `count`."""
    parameter = Parameter("x", 0, -9, 9, prior=Prior("normal", mean=0, sd=1))
    observed = np.linspace(0.5, 1.5, count + 2)[1:-1]
    problem = Problem([parameter], observed, lambda p, rng: rng.normal(p["x"], count**0.5, count), stochastic=True)
    return Case(problem, {"x": stats.norm(0.5, 0.5**0.5)}, np.ones((1, 1)))


def width_error(case, run):
    draws = run.tables["draws"]
    return max(
        abs(stats.iqr(draws[name]) / np.diff(law.ppf([0.25, 0.75]))[0] - 1) for name, law in case.marginals.items()
    )

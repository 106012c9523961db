"""Synthetic data in groups, and the exact answers of linear mixed models."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from sandeel.calib import Parameter, Problem


def tanks(n_groups=6, n_rows=5, between=2.0, within=1.0, seed=0):
    rng, tank = np.random.default_rng(seed), np.repeat(np.arange(n_groups), n_rows)
    observed = 10 + rng.normal(0, between, n_groups)[tank] + rng.normal(0, within, len(tank))
    return pd.DataFrame({"tank": tank, "day": np.tile(np.arange(n_rows), n_groups), "observed": observed})


def level(p):
    return p["level"]


def one_way(table, *more, predict=level, likelihood="normal", **keywords):
    keywords = {"by": "tank", "random": True} | keywords
    return Problem([Parameter("level", 5, -40, 60, **keywords), *more], table, predict, likelihood=likelihood)


def tagged_fish(n_fish, n_ages=8, sd=0.2, seed=0):
    """Von Bertalanffy curves whose rates are log-normal about 0.5."""
    rng, fish = np.random.default_rng(seed), np.repeat(np.arange(n_fish), n_ages)
    age, rates = np.tile(np.linspace(0.5, 6, n_ages), n_fish), 0.5 * np.exp(rng.normal(0, sd, n_fish))
    lengths = 20 * -np.expm1(-rates[fish] * (age + 0.3)) * np.exp(rng.normal(0, 0.04, len(age)))
    parameters = [
        Parameter("rate", 0.3, 0.01, 2, log=True, by="fish", random=True),
        Parameter("asymptote", 15, 5, 50),
        Parameter("origin", 0, -2, 0.4),
    ]
    table = pd.DataFrame({"fish": fish, "age": age, "observed": lengths})
    return Problem(
        parameters,
        table,
        lambda p: p["asymptote"] * -np.expm1(-p["rate"] * (age - p["origin"])),
        likelihood="log-normal",
    )


def same(column):
    return 1.0 * np.equal.outer(column.to_numpy(), column.to_numpy())


def greatest_likelihood(observed, design, covariance, start):
    """Of a normal with the mean design × beta. Gives it with beta, beta's errors and the covariance's arguments."""

    def at(logs):
        matrix = covariance(*np.exp(logs))
        information = design.T @ np.linalg.solve(matrix, design)
        beta = np.linalg.solve(information, design.T @ np.linalg.solve(matrix, observed))
        total = multivariate_normal(design @ beta, matrix).logpdf(observed)
        return total, beta, np.sqrt(np.diag(np.linalg.inv(information))), np.exp(logs)

    return at(minimize(lambda logs: -at(logs)[0], np.log(start), method="Nelder-Mead", options={"xatol": 1e-7}).x)

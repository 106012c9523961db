"""Lynx and hare, and the T-cell model, as a user of `ode_problem` would write them. Their data are shared."""

import numpy as np
import pandas as pd

from sandeel.calib import Likelihood, Parameter, Prior
from sandeel.experiments import ode_problem


def lynx_hare(folder):
    """With the priors of posteriordb."""
    pelts = pd.read_csv(folder / "lynx_hare.csv").melt("year", var_name="quantity", value_name="observed")
    free = [Parameter(name, 1, 0, 4, prior=Prior("normal", mean=1, sd=0.5)) for name in ("alpha", "gamma")]
    free += [Parameter(name, 0.05, 0, 0.3, prior=Prior("normal", mean=0.05, sd=0.05)) for name in ("beta", "delta")]
    first = Prior("log-normal", median=10, sd_log=1)
    free += [Parameter(name, 10, 0.1, 1000, log=True, prior=first) for name in ("hare_0", "lynx_0")]
    scatter = Prior("log-normal", median=np.exp(-1), sd_log=1)
    spreads = [Parameter(f"spread[{name}]", 0.4, 0.003, 40, log=True, prior=scatter) for name in ("hare", "lynx")]

    def rates(t, y, p, d):
        return y["hare"] * (p["alpha"] - p["beta"] * y["lynx"]), y["lynx"] * (p["delta"] * y["hare"] - p["gamma"])

    errors = Likelihood(pelts, spreads=spreads, errors="log-normal")
    return ode_problem(free, pelts, ["hare", "lynx"], rates, lambda p: (p["hare_0"], p["lynx_0"]), likelihood=errors)


def _t_cell_rates(t, y, p, d):
    naive = y["Naive"]
    early = y["EarlyEffector"]
    late = y["LateEffector"]
    pathogen = y["Pathogen"]
    activated = p["delta_NE"] * naive * pathogen
    return (
        -p["mu_N"] * naive - activated,
        activated + early * (p["rho_E"] * pathogen - p["mu_EE"] * early - p["delta_EL"]),
        p["delta_EL"] * early - late * (p["mu_LL"] * late + p["mu_LE"] * early + p["delta_LM"]),
        p["delta_LM"] * late,
        pathogen * (p["rho_P"] * pathogen - p["mu_PE"] * early - p["mu_PL"] * late - p["mu_P"]),
    )


def t_cells(folder, **settings):
    """Crauste et al. (2017)."""
    counts = pd.read_csv(folder / "t_cells.csv")
    ranges = pd.read_csv(folder / "t_cells_parameters.csv").itertuples()
    free = [Parameter(row.name, (row.lower * row.upper) ** 0.5, row.lower, row.upper, log=True) for row in ranges]
    states = ["Naive", "EarlyEffector", "LateEffector", "Memory", "Pathogen"]
    return ode_problem(free, counts, states, _t_cell_rates, lambda p: (8090, 0, 0, 0, 1), **settings)

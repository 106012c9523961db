"""The Ricker relation, fitted to a user's table by regressing ln(recruits/SSB) on SSB and temperature."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import Column, Findings, InputError, Layout, read_table
from ....observations.surveys.seasons import YEAR
from ..study import MackerelStudy

_COLUMNS = (
    YEAR,
    Column("ssb_t", aliases=("ssb_spawning_t",), above=0),
    Column("recruits_thousands", aliases=("recruits_age0_thousands",), above=0),
    Column("sst_c", optional=True, at_least=-3, at_most=40),
)


class RickerFit:
    """The table is of the whole stock, like the assessment. Without a temperature column, ricker_c is 0."""

    def __init__(self, study: MackerelStudy, table: Path) -> None:
        from statsmodels.regression.linear_model import OLS

        findings = Findings()
        rows = read_table(table, _COLUMNS, Layout(skip_incomplete=True), findings)
        ssb_mt, warm = study.settings.stock_share * rows["ssb_t"] / 1e6, "sst_c" in rows
        design = np.column_stack([np.ones(len(rows)), -ssb_mt, *([rows["sst_c"]] if warm else [])])
        if len(rows) < design.shape[1] + 2 or np.linalg.matrix_rank(design) < design.shape[1]:
            raise InputError(
                f"{table.name}: too few years, or a column that never changes. Add years, or remove sst_c."
            )
        fitted = OLS(np.log(rows["recruits_thousands"] / rows["ssb_t"]).to_numpy(), design).fit()
        ends = np.column_stack([fitted.params, fitted.conf_int()])
        names = pd.Index(["ricker_a", "ricker_b", "ricker_c"], name="name")
        coefficients = pd.DataFrame(
            [np.exp(ends[0]), ends[1] / 1e6, ends[2] if warm else [0, 0, 0]], names, ["value", "q2.5", "q97.5"]
        )
        recruits = {
            "ssb_t": rows["ssb_t"],
            "observed": rows["recruits_thousands"],
            "fitted": rows["ssb_t"] * np.exp(fitted.fittedvalues),
        }
        self._tables = {"ricker": coefficients, "ricker_years": pd.DataFrame(recruits).set_index(rows["year"])}
        self.notes = findings.notes

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        return self._tables

"""The Ricker relation, fitted by regressing ln(recruits/SSB) on SSB and temperature, and its simpler rivals."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import Column, Findings, InputError, Layout, read_table
from ....observations.reading.pooling import Distinct
from ....observations.reading.rows import refuse_repeats
from ....observations.reading.units import CELSIUS, THOUSANDS, TONNES
from ....observations.surveys.seasons import YEAR
from ..study import MackerelStudy

_COLUMNS = (
    YEAR,
    Column("ssb_t", units=TONNES, aliases=("ssb_spawning",), above=0),
    Column("recruits_thousands", units=THOUSANDS, aliases=("recruits_age0",), above=0),
    Column("sst_c", units=CELSIUS, optional=True, at_least=-3, at_most=40),
)
_MODELS = {"SSB": ["ssb_t"], "SST": ["sst_c"], "SSB and SST": ["ssb_t", "sst_c"]}
_FEWEST_YEARS = 5


def _from_a_table(source: Path, findings: Findings) -> pd.DataFrame:
    measured = [column.name for column in _COLUMNS if column.name != "year"]
    distinct = Distinct(measured=measured, repeats="refused", has_settings=False)
    table = read_table(source, _COLUMNS, Layout(skip_incomplete=True), findings, distinct)
    refuse_repeats(table, ["year"], "year")
    return table.sort_values("year")


def _from_the_study(study: MackerelStudy) -> pd.DataFrame:
    """With March and April's temperature over the spawning boxes, in the years that the forcing really has."""
    rows = study.assessment.whole_stock.query("recruits_thousands > 0")
    environment = study.environment
    years = environment.spans.get("temperature")
    if not years:
        return rows
    boxed = environment.forcing.temp_c[:, :, environment.sea.world.cells["in_spawning_boxes"]].mean(axis=2)
    month = np.arange(boxed.shape[1]) * 12 / boxed.shape[1]
    spring = boxed[:, (month >= 1.95) & (month < 3.9)].mean(axis=1)[environment.forcing_years(np.array(years))]
    return rows.join(pd.Series(spring, years, float, "sst_c"), on="year")


def regressions(rows: pd.DataFrame, stock_share: float) -> pd.DataFrame:
    """The slope is per tonne of the modelled share. AIC counts the variance, as R's does."""
    from statsmodels.regression.linear_model import OLS

    warm = rows.reindex(columns=[*rows.columns.drop("sst_c", errors="ignore"), "sst_c"]).dropna()
    found = {}
    chosen = [("SSB", rows)] * (len(warm) < len(rows)) + [
        (name, warm) for name in _MODELS if len(warm) >= _FEWEST_YEARS
    ]
    for name, of_period in chosen:
        # In millions of tonnes, or the design would be badly scaled.
        design = (
            of_period[_MODELS[name]].div(pd.Series({"ssb_t": 1e6, "sst_c": 1})[_MODELS[name]]).assign(intercept=1.0)
        )
        fitted = OLS(np.log(of_period["recruits_thousands"] / of_period["ssb_t"]), design).fit()
        found[name, of_period["year"].min(), of_period["year"].max()] = {
            "intercept": fitted.params["intercept"],
            "slope_ssb_t": fitted.params.get("ssb_t", np.nan) / 1e6 / stock_share,
            "slope_sst_c": fitted.params.get("sst_c", np.nan),
            "r_squared": fitted.rsquared,
            "p_value": float(fitted.f_pvalue),
            "aic": fitted.aic + 2,
        }
    return pd.DataFrame.from_dict(found, orient="index").rename_axis(["model", "first_year", "last_year"])


class RickerFit:
    """Of the whole stock: a `table`, or else the study's own assessment. Without temperatures, ricker_c is 0."""

    def __init__(
        self, study: MackerelStudy, table: Path | None = None, first_year: int = 0, last_year: int = 9999
    ) -> None:
        from statsmodels.regression.linear_model import OLS

        findings = Findings()
        every = _from_a_table(table, findings) if table else _from_the_study(study)
        every = every[every["year"].between(first_year, last_year)]
        rows = (
            every.dropna()
            if table or len(every.dropna()) >= _FEWEST_YEARS
            else every.drop(columns="sst_c", errors="ignore")
        )
        ssb_mt = study.settings.stock_share * rows["ssb_t"] / 1e6
        warm = "sst_c" in rows
        design = np.column_stack([np.ones(len(rows)), -ssb_mt, *([rows["sst_c"]] if warm else [])])
        if len(rows) < design.shape[1] + 2 or np.linalg.matrix_rank(design) < design.shape[1]:
            raise InputError(
                f"{table.name if table else 'The assessment'}: too few years, or a column that never changes. Add"
                " years, or remove sst_c."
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
        self._tables = {
            "recruitment_models": regressions(every, study.settings.stock_share),
            "ricker": coefficients,
            "ricker_years": pd.DataFrame(recruits).set_index(rows["year"]),
        }
        self.notes = findings.notes
        study.warnings += findings.warnings
        self.description = (
            "We fitted the Ricker relation by regressing ln(recruits / spawning biomass) on spawning biomass"
            f"{' and sea temperature' * warm}, over {len(rows)} years from {rows['year'].min()} to {rows['year'].max()}"
            f" of {table.name if table else 'the assessment'}. Intervals are those of ordinary least squares."
        )

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        return self._tables

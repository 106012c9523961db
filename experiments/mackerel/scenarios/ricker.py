"""The Ricker relation between recruits and spawning biomass (SSB), and its simpler rivals.

With recruits R in thousands, the spawning biomass S in tonnes, and the sea surface temperature (SST) T at spawning:

    R = a·S·exp(-b·S + c·T),   so that   ln(R/S) = ln(a) - b·S + c·T

which ordinary least squares can fit. b is per tonne of the modelled share of the stock.
"""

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
from ..inputs.assessment import TONNES_PER_MEGATONNE
from ..inputs.environment import Environment
from ..study import MackerelStudy

_COLUMNS = (
    YEAR,
    Column("ssb_t", units=TONNES, aliases=("ssb_spawning",), above=0),
    Column("recruits_thousands", units=THOUSANDS, aliases=("recruits_age0",), above=0),
    Column("sst_c", units=CELSIUS, optional=True, at_least=-3, at_most=40),
)
_PREDICTORS = {"SSB": ["ssb_t"], "SST": ["sst_c"], "SSB and SST": ["ssb_t", "sst_c"]}
# Biomass enters a regression in millions of tonnes, or the design matrix would be badly scaled.
_DIVISORS = {"ssb_t": TONNES_PER_MEGATONNE, "sst_c": 1.0}
_FEWEST_YEARS_WITH_TEMPERATURE = 5
# March and April, in months since New Year. A month or a step belongs if it starts between these.
_SPRING_START = 1.95
_SPRING_END = 3.9


class RickerFit:
    """Fits the Ricker relation to the whole stock: a `table`, or else the study's own assessment.

    Without temperatures, ricker_c is 0.
    """

    def __init__(
        self, study: MackerelStudy, table: Path | None = None, first_year: int = 0, last_year: int = 9999
    ) -> None:
        findings = Findings()
        all_rows = _from_a_table(table, findings) if table else _from_the_study(study)
        all_rows = all_rows[all_rows["year"].between(first_year, last_year)]
        rows = all_rows.dropna()
        if not table and len(rows) < _FEWEST_YEARS_WITH_TEMPERATURE:
            rows = all_rows.drop(columns="sst_c", errors="ignore")

        stock_share = study.settings.stock_share
        coefficients, fitted_years = _fit_ricker(rows, stock_share, table.name if table else "The assessment")
        self._tables = {
            "recruitment_models": regressions(all_rows, stock_share),
            "ricker": coefficients,
            "ricker_years": fitted_years,
        }
        self.notes = findings.notes
        study.warnings += findings.warnings

        predictors = "spawning biomass and sea temperature" if "sst_c" in rows else "spawning biomass"
        source = table.name if table else "the assessment"
        self.description = (
            f"We fitted the Ricker relation by regressing ln(recruits / spawning biomass) on {predictors}, over"
            f" {len(rows)} years from {rows['year'].min()} to {rows['year'].max()} of {source}. Intervals are those of"
            " ordinary least squares."
        )

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        return self._tables


def _from_a_table(source: Path, findings: Findings) -> pd.DataFrame:
    """The complete rows of a user's table of recruits, in order of year."""
    measured = [column.name for column in _COLUMNS if column.name != "year"]
    distinct = Distinct(measured=measured, repeats="refused", has_settings=False)
    table = read_table(source, _COLUMNS, Layout(skip_incomplete=True), findings, distinct)
    refuse_repeats(table, ["year"], "year")
    return table.sort_values("year")


def _from_the_study(study: MackerelStudy) -> pd.DataFrame:
    """The assessment's biomass and recruits, with the temperature at spawning in the years that the forcing has."""
    rows = study.assessment.whole_stock.query("recruits_thousands > 0")
    years = study.environment.spans.get("temperature")
    if not years:
        return rows
    return rows.join(_spawning_temperature(study.environment, years), on="year")


def _spawning_temperature(environment: Environment, years: range) -> pd.Series:
    """For each of these years, the mean temperature of the spawning boxes in March and April."""
    is_in_boxes = environment.sea.world.cells["in_spawning_boxes"]
    by_year_and_period = environment.forcing.temp_c[:, :, is_in_boxes].mean(axis=2)
    n_periods = by_year_and_period.shape[1]
    starts = np.arange(n_periods) * 12 / n_periods
    is_spring = (starts >= _SPRING_START) & (starts < _SPRING_END)
    by_year = by_year_and_period[:, is_spring].mean(axis=1)
    positions = environment.forcing_years(np.array(years))
    return pd.Series(by_year[positions], index=years, dtype=float, name="sst_c")


def _log_recruits_per_tonne(rows: pd.DataFrame) -> pd.Series:
    return np.log(rows["recruits_thousands"] / rows["ssb_t"])


def _fit_ricker(rows: pd.DataFrame, stock_share: float, source: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a, b and c with their 95% intervals, and each year's observed and fitted recruits."""
    from statsmodels.regression.linear_model import OLS

    has_temperature = "sst_c" in rows
    ssb_mt = stock_share * rows["ssb_t"] / TONNES_PER_MEGATONNE
    columns = [np.ones(len(rows)), -ssb_mt]
    if has_temperature:
        columns.append(rows["sst_c"])
    design = np.column_stack(columns)
    if len(rows) < len(columns) + 2 or np.linalg.matrix_rank(design) < len(columns):
        raise InputError(f"{source}: too few years, or a column that never changes. Add years, or remove sst_c.")
    fitted = OLS(_log_recruits_per_tonne(rows).to_numpy(), design).fit()

    # A row for each term, with its estimate and the two ends of its interval.
    terms = np.column_stack([fitted.params, fitted.conf_int()])
    a = np.exp(terms[0])
    b = terms[1] / TONNES_PER_MEGATONNE
    c = terms[2] if has_temperature else np.zeros(3)
    names = pd.Index(["ricker_a", "ricker_b", "ricker_c"], name="name")
    coefficients = pd.DataFrame([a, b, c], names, ["value", "q2.5", "q97.5"])
    recruits = {
        "ssb_t": rows["ssb_t"],
        "observed": rows["recruits_thousands"],
        "fitted": rows["ssb_t"] * np.exp(fitted.fittedvalues),
    }
    return coefficients, pd.DataFrame(recruits).set_index(rows["year"])


def regressions(rows: pd.DataFrame, stock_share: float) -> pd.DataFrame:
    """Regressions of ln(R/S) on SSB, on SST and on both, over the years that have a temperature.

    If any year has none, or too few have one, there is also one on SSB over all the years.
    """
    with_temperature = rows.dropna() if "sst_c" in rows else rows[:0]
    models = []
    if len(with_temperature) < max(len(rows), _FEWEST_YEARS_WITH_TEMPERATURE):
        models.append(("SSB", rows))
    if len(with_temperature) >= _FEWEST_YEARS_WITH_TEMPERATURE:
        models += [(name, with_temperature) for name in _PREDICTORS]

    results = {}
    for name, of_period in models:
        years = of_period["year"]
        results[name, years.min(), years.max()] = _regression(of_period, _PREDICTORS[name], stock_share)
    return pd.DataFrame.from_dict(results, orient="index").rename_axis(["model", "first_year", "last_year"])


def _regression(rows: pd.DataFrame, predictors: list[str], stock_share: float) -> dict[str, float]:
    """The coefficients and scores of one regression. The slope on SSB is per tonne of the modelled share."""
    from statsmodels.regression.linear_model import OLS

    scaled = rows[predictors] / [_DIVISORS[name] for name in predictors]
    fitted = OLS(_log_recruits_per_tonne(rows), scaled.assign(intercept=1.0)).fit()
    return {
        "intercept": fitted.params["intercept"],
        "slope_ssb_t": fitted.params.get("ssb_t", np.nan) / TONNES_PER_MEGATONNE / stock_share,
        "slope_sst_c": fitted.params.get("sst_c", np.nan),
        "r_squared": fitted.rsquared,
        "p_value": float(fitted.f_pvalue),
        "aic": fitted.aic + 2,  # the variance counts as a parameter, as in R
    }

"""Yearly estimates against a user's covariates, and gaps in an index filled from them."""

import re
import warnings
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import check_choice
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...observations import InputError
from .study import GrowthStudy

ESTIMATES = ("asymptote_mm", "growth_rate", "settlement_day", "start_day", "end_day", "window_days")
FEWEST_YEARS = 4


class Line(NamedTuple):
    slope: float = np.nan
    intercept: float = np.nan
    r_squared: float = np.nan
    p_value: float = np.nan
    slope_se: float = np.nan


def regress(response: pd.Series, covariate: pd.Series) -> Line:
    """Over the years that have both; all NaN if they are too few or either is constant."""
    from scipy.stats import linregress

    y = response.to_numpy()
    x = covariate.reindex(response.index).to_numpy()
    both = np.isfinite(x + y)
    if both.sum() < FEWEST_YEARS or np.ptp(x[both]) == 0 or np.ptp(y[both]) == 0:
        return Line()
    slope, intercept, r, p_value, slope_se = linregress(x[both], y[both])
    return Line(slope, intercept, r**2, p_value, slope_se)


def _covariates(study: GrowthStudy) -> pd.DataFrame:
    if study.covariates is None or study.covariates.columns.empty:
        raise InputError(
            "This experiment needs covariates.csv: a year column, and a column of numbers for each covariate."
        )
    return study.covariates


class Covariates:
    """Each yearly estimate on each covariate alone."""

    description = (
        "We regressed each yearly estimate on each covariate alone, by ordinary least squares, over the years that"
        " had both. The p-values are not corrected for the number of regressions."
    )

    def __init__(self, study: GrowthStudy) -> None:
        self._seasons = study.seasons
        self._covariates = _covariates(study)
        if len(self._covariates.index.intersection(study.seasons.curves.years)) < FEWEST_YEARS:
            raise InputError(f"The covariates and the lengths share fewer than {FEWEST_YEARS} years. Add years.")

    def __call__(self, values: Values) -> Tables:
        yearly = self._seasons.yearly(values)
        pairs = list(product(ESTIMATES, self._covariates))
        lines = [regress(yearly[estimate], self._covariates[covariate]) for estimate, covariate in pairs]
        return {"regressions": pd.DataFrame(lines, pd.MultiIndex.from_tuples(pairs, names=["estimate", "covariate"]))}


def _terms(response: pd.Series, design: pd.DataFrame) -> pd.DataFrame:
    """Least squares; all NaN if the response is constant or the predictors cannot be told apart."""
    from statsmodels.regression.linear_model import OLS

    scaled = design / design.abs().max().replace(0, 1)  # so that the rank does not depend on units
    if response.nunique() == 1 or np.linalg.matrix_rank(scaled, tol=1e-9) < len(design.columns):
        return pd.DataFrame(np.nan, design.columns, ["coefficient", "se", "p_value", "r_squared"])
    fitted = OLS(response, design).fit()
    return pd.DataFrame(
        {"coefficient": fitted.params, "se": fitted.bse, "p_value": fitted.pvalues, "r_squared": fitted.rsquared}
    )


class Interactions:
    """Regressions on two predictors and their product, each centred. By default the paper's two."""

    def __init__(
        self, study: GrowthStudy, response: str | None = None, first: str | None = None, second: str | None = None
    ) -> None:
        self._seasons = study.seasons
        self._covariates = pd.DataFrame() if study.covariates is None else study.covariates
        self._models = [("window_days", "growth_rate", "settlement_day")]
        self.notes = list[str]()
        if response or first or second:
            if not (response and first and second):
                raise InputError("Give all of the settings response, first and second, or none of them.")
            for name in (response, first, second):
                check_choice("estimate or covariate", name, [*ESTIMATES, *self._covariates])
            self._models = [(response, first, second)]
            return
        found = [
            next((name for name in self._covariates if word in name.casefold()), None) for word in ("temp", "mismatch")
        ]
        if found[0] and found[1]:
            self._models.insert(0, ("growth_rate", found[0], found[1]))
        else:
            self.notes.append("Growth rate is not regressed, since covariates.csv has no temperature and mismatch.")

    @property
    def description(self) -> str:
        each = ", and ".join(f"{response} on {first} and {second}" for response, first, second in self._models)
        return (
            f"We regressed {each}, by ordinary least squares over years. The two predictors were centred, and their"
            " product was a third."
        )

    def __call__(self, values: Values) -> Tables:
        yearly = self._seasons.yearly(values)
        terms = {}
        points = {}
        yearly = yearly.join(self._covariates.drop(columns=list(yearly), errors="ignore"))
        for response, first, second in self._models:
            rows = yearly[[response, first, second]].set_axis(["response", "first", "second"], axis=1)
            known = rows.dropna()
            x, z = (known[key] - known[key].mean() for key in ("first", "second"))
            design = pd.DataFrame({"intercept": 1.0, first: x, second: z, f"{first} × {second}": x * z})
            if len(known) < len(design.columns) + 1:
                raise InputError(f"{response} on {first} and {second} needs 5 years that have all three. Add years.")
            model = f"{response} on {first} and {second}"
            of_model = _terms(known["response"], design)
            terms[model] = of_model.rename_axis("term")
            points[model] = rows.assign(fitted=design @ of_model["coefficient"])
        return {
            "interactions": pd.concat(terms, names=["model"]),
            "interaction_years": pd.concat(points, names=["model"]),
        }


class FilledIndex:
    """Each gap in one column gets the R²-weighted mean of its regressions on the other columns known that year.

    `year_before` names a column whose value a year earlier is a predictor too, as age 0 is for age 1.
    """

    def __init__(
        self,
        study: GrowthStudy,
        column: str = "abundance_index",
        year_before: str | None = None,
        model: Literal["both", "log-log", "glm"] = "both",
    ) -> None:
        table = _covariates(study)
        younger = re.sub(r"(?i)(age.?)1(?!\d)", r"\g<1>0", column)
        year_before = year_before or (younger if younger != column and younger in table else None)
        for name in filter(None, (column, year_before)):
            check_choice("column of covariates", name, table.columns)
        index = table[column]
        others = table.drop(columns=column)
        if (index < 0).any():
            raise InputError(f"{column} has values below 0, so it is no index of abundance. Choose another column.")
        if year_before:
            others[f"{year_before}, year before"] = table[year_before].reindex(table.index - 1).to_numpy()
        fits = {
            (name, kind): fit
            for name in others
            for kind in (("log-log", "glm") if model == "both" else (model,))
            if (fit := _on_log_scale(index, others[name], kind))
        }
        guesses = pd.DataFrame({key: guess for key, (_, guess) in fits.items()}, index.index)
        says = np.array([line.r_squared for line, _ in fits.values()])
        mean = (guesses * says).sum(axis=1) / (guesses.notna() * says).sum(axis=1)
        keys = pd.MultiIndex.from_tuples(fits, names=["predictor", "model"])
        lines = pd.DataFrame([line for line, _ in fits.values()], keys, Line._fields, float)
        filled = pd.DataFrame({"value": index.fillna(mean), "filled": index.isna() & mean.notna()})
        self._tables = {"filled_index": filled, "fill_models": lines[["slope", "intercept", "r_squared"]]}
        kinds = {"log-log": "least squares on its logarithm", "glm": "a Poisson GLM"}
        self.description = (
            f"We regressed {column} on each other covariate"
            + f", and on {year_before} of the year before" * bool(year_before)
            + f", by {kinds.get(model) or ' and by '.join(kinds.values())}. A covariate was logged unless it had values"
            " below 0. Each gap was filled with the mean of those regressions' predictions, weighted by R²."
        )

    def __call__(self, values: Values) -> Tables:
        return self._tables


def _on_log_scale(index: pd.Series, predictor: pd.Series, kind: str) -> tuple[Line, pd.Series] | None:
    """The line and its guesses, which are never below 0. A predictor is logged unless it has values below 0."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    x = predictor if (predictor < 0).any() else np.log(predictor.where(predictor > 0))
    line = regress(np.log(index.where(index > 0)) if kind == "log-log" else index, x)
    if np.isnan(line.slope):
        return None
    if kind == "glm":
        both = index.notna() & x.notna()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a perfect fit
            fitted = GLM(index[both] / index.mean(), np.column_stack([x[both], x[both] * 0 + 1]), Poisson()).fit()
        slope, intercept = fitted.params
        line = Line(slope, intercept + np.log(index.mean()), 1 - fitted.deviance / fitted.null_deviance)
    return line, np.exp(line.intercept + line.slope * x)


EXPERIMENTS = {"covariates": Covariates, "interactions": Interactions, "fill-index": FilledIndex}

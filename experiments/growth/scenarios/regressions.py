"""Regressions of the yearly estimates on a user's covariates, by ordinary least squares.

Covariates     y = a + b·x
Interactions   y = a + b·x + c·z + d·x·z, where x and z are centred on their means

The default interactions are those of Régnier et al. (2024).
"""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....calib.errors import check_choice
from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import InputError
from ..study import GrowthStudy

ESTIMATES = ("asymptote_mm", "growth_rate", "settlement_day", "start_day", "end_day", "window_days")
FEWEST_YEARS = 4
# A singular value of the scaled design matrix counts as 0 below this.
_RANK_TOLERANCE = 1e-9


class Line(NamedTuple):
    """A fitted straight line. Whatever could not be estimated is NaN."""

    slope: float = np.nan
    intercept: float = np.nan
    r_squared: float = np.nan
    p_value: float = np.nan
    slope_se: float = np.nan


def regress(response: pd.Series, covariate: pd.Series) -> Line:
    """The least-squares line over the years that have both. It is all NaN if they are too few or either is constant."""
    from scipy.stats import linregress

    y = response.to_numpy()
    x = covariate.reindex(response.index).to_numpy()
    has_both = np.isfinite(x + y)
    x = x[has_both]
    y = y[has_both]
    if len(x) < FEWEST_YEARS or np.ptp(x) == 0 or np.ptp(y) == 0:
        return Line()
    fitted = linregress(x, y)
    return Line(fitted.slope, fitted.intercept, fitted.rvalue**2, fitted.pvalue, fitted.stderr)


def required_covariates(study: GrowthStudy) -> pd.DataFrame:
    """The study's covariates by year. Raises `InputError` if it has none."""
    if study.covariates is None or study.covariates.columns.empty:
        raise InputError(
            "This experiment needs covariates.csv: a year column, and a column of numbers for each covariate."
        )
    return study.covariates


class Covariates:
    """Regresses each yearly estimate on each covariate alone."""

    description = (
        "We regressed each yearly estimate on each covariate alone, by ordinary least squares, over the years that"
        " had both. The p-values are not corrected for the number of regressions."
    )

    def __init__(self, study: GrowthStudy) -> None:
        self._seasons = study.seasons
        self._covariates = required_covariates(study)
        shared_years = self._covariates.index.intersection(study.seasons.curves.years)
        if len(shared_years) < FEWEST_YEARS:
            raise InputError(f"The covariates and the lengths share fewer than {FEWEST_YEARS} years. Add years.")

    def __call__(self, values: Values) -> Tables:
        yearly = self._seasons.yearly(values)
        pairs = list(product(ESTIMATES, self._covariates))
        lines = []
        for estimate, covariate in pairs:
            lines.append(regress(yearly[estimate], self._covariates[covariate]))
        index = pd.MultiIndex.from_tuples(pairs, names=["estimate", "covariate"])
        return {"regressions": pd.DataFrame(lines, index)}


class _Formula(NamedTuple):
    """The names of a response and of its two predictors."""

    response: str
    first: str
    second: str

    def in_words(self) -> str:
        return f"{self.response} on {self.first} and {self.second}"


class Interactions:
    """Regressions on two predictors and their product, each centred. By default it makes the paper's two."""

    def __init__(
        self, study: GrowthStudy, response: str | None = None, first: str | None = None, second: str | None = None
    ) -> None:
        self._seasons = study.seasons
        self._covariates = pd.DataFrame() if study.covariates is None else study.covariates
        self.notes: list[str] = []
        if response and first and second:
            for name in (response, first, second):
                check_choice("estimate or covariate", name, [*ESTIMATES, *self._covariates])
            self._formulas = [_Formula(response, first, second)]
        elif response or first or second:
            raise InputError("Give all of the settings response, first and second, or none of them.")
        else:
            self._formulas = self._published_formulas()

    def _published_formulas(self) -> list[_Formula]:
        """The paper's regressions. That of growth rate is left out, with a note, if its covariates are missing."""
        formulas = []
        temperature = _first_containing("temp", self._covariates)
        mismatch = _first_containing("mismatch", self._covariates)
        if temperature and mismatch:
            formulas.append(_Formula("growth_rate", temperature, mismatch))
        else:
            self.notes.append("Growth rate is not regressed, since covariates.csv has no temperature and mismatch.")
        formulas.append(_Formula("window_days", "growth_rate", "settlement_day"))
        return formulas

    @property
    def description(self) -> str:
        each = ", and ".join(formula.in_words() for formula in self._formulas)
        return (
            f"We regressed {each}, by ordinary least squares over years. The two predictors were centred, and their"
            " product was a third."
        )

    def __call__(self, values: Values) -> Tables:
        estimates = self._seasons.yearly(values)
        covariates = self._covariates.drop(columns=list(estimates), errors="ignore")
        yearly = estimates.join(covariates)
        terms = {}
        points = {}
        for formula in self._formulas:
            name = formula.in_words()
            terms[name], points[name] = _fit_interaction(formula, yearly)
        return {
            "interactions": pd.concat(terms, names=["model"]),
            "interaction_years": pd.concat(points, names=["model"]),
        }


def _first_containing(word: str, names: Iterable[str]) -> str | None:
    """The first name that holds the word, whatever its case."""
    for name in names:
        if word in name.casefold():
            return name
    return None


def _fit_interaction(formula: _Formula, yearly: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a table of the regression's terms, and one of each year's variables and fitted value."""
    variables = yearly[list(formula)].set_axis(["response", "first", "second"], axis=1)
    complete = variables.dropna()
    first = complete["first"] - complete["first"].mean()
    second = complete["second"] - complete["second"].mean()
    design = pd.DataFrame(
        {
            "intercept": 1.0,
            formula.first: first,
            formula.second: second,
            f"{formula.first} × {formula.second}": first * second,
        }
    )
    if len(complete) < len(design.columns) + 1:
        raise InputError(f"{formula.in_words()} needs 5 years that have all three. Add years.")
    terms = _least_squares(complete["response"], design)
    fitted = design @ terms["coefficient"]
    return terms.rename_axis("term"), variables.assign(fitted=fitted)


def _least_squares(response: pd.Series, design: pd.DataFrame) -> pd.DataFrame:
    """A row for each term. All are NaN if the response is constant or the predictors are collinear."""
    from statsmodels.regression.linear_model import OLS

    largest = design.abs().max().replace(0, 1)
    scaled = design / largest  # so that the rank does not depend on units
    if response.nunique() == 1 or np.linalg.matrix_rank(scaled, tol=_RANK_TOLERANCE) < len(design.columns):
        return pd.DataFrame(np.nan, design.columns, ["coefficient", "se", "p_value", "r_squared"])
    fitted = OLS(response, design).fit()
    return pd.DataFrame(
        {"coefficient": fitted.params, "se": fitted.bse, "p_value": fitted.pvalues, "r_squared": fitted.rsquared}
    )

"""The rules that assessments forecast by, and scores to set the model beside them. Scores are in logarithms."""

from collections.abc import Callable
from statistics import fmean, linear_regression

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ....calib.errors import Doubt, in_words
from ....calib.hold_out.scores import coverage, log_misses, mase
from .known import SEASON_DAYS, days_apart

LEVELS = np.arange(1, 100) / 100  # a forecast is held as these quantiles
Q5 = 4
MEDIAN = 49
Q95 = 94
MODEL = "model"
LAST = "last year"
_FEWEST_PAIRS = 4
_FEWEST_ERRORS = 3
_ORDER = ["weight", "length", "reserve_ratio", "abundance"]
# A rule must do this much better over so many forecasts before it is more than luck.
_CLEARLY = 0.85
_FEWEST_TO_JUDGE = 10

# From the year to forecast, and by year the values at that age and at the age before, in the same season and gear.
Yearly = dict[int, float]
Rule = Callable[[int, Yearly, Yearly], float]


def _five_years(year: int, at_age: Yearly, younger: Yearly) -> float:
    return fmean(value for each, value in at_age.items() if each > max(at_age) - 5)


def _regression(year: int, at_age: Yearly, younger: Yearly) -> float:
    pairs = [(younger[each - 1], value) for each, value in at_age.items() if each - 1 in younger]
    if year - 1 not in younger or len({f"{before:.6g}" for before, _ in pairs}) < _FEWEST_PAIRS:
        return np.nan
    slope, intercept = linear_regression(*np.log(pairs).T.tolist())
    return np.exp(intercept) * younger[year - 1] ** slope


RULES: dict[str, Rule] = {
    LAST: lambda year, at_age, younger: at_age[max(at_age)],
    "five-year mean": _five_years,
    "regression": _regression,
    "mean at age": lambda year, at_age, younger: fmean(at_age.values()),
}


def in_a_sentence(rule: str) -> str:
    return "last year's value" if rule == LAST else f"the {rule}"


def by_rules(surveyed: pd.DataFrame, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """(row, LEVELS), from the surveys of earlier years. A rule's spread is that of its own earlier errors."""
    of_past = _medians(surveyed, surveyed)
    of_rows = _medians(surveyed, rows)
    quantiles = {}
    for name in RULES:
        variance, count = _past_errors(surveyed, of_past[name], rows)
        gaps = np.sqrt(variance)[:, None] * stdtrit(count[:, None], LEVELS)
        gaps[:, MEDIAN] = 0
        quantiles[name] = of_rows[name][:, None] + gaps
    return quantiles


def by_all_rules(surveyed: pd.DataFrame, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the rules' logarithms, and the variance of its earlier errors."""
    of_past, of_rows = (pd.DataFrame(_medians(surveyed, table)).mean(axis=1).to_numpy() for table in (surveyed, rows))
    return of_rows, _past_errors(surveyed, of_past, rows)[0]


def _past_errors(surveyed: pd.DataFrame, medians: np.ndarray, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Their mean square and their number: at each row's age and season, or failing that for its quantity."""
    errors = np.log(surveyed["observed"].to_numpy()) - medians
    pooled = _same(rows, surveyed, "quantity") & (_years(surveyed) < _years(rows)[:, None]) & np.isfinite(errors)
    alike = pooled & _same(rows, surveyed, "gear", "age") & (days_apart(rows["date"], surveyed["date"]) <= SEASON_DAYS)
    used = np.where(alike.sum(axis=1, keepdims=True) >= _FEWEST_ERRORS, alike, pooled)
    count = np.where(used.sum(axis=1) >= _FEWEST_ERRORS, used.sum(axis=1), np.nan)
    return used @ np.nan_to_num(errors**2) / count, count


def _years(rows: pd.DataFrame) -> np.ndarray:
    return (rows["year_class"] + rows["age"]).to_numpy()


def _same(rows: pd.DataFrame, others: pd.DataFrame, *keys: str) -> np.ndarray:
    return np.all([rows[key].to_numpy()[:, None] == others[key].to_numpy() for key in keys], axis=0)


def _medians(surveyed: pd.DataFrame, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    usable = _same(rows, surveyed, "quantity", "gear") & (days_apart(rows["date"], surveyed["date"]) <= SEASON_DAYS)
    values = surveyed["observed"].to_numpy()
    years = _years(surveyed)
    ages = surveyed["age"].to_numpy()
    found = {name: np.full(len(rows), np.nan) for name in RULES}
    for place, (year, age) in enumerate(zip(_years(rows), rows["age"], strict=True)):
        earlier = usable[place] & (years < year)
        at_age, younger = (_by_year(years, values, earlier & (ages == each)) for each in (age, age - 1))
        for name, rule in RULES.items() if len(at_age) else ():
            found[name][place] = np.log(rule(year, at_age, younger))
    return found


def _by_year(years: np.ndarray, values: np.ndarray, chosen: np.ndarray) -> dict[int, float]:
    return {year: values[chosen & (years == year)].mean() for year in np.unique(years[chosen]).tolist()}


def scored(rows: pd.DataFrame, quantiles: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each forecast by each method."""
    observed = np.log(rows["observed"].to_numpy())[:, None]
    parts = []
    for method, of_method in quantiles.items():
        pinball = (observed - of_method) * (LEVELS - (observed < of_method))
        ends = dict(zip(("median", "q5", "q95"), np.exp(of_method[:, [MEDIAN, Q5, Q95]].T), strict=True))
        scores = {"crps": 2 * pinball.mean(axis=1), "interval_score": 20 * pinball[:, [Q5, Q95]].sum(axis=1)}
        parts.append(rows.assign(method=method, **ends, **scores).dropna(subset="median"))
    return pd.concat(parts)


def record_of(forecasts: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Not every rule can forecast every row, so each is set beside the model's scores on its own rows."""
    table = forecasts.assign(gap=log_misses(forecasts["median"], forecasts["observed"]))
    model, last = (table[table["method"] == name] for name in (MODEL, LAST))
    rows = []
    for names, of_method in table[table.index.isin(model.index)].groupby([*keys, "method"], sort=False):
        both = of_method.index.intersection(last.index)
        judged = of_method.dropna(subset="crps")
        scores = {
            "n": len(of_method),
            "miss": np.sqrt(np.mean(of_method["gap"] ** 2)),
            "model_miss": np.sqrt(np.mean(model["gap"][of_method.index] ** 2)),
            "mase": mase(of_method["gap"][both], last["gap"][both]),
            "crps": judged["crps"].mean(),
            "model_crps": model["crps"][judged.index].mean(),
            "interval_score": judged["interval_score"].mean(),
            "coverage_90": coverage(judged["observed"], judged["q5"], judged["q95"]),
        }
        rows.append(dict(zip([*keys, "method"], names, strict=True)) | scores)
    return pd.DataFrame(rows).sort_values(keys, key=_in_order, kind="stable", ignore_index=True)


def _in_order(column: pd.Series) -> pd.Series:
    return column.map(_ORDER.index) if column.name == "quantity" else column


def beaten_doubts(record: pd.DataFrame) -> list[Doubt]:
    better = record[(record["miss"] < _CLEARLY * record["model_miss"]) & (record["n"] >= _FEWEST_TO_JUDGE)]
    best = better.sort_values("miss").drop_duplicates("quantity")
    cases = [f"{rule.quantity.replace('_', ' ')} ({in_a_sentence(rule.method)})" for rule in best.itertuples()]
    text = (
        f"A simple rule has forecast clearly better than the model for {in_words(cases)}. Prefer it there. To mend the"
        " model, check the drivers and the values that are held, and validate again."
    )
    return [Doubt("beaten", text)] if cases else []

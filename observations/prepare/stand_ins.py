"""An assessment needs a weight in every cell, so means stand in for missing samples. They are not marked.

Each table here is indexed by year and season, with a column for each age.
"""

import pandas as pd

from ..errors import listed

# Means worked out in different years differ a little. Samples do not crowd so closely.
_NEARLY = 0.02
_CROWD = 5
_CROWDED_SHARE = 1 / 3
_RUNNING_YEARS = (3, 5, 10)

_SHORTEST_FILL = 3  # years. Weights of three digits are often alike by chance
_FORECAST_YEARS = (1, 3, 5)
_ROUNDING = 0.005


def among_exact_weights(weights: pd.DataFrame) -> pd.DataFrame:
    """True where a weight of many digits, as SMS's are, is a long-term or a running mean."""
    return pd.concat([season.apply(_is_a_mean) for _, season in weights.groupby("season")]).sort_index()


def _is_a_mean(weights: pd.Series) -> pd.Series:
    repeated = weights.duplicated(keep=False) & weights.notna()
    found = repeated.copy()
    for mean in weights[repeated].unique():
        near = ~repeated & ((weights / mean - 1).abs() < _NEARLY)
        if near.sum() >= max(_CROWD, _CROWDED_SHARE * (~repeated).sum()):
            found |= near
    for years in _RUNNING_YEARS:
        found |= (weights / weights.rolling(years).mean().shift() - 1).abs() < 1e-6
    return found


def among_rounded_weights(weights: pd.DataFrame, plus_group: int | None) -> pd.DataFrame:
    """True where a yearly weight stays the same for years, or is in a last row that forecasts every true age."""
    true_ages = weights.drop(columns=plus_group) if plus_group is not None else weights
    is_forecast = weights.notna().mul(_is_forecast(true_ages), axis=0).astype(bool)
    return weights.apply(_is_filled) | is_forecast


def _is_filled(weights: pd.Series) -> pd.Series:
    lengths = weights.groupby((weights != weights.shift()).cumsum()).transform("size")
    return (lengths >= _SHORTEST_FILL) & weights.notna()


def _is_forecast(weights: pd.DataFrame) -> pd.Series:
    """Last years in which every age has the mean of the years before, to the digits that are usually kept."""
    is_mean = pd.Series(False, weights.index)
    for years in _FORECAST_YEARS:
        mean = weights.rolling(years).mean().shift()
        is_mean |= (weights / mean - 1).abs().max(axis=1) < _ROUNDING
    return is_mean[::-1].cummin()[::-1]


def named_cells(cells: pd.DataFrame) -> str:
    """'season 1, age 0: 1993, 1994; ...', for a table of True and False."""
    chosen = cells.stack().loc[lambda is_chosen: is_chosen].reset_index()
    has_seasons = cells.index.get_level_values("season").max() > 1
    return "; ".join(
        f"season {season}, " * int(has_seasons) + f"age {age}: {listed(years, 3)}"
        for (season, age), years in chosen.groupby(["season", "age"])["year"]
    )

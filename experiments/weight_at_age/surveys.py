"""From a table of fish, or of their means, to one mean for each survey and age."""

from typing import ClassVar

import numpy as np
import pandas as pd

from ...observations import Column, Findings, InputError
from ...observations.errors import at_rows
from ...observations.surveys.plausibility import CheckedLayout
from ...observations.surveys.tables import LENGTH, WEIGHT, read_fish
from ..forecast.known import in_order
from ..forecast.time_axis import TimeAxis
from ..study.folder import StudyFolder

_SIZES = {"weight": WEIGHT, "length": LENGTH}
_SURVEY = ["gear", "year", "season", "age"]


class SizesLayout(CheckedLayout):
    """The keys under [fish]."""

    keeps_plus_group: ClassVar[bool] = True


def _error_column(size: Column, aliases: tuple[str, ...], unit_like: tuple[Column, ...]) -> Column:
    name = size.name.replace("_", "_se_")
    return Column(
        name,
        units=size.units,
        aliases=aliases,
        unit_like=unit_like,
        optional=True,
        is_rare=True,
        blanks=True,
        at_least=0,
    )


_ERRORS = (
    *(_error_column(size, (f"se_{name}",), (size,)) for name, size in _SIZES.items()),
    Column(
        "se",
        units={"same": 1.0},
        aliases=("standard_error", "sem"),
        unit_like=(WEIGHT, LENGTH),
        optional=True,
        is_rare=True,
        blanks=True,
        at_least=0,
    ),
)


def read_surveys(folder: StudyFolder, layout: SizesLayout, axis: TimeAxis) -> pd.DataFrame:
    """The rows of a `Known`, each with its `year` and `season` too. A gear's hauls in one season make one survey."""
    findings = folder.findings
    fish = read_fish(folder.table("fish", layout), layout, findings, with_spreads=True, others=_ERRORS)
    findings.raise_problems()
    source = fish.attrs["source"]
    has_counts = "count" in fish.attrs["headers"]
    fish = fish[fish["count"] > 0]
    if folder.until is not None:
        fish = fish[fish["date"] <= folder.until]
    if fish.empty:
        raise InputError(f"{source}: it has no fish. Add some.")

    days = fish["date"].drop_duplicates().sort_values()
    season_of_day = pd.Series(axis.seasons(days, len(days)), days.to_numpy())
    fish = fish.assign(year=axis.years(fish["date"]), season=fish["date"].map(season_of_day))
    surveys = fish.drop_duplicates(["gear", "date"]).groupby(["gear", "year", "season"])["date"]
    if surveys.size().max() > 1:
        findings.notes.append(f"{source}: a gear's hauls within one season make one survey, on their mean date.")
    dates = surveys.mean().dt.floor("D")

    parts = []
    for name, size in _SIZES.items():
        measured = fish[fish[size.name].notna()]
        if len(measured):
            errors = _relative_errors(measured, name, has_counts, findings)
            parts.append(_means(measured, size.name, errors).assign(quantity=name))
    rows = pd.concat(parts).join(dates, on=["gear", "year", "season"])
    rows["year_class"] = rows["year"] - rows["age"]
    rows["season"] = rows.groupby("season")["date"].transform(_usual_day)
    columns = ["date", "year", "season", "gear", "quantity", "age", "year_class", "observed", "count", "standard_error"]
    return in_order(rows[columns], axis)


def _relative_errors(fish: pd.DataFrame, size: str, has_counts: bool, findings: Findings) -> pd.Series:
    """Each row's standard error as a share of its mean: as given, or else from its spread and its count. Or NaN."""
    source = fish.attrs["source"]
    column = _SIZES[size].name
    errors = pd.Series(np.nan, fish.index)
    if "se" in fish and fish.filter([WEIGHT.name, LENGTH.name]).notna().any().sum() > 1:
        raise InputError(f'{source}: the column "se" could be of length or of weight. Call it length_se or weight_se.')
    for name in (column.replace("_", "_se_"), "se"):
        if name in fish:
            errors = errors.fillna(fish[name] / fish[column])
    if (errors > 1).any():
        where = at_rows(source, fish.index[errors > 1])
        raise InputError(f"{where}: the standard error of {size} is above its mean. Check its unit.")
    if f"{size}_cv" in fish and has_counts:
        errors = errors.fillna(fish[f"{size}_cv"] / np.sqrt(fish["count"]))
    elif f"{size}_cv" in fish:
        findings.notes.append(
            f"{source}: the spread of {size} among fish is of no use without their count. Add a column count, or if it"
            f" is the error of the mean, call it {size}_se."
        )
    return errors


def _means(fish: pd.DataFrame, column: str, errors: pd.Series) -> pd.DataFrame:
    """A survey has a standard error only if all its rows do. It then needs no count, which says less."""
    totals = fish[column] * fish["count"]
    parts = fish.assign(total=totals, variance=(totals * errors) ** 2, lacks_error=errors.isna())
    sums = parts.groupby(_SURVEY)[["count", "total", "variance", "lacks_error"]].sum()
    standard_error = (np.sqrt(sums["variance"]) / sums["total"]).where(sums["lacks_error"] == 0)
    count = sums["count"].astype(float) if standard_error.isna().any() else np.nan
    means = pd.DataFrame({"observed": sums["total"] / sums["count"], "count": count, "standard_error": standard_error})
    return means.reset_index()


def _usual_day(dates: pd.Series) -> str:
    """The commonest day of the year, as in 05-15, which names a season."""
    return str(dates.dt.strftime("%m-%d").mode().iloc[0])

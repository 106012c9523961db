"""Climate projections as modellers hand them on: monthly means for each decade, or monthly or daily series."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..errors import Findings, InputError, listed
from ..reading.cells import Grid, read_grid
from ..reading.headers import position_of, wanted_headers
from ..reading.numbers import clean
from ..reading.pooling import Distinct, key_headers, pooled_columns
from ..reading.reader import table_from
from ..reading.schema import Column, Layout
from ..surveys.tables import DATE, DEPTHS, FOOD, TEMPERATURES, at_both_depths
from .monthly import month_numbers

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".gz")
_PERIOD = re.compile(r"(?<!\d)((?:19|2[0-2])\d\d)(?:s|[-_–]((?:19|2[0-2])\d\d))?(?!\d)")
_MONTH = Column("month", "text")
_LABELS = [Column(name, "text", optional=True, is_rare=True) for name in ("model", "scenario", "period", "decade")]
_FOOD = [dataclasses.replace(column, optional=True, is_rare=True) for column in FOOD]


def files_of(source: Path) -> list[Path]:
    files = sorted(own for own in source.iterdir() if own.suffix.lower() in _ENDINGS) if source.is_dir() else [source]
    if not files:
        raise InputError(f"{source} holds no tables. Give a projection's file, or a folder of them.")
    return files


def read_projections(source: Path, columns: Mapping[str, str], findings: Findings) -> pd.DataFrame:
    """Means by model, period and month, of both temperatures and of any food.

    What a table does not say of its period or its model is taken from its file's name.
    """
    files, layout = files_of(source), Layout(columns=dict(columns))
    tables = [_one(file, layout, findings) for file in files]
    names = _distinct_parts([_PERIOD.sub("", Path(file.name.removesuffix(".gz")).stem) for file in files])
    rows = pd.concat(own.assign(model=f"{name} " + own["model"]) for own, name in zip(tables, names, strict=True))
    rows["model"] = rows["model"].str.strip().replace("", "projection")
    means = rows.groupby(["model", "period", "month"]).mean()
    if len(
        short := (
            counts := means.dropna()
            .groupby(["model", "period"])
            .size()
            .reindex(means.index.droplevel("month").unique(), fill_value=0)
        )[counts < 12]
    ):
        raise InputError(
            f"{source.name}: some months or columns are missing for {listed(' '.join(key) for key in short.index)}."
            " Add them, or leave that period out."
        )
    return means


def period_of(text: str) -> str | None:
    """A lone year stands for its decade."""
    if not (found := _PERIOD.search(text)):
        return None
    first = int(found[1]) if found[2] else int(found[1]) // 10 * 10
    return f"{first}-{found[2] or first + 9}"


def _one(file: Path, layout: Layout, findings: Findings) -> pd.DataFrame:
    quiet = Findings()
    grid = read_grid(file, wanted_headers((_MONTH, DATE, *TEMPERATURES), layout), quiet.notes)
    is_dated = "date" in layout.columns or any(position_of(grid, name) is not None for name in ("date", "time", "day"))
    times = [DATE] if is_dated else [_MONTH, Column("year", "whole", optional=True, is_rare=True)]
    table = table_from(grid, (*times, *_LABELS, *TEMPERATURES, *_FOOD), layout, quiet, Distinct(apart=grid.header))
    members = _members(grid, table, layout, findings)
    table = at_both_depths(table, quiet)
    if is_dated:
        table = table.assign(year=table["date"].dt.year, month=table["date"].dt.month)
    else:
        table = table.assign(month=month_numbers(table))
    told = next((table[name] for name in ("period", "decade", "year") if name in table), file.name)
    period = pd.Series(told, table.index).astype(str).map(period_of)
    if period.isna().any():
        raise InputError(
            f"{file.name}: nothing says which years it is for. Give it a column year or period, or put them in its"
            " name, as in warming_2050-2059.csv."
        )
    model = table.filter(["model", "scenario"]).join(members).assign(last="").agg(" ".join, axis=1).str.strip()
    return table.filter(["month", *DEPTHS, *(own.name for own in FOOD)]).assign(period=period, model=model)


def _members(grid: Grid, table: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Any other labels that tell series apart, such as a site or a member of an ensemble."""
    keys = key_headers(table, [column.name for column in (*TEMPERATURES, *FOOD)])
    positions = [pooled.position for pooled in pooled_columns(grid, table, layout, Distinct(keys))]
    if positions:
        headers = listed(grid.header[position] for position in positions)
        findings.notes.append(f"{grid.name}: each {headers} is taken as a projection of its own.")
    return grid.body.loc[table.index, positions].map(clean)


def _distinct_parts(names: list[str]) -> list[str]:
    """Each name without the words that all share."""
    words = [re.findall(r"[^\W_]+", name) for name in names]
    return ["-".join(word for word in own if not all(word in other for other in words)) for own in words]

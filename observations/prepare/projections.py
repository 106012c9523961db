"""Climate projections as modellers hand them on: monthly means for each period, or monthly or daily series."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import Findings, InputError, at_rows, listed
from ..reading.cells import Grid
from ..reading.dates import lacks_its_century
from ..reading.headers import position_of
from ..reading.numbers import clean, is_number
from ..reading.pooling import Distinct, key_headers, pooled_columns
from ..reading.reader import grid_for, table_from
from ..reading.schema import Column, Layout
from ..surveys.tables import DATE, DEPTHS, FOOD, TEMPERATURES, at_both_depths
from .monthly import month_numbers
from .periods import Period, period_in, without_period
from .scenario_names import distinct_parts, scenario_in, without_scenario

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".gz")
_MONTH = Column("month", "text")
_YEAR = Column("year", "whole", optional=True, is_rare=True, at_least=1800, at_most=2399)
_LABELS = [
    Column("model", "text", aliases=("gcm", "climate_model", "source_id"), optional=True, is_rare=True),
    *(Column(name, "text", optional=True, is_rare=True) for name in ("scenario", "period", "decade")),
]
_FOOD = [dataclasses.replace(column, optional=True, is_rare=True) for column in FOOD]
_VALUES = [*DEPTHS, *(column.name for column in FOOD)]
_DATE_HEADERS = ("date", "time", "day", "datetime", "timestamp")
_CLOCK_HEADERS = ("time", "hour", "hh", "minute")


def read_projections(
    source: Path,
    columns: Mapping[str, str],
    findings: Findings,
    baseline: Period | None = None,
    layout: Layout | None = None,
) -> pd.DataFrame:
    """Monthly means of both temperatures and of any food, for each projection and period.

    In the index, `model` is a projection's whole name. `scenario` is the part of it that is no climate model, and
    `source` is what it shares with that model's other scenarios. What a table does not say of these, or of its period,
    is taken from its file's name. Rows with years go by decade, except that the `baseline` years are one period.
    """
    layout = (layout or Layout()).model_copy(update={"columns": dict(columns)})
    files = _files_of(source, findings)
    names = distinct_parts([without_period(_stem(file)) for file in files])
    by_file = {file.name: Findings() for file in files}
    tables = [_rows_of(file, name, layout, by_file[file.name]) for file, name in zip(files, names, strict=True)]
    findings.notes += _shared_notes(by_file)
    rows = pd.concat(tables, ignore_index=True)
    rows["period"] = _periods(rows, baseline)
    _refuse_overlaps(rows)
    values = [name for name in _VALUES if name in rows]
    means = rows.groupby(["model", "scenario", "source", "period", "month"])[values].mean()
    _refuse_missing_months(source.name, means)
    return means


def _refuse_missing_months(name: str, means: pd.DataFrame) -> None:
    short = []
    for (model, period), rows in means.groupby(["model", "period"]):
        missing = sorted(set(range(1, 13)) - set(rows.dropna().index.get_level_values("month")))
        if missing:
            short.append(f"{model} {period} (month {listed(missing, 12)})")
    if short:
        raise InputError(f"{name}: some values are missing for {listed(short)}. Add them, or leave that period out.")


def _files_of(source: Path, findings: Findings) -> list[Path]:
    if not source.is_dir():
        return [source]
    # The others are a file manager's own, or the locks of open workbooks.
    entries = sorted(entry for entry in source.iterdir() if not entry.name.startswith((".", "~$")))
    files = [entry for entry in entries if entry.suffix.lower() in _ENDINGS]
    if not files:
        raise InputError(f"{source} holds no tables. Give a projection's file, or a folder of them.")
    others = [entry.name for entry in entries if entry not in files]
    if others:
        findings.notes.append(f"{source.name}: did not use {listed(others)}, since only tables are read.")
    return files


def _stem(file: Path) -> str:
    return Path(file.name.removesuffix(".gz")).stem


def _shared_notes(by_file: Mapping[str, Findings]) -> list[str]:
    """A note that holds for several files is given once."""
    files_by_note = defaultdict(list)
    for name, found in by_file.items():
        for note in found.notes:
            files_by_note[note.removeprefix(name)].append(name)
    return [listed(names, 2) + note for note, names in files_by_note.items()]


def _rows_of(file: Path, name: str, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Its values, with each row's names and times. `name` is what sets the file apart from the others."""
    grid = grid_for(file, (_MONTH, DATE, *TEMPERATURES), layout, findings.notes)
    is_dated = "date" in layout.columns or any(position_of(grid, header) is not None for header in _DATE_HEADERS)
    columns = (*([DATE] if is_dated else [_MONTH, _YEAR]), *_LABELS, *TEMPERATURES, *_FOOD)
    table = table_from(grid, columns, layout, findings, Distinct(apart=grid.header))
    if is_dated:
        _refuse_two_digit_years(grid, table)
        times = table["date"].dt
        when = pd.DataFrame({"year": times.year, "month": times.month, "day": times.day})
    else:
        when = pd.DataFrame({"year": table.get("year", np.nan), "month": month_numbers(table), "day": 0})
    keys = key_headers(table, [column.name for column in (*TEMPERATURES, *FOOD)])
    members = _member_positions(grid, table, layout, keys, when["month"])
    if members:
        headers = listed(grid.header[position] for position in members)
        findings.notes.append(f"{grid.name}: each {headers} is taken as a projection of its own.")
    values = at_both_depths(table, findings).filter(_VALUES)
    _refuse_repeats(grid, values, keys, members)
    return pd.concat([values, when, _names(grid, table, name, members), _stated_periods(file, table, when)], axis=1)


def _refuse_two_digit_years(grid: Grid, table: pd.DataFrame) -> None:
    """Other tables' are in the past, but a projection's may be in either century."""
    header = table.attrs["headers"]["date"]
    cell = grid.body.loc[table.index[0], grid.header.index(header)]
    if lacks_its_century(cell) or len(clean(cell)) <= 2:
        raise InputError(f'{grid.name}: {header} "{cell}" does not say its century. Write the years with four digits.')


def _member_positions(
    grid: Grid, table: pd.DataFrame, layout: Layout, keys: Sequence[str], month: pd.Series
) -> list[int]:
    """Of any other labels that tell series apart, such as a site, a depth or a member of an ensemble."""
    members: list[int] = []
    seen: list[str] = []
    while True:
        distinct = Distinct([*keys, *(grid.header[position] for position in members)], apart=seen)
        found = pooled_columns(grid, table, layout, distinct)
        if not found:
            return members
        for pooled in found:
            seen.append(grid.header[pooled.position])
            # A number that changes with the season, such as a salinity, was measured and names nothing.
            has_every_month = month.groupby(grid.body[pooled.position]).nunique().min() == month.nunique()
            if has_every_month or not all(map(is_number, pooled.labels)):
                members.append(pooled.position)


def _refuse_repeats(grid: Grid, values: pd.DataFrame, keys: Sequence[str], members: Sequence[int]) -> None:
    """Rows of one time that disagree, and that no label tells apart."""
    positions = [
        position
        for position, header in enumerate(grid.header)
        if header in keys or position in members or grid.plain_header[position] in _CLOCK_HEADERS
    ]
    rows = grid.body.loc[values.index, positions].join(values).drop_duplicates()
    repeated = rows.duplicated(positions)
    if repeated.any():
        raise InputError(
            f"{at_rows(grid.name, rows.index[repeated])}: the same time as a row above, with other values. Say what"
            " each is of in a column called model, scenario, period or year."
        )


def _names(grid: Grid, table: pd.DataFrame, name: str, members: Sequence[int]) -> pd.DataFrame:
    """Each row's `model`, `scenario` and `source`, as `read_projections` gives them."""
    labels = table.reindex(columns=["model", "scenario"], fill_value="")
    for position in members:
        cells = grid.body.loc[table.index, position]
        spelt = {cell: f"{grid.header[position]} " * is_number(cell) + clean(cell) for cell in cells.unique()}
        labels[position] = cells.map(spelt)
    rows = list(labels.itertuples(index=False, name=None))
    names = {}
    for row in set(rows):
        model, scenario, *others = row
        names[row] = (
            _joined(name, model, scenario, *others) or "projection",
            _joined(scenario_in(name), scenario_in(model), scenario, *others),
            without_scenario(_joined(name, model, *others)),
        )
    return pd.DataFrame([names[row] for row in rows], table.index, ["model", "scenario", "source"])


def _joined(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _stated_periods(file: Path, table: pd.DataFrame, when: pd.DataFrame) -> pd.DataFrame:
    """Each row's `file`, the `label` of its period as typed, and the years that are `stated` for it, if any are."""
    header = next((name for name in ("period", "decade") if name in table), None)
    label = table[header] if header else pd.Series("", table.index)
    in_name = period_in(_stem(file))
    stated = {}
    for text in label.unique():
        period = period_in(text)
        if header == "decade" and period and period.first == period.last and period.first % 10 == 0:
            period = Period(period.first, period.first + 9)
        # The months of a mean year are often stamped with just one of its years.
        if not header and when["year"].nunique() <= 1 and in_name:
            period = in_name if when["year"].isna().all() or in_name.first < in_name.last else None
        if period is None and when["year"].isna().any():
            what = f'"{text}" is' if header else "it is"
            raise InputError(
                f"{file.name}: nothing says clearly which years {what} for. Give it a column year, or a column period"
                " with cells such as 2050-2059, or put them in its name, as in warming_2050-2059.csv."
            )
        stated[text] = str(period or "")
    return pd.DataFrame({"file": file.name, "label": label, "stated": label.map(stated)})


def _periods(rows: pd.DataFrame, baseline: Period | None) -> pd.Series:
    """As stated, or else the first and last year that the projection has of that label, decade or baseline."""
    year = rows["year"].fillna(0).astype(int)
    block = (year // 10).astype(str)
    if baseline and baseline.first < baseline.last:
        block = block.mask(year > baseline.last, block + " later").mask(year.between(*baseline), "baseline")
    block = block.where(rows["label"] == "", rows["label"])
    years = year.groupby([rows["model"], rows["stated"], block])
    first = years.transform("min").astype(str)
    last = years.transform("max").astype(str)
    spans = first.where(first == last, first + "-" + last)
    return rows["stated"].where(rows["stated"] != "", spans)


def _refuse_overlaps(rows: pd.DataFrame) -> None:
    """Two files, or two labels of a period, that would become one series."""
    time = ["model", "period", "month", "year", "day"]
    origins = rows.drop_duplicates([*time, "file", "label"])
    overlap = origins[origins.duplicated(time, keep=False)]
    if len(overlap):
        period = overlap["period"].iloc[0]
        clashing = overlap[(overlap["period"] == period) & (overlap["model"] == overlap["model"].iloc[0])]
        names = sorted(set((clashing["file"] + " " + clashing["label"]).str.strip()))
        raise InputError(
            f"{listed(names)}: each is for {period}, and nothing tells them apart. Name them in a column called"
            " scenario or model, or remove all but one."
        )

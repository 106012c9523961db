"""A wide or a long plankton table, as individuals per m³ with a row for each sample and a column for each name."""

import dataclasses
import re
from collections.abc import Sequence

import pandas as pd

from ..errors import Findings, InputError
from ..reading.cells import Grid, plain_name
from ..reading.headers import known_unit, locate, position_of, stated_units
from ..reading.numbers import is_number, to_number
from ..reading.pooling import Distinct, key_headers, population_headers, refuse_pooling
from ..reading.reader import read_columns
from ..reading.schema import Column, Layout
from ..reading.units import PER_M3, is_some_unit, words_of
from ..surveys.tables import DATE
from .copepods import Sizes
from .stages import unmangled

TAXON = Column("taxon", "text", aliases=("species", "taxa", "scientific_name", "taxon_name"), optional=True)
DENSITY = Column(
    "count", units=PER_M3, aliases=("density", "abundance", "value", "individuals"), blanks=True, at_least=0
)
DETAILS = (
    Column("stage", "text", aliases=("life_stage",), optional=True, blanks=True),
    Column("sex", "text", optional=True, blanks=True),
    Column("sample", "text", optional=True, blanks=True),
)
_OF_A_SAMPLE = re.compile(
    r"(sample|station|stn|haul|tow|net|cast|event|replicate|rep|site|cruise|route)(id|no|nr|number|name|code)?"
    r"|id|time|hour|minute|lat(itude)?.*|lon(g|gitude)?(deg.*|dd)?|depthm?"
)
_NO_ANIMAL = re.compile(
    r"(year|month|day|date|julian|doy|vol|temp|sal|chl|mesh|total|colou?r|pci|marmap).*|x|jd|.*code"
)


def read_counts(grid: Grid, layout: Layout, sizes: Sizes, findings: Findings) -> pd.DataFrame:
    """Indexed by date, which repeats if a day has several samples."""
    if "count" not in layout.units:
        # A title such as "Numbers per 100 m3" speaks for every column that does not.
        said = [words for line in grid.title for words in stated_units(f"title {line}") if _is_density(words)]
        if said and not grid.units:
            known_unit(DENSITY, " ".join(said[0]), f"{grid.name}: the title gives the unit as")
            grid = dataclasses.replace(
                grid, units=[" ".join(said[0]) * (name != DATE.name) for name in grid.plain_header]
            )
    return (_long if locate(grid, TAXON, layout) else _wide)(grid, layout, sizes, findings)


def _is_density(words: list[str]) -> bool:
    return bool(PER_M3.conversion(words)) or (is_some_unit(words) and words[-2:] == ["m", "2"] and len(words) < 6)


def _without_unit(header: str) -> str:
    name = re.sub(r"[(\[](.*?)[)\]]", lambda aside: "" if _is_unit(words_of(aside[1])) else aside[0], header)
    words = words_of(name)
    cut = next((cut for cut in range(1, len(words)) if not words[cut].isdigit() and _is_unit(words[cut:])), None)
    return name.strip() if cut is None else " ".join(words[:cut])


def _is_unit(words: list[str]) -> bool:
    """Not "M" alone, which is male."""
    return len(words) > 1 and (bool(PER_M3.conversion(words)) or (is_some_unit(words) and ("per" not in words[2:])))


def _refuse_pooling(
    grid: Grid, table: pd.DataFrame, layout: Layout, measured: Sequence[str], animals: Sequence[str] = ()
) -> None:
    """A day's samples are replicates, if only the usual columns of a sample tell them apart."""
    of_samples = [header for header in grid.header if _OF_A_SAMPLE.fullmatch(plain_name(header))]
    of_water = [header for header in grid.header if _NO_ANIMAL.fullmatch(plain_name(header))]
    numbers = {*of_water, *animals} - set(population_headers(grid, layout))
    keys = [*key_headers(table, measured), *of_samples]
    refuse_pooling(grid, table, layout, Distinct(keys, is_one_place=True, apart=numbers))


def _wide(grid: Grid, layout: Layout, sizes: Sizes, findings: Findings) -> pd.DataFrame:
    place, filters = locate(grid, DATE, layout), {plain_name(header) for header in layout.where}
    assert place is not None
    names = {
        position: _without_unit(header)
        for position, (header, plain) in enumerate(zip(grid.header, grid.plain_header, strict=True))
        if header and position not in place.positions and plain not in filters
        if not _OF_A_SAMPLE.fullmatch(plain) and not _NO_ANIMAL.fullmatch(plain)
    }
    known = {position: f"column {position}" for position, name in names.items() if sizes.energy(name)}
    if not known:
        return pd.DataFrame(columns=list(names.values()))
    own = layout.model_copy(
        update={
            "columns": layout.columns | {key: grid.header[position] for position, key in known.items()},
            "units": dict.fromkeys(known.values(), layout.units["count"]) if "count" in layout.units else {},
        }
    )
    columns = (DATE, *(dataclasses.replace(DENSITY, name=key, aliases=()) for key in known.values()))
    try:
        table = read_columns(grid, columns, own, findings.notes)
    except InputError as error:
        raise InputError(
            *dict.fromkeys(re.sub(r"units\.column \d+", "units.count", text) for text in error.problems)
        ) from None
    animals = [grid.header[position] for position in names if _holds_counts(grid.body[position], table["date"])]
    _refuse_pooling(grid, table, layout, list(known.values()), animals)
    # The rest only show what was not counted, so any that are not numbers are passed over.
    unit, counts = locate(grid, columns[1], own), {position: table[key] for position, key in known.items()}
    for position in names.keys() - known.keys():
        cells = grid.body.loc[table.index, position]
        numbers = {
            cell: to_number(cell, "," if "," in str(cell) else ".") for cell in cells.unique() if is_number(cell)
        }
        if numbers and unit:
            counts[position] = cells.map(numbers).astype(float).clip(lower=0) / unit.conversion.per_unit
    return pd.DataFrame(counts).sort_index(axis=1).rename(columns=names).set_index(table["date"])


def _holds_counts(cells: pd.Series, dates: pd.Series) -> bool:
    """Numbers are labels, such as 1 and 2, if every date has one row for each of them."""
    cells = cells[dates.index]
    if not any(map(is_number, cells.unique())):
        return False
    n_dates = dates.nunique()
    n_values = cells.nunique()
    if min(n_dates, n_values) < 2 or n_dates * n_values != len(cells):
        return True
    return bool(pd.DataFrame({"date": dates, "cell": cells}).duplicated().any())


def _long(grid: Grid, layout: Layout, sizes: Sizes, findings: Findings) -> pd.DataFrame:
    """It leaves out what was absent, so each sample has a 0 for every name that it lacks."""
    columns = (DATE, TAXON, *DETAILS, DENSITY)
    table = read_columns(grid, columns, layout, findings.notes)
    _refuse_pooling(grid, table, layout, [DENSITY.name])
    blank = pd.Series("", table.index)
    stages, sexes = table.get("stage", blank), table.get("sex", blank).str.extract(r"(?i)^(f|m)(?:e?m?ale)?s?$")[0]
    stages = stages.map({stage: unmangled(stage) for stage in stages.unique()})
    table["name"] = (table["taxon"] + " " + stages + " " + sexes.fillna("")).str.strip()
    table["sample"] = table.groupby(["date", *_sample_keys(grid, layout, table)], sort=False).ngroup()

    copies = table.groupby(["sample", "name"]).size().groupby("sample")
    if (uneven := copies.min() < copies.max()).any():
        day = table["date"][table["sample"] == uneven.idxmax()].iloc[0]
        raise InputError(
            f"{grid.name}: on {day:%Y-%m-%d} some taxa and stages have more rows than others, so it has several samples"
            ' that cannot be told apart. Name the column that does with the setting columns.sample = "...".'
        )
    table["copy"] = table.groupby(["sample", "name"]).cumcount()
    counts = table.set_index(["date", "sample", "copy", "name"])["count"].unstack(fill_value=0.0, sort=False)
    return counts.droplevel(["sample", "copy"]).rename_axis(columns=None)


def _sample_keys(grid: Grid, layout: Layout, table: pd.DataFrame) -> list[pd.Series]:
    if "sample" in layout.columns and "sample" in table:
        return [table["sample"]]
    positions = [position for position, plain in enumerate(grid.plain_header) if _OF_A_SAMPLE.fullmatch(plain)]
    keys = [grid.body.loc[table.index, position].astype(str) for position in positions]
    # The date may hold a time. A column that differs in every row numbers the rows, and not the samples.
    dated = grid.body.loc[table.index, position_of(grid, table.attrs["headers"]["date"])].astype(str)
    has_one_name = table["name"].nunique() == 1
    return [dated, *(key for key in keys if has_one_name or not key.is_unique)]

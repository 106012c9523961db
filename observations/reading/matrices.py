"""Tables as assessments print them: a row for each year and a column for each age, or the reverse, and no dates."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, at_rows, listed
from .cells import Grid, plain_name
from .dates import to_date
from .headers import position_of
from .numbers import clean, is_missing, is_number, to_number
from .schema import Column
from .undated import PARTS_OF_YEAR, YEAR

_PLUS = r"(?:\+|plus)[ ._-]?(?:gp|grp|group)|gp|grp|pg"
_AGE = re.compile(
    rf"(?:age|x|a)?[ ._-]?(?P<from>\+|>=?|≥)? ?(?:(?P<age>\d\d?)(?:\.0)? ?(?P<plus>\+|\.|_?plus|{_PLUS})?|{_PLUS})"
)
_KEYS = ("year", "age", "date", "gear", *PARTS_OF_YEAR)


def _matching(pattern: re.Pattern[str], cells: list[object]) -> dict[int, re.Match[str]]:
    return {place: found for place, cell in enumerate(cells) if (found := pattern.fullmatch(clean(cell).casefold()))}


def matrix_likeness(row: Sequence[object]) -> int:
    """A matrix's header is mostly distinct years or distinct ages, with no other number. A row of data has its own."""
    filled = [cell for cell in row if not is_missing(cell)]
    years, ages = (_matching(pattern, filled) for pattern in (YEAR, _AGE))
    labels, rest = years or ages, [cell for place, cell in enumerate(filled) if place not in (years or ages)]
    is_data = any(is_number(cell) or to_date(cell, "day-first") or to_date(cell, "month-first") for cell in rest)
    if is_data or len({found[0] for found in labels.values()}) < max(len(labels), len(filled) / 2, 2):
        return 0
    # Under a header of years, a row's own age is one more number.
    return len(labels) + 2 * bool(years)


def refuse_matrix(grid: Grid, columns: Sequence[Column]) -> None:
    """Its cells do not say what they hold, or on what day."""
    ages, years = (len(_matching(pattern, list(grid.header))) for pattern in (_AGE, YEAR))
    if years > 1 or (ages > 1 and position_of(grid, "age") is None):
        amounts = [f'"{column.name}"' for column in columns if column.kind == "number" and not column.unit_like]
        raise InputError(
            f"{grid.name}: it seems to be a matrix of years and ages. Say what its cells hold with the setting matrix ="
            f' {" or ".join(amounts[:2])}, and date them with a setting such as day = "05-15".'
        )


def matrix_keys(grid: Grid) -> list[str]:
    """The headers that identify a cell, in what `from_matrix` gives."""
    return [header for header in grid.header if plain_name(header) in _KEYS]


def _unmarked_plus_group(grid: Grid, ages: Sequence[int]) -> int | None:
    """In the Lowestoft format it is the oldest age, as FLCore reads it. A survey may have one or not."""
    if grid.lowestoft is None or len(set(ages)) < 2:
        return None
    if grid.lowestoft == "surveys":
        raise InputError(
            f"{grid.name}: the Lowestoft format does not say whether a survey's oldest age is a plus group, which mixes"
            f" year classes. Leave one out with a setting such as plus_group = {max(ages)}, or use plus_group = false."
        )
    return max(ages)


def from_matrix(grid: Grid, quantity: str, plus_group: int | None, notes: list[str]) -> Grid:
    """One row for each filled cell, with the headers year, age and `quantity`, and any others. It keeps row numbers."""
    years, ages = (_matching(pattern, list(grid.header)) for pattern in (YEAR, _AGE))
    across, spread, down = ("year", years, "age") if len(years) > len(ages) else ("age", ages, "year")
    if 0 in spread and not grid.header[-1]:
        # R leaves the row names without a header cell.
        return from_matrix(dataclasses.replace(grid, header=["", *grid.header[:-1]]), quantity, plus_group, notes)
    others = [place for place in range(len(grid.header)) if place not in spread]
    others = [place for place in others if not grid.body[place].map(is_missing).all()]
    if not spread or not others or (years and ages):
        raise InputError(
            f"{grid.name}: a matrix needs a column for each age and one of years, or the reverse. It has:"
            f" {listed(filter(None, grid.header), 12)}. Correct them, or remove the setting matrix."
        )
    header = [grid.header[place] for place in others]
    if not {down, "date"} & set(map(plain_name, header)):
        header[0] = down
    if strays := [name or "(no header)" for name in header if plain_name(name) not in _KEYS]:
        notes.append(f"{grid.name}: these columns are not taken as {across}s: {listed(strays)}.")
    body = pd.concat(
        grid.body[others].set_axis(range(len(others)), axis=1).assign(label=found[0], value=grid.body[place])
        for place, found in spread.items()
    ).sort_index(kind="stable")
    header += [across, quantity]
    body = body.set_axis(range(len(header)), axis=1)
    age, year = (position_of(dataclasses.replace(grid, header=header), name) for name in ("age", "year"))
    labels = [_AGE.fullmatch(clean(cell).casefold()) for cell in body[age]]
    is_plus = np.array(
        [bool(found and (found["from"] or found["plus"] or not found["age"])) for found in labels], dtype=bool
    )
    if is_plus.any():
        oldest = labels[np.argmax(is_plus)]
        name = f"age {oldest['age']}+" if oldest and oldest["age"] else "the plus group"
        notes.append(f"{grid.name}: left out {name}, which is a mix of year classes.")
    ages_by_row = np.array([int(found["age"]) if found and found["age"] else -1 for found in labels])
    if plus_group is None:
        plus_group = _unmarked_plus_group(grid, ages_by_row.tolist())
    elif plus_group is True:
        plus_group = ages_by_row.max()
    if plus_group and (ages_by_row >= plus_group).any():
        is_plus |= ages_by_row >= plus_group
        notes.append(
            f"{grid.name}: left out age {plus_group}+ as a plus group, which is a mix of year classes. The setting"
            " plus_group = false keeps it."
        )
    body[age] = [found["age"] if found else cell for found, cell in zip(labels, body[age], strict=True)]
    if across == "year":
        body[year] = body[year].str.extract(YEAR)[0]
    cells = body[len(header) - 1]
    numbers = [to_number(cell, ".") if to_number(cell, ".") is not None else to_number(cell, ",") for cell in cells]
    is_code = np.array([number is not None and number <= 0 for number in numbers], dtype=bool)
    if (is_code & ~is_plus).any():
        rows = body.index[is_code & ~is_plus].unique()
        notes.append(f"{at_rows(grid.name, rows)}: took cells of 0 or less as missing.")
    return dataclasses.replace(
        grid, header=header, units=(), body=body[~(is_plus | is_code | cells.map(is_missing).to_numpy(bool))]
    )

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


def _matching(pattern: re.Pattern[str], cells: Sequence[object]) -> dict[int, re.Match[str]]:
    matches = [pattern.fullmatch(clean(cell).casefold()) or pattern.fullmatch(_as_whole(cell)) for cell in cells]
    return {place: found for place, found in enumerate(matches) if found}


def _as_whole(cell: object) -> str:
    """A spreadsheet gives a header the format of the numbers below it, as in 1.000 or 1,00E+00."""
    number = to_number(clean(cell).replace(",", "."), ".")
    return str(int(number)) if number is not None and number.is_integer() else ""


def matrix_likeness(row: Sequence[object]) -> int:
    """A matrix's header is mostly distinct years or distinct ages, with no other number. A row of data has its own."""
    filled = [cell for cell in row if not is_missing(cell)]
    years = _matching(YEAR, filled)
    labels = years or _matching(_AGE, filled)
    rest = [cell for place, cell in enumerate(filled) if place not in labels]
    is_data = any(is_number(cell) or to_date(cell, "day-first") or to_date(cell, "month-first") for cell in rest)
    if is_data or len(labels) < max(len(filled) / 2, 2):
        return 0
    names = [found[0] for found in labels.values()]
    if len(set(names)) < len(names) and not _are_side_by_side(names):
        return 0
    # Under a header of years, a row's own age is one more number.
    return len(labels) + 2 * bool(years)


def _are_side_by_side(names: Sequence[str]) -> bool:
    """Whether years or ages count up and then begin again, as in 0 1 2 0 1 2, or come in pairs, as in 0 0 1 1."""
    numbers = np.array([int(digits) for name in names for digits in re.findall(r"\d+", name)[:1]])
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    distinct, counts = np.unique(numbers, return_counts=True)
    is_paired = len(distinct) > 1 and (counts == 2).all() and set(np.diff(numbers)) == {0, 1}
    return bool(is_paired) or min(map(len, runs)) > 1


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


def from_matrix(
    grid: Grid, quantity: str, plus_group: int | None, notes: list[str], keeps_plus_group: bool = False
) -> Grid:
    """One row for each filled cell, with the headers year, age and `quantity`, and any others. It keeps row numbers."""
    years = _matching(YEAR, grid.header)
    ages = _matching(_AGE, grid.header)
    across, spread, down = ("year", years, "age") if len(years) > len(ages) else ("age", ages, "year")
    if 0 in spread and not grid.header[-1]:
        # R leaves the row names without a header cell.
        shifted = dataclasses.replace(grid, header=["", *grid.header[:-1]])
        return from_matrix(shifted, quantity, plus_group, notes, keeps_plus_group)
    others = [place for place in range(len(grid.header)) if place not in spread]
    others = [place for place in others if not grid.body[place].map(is_missing).all()]
    if not spread or not others or (years and ages):
        raise InputError(
            f"{grid.name}: a matrix needs a column for each age and one of years, or the reverse. It has:"
            f" {listed(filter(None, grid.header), 12)}. Correct them, or remove the setting matrix."
        )
    _refuse_repeated_columns(grid, spread, across)
    header = [grid.header[place] for place in others]
    if not {down, "date"} & set(map(plain_name, header)):
        header[0] = down
    strays = {place: name for place, name in zip(others, header, strict=True) if plain_name(name) not in _KEYS}
    numbers = list(filter(is_number, strays.values()))
    if numbers:
        raise InputError(f'{grid.name}: the header "{numbers[0]}" is a number, but no whole {across}. Correct it.')
    if strays:
        names = [name or "(no header)" for name in strays.values()]
        notes.append(f"{grid.name}: these columns are not taken as {across}s: {listed(names)}.")
    labels = [place for place in others if place not in strays or (strays[place] and not _is_amount(grid.body[place]))]
    _refuse_repeated_rows(grid, labels, list(spread), down)

    body = pd.concat(
        grid.body[others].set_axis(range(len(others)), axis=1).assign(label=found[0], value=grid.body[place])
        for place, found in spread.items()
    ).sort_index(kind="stable")
    header += [across, quantity]
    long = dataclasses.replace(grid, header=header, units=(), body=body.set_axis(range(len(header)), axis=1))
    if across == "year":
        year = position_of(long, "year")
        long.body[year] = long.body[year].str.extract(YEAR)[0]
    if keeps_plus_group:
        of_ages = position_of(long, "age")
        assert of_ages is not None  # they are either across or down
        return _without_missing(with_plus_group_as_age(long, of_ages, notes), notes)
    return _without_missing(_without_plus_group(long, plus_group, notes), notes)


def _refuse_repeated_columns(grid: Grid, spread: dict[int, re.Match[str]], across: str) -> None:
    names = pd.Series([found[1] if across == "year" else found["age"] or found[0] for found in spread.values()])
    repeated = names[names.duplicated()].unique()
    if len(repeated):
        raise InputError(
            f"{grid.name}: its header has the {across}s {listed(repeated)} more than once, as two matrices side by side"
            " do. Put the one that you want in a file or a sheet of its own."
        )


def _is_amount(cells: pd.Series) -> bool:
    """A column such as a total, which names nothing."""
    filled = cells[~cells.map(is_missing)]
    return bool(filled.map(is_number).all()) and filled.nunique() == len(filled) > 2


def _refuse_repeated_rows(grid: Grid, labels: list[int], cells: list[int], down: str) -> None:
    """Rows that no label tells apart. Those that one does are left to the rule against pooling."""
    has_numbers = grid.body[cells].map(is_number).any(axis=1)
    names = grid.body[labels].map(clean)
    is_comment = grid.body[0].map(lambda cell: clean(cell).startswith("#"))
    is_unnamed = names.map(is_missing).all(axis=1)
    names = names[has_numbers & ~is_comment & ~is_unnamed]
    repeated = names.duplicated()
    if repeated.any():
        raise InputError(
            f"{at_rows(grid.name, names.index[repeated])}: the same {down} as a row above, as where two matrices lie"
            " one below the other. Keep one, or add a column that tells them apart, such as gear or quarter."
        )


def with_plus_group_as_age(grid: Grid, position: int, notes: list[str]) -> Grid:
    """The ages in that column as bare numbers. A plus group with no age, such as +gp, is one above the oldest."""
    cells = grid.body[position]
    labels = {cell: _AGE.fullmatch(clean(cell).casefold()) for cell in cells.unique()}
    ages = {cell: int(found["age"]) for cell, found in labels.items() if found and found["age"]}
    for cell, found in labels.items():
        if found and (found["from"] or found["plus"] or not found["age"]):
            age = ages.setdefault(cell, max(ages.values(), default=0) + 1)
            notes.append(f"{grid.name}: took the plus group {clean(cell)} as age {age}.")
    body = grid.body.copy()
    body[position] = [str(ages[cell]) if cell in ages else cell for cell in cells]
    return dataclasses.replace(grid, body=body)


def _without_plus_group(grid: Grid, plus_group: int | None, notes: list[str]) -> Grid:
    """`grid` has a row for each cell. Its ages become bare numbers."""
    position = position_of(grid, "age")
    cells = grid.body[position]
    labels = [_AGE.fullmatch(clean(cell).casefold()) for cell in cells]
    marks = [found and (found["from"] or found["plus"] or not found["age"]) for found in labels]
    is_plus = np.array(list(map(bool, marks)), dtype=bool)
    if is_plus.any():
        oldest = labels[np.argmax(is_plus)]
        name = f"age {oldest['age']}+" if oldest and oldest["age"] else "the plus group"
        notes.append(f"{grid.name}: left out {name}, which is a mix of year classes.")

    ages = np.array([int(found["age"]) if found and found["age"] else -1 for found in labels], dtype=int)
    if plus_group is None:
        plus_group = _unmarked_plus_group(grid, ages.tolist())
    elif plus_group is True:
        plus_group = ages.max(initial=0)
    if plus_group and (ages >= plus_group).any():
        is_plus |= ages >= plus_group
        notes.append(
            f"{grid.name}: left out age {plus_group}+ as a plus group, which is a mix of year classes. The setting"
            " plus_group = false keeps it."
        )
    body = grid.body.copy()
    body[position] = [found["age"] if found else cell for found, cell in zip(labels, cells, strict=True)]
    return dataclasses.replace(grid, body=body[~is_plus])


def _without_missing(grid: Grid, notes: list[str]) -> Grid:
    """The values are in the last column."""
    cells = grid.body[len(grid.header) - 1]
    numbers = [to_number(cell, ".") if to_number(cell, ".") is not None else to_number(cell, ",") for cell in cells]
    is_code = np.array([number is not None and number <= 0 for number in numbers], dtype=bool)
    if is_code.any():
        notes.append(f"{at_rows(grid.name, grid.body.index[is_code])}: took cells of 0 or less as missing.")
    return dataclasses.replace(grid, body=grid.body[~(is_code | cells.map(is_missing).to_numpy(bool))])

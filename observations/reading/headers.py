"""Finding our columns, and their units, among a file's headers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listed
from .cells import Grid, Wanted, plain_name
from .labels import label_key
from .numbers import is_missing, to_number
from .schema import Column, Layout
from .spellings import DATE_PARTS, DAY_NUMBERS, SPELLINGS
from .units import INDIVIDUALS, Conversion, conversion_in, is_some_unit, words_of

_NO_COLUMN = ("", "none")
_ASIDE = re.compile(r"[(\[{,;:]")


class Place(NamedTuple):
    positions: tuple[int, ...]  # for a date in parts: year, month and day, or year and day number
    conversion: Conversion = Conversion()
    unit_position: int | None = None  # of a column that gives each row's unit


def wanted_headers(columns: Sequence[Column], layout: Layout) -> dict[str, Wanted]:
    wanted = {name: Wanted(name, False) for names in DATE_PARTS.values() for name in names if len(name) > 1}
    for column in columns:
        is_needed = not column.optional or (bool(column.units) and not column.is_rare)
        names = [*column.headers(), *SPELLINGS.get(column.stem, ()), *DATE_PARTS["year"][:-1] * (column.kind == "date")]
        wanted |= dict.fromkeys(names, Wanted(column.name, is_needed))
    return wanted | {name: Wanted(name, True) for name in (*layout.columns.values(), *layout.where) if name}


def position_of(grid: Grid, header: str) -> int | None:
    found = [i for i, cell in enumerate(grid.plain_header) if cell == plain_name(header)]
    if len(found) > 1:
        found = [i for i in found if label_key(grid.header[i]) == label_key(header)] or found
    if len(found) > 1:
        raise InputError(f'{grid.name}: {len(found)} columns are called "{header}". Rename or remove all but one.')
    return found[0] if found else None


def no_such_column(grid: Grid, header: str, fix: str) -> InputError:
    if grid.other_sheets:
        fix += f' The table may be on another sheet ({listed(grid.other_sheets)}): choose with sheet = "...".'
    return InputError(f'{grid.name}: no column "{header}". It has: {listed(filter(None, grid.header), 12)}. {fix}')


def check_layout_keys(grid: Grid, columns: Sequence[Column], layout: Layout) -> None:
    for setting, keys in (("columns", layout.columns), ("units", layout.units)):
        fitting = [column for column in columns if setting == "columns" or column.units]
        for key in keys:
            if key not in {key for column in columns for key in (column.name, column.stem)}:
                choices = ", ".join(column.stem for column in fitting)
                raise InputError(f"{grid.name}: the setting {setting}.{key} names no column. Use one of: {choices}.")


def locate(grid: Grid, column: Column, layout: Layout) -> Place | None:
    """None where an optional column is absent."""
    chosen = setting_for(layout.columns, column)
    if chosen is not None:
        position = position_of(grid, chosen) if chosen else None
        if position is None and column.optional and chosen.casefold() in _NO_COLUMN:
            return None
        if position is None:
            raise no_such_column(grid, chosen, f"Correct the setting columns.{column.stem}.")
        if column.kind == "date" and _holds_day_numbers(grid, position):
            return _date_in_parts(grid, position) or Place((position,))
        return place_at(grid, position, column, layout)

    found = list(
        dict.fromkeys(place for header in column.headers() if (place := position_of(grid, header)) is not None)
    )
    if position_of(grid, column.name) is not None:
        found = found[:1]
    found = found or _with_asides(grid, column, (column.stem, *column.aliases))
    if len(found) > 1:
        rivals = [grid.header[position] for position in found]
        raise InputError(
            f"{grid.name}: {column.stem} could be any of {', '.join(rivals)}. "
            f'Choose with the setting columns.{column.stem} = "{rivals[0]}".'
        )
    if found and column.kind == "date" and _holds_day_numbers(grid, found[0]):
        return _date_in_parts(grid, found[0]) or Place((found[0],))
    if found:
        return place_at(grid, found[0], column, layout)
    if column.kind == "date" and (parts := _date_in_parts(grid)):
        return parts
    if guess := _by_another_spelling(grid, column, layout):
        return guess
    if column.optional:
        return None
    fix = f'Add it, or name yours with the setting columns.{column.stem} = "...".'
    if column.kind == "date" and date_parts(grid)[0] is not None:
        fix += ' If it has only years, date them with a setting such as day = "05-15".'
    raise no_such_column(grid, column.name, fix)


def _by_another_spelling(grid: Grid, column: Column, layout: Layout) -> Place | None:
    taken = {plain_name(header) for header in (*layout.columns.values(), *layout.where)}
    found = [i for i in _with_asides(grid, column, SPELLINGS.get(column.stem, ())) if grid.plain_header[i] not in taken]
    if len(found) != 1 and not (found and column.kind == "date"):
        return None
    try:
        return place_at(grid, found[0], column, layout)
    except InputError:
        if column.optional:  # a guess must not stop a table from being read
            return None
        raise


def _with_asides(grid: Grid, column: Column, stems: Sequence[str]) -> list[int]:
    """The headers that are a stem and then a unit, or for a date any remark. The earlier stems come first."""
    found = []
    for stem in map(plain_name, stems):
        for position, header in enumerate(grid.header):
            words, lead = words_of(header), words_of(_ASIDE.split(header)[0])
            cuts = [cut for cut in range(1, len(lead) + 1) if "".join(words[:cut]) == stem]
            if not cuts:
                continue
            said = [part for part in (lead[cuts[0] :], *_asides(header)) if part]
            if column.kind == "date":
                fits = len(lead) == cuts[0] or lead[cuts[0]] in ("gmt", "utc", "local")
            else:
                # "Weight gonad (g)" is another thing, though it ends in a unit.
                offered = said[:1] if len(lead) > cuts[0] else said
                fits = not said or any(conversion_in(column.units, part) for part in offered)
                fits |= bool(column.units) and len(lead) == cuts[0] and any(map(is_some_unit, offered))
            if fits and position not in found:
                found.append(position)
    return found


def _asides(header: str) -> list[list[str]]:
    return [words for part in _ASIDE.split(header)[1:] if (words := words_of(re.split(r"[)\]}]", part)[0]))]


def _holds_day_numbers(grid: Grid, position: int) -> bool:
    numbers = [to_number(cell, ".") for cell in grid.body[position][:200] if not is_missing(cell)]
    return bool(numbers) and all(number is not None and 0 <= number < 367 for number in numbers)


def date_parts(grid: Grid) -> list[int | None]:
    """Where the year, the month and the day are. A name that may mean something else counts only beside the others."""
    header, places = grid.plain_header, list[int | None]()
    for full, *short in DATE_PARTS.values():
        # A buoy's first MM is the month, and its second the minute.
        others = (header.index(name) for name in map(plain_name, short) if name in header)
        places.append(place if (place := position_of(grid, full)) is not None else next(others, None))
    if None in places or np.ptp(places) > 2:  # type: ignore[arg-type]
        return [None if place is None or header[place] in ("y", "m", "mm", "d", "dd") else place for place in places]
    _, month, day = (header[place] for place in places if place is not None)
    # Beside a month that is spelt out, d may be a depth and dd degree-days.
    return [*places[:2], None] if month == "month" and day in ("d", "dd") else places


def _date_in_parts(grid: Grid, day_number: int | None = None) -> Place | None:
    year, month, day = date_parts(grid)
    if year is None:
        return None
    numbered = [place for name in DAY_NUMBERS if (place := position_of(grid, name)) is not None]
    if month is not None and day_number is not None and day_number not in numbered:
        return Place((year, month, day_number))
    if day_number is None and month is not None and day is not None:
        return Place((year, month, day))
    days = [place for place in (day_number, *numbered, day) if place is not None]
    return Place((year, days[0])) if days else None


def setting_for(settings: Mapping[str, str], column: Column) -> str | None:
    return settings.get(column.name, settings.get(column.stem))


def stated_units(header: str) -> Iterator[list[str]]:
    """Whatever in a header might be its unit: each aside, and then each ending, the longest first."""
    yield from _asides(header)
    lead = words_of(_ASIDE.split(header)[0])
    yield from (lead[cut:] for cut in range(1, len(lead)))


def place_at(grid: Grid, position: int, column: Column, layout: Layout) -> Place:
    """With the unit from the setting, or else from the header, a row of units or a column of them."""
    if not column.units:
        return Place((position,))
    header, below = grid.header[position], grid.units[position] if grid.units else ""
    if (chosen := setting_for(layout.units, column)) is not None:
        return Place((position,), known_unit(column, chosen, f"{grid.name}: units.{column.stem} is"))
    glued = {plain_name(name): unit for name, unit in column.headers().items()}.get(plain_name(header))
    offered = [words_of(glued or ""), *stated_units(header)]
    stated = next(filter(None, (conversion_in(column.units, words) for words in offered if words)), None)
    # An index may be in any unit.
    is_strict = column.units is not INDIVIDUALS
    if words_of(below) and (is_strict or conversion_in(column.units, words_of(below))):
        in_row = known_unit(column, below, f'{grid.name}: the unit under "{header}" is')
        if stated not in (None, in_row):
            raise InputError(f'{grid.name}: "{header}" has "{below}" under it. {_unit_advice(column)}')
        stated = in_row
    if stated:
        return Place((position,), stated)
    wrong = [words for words in offered if is_some_unit(words) and (len(words) > 1 or words in _asides(header))]
    if wrong and is_strict:
        raise InputError(
            f'{grid.name}: the column "{header}" is in a unit that cannot be converted. {_unit_advice(column)}'
        )
    names = [f"{stem} {word}" for stem in (header, column.stem) for word in ("unit", "units")]
    names += ["unit", "units", "measurement unit"] * (is_strict and column.kind == "number")
    for name in names:
        if (beside := position_of(grid, name)) is not None and _gives_units(grid, beside, column, name):
            return Place((position,), unit_position=beside)
    if like := next(filter(None, (locate(grid, own, layout) for own in column.unit_like)), None):
        return like._replace(positions=(position,))
    if getattr(column.units, "assumed", False):
        return Place((position,))
    raise InputError(f'{grid.name}: the column "{header}" does not state its unit. {_unit_advice(column)}')


def _gives_units(grid: Grid, position: int, column: Column, name: str) -> bool:
    """A column called just "unit" may be of another quantity, or of sampling units."""
    cells = [words_of(cell) for cell in grid.body[position].unique()[:50] if not is_missing(cell)]
    is_for_it = any(conversion_in(column.units, words) for words in cells)
    is_for_it |= not column.optional and any(len(words) > 1 and is_some_unit(words) for words in cells)
    return bool(cells) and (is_for_it or not name.startswith(("unit", "measurement")))


def known_unit(column: Column, text: object, where: str) -> Conversion:
    if not (conversion := conversion_in(column.units, words_of(text))):
        raise InputError(f'{where} "{text}", which cannot be converted. {_unit_advice(column)}')
    return conversion


def _unit_advice(column: Column) -> str:
    return f"Use the setting units.{column.stem} = " + " or ".join(f'"{unit}"' for unit in column.units) + "."

"""From a grid's cells to checked values, one column at a time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Findings, InputError, at_rows, listed
from .cells import Grid
from .dates import (
    DateOrder,
    from_day_number,
    lacks_its_century,
    last_two_digit_year,
    make_date,
    month_number,
    order_evidence,
    to_date,
)
from .headers import Place, known_unit, no_such_column, position_of
from .labels import label_key
from .numbers import (
    HIGH_CODES,
    MISSING_LABELS,
    MISSING_NUMBERS,
    MISSING_WORDS,
    clean,
    decimal_evidence,
    is_missing,
    is_number,
    to_number,
)
from .schema import Column, Layout
from .units import Conversion

_SPREADSHEET_ERROR = re.compile(r"#[A-ZÄÖÜ/0]+[!?]")  # as #DIV/0! and #NAME?, in any language
_EXAMPLES = {"date": "a date such as 2001-06-17", "whole": "a whole number", "number": "a number"}


@dataclass(frozen=True)
class _Cells:
    """A column as its distinct cells, so that each spelling is parsed once."""

    codes: np.ndarray
    distinct: np.ndarray

    @classmethod
    def of(cls, cells: pd.Series) -> "_Cells":
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return cls(codes, distinct.to_numpy(dtype=object))

    def each(self, function: Callable[[Any], Any], dtype: Any = bool) -> np.ndarray:
        return np.array([function(cell) for cell in self.distinct], dtype=dtype)[self.codes]

    def keep(self, chosen: np.ndarray) -> "_Cells":
        used, codes = np.unique(self.codes[chosen], return_inverse=True)
        return _Cells(codes, self.distinct[used])


def _is_value(cell: object) -> bool:
    return is_number(cell) or bool(to_date(cell, "day-first") or to_date(cell, "month-first"))


def _begins_a_comment(cell: object) -> bool:
    return str(cell).startswith("#") and not is_missing(cell) and not _SPREADSHEET_ERROR.fullmatch(clean(cell))


def _is_under_a_thousand(column: Column, place: Place) -> bool:
    """Whether every value must be, as a temperature must, so that the mark in 11.125 is a decimal one."""
    largest = max(column.at_most, -column.at_least)
    return place.unit_position is None and place.conversion.zero + largest * place.conversion.per_unit < 1000


class Parser:
    def __init__(self, grid: Grid, layout: Layout, notes: list[str], may_begin_with_labels: bool) -> None:
        self.grid, self.layout, self.notes, self.found = grid, layout, notes, Findings()
        self.missing_codes = {clean(code).casefold() for code in layout.missing}
        self.rows = grid.body.index.to_numpy()
        self.cells = [_Cells.of(grid.body[position]) for position in grid.body.columns]
        self._keep(self._data_rows(may_begin_with_labels))
        for header, wanted in layout.where.items():
            self._keep(self._matching(header, wanted if isinstance(wanted, list) else [wanted]))
        self._check_overflow()
        self.complete = np.ones(len(self.rows), dtype=bool)

    def _keep(self, chosen: np.ndarray) -> None:
        if not chosen.all():
            self.rows, self.cells = self.rows[chosen], [cells.keep(chosen) for cells in self.cells]

    def _data_rows(self, may_begin_with_labels: bool) -> np.ndarray:
        empty, repeats = np.ones(len(self.rows), dtype=bool), np.ones(len(self.rows), dtype=bool)
        for header, cells in zip(self.grid.header, self.cells, strict=True):
            if empty.any():
                empty &= cells.each(is_missing)
            if repeats.any():
                repeats &= cells.each(lambda cell, header=header: str(cell).strip() == header)  # type: ignore[misc]
        comments = self.cells[0].each(_begins_a_comment)
        if may_begin_with_labels and not self.layout.comments and (comments & ~repeats).any():
            comments &= ~self._tagged_rows(comments & ~repeats, ~(empty | repeats | comments))
        for skipped, what in ((repeats & ~empty, "a repeat of the header"), (comments, "a comment")):
            if skipped.any():
                self.notes.append(f"{self._at(skipped)}: skipped as {what}.")
        return ~(empty | repeats | comments)

    def _tagged_rows(self, hashed: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """Of the rows that begin with #, those that are data with a label such as #7."""
        others = self.cells[1:]
        n_values = sum(cells.each(_is_value).astype(int) for cells in others) + np.zeros(len(hashed))
        fewest_values = n_values[plain].min() if plain.any() else 1
        is_full = hashed & (n_values >= max(fewest_values, 1))
        if self.layout.comments is False or not plain.any():
            return is_full
        # A # before a label that other rows have was put there to take that row out.
        labels = set(map(clean, self.cells[0].keep(plain).distinct))
        doubtful = is_full & self.cells[0].each(lambda cell: clean(cell).lstrip("# ") not in labels)
        if doubtful.any():
            raise InputError(
                f"{self._at(doubtful)}: it begins with #, but is as full as a row of data. If it is data, use the"
                " setting comments = false. To leave it out, use comments = true."
            )
        return doubtful

    def _matching(self, header: str, wanted: list[str | float]) -> np.ndarray:
        position = position_of(self.grid, header)
        if position is None:
            raise no_such_column(self.grid, header, "Correct the setting where.")

        cells = self.cells[position]
        typed = {label_key(value) for value in wanted if isinstance(value, str)} & set(map(label_key, cells.distinct))
        # A text that is there as it was typed is a label, and stands for no other spelling of its number.
        numbers = {
            to_number(value, ".") for value in wanted if not isinstance(value, str) or label_key(value) not in typed
        } - {None}
        chosen = cells.each(lambda cell: label_key(cell) in typed or to_number(cell, ".") in numbers)
        if not chosen.any():
            raise InputError(
                f"{self.grid.name}: no row has {header} = {listed(wanted)}. "
                f"It has: {listed(sorted(map(clean, cells.distinct)), 30)}. Correct the setting where."
            )
        self.notes.append(
            f"{self.grid.name}: kept {chosen.sum():,} of {len(chosen):,} rows, {header} = {listed(wanted)}."
        )
        return chosen

    def _check_overflow(self) -> None:
        """Numbers beyond the last header mean that a row's cells have slid sideways."""
        last = max((i for i, header in enumerate(self.grid.header) if header), default=0)
        for cells in self.cells[last + 1 :]:
            stray = cells.each(lambda cell: to_number(cell, ".") is not None)
            if stray.any():
                raise InputError(
                    f"{self._at(stray)}: more cells than the header has names. "
                    "Name every column, and put quotes around cells that contain the separator."
                )

    def _at(self, chosen: np.ndarray) -> str:
        return at_rows(self.grid.name, self.rows[chosen])

    def decimal_mark(self, places: Sequence[tuple[Column, Place]]) -> str:
        if self.layout.decimal:
            return self.layout.decimal
        if self.grid.logger and self.grid.logger.decimal:
            return self.grid.logger.decimal
        numeric = [(column, place) for column, place in places if column.kind in ("number", "whole")]
        positions = [place.positions[0] for _, place in numeric]
        proofs, doubtful = decimal_evidence(cell for position in positions for cell in self.cells[position].distinct)
        if any(proofs.values()):
            return max(proofs, key=lambda mark: proofs[mark])
        if doubtful is None or ("." in doubtful and self.grid.points_are_decimal):
            return "."
        for column, place in numeric:
            _, cell = decimal_evidence(self.cells[place.positions[0]].distinct)
            if cell is not None and _is_under_a_thousand(column, place):
                return "." if "." in cell else ","
        raise InputError(
            f'{self.grid.name}: "{doubtful}" could be a decimal or have a thousands mark. '
            'Name the decimal mark with the setting decimal = "." or ",".'
        )

    def _date_order(self, cells: _Cells) -> DateOrder:
        if self.layout.dates:
            return self.layout.dates
        if self.grid.logger and self.grid.logger.date_order:
            return self.grid.logger.date_order
        proofs, doubtful = order_evidence(cells.distinct)
        if doubtful is not None and not any(proofs.values()):
            where = at_rows(self.grid.name, self.rows[cells.each(lambda cell: cell == doubtful)][:1])
            raise InputError(
                f'{where}: "{doubtful}" could have the day or the month first. '
                'Use the setting dates = "day-first" or "month-first".'
            )
        return max(proofs, key=lambda order: proofs[order])

    def blanks(self, column: Column, place: Place) -> np.ndarray:
        codes = self.missing_codes | (MISSING_LABELS if column.is_label else MISSING_WORDS)
        buoys = "MM" if column.kind == "number" else ""
        return self.cells[place.positions[0]].each(
            lambda cell: (text := clean(cell)).casefold() in codes or text == buoys
        )

    def values(self, column: Column, place: Place, decimal: str) -> np.ndarray:
        cells = self.cells[place.positions[0]]
        header = "/".join(self.grid.header[position] for position in place.positions)
        blank = self.blanks(column, place)
        if column.kind == "text":
            values = np.where(blank, "", cells.each(clean, object))
            unreadable = cells.each(lambda cell: "\n" in str(cell).strip())
            self._refuse(unreadable, header, cells, "runs over several lines. Close its quotation mark")
        elif column.kind == "date":
            values = self._dates(place)
            self._refuse_split_century(values, header, cells)
            self._refuse(np.isnat(values) & ~blank, header, cells, f"is not {_EXAMPLES['date']}. Correct it")
        else:
            values = cells.each(lambda cell: to_number(cell, decimal), float)
            blank |= np.isin(values, self._missing_numbers(column, values, header))
            values[blank] = np.nan
            unreadable = np.isnan(values) | (values % 1 != 0 if column.kind == "whole" else False)
            complaint = f"is not {_EXAMPLES[column.kind]}. Correct it"
            if column.blanks:
                complaint += ", or list it in the setting missing if it stands for no value"
            self._refuse(unreadable & ~blank, header, cells, complaint)
            per_unit, zero = self._conversion(column, place, ~blank)
            values = (values - zero) / per_unit
            self._check_range(column, values, header, cells, place.conversion)
        if blank.any() and not column.blanks:
            self.complete &= ~blank
            if self.layout.skip_incomplete:
                self.notes.append(f"{self._at(blank)}: left out, because {header} is missing.")
            else:
                self.found.problems.append(
                    f"{self._at(blank)}: {header} is empty or a code for missing. "
                    "Fill it in, or leave such rows out with the setting skip_incomplete = true."
                )
        return values

    def _conversion(self, column: Column, place: Place, filled: np.ndarray) -> Conversion | np.ndarray:
        if place.unit_position is None:
            return place.conversion
        units, where = self.cells[place.unit_position].keep(filled), self.grid.header[place.unit_position]
        by_row = np.tile(Conversion(), (len(filled), 1))
        if filled.any():
            by_row[filled] = units.each(
                lambda unit: known_unit(column, unit, f"{self.grid.name}: {where} holds"), float
            )
        return by_row.T

    def _missing_numbers(self, column: Column, values: np.ndarray, header: str) -> list[float]:
        """A usual code counts only where it cannot be a real value, as -9 can for a longitude."""
        floor = max(column.at_least, column.above)
        own = [number for code in self.layout.missing if (number := to_number(code, ".")) is not None]
        codes = own + [code for code in MISSING_NUMBERS if code < floor or (floor == -np.inf and code <= -999)]
        if floor == -np.inf and column.blanks and "missing" not in self.layout.model_fields_set:
            self._refuse_stray_codes(values[~np.isin(values, codes)], values, header)
        return codes + (list(HIGH_CODES) if column.at_most <= 100 and column.kind == "number" else [])

    def _refuse_stray_codes(self, kept: np.ndarray, values: np.ndarray, header: str) -> None:
        """A number such as -9 is a value where the others reach down toward it, and may be a code where they do not."""
        is_usual_code = np.isin(kept, list(MISSING_NUMBERS))
        others = kept[~is_usual_code & ~np.isnan(kept)]
        if not others.size:
            return
        for code in np.unique(kept[is_usual_code]):
            if others.min() >= 0 or code < others.min() - np.ptp(others):
                self.found.problems.append(
                    f"{self._at(values == code)}: {header} {code:g} is far below its other values. If it means missing,"
                    f" use the setting missing = [{code:g}]. If it is a value, use missing = []."
                )

    def _dates(self, place: Place) -> np.ndarray:
        if len(place.positions) == 1:
            cells = self.cells[place.positions[0]]
            order = self._date_order(cells)
            return cells.each(lambda cell: None if is_missing(cell) else to_date(cell, order), "datetime64[D]")

        def part(cell: object) -> int:
            number = to_number(cell, ".")
            # A day number's fraction is the time of day.
            if number is not None and number < 1e4 and (number % 1 == 0 or len(place.positions) == 2):
                return int(number)
            return month_number(clean(cell)) or -1

        parts = np.column_stack([self.cells[position].each(part, int) for position in place.positions])
        distinct, codes = np.unique(parts, axis=0, return_inverse=True)
        make: Callable[..., object] = make_date if len(place.positions) == 3 else from_day_number
        return np.array([make(*map(int, row)) for row in distinct], dtype="datetime64[D]")[codes]

    def _refuse_split_century(self, dates: np.ndarray, header: str, cells: _Cells) -> None:
        """Two-digit years that run on past next year would jump back by a century."""
        last = last_two_digit_year()
        years = np.empty(len(cells.distinct), "datetime64[D]")
        years[cells.codes] = dates
        years = years.astype("datetime64[Y]").astype(int) + 1970
        if last not in years:
            return
        for code in np.flatnonzero(years == last - 99):
            cell = cells.distinct[code]
            if lacks_its_century(cell) or to_number(cell, ".") == (last + 1) % 100:
                complaint = f"could be in {last - 99} or {last + 1}. Write the years with four digits"
                self._refuse(cells.codes == code, header, cells, complaint)
                return

    def _check_range(self, column: Column, values: np.ndarray, header: str, cells: _Cells, unit: Conversion) -> None:
        for outside, rule, limit in (
            (values <= column.above, "above", column.above),
            (values < column.at_least, "at least", column.at_least),
            (values > column.at_most, "at most", column.at_most),
        ):
            fix = "Correct it or remove the row"
            if getattr(column.units, "assumed", False) and outside.sum() > 0.5 * np.count_nonzero(~np.isnan(values)):
                fix += f". If it is in another unit, use the setting units.{column.stem}"
            self._refuse(outside, header, cells, f"must be {rule} {unit.zero + limit * unit.per_unit:g}. {fix}")

    def _refuse(self, bad: np.ndarray, header: str, cells: _Cells, complaint: str) -> None:
        if bad.any():
            self.complete &= ~bad
            example = clean(cells.distinct[cells.codes[bad][0]])[:40]
            self.found.problems.append(f'{self._at(bad)}: {header} "{example}" {complaint}.')

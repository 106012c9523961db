"""ICES DATRAS exchange files: hauls (HH), lengths (HL) and individuals (CA), each under its own header."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..errors import Findings, InputError, listed
from ..reading.cells import Grid, plain_name, text_grid
from ..reading.decoding import decode, read_bytes
from ..reading.headers import position_of
from ..reading.reader import read_columns
from ..reading.rows import leaving_out, refuse_repeats
from ..reading.schema import Column, Layout

_HAUL = [Column(name, "text", blanks=True) for name in ("Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo")]
_KEYS = [column.name for column in _HAUL]
_LENGTH = Column("LngtClass", aliases=("LngtClas",), blanks=True, at_least=0)
_SPECIES = ("SpecCode", "Valid_Aphia", "ValidAphiaID", "ScientificName_WoRMS")
_UNITS_PER_CM = {".": 10, "0": 10, "1": 1, "2": 1, "5": 1}


class Exchange(NamedTuple):
    lengths: pd.DataFrame  # date, gear, haul, length_cm, count
    aged: pd.DataFrame  # the same with age and weight_g; may be empty


def read_datras(path: str | Path, species: str, findings: Findings) -> Exchange:
    """Counts are the numbers caught in valid hauls, and lengths the lower ends of their classes, as recorded."""
    path = Path(path)
    grids = _sections(path.name, decode(read_bytes(path), path.name, findings.notes))
    if not {"HH", "HL"} <= set(grids):
        raise InputError(f"{path.name}: it has no HH or no HL records. Download exchange data with both.")
    hauls = _hauls(grids["HH"], findings)
    columns: tuple[Column, ...] = (
        Column("HLNoAtLngt", blanks=True, at_least=0),
        Column("SubFactor", blanks=True, at_least=0),
    )
    lengths = _of_species(grids["HL"], species, columns, hauls, findings)
    if lengths is None:
        codes = pd.concat(grid.body[position_of(grid, "SpecCode")] for grid in grids["HL"]).value_counts().index
        raise InputError(
            f'{path.name}: no lengths of species "{species}". The commonest codes are {listed(codes, 15)}.'
        )
    # Type C is reported per hour. The others are as measured, before raising the subsample.
    effort = (lengths["HaulDur"] / 60).where(lengths["DataType"] == "C", 1)
    lengths = lengths.assign(count=lengths["HLNoAtLngt"] * lengths["SubFactor"].fillna(1) * effort)
    lengths = leaving_out(lengths, lengths["count"].isna(), "there is no count", findings.notes)

    number = Column("NoAtALK", aliases=("CANoAtLngt",), blanks=True, at_least=0)
    columns = (
        Column("Age", "whole", aliases=("AgeRings",), blanks=True, at_least=0),
        number,
        Column("IndWgt", blanks=True, at_least=0),
    )
    shared = ["date", "gear", "haul", "length_cm", "count"]
    aged = _of_species(grids.get("CA", []), species, columns, hauls, findings)
    if aged is None:
        return Exchange(lengths[shared], pd.DataFrame(columns=[*shared, "age", "weight_g"]))
    aged = aged.assign(
        count=aged["NoAtALK"].fillna(1),
        age=aged["Age"].astype("Int64"),
        weight_g=aged["IndWgt"].where(aged["IndWgt"] > 0),
    )
    aged = leaving_out(aged, aged["age"].isna(), "there is no age", findings.notes)
    return Exchange(lengths[shared], aged[[*shared, "age", "weight_g"]])


def _sections(name: str, text: str) -> dict[str, list[Grid]]:
    lines = text.split("\n")
    grids: dict[str, list[Grid]] = {}
    starts = [index for index, line in enumerate(lines) if plain_name(line[:12]).startswith("recordtype")]
    if not starts:
        raise InputError(f"{name}: no header starts with RecordType, so it is not a DATRAS exchange file.")
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
        grid = text_grid(
            name, "\n".join(lines[start:stop]), lambda row: sum(plain_name(cell) == "recordtype" for cell in row)
        )
        grid.body.index += start
        if len(grid.body):
            grids.setdefault(str(grid.body.iloc[0, 0]).strip().upper(), []).append(grid)
    return grids


def _hauls(grids: list[Grid], findings: Findings) -> pd.DataFrame:
    columns = (
        *_HAUL,
        Column("date", "date"),
        Column("HaulDur", blanks=True, at_least=0),
        *(Column(name, "text", blanks=True) for name in ("HaulVal", "DataType")),
    )
    hauls = pd.concat(read_columns(grid, columns, Layout(), findings.notes) for grid in grids)
    refuse_repeats(hauls, _KEYS, "haul")
    return hauls


def _of_species(
    grids: list[Grid], species: str, columns: tuple[Column, ...], hauls: pd.DataFrame, findings: Findings
) -> pd.DataFrame | None:
    """Its records with their hauls, or None if there are none."""
    parts = []
    for grid in grids:
        positions = [position for name in _SPECIES if (position := position_of(grid, name)) is not None]
        code = position_of(grid, "LngtCode")
        if not positions or code is None:
            raise InputError(f"{grid.name}: a table lacks SpecCode or LngtCode. Use the file as it was downloaded.")
        chosen = grid.body[
            pd.concat([grid.body[i].str.strip().str.casefold() == species.casefold() for i in positions], axis=1).any(
                axis=1
            )
        ]
        if len(chosen):
            table = read_columns(
                Grid(grid.name, grid.header, chosen, True), (*_HAUL, _LENGTH, *columns), Layout(), findings.notes
            )
            parts.append(
                table.assign(
                    length_cm=table["LngtClass"] / chosen[code].str.strip().map(_UNITS_PER_CM), row=table.index
                )
            )
    if not parts:
        return None
    table = pd.concat(parts).merge(hauls, on=_KEYS, how="left").set_index("row")
    table.attrs["source"] = grids[0].name
    table = leaving_out(table, table["date"].isna(), "no haul record matches", findings.notes)
    table = leaving_out(table, table["HaulVal"] == "I", "the haul is marked invalid", findings.notes)
    table = table.assign(
        gear=table["Gear"].str.casefold(), haul=table["Ship"] + " " + table["StNo"] + " " + table["HaulNo"]
    )
    return leaving_out(table, ~(table["length_cm"] > 0), "there is no length", findings.notes)

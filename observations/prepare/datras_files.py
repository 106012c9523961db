"""The tables of ICES DATRAS data: in one exchange file or in a file each, under old field names or new."""

import dataclasses
import re
from pathlib import Path

from ..errors import InputError
from ..limits import within_table_limits
from ..reading.cells import Grid, plain_name, text_grid
from ..reading.decoding import decode, read_bytes

RECORDS = ("HH", "HL", "CA")
_OTHER_NAMES = {
    "RecordType": "RecordHeader",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur": "HaulDuration",
    "HaulVal": "HaulValidity",
    "StatRec": "StatisticalRectangle",
    "ShootLat": "ShootLatitude",
    "ShootLong": "ShootLongitude",
    "SpecCode": "SpeciesCode",
    "ValidAphiaID": "Valid_Aphia ValidAphia AphiaID",
    "ScientificName": "ScientificName_WoRMS",
    "SpecVal": "SpeciesValidity",
    "PlusGr": "AgePlusGroup",
    "SubFactor": "SubsamplingFactor",
    "LngtCode": "LengthCode",
    "LngtClass": "LngtClas LengthClass",
    "Number": "HLNoAtLngt CANoAtLngt NoAtALK NumberAtLength",
    "Age": "AgeRings IndividualAge",
    "IndWgt": "IndividualWeight",
}
_OURS = {plain_name(name): ours for ours, others in _OTHER_NAMES.items() for name in (ours, *others.split())}
_HEADER = re.compile(r"\brecord[ _]?(type|header)\b", re.IGNORECASE)
_TABLE_ENDINGS = (".csv", ".txt", ".tsv", ".gz", ".zip")


def read_records(path: Path, notes: list[str]) -> dict[str, list[Grid]]:
    """By record type, under our names. A file of one type, such as HL.csv, brings those beside it."""
    files = (
        [file for file in sorted(path.glob("*")) if file.suffix.lower() in _TABLE_ENDINGS] if path.is_dir() else [path]
    )
    grids = [grid for file in files for grid in _sections(file, notes, is_needed=not path.is_dir())]
    if len(kinds := {_kind_of(grid) for grid in grids}) == 1 and not path.is_dir():
        (own,) = kinds
        others = [kind for kind in RECORDS if kind != own]
        names = {path.name.replace(case(own), case(kind)) for kind in others for case in (str.upper, str.lower)}
        for beside in sorted(file for name in names - {path.name} if (file := path.with_name(name)).is_file()):
            notes.append(f"Also read {beside.name}, which lies beside {path.name}.")
            grids += _sections(beside, notes, is_needed=False)
    found = {kind: [grid for grid in grids if _kind_of(grid) == kind] for kind in RECORDS}
    if lacking := [kind for kind in RECORDS[:2] if not found[kind]]:
        raise InputError(
            f"{path.name}: it has no {' or '.join(lacking)} records. Give an exchange file with both HH and HL, or a"
            " folder with a file for each."
        )
    return found


def _kind_of(grid: Grid) -> str:
    return str(grid.body.iloc[0, grid.header.index("RecordType")]).strip().upper()


def _sections(path: Path, notes: list[str], is_needed: bool) -> list[Grid]:
    text = decode(read_bytes(path), path.name, notes)
    within_table_limits(path.name, text.count("\n"), 1)
    starts = sorted({text.rfind("\n", 0, header.start()) + 1 for header in _HEADER.finditer(text)})
    grids, row = [], 0
    if not starts and is_needed:
        raise InputError(f"{path.name}: no header has RecordType or RecordHeader, so it is not DATRAS data.")
    for before, start, stop in zip([0, *starts], starts, [*starts[1:], len(text)], strict=False):
        row += text.count("\n", before, start)
        grid = text_grid(path.name, text[start:stop], lambda cells: sum(plain_name(cell) in _OURS for cell in cells))
        header = [_OURS.get(plain, name) for plain, name in zip(grid.plain_header, grid.header, strict=True)]
        if "RecordType" in header and len(body := grid.body[grid.body[header.index("RecordType")].str.strip() != ""]):
            # Newer files keep some fields under two names.
            header = [name if name not in header[:place] else "" for place, name in enumerate(header)]
            header = [name or f"({place})" for place, name in enumerate(header)]
            grids.append(dataclasses.replace(grid, header=header, body=body.set_axis(body.index + row)))
        within_table_limits(path.name, 0, 0, sum(grid.body.size for grid in grids))
    if not grids:
        notes.append(f"{path.name}: passed over, because it has no rows under a column RecordType.")
    return grids

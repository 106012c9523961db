"""Tables of lengths and ages, from a survey's DATRAS exchange file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...observations import Findings, InputError
from ...observations.errors import listed
from ...observations.prepare.ages import AgesLayout, prepare_ages
from ...observations.prepare.datras import read_datras, without_plus_groups
from ..study.folder import new_folder
from .field_data import write_with_note

_MORE_AGED = "Import records that include more aged fish (CA) of those quarters, as from a wider area."


def import_datras(
    source: Path, folder: Path, species: str | int, rectangles: str | Sequence[str] = (), lower_ends: bool = False
) -> Findings:
    """Writes lengths.csv; and, where fish were aged, aged.csv, a key.csv per quarter, and fish.csv."""
    findings = Findings()
    if isinstance(rectangles, str):
        rectangles = [rectangles]
    lengths, aged = read_datras(source, str(species), findings, lower_ends)
    if rectangles:
        lengths = _in_rectangles(lengths, rectangles, findings)
    tables = {"lengths": lengths} | _tables_of_ages(lengths, aged, findings)
    folder = new_folder(folder)
    for name, table in tables.items():
        write_with_note(folder / f"{name}.csv", table, findings)
    return findings


def _in_rectangles(lengths: pd.DataFrame, rectangles: Sequence[str], findings: Findings) -> pd.DataFrame:
    """The rows from these ICES rectangles, whatever the case of their names."""
    wanted = [name.casefold() for name in rectangles]
    is_kept = lengths["rectangle"].str.casefold().isin(wanted)
    if not is_kept.any():
        commonest = listed(lengths["rectangle"].value_counts().index, 12)
        raise InputError(
            f"None were caught in {listed(rectangles)}. Choose from the rectangles that have some: {commonest}."
        )
    findings.notes.append(
        f"Kept {is_kept.sum():,} of {len(is_kept):,} length rows. The key still uses every aged fish."
    )
    return lengths[is_kept]


def _tables_of_ages(lengths: pd.DataFrame, aged: pd.DataFrame, findings: Findings) -> dict[str, pd.DataFrame]:
    """The aged fish, and for the quarters that have any, the catch at age and the age-length key."""
    if aged.empty:
        findings.warn(
            "unaged-catch",
            "No fish of this species were aged, so there is no fish.csv. To make one, run `sandeel prepare ages` on"
            " lengths.csv, and give it aged fish of the same dates with --aged and --set key_by=quarter.",
        )
        return {}
    quarters = lengths["date"].dt.to_period("Q")
    has_key = quarters.isin(aged["date"].dt.to_period("Q"))
    if not has_key.all():
        without_key = quarters[~has_key].astype(str).unique()
        findings.warn(
            "unaged-quarters",
            f"fish.csv leaves out {', '.join(without_key)}, when no fish were aged. To"
            " keep them, import records that include aged fish (CA) of those quarters.",
        )
    if not has_key.any():
        return {"aged": aged}
    fish, key = prepare_ages(lengths[has_key], aged, AgesLayout(key_by="quarter"), findings, _MORE_AGED)
    return {"aged": aged, "fish": without_plus_groups(fish, aged), "key": key}

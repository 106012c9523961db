"""Raw files to a study's tables, written to disk."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ...calib.results.files import write_table
from ...observations import Findings, InputError, Layout, read_table
from ...observations.errors import listed
from ...observations.prepare import ages, datras, plankton, temperature
from ...observations.surveys.tables import DATE, DEPTHS, FILLED, TEMPERATURES, at_both_depths
from ..study.folder import new_folder
from ..study.settings import validated

SomeLayout = TypeVar("SomeLayout", bound=Layout)


def layout_from(kind: type[SomeLayout], settings: Mapping[str, str]) -> SomeLayout:
    """From keys as in study.toml, such as {"units.length": "mm"}."""
    nested: dict[str, Any] = {}
    for key, text in settings.items():
        section, _, inner = key.partition(".")
        value = text.strip('"')
        if inner:
            nested[section] = {**(nested[section] if isinstance(nested.get(section), dict) else {}), inner: value}
        else:
            nested[section] = value.split(",") if section == "missing" else value
    return validated(kind, nested, "--set")


def check_free(overwrite: bool, inputs: list[Path | None], *outputs: Path | None) -> None:
    for path in filter(None, outputs):
        if path.resolve() in [source.resolve() for source in inputs if source]:
            raise InputError(f"{path} is both read and written. Choose another name for the result.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")


def write_fish(source: Path, out: Path, settings: Mapping[str, str]) -> Findings:
    findings = Findings()
    _write(out, ages.read_catch(source, layout_from(Layout, settings), findings), findings)
    return findings


def write_ages(source: Path, aged: Path | None, out: Path, key: Path | None, settings: Mapping[str, str]) -> Findings:
    findings, layout = Findings(), layout_from(ages.AgesLayout, settings)
    subsample = None if aged is None else ages.read_catch(aged, layout, findings)
    result = ages.prepare_ages(ages.read_catch(source, layout, findings), subsample, layout, findings)
    _write(out, result.fish, findings)
    if key:
        _write(key, result.key, findings)
    return findings


def write_temperature(source: Path, out: Path, settings: Mapping[str, str]) -> Findings:
    findings = Findings()
    _write(
        out,
        temperature.prepare_temperature(source, layout_from(temperature.TemperatureLayout, settings), findings),
        findings,
    )
    return findings


def write_plankton(
    source: Path, copepods: Path | None, temperatures: Path | None, out: Path, settings: Mapping[str, str]
) -> Findings:
    """With daily `temperatures`, the result is a whole drivers table over the days that both cover."""
    findings = Findings()
    daily = plankton.prepare_plankton(
        source, layout_from(plankton.PlanktonLayout, settings), findings, copepods or plankton.COPEPODS
    )
    if temperatures:
        warmth = at_both_depths(read_table(temperatures, (DATE, *TEMPERATURES, FILLED[0]), findings=findings), findings)
        daily = warmth.filter(["date", *DEPTHS, FILLED[0].name]).merge(daily, on="date")
        if daily.empty:
            raise InputError(
                f"{source.name} and {temperatures.name} share no dates. Check that they are of the same years."
            )
    _write(out, daily, findings)
    return findings


def import_datras(
    source: Path, folder: Path, species: str, rectangles: Sequence[str] = (), lower_ends: bool = False
) -> Findings:
    """Writes lengths.csv; and, where fish were aged, aged.csv, a key.csv per quarter, and fish.csv."""
    findings = Findings()
    lengths, aged = datras.read_datras(source, species, findings, lower_ends)
    if rectangles:
        here = lengths["rectangle"].str.casefold().isin([name.casefold() for name in rectangles])
        if not here.any():
            found = listed(lengths["rectangle"].value_counts().index, 12)
            raise InputError(
                f"None were caught in {listed(rectangles)}. Choose from the rectangles that have some: {found}."
            )
        findings.notes.append(f"Kept {here.sum():,} of {len(here):,} length rows. The key still uses every aged fish.")
        lengths = lengths[here]
    tables, quarters = {"lengths": lengths}, lengths["date"].dt.to_period("Q")
    if aged.empty:
        findings.warnings.append(
            "No fish of this species were aged, so there is no fish.csv. Give `sandeel prepare ages` a subsample with"
            " --aged."
        )
    else:
        keyed = quarters.isin(aged["date"].dt.to_period("Q"))
        if not keyed.all():
            findings.warnings.append(
                f"fish.csv leaves out {', '.join(quarters[~keyed].astype(str).unique())}, when no fish were aged."
            )
        tables["aged"] = aged
        if keyed.any():
            tables["fish"], tables["key"] = ages.prepare_ages(
                lengths[keyed], aged, ages.AgesLayout(key_by="quarter"), findings
            )
    folder = new_folder(folder)
    for name, table in tables.items():
        _write(folder / f"{name}.csv", table, findings)
    return findings


def _write(path: Path, table: pd.DataFrame, findings: Findings) -> None:
    write_table(path, table)
    span = f", {table['date'].min():%Y-%m-%d} to {table['date'].max():%Y-%m-%d}" if "date" in table else ""
    findings.notes.append(f"Wrote {path}: {len(table):,} rows{span}.")

"""Raw files to a study's tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import pandas as pd

from ...calib.results.files import write_table
from ...observations import Findings, InputError, Layout, read_table
from ...observations.errors import listed
from ...observations.prepare import ages, datras, plankton
from ...observations.prepare.temperature import TemperatureLayout, prepare_temperature
from ...observations.reading.cells import Source
from ...observations.reading.rows import refuse_repeats
from ...observations.surveys.tables import DATE, DEPTHS, FILLED, TEMPERATURES, at_both_depths, days_of
from ..study.folder import new_folder
from ..study.settings import validated
from .calls import check_options, warning_unless

_MORE_AGED = "Import records that include more aged fish (CA) of those quarters, as from a wider area."
SomeLayout = TypeVar("SomeLayout", bound=Layout)
_OPTIONS = {"fish": (), "ages": ("aged", "key"), "temperature": (), "plankton": ("copepods", "temperature")}


def layout_from(kind: type[SomeLayout], settings: Mapping[str, Any]) -> SomeLayout:
    """From keys as in study.toml, such as {"units.length": "mm"}."""
    nested: dict[str, Any] = {}
    for key, given in settings.items():
        section, _, inner = key.partition(".")
        value = _as_typed(given) if isinstance(given, str) else given
        if inner:
            nested[section] = {**(nested[section] if isinstance(nested.get(section), dict) else {}), inner: value}
        else:
            nested[section] = value.split(",") if section == "missing" and isinstance(value, str) else value
    return validated(kind, nested, "--set")


def _as_typed(text: str) -> Any:
    """A message gives a setting as study.toml has it, so `--set` takes its lists too."""
    if text.startswith("[") and text.endswith("]"):
        return [item.strip().strip('"') for item in text[1:-1].split(",") if item.strip()]
    return text.strip('"')


def _check_free(overwrite: bool, inputs: Sequence[Source | None], *outputs: Path | None) -> None:
    read = [Path(source).resolve() for source in inputs if isinstance(source, str | Path)]
    for path in filter(None, outputs):
        if path.resolve() in read:
            raise InputError(f"{path} is both read and written. Choose another name for the result.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass `overwrite=True`.")


def prepare(
    kind: Literal["fish", "ages", "temperature", "plankton"],
    source: Source,
    out: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aged: Source | None = None,
    key: str | Path | None = None,
    copepods: Source | None = None,
    temperature: Source | None = None,
    overwrite: bool = False,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Turn field data into one of a study's tables, as `sandeel prepare` does.

    Args:
        kind: "fish" for measured fish, "ages" for a partly aged catch, "temperature" for readings or monthly means, or
            "plankton" for counts.
        source: The file as it was saved, or a DataFrame.
        out: A CSV file to write the table to.
        settings: How to read it, with the keys of `--set`, as in {"units.length": "mm"} or {"from": "2001-01-01"}.
        aged: For "ages", the aged subsample, if it is not in `source`.
        key: For "ages", a CSV file to write the age-length key to.
        copepods: For "plankton", your own table of sizes.
        temperature: For "plankton", daily temperatures to join, which makes a whole table of drivers.
        overwrite: Replace files that exist.
        findings: Gathers the notes of what was assumed, and the warnings. Without it, each warning is an
            `InputWarning`.

    Returns:
        The table, which `load_study` takes in place of a file.

    Examples:
        >>> import pandas as pd
        >>> from sandeel.experiments import prepare
        >>> readings = pd.DataFrame({"date": ["2020-06-01", "2020-06-03"], "temp_c": [10, 11]})
        >>> prepare("temperature", readings)["surface_temp_c"].tolist()
        [10.0, 10.5, 11.0]
    """
    check_options(
        "prepare", kind, _OPTIONS, {"aged": aged, "key": key, "copepods": copepods, "temperature": temperature}
    )
    paths = [None if path is None else Path(path) for path in (out, key)]
    given = settings or {}
    _check_free(overwrite, [source, aged, copepods, temperature], *paths)
    with warning_unless(findings) as found:
        if kind == "fish":
            tables = [ages.read_catch(source, layout_from(Layout, given), found, keep_apart=True)]
        elif kind == "ages":
            layout = layout_from(ages.AgesLayout, given)
            subsample = None if aged is None else ages.read_catch(aged, layout, found)
            tables = list(ages.prepare_ages(ages.read_catch(source, layout, found), subsample, layout, found))
        elif kind == "temperature":
            tables = [prepare_temperature(source, layout_from(TemperatureLayout, given), found)]
        else:
            sizes = plankton.COPEPODS if copepods is None else copepods
            food = plankton.prepare_plankton(source, layout_from(plankton.PlanktonLayout, given), found, sizes)
            tables = [food if temperature is None else _beside_temperatures(food, temperature, found)]
        for path, table in zip(paths, tables, strict=False):
            if path:
                _write(path, table, found)
    return tables[0]


def _beside_temperatures(food: pd.DataFrame, source: Source, findings: Findings) -> pd.DataFrame:
    columns = (DATE, *TEMPERATURES, FILLED[0])
    distinct = days_of(columns)._replace(has_settings=False)
    warmth = at_both_depths(read_table(source, columns, findings=findings, distinct=distinct), findings)
    refuse_repeats(warmth, ["date"], "date", "Make daily means of them with `sandeel prepare temperature`.")
    both = warmth.filter(["date", *DEPTHS, FILLED[0].name]).merge(food, on="date").sort_values("date")
    if both.empty:
        raise InputError(
            f"The plankton counts and {warmth.attrs['source']} share no dates. Check that they are of the same years."
        )
    return both


def import_datras(
    source: Path, folder: Path, species: str | int, rectangles: str | Sequence[str] = (), lower_ends: bool = False
) -> Findings:
    """Writes lengths.csv; and, where fish were aged, aged.csv, a key.csv per quarter, and fish.csv."""
    findings = Findings()
    rectangles = [rectangles] if isinstance(rectangles, str) else rectangles
    lengths, aged = datras.read_datras(source, str(species), findings, lower_ends)
    if rectangles:
        here = lengths["rectangle"].str.casefold().isin([name.casefold() for name in rectangles])
        if not here.any():
            found = listed(lengths["rectangle"].value_counts().index, 12)
            raise InputError(
                f"None were caught in {listed(rectangles)}. Choose from the rectangles that have some: {found}."
            )
        findings.notes.append(f"Kept {here.sum():,} of {len(here):,} length rows. The key still uses every aged fish.")
        lengths = lengths[here]
    tables = {"lengths": lengths}
    quarters = lengths["date"].dt.to_period("Q")
    if aged.empty:
        findings.warn(
            "unaged-catch",
            "No fish of this species were aged, so there is no fish.csv. To make one, run `sandeel prepare ages` on"
            " lengths.csv, and give it aged fish of the same dates with --aged and --set key_by=quarter.",
        )
    else:
        keyed = quarters.isin(aged["date"].dt.to_period("Q"))
        if not keyed.all():
            findings.warn(
                "unaged-quarters",
                f"fish.csv leaves out {', '.join(quarters[~keyed].astype(str).unique())}, when no fish were aged. To"
                " keep them, import records that include aged fish (CA) of those quarters.",
            )
        tables["aged"] = aged
        if keyed.any():
            tables["fish"], tables["key"] = ages.prepare_ages(
                lengths[keyed], aged, ages.AgesLayout(key_by="quarter"), findings, _MORE_AGED
            )
            tables["fish"] = datras.without_plus_groups(tables["fish"], aged)
    folder = new_folder(folder)
    for name, table in tables.items():
        _write(folder / f"{name}.csv", table, findings)
    return findings


def _write(path: Path, table: pd.DataFrame, findings: Findings) -> None:
    write_table(path, table)
    span = f", {table['date'].min():%Y-%m-%d} to {table['date'].max():%Y-%m-%d}" if "date" in table else ""
    findings.notes.append(f"Wrote {path}: {len(table):,} rows{span}.")

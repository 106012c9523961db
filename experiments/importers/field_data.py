"""Raw files to a study's tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import pandas as pd

from ...calib.arguments import as_meant
from ...calib.results.files import write_table
from ...observations import Findings, InputError, Layout, read_table
from ...observations.prepare import ages, plankton
from ...observations.prepare.temperature import TemperatureLayout, prepare_temperature
from ...observations.reading.cells import Source
from ...observations.reading.rows import refuse_repeats
from ...observations.surveys.tables import DATE, DEPTHS, FILLED, TEMPERATURES, at_both_depths, days_of
from ..study.settings import validated
from .calls import check_options, warning_unless

SomeLayout = TypeVar("SomeLayout", bound=Layout)
# The options that each kind takes.
_OPTIONS = {"fish": (), "ages": ("aged", "key"), "temperature": (), "plankton": ("copepods", "temperature")}


def layout_from(kind: type[SomeLayout], settings: Mapping[str, Any]) -> SomeLayout:
    """A checked layout, from keys as in study.toml, such as {"units.length": "mm"}."""
    nested: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, str):
            value = _parsed(value)
        section, _, inner = key.partition(".")
        if inner:
            earlier = nested.get(section)
            others = earlier if isinstance(earlier, dict) else {}
            nested[section] = {**others, inner: value}
        elif section == "missing" and isinstance(value, str):
            nested[section] = value.split(",")
        else:
            nested[section] = value
    return validated(kind, nested, "--set")


def _parsed(text: str) -> str | list[str]:
    """The text without quotes, or the items of a list in brackets.

    A message gives a setting as study.toml has it, so `--set` takes that form too.
    """
    if text.startswith("[") and text.endswith("]"):
        items = [item.strip() for item in text[1:-1].split(",")]
        return [item.strip('"') for item in items if item]
    return text.strip('"')


def _check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Source | None], overwrite: bool) -> None:
    """Raises `InputError` for an output that is also an input, or that exists and may not be overwritten."""
    input_paths = [Path(source).resolve() for source in inputs if isinstance(source, str | Path)]
    for path in outputs:
        if path is None:
            continue
        if path.resolve() in input_paths:
            raise InputError(f"{path} is both read and written. Choose another name for the result.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass `overwrite=True`.")


@as_meant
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
    options = {"aged": aged, "key": key, "copepods": copepods, "temperature": temperature}
    check_options("prepare", kind, _OPTIONS, options)
    out_path = None if out is None else Path(out)
    key_path = None if key is None else Path(key)
    _check_outputs([out_path, key_path], [source, aged, copepods, temperature], overwrite)
    settings = settings or {}
    with warning_unless(findings) as gathered:
        age_length_key = None
        if kind == "fish":
            table = ages.read_catch(source, layout_from(Layout, settings), gathered, keep_apart=True)
        elif kind == "ages":
            table, age_length_key = _prepare_ages(source, aged, settings, gathered)
        elif kind == "temperature":
            table = prepare_temperature(source, layout_from(TemperatureLayout, settings), gathered)
        else:
            table = _prepare_plankton(source, copepods, temperature, settings, gathered)
        if out_path:
            write_with_note(out_path, table, gathered)
        if key_path and age_length_key is not None:
            write_with_note(key_path, age_length_key, gathered)
    return table


def _prepare_ages(
    source: Source, aged: Source | None, settings: Mapping[str, Any], findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns the catch at age, and the age-length key that gave its ages."""
    layout = layout_from(ages.AgesLayout, settings)
    subsample = None if aged is None else ages.read_catch(aged, layout, findings)
    catch = ages.read_catch(source, layout, findings)
    return ages.prepare_ages(catch, subsample, layout, findings)


def _prepare_plankton(
    source: Source, copepods: Source | None, temperature: Source | None, settings: Mapping[str, Any], findings: Findings
) -> pd.DataFrame:
    """Daily food from counts of plankton, beside the temperatures if there are any."""
    layout = layout_from(plankton.PlanktonLayout, settings)
    sizes = plankton.COPEPODS if copepods is None else copepods
    food = plankton.prepare_plankton(source, layout, findings, sizes)
    if temperature is None:
        return food
    return _beside_temperatures(food, temperature, findings)


def _beside_temperatures(food: pd.DataFrame, source: Source, findings: Findings) -> pd.DataFrame:
    """A whole table of drivers, for the dates that have both food and a temperature."""
    filled_mark = FILLED[0]
    columns = (DATE, *TEMPERATURES, filled_mark)
    distinct = days_of(columns)._replace(has_settings=False)
    temperatures = read_table(source, columns, findings=findings, distinct=distinct)
    temperatures = at_both_depths(temperatures, findings)
    refuse_repeats(temperatures, ["date"], "date", "Make daily means of them with `sandeel prepare temperature`.")
    kept = temperatures.filter(["date", *DEPTHS, filled_mark.name])
    drivers = kept.merge(food, on="date").sort_values("date")
    if drivers.empty:
        raise InputError(
            f"The plankton counts and {temperatures.attrs['source']} share no dates. Check that they are of the same"
            " years."
        )
    return drivers


def write_with_note(path: Path, table: pd.DataFrame, findings: Findings) -> None:
    """Writes the table, and notes how many rows and which dates it holds."""
    write_table(path, table)
    span = ""
    if "date" in table:
        span = f", {table['date'].min():%Y-%m-%d} to {table['date'].max():%Y-%m-%d}"
    findings.notes.append(f"Wrote {path}: {len(table):,} rows{span}.")

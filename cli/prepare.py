"""Commands that turn field data into a study's tables."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .inputs import imported, pairs
from .printing import told

Source = Annotated[Path, Argument(metavar="SRC", help="The file as it was saved: CSV, TSV, xlsx or gzip.")]
OutFile = Annotated[Path, Option(metavar="CSV", help="The table to write.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="How to read it, such as units.length=mm. Repeatable.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the table if it exists.")]


def _prepare(kind: Any, source: Path, out: Path, settings: dict[str, str], overwrite: bool, **options: Any) -> None:
    from ..experiments import prepare

    with told() as findings:
        prepare(kind, source, out, settings=settings, overwrite=overwrite, findings=findings, **options)


def fish(source: Source, out: OutFile, setting: Settings = None, overwrite: Overwrite = False) -> None:
    """Any table of dates and lengths, in the columns and units of fish.csv."""
    _prepare("fish", source, out, pairs("--set", setting), overwrite)


def ages(
    source: Source,
    out: OutFile,
    aged: Annotated[Path | None, Option(metavar="FILE", help="The aged subsample, if it is not in SRC.")] = None,
    key: Annotated[Path | None, Option(metavar="CSV", help="Also write the age-length key.")] = None,
    setting: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """A partly aged catch, to fish.csv."""
    _prepare("ages", source, out, pairs("--set", setting), overwrite, aged=aged, key=key)


def temperature(
    source: Source,
    out: OutFile,
    first: Annotated[str | None, Option("--from", metavar="DATE", help="The first day wanted, as 2001-01-01.")] = None,
    last: Annotated[str | None, Option("--to", metavar="DATE", help="The last day wanted.")] = None,
    setting: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Irregular readings or monthly means, to daily temperatures."""
    span = {key: day for key, day in (("from", first), ("to", last)) if day}
    _prepare("temperature", source, out, pairs("--set", setting) | span, overwrite)


def plankton(
    source: Source,
    out: OutFile,
    copepods: Annotated[
        Path | None, Option(metavar="FILE", help="Your own sizes: taxon, stage, group, prosome_mm.")
    ] = None,
    temperature: Annotated[
        Path | None, Option(metavar="CSV", help="Daily temperatures to join, giving drivers.csv.")
    ] = None,
    setting: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Counts per m³ by taxon and stage, to daily copepod energy."""
    _prepare("plankton", source, out, pairs("--set", setting), overwrite, copepods=copepods, temperature=temperature)


def datras(
    source: Annotated[Path, Argument(metavar="SRC", help="The exchange file, or a folder with HH, HL and CA files.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder for the tables.")],
    species: Annotated[str, Option(metavar="CODE", help="The species, as the file codes it.")],
    rectangle: Annotated[
        list[str] | None, Option(metavar="CODE", help="Keep only this one, as 41E8. Repeatable.")
    ] = None,
    lower_ends: Annotated[
        bool, Option("--lower-ends", help="Give lengths as recorded, not as class midpoints.")
    ] = False,
) -> None:
    """One species' lengths and ages, from an ICES DATRAS exchange file."""
    imported("datras", source, folder, species=species, rectangles=rectangle or (), lower_ends=lower_ends)

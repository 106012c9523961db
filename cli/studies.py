"""Commands that make and inspect studies."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

from .inputs import imported, pairs
from .notes import mark_as_shown
from .options import Json, NewFolder, StudyPath, choice
from .printing import echo, print_json, print_table

Source = Annotated[Path, Argument(metavar="SRC", help="The folder of raw files.")]


def init(
    folder: NewFolder,
    model: Annotated[str, choice("{models}.")] = "deb",
) -> None:
    """Make a commented, synthetic example study to edit."""
    from ..experiments import init_study

    init_study(folder, cast(Any, model))
    echo(
        f"Wrote a synthetic example to {folder}. Edit study.toml, replace the tables, then run `sandeel check"
        f" {folder}`."
    )


def check(study: StudyPath, json: Json = False) -> None:
    """Show what was read, what will be fitted, and what is wrong."""
    import pandas as pd

    from ..calib.errors import with_code
    from ..experiments import load_study

    found = load_study(study).check()
    if json:
        return print_json(found)
    echo(f"{found['title']} (model {found['model']}{', synthetic data' if found['synthetic'] else ''})")
    for name, value in found["read"].items():
        echo(f"  {name.replace('_', ' ')}: {value}")
    counts = ", ".join(f"{name} {count}" for name, count in found["observations"].items())
    echo(f"\n{found['n_observations']} observations ({counts}) will fit {len(found['fitted'])} parameters:")
    print_table(pd.DataFrame(found["fitted"]))
    echo(f"Experiments: {', '.join(found['experiments']) or 'none'}.")
    for label, lines in (("Note", found["notes"]), ("Warning", map(with_code, found["warnings"]))):
        for line in lines:
            echo(f"{label}: {line}")
    mark_as_shown(study, found["notes"])
    echo("The study can be run." + (" Read the warnings first." if found["warnings"] else ""))


def macdonald(
    source: Source,
    folder: NewFolder,
    calendar: Annotated[str, Option(help="gregorian, or macdonald to count days as the authors did.")] = "gregorian",
    solver: Annotated[
        str | None, Option(help="continuous or daily. Default: daily only with --calendar macdonald.")
    ] = None,
) -> None:
    """The Firth of Forth study, from a clone of the authors' repository."""
    imported("macdonald", source, folder, calendar=calendar, solver=solver)
    echo(f"Wrote {folder}. Next: `sandeel check {folder}`.")


def ices(
    source: Source,
    folder: NewFolder,
    drivers: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Daily temperature and food, for a sandeel's energy budget. Default: weights alone."
        ),
    ] = None,
    setting: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="An assumption, such as latitude=55 or dredge=11-20. Repeatable."),
    ] = None,
) -> None:
    """A study from the input files of an ICES assessment (SMS or Lowestoft)."""
    imported("ices", source, folder, drivers=drivers, settings=pairs("--set", setting))
    echo(f"Wrote {folder}. Read the assumptions in its study.toml, then run `sandeel check {folder}`.")


def mackerel(source: Source, folder: NewFolder) -> None:
    """The Northeast Atlantic mackerel study, from the assessment, elevation and climatology files."""
    imported("mackerel", source, folder)
    echo(f"Wrote {folder}. Next: `sandeel check {folder}`.")


def fb4(
    source: Source,
    folder: NewFolder,
    design: Annotated[Path, Option(metavar="FILE", help="A design file, such as FB4_Design_Examples_1-4.csv.")],
    species_by: Annotated[
        str | None, Option(help="number, as in FB4, or name: which counts where Species_Num and Species_txt differ.")
    ] = None,
) -> None:
    """A Wisconsin study, from your copy of Fish Bioenergetics 4.0."""
    imported("fb4", source, folder, design=design, species_by=species_by)
    echo(f"Wrote {folder}. Next: `sandeel fit {folder} --out runs/fit`.")


def amp(
    source: Annotated[Path, Argument(metavar="FILE", help="results_X.mat, allStat.mat, or data saved from mydata_X.")],
    folder: NewFolder,
    species: Annotated[str | None, Option(metavar="NAME", help="Which of allStat.mat's, such as Gadus_morhua.")] = None,
    data: Annotated[Path | None, Option(metavar="FILE", help="The entry's data, saved from its mydata file.")] = None,
) -> None:
    """A standard DEB study, from your copy of an Add-my-Pet entry."""
    imported("amp", source, folder, species=species, data=data)
    echo(f"Wrote {folder}. Next: `sandeel check {folder}`.")

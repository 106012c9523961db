"""One way in to the importers of published files."""

import pkgutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from ...calib.arguments import as_meant
from ...observations import Findings, InputError
from .calls import check_options, warning_unless

# The options of each, and whether it needs them.
_OPTIONS: dict[str, dict[str, bool]] = {
    "macdonald": {"calendar": False, "solver": False},
    "ices": {"drivers": False, "settings": False},
    "mackerel": {},
    "fb4": {"design": True, "species_by": False},
    "amp": {"species": False, "data": False},
    "datras": {"species": True, "rectangles": False, "lower_ends": False},
}


@as_meant
def import_data(
    kind: Literal["macdonald", "ices", "mackerel", "fb4", "amp", "datras"],
    source: str | Path,
    folder: str | Path,
    *,
    calendar: str | None = None,
    solver: str | None = None,
    drivers: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    design: str | Path | None = None,
    species_by: Literal["number", "name"] | None = None,
    species: str | int | None = None,
    data: str | Path | None = None,
    rectangles: str | Sequence[str] = (),
    lower_ends: bool = False,
    findings: Findings | None = None,
) -> Path:
    """Build a study from published files, as `sandeel import` does. "datras" gives tables, and no whole study.

    Args:
        kind: "macdonald" for the Firth of Forth, "ices" for an assessment's input files, "mackerel", "fb4" for Fish
            Bioenergetics 4.0, "amp" for Add-my-Pet, or "datras" for a survey's exchange file.
        source: The folder of the files, or the one .mat or exchange file.
        folder: A new folder to write to.
        calendar: For "macdonald", "macdonald" counts days as the authors did.
        solver: For "macdonald", "continuous" or "daily".
        drivers: For "ices", the file of daily temperature and food, for a sandeel's energy budget. Without it, the
            study is of weights at age alone.
        settings: For "ices", what to assume, as in {"latitude": 55}.
        design: For "fb4", the design file.
        species_by: For "fb4", which to go by where a run's Species_Num and Species_txt name two species.
        species: For "datras", the species as the file codes it. For "amp", which of allStat.mat's.
        data: For "amp", a .mat file of the entry's data, auxData and weights.
        rectangles: For "datras", the only ICES rectangles to keep.
        lower_ends: For "datras", give lengths as recorded, and not as the middles of their classes.
        findings: Gathers the notes of what was assumed, and the warnings. Without it, each warning is an
            `InputWarning`.

    Returns:
        The folder, for `load_study`.

    Examples:
        >>> from pathlib import Path
        >>> from sandeel.experiments import import_data, init_study, load_study
        >>> Path("inputs").mkdir()
        >>> kg = [f"0.00{year % 7 + 1} 0.0{year % 7 + 1}1 0.09 # {year} 1" for year in range(2011, 2016)]
        >>> _ = Path("inputs/west.in").write_text("\\n".join(kg))
        >>> study = load_study(import_data("ices", "inputs", "stock", drivers=init_study("example") / "drivers.csv"))
        >>> len(study.fish)
        10
    """
    given: dict[str, Any] = {
        "calendar": calendar,
        "solver": solver,
        "drivers": drivers,
        "settings": settings or None,
        "design": design,
        "species_by": species_by,
        "species": species,
        "data": data,
        "rectangles": rectangles or None,
        "lower_ends": lower_ends or None,
    }
    check_options("import", kind, _OPTIONS, given)
    for name, is_needed in _OPTIONS[kind].items():
        if is_needed and given[name] is None:
            raise InputError(f'To import "{kind}", give {name}.')
    options = {name: value for name, value in given.items() if value is not None}
    with warning_unless(findings) as gathered:
        result = _importer(kind)(Path(source), Path(folder), **options)
        if isinstance(result, Findings):
            gathered.notes += result.notes
            gathered.warnings += result.warnings
        else:  # an importer that never warns returns just its notes
            gathered.notes += result
    return Path(folder)


def _importer(kind: str) -> Any:
    """The function that imports that kind. Its module is loaded only now, since each brings its model with it."""
    return pkgutil.resolve_name(f"{__package__}.{kind}:import_{kind}")

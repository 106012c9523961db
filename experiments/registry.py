"""The models that a study can name, and how to make or open a study of one."""

import pkgutil
import re
import shutil
import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from importlib.metadata import EntryPoint, EntryPoints, entry_points
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from ..calib.arguments import as_meant
from ..calib.errors import CalibrationWarning, suggestion, warn
from ..observations import InputError
from ..observations.errors import listed
from .study import Study
from .study.folder import StudyFolder, new_folder
from .study.scenario_settings import Experiment
from .study.settings import FILE

ENTRY_POINTS = "sandeel.models"


class Model(NamedTuple):
    """Everything that the rest knows of a model. A part given as "module:name" is imported only when it is used."""

    summary: str
    study: Callable[[StudyFolder], Study] | str
    example: Path | None = None  # the folder that `init` copies
    experiments: Mapping[str, Experiment] | str = {}
    report: Any = None  # a report.model_report.ModelReport
    references: Mapping[str, str] = {}  # in full, by the words that cite each; the model's own paper first

    @property
    def source(self) -> str:
        """The model's own paper as a sentence cites it, such as "Boyd et al. (2018)". Empty if it has none."""
        citation = next(iter(self.references), "")
        return re.sub(r"\d{4}$", r"(\g<0>)", citation)


def resolved(part: Any) -> Any:
    """A part of a `Model`, imported first if it is given as "module:name"."""
    return pkgutil.resolve_name(part) if isinstance(part, str) else part


_EXAMPLES = Path(__file__).parent / "examples"
_PAPERS = {
    "MacDonald et al. 2018": "MacDonald A, Speirs DC, Greenstreet SPR, Heath MR (2018) Exploring the influence of food"
    " and temperature on North Sea sandeels using a new dynamic energy budget model. Front Mar Sci 5:339."
    " doi:10.3389/fmars.2018.00339",
    "Régnier et al. 2024": "Régnier T, Wright PJ, Harris MP, Gibb FM, Newell M, Eerkes-Medrano D, Daunt F, Wanless S"
    " (2024) Effect of timing and abundance of lesser sandeel on the breeding success of a North Sea seabird"
    " community. Mar Ecol Prog Ser 727:1-17.",
    "van Deurs et al. 2010": "van Deurs M, Christensen A, Frisk C, Mosegaard H (2010) Overwintering strategy of"
    " sandeel ecotypes from an energy/predation trade-off perspective. Mar Ecol Prog Ser 416:201-214.",
    "Boyd et al. 2018": "Boyd R, Roy S, Sibly R, Thorpe R, Hyder K (2018) A general approach to incorporating spatial"
    " and temporal variation in individual-based models of fish populations with application to Atlantic mackerel."
    " Ecol Model 382:9-17.",
    "Boyd et al. 2020": "Boyd RJ, Sibly R, Hyder K, Walker N, Thorpe R, Roy S (2020) Simulating the summer feeding"
    " distribution of Northeast Atlantic mackerel with a mechanistic individual-based model. Prog Oceanogr 183:102299.",
    "Kitchell et al. 1977": "Kitchell JF, Stewart DJ, Weininger D (1977) Applications of a bioenergetics model to"
    " yellow perch (Perca flavescens) and walleye (Stizostedion vitreum vitreum). J Fish Res Board Can 34:1922-1935.",
    "Deslauriers et al. 2017": "Deslauriers D, Chipps SR, Breck JE, Rice JA, Madenjian CP (2017) Fish Bioenergetics"
    " 4.0: an R-based modeling application. Fisheries 42:586-596.",
    "Kooijman 2010": "Kooijman SALM (2010) Dynamic Energy Budget Theory for Metabolic Organisation, 3rd edn. Cambridge"
    " University Press.",
    "Marques et al. 2018": "Marques GM, Augustine S, Lika K, Pecquerie L, Domingos T, Kooijman SALM (2018) The AmP"
    " project: comparing species on the basis of dynamic energy budget parameters. PLoS Comput Biol 14:e1006100.",
    "Dormand & Prince 1980": "Dormand JR, Prince PJ (1980) A family of embedded Runge-Kutta formulae. J Comput Appl"
    " Math 6:19-26.",
    "Steinebach 2023": "Steinebach G (2023) Construction of Rosenbrock-Wanner method Rodas5P and numerical benchmarks"
    " within the Julia Differential Equations package. BIT Numer Math 63:27.",
}


def _published(name: str, summary: str, study_class: str, *citations: str) -> Model:
    """The record of a built-in model, whose parts all lie in modules and folders of its `name`."""
    return Model(
        summary=summary,
        study=f"{__package__}.{name}.study:{study_class}",
        example=_EXAMPLES / name,
        experiments=f"{__package__}.{name}.scenarios:EXPERIMENTS",
        report=f"sandeel.report.models.{name}:REPORT",
        references={citation: _PAPERS[citation] for citation in citations},
    )


ModelName = Literal[
    "deb",
    "growth",
    "overwintering",
    "mackerel",
    "wisconsin",
    "standard-deb",
    "weight-at-age",
    "ode",
    "python",
    "command",
    "joint",
]
MODELS: dict[str, Model] = {
    "deb": _published("deb", "the sandeel energy budget", "EnergyBudgetStudy", "MacDonald et al. 2018"),
    "growth": _published("growth", "length in the first summer", "GrowthStudy", "Régnier et al. 2024"),
    "overwintering": _published(
        "overwintering", "when to bury and emerge", "OverwinteringStudy", "van Deurs et al. 2010"
    ),
    "mackerel": _published(
        "mackerel", "a spatial mackerel stock", "MackerelStudy", "Boyd et al. 2018", "Boyd et al. 2020"
    ),
    "wisconsin": _published(
        "wisconsin",
        "consumption from growth, for many species",
        "WisconsinStudy",
        "Kitchell et al. 1977",
        "Deslauriers et al. 2017",
    ),
    "standard-deb": _published(
        "standard_deb",
        "Kooijman's standard DEB theory, for any fish",
        "StandardDebStudy",
        "Kooijman 2010",
        "Marques et al. 2018",
    ),
    "weight-at-age": Model(
        "any stock's weights or lengths at age, to forecast",
        f"{__package__}.weight_at_age.study:WeightAtAgeStudy",
        _EXAMPLES / "weight_at_age",
        report="sandeel.report.models.weight_at_age:REPORT",
    ),
    "ode": Model(
        "differential equations of your own",
        f"{__package__}.ode.study:OdeStudy",
        _EXAMPLES / "ode",
        report="sandeel.report.models.ode:REPORT",
        references={citation: _PAPERS[citation] for citation in ("Dormand & Prince 1980", "Steinebach 2023")},
    ),
    "python": Model("a function of your own", f"{__package__}.own.study:PythonStudy", _EXAMPLES / "python"),
    "command": Model(
        "a program of your own, such as an R script", f"{__package__}.own.study:CommandStudy", _EXAMPLES / "command"
    ),
    "joint": Model("several studies in one fit", f"{__package__}.joint:JointStudy", _EXAMPLES / "joint"),
}


def model_names() -> list[str]:
    """The names of the built-in models, and then of those that other installed packages offer."""
    offered = _entry_points(tuple(sys.path)).names
    return [*MODELS, *sorted(offered - MODELS.keys())]


def model_called(name: str) -> Model | None:
    """The built-in model of that name, or else the first that another package offers. None if there is neither."""
    if name in MODELS:
        return MODELS[name]
    points = list(_entry_points(tuple(sys.path)).select(name=name))
    return _loaded(points[0]) if points else None


@lru_cache(maxsize=1)
def _entry_points(search_path: tuple[str, ...]) -> EntryPoints:
    """The models that installed packages offer, looked up again only when the `search_path` changes.

    Looking takes a while, and a report asks for every word that it spells.
    """
    return entry_points(group=ENTRY_POINTS)


def _loaded(point: EntryPoint) -> Model:
    """The model at an entry point. Any failure of its package becomes an InputError."""
    try:
        model = point.load()
        if not isinstance(model, Model):
            raise TypeError("it is not a Model")
    except Exception as error:
        raise InputError(
            f'The model "{point.name}" cannot be loaded from {point.value} ({error}). Mend or remove its package.'
        ) from error
    return model


class InputWarning(CalibrationWarning):
    """Something in a study's files that can be used, but looks wrong."""


@as_meant
def load_study(path: str | Path, **tables: pd.DataFrame) -> Study:
    """Read and check a study: a folder that binds a built-in model, or one of your own, to your surveys.

    Nothing is fitted yet. Doubtful rows raise an `InputWarning`, and what was assumed or left out is in `study.notes`.

    Args:
        path: The folder that holds study.toml.
        **tables: DataFrames to use in place of its files, such as `fish=` for fish.csv.

    Returns:
        The `Study`. Print it to see what was read, and give `study.problem()` to `fit`, `sample` or `sensitivity`.

    Raises:
        InputError: With every mistake found, each naming its file, its row and the fix.

    Examples:
        >>> from sandeel.experiments import init_study, load_study
        >>> study = load_study(init_study("example"))
        >>> study.contents()["cohorts"]
        4
    """
    study = study_in(StudyFolder(Path(path), tables))
    for warning in study.warnings:
        warn(warning, InputWarning)
    return study


def study_in(folder: StudyFolder) -> Study:
    """The study of whichever model the folder names. Its warnings are kept in it, and not raised."""
    name = folder.content.get("model", "")
    model = model_called(name) if isinstance(name, str) else None
    if model is None:
        raise InputError(f'{FILE}, key model: there is no model "{name}". {suggestion(str(name), model_names())}')
    make_study = resolved(model.study)
    study = make_study(folder)
    experiments = resolved(model.experiments)
    if experiments:  # a joint study has its members' instead
        study.experiments = experiments
    if folder.unread_frames:
        raise InputError(f"A {name} study has no table called {', '.join(folder.unread_frames)}. Check the keyword.")
    unused = folder.unused_tables()
    if unused:
        study.notes.append(f"The study does not read these files in its folder: {listed(unused, 12)}.")
    return study


def init_study(path: str | Path, model: ModelName | str = "deb") -> Path:
    """Write a small synthetic study, with a commented study.toml, to try things on or to fill with your own surveys.

    Args:
        path: A new or empty folder.
        model: Which model's example: "deb" (the energy budget), "growth", "overwintering", "mackerel",
            "wisconsin", "standard-deb" or "weight-at-age". Or a model of your own to edit: "ode" for differential
            equations, "python", or "command" for any program. Or "joint", for two studies in one fit.

    Returns:
        The folder. Replace its tables, and open it with `load_study`.

    Examples:
        >>> from sandeel.experiments import init_study
        >>> sorted(file.name for file in init_study("example").iterdir())
        ['abundance.csv', 'drivers.csv', 'fish.csv', 'study.toml', 'true_parameters.csv']
    """
    known = model_called(model)
    if known is None:
        raise InputError(f'There is no model "{model}". {suggestion(model, model_names())}')
    if known.example is None:
        raise InputError(f'The model "{model}" comes with no example. See the manual of its package.')
    path = new_folder(path)
    _copy_example(known.example, path)
    return path


def _copy_example(example: Path, destination: Path) -> None:
    """Copies the files without their permissions, so that the copies can be edited even if the package cannot."""
    for source in example.rglob("*"):
        relative = source.relative_to(example)
        if source.is_file() and "__pycache__" not in relative.parts:
            copy = destination / relative
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(source, copy)

"""A Wisconsin study, from a user's own copy of Fish Bioenergetics 4.0: its species table, a design and its inputs."""

import itertools
import json
import shutil
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, Literal, get_args

import pandas as pd

from ...calib.errors import check_choice, in_words, suggestion
from ...calib.results.files import write_table, write_text
from ...model.wisconsin import CONSTANTS, FORMS, needed_by
from ...observations import Column, Findings, InputError, Layout, read_table
from ...observations.errors import at_rows, listed
from ...observations.reading.cells import plain_name
from ...observations.reading.reader import grid_for, read_columns
from ..registry import study_in
from ..study.folder import StudyFolder, new_folder
from ..study.settings import FILE
from ..wisconsin.inputs import NONE, OF_EACH_PREY
from ..wisconsin.runs import OXYCAL, RATIONS, is_a_label, optional_column
from ..wisconsin.settings import species_mistakes
from .fb4_inputs import read_input

SpeciesBy = Literal["number", "name"]
SPECIES_TABLE = "Parameters_official.csv"
_GIVEN = {
    "Weight": "final_weight_g",
    "Consumption": "consumption_g",
    "p-value": "p",
    "Ration": "ration_pct",
    "Ration_prey": "ration_g",
}
_FILES = {
    "temperature": "T_File",
    "diet": "Diet_File",
    "prey_energy": "Prey_E_File",
    "indigestible": "Indigest_Prey_File",
    "energy_density": "Pred_E_File",
    "mortality": "Mort_File",
    "spawning": "Reprod_File",
}
_UNMODELLED = {"calc.nut": "nutrients", "calc.contaminant": "contaminants"}
_SWITCHES = ("calc.pop_mort", "calc.spawn", *_UNMODELLED, "Use_Thermoregulation")
_UNREAD = ("NRun", "Init_pred_conc", "contam_eq", "Save_Daily_Output", "Thermoregulation_Temp")
_NUMBERS = [name for name in CONSTANTS if name != "ED"]  # FB4 never reads that one, which is often text


_SPECIES = (Column("Species", "text"), optional_column("Source", "text"), *map(optional_column, (*FORMS, *_NUMBERS)))
_DESIGN = (
    *(optional_column(name, "text") for name in ("Run_Name", "Species_txt", *_SWITCHES, *_FILES.values())),
    *(optional_column(name, above=0) for name in ("Species_Num", "N_indiv", "Oxycal")),
    Column("Initial_W", blanks=True, above=0),
    Column("fit.to", "text"),
    Column("fit.to.value", blanks=True, at_least=0),
    *(Column(name, "whole", at_least=0) for name in ("First_day", "Last_day")),
)
_SETTINGS = """\
# Imported from Fish Bioenergetics 4.0 (Deslauriers et al. 2017). Each row of the design is a row of runs.csv.
format = 2
model = "wisconsin"
title = {title}

# For intervals, say what is uncertain and run `sandeel sample`. These are standard deviations, and 0.1 is 10%.
# [uncertainty]
# weight = 0.02
# temperature_c = 0.5
# prey_energy = 0.1
# constants = {{ CA = 0.1, RA = 0.1, SDA = 0.1, FA = 0.1, UA = 0.1 }}
"""
_MORTALITY = """
[mortality]
over = "run"  # As in FB4, a run loses the whole share even if it covers only part of the stretch. Or "table".
"""


class _InputFiles:
    """The tables that the study will hold. Each file is read once for each way in which it is used."""

    def __init__(self, folders: Sequence[Path], notes: list[str]) -> None:
        self._folders = folders
        self._notes = notes
        self._names: dict[tuple[Path, str, tuple[str, ...]], str] = {}
        self._taken: set[str] = set()
        self.tables: dict[str, pd.DataFrame] = {}  # by their names in the study

    def of_run(self, given: dict[str, Any], kinds: Collection[str], where: str) -> dict[str, str]:
        """A run's cells in the columns that name its files. It goes without any that is not among the `kinds`."""
        cells = {f"{kind}_file": NONE for kind in _FILES}
        prey: tuple[str, ...] = ()
        for kind, column in _FILES.items():
            if kind not in kinds:
                continue
            if column not in given:
                raise InputError(f"{where}: this run needs a {column}. Name one.")
            path = _found(given[column], *self._folders, where=f"{where}, {column}: ")
            key = (path, kind, prey if kind in OF_EACH_PREY else ())
            if key not in self._names:
                table = read_input(path, kind, prey, self._notes)
                self._names[key] = f"inputs/{_unused(path.stem, self._taken)}.csv"
                self.tables[self._names[key]] = table
            cells[f"{kind}_file"] = self._names[key]
            if kind == "diet":
                prey = tuple(self.tables[self._names[key]].columns[1:])
        return cells


def import_fb4(
    source: str | Path, folder: str | Path, design: str | Path, species_by: SpeciesBy | None = None
) -> Findings:
    """Write the study, if any of its runs can be run, and return notes and warnings for the user.

    `species_by` says which to go by where Species_Num and Species_txt name two species.
    """
    source = Path(source)
    findings = Findings()
    if species_by is not None:
        check_choice("way to choose a species called", species_by, get_args(SpeciesBy))
    if not source.is_dir():
        raise InputError(f"{source} is not a folder. Give that of FB4, which holds {SPECIES_TABLE}.")
    design = next((path for path in (source / design, Path(design)) if path.is_file()), source / design)
    if not design.is_file():
        known = [path.name for path in source.glob("*.csv") if "design" in path.name.casefold()]
        raise InputError(f"{design}: no such file. {suggestion(design.name, known) if known else 'Check its name.'}")
    files = _InputFiles((source, design.parent), findings.notes)
    try:
        table = read_table(_found(SPECIES_TABLE, source, design.parent), _SPECIES).reset_index(drop=True)
        runs, species = _read_design(design, table, files, species_by, findings)
    except InputError as error:
        raise InputError(*map(_for_an_import, error.problems)) from None
    if not species:
        raise InputError(*(f'Run "{run["run"]}": {run["skip"]}' for run in runs))
    with tempfile.TemporaryDirectory() as name:
        _write(Path(name), design.stem, runs, species, files.tables)
        study = study_in(StudyFolder(Path(name), {}))
        shutil.copytree(name, new_folder(folder), copy_function=shutil.copyfile, dirs_exist_ok=True)
    findings.notes = list(dict.fromkeys(findings.notes + study.notes))
    findings.warnings = study.warnings
    return findings


def _for_an_import(problem: str) -> str:
    """The reader may advise a setting for a table, which only a study has."""
    return f"{problem} This import has no such setting, so change the file." if "the setting" in problem else problem


def _design_rows(design: Path, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """And the headers of the user's own columns, such as a stream, which become labels of the runs."""
    grid = grid_for(design, _DESIGN, Layout(), notes)
    of_fb4 = {plain_name(name) for name in (*(column.name for column in _DESIGN), *_UNREAD)}
    added = [header for header in grid.header if header and plain_name(header) not in of_fb4]
    added = [header for header in added if not plain_name(header).endswith("file")]
    labels = [header for header in added if is_a_label(header)]
    if len(labels) < len(added):
        notes.append(f"{grid.name}: did not use {listed(header for header in added if header not in labels)}.")
    columns = [*_DESIGN, *(optional_column(header, "text", is_label=True) for header in labels)]
    return read_columns(grid, columns, Layout(), notes), labels


def _read_design(
    design: Path, table: pd.DataFrame, files: _InputFiles, species_by: SpeciesBy | None, findings: Findings
) -> tuple[list[dict[str, Any]], dict[str, dict[str, Any]]]:
    """The rows of runs.csv, and the species that they use. `table` is FB4's of species."""
    runs: list[dict[str, Any]] = []
    species: dict[str, dict[str, Any]] = {}
    taken: set[str] = set()
    rows, labels = _design_rows(design, findings.notes)
    has_numbers = "N_indiv" in (*rows, *rows.attrs["empty"])
    names = [" ".join(name.split()) for name in table["Species"]]
    before = None
    for count, (number, row) in enumerate(rows.iterrows(), 1):
        given = {key: cell for key, cell in row.dropna().items() if cell != ""}
        where = at_rows(design.name, [number])
        name = _unused(given.get("Run_Name", f"run {count}"), taken)
        with findings.gathering():
            asks = {switch: _is_on(given.get(switch, "false"), f"{where}, {switch}") for switch in _SWITCHES}
            place = _place_of_species(given, names, species_by, where, findings.notes)
            run = {"run": name, "species": names[place]} | _run(given, before, has_numbers, where)
            run |= {header: given[header] for header in labels if header in given}
            constants = table.iloc[place].dropna().to_dict()
            obstacle = _obstacle(run, constants, asks)
            if obstacle:
                run["skip"] = obstacle
            else:
                species[names[place]] = _as_setting(constants)
                run |= files.of_run(given, _kinds_read(constants, asks), where)
            runs.append(run)
            unmodelled = [what for switch, what in _UNMODELLED.items() if asks[switch]]
            if unmodelled:
                text = f"{design.name} asks for {in_words(unmodelled)}, which are not modelled. Use FB4 for those."
                findings.notes.append(f"{text} Growth and consumption do not depend on them.")
        before = name
    findings.raise_problems()
    return _without_usual_numbers(runs), species


def _without_usual_numbers(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """FB4's usual N_indiv of 1 counts no cohort. It stays where a run would otherwise take over the last one's."""
    return [{key: cell for key, cell in run.items() if (key, cell) != ("number", 1) or "after" in run} for run in runs]


def _found(name: str, *folders: Path, where: str = "") -> Path:
    """As Windows would find it: whatever its case and slashes."""
    for folder in folders:
        path = Path(name) if Path(name).is_absolute() else folder
        for part in () if Path(name).is_absolute() else PureWindowsPath(name).parts:
            alike = (
                entry for entry in (path.iterdir() if path.is_dir() else ()) if entry.name.casefold() == part.casefold()
            )
            path = path / part if (path / part).exists() else next(alike, path / part)
        if path.is_file():
            return path
    raise InputError(f"{where}{folders[0]} has no {name}. Add it, or give FB4's own folder.")


def _is_on(cell: str, where: str) -> bool:
    word = cell.casefold()
    if word not in ("true", "t", "1", "yes", "false", "f", "0", "no"):
        raise InputError(f'{where}: it is "{cell}". Write TRUE or FALSE.')
    return word[0] in "t1y"


def _unused(name: str, taken: set[str]) -> str:
    """The name, with a number if it is among the `taken` whatever its case. It then joins them."""
    choices = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    chosen = next(choice for choice in choices if choice.casefold() not in taken)
    taken.add(chosen.casefold())
    return chosen


def _place_of_species(
    given: dict[str, Any], names: list[str], species_by: SpeciesBy | None, where: str, notes: list[str]
) -> int:
    """By its number where there is one, as in FB4."""
    text = given.get("Species_txt", "")
    named = [at for at, name in enumerate(names) if text and plain_name(name) == plain_name(text)]
    if "Species_Num" not in given or (species_by == "name" and named and given["Species_Num"] - 1 not in named):
        if not named:
            raise InputError(f'{where}: {SPECIES_TABLE} has no species "{text}". {suggestion(text, names)}')
        return named[0]
    number = given["Species_Num"]
    if number - 1 not in range(len(names)):
        fix = f'"{text}" is {named[0] + 1}.' if named else "Correct it."
        raise InputError(f"{where}: Species_Num is {number:g}, but the table has 1 to {len(names)}. {fix}")
    place = int(number) - 1
    if named and place not in named and species_by is None:
        raise InputError(
            f'{where}: Species_Num {number:g} is "{names[place]}". But Species_txt says "{text}". Choose with'
            ' `species_by="number"`, as FB4 does, or with `species_by="name"`.'
        )
    if text and not named:
        notes.append(f'{where}: "{text}" is no name in {SPECIES_TABLE}, so Species_Num chooses "{names[place]}".')
    return place


def _obstacle(run: dict[str, Any], constants: dict[str, Any], asks: dict[str, bool]) -> str:
    """Why a run cannot be made, if it cannot."""
    if not set(run) & set(_GIVEN.values()):
        return "Its fit.to.value is missing, or is a weight or consumption of 0. Give it one."
    if asks["Use_Thermoregulation"]:
        return "Its thermoregulation is not modelled. Turn it off, and give the temperatures that the fish chose."
    mistakes = species_mistakes({key: constants[key] for key in (*FORMS, *_NUMBERS) if key in constants})
    return f'{SPECIES_TABLE}, species "{run["species"]}": {" ".join(mistakes)} Then import again.' if mistakes else ""


def _as_setting(constants: dict[str, Any]) -> dict[str, Any]:
    """A species as study.toml has it."""
    source = {"source": constants["Source"]} if "Source" in constants else {}
    forms = {key: int(constants[key]) for key in FORMS}
    return source | forms | {key: float(constants[key]) for key in needed_by(constants)}


def _kinds_read(constants: dict[str, Any], asks: dict[str, bool]) -> list[str]:
    is_read = {
        "indigestible": constants["EGEQ"] == 3,
        "energy_density": constants["PREDEDEQ"] == 1,
        "mortality": asks["calc.pop_mort"],
        "spawning": asks["calc.spawn"],
    }
    return [kind for kind in _FILES if is_read.get(kind, True)]


def _run(given: dict[str, Any], before: str | None, has_numbers: bool, where: str) -> dict[str, Any]:
    """An NA for the weight or the number takes over what the run `before` ended with."""
    columns = [column for key, column in _GIVEN.items() if plain_name(key) == plain_name(given["fit.to"])]
    if not columns:
        raise InputError(f'{where}: fit.to is "{given["fit.to"]}". Use one of {listed(_GIVEN)}.')
    run = {"first_day": given["First_day"], "last_day": given["Last_day"]}
    value = given.get("fit.to.value")
    if value or (value == 0 and columns[0] in RATIONS):
        run[columns[0]] = value
    if "Initial_W" in given:
        run["start_weight_g"] = given["Initial_W"]
    elif before is None:
        raise InputError(f"{where}: it has no Initial_W, and no earlier run to take it from. Give one.")
    else:
        run["after"] = before
    if "N_indiv" in given:
        run["number"] = given["N_indiv"]
    elif has_numbers and before is not None:
        run["number_after"] = before
    if given.get("Oxycal", OXYCAL) != OXYCAL:
        run["oxycal"] = given["Oxycal"]
    return run


def _write(
    folder: Path,
    title: str,
    runs: list[dict[str, Any]],
    species: dict[str, dict[str, Any]],
    inputs: dict[str, pd.DataFrame],
) -> None:
    (folder / "inputs").mkdir()
    for name, table in inputs.items():
        write_table(folder / name, table)
    table = pd.DataFrame(runs)
    unused = [name for name in table.filter(like="_file") if (table[name].dropna() == NONE).all()]
    write_table(folder / "runs.csv", table[sorted(table.columns.drop(unused), key=lambda name: name.endswith("_file"))])
    text = _SETTINGS.format(title=_as_toml(title.replace("_", " ")))
    if "mortality_file" not in unused:
        text += _MORTALITY
    for name, constants in species.items():
        text += f"\n[species.{_as_toml(name)}]\n"
        text += "".join(f"{key} = {_as_toml(value)}\n" for key, value in constants.items())
    write_text(folder / FILE, text)


def _as_toml(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False)

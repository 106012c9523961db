"""A Wisconsin study, from a user's own copy of Fish Bioenergetics 4.0: its species table, a design and its inputs."""

import json
import shutil
import tempfile
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from ...calib.errors import in_words, suggestion
from ...calib.results.files import write_table, write_text
from ...model.wisconsin import CONSTANTS, FORMS, needed_by
from ...observations import Column, Findings, InputError, read_table
from ...observations.errors import at_rows, listed
from ...observations.reading.cells import plain_name
from ..registry import study_in
from ..study.folder import StudyFolder, new_folder
from ..study.settings import FILE
from ..wisconsin.inputs import NONE
from ..wisconsin.runs import OXYCAL, optional_column
from ..wisconsin.settings import species_mistakes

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
_NUMBERS = [name for name in CONSTANTS if name != "ED"]  # FB4 never reads that one, which is often text


_SPECIES = (Column("Species", "text"), optional_column("Source", "text"), *map(optional_column, (*FORMS, *_NUMBERS)))
_DESIGN = (
    *(optional_column(name, "text") for name in ("Run_Name", "Species_txt", *_SWITCHES, *_FILES.values())),
    *(optional_column(name, above=0) for name in ("Species_Num", "N_indiv", "Oxycal")),
    Column("Initial_W", blanks=True, above=0),
    Column("fit.to", "text"),
    Column("fit.to.value", at_least=0),
    *(Column(name, "whole", at_least=0) for name in ("First_day", "Last_day")),
)
_SETTINGS = """\
# From Fish Bioenergetics 4.0 (Deslauriers et al. 2017). Each row of the design is a row of runs.csv.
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


def import_fb4(source: str | Path, folder: str | Path, design: str | Path) -> Findings:
    """Write the study, if it can be run, and return notes and warnings for the user."""
    source, findings = Path(source), Findings()
    if not source.is_dir():
        raise InputError(f"{source} is not a folder. Give that of FB4, which holds {SPECIES_TABLE}.")
    design = next((path for path in (source / design, Path(design)) if path.is_file()), source / design)
    if not design.is_file():
        known = [path.name for path in source.glob("*.csv") if "design" in path.name.casefold()]
        raise InputError(f"{design}: no such file. {suggestion(design.name, known) if known else 'Check its name.'}")
    table = read_table(_found(SPECIES_TABLE, source, design.parent), _SPECIES).reset_index(drop=True)
    runs, species, files = list[dict[str, Any]](), dict[str, dict[str, Any]](), dict[Path, str]()
    rows = read_table(design, _DESIGN)
    for number, row in rows.iterrows():
        given, where = row.dropna().to_dict(), at_rows(design.name, [number])
        with findings.gathering():
            asks = {name: _is_on(given.get(name, "false"), f"{where}, {name}") for name in _SWITCHES}
            if "Initial_W" not in given and number == rows.index[0]:
                raise InputError(f"{where}: it has no Initial_W, and no earlier run to take it from. Give one.")
            name, own = _species(given, table, where, findings.notes)
            species[name], run = own, _run(given, asks, runs, where) | {"species": name}
            is_used = {"indigestible": own["EGEQ"] == 3, "energy_density": own["PREDEDEQ"] == 1}
            is_used |= {"mortality": asks["calc.pop_mort"], "spawning": asks["calc.spawn"]}
            for kind, column in _FILES.items():
                if not is_used.get(kind, True):
                    run[f"{kind}_file"] = NONE
                elif column not in given:
                    raise InputError(f"{where}: this run needs a {column}. Name one.")
                else:
                    path = _found(given[column], source, design.parent, where=f"{where}, {column}: ")
                    name = _unused(path.stem, [Path(own).stem for own in files.values()]) + path.suffix
                    run[f"{kind}_file"] = files.setdefault(path, f"inputs/{name}")
            runs.append(run)
            if left := [what for switch, what in _UNMODELLED.items() if asks[switch]]:
                text = f"{design.name} asks for {in_words(left)}, which are not modelled. Use FB4 for those."
                findings.notes.append(f"{text} Growth and consumption do not depend on them.")
    findings.raise_problems()
    with tempfile.TemporaryDirectory() as name:
        _write(Path(name), design.stem, runs, species, files)
        study = study_in(StudyFolder(Path(name), {}))
        shutil.copytree(name, new_folder(folder), copy_function=shutil.copyfile, dirs_exist_ok=True)
    findings.notes = list(dict.fromkeys(findings.notes + study.notes))
    findings.warnings = study.warnings
    return findings


def _found(name: str, *folders: Path, where: str = "") -> Path:
    """As Windows would find it: whatever its case and slashes."""
    for folder in folders:
        path = Path(name) if Path(name).is_absolute() else folder
        for part in () if Path(name).is_absolute() else PureWindowsPath(name).parts:
            alike = (own for own in (path.iterdir() if path.is_dir() else ()) if own.name.casefold() == part.casefold())
            path = path / part if (path / part).exists() else next(alike, path / part)
        if path.is_file():
            return path
    raise InputError(f"{where}{folders[0]} has no {name}. Add it, or give FB4's own folder.")


def _is_on(cell: str, where: str) -> bool:
    if (word := cell.casefold()) not in ("true", "t", "1", "yes", "false", "f", "0", "no"):
        raise InputError(f'{where}: it is "{cell}". Write TRUE or FALSE.')
    return word[0] in "t1y"


def _unused(name: str, taken: list[str]) -> str:
    choices = (name, *(f"{name} ({count})" for count in range(2, len(taken) + 2)))
    return next(own for own in choices if own.casefold() not in map(str.casefold, taken))


def _species(given: dict[str, Any], table: pd.DataFrame, where: str, notes: list[str]) -> tuple[str, dict[str, Any]]:
    """By its number where there is one, as in FB4."""
    names, text = [" ".join(name.split()) for name in table["Species"]], given.get("Species_txt")
    named = next((at for at, name in enumerate(names) if text and plain_name(name) == plain_name(text)), None)
    at = given["Species_Num"] - 1 if "Species_Num" in given else named
    if at is None:
        raise InputError(f'{where}: {SPECIES_TABLE} has no species "{text or ""}". {suggestion(text or "", names)}')
    if at not in range(len(names)):
        fix = f'"{text}" is {named + 1}.' if named is not None else "Correct it."
        raise InputError(f"{where}: Species_Num is {at + 1:g}, but the table has 1 to {len(names)}. {fix}")
    if named is not None and names[named] != names[int(at)]:
        raise InputError(
            f'{where}: Species_Num {at + 1:g} is "{names[int(at)]}", which FB4 would use. But Species_txt says'
            f' "{text}". Put Species_Num = {named + 1} for that species, or else correct Species_txt.'
        )
    if text and named is None:
        notes.append(f'{where}: "{text}" is no name in {SPECIES_TABLE}, so Species_Num chooses "{names[int(at)]}".')
    row = table.iloc[int(at)].dropna()
    numbers = {key: row[key] for key in (*FORMS, *_NUMBERS) if key in row}
    if mistakes := species_mistakes(numbers):
        raise InputError(*(f'{SPECIES_TABLE}, species "{names[int(at)]}": {mistake}' for mistake in mistakes))
    own = {key: int(numbers[key]) for key in FORMS} | {key: float(numbers[key]) for key in needed_by(numbers)}
    return names[int(at)], ({"source": row["Source"]} if "Source" in row else {}) | own


def _run(given: dict[str, Any], asks: dict[str, bool], earlier: list[dict[str, Any]], where: str) -> dict[str, Any]:
    if asks["Use_Thermoregulation"]:
        raise InputError(
            f"{where}: thermoregulation is not modelled. Turn it off, and give the temperatures that the fish chose."
        )
    if not (
        column := next((own for key, own in _GIVEN.items() if plain_name(key) == plain_name(given["fit.to"])), None)
    ):
        raise InputError(f'{where}: fit.to is "{given["fit.to"]}". Use one of {listed(_GIVEN)}.')
    before = earlier[-1]["run"] if earlier else None
    start = {"start_weight_g": given["Initial_W"]} if "Initial_W" in given else {"after": before}
    return {
        "run": _unused(given.get("Run_Name", f"run {len(earlier) + 1}"), [run["run"] for run in earlier]),
        "first_day": given["First_day"],
        "last_day": given["Last_day"],
        **start,
        column: given["fit.to.value"],
        **(
            {"number": given["N_indiv"]}
            if given.get("N_indiv", 1) != 1 or ("after" in start and "N_indiv" in given)
            else {}
        ),
        **({"oxycal": given["Oxycal"]} if given.get("Oxycal", OXYCAL) != OXYCAL else {}),
    }


def _write(
    folder: Path, title: str, runs: list[dict[str, Any]], species: dict[str, dict[str, Any]], files: dict[Path, str]
) -> None:
    (folder / "inputs").mkdir()
    for path, name in files.items():
        shutil.copyfile(path, folder / name)
    table = pd.DataFrame(runs)
    unused = [name for name in table.filter(like="_file") if (table[name] == NONE).all()]
    write_table(folder / "runs.csv", table[sorted(table.columns.drop(unused), key=lambda name: name.endswith("_file"))])
    text = _SETTINGS.format(title=_as_toml(title.replace("_", " ")))
    for name, own in species.items():
        text += f"\n[species.{_as_toml(name)}]\n" + "".join(
            f"{key} = {_as_toml(value)}\n" for key, value in own.items()
        )
    write_text(folder / FILE, text)


def _as_toml(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False)

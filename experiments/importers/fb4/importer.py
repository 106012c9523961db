"""The steps of an import: find the files, read the design, write a study, and check that it opens."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import get_args

import pandas as pd

from ....calib.errors import check_choice, suggestion
from ....calib.results.files import write_table, write_text
from ....observations import Findings, InputError, read_table
from ...registry import study_in
from ...study.folder import StudyFolder, new_folder
from ...study.settings import FILE
from ...wisconsin.input_tables import NONE
from .design import SPECIES_COLUMNS, SPECIES_TABLE, Cells, SpeciesBy, read_design
from .input_files import InputFiles
from .names import find_file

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
    design = _design_file(source, design)
    folders = (source, design.parent)
    files = InputFiles(folders, findings.notes)
    try:
        species_table = read_table(find_file(SPECIES_TABLE, folders), SPECIES_COLUMNS).reset_index(drop=True)
        runs, species = read_design(design, species_table, files, species_by, findings)
    except InputError as error:
        problems = [_for_an_import(problem) for problem in error.problems]
        raise InputError(*problems) from None
    if not species:
        problems = [f'Run "{run["run"]}": {run["skip"]}' for run in runs]
        raise InputError(*problems)

    # Nothing reaches the user's folder until the study is known to open.
    with tempfile.TemporaryDirectory() as temporary:
        draft = Path(temporary)
        _write_study(draft, design.stem, runs, species, files.tables)
        study = study_in(StudyFolder(draft, {}))
        shutil.copytree(draft, new_folder(folder), copy_function=shutil.copyfile, dirs_exist_ok=True)
    findings.notes = list(dict.fromkeys(findings.notes + study.notes))
    findings.warnings = study.warnings
    return findings


def _design_file(source: Path, design: str | Path) -> Path:
    """The design in FB4's folder, or else at that path."""
    in_source = source / design
    for path in (in_source, Path(design)):
        if path.is_file():
            return path
    known = [path.name for path in source.glob("*.csv") if "design" in path.name.casefold()]
    fix = suggestion(in_source.name, known) if known else "Check its name."
    raise InputError(f"{in_source}: no such file. {fix}")


def _for_an_import(problem: str) -> str:
    """The message, corrected if it advises a setting for a table, since only a study has those."""
    if "the setting" in problem:
        return f"{problem} This import has no such setting, so change the file."
    return problem


def _write_study(
    folder: Path, title: str, runs: list[Cells], species: dict[str, Cells], inputs: dict[str, pd.DataFrame]
) -> None:
    """Writes the input tables, runs.csv and study.toml."""
    (folder / "inputs").mkdir()
    for name, table in inputs.items():
        write_table(folder / name, table)
    runs_table = _runs_table(runs)
    write_table(folder / "runs.csv", runs_table)

    text = _SETTINGS.format(title=_as_toml(title.replace("_", " ")))
    if "mortality_file" in runs_table:
        text += _MORTALITY
    for name, constants in species.items():
        text += f"\n[species.{_as_toml(name)}]\n"
        for key, value in constants.items():
            text += f"{key} = {_as_toml(value)}\n"
    write_text(folder / FILE, text)


def _runs_table(runs: list[Cells]) -> pd.DataFrame:
    """The table for runs.csv. The columns that name files come last, without any kind that no run reads."""
    table = pd.DataFrame(runs)
    unused = []
    for name, cells in table.filter(like="_file").items():
        if (cells.dropna() == NONE).all():
            unused.append(name)
    kept = table.columns.drop(unused)
    files_last = sorted(kept, key=lambda name: name.endswith("_file"))
    return table[files_last]


def _as_toml(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False)

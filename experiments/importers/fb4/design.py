"""From FB4's design file and its table of species to the rows of runs.csv, and the species that they use."""

from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ....calib.errors import in_words, suggestion
from ....model.wisconsin import CONSTANTS, FORMS, needed_by
from ....observations import Column, Findings, InputError, Layout
from ....observations.errors import at_rows, listed
from ....observations.reading.cells import plain_name
from ....observations.reading.reader import grid_for, read_columns
from ...wisconsin.run_tables import is_a_label, optional_column
from ...wisconsin.runs import OXYCAL, RATIONS
from ...wisconsin.settings import species_mistakes
from .input_files import FILE_COLUMNS, InputFiles
from .names import unique_name

SpeciesBy = Literal["number", "name"]
Cells = dict[str, Any]  # one row's filled cells, by header

SPECIES_TABLE = "Parameters_official.csv"
_NUMBERS = [name for name in CONSTANTS if name != "ED"]  # FB4 never reads that one, which is often text
SPECIES_COLUMNS = (
    Column("Species", "text"),
    optional_column("Source", "text"),
    *(optional_column(name) for name in (*FORMS, *_NUMBERS)),
)
# The column of runs.csv for each thing that fit.to may name.
_FIT_TO = {
    "Weight": "final_weight_g",
    "Consumption": "consumption_g",
    "p-value": "p",
    "Ration": "ration_pct",
    "Ration_prey": "ration_g",
}
_UNMODELLED = {"calc.nut": "nutrients", "calc.contaminant": "contaminants"}
_SWITCHES = ("calc.pop_mort", "calc.spawn", *_UNMODELLED, "Use_Thermoregulation")
_UNREAD = ("NRun", "Init_pred_conc", "contam_eq", "Save_Daily_Output", "Thermoregulation_Temp")
_DESIGN = (
    *(optional_column(name, "text") for name in ("Run_Name", "Species_txt", *_SWITCHES, *FILE_COLUMNS.values())),
    *(optional_column(name, above=0) for name in ("Species_Num", "N_indiv", "Oxycal")),
    Column("Initial_W", blanks=True, above=0),
    Column("fit.to", "text"),
    Column("fit.to.value", blanks=True, at_least=0),
    Column("First_day", "whole", at_least=0),
    Column("Last_day", "whole", at_least=0),
)


def read_design(
    design: Path, species_table: pd.DataFrame, files: InputFiles, species_by: SpeciesBy | None, findings: Findings
) -> tuple[list[Cells], dict[str, Cells]]:
    """Returns the rows of runs.csv, and by name the settings of the species that they use."""
    rows, labels = _design_rows(design, findings.notes)
    has_numbers = "N_indiv" in rows or "N_indiv" in rows.attrs["empty"]
    species_names = [" ".join(name.split()) for name in species_table["Species"]]
    runs: list[Cells] = []
    species: dict[str, Cells] = {}
    run_names: set[str] = set()
    previous_run = None
    for count, (row_number, row) in enumerate(rows.iterrows(), 1):
        given = {header: cell for header, cell in row.dropna().items() if cell != ""}
        where = at_rows(design.name, [row_number])
        name = unique_name(given.get("Run_Name", f"run {count}"), run_names)
        with findings.gathering():
            switches = _switches(given, where)
            place = _place_of_species(given, species_names, species_by, where, findings.notes)
            constants = species_table.iloc[place].dropna().to_dict()
            run = {"run": name, "species": species_names[place]}
            run |= _run_cells(given, previous_run, has_numbers, where)
            run |= {header: given[header] for header in labels if header in given}
            reason = _reason_to_skip(run, constants, switches)
            if reason:
                run["skip"] = reason
            else:
                species[species_names[place]] = _species_setting(constants)
                run |= files.of_run(given, _kinds_needed(constants, switches), where)
            runs.append(run)
            _note_unmodelled(design, switches, findings.notes)
        previous_run = name
    findings.raise_problems()

    for run in runs:
        # FB4's usual N_indiv of 1 counts no cohort. It stays where a run would otherwise take over the last one's.
        if run.get("number") == 1 and "after" not in run:
            del run["number"]
    return runs, species


def _design_rows(design: Path, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Returns the design's table, and the headers of the user's own columns, which become labels of the runs."""
    grid = grid_for(design, _DESIGN, Layout(), notes)
    of_fb4 = {plain_name(column.name) for column in _DESIGN} | {plain_name(name) for name in _UNREAD}
    labels = []
    unused = []
    for header in grid.header:
        if not header or plain_name(header) in of_fb4 or plain_name(header).endswith("file"):
            continue
        if is_a_label(header):
            labels.append(header)
        else:
            unused.append(header)
    if unused:
        notes.append(f"{grid.name}: did not use {listed(unused)}.")
    label_columns = [optional_column(header, "text", is_label=True) for header in labels]
    return read_columns(grid, [*_DESIGN, *label_columns], Layout(), notes), labels


def _switches(given: Cells, where: str) -> dict[str, bool]:
    """Whether each of a run's switches is on. One that is not given is off."""
    switches = {}
    for switch in _SWITCHES:
        cell = given.get(switch, "false")
        if cell.casefold() in ("true", "t", "1", "yes"):
            switches[switch] = True
        elif cell.casefold() in ("false", "f", "0", "no"):
            switches[switch] = False
        else:
            raise InputError(f'{where}, {switch}: it is "{cell}". Write TRUE or FALSE.')
    return switches


def _note_unmodelled(design: Path, switches: dict[str, bool], notes: list[str]) -> None:
    """Notes it if a run asks for nutrients or contaminants."""
    unmodelled = [what for switch, what in _UNMODELLED.items() if switches[switch]]
    if unmodelled:
        notes.append(
            f"{design.name} asks for {in_words(unmodelled)}, which are not modelled. Use FB4 for those. Growth and"
            " consumption do not depend on them."
        )


def _place_of_species(
    given: Cells, names: list[str], species_by: SpeciesBy | None, where: str, notes: list[str]
) -> int:
    """The position of a run's species among `names`. As in FB4 its number decides, unless `species_by` is "name"."""
    text = given.get("Species_txt", "")
    by_name = []
    if text:
        by_name = [place for place, name in enumerate(names) if plain_name(name) == plain_name(text)]
    if "Species_Num" not in given:
        if not by_name:
            raise InputError(f'{where}: {SPECIES_TABLE} has no species "{text}". {suggestion(text, names)}')
        return by_name[0]

    number = given["Species_Num"]
    disagree = bool(by_name) and number - 1 not in by_name
    if disagree and species_by == "name":
        return by_name[0]
    if number - 1 not in range(len(names)):
        fix = f'"{text}" is {by_name[0] + 1}.' if by_name else "Correct it."
        raise InputError(f"{where}: Species_Num is {number:g}, but the table has 1 to {len(names)}. {fix}")
    place = int(number) - 1
    if disagree and species_by is None:
        raise InputError(
            f'{where}: Species_Num {number:g} is "{names[place]}". But Species_txt says "{text}". Choose with'
            ' `species_by="number"`, as FB4 does, or with `species_by="name"`.'
        )
    if text and not by_name:
        notes.append(f'{where}: "{text}" is no name in {SPECIES_TABLE}, so Species_Num chooses "{names[place]}".')
    return place


def _run_cells(given: Cells, previous_run: str | None, has_numbers: bool, where: str) -> Cells:
    """A run's days, target and start. An NA for its weight or number takes over what the previous run ended with."""
    run = {"first_day": given["First_day"], "last_day": given["Last_day"]}
    target = _target_column(given["fit.to"], where)
    value = given.get("fit.to.value")
    if value or (value == 0 and target in RATIONS):
        run[target] = value

    if "Initial_W" in given:
        run["start_weight_g"] = given["Initial_W"]
    elif previous_run is None:
        raise InputError(f"{where}: it has no Initial_W, and no earlier run to take it from. Give one.")
    else:
        run["after"] = previous_run

    if "N_indiv" in given:
        run["number"] = given["N_indiv"]
    elif has_numbers and previous_run is not None:
        run["number_after"] = previous_run

    if given.get("Oxycal", OXYCAL) != OXYCAL:
        run["oxycal"] = given["Oxycal"]
    return run


def _target_column(fit_to: str, where: str) -> str:
    """The column of runs.csv that takes the fit.to.value."""
    for name, column in _FIT_TO.items():
        if plain_name(name) == plain_name(fit_to):
            return column
    raise InputError(f'{where}: fit.to is "{fit_to}". Use one of {listed(_FIT_TO)}.')


def _reason_to_skip(run: Cells, constants: Cells, switches: dict[str, bool]) -> str:
    """Why a run cannot be made, or "" if it can."""
    if not any(column in run for column in _FIT_TO.values()):
        return "Its fit.to.value is missing, or is a weight or consumption of 0. Give it one."
    if switches["Use_Thermoregulation"]:
        return "Its thermoregulation is not modelled. Turn it off, and give the temperatures that the fish chose."
    numbers = {key: constants[key] for key in (*FORMS, *_NUMBERS) if key in constants}
    mistakes = species_mistakes(numbers)
    if mistakes:
        return f'{SPECIES_TABLE}, species "{run["species"]}": {" ".join(mistakes)} Then import again.'
    return ""


def _species_setting(constants: Cells) -> Cells:
    """A species as study.toml has it: its source, its forms, and the constants that those read."""
    setting = {}
    if "Source" in constants:
        setting["source"] = constants["Source"]
    for key in FORMS:
        setting[key] = int(constants[key])
    for key in needed_by(constants):
        setting[key] = float(constants[key])
    return setting


def _kinds_needed(constants: Cells, switches: dict[str, bool]) -> list[str]:
    """The kinds of input file that a run reads."""
    kinds = ["temperature", "diet", "prey_energy"]
    if constants["EGEQ"] == 3:
        kinds.append("indigestible")
    if constants["PREDEDEQ"] == 1:
        kinds.append("energy_density")
    if switches["calc.pop_mort"]:
        kinds.append("mortality")
    if switches["calc.spawn"]:
        kinds.append("spawning")
    return kinds

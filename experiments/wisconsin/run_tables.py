"""Reading runs.csv and weights.csv, whose other columns become labels of the runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from ...calib.errors import in_words
from ...calib.problem.parameters import columns_of
from ...observations import Column, Findings, InputError, Layout
from ...observations.errors import at_rows, listed
from ...observations.reading.cells import Grid, Source, plain_name
from ...observations.reading.headers import locate
from ...observations.reading.labels import refuse_labels_alike
from ...observations.reading.reader import grid_for, table_from
from ...observations.reading.rows import leaving_out
from ...observations.reading.units import GRAMS
from ...observations.surveys.tables import WEIGHT
from ..study.folder import StudyFolder
from .clock import Clock, time_columns
from .identity import refuse_merged_fish, tag_header
from .settings import WisconsinSettings

RUN = Column(
    "run", "text", aliases=("run_name", "fish", "fish_id", "tag", "tag_id", "cohort"), optional=True, is_rare=True
)


def optional_column(name: str, kind: Any = "number", **rules: Any) -> Column:
    """A column that a table may lack, and that may have empty cells."""
    return Column(name, kind, optional=True, is_rare=True, blanks=True, **rules)


_WEIGHINGS = (
    RUN,
    *time_columns(),
    WEIGHT,
    optional_column("weight_sd_g", units=GRAMS, aliases=("sd", "se", "weight_se"), above=0, unit_like=(WEIGHT,)),
)
RUN_COLUMNS = (
    RUN,
    *time_columns("first_", blanks=True),
    *time_columns("last_", blanks=True),
    *(optional_column(name, units=GRAMS, above=0) for name in ("start_weight_g", "final_weight_g", "consumption_g")),
    optional_column("p", at_least=0, at_most=10),
    optional_column("ration_pct", at_least=0),
    optional_column("ration_g", at_least=0),
    optional_column("number", above=0),
    optional_column("oxycal", at_least=1000),
    optional_column("after", kind="text"),
    optional_column("number_after", kind="text"),
    optional_column("skip", kind="text"),
)


class RunTables(NamedTuple):
    """A study's two tables, with their times as day numbers. One that the study lacks has no rows."""

    design: pd.DataFrame  # runs.csv
    weighings: pd.DataFrame
    clock: Clock


def read_run_tables(folder: StudyFolder, settings: WisconsinSettings, findings: Findings) -> RunTables:
    """Reads and checks both tables, of which a study needs at least one."""
    design_source = folder.optional_table("runs", settings.runs)
    weighings_source = folder.optional_table("weights", settings.weights)
    if design_source is None and weighings_source is None:
        raise InputError(f"{folder.path} has neither weights.csv nor runs.csv. Add one.")
    p_by = columns_of(settings.parameters["p"].by) if "p" in settings.parameters else ()
    design, _ = _read_with_labels(design_source, RUN_COLUMNS, settings.runs, findings, p_by)
    weighings, weighings_grid = _read_with_labels(weighings_source, _WEIGHINGS, settings.weights, findings, p_by)
    _check_names(design)
    if len(weighings):
        weighings = _usable_weighings(weighings, findings)

    clock = _clock_of(settings, design, weighings)
    design = design.assign(first_day=clock.days(design, "first_"), last_day=clock.days(design, "last_"))
    weighings = weighings.assign(day=clock.days(weighings))
    if weighings_grid is not None:
        refuse_merged_fish(weighings_grid, weighings, weighings["day"], settings.weights)
    return RunTables(design, weighings, clock)


def at_row(table: pd.DataFrame, row: int) -> str:
    """A row's file and number, for a message."""
    return at_rows(table.attrs["source"], [row])


def is_a_label(header: str) -> bool:
    """Whether runs.csv could take a column of that name without giving it a meaning."""
    meaningful = {"", "species"}
    for column in (*RUN_COLUMNS, *time_columns()):
        meaningful |= {plain_name(name) for name in column.headers()}
    name = plain_name(header)
    return name not in meaningful and not name.endswith("file")


def _read_with_labels(
    source: Source | None, known: Sequence[Column], layout: Layout, findings: Findings, p_by: Sequence[str]
) -> tuple[pd.DataFrame, Grid | None]:
    """Returns the table and its cells. Any column that is not `known` is a label, and so is that of the runs.

    The table's `attrs["labels"]` has the column of each label, by its plain name.
    """
    if source is None:
        return pd.DataFrame({"run": []}), None
    grid = grid_for(source, known, layout, findings.notes)
    tag = tag_header(grid.header)
    if tag and "run" not in layout.columns and not locate(grid, RUN, layout):
        layout = layout.model_copy(update={"columns": layout.columns | {"run": tag}})
    others = _other_headers(grid, known, layout)
    label_columns = [optional_column(header, "text", is_label=True) for header in others.values()]
    table = table_from(grid, (*known, *label_columns), layout, findings)
    if "run" not in table:
        table["run"] = "fish"

    headers = table.attrs["headers"]
    labels = {name: header for name, header in others.items() if header in table}
    labels[plain_name(headers.get("run", "run"))] = "run"
    table.attrs["labels"] = labels
    decide_p = [plain_name(name) for name in p_by]
    for name, column in labels.items():
        if column == "run" or name in decide_p:
            refuse_labels_alike(grid.name, headers.get(column, column), table[column].unique(), layout)

    mere_labels = [header for name, header in others.items() if name != "species" and not name.endswith("file")]
    if mere_labels:
        findings.notes.append(f"{grid.name}: took {listed(mere_labels, 12)} only as labels of the runs.")
    return table, grid


def _other_headers(grid: Grid, known: Sequence[Column], layout: Layout) -> dict[str, str]:
    """By plain name, the headers that belong to none of the known columns."""
    taken: set[int | None] = set()
    for column in known:
        place = locate(grid, column, layout)
        if place:
            taken |= {*place.positions, place.unit_position}
    known_names = [column.name for column in known]
    others = {}
    for position, header in enumerate(grid.header):
        name = plain_name(header)
        if position not in taken and name and name not in known_names:
            others[name] = header
    return others


def _check_names(design: pd.DataFrame) -> None:
    """Raises `InputError` unless each of several runs has a name of its own."""
    if len(design) > 1 and "run" not in design.attrs["headers"]:
        raise InputError(
            f"{design.attrs['source']}: its rows have no names. Add a column run, or choose one with the setting"
            f' columns.run = "...". It has: {listed(design.attrs["used"], 12)}.'
        )
    repeats = design["run"][design["run"].duplicated()]
    if repeats.empty:
        return
    rows = design[design["run"] == repeats.iloc[0]]
    differing = [header for header in design.attrs["labels"].values() if rows[header].nunique() > 1]
    apart = f", with another {in_words(differing)}" if differing else ""
    raise InputError(
        f'{at_row(design, repeats.index[0])}: "{repeats.iloc[0]}" is there twice{apart}. Give each run a name.'
    )


def _usable_weighings(weighings: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The rows that have a weight. Raises `InputError` if there are none, or if they have no times."""
    weighings = leaving_out(weighings, weighings["weight_g"].isna(), "there is no weight", findings.notes)
    if weighings.empty:
        raise InputError(f"{weighings.attrs['source']}: it has no weights. Fill them in.")
    if "date" not in weighings and "day" not in weighings:
        raise InputError(f"{weighings.attrs['source']}: it has no column date or day. Add one.")
    return weighings


def _clock_of(settings: WisconsinSettings, design: pd.DataFrame, weighings: pd.DataFrame) -> Clock:
    """Day 1 is the one that the settings state, or else the 1 January before the tables' earliest date, if any."""
    if settings.day_1:
        return Clock(pd.Timestamp(settings.day_1), is_stated=True)
    earliest = []
    if "date" in weighings:
        earliest.append(weighings["date"].min())
    if "first_date" in design:
        earliest.append(design["first_date"].min())
    if not earliest:
        return Clock(None)
    return Clock(pd.Timestamp(min(earliest).year, 1, 1))

"""From a run's row of runs.csv and its weighings to a `FishRun`, and the observations that it is to match."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import in_words, suggestion
from ...model.wisconsin import Ration
from ...observations import Findings, InputError
from ...observations.errors import listed
from ...observations.limits import MAX_DAYS, within_limit
from ...observations.reading.cells import plain_name
from ..study.folder import StudyFolder
from .clock import Clock
from .run_tables import RUN_COLUMNS, at_row, read_run_tables
from .runs import OXYCAL, RATIONS, FishRun
from .settings import WisconsinSettings

Cells = dict[str, Any]  # a run's filled cells in runs.csv, by header
# The columns in which a run names another that it follows.
_LINKS = ("after", "number_after")


class StudyRuns(NamedTuple):
    """What a study's tables of runs and of weighings say."""

    runs: list[FishRun]
    observations: pd.DataFrame  # the fields of `_Observation`
    clock: Clock


class _Weighing(NamedTuple):
    """A weight on the morning of a day."""

    day: float
    grams: float
    error: float  # as a share of the weight, or NaN if it is not known


class _Observation(NamedTuple):
    """A weight or a total consumption that a run is to match."""

    run: str
    day: float
    quantity: str
    observed: float
    sd: float  # as a share of that, or NaN if it is not known


def read_runs(folder: StudyFolder, settings: WisconsinSettings, findings: Findings) -> StudyRuns:
    """Every run that either table names, each after any that it follows."""
    design, weighings, clock = read_run_tables(folder, settings, findings)
    weighings_by_run = dict(list(weighings.sort_values("day", kind="stable").groupby("run")))
    design_rows = dict(zip(design["run"], design.index, strict=True))
    given = _cells_by_run(design, weighings)
    places = {name: place for place, name in enumerate(_predecessors_first(given))}
    runs: list[FishRun] = []
    observations = []
    for name in places:
        of_run = weighings_by_run.get(name, weighings[:0])
        row = at_row(design, design_rows[name]) if name in design_rows else at_row(weighings, of_run.index.min())
        make_run = partial(_run, f'{row}, run "{name}"', name, settings=settings)
        made = None
        if folder.until is None:
            with findings.gathering():
                made = make_run(given[name], of_run, places)
        else:
            kept = {run.name: place for place, run in enumerate(runs)}
            with suppress(InputError):  # the whole study has no mistake, so too little of this run was known then
                made = make_run(*_up_to(given[name], of_run, clock.day_of(folder.until)), kept)
        if made:
            runs.append(made[0])
            observations += made[1]
    findings.raise_problems()
    if not runs:
        raise InputError("No run had been weighed twice.")
    table = pd.DataFrame(observations, columns=list(_Observation._fields))
    return StudyRuns(runs, table.astype({"day": int, "observed": float, "sd": float}), clock)


def _up_to(given: Cells, weighings: pd.DataFrame, day: float) -> tuple[Cells, pd.DataFrame]:
    """A run's cells and weighings as they were known on the morning of that day."""
    if given.get("last_day", -np.inf) >= day:
        given = {key: cell for key, cell in given.items() if key not in ("final_weight_g", "consumption_g")}
        given["last_day"] = day - 1
    return given, weighings[weighings["day"] <= day]


def _cells_by_run(design: pd.DataFrame, weighings: pd.DataFrame) -> dict[str, Cells]:
    """Each run's filled cells in runs.csv. One that only has weighings has none."""
    given = {}
    for row in design.to_dict("records"):
        given[row["run"]] = {header: cell for header, cell in row.items() if pd.notna(cell) and cell != ""}
    for name in weighings["run"]:
        given.setdefault(name, {})
    return given


def _predecessors(given: Cells) -> list[str]:
    """The names of the runs whose last weight or survivors this one starts with."""
    return [given[link] for link in _LINKS if link in given]


def _predecessors_first(given: Mapping[str, Cells]) -> list[str]:
    """The runs in the order given, except that each comes later than any that it follows."""
    ordered: dict[str, None] = {}
    for name in given:
        waiting = [name]
        while waiting:
            followed = _predecessors(given[waiting[-1]])
            unplaced = [other for other in followed if other in given and other not in ordered]
            if not unplaced:
                ordered[waiting.pop()] = None
            elif unplaced[0] in waiting:
                raise InputError(f"These runs follow each other in a circle: {listed(waiting)}. Give one a start.")
            else:
                waiting.append(unplaced[0])
    return list(ordered)


def _run(
    where: str, name: str, given: Cells, rows: pd.DataFrame, places: Mapping[str, int], settings: WisconsinSettings
) -> tuple[FishRun, list[_Observation]]:
    """Returns one run, and its observations. `rows` are its weighings in order of time, and `where` opens any error."""
    _check_cells(where, given, places)
    usual_error = settings.uncertainty.weight or np.nan
    weighings = _weighings(given, rows, usual_error)
    if "after" in given:
        start = _Weighing(given["first_day"], np.nan, np.nan)
    elif "start_weight_g" in given:
        start = _Weighing(given["first_day"], given["start_weight_g"], usual_error)
    elif len(rows):
        start = _first_weighing(weighings)
        weighings = [weighing for weighing in weighings if weighing.day != start.day]
    else:
        raise InputError(
            f"{where}: it has no weight to start from. Give it a start_weight_g, or a weighing under the same name."
        )
    last_day = _last_day(where, given, start.day, weighings)

    observations = [_Observation(name, day, "weight", grams, error) for day, grams, error in weighings]
    if "consumption_g" in given:
        error = settings.uncertainty.consumption or np.nan
        observations.append(_Observation(name, last_day + 1, "consumption", given["consumption_g"], error))
    ration = _ration(where, given)
    skip = _reason_to_skip(given.get("skip", ""))
    if not (ration or observations or skip) and settings.parameters.get("p") is None:
        raise InputError(
            f"{where}: nothing says how much it eats. Give a final_weight_g or one of consumption_g,"
            f" {', '.join(RATIONS)}."
        )

    labels = _labels(given, rows) | {"run": name}
    after = given.get("after")
    number_after = None if "number" in given else given.get("number_after", after)
    run = FishRun(
        name=name,
        species="" if skip else _species(where, labels.get("species"), settings.species),
        days=np.arange(int(start.day), int(last_day) + 1),
        start_weight=start.grams,
        start_error=float(np.nan_to_num(start.error)),
        after=None if after is None else places[after],
        number=given.get("number", np.nan),
        number_after=None if number_after is None else places[number_after],
        ration=ration,
        oxycal=given.get("oxycal", OXYCAL),
        labels=labels,
        skip=skip,
    )
    return run, observations


def _check_cells(where: str, given: Cells, names: Collection[str]) -> None:
    """Raises `InputError` for a weight with no day, a link to no run, or two cells that say the same thing."""
    for weight, end in (("start_weight_g", "first"), ("after", "first"), ("final_weight_g", "last")):
        if weight in given and f"{end}_day" not in given:
            raise InputError(f"{where}: it has {weight}, but no {end}_day or {end}_date. Add one.")
    for followed in _predecessors(given):
        if followed not in names:
            raise InputError(f'{where}: no run is called "{followed}". {suggestion(followed, names)}')
    for rivals in (("after", "start_weight_g"), ("number_after", "number")):
        if set(rivals) <= set(given):
            raise InputError(f"{where}: it has both {in_words(rivals)}. Keep one.")


def _weighings(given: Cells, rows: pd.DataFrame, usual_error: float) -> list[_Weighing]:
    """A run's weighings, and then any final weight, which is that of the morning after its last day."""
    weighings = []
    for day, grams, sd in rows.reindex(columns=["day", "weight_g", "weight_sd_g"]).to_numpy(float):
        error = sd / grams if sd > 0 else usual_error
        weighings.append(_Weighing(day, grams, error))
    if "final_weight_g" in given:
        weighings.append(_Weighing(given["last_day"] + 1, given["final_weight_g"], usual_error))
    return weighings


def _first_weighing(weighings: Sequence[_Weighing]) -> _Weighing:
    """The weighing of the first day. Several give their geometric mean, weighted by precision if all have errors."""
    day = weighings[0].day
    on_that_day = [weighing for weighing in weighings if weighing.day == day]
    if len(on_that_day) == 1:
        return on_that_day[0]
    _, grams, errors = np.transpose(on_that_day)
    log_grams = np.log(grams)
    precision = errors**-2
    if np.isnan(precision).any():
        return _Weighing(day, np.exp(log_grams.mean()), np.nan)
    mean = np.average(log_grams, weights=precision)
    return _Weighing(day, np.exp(mean), precision.sum() ** -0.5)


def _last_day(where: str, given: Cells, first_day: float, weighings: Sequence[_Weighing]) -> float:
    """The day that is given, or else the one before the last weighing. Raises `InputError` if the days do not fit."""
    if given.get("first_day", first_day) != first_day:
        raise InputError(
            f"{where}: its first day is not that of its first weighing. Remove it, or add a start_weight_g."
        )
    days = [weighing.day for weighing in weighings]
    if "last_day" in given:
        last_day = given["last_day"]
    elif days:
        last_day = max(days) - 1
    else:
        raise InputError(
            f"{where}: it has only one weighing. Add a later one, give it a last_day in runs.csv, or leave it out."
        )
    if last_day < first_day or not all(first_day <= day <= last_day + 1 for day in days):
        raise InputError(
            f"{where}: it must last a day or more, and its weighings must lie between its ends. Check the days."
        )
    within_limit(where, int(last_day - first_day), MAX_DAYS, "days", "Check the first and last dates.")
    return last_day


def _ration(where: str, given: Cells) -> tuple[Ration, float] | None:
    """The kind and size of the run's ration, if it is given one."""
    columns = [column for column in RATIONS if column in given]
    if not columns:
        return None
    if len(columns) > 1:
        raise InputError(f"{where}: it has both {in_words(columns)}. Keep one.")
    return RATIONS[columns[0]], given[columns[0]]


def _reason_to_skip(cell: str) -> str:
    """Why a run is to be skipped, or "" if it is not. The cell may hold a reason, or just yes or no."""
    word = cell.casefold().removesuffix(".0")
    if word in ("", "no", "n", "false", "f", "0"):
        return ""
    if word in ("yes", "y", "true", "t", "1", "x"):
        return "It is marked to be skipped."
    return cell


def _labels(given: Cells, weighings: pd.DataFrame) -> dict[str, str | None]:
    """A run's labels by plain name, with None for one that changes between its weighings. runs.csv goes first."""
    labels = {}
    for name, header in weighings.attrs.get("labels", {}).items():
        values = weighings[header].dropna().unique()
        labels[name] = values[0] if len(values) == 1 else None
    not_labels = {column.name for column in RUN_COLUMNS} - {"run"}
    for header, cell in given.items():
        if header not in not_labels:
            labels[plain_name(header)] = cell
    return labels


def _species(where: str, given: str | None, known: Collection[str]) -> str:
    """The study's own spelling of a run's species. It need not be given if there is only one."""
    if given is None and len(known) > 1:
        raise InputError(f"{where}: the study has several species. Say which this is, in a column species.")
    for name in known:
        if given is None or plain_name(name) == plain_name(given):
            return name
    raise InputError(f'{where}: study.toml has no species "{given}". {suggestion(str(given), known)}')

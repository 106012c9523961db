"""The fish or cohorts that a study follows, from its tables of runs and of weighings."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import in_words, suggestion
from ...calib.problem.parameters import columns_of
from ...model.wisconsin import Ration
from ...observations import Column, Findings, InputError, Layout
from ...observations.errors import at_rows, listed
from ...observations.limits import MAX_DAYS, within_limit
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

OXYCAL = 13_560.0
RATIONS = {"p": Ration.P, "ration_pct": Ration.PERCENT_OF_WEIGHT, "ration_g": Ration.GRAMS}
_LINKS = ("after", "number_after")
RUN = Column(
    "run", "text", aliases=("run_name", "fish", "fish_id", "tag", "tag_id", "cohort"), optional=True, is_rare=True
)


def optional_column(name: str, kind: Any = "number", **rules: Any) -> Column:
    return Column(name, kind, optional=True, is_rare=True, blanks=True, **rules)


_WEIGHINGS = (
    RUN,
    *time_columns(),
    WEIGHT,
    optional_column("weight_sd_g", units=GRAMS, aliases=("sd", "se", "weight_se"), above=0, unit_like=(WEIGHT,)),
)
_RUNS = (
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


class FishRun(NamedTuple):
    """One fish, or the average fish of a cohort, from the morning of its first day to the evening of its last."""

    name: str
    species: str
    days: np.ndarray
    start_weight: float
    start_error: float  # as a share of it; 0 if it is taken as exact
    after: int | None  # the run whose last weight it starts with
    number: float  # NaN if it is not given
    number_after: int | None  # the run whose survivors it starts with, if it has no number
    ration: tuple[Ration, float] | None  # None if its p is a parameter
    oxycal: float
    labels: dict[str, str | None]  # its other columns; None for one that changes between its weighings
    skip: str  # why it is not to be run, if it is not


def read_runs(
    folder: StudyFolder, settings: WisconsinSettings, findings: Findings
) -> tuple[list[FishRun], pd.DataFrame, Clock]:
    """Also what is to be matched: run, day, quantity, observed, and sd as a share of that or NaN."""
    sources = {stem: folder.optional_table(stem, getattr(settings, stem)) for stem in ("runs", "weights")}
    if all(source is None for source in sources.values()):
        raise InputError(f"{folder.path} has neither weights.csv nor runs.csv. Add one.")
    by = columns_of(settings.parameters["p"].by) if "p" in settings.parameters else ()
    design, _ = _read(sources["runs"], _RUNS, settings.runs, findings, by)
    weighings, weighings_grid = _read(sources["weights"], _WEIGHINGS, settings.weights, findings, by)
    if len(design) > 1 and "run" not in design.attrs["headers"]:
        raise InputError(
            f"{design.attrs['source']}: its rows have no names. Add a column run, or choose one with the setting"
            f' columns.run = "...". It has: {listed(design.attrs["used"], 12)}.'
        )
    _refuse_repeated_names(design)
    if len(weighings):
        weighings = leaving_out(weighings, weighings["weight_g"].isna(), "there is no weight", findings.notes)
        if weighings.empty:
            raise InputError(f"{weighings.attrs['source']}: it has no weights. Fill them in.")
        if "date" not in weighings and "day" not in weighings:
            raise InputError(f"{weighings.attrs['source']}: it has no column date or day. Add one.")
    dates = [column.min() for column in (weighings.get("date"), design.get("first_date")) if column is not None]
    first = pd.Timestamp(min(dates).year, 1, 1) if dates else None
    clock = Clock(pd.Timestamp(settings.day_1), True) if settings.day_1 else Clock(first)
    design = design.assign(first_day=clock.days(design, "first_"), last_day=clock.days(design, "last_"))
    weighings = weighings.assign(day=clock.days(weighings))
    if weighings_grid is not None:
        refuse_merged_fish(weighings_grid, weighings, weighings["day"], settings.weights)

    weighings_of = dict(list(weighings.sort_values("day", kind="stable").groupby("run")))
    row_of = dict(zip(design["run"], design.index, strict=True))
    given: dict[str, dict[str, Any]] = {name: {} for name in [*design["run"], *weighings["run"]]}
    for cells in design.to_dict("records"):
        given[cells["run"]] = {key: cell for key, cell in cells.items() if pd.notna(cell) and cell != ""}
    places = {name: place for place, name in enumerate(_predecessors_first(given))}
    runs = list[FishRun]()
    rows = list[tuple[Any, ...]]()
    for name in places:
        of_run = weighings_of.get(name, weighings[:0])
        where = _at(design, row_of[name]) if name in row_of else _at(weighings, of_run.index.min())
        with findings.gathering():
            run, observed = _run(f'{where}, run "{name}"', name, given[name], of_run, places, settings)
            runs.append(run)
            rows += observed
    findings.raise_problems()
    observations = pd.DataFrame(rows, columns=["run", "day", "quantity", "observed", "sd"])
    return runs, observations.astype({"day": int, "observed": float, "sd": float}), clock


def _refuse_repeated_names(design: pd.DataFrame) -> None:
    repeats = design["run"][design["run"].duplicated()]
    if repeats.empty:
        return
    rows = design[design["run"] == repeats.iloc[0]]
    differing = [header for header in design.attrs["labels"].values() if rows[header].nunique() > 1]
    apart = f", with another {in_words(differing)}" if differing else ""
    raise InputError(
        f'{_at(design, repeats.index[0])}: "{repeats.iloc[0]}" is there twice{apart}. Give each run a name.'
    )


def _predecessors_first(given: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The runs in the order given, except that each comes later than any that it follows."""
    ordered: dict[str, None] = {}
    for name in given:
        waiting = [name]
        while waiting:
            followed = [given[waiting[-1]][key] for key in _LINKS if key in given[waiting[-1]]]
            unplaced = [other for other in followed if other in given and other not in ordered]
            if not unplaced:
                ordered[waiting.pop()] = None
            elif unplaced[0] in waiting:
                raise InputError(f"These runs follow each other in a circle: {listed(waiting)}. Give one a start.")
            else:
                waiting.append(unplaced[0])
    return list(ordered)


def with_followers(runs: Sequence[FishRun], reasons: Mapping[str, str]) -> dict[str, str]:
    """Why runs have no result, with those that start where one of them ends.

    Survivors do not depend on growth, so they are unknown only after a run that is skipped.
    """
    found = dict(reasons)
    uncounted = {at for at, run in enumerate(runs) if run.skip}
    for at, run in enumerate(runs):
        needed = run.after
        if run.number_after in uncounted:
            uncounted.add(at)
            needed = run.number_after
        if needed is not None and runs[needed].name in found and not run.skip:
            found[run.name] = f'It follows "{runs[needed].name}", which has no result.'
    return found


def with_survivors(runs: Sequence[FishRun], survival: Mapping[str, float]) -> list[FishRun]:
    """Each with the number that it takes over. `survival` has, by name, the share that lives through a whole run."""
    counted: list[FishRun] = []
    for run in runs:
        number = run.number
        if run.number_after is not None:
            before = counted[run.number_after]
            number = np.nan_to_num(before.number, nan=1.0) * survival.get(before.name, np.nan)
        counted.append(run._replace(number=number))
    return counted


def only_at(runs: Sequence[FishRun], places: Sequence[int]) -> list[FishRun]:
    """Those runs, each still after the same one. They must already have their survivors."""
    new_places: dict[int | None, int] = {old: new for new, old in enumerate(places)}
    kept = [runs[at] for at in places]
    return [run._replace(after=new_places.get(run.after), number_after=None) for run in kept]


def _at(table: pd.DataFrame, row: int) -> str:
    return at_rows(table.attrs["source"], [row])


def _read(
    source: Source | None, known: Sequence[Column], layout: Layout, findings: Findings, by: Sequence[str]
) -> tuple[pd.DataFrame, Grid | None]:
    """Any other column is a label, under its plain name. So is that of the runs, whatever it is called."""
    if source is None:
        return pd.DataFrame({"run": []}), None
    grid = grid_for(source, known, layout, findings.notes)
    tag = tag_header(grid.header)
    if tag and "run" not in layout.columns and not locate(grid, RUN, layout):
        layout = layout.model_copy(update={"columns": layout.columns | {"run": tag}})
    places = [place for column in known if (place := locate(grid, column, layout))]
    taken = {position for place in places for position in (*place.positions, place.unit_position)}
    others = {plain_name(header): header for position, header in enumerate(grid.header) if position not in taken}
    others = {name: header for name, header in others.items() if name not in ["", *(column.name for column in known)]}
    labels = [dataclasses.replace(optional_column(header, "text"), is_label=True) for header in others.values()]
    table = table_from(grid, (*known, *labels), layout, findings)
    if "run" not in table:
        table["run"] = "fish"
    own_name = plain_name(table.attrs["headers"].get("run", "run"))
    table.attrs["labels"] = {name: header for name, header in others.items() if header in table} | {own_name: "run"}
    for name, column in table.attrs["labels"].items():
        if column == "run" or name in map(plain_name, by):
            refuse_labels_alike(grid.name, table.attrs["headers"].get(column, column), table[column].unique(), layout)
    mere_labels = [header for name, header in others.items() if name != "species" and not name.endswith("file")]
    if mere_labels:
        findings.notes.append(f"{grid.name}: took {listed(mere_labels, 12)} only as labels of the runs.")
    return table, grid


def _labels(given: dict[str, Any], weighings: pd.DataFrame) -> dict[str, str | None]:
    columns = {name: weighings[header].dropna().unique() for name, header in weighings.attrs.get("labels", {}).items()}
    known = {column.name for column in _RUNS} - {"run"}
    labels = {name: values[0] if len(values) == 1 else None for name, values in columns.items()}
    return labels | {plain_name(key): value for key, value in given.items() if key not in known}


def _run(
    where: str,
    name: str,
    given: dict[str, Any],
    weighings: pd.DataFrame,
    places: Mapping[str, int],
    settings: WisconsinSettings,
) -> tuple[FishRun, list[tuple[Any, ...]]]:
    def mistake(text: str) -> InputError:
        return InputError(f"{where}: {text}")

    for weight, day in (("start_weight_g", "first"), ("after", "first"), ("final_weight_g", "last")):
        if weight in given and f"{day}_day" not in given:
            raise mistake(f"it has {weight}, but no {day}_day or {day}_date. Add one.")
    skip = _reason_to_skip(given.get("skip", ""))
    usual = settings.uncertainty.weight or np.nan
    table = weighings.reindex(columns=["day", "weight_g", "weight_sd_g"]).to_numpy(float)
    weights = [(day, grams, sd / grams if sd > 0 else usual) for day, grams, sd in table]
    weights += [(given["last_day"] + 1, given["final_weight_g"], usual)] if "final_weight_g" in given else []
    for followed in (given[key] for key in _LINKS if key in given):
        if followed not in places:
            raise mistake(f'no run is called "{followed}". {suggestion(followed, places)}')
    for rivals in (("after", "start_weight_g"), ("number_after", "number")):
        if set(rivals) <= set(given):
            raise mistake(f"it has both {in_words(rivals)}. Keep one.")
    after = given.get("after")
    number_after = None if "number" in given else given.get("number_after", after)
    if after is not None:
        first = given["first_day"]
        start = np.nan
        error = np.nan
    elif "start_weight_g" in given:
        first = given["first_day"]
        start = given["start_weight_g"]
        error = usual
    elif len(weighings):
        first = weights[0][0]
        start, error = _start_of([weighing for weighing in weights if weighing[0] == first])
        weights = [weighing for weighing in weights if weighing[0] != first]
    else:
        raise mistake("it has no weight to start from. Give it a start_weight_g, or a weighing under the same name.")
    if given.get("first_day", first) != first:
        raise mistake("its first day is not that of its first weighing. Remove it, or add a start_weight_g.")
    if not weights and "last_day" not in given:
        raise mistake("it has only one weighing. Add a later one, give it a last_day in runs.csv, or leave it out.")
    last = given["last_day"] if "last_day" in given else max(day for day, *_ in weights) - 1
    if last < first or any(not first <= day <= last + 1 for day, *_ in weights):
        raise mistake("it must last a day or more, and its weighings must lie between its ends. Check the days.")
    within_limit(where, int(last - first), MAX_DAYS, "days", "Check the first and last dates.")

    observed = [(name, day, "weight", grams, sd) for day, grams, sd in weights]
    if "consumption_g" in given:
        observed.append(
            (name, last + 1, "consumption", given["consumption_g"], settings.uncertainty.consumption or np.nan)
        )
    rations = {key: (kind, given[key]) for key, kind in RATIONS.items() if key in given}
    if len(rations) > 1:
        raise mistake(f"it has both {in_words(rations)}. Keep one.")
    if not (rations or observed or skip) and settings.parameters.get("p") is None:
        raise mistake(
            f"nothing says how much it eats. Give a final_weight_g or one of consumption_g, {', '.join(RATIONS)}."
        )
    labels = _labels(given, weighings) | {"run": name}
    return FishRun(
        name,
        "" if skip else _species(where, labels.get("species"), settings.species),
        np.arange(int(first), int(last) + 1),
        start,
        float(np.nan_to_num(error)),
        None if after is None else places[after],
        given.get("number", np.nan),
        None if number_after is None else places[number_after],
        next(iter(rations.values()), None),
        given.get("oxycal", OXYCAL),
        labels,
        skip,
    ), observed


def _reason_to_skip(cell: str) -> str:
    """The column may hold a reason, or just yes and no."""
    word = cell.casefold().removesuffix(".0")
    if word in ("", "no", "n", "false", "f", "0"):
        return ""
    return "It is marked to be skipped." if word in ("yes", "y", "true", "t", "1", "x") else cell


def is_a_label(header: str) -> bool:
    """Whether runs.csv could take a column of that name without giving it a meaning."""
    meaningful = [name for column in (*_RUNS, *time_columns()) for name in column.headers()]
    name = plain_name(header)
    return name not in ("", "species", *map(plain_name, meaningful)) and not name.endswith("file")


def _start_of(weighings: Sequence[tuple[float, float, float]]) -> tuple[float, float]:
    """The weight on the first day, and its error as a share. Several weighings give their geometric mean."""
    _, grams, errors = np.transpose(weighings)
    if len(weighings) == 1:
        return grams[0], errors[0]
    precision = errors**-2
    if np.isnan(precision).any():
        return np.exp(np.log(grams).mean()), np.nan
    return np.exp(np.average(np.log(grams), weights=precision)), precision.sum() ** -0.5


def _species(where: str, given: str | None, known: Collection[str]) -> str:
    if given is None and len(known) > 1:
        raise InputError(f"{where}: the study has several species. Say which this is, in a column species.")
    for name in known:
        if given is None or plain_name(name) == plain_name(given):
            return name
    raise InputError(f'{where}: study.toml has no species "{given}". {suggestion(str(given), known)}')

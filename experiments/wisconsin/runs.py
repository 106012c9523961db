"""The fish or cohorts that a study follows, from its tables of runs and of weighings."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import in_words, suggestion
from ...model.wisconsin import Ration
from ...observations import Column, Findings, InputError, Layout
from ...observations.errors import at_rows
from ...observations.limits import MAX_DAYS, within_limit
from ...observations.reading.cells import Source, plain_name
from ...observations.reading.headers import locate
from ...observations.reading.labels import refuse_labels_alike
from ...observations.reading.reader import grid_for, table_from
from ...observations.reading.rows import leaving_out
from ...observations.reading.units import GRAMS
from ...observations.surveys.tables import WEIGHT
from ..study.folder import StudyFolder
from .clock import Clock, time_columns
from .settings import WisconsinSettings

OXYCAL = 13_560.0
RATIONS = {"p": Ration.P, "ration_pct": Ration.PERCENT_OF_WEIGHT, "ration_g": Ration.GRAMS}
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
)


class FishRun(NamedTuple):
    """One fish, or the average fish of a cohort, from the morning of its first day to the evening of its last."""

    name: str
    species: str
    days: np.ndarray
    start_weight: float
    start_error: float  # as a share of it; 0 if it is taken as exact
    after: int | None  # the run whose last weight it starts with, and whose number too if it has none
    number: float  # NaN if it is not given
    ration: tuple[Ration, float] | None  # None if its p is a parameter
    oxycal: float
    labels: dict[str, str | None]  # its other columns; None for one that changes between its weighings


def read_runs(
    folder: StudyFolder, settings: WisconsinSettings, findings: Findings
) -> tuple[list[FishRun], pd.DataFrame, Clock]:
    """Also what is to be matched: run, day, quantity, observed, and sd as a share of that or NaN."""
    sources = {stem: folder.optional_table(stem, getattr(settings, stem)) for stem in ("runs", "weights")}
    if all(source is None for source in sources.values()):
        raise InputError(f"{folder.path} has neither weights.csv nor runs.csv. Add one.")
    by = settings.parameters["p"].by if "p" in settings.parameters else None
    listed, weighings = (
        _read(sources[stem], columns, getattr(settings, stem), findings, by)
        for stem, columns in (("runs", _RUNS), ("weights", _WEIGHINGS))
    )
    if len(listed) > 1 and "run" not in listed.attrs["headers"]:
        raise InputError(f"{listed.attrs['source']}: its rows have no names. Add a column run.")
    if len(repeats := listed["run"][listed["run"].duplicated()]):
        raise InputError(f'{_at(listed, repeats.index[0])}: "{repeats.iloc[0]}" is there twice. Give each run a name.')
    if len(weighings):
        weighings = leaving_out(weighings, weighings["weight_g"].isna(), "there is no weight", findings.notes)
        if weighings.empty:
            raise InputError(f"{weighings.attrs['source']}: it has no weights. Fill them in.")
        if "date" not in weighings and "day" not in weighings:
            raise InputError(f"{weighings.attrs['source']}: it has no column date or day. Add one.")
    dates = [own.min() for own in (weighings.get("date"), listed.get("first_date")) if own is not None]
    first = pd.Timestamp(min(dates).year, 1, 1) if dates else None
    clock = Clock(pd.Timestamp(settings.day_1), True) if settings.day_1 else Clock(first)
    listed = listed.assign(first_day=clock.days(listed, "first_"), last_day=clock.days(listed, "last_"))
    weighings = weighings.assign(day=clock.days(weighings)).sort_values("day", kind="stable")

    runs, rows, of_run = list[FishRun](), list[tuple[Any, ...]](), dict(list(weighings.groupby("run")))
    places = dict(zip(listed["run"], listed.index, strict=True))
    for name in dict.fromkeys([*listed["run"], *weighings.sort_index()["run"]]):
        own = of_run.get(name, weighings[:0])
        given = listed.loc[places[name]].dropna().to_dict() if name in places else {}
        if given.get("after") == "":
            del given["after"]
        where = _at(listed, places[name]) if given else _at(weighings, own.index.min())
        with findings.gathering():
            run, observed = _run(f'{where}, run "{name}"', name, given, own, runs, settings)
            runs, rows = [*runs, run], rows + observed
    findings.raise_problems()
    observations = pd.DataFrame(rows, columns=["run", "day", "quantity", "observed", "sd"])
    return runs, observations.astype({"day": int, "observed": float, "sd": float}), clock


def with_followers(runs: Sequence[FishRun], reasons: Mapping[str, str]) -> dict[str, str]:
    """Why runs have no result, with those that start where one of them ends."""
    found = dict(reasons)
    for run in runs:
        if run.after is not None and runs[run.after].name in found:
            found[run.name] = f'It follows "{runs[run.after].name}", which has no result.'
    return found


def only_at(runs: Sequence[FishRun], places: Sequence[int]) -> list[FishRun]:
    """Those runs, each still after the same one."""
    new_places = {old: new for new, old in enumerate(places)}
    kept = [runs[at] for at in places]
    return [run if run.after is None else run._replace(after=new_places[run.after]) for run in kept]


def _at(table: pd.DataFrame, row: int) -> str:
    return at_rows(table.attrs["source"], [row])


def _read(
    source: Source | None, known: Sequence[Column], layout: Layout, findings: Findings, by: str | None
) -> pd.DataFrame:
    """Any other column is a label, under its plain name. So is that of the runs, whatever it is called."""
    if source is None:
        return pd.DataFrame({"run": []})
    grid = grid_for(source, known, layout, findings.notes)
    places = [place for column in known if (place := locate(grid, column, layout))]
    taken = {position for place in places for position in (*place.positions, place.unit_position)}
    others = {plain_name(header): header for position, header in enumerate(grid.header) if position not in taken}
    others = {name: header for name, header in others.items() if name not in ["", *(own.name for own in known)]}
    labels = [dataclasses.replace(optional_column(header, "text"), is_label=True) for header in others.values()]
    table = table_from(grid, (*known, *labels), layout, findings)
    if "run" not in table:
        table["run"] = "fish"
    own_name = plain_name(table.attrs["headers"].get("run", "run"))
    table.attrs["labels"] = {name: header for name, header in others.items() if header in table} | {own_name: "run"}
    for name, column in table.attrs["labels"].items():
        if column == "run" or name == plain_name(by or ""):
            refuse_labels_alike(grid.name, table.attrs["headers"].get(column, column), table[column].unique(), layout)
    return table


def _labels(given: dict[str, Any], weighings: pd.DataFrame) -> dict[str, str | None]:
    columns = {name: weighings[own].dropna().unique() for name, own in weighings.attrs.get("labels", {}).items()}
    known = {column.name for column in _RUNS} - {"run"}
    labels = {name: values[0] if len(values) == 1 else None for name, values in columns.items()}
    return labels | {plain_name(key): value for key, value in given.items() if key not in known}


def _run(
    where: str,
    name: str,
    given: dict[str, Any],
    weighings: pd.DataFrame,
    earlier: Sequence[FishRun],
    settings: WisconsinSettings,
) -> tuple[FishRun, list[tuple[Any, ...]]]:
    def mistake(text: str) -> InputError:
        return InputError(f"{where}: {text}")

    for weight, day in (("start_weight_g", "first"), ("after", "first"), ("final_weight_g", "last")):
        if weight in given and f"{day}_day" not in given:
            raise mistake(f"it has {weight}, but no {day}_day or {day}_date. Add one.")
    usual = settings.uncertainty.weight or np.nan
    table = weighings.reindex(columns=["day", "weight_g", "weight_sd_g"]).to_numpy(float)
    weights = [(day, grams, sd / grams if sd > 0 else usual) for day, grams, sd in table]
    weights += [(given["last_day"] + 1, given["final_weight_g"], usual)] if "final_weight_g" in given else []
    names, after = [run.name for run in earlier], given.get("after")
    if after is not None and after not in names:
        raise mistake(f'no earlier run is called "{after}". {suggestion(after, names) if names else "Remove that."}')
    if after is not None:
        first, start, error = given["first_day"], np.nan, np.nan
    elif "start_weight_g" in given:
        first, start, error = given["first_day"], given["start_weight_g"], usual
    elif len(weighings):
        first, start, error = weights.pop(0)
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
    if not rations and not observed and settings.parameters.get("p") is None:
        raise mistake(
            f"nothing says how much it eats. Give a final_weight_g or one of consumption_g, {', '.join(RATIONS)}."
        )
    labels = _labels(given, weighings) | {"run": name}
    return FishRun(
        name,
        _species(where, labels.get("species"), settings.species),
        np.arange(int(first), int(last) + 1),
        start,
        float(np.nan_to_num(error)),
        None if after is None else names.index(after),
        given.get("number", np.nan),
        next(iter(rations.values()), None),
        given.get("oxycal", OXYCAL),
        labels,
    ), observed


def _species(where: str, given: str | None, known: Collection[str]) -> str:
    if given is None and len(known) > 1:
        raise InputError(f"{where}: the study has several species. Say which this is, in a column species.")
    for name in known:
        if given is None or plain_name(name) == plain_name(given):
            return name
    raise InputError(f'{where}: study.toml has no species "{given}". {suggestion(str(given), known)}')

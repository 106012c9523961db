"""Which rows are of one fish, or of one series.

The rule against pooling stops rows of one time that differ in a label. Here rows are also joined from day to day, so
two fish or two stations can be merged without ever sharing a day.
"""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ...observations import InputError, Layout
from ...observations.errors import listed
from ...observations.reading.cells import Grid, plain_name
from ...observations.reading.headers import position_of
from ...observations.reading.labels import label_key
from ...observations.reading.numbers import is_missing, is_number

# A header that names fish.
_TAG = re.compile(r"(fish|individual|indiv|ind|animal|specimen|pit|pittag|floytag|tag)(id|no|nr|num|number|code|name)?")
# These say when a row was taken, or how well. They never say what it is of.
_OF_THE_ROW = re.compile(
    r"(date|time|hour|minute|week|month|season|day|doy|julian|occasion|note|comment|remark|observer).*"
    r"|.*(quality|flag|qc)|n|count|(n|number)(of)?(readings|samples|stomachs)"
)
# A fish's size changes from one weighing to the next.
_SIZE = re.compile(r"(fork|total|standard)?(length|girth).*|(fl|tl|sl)(mm|cm)?|condition.*")
# One fish goes through these, so they tell fish apart only if two of them occur at once.
_STATE = re.compile(r"(age|temp|stage|matur).*")


def tag_header(headers: Iterable[str]) -> str | None:
    """The one header that plainly names fish, as "Fish no." and "PIT tag" do."""
    found = [header for header in headers if _TAG.fullmatch(plain_name(header))]
    return found[0] if len(found) == 1 else None


def refuse_merged_fish(grid: Grid, weighings: pd.DataFrame, days: pd.Series, layout: Layout) -> None:
    """Stops where another column shows that the weighings of one run may be of several fish."""
    is_named = "run" in weighings.attrs["headers"]
    headers = []
    for header in weighings.attrs["labels"].values():
        if header != "run" and not _SIZE.fullmatch(plain_name(header)):
            headers.append(header)
    for header in _unsettled(headers, layout):
        rows = _labelled_days(grid, header, days, weighings["run"])
        are_readings = _are_readings(rows["label"])
        for run, of_run in _with_several_labels(rows):
            if not _may_be_several_fish(header, of_run, is_named, are_readings):
                continue
            labels = of_run["label"]
            if is_named:
                doubt = f'the weighings of "{run}" differ in {header} ({listed(labels.unique())})'
                apart = "give each a name of its own"
            else:
                doubt = f"no column names the fish, and its rows differ in {header} ({listed(labels.unique())})"
                apart = f'use the setting columns.run = "{header}"'
            raise InputError(
                f"{grid.name}: {doubt}. If they are of different fish, {apart}. If they are of one fish or cohort, use"
                f' the setting pool = "{header}".'
            )


def _may_be_several_fish(header: str, rows: pd.DataFrame, is_named: bool, are_readings: bool) -> bool:
    """Whether one run's rows, which have several labels under that header, may be of several fish.

    `is_named` says that a column names the runs, and `are_readings` that the labels look like measurements.
    """
    if _STATE.fullmatch(plain_name(header)):
        return not are_readings and (_share_a_day(rows) or _overlap(rows))
    if not is_named:
        return not are_readings
    each_label_recurs = rows["label"].duplicated(keep=False).all()
    if plain_name(header) == "species" or each_label_recurs:
        return True
    return not are_readings and _share_a_day(rows)


def refuse_merged_series(grid: Grid, table: pd.DataFrame, keys: Sequence[str], layout: Layout | None) -> None:
    """Stops where an unused column tells apart series that run side by side.

    The table has a column `day`, and its `keys` already keep some series apart. With no `layout` it has no settings.
    """
    series = table.groupby(list(keys), dropna=False).ngroup() if keys else pd.Series(0, table.index)
    for header in _unsettled(table.attrs["unused"], layout or Layout()):
        rows = _labelled_days(grid, header, table["day"], series)
        for _, of_series in _with_several_labels(rows):
            if not (_share_a_day(of_series) or _overlap(of_series)):
                continue
            labels = of_series["label"].unique()
            fix = "Give each a file of its own, or remove that column."
            if layout:
                fix = (
                    f"Give each run its {header}, in a column of that name. Or choose one with the setting"
                    f' where.{plain_name(header)} = "{labels[0]}", or pool them on purpose with the setting'
                    f' pool = "{header}".'
                )
            raise InputError(f"{grid.name}: its rows are of {len(labels)} series ({header}: {listed(labels)}). {fix}")


def _unsettled(headers: Iterable[str], layout: Layout) -> list[str]:
    """The headers that might tell fish or series apart: not those that are pooled, or that only describe a row."""
    pooled = {plain_name(header) for header in layout.pool}
    unsettled = []
    for header in dict.fromkeys(headers):
        name = plain_name(header)
        if name not in pooled and not _OF_THE_ROW.fullmatch(name):
            unsettled.append(header)
    return unsettled


def _labelled_days(grid: Grid, header: str, days: pd.Series, things: pd.Series) -> pd.DataFrame:
    """The rows that have a label under that header, with the run or series (`thing`) that each is taken to be of."""
    cells = grid.body[position_of(grid, header)].loc[days.index]
    is_blank = cells.map(is_missing).astype(bool)
    cells = cells[~is_blank]
    spellings = cells.astype(str).str.strip()
    one_spelling_each = spellings.groupby(cells.map(label_key)).transform("min")
    rows = pd.DataFrame({"thing": things, "day": days.fillna(0), "label": one_spelling_each})
    return rows.dropna(subset="label").sort_values("label")


def _with_several_labels(rows: pd.DataFrame) -> Iterable[tuple[object, pd.DataFrame]]:
    """Each run or series whose rows differ in their label, with those rows."""
    n_labels = rows.groupby("thing")["label"].transform("nunique")
    return rows[n_labels > 1].groupby("thing")


def _are_readings(labels: pd.Series) -> bool:
    """Whether the labels are measurements: numbers that mostly occur once, though a fish is weighed at least twice."""
    are_numbers = bool(labels.map(is_number).all())
    share_recurring = labels.duplicated(keep=False).mean()
    return are_numbers and share_recurring < 0.5


def _share_a_day(rows: pd.DataFrame) -> bool:
    """Whether any day has rows with different labels."""
    labels_per_day = rows.groupby("day")["label"].nunique()
    return bool((labels_per_day > 1).any())


def _overlap(rows: pd.DataFrame) -> bool:
    """Whether each label has a stretch of days, and one of those begins before another has ended."""
    spans = rows.groupby("label")["day"].agg(["min", "max"]).sort_values("min")
    if (spans["min"] == spans["max"]).any():
        return False
    latest_earlier_end = spans["max"].cummax().shift()
    return bool((spans["min"] < latest_earlier_end).any())

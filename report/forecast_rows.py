"""The tables of a forecast or of its record, split into what a figure or a sentence is about."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ..calib import Run
from ..calib.problem.observations import label_of
from .wording import unit_of, words

_RESULTS = ("median", "observed", "method", "parameters_pct")  # the columns that name a row come before any of these
_NOT_LABELS = ("year_class", "quantity", "gear")


class Topic(NamedTuple):
    """One quantity, of one member if the study is joint."""

    study: str
    quantity: str

    def rows_in(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without the columns that only other members or quantities have."""
        rows = table[table["quantity"] == self.quantity]
        if self.study:
            rows = rows[rows["study"].astype(str) == self.study].drop(columns="study")
        is_unused = rows.isna().all() & ~rows.columns.isin(["q5", "q95"]) & (len(rows) > 0)
        return rows.loc[:, ~is_unused]

    def in_words(self, run: Run) -> str:
        return words(self.quantity, run) + (f" in {self.study}" if self.study else "")

    def unit(self, run: Run) -> str:
        return unit_of(run, f"{self.study} {self.quantity}".strip())


def topics_in(table: pd.DataFrame) -> list[Topic]:
    """Weights first, since that is what an assessment needs."""
    studies = table["study"].astype(str) if "study" in table else [""] * len(table)
    topics = dict.fromkeys(map(Topic, studies, table["quantity"]))
    return sorted(topics, key=lambda topic: topic.quantity not in ("weight", "mean_length"))


def leading_topics(table: pd.DataFrame) -> list[Topic]:
    """The first of each member."""
    first: dict[str, Topic] = {}
    for topic in topics_in(table):
        first.setdefault(topic.study, topic)
    return list(first.values())


def time_column(rows: pd.DataFrame) -> str:
    """Of one topic's rows."""
    return str(rows.columns[0])


def line_columns(rows: pd.DataFrame) -> list[str]:
    """Those that tell one line through time from another: any groups, and the age."""
    first_result = min(rows.columns.get_loc(name) for name in _RESULTS if name in rows)
    return [name for name in rows.columns[1:first_result] if name not in _NOT_LABELS]


def lines_of(rows: pd.DataFrame) -> Iterator[tuple[dict[str, object], pd.DataFrame]]:
    """Each line's labels, and its rows."""
    columns = line_columns(rows)
    if not columns:
        yield {}, rows
        return
    for labels, of_line in rows.groupby(columns, dropna=False):
        yield dict(zip(columns, labels, strict=True)), of_line


def named(labels: dict[str, object]) -> str:
    """Such as "tank A, age 2"."""
    return ", ".join(f"{words(column)} {label_of(label)}" for column, label in labels.items())


def with_labels(rows: pd.DataFrame, labels: dict[str, object]) -> pd.DataFrame:
    for column, label in labels.items():
        rows = rows[rows[column] == label]
    return rows

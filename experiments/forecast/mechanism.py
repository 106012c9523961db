"""What a model supplies to a forecast: what it expects of some rows, under given drivers. And helpers for that."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import Doubt
from ...calib.predictive.new_members import with_new_members
from ...calib.problem.parameters import Parameter, ParameterSpace, Values, split_name
from ...calib.problem.sets import each_set
from ...observations import Column, Findings, InputError, Layout
from ...observations.reading.cells import plain_name
from ...observations.reading.label_headers import population_kind
from ...observations.reading.reader import grid_for, read_columns

# Over several years, each past year comes first in enough sequences to make about this many.
_SEQUENCES = 24
# With fewer, nothing shows how much the drivers vary from year to year.
_FEWEST_YEARS = 3
_NEW_MEMBERS_DRAWN = 12


class Loan(NamedTuple):
    """An unmeasured quantity departs from the model by so many times what another does."""

    lender: str
    factor: float


class Expectation(ABC):
    """What the model alone expects of some rows, past and later, under each of several futures of its drivers."""

    n_futures = 1
    n_past_years = 0  # from which the futures were drawn, if they were
    description = ""  # of the futures, for a report's Methods

    @abstractmethod
    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        """(variant, row), in the rows' own units, with NaN for any of which it says nothing.

        The variants are equally likely states of fish that have yet to be seen. There may be just one.
        """

    def loans(self, values: Values) -> Mapping[str, Loan]:
        """By the quantity that borrows."""
        return {}

    def doubts(self, is_missing: np.ndarray) -> list[Doubt]:
        """Given which rows it mostly had nothing for. A subclass adds its own."""
        if not 0 < self.n_past_years < _FEWEST_YEARS:
            return []
        text = "The drivers hold too few whole years to show how much they vary, so the intervals are too narrow."
        return [Doubt("few-driver-years", f"{text} Add earlier years, or give an ensemble of your own.")]


class Mechanism(ABC):
    """A study's model, as far as a forecast needs it."""

    notes: Sequence[str] = ()  # on what its forecasts can be trusted for

    @abstractmethod
    def expectation(
        self, rows: pd.DataFrame, values: Values, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> Expectation:
        """Of the study's surveyed rows, followed by later ones. Any `files` hold the user's own later drivers."""

    def unmeasured_rows(self, wanted: pd.DataFrame) -> pd.DataFrame:
        """Rows to forecast besides these, of quantities that only the model gives."""
        return wanted.iloc[:0]


def sequences_of_years(n_past: int, n_later: int, rng: np.random.Generator) -> np.ndarray:
    """(future, later year): the place of the past year that stands for each. Every past year comes equally often."""
    repeats = math.ceil(_SEQUENCES / n_past) if n_later > 1 else 1
    turns = np.tile(np.arange(n_past), repeats)
    return np.column_stack([turns, *(rng.permutation(turns) for _ in range(n_later - 1))])


def read_ensemble(
    files: Sequence[Path],
    time: Sequence[Column],
    read: Callable[[Path, dict[str, Any]], pd.DataFrame],
    labels: Collection[str] = (),
) -> dict[str, pd.DataFrame]:
    """By name, each member's table. A file is one member, or else has columns such as `member` that name them.

    `read` takes a file, and the labels of the rows that are to be read from it. The study's own `labels`, such as a
    tank, name no members.
    """
    members = {}
    for file in files:
        for where in _members_in(file, time, labels):
            name = ", ".join([str(file), *(f"{header} {label}" for header, label in where.items())])
            members[name] = read(file, where)
    return members


def _members_in(file: Path, time: Sequence[Column], not_members: Collection[str]) -> list[dict[str, Any]]:
    """The labels of each member, by header, from any columns such as member, model or scenario."""
    grid = grid_for(file, time, Layout(), [])
    taken = set(map(plain_name, not_members))
    headers = [header for header in grid.header if population_kind(header) == "series"]
    headers = [header for header in headers if plain_name(header) not in taken]
    if not headers:
        return [{}]
    labels = read_columns(grid, [Column(header, "text", is_label=True) for header in headers], Layout(), [])
    return labels.drop_duplicates().sort_values(headers).to_dict("records")


def refuse_drivers(files: Sequence[Path]) -> None:
    """For a study that has none."""
    if files:
        raise InputError(f"This study has no drivers, so {files[0]} would change nothing. Leave it out.")


class NewMembers:
    """Values for parameters such as rate[2012], which only later rows need. Each is drawn from its relatives."""

    def __init__(self, parameters: Iterable[Parameter], needed: Collection[str]) -> None:
        parameters = list(parameters)
        known_names = {parameter.name for parameter in parameters}
        self._drawn: list[str] = []
        self._copied: dict[str, str] = {}  # the relative whose value it takes
        for name in needed:
            if name in known_names:
                continue
            relatives = [p for p in parameters if p.label and p.family == split_name(name)[0] and p.name in known_names]
            free = [relative for relative in relatives if relative.free]
            if len(free) < 2:  # nothing says how they scatter, so that is left to the departures
                self._copied[name] = relatives[-1].name
            else:
                self._drawn.append(name)
                parameters.append(replace(free[-1], name=name))
        self._space = ParameterSpace(parameters)

    def variants(self, values: Values, rng: np.random.Generator) -> list[Values]:
        """The values with several draws of the new members, or just once if there is nothing to draw."""
        values = {**values, **{name: values[relative] for name, relative in self._copied.items()}}
        if not self._drawn:
            return [values]
        repeated = {name: np.full(_NEW_MEMBERS_DRAWN, value) for name, value in values.items()}
        return list(each_set(with_new_members(self._space, repeated, self._drawn, rng)))

"""The drivers that a forecast runs under.

A study's own are used as far as they go. Beyond its end, a driver takes the values of past years, with every driver
from the same year. If it has no whole year, or the length of a year is not known, its last value holds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import Doubt, in_words
from ...observations import Column, Findings, InputError
from ..forecast.mechanism import Expectation, read_ensemble, refuse_drivers, sequences_of_years
from ..own.observations import ObservationsLayout
from .design import Design
from .driver_table import DriverSeries, Series, check_covers, driver_series, read_dated_table, with_headers_of


class Wanted(NamedTuple):
    """What a forecast asks of the drivers."""

    origin: float  # the time of the last observation
    ends: np.ndarray  # by run
    files: Sequence[Path]  # the user's ensemble
    stepped: Sequence[str] = ()


class UnderLaterDrivers(Expectation):
    """An expectation that has a design for each future."""

    def __init__(self, design: Design, wanted: Wanted, findings: Findings, rng: np.random.Generator) -> None:
        if not design.drivers:
            refuse_drivers(wanted.files)
        members = _ensemble(design, wanted, findings) if wanted.files else [design]
        short = _short_drivers(members[0], wanted.ends)
        names = in_words(dict.fromkeys(name for name, _ in short))
        n_past_years = _whole_years(design, short)
        sentences = [f"Later drivers were from an ensemble of {len(members)}."] if wanted.files else []
        self._held = ""
        self.designs = members  # beyond its last row, the solver's schedule holds a driver's value
        if n_past_years:
            longest = max(wanted.ends.max() - series.times[-1] for series in short.values())
            sequences = sequences_of_years(n_past_years, int(np.ceil(longest / _year(design))), rng)
            if len(members) == 1:
                members = members * len(sequences)
                self.n_past_years = n_past_years
            self.designs = [_with_past_years(each, sequences[at % len(sequences)]) for at, each in enumerate(members)]
            sentences.append(f"Later values of {names} were drawn from {n_past_years} past years.")
        elif short:
            self._held = names
            sentences.append(f"The last value of {names} was taken to hold.")
        self.n_futures = len(self.designs)
        self.description = " ".join(sentences)

    def doubts(self, is_missing: np.ndarray) -> list[Doubt]:
        if not self._held:
            return super().doubts(is_missing)
        text = (
            f"The drivers end before the forecast does, and hold no whole year to draw on, so the last {self._held} is"
            " taken to hold. Extend their table with what you expect, or give that as `drivers=FILE`."
        )
        return [Doubt("driver-held", text)]


def _ensemble(design: Design, wanted: Wanted, findings: Findings) -> list[Design]:
    """The design under each of the user's members, whose rows take over after the last observation."""
    time = Column(design.clock.column, "date" if design.clock.is_dated else "number")
    tables = read_ensemble(wanted.files, [time], partial(_read, design, findings), design.runs.columns)
    designs = []
    for member, table in tables.items():
        names = [name for name in design.drivers if name in table]
        if not names:
            raise InputError(f"{member}: it has none of the drivers {in_words(design.drivers)}. Add a column.")
        changed = design
        for name in names:
            given = driver_series(table, name, design.clock, design.runs, name in wanted.stepped)
            changed = changed.with_driver(name, _joined(design, name, given, wanted, member))
        designs.append(changed)
    return designs


def _read(design: Design, findings: Findings, file: Path, where: dict[str, Any]) -> pd.DataFrame:
    table = read_dated_table(file, list(design.drivers), [], ObservationsLayout(where=where), findings)
    return with_headers_of(table, design.runs.labels)


def _joined(design: Design, name: str, given: DriverSeries, wanted: Wanted, member: str) -> DriverSeries:
    by_run = []
    for run, end in enumerate(wanted.ends):
        known = design.drivers[name].of(run).until(wanted.origin)
        later = given.of(run)
        is_later = later.times > known.times[-1]
        times = np.append(known.times, later.times[is_later])
        series = Series(times, np.append(known.values, later.values[is_later]))
        what = f"{member}: {name}{design.runs.named(run)}"
        check_covers(series, min(known.times[-1], end), end, what, design.clock, max_gap=None)
        by_run.append(series)
    return DriverSeries(by_run, np.arange(len(by_run)))


def _short_drivers(design: Design, ends: np.ndarray) -> dict[tuple[str, int], Series]:
    """By the driver's name and the run, each series that ends before that run is to."""
    short = {}
    for name, driver in design.drivers.items():
        for run, end in enumerate(ends):
            if driver.of(run).times[-1] < end:
                short[name, run] = driver.of(run)
    return short


def _year(design: Design) -> float:
    return design.clock.year or np.inf


def _whole_years(design: Design, short: dict[tuple[str, int], Series]) -> int:
    """How many every one of these series has."""
    return min((int(np.ptp(series.times) // _year(design)) for series in short.values()), default=0)


def _with_past_years(design: Design, years_back: np.ndarray) -> Design:
    """With each series carried on. Each later year repeats the one that is so many years before its last."""
    year = _year(design)
    drivers = {}
    for name, driver in design.drivers.items():
        carried_on = []
        for series in driver.series:
            times = [series.times]
            values = [series.values]
            for ahead, back in enumerate(years_back, start=1):
                last = series.times[-1] - back * year
                is_within = (series.times > last - year) & (series.times <= last)
                times.append(series.times[is_within] + (back + ahead) * year)
                values.append(series.values[is_within])
            carried_on.append(Series(np.concatenate(times), np.concatenate(values)))
        drivers[name] = driver._replace(series=carried_on)
    return replace(design, drivers=drivers)

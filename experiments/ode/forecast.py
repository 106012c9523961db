"""What the equations supply to a forecast: each run, carried on past its last observation.

The study's drivers and events are used as far as they go. Beyond its end, a driver takes the values of past years, with
every driver from the same year. If it has no whole year, or the length of a year is not known, its last value holds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...calib.errors import Doubt, ModelFailure, in_words
from ...calib.problem.parameters import Values
from ...observations import Column, Findings, InputError
from ..forecast.mechanism import Expectation, Mechanism, read_ensemble, refuse_drivers, sequences_of_years
from ..own.observations import ObservationsLayout
from .design import Design
from .driver_table import DriverSeries, Series, check_covers, driver_series, read_dated_table, with_headers_of
from .schedule import plan_for
from .simulator import Simulator, columns_of


class OdeMechanism(Mechanism):
    def __init__(self, simulator: Simulator, stepped: Sequence[str]) -> None:
        self._simulator = simulator
        self._stepped = stepped

    def expectation(
        self, rows: pd.DataFrame, values: Values, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> Expectation:
        design = self._simulator.design
        runs = np.full(len(rows), -1)
        for run, places in enumerate(design.runs.rows_in(rows)):
            runs[places] = run
        times = design.clock.numbers(rows[design.clock.column])
        is_of_a_run = (runs >= 0) & (times >= design.starts[runs])
        ends = design.starts.copy()
        np.maximum.at(ends, runs[is_of_a_run], times[is_of_a_run])

        if not design.drivers:
            refuse_drivers(files)
        bases = self._with_given(files, ends, findings) if files else [design]
        short = _short_drivers(bases[0], ends)
        n_past_years = _whole_years(bases[0], short)
        if n_past_years:
            n_later = int(np.ceil(max(ends.max() - series.times[-1] for series in short.values()) / _year(design)))
            sequences = sequences_of_years(n_past_years, n_later, rng)
            n_futures = max(len(bases), len(sequences)) if len(bases) == 1 else len(bases)
            futures = [
                _with_past_years(bases[at % len(bases)], sequences[at % len(sequences)]) for at in range(n_futures)
            ]
        else:
            futures = bases  # beyond its last row, the solver's schedule holds a driver's value

        expectation = _OfRuns(self._simulator, futures, runs, times, rows["quantity"].to_numpy(str), is_of_a_run)
        expectation.n_past_years = 0 if files else n_past_years
        names = in_words(dict.fromkeys(name for name, _ in short))
        sentences = [f"Later drivers were from an ensemble of {len(bases)}."] if files else []
        if n_past_years:
            sentences.append(f"Later values of {names} were drawn from {n_past_years} past years.")
        elif short:
            sentences.append(f"The last value of {names} was taken to hold.")
            expectation.held = names
        expectation.description = " ".join(sentences)
        return expectation

    def _with_given(self, files: Sequence[Path], ends: np.ndarray, findings: Findings) -> list[Design]:
        """The design under each member of the user's ensemble, whose rows take over after the last observation."""
        design = self._simulator.design
        time = Column(design.clock.column, "date" if design.clock.is_dated else "number")
        members = read_ensemble(files, [time], partial(self._read, findings=findings), design.runs.columns)
        designs = []
        for member, table in members.items():
            names = [name for name in design.drivers if name in table]
            if not names:
                raise InputError(f"{member}: it has none of the drivers {in_words(design.drivers)}. Add a column.")
            changed = design
            for name in names:
                given = driver_series(table, name, design.clock, design.runs, name in self._stepped)
                changed = changed.with_driver(name, self._joined(member, name, given, ends))
            designs.append(changed)
        return designs

    def _read(self, file: Path, where: dict[str, Any], findings: Findings) -> pd.DataFrame:
        design = self._simulator.design
        table = read_dated_table(file, list(design.drivers), [], ObservationsLayout(where=where), findings)
        return with_headers_of(table, design.runs.labels)

    def _joined(self, member: str, name: str, given: DriverSeries, ends: np.ndarray) -> DriverSeries:
        design = self._simulator.design
        origin = design.ends.max()
        by_run = []
        for run, end in enumerate(ends):
            known = design.drivers[name].of(run).until(origin)
            later = given.of(run)
            is_later = later.times > known.times[-1]
            series = Series(
                np.append(known.times, later.times[is_later]), np.append(known.values, later.values[is_later])
            )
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


class _OfRuns(Expectation):
    held = ""  # the drivers whose last value was taken to hold

    def __init__(
        self,
        simulator: Simulator,
        futures: Sequence[Design],
        runs: np.ndarray,
        times: np.ndarray,
        quantities: np.ndarray,
        is_of_a_run: np.ndarray,
    ) -> None:
        self.n_futures = len(futures)
        self._simulator = simulator
        self._plans = [plan_for(design, runs[is_of_a_run], times[is_of_a_run]) for design in futures]
        self._quantities = quantities[is_of_a_run]
        self._is_of_a_run = is_of_a_run

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        expected = np.full((1, len(self._is_of_a_run)), np.nan)
        plan = self._plans[future]
        try:
            machine, solution = self._simulator.solve(values, plan)
        except ModelFailure:
            return expected
        expected[0, self._is_of_a_run] = solution.records[0, plan.records, columns_of(machine, self._quantities)]
        return expected

    def doubts(self, is_missing: np.ndarray) -> list[Doubt]:
        if not self.held:
            return super().doubts(is_missing)
        text = (
            f"The drivers end before the forecast does, and hold no whole year to draw on, so the last {self.held} is"
            " taken to hold. Extend their table with what you expect, or give that as `drivers=FILE`."
        )
        return [Doubt("driver-held", text)]

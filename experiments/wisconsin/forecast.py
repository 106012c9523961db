"""What the Wisconsin model supplies to a forecast: each run, carried on past its last weighing.

The study's tables are used as far as they go. After that, a day takes the values of the same day in a past year, with
every table from the same year. If a table has no such day, its last value holds.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Parameter
from ...calib.errors import Doubt
from ...calib.problem.parameters import Values
from ...observations import Findings, InputError, Layout, read_table
from ..forecast.known import Known, in_order
from ..forecast.mechanism import Expectation, Mechanism, NewMembers, read_ensemble, sequences_of_years
from ..forecast.time_axis import TimeAxis
from .clock import Clock, time_columns
from .input_tables import QUANTITIES, Series
from .inputs import Inputs
from .later_days import YEAR, LaterDays
from .parameters import feeding_of
from .runs import FishRun
from .settings import WisconsinSettings
from .simulator import Predictor, Simulator


def known_of(
    observations: pd.DataFrame,
    simulator: Simulator,
    inputs: Inputs,
    settings: WisconsinSettings,
    parameters: Sequence[Parameter],
    clock: Clock,
) -> Known:
    """Every weighing, with those that the runs start from."""
    starts = [(run.name, run.days[0], run.start_weight) for run in simulator.runs if run.after is None]
    weighings = observations[observations["quantity"] == "weight"].rename(columns={"sd": "standard_error"})
    parts = [pd.DataFrame(starts, columns=["run", "day", "observed"]), weighings]
    rows = pd.concat([part for part in parts if len(part)]).assign(quantity="weight")
    axis = TimeAxis("day", is_dated=False, is_yearly=False)
    if clock.day_1:
        axis = TimeAxis(is_yearly=False)
        rows["date"] = clock.dates(rows["day"].to_numpy())
    surveyed = in_order(rows.filter([axis.column, "run", "quantity", "observed", "standard_error"]), axis)
    followed = [simulator.runs[run.after].name for run in simulator.runs if run.after is not None]
    mechanism = _Wisconsin(simulator, inputs, settings, parameters, clock)
    return Known(surveyed, axis, groups=("run",), mechanism=mechanism, ended=surveyed["run"].isin(followed))


class _Wisconsin(Mechanism):
    def __init__(
        self,
        simulator: Simulator,
        inputs: Inputs,
        settings: WisconsinSettings,
        parameters: Sequence[Parameter],
        clock: Clock,
    ) -> None:
        self._simulator = simulator
        self._inputs = inputs
        self._settings = settings
        self._parameters = parameters
        self._clock = clock

    def expectation(
        self, rows: pd.DataFrame, values: Values, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> Expectation:
        simulator = self._simulator
        rows = rows.assign(day=np.ceil(self._clock.days(rows.filter(["date", "day"]))).astype(int))
        is_of_a_run = rows["run"].isin([run.name for run in simulator.runs]).to_numpy()
        rows = rows[is_of_a_run]
        runs = self._carried_on(rows.groupby("run")["day"].max())
        feeding = feeding_of(runs, self._settings, self._clock)

        futures = self._futures(runs, files, findings, rng)
        predictors = []
        for later in futures:
            inputs = self._inputs.going_on(later)
            conditions = [inputs.of(run, simulator.species[run.species]) for run in runs]
            predictors.append(Predictor(Simulator(runs, conditions, simulator.species, feeding, simulator.flags), rows))
        expectation = _OfRuns(predictors, NewMembers(self._parameters, feeding.names), is_of_a_run)
        expectation.tell_of(futures, bool(files))
        return expectation

    def _carried_on(self, last_weighing: pd.Series) -> list[FishRun]:
        """Each run up to the evening before its last weighing, unless another starts where it ends."""
        runs = list(self._simulator.runs)
        followed = {run.after for run in runs}
        for at, run in enumerate(runs):
            end = last_weighing.get(run.name, 0)
            if at not in followed and end > run.days[-1] + 1:
                runs[at] = run._replace(days=np.arange(run.days[0], end))
        return runs

    def _futures(
        self, runs: Sequence[FishRun], files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> list[LaterDays]:
        last_known = max(run.days[-1] for run in self._simulator.runs)
        if files:
            ensemble = read_ensemble(files, time_columns(), partial(self._temperatures, findings=findings))
            return [
                LaterDays(last_known, temperature=Series(table, name, table.index.to_numpy()))
                for name, table in ensemble.items()
            ]
        n_past = 0
        n_later = 0
        for run in runs:
            days = self._inputs.tables.needed("temperature", run, QUANTITIES["temperature"]).values.index.to_numpy()
            if days[-1] < run.days[-1]:
                n_past = max(n_past, int(np.ptp(days) + 1) // YEAR)
                n_later = max(n_later, int(np.ceil((run.days[-1] - days[-1]) / YEAR)))
        if not n_past:
            return [LaterDays(last_known)]
        return [
            LaterDays(last_known, years_back=sequence, n_past_years=n_past)
            for sequence in sequences_of_years(n_past, n_later, rng)
        ]

    def _temperatures(self, file: Path, where: dict[str, Any], findings: Findings) -> pd.DataFrame:
        """One column, by day."""
        columns = QUANTITIES["temperature"]
        table = read_table(file, (*time_columns(), *columns), Layout(where=where), findings)
        days = self._clock.days(table)
        temperatures = table.filter([column.name for column in columns])
        if temperatures.empty or days.isna().any() or days.duplicated().any():
            raise InputError(
                f"{file}: it needs a column temp_c, and a date or a day that differs in each row. Correct it."
            )
        name = self._inputs.tables.temperature_column(temperatures, str(file))
        return temperatures[[name]].set_axis(days).sort_index().dropna()


class _OfRuns(Expectation):
    def __init__(self, predictors: Sequence[Predictor], new_members: NewMembers, is_of_a_run: np.ndarray) -> None:
        """There is a predictor for each future."""
        self.n_futures = len(predictors)
        self._predictors = predictors
        self._new_members = new_members
        self._is_of_a_run = is_of_a_run
        self._holds_temperature = False

    def tell_of(self, futures: Sequence[LaterDays], are_given: bool) -> None:
        """Takes what there is to say of the drivers, once the futures have been used."""
        self._holds_temperature = any(later.has_held_temperature for later in futures)
        self.n_past_years = futures[0].n_past_years
        self.description = (
            "Where a table had ended, later days took its values of a year before, or else its last value."
        )
        if are_given:
            self.description += f" Later temperatures were from an ensemble of {len(futures)}."
        elif self.n_past_years:
            self.description = f"Where the tables had ended, later days were drawn from {self.n_past_years} past years."

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        variants = self._new_members.variants(values, rng)
        expected = np.full((len(variants), len(self._is_of_a_run)), np.nan)
        expected[:, self._is_of_a_run] = [self._predictors[future](variant) for variant in variants]
        return expected

    def doubts(self, is_missing: np.ndarray) -> list[Doubt]:
        if not self._holds_temperature:
            return super().doubts(is_missing)
        text = (
            "The temperatures end before the forecast does, and no earlier year has those days, so the last one is"
            " taken to hold. Extend the table with those that you expect, or give them as `drivers=FILE`."
        )
        return [Doubt("driver-held", text)]

"""The tables that every run writes: the states through time, and when each threshold was first passed."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...calib.problem.grouped_driver import round_times
from ...calib.problem.parameters import Values
from .schedule import Plan, plan_for
from .simulator import Simulator

# How many times each run is shown at, besides those of its observations: fewer where there are many runs.
_ROWS_IN_ALL = 5000
_TIMES_IN_A_RUN = (10, 400)
_DAYS_TO_SHOW_WHOLE = 20  # a dated run that is longer is shown at midnights


class Outputs:
    def __init__(self, simulator: Simulator, headers: Collection[str]) -> None:
        """`headers` are the observations', which no state may take as the name of its column."""
        self._simulator = simulator
        self._headers = list(headers)

    def under(self, simulator: Simulator) -> "Outputs":
        return Outputs(simulator, self._headers)

    @cached_property
    def _shown(self) -> tuple[Plan, pd.Index]:
        design = self._simulator.design
        most = int(np.clip(_ROWS_IN_ALL // len(design.runs), *_TIMES_IN_A_RUN))
        runs = []
        times = []
        for run, (start, end) in enumerate(zip(design.starts, design.ends, strict=True)):
            origin = np.floor(design.origins[run])
            least_step = float(design.clock.is_dated and end - start > _DAYS_TO_SHOW_WHOLE)
            even = origin + round_times(start - origin, end - origin, most, least_step)[1:-1]
            of_run = np.unique([start, *even, *design.row_times[design.runs.of_row == run]])
            runs += [run] * len(of_run)
            times += list(of_run)
        keys = design.runs.labels.iloc[runs].assign(**{design.clock.column: design.clock.times(times)})
        return plan_for(design, np.array(runs), np.array(times)), keys.set_index(list(keys)).index

    def __call__(self, values: Values) -> Tables:
        simulator = self._simulator
        plan, index = self._shown
        machine, solution = simulator.solve(values, plan)
        names = list(machine.columns)
        for place, name in enumerate(simulator.source.names.y):
            if names.count(name) > 1 or name in self._headers:
                names[place] = f"{name}_state"
        tables = {"states": pd.DataFrame(solution.records[0, plan.records], index, names)}

        thresholds = simulator.source.thresholds
        if thresholds:
            labels = simulator.design.runs.labels
            keys = labels.merge(pd.DataFrame({"threshold": thresholds}), how="cross")
            tables["thresholds"] = keys.assign(first_passed=solution.first_passed[0].ravel()).set_index(list(keys))
        return tables

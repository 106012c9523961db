"""What the equations supply to a forecast: each run, carried on past its last observation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...calib.errors import ModelFailure
from ...calib.problem.parameters import Values
from ...observations import Findings
from ..forecast.mechanism import Expectation, Mechanism
from .later_drivers import UnderLaterDrivers, Wanted
from .schedule import Plan, plan_for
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

        expectation = _OfRuns(design, Wanted(design.ends.max(), ends, files, self._stepped), findings, rng)
        expectation.simulator = self._simulator
        expectation.plans = [plan_for(each, runs[is_of_a_run], times[is_of_a_run]) for each in expectation.designs]
        expectation.quantities = rows["quantity"].to_numpy(str)[is_of_a_run]
        expectation.is_of_a_run = is_of_a_run
        return expectation


class _OfRuns(UnderLaterDrivers):
    simulator: Simulator
    plans: list[Plan]  # for each future
    quantities: np.ndarray
    is_of_a_run: np.ndarray  # which of the forecast's rows those are of

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        expected = np.full((1, len(self.is_of_a_run)), np.nan)
        plan = self.plans[future]
        try:
            machine, solution = self.simulator.solve(values, plan)
        except ModelFailure:
            return expected
        expected[0, self.is_of_a_run] = solution.records[0, plan.records, columns_of(machine, self.quantities)]
        return expected

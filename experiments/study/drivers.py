"""A study's model under another series of one of its drivers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ...calib import Driver, Problem
from ...calib.problem.exact import Exact
from ...calib.problem.problem import Shortcut


class Driven(NamedTuple):
    predict: Callable[..., Any]
    details: Callable[..., Any] | None
    shortcut: Shortcut | None = None
    exact: Exact | None = None


class ModelDriver(Driver):
    """Its function takes a series alone, and gives all that is `Driven` by it."""

    def under(self, problem: Problem, series: pd.Series | pd.DataFrame) -> Problem:
        own: Driven = self.predict(series)
        changed = problem.predicting(own.predict, own.shortcut)
        changed.about, changed.exact = replace(problem.about, details=own.details), problem.exact and own.exact
        return changed

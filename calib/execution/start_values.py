"""Parameter values as a user gives them: a dict, an earlier run, or its folder."""

from pathlib import Path
from typing import TypeGuard

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from ..problem import Problem
from ..problem.parameters import Values
from ..results.run import Run, as_run

Given = Values | Run | None
Offered = Given | str | Path


def accepted(problem: Problem, offered: Offered) -> Given:
    """Checks the two things that every method is handed, and opens a run folder."""
    if not isinstance(problem, Problem):
        raise CalibrationError(
            f"A method takes a Problem, but got {type(problem).__name__}. For a study, give study.problem()."
        )
    if offered is None:
        return None
    if isinstance(offered, Run | str | Path):
        return as_run(offered)
    if not hasattr(offered, "items"):
        raise CalibrationError("Give parameter values as a dict by name, an earlier run, or its folder.")
    values = dict(offered.items())
    for name, value in values.items():
        if np.ndim(value) or isinstance(value, str) or pd.isna(value):
            raise CalibrationError(f"{name} = {value!r:.60} is not a number. Give it one, or leave it out.")
    return values


def values_of(problem: Problem, given: Given) -> dict[str, float]:
    """Every parameter's value. A run may have parameters that the problem lacks; those are passed over."""
    if not isinstance(given, Run):
        return problem.space.values(given)
    shared = {name: value for name, value in given.parameters.items() if name in problem.space}
    if not shared or given.record["model"] != problem.about.model:
        raise CalibrationError(f"{given.path or 'That run'} is of another model. Give a run of {problem.about.model}.")
    return problem.space.values(shared)


def start_of(problem: Problem, given: Given) -> tuple[dict[str, float], list[str]]:
    """Starting values of the free parameters, and a warning if some had to be moved inside their bounds."""
    values = values_of(problem, given)
    start = {p.name: min(max(values[p.name], p.lower), p.upper) for p in problem.space.free}
    moved = [name for name in start if start[name] != values[name]]
    if moved:
        return start, [f"These starting values were outside their bounds, and begin on them: {', '.join(moved)}."]
    return start, []


def is_posterior(given: Given) -> TypeGuard[Run]:
    return isinstance(given, Run) and given.command == "sample"


def draws_of(problem: Problem, run: Run, count: int) -> list[dict[str, float]]:
    """Every parameter's value in up to `count` evenly spaced draws of a posterior."""
    if count < 2:
        raise CalibrationError(f"Intervals need at least 2 draws, not {count}.")
    values, table = values_of(problem, run), run.tables["draws"]
    rows = np.unique(np.linspace(0, len(table) - 1, count).round().astype(int))
    return [
        values | draw for draw in table.iloc[rows][[name for name in table if name in problem.space]].to_dict("records")
    ]


def inherited_warnings(given: Given) -> list[str]:
    if is_posterior(given) and not given.summary["converged"]:
        return [
            "NOT CONVERGED: the posterior behind these intervals did not converge, so do not use them. Sample again"
            " with a larger budget."
        ]
    return []

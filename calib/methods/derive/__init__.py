"""Intervals for anything that follows from the parameters."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import as_meant
from ...errors import CalibrationError, Doubt, check_choice, check_count, warn
from ...execution.job import Options, start_job
from ...execution.rechecks import refuse_noise
from ...execution.start_values import accepted, inherited_doubts
from ...predictive.of_fit import cost_of_draws, draws_of_fit
from ...problem import Problem
from ...problem.outputs import Output
from ...problem.parameters import Values
from ...problem.returned import numbers_from
from ...problem.user_functions import called
from ...results.run import Run, as_run
from .delta_method import Numbers, by_delta_method, fitted_values


@as_meant
def derive(
    run: Run | str | Path,
    function: Callable[[Values], Any] | Output,
    *,
    level: float = 0.95,
    draws: int | None = None,
    problem: Problem | None = None,
) -> pd.DataFrame:
    """Put an interval on any function of the parameters, such as a yearly survival or a length at age.

    A posterior gives the function's quantiles over the draws. So does a fit together with its `problem`, from whose
    likelihood draws are then made. A fit alone gives the delta method's interval, which takes the model to be nearly
    linear over it.

    Args:
        run: A fit or a posterior, or its folder.
        function: From a dict of every parameter's value to a number, a list of them or a dict of
            them by name. Or `problem.predict`, or a `study.output(...)`. It may also ask for a spread by its name.
        level: The confidence level.
        draws: Use only so many of the draws, if the function is slow. By default, all.
        problem: The one that was fitted. It is run a few thousand times, or more if it is far from linear.

    Returns:
        A table with a row for each number: its `value` (for a posterior, the median), `se`, `ci_lower` and `ci_upper`.
        Where it has no interval, `no_interval` says why.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, derive, fit
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> table = derive(fit(problem), lambda p: {"days to 10 g": 10 / p["rate"]})
        >>> table[["name", "value", "ci_lower", "ci_upper"]].round(1)
                   name  value  ci_lower  ci_upper
        0  days to 10 g   49.5      46.8      52.4
    """
    check_count("draws", draws)
    run = as_run(run)
    if not 0 < level < 1:
        raise CalibrationError(f"The level is {level}. Give a share between 0 and 1, such as 0.95.")
    numbers = _as_numbers(function, list(run.parameters))
    if run.command == "sample":
        table = _over_draws(run, run.tables["draws"][run.tables["posterior"]["name"]], numbers, level, draws)
    elif run.command == "fit" and problem is not None:
        table = _over_draws(run, _drawn_from(problem, run), numbers, level, draws)
    elif "error_components" in run.tables:
        refuse_noise(lambda: numbers(fitted_values(run)))
        table = by_delta_method(run, numbers, level)
    elif run.command == "fit":
        raise CalibrationError("This fit holds no errors of its estimates. Fit again, or give a posterior.")
    else:
        raise CalibrationError(f"Intervals need a fit or a posterior, and this {run.command} run will not do.")
    for doubt in inherited_doubts(run):
        warn(doubt)
    return table.rename_axis("name").reset_index()


class _ModelValues(dict[str, float]):
    """The model's own values, as `problem.predict` takes them. A spread is there too, if asked for by name."""

    def __init__(self, values: Values, names: list[str]) -> None:
        super().__init__((name, values[name]) for name in names)
        self._all = values

    def __missing__(self, name: str) -> float:
        check_choice("parameter", name, self._all)
        return self._all[name]


def _as_numbers(function: Callable[[Values], Any] | Output, model_names: list[str]) -> Numbers:
    """The user's function, made to return a Series whatever it returned before."""
    name_if_single = "value"
    if isinstance(function, Output):
        name_if_single = function.name
        function = function.function
    if not callable(function):
        raise CalibrationError('Give a function of the parameters, such as lambda p: p["rate"] * 365.')

    def numbers(values: Values) -> pd.Series:
        result = called(function, [_ModelValues(values, model_names)], "(p), a dict of the values")
        return _as_series(result, name_if_single)

    return numbers


def _as_series(result: Any, name_if_single: str) -> pd.Series:
    """Numbers that came with names keep them, and those of a list are counted from 0."""
    labels = None
    if isinstance(result, Mapping | pd.Series):
        labels = list(result.keys())
        result = [result[label] for label in labels]
    numbers = numbers_from(result, "The function")
    if numbers.ndim > 1:
        raise CalibrationError("The function returned a table. Return a number, a list of them, or a dict of them.")
    if not labels:
        labels = [name_if_single] if len(numbers) == 1 else None
    return pd.Series(numbers, labels, copy=True)


def _drawn_from(problem: Problem, fit: Run) -> pd.DataFrame:
    """Draws of the parameters and the spreads, by the fit's own seed."""
    accepted(problem, None)
    budget = cost_of_draws(problem, fit)
    with start_job(problem, "derive", {}, budget, Options(fit.record["seed"]), minds_noise=False) as job:
        draws, job.doubts = draws_of_fit(problem, fit, job)
    return draws


def _over_draws(run: Run, draws: pd.DataFrame, numbers: Numbers, level: float, count: int | None) -> pd.DataFrame:
    """The function's median and quantiles over `count` evenly spaced ones of the run's `draws`, or over all."""
    if count is not None and count < 2:
        raise CalibrationError(f"Intervals need at least 2 draws, not {count}.")
    evenly_spaced = np.linspace(0, len(draws) - 1, count or len(draws))
    chosen = draws.iloc[np.unique(evenly_spaced.round().astype(int))]
    results = pd.DataFrame([numbers(run.parameters | draw) for draw in chosen.to_dict("records")])

    share_missing = results.isna().mean()
    patchy = share_missing[(share_missing > 0) & (share_missing < 1)]
    if len(patchy):
        text = (
            f"{patchy.idxmax()} has no value in {patchy.max():.1%} of the draws, so its interval holds only where it"
            " has one. Say so when you quote it, or make the function give a value for every draw."
        )
        warn(Doubt("no-value", text))

    median, lower, upper = results.quantile([0.5, (1 - level) / 2, (1 + level) / 2]).to_numpy()
    reason = pd.Series("no value", results.columns).where(share_missing == 1)
    return pd.DataFrame(
        {"value": median, "se": results.std(), "ci_lower": lower, "ci_upper": upper, "no_interval": reason}
    )

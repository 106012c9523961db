"""The outputs that were asked for, as one row of numbers."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice, in_words
from ...problem import Problem
from ...problem.criteria import exact_of
from ...problem.outputs import Output
from ...problem.parameters import Values
from ...problem.returned import numbers_from
from ...problem.user_functions import SURVIVABLE
from .naming import name_of

One = str | Output | Callable[..., Any]
Asked = One | Sequence[One] | Mapping[str, One]


class Setting(NamedTuple):
    """A problem with its drivers, as they are in one evaluation."""

    problem: Problem
    series: Mapping[str, Any]


class _Error:
    """The error, or one quantity's part of it. It is NaN where the objective would hold a penalty."""

    calls = 0

    def __init__(self, problem: Problem, quantity: str, compress: bool) -> None:
        is_chosen = (problem.observations["quantity"] == quantity).to_numpy() | (quantity == "error")
        self.rows = is_chosen & (problem.objective.weight > 0)
        self._compress = compress
        label = "error" if quantity == "error" else f"{quantity} error"
        self.name = f"log10(1 + {label})" if compress else label
        self.keys = pd.DataFrame({"result": [self.name]})

    def __call__(self, setting: Setting, values: Values, stream: int) -> np.ndarray:
        residuals, missing = setting.problem.objective.outcome(setting.problem.prediction(values, stream))
        error = np.nan if missing[self.rows].any() else np.sum(residuals[self.rows] ** 2)
        # Over wide ranges an error spans many orders of magnitude, and a few samples would hold all its variance.
        return np.array([np.log10(1 + error) if self._compress else error])


class _Function:
    calls = 1  # to learn its shape

    def __init__(self, output: Output, setting: Setting, centre: Values, follows_drivers: bool) -> None:
        self.name = output.name
        self._function = output.function
        if getattr(output.function, "__self__", None) is setting.problem and output.function.__name__ == "predict":
            self._function = _predictions
        self._keywords = _keywords_of(self._function, setting, follows_drivers)
        first = np.nan
        with suppress(*SURVIVABLE), np.errstate(all="ignore"):
            first = setting.problem.call(self._bound(setting), centre)
        self._labels = list(first) if isinstance(first, Mapping) else None
        parts = first.items() if isinstance(first, Mapping) else [(self.name, first)]
        if not parts:
            raise CalibrationError("The output function returned an empty dict. Make it return some numbers.")
        self.keys = pd.concat([_keys_of(str(name), part) for name, part in parts], ignore_index=True)
        self.name = in_words(self.keys["result"].unique())

    def _bound(self, setting: Setting) -> Callable[..., Any]:
        offered = {**setting.series, "problem": setting.problem}
        return (
            partial(self._function, **{key: offered[key] for key in self._keywords})
            if self._keywords
            else self._function
        )

    def _read(self, result: Any) -> np.ndarray:
        if isinstance(result, Mapping) and set(result) != set(self._labels or ()):
            raise CalibrationError("The output function returned other names than at first. Keep them the same.")
        parts = [result[key] for key in self._labels] if isinstance(result, Mapping) and self._labels else [result]
        numbers = np.concatenate([numbers_from(part, "The output function").ravel() for part in parts])
        if numbers.size != len(self.keys) and not np.isnan(numbers).all():
            raise CalibrationError(
                f"The output function returned {numbers.size} numbers, and at first {len(self.keys)}. Always return as"
                " many, with NaN for any that do not exist."
            )
        return np.resize(numbers, len(self.keys))

    def __call__(self, setting: Setting, values: Values, stream: int) -> np.ndarray:
        nothing = partial(np.full, len(self.keys), np.nan)
        numbers = setting.problem.call(self._bound(setting), values, stream, read=self._read, instead=nothing)
        return np.where(np.isfinite(numbers), numbers, np.nan)


def _predictions(values: Values, *rng: np.random.Generator, problem: Problem) -> np.ndarray:
    return problem.predict(values, *rng)


def _value_of(name: str, values: Values, *rng: np.random.Generator, problem: Problem) -> float:
    return values[name]


def _keywords_of(function: Callable[..., Any], setting: Setting, follows_drivers: bool) -> list[str]:
    """One with a default is left alone unless the drivers change, since it may be the user's own."""
    taken = []
    with suppress(TypeError, ValueError):
        taken = list(inspect.signature(function).parameters.values())[1 + setting.problem.kind.takes_generator :]
    wanted = [argument.name for argument in taken if follows_drivers or argument.default is argument.empty]
    keywords = [name for name in wanted if name in ("problem", *setting.series)]
    if (
        follows_drivers
        and "problem" not in keywords
        and (unseen := [driver for driver in setting.series if driver not in keywords])
    ):
        raise CalibrationError(
            f"The output function cannot see a change in {in_words(unseen)}. Give it an argument problem, as in"
            " lambda p, problem: problem.predict(p)[-1], or one with each driver's name."
        )
    return keywords


def _keys_of(name: str, result: Any) -> pd.DataFrame:
    """A series keeps its index, in a column `at`."""
    numbers = numbers_from(result, "The output function")
    if numbers.size == 1:
        return pd.DataFrame({"result": [name]})
    if numbers.ndim > 1 or not numbers.size:
        raise CalibrationError(f"{name} is a table, or empty. Return a number, a series, or a dict of those.")
    index = result.index if isinstance(result, pd.Series) else pd.RangeIndex(numbers.size)
    if index.nlevels > 1:
        index = pd.Index([", ".join(map(str, keys)) for keys in index])
    if not index.is_unique:
        raise CalibrationError(f"The series {name} has a label twice. Give each value its own.")
    keys = pd.DataFrame({"result": name, "at": index})
    return keys.assign(along=str(index.name)) if index.name else keys


class Results:
    """`keys` has a row for each number: its `result`, and in a series where it is `at`."""

    def __init__(self, asked: Asked, setting: Setting, centre: Values, compress: bool, follows_drivers: bool) -> None:
        problem = setting.problem
        self._parts = list[_Error | _Function]()
        each = asked.items() if isinstance(asked, Mapping) else (("", output) for output in _as_list(asked))
        for name, wanted in each:
            if wanted == problem.error:
                wanted = "error"
            if isinstance(wanted, str):
                check_choice("output", wanted, ["error", *problem.objective.quantities, *centre])
            if wanted == "error" and problem.structure.answer and exact_of(problem):
                wanted = problem.structure.answer
            if isinstance(wanted, str) and wanted in ("error", *problem.objective.quantities):
                self._parts.append(_Error(problem, wanted, compress))
                continue
            wanted = Output(wanted, partial(_value_of, wanted)) if isinstance(wanted, str) else wanted
            function = wanted.function if isinstance(wanted, Output) else wanted
            if not callable(function):
                raise CalibrationError(f"The output is {wanted!r:.60}. Give a name, or a function of the values.")
            name = name or (wanted.name if isinstance(wanted, Output) else name_of(function, centre))
            self._parts.append(_Function(Output(name, function), setting, centre, follows_drivers))
        if not self._parts:
            raise CalibrationError("There is no output. Name one, or give a function of the values.")
        self.keys = pd.concat([part.keys for part in self._parts], ignore_index=True)
        if self.keys.duplicated().any():
            raise CalibrationError("Two outputs have the same name. Give them in a dict, each under its own.")
        self.name = in_words(part.name for part in self._parts)
        self.calls = sum(part.calls for part in self._parts)
        self.has_error = any(isinstance(part, _Error) for part in self._parts)

    def leave_out_unpredicted(self, problem: Problem, centre: Values) -> int:
        """Keeps each error to the observations that have a prediction at the centre. Gives how many have none."""
        missing = problem.objective.outcome(problem.prediction(centre))[1]
        left_out = np.zeros(len(missing), bool)
        for part in self._parts:
            if isinstance(part, _Error) and not missing[part.rows].all():
                left_out |= part.rows & missing
                part.rows = part.rows & ~missing
        return int(left_out.sum())

    def __call__(self, setting: Setting, values: Values, stream: int) -> np.ndarray:
        """NaN for those that do not exist."""
        return np.concatenate([part(setting, values, stream) for part in self._parts])


def _as_list(asked: One | Sequence[One]) -> list[One]:
    return list(asked) if isinstance(asked, list | tuple) else [asked]  # type: ignore[list-item]

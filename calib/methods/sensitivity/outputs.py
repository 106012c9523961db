"""The outputs that were asked for, as one row of numbers."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice, in_words
from ...from_r import RFunction
from ...problem import Problem
from ...problem.criteria import exact_of
from ...problem.outputs import Output
from ...problem.parameters import Values
from ...problem.returned import numbers_from
from ...problem.user_functions import SURVIVABLE
from .naming import name_of

WantedOutput = str | Output | Callable[..., Any]
WantedOutputs = WantedOutput | Sequence[WantedOutput] | Mapping[str, WantedOutput]


class Conditions(NamedTuple):
    """A problem and the series of its drivers, as they are in one evaluation."""

    problem: Problem
    series: Mapping[str, Any]


class Outputs:
    """Evaluates all the outputs that were asked for.

    With `log_errors`, an error is taken as log10(1 + error). If the `drivers_change`, each function must see that.

    Attributes:
        keys: A row for each number, with the name of its `result`, and for one in a series, where it is `at`.
        name: All of them in words.
        n_trial_calls: The evaluations that it took to learn their shapes.
        has_error: Whether any is the error, or a part of it.
    """

    def __init__(
        self, wanted: WantedOutputs, conditions: Conditions, centre: Values, log_errors: bool, drivers_change: bool
    ) -> None:
        self._parts: list[_ErrorOutput | _FunctionOutput] = []
        for name, given in _with_names(wanted):
            output = _resolved(name, given, conditions.problem, centre)
            if isinstance(output, Output):
                self._parts.append(_FunctionOutput(output, conditions, centre, drivers_change))
            else:
                self._parts.append(_ErrorOutput(conditions.problem, output, log_errors, name))
        if not self._parts:
            raise CalibrationError("There is no output. Name one, or give a function of the values.")
        self.keys = pd.concat([part.keys for part in self._parts], ignore_index=True)
        if self.keys.duplicated().any():
            raise CalibrationError("Two outputs have the same name. Give them in a dict, each under its own.")
        self.name = in_words(part.name for part in self._parts)
        self.n_trial_calls = sum(isinstance(part, _FunctionOutput) for part in self._parts)
        self.has_error = any(isinstance(part, _ErrorOutput) for part in self._parts)

    def leave_out_unpredicted(self, problem: Problem, centre: Values) -> int:
        """Keeps each error to the observations that have a prediction at the centre. Gives how many have none."""
        _, is_missing = problem.objective.outcome(problem.prediction(centre))
        is_left_out = np.zeros(len(is_missing), bool)
        for part in self._parts:
            # An error with no rows left would be 0, so one with no prediction at all keeps them, and stays NaN.
            if isinstance(part, _ErrorOutput) and not is_missing[part.rows].all():
                is_left_out |= part.rows & is_missing
                part.rows = part.rows & ~is_missing
        return int(is_left_out.sum())

    def __call__(self, conditions: Conditions, values: Values, seed: int) -> np.ndarray:
        """A number for each row of `keys`, with NaN for those that do not exist."""
        return np.concatenate([part(conditions, values, seed) for part in self._parts])


def _with_names(wanted: WantedOutputs) -> list[tuple[str, Any]]:
    """Each output with the name that the user gave it, which is empty unless they came in a dict."""
    if isinstance(wanted, Mapping):
        return list(wanted.items())
    if isinstance(wanted, list | tuple):
        return [("", output) for output in wanted]
    return [("", wanted)]


def _resolved(name: str, wanted: Any, problem: Problem, centre: Values) -> str | Output:
    """One output as the user gave it, turned into "error", the name of a quantity, or a named function."""
    error_words = ["error", *problem.objective.quantities]
    if wanted == problem.error:
        wanted = "error"
    if isinstance(wanted, str):
        check_choice("output", wanted, [*error_words, *centre])
        if wanted == "error" and problem.structure.answer and exact_of(problem):
            wanted = problem.structure.answer  # an exact fit has no error to study
        elif wanted in error_words:
            return wanted
        else:
            wanted = Output(wanted, partial(_value_of, wanted))

    function = wanted.function if isinstance(wanted, Output) else wanted
    if not callable(function):
        raise CalibrationError(f"The output is {wanted!r:.60}. Give a name, or a function of the values.")
    if not name:
        name = wanted.name if isinstance(wanted, Output) else name_of(function, centre)
    return Output(name, function)


def _value_of(name: str, values: Values, *rng: np.random.Generator, problem: Problem) -> float:
    """One parameter as an output. It takes `problem` so that it is accepted when the drivers change."""
    return values[name]


def _predictions(values: Values, *rng: np.random.Generator, problem: Problem) -> np.ndarray:
    """Stands in for the given problem's `predict`, so as to follow a change in the drivers."""
    return problem.predict(values, *rng)


class _ErrorOutput:
    """The error, or one quantity's part of it. It is NaN where the objective would hold a penalty."""

    def __init__(self, problem: Problem, quantity: str, as_log: bool, name: str) -> None:
        self.rows = problem.objective.weight > 0
        self.name = "error"
        if quantity != "error":
            self.rows = self.rows & (problem.observations["quantity"] == quantity).to_numpy()
            self.name = f"{quantity} error"
        self.name = name or self.name
        if as_log:
            self.name = f"log10(1 + {self.name})"
        self._as_log = as_log
        self.keys = pd.DataFrame({"result": [self.name]})

    def __call__(self, conditions: Conditions, values: Values, seed: int) -> np.ndarray:
        problem = conditions.problem
        residuals, is_missing = problem.objective.outcome(problem.prediction(values, seed))
        if is_missing[self.rows].any():
            return np.array([np.nan])
        error = np.sum(residuals[self.rows] ** 2)
        # Over wide ranges an error spans many orders of magnitude, and a few samples would hold all its variance.
        return np.array([np.log10(1 + error) if self._as_log else error])


class _FunctionOutput:
    """A function of the values that returns a number, a series, or a dict of those.

    It is called once at the `centre` to learn its shape, which it must then keep.
    """

    def __init__(self, output: Output, conditions: Conditions, centre: Values, drivers_change: bool) -> None:
        self._function = output.function
        is_method_of_problem = getattr(output.function, "__self__", None) is conditions.problem
        if is_method_of_problem and output.function.__name__ == "predict":
            self._function = _predictions
        self._keywords = _keywords_of(self._function, conditions, drivers_change)

        at_centre = np.nan
        with suppress(*SURVIVABLE), np.errstate(all="ignore"):
            at_centre = conditions.problem.call(self._bound_to(conditions), centre)
        self._dict_keys: list[Any] = []
        by_name = {output.name: at_centre}
        if isinstance(at_centre, Mapping):
            self._dict_keys = list(at_centre)
            by_name = dict(at_centre)
        if not by_name:
            raise CalibrationError("The output function returned an empty dict. Make it return some numbers.")
        self.keys = pd.concat([_keys_of(str(name), result) for name, result in by_name.items()], ignore_index=True)
        self.name = in_words(self.keys["result"].unique())

    def _bound_to(self, conditions: Conditions) -> Callable[..., Any]:
        """The function, with the problem or the drivers' series filled in if it takes them."""
        if not self._keywords:
            return self._function
        offered = {**conditions.series, "problem": conditions.problem}
        arguments = {keyword: offered[keyword] for keyword in self._keywords}
        return partial(self._function, **arguments)

    def _as_numbers(self, result: Any) -> np.ndarray:
        """What the function returned, with a number for each row of `keys`. One NaN may stand for all of them."""
        parts = [result]
        if isinstance(result, Mapping):
            if set(result) != set(self._dict_keys):
                raise CalibrationError("The output function returned other names than at first. Keep them the same.")
            if self._dict_keys:
                parts = [result[key] for key in self._dict_keys]
        numbers = np.concatenate([numbers_from(part, "The output function").ravel() for part in parts])
        if numbers.size != len(self.keys) and not np.isnan(numbers).all():
            raise CalibrationError(
                f"The output function returned {numbers.size} numbers, and at first {len(self.keys)}. Always return as"
                " many, with NaN for any that do not exist."
            )
        return np.resize(numbers, len(self.keys))

    def __call__(self, conditions: Conditions, values: Values, seed: int) -> np.ndarray:
        function = self._bound_to(conditions)
        all_missing = partial(np.full, len(self.keys), np.nan)
        numbers = conditions.problem.call(function, values, seed, read=self._as_numbers, instead=all_missing)
        return np.where(np.isfinite(numbers), numbers, np.nan)


def _keywords_of(function: Callable[..., Any], conditions: Conditions, drivers_change: bool) -> list[str]:
    """Which of `problem` and the drivers' names to pass to an output function.

    An argument with a default is left alone unless the drivers change, since it may be the user's own.
    """
    if isinstance(function, RFunction):  # whose arguments cannot be seen from here
        return ["problem"] if drivers_change else []
    n_positional = 2 if conditions.problem.kind.takes_generator else 1
    arguments = []
    with suppress(TypeError, ValueError):  # some built-in functions have no signature
        arguments = list(inspect.signature(function).parameters.values())
    keywords = []
    for argument in arguments[n_positional:]:
        is_offered = argument.name == "problem" or argument.name in conditions.series
        if is_offered and (drivers_change or argument.default is argument.empty):
            keywords.append(argument.name)

    unseen = [driver for driver in conditions.series if driver not in keywords]
    if drivers_change and unseen and "problem" not in keywords:
        raise CalibrationError(
            f"The output function cannot see a change in {in_words(unseen)}. Give it an argument problem, as in"
            " lambda p, problem: problem.predict(p)[-1], or one with each driver's name."
        )
    return keywords


def _keys_of(name: str, result: Any) -> pd.DataFrame:
    """The rows of `keys` for a number or a series. A series' index goes in `at`, and that index's name in `along`."""
    numbers = numbers_from(result, "The output function")
    if numbers.size == 1:
        return pd.DataFrame({"result": [name]})
    if numbers.ndim > 1 or not numbers.size:
        raise CalibrationError(f"{name} is a table, or empty. Return a number, a series, or a dict of those.")
    index = result.index if isinstance(result, pd.Series) else pd.RangeIndex(numbers.size)
    if index.nlevels > 1:
        index = pd.Index([", ".join(map(str, labels)) for labels in index])
    if not index.is_unique:
        raise CalibrationError(f"The series {name} has a label twice. Give each value its own.")
    keys = pd.DataFrame({"result": name, "at": index})
    if index.name:
        keys["along"] = str(index.name)
    return keys

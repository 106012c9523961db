"""Arguments of the public functions, read as they were meant.

R has no whole numbers unless it is asked for them, no difference between a thing and a vector of one, and none between
an empty list and an empty dict. Each function's annotations say what it wants, so they settle all three.
"""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .errors import CalibrationError, Doubt, warn
from .from_r import from_r, holds_r_function

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_LISTS = {Sequence, Iterable, Collection}


class _Wanted(NamedTuple):
    """What an annotation asks for."""

    whole_number: bool
    several: bool  # and never one on its own
    named: bool  # a dict, and nothing else
    may_be_none: bool


def _wanted_by(annotation: Any) -> _Wanted:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    choices = typing.get_args(annotation) if is_union else [annotation]
    kinds = {typing.get_origin(choice) or choice for choice in choices} - {types.NoneType}
    may_be_list = bool(kinds & _LISTS)
    return _Wanted(
        whole_number=kinds == {int},
        several=may_be_list and kinds <= {*_LISTS, Mapping},
        named=kinds == {Mapping},
        may_be_none=types.NoneType in choices,
    )


def _as_meant(name: str, value: Any, wanted: _Wanted) -> Any:
    value = from_r(value, is_model=name == "predict")
    if value is None:
        return () if wanted.several and not wanted.may_be_none else None
    if wanted.whole_number:
        return _whole_number(name, value)
    if wanted.several and not isinstance(value, list | tuple | Mapping):
        is_alone = isinstance(value, str) or not isinstance(value, Iterable)
        return [value] if is_alone else list(value)
    if wanted.named:
        check_named(value, name)
        return value if hasattr(value, "items") else {}
    return value


def one_number(value: Any) -> Any:
    """The number, even if it came as a vector of one. None for anything else, such as R's NA, which arrives as True."""
    if type(value) is float:
        return value
    is_vector = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if is_vector and len(value) == 1:
        value = value[0]
    if isinstance(value, bool | str) or not hasattr(value, "__float__"):
        return None
    return None if np.ndim(value) else from_r(value)


def check_named(values: object, what: str = "parameter values") -> None:
    """Refuse values that have no names. R's empty list passes."""
    is_empty = values is None or (isinstance(values, list) and not values)
    if not is_empty and not hasattr(values, "items"):
        raise CalibrationError(
            f"Give the {what} as a dict by name. In R, a vector loses its names on the way, so give as.list() of it."
        )


def as_labels(where: Mapping[str, object]) -> dict[str, object]:
    """Values that pick out rows, with the year 2012.0 as 2012."""
    labels = dict(where)
    for key, label in where.items():
        if isinstance(label, float) and label.is_integer():
            labels[key] = int(label)
    return labels


def _whole_number(name: str, value: Any) -> int:
    number = one_number(value)
    if number is None or not float(number).is_integer():
        raise CalibrationError(f"`{name}={value!r:.40}` is not a whole number. Give one.")
    return int(number)


def _keep_r_on_one_core(given: dict[str, Any]) -> None:
    """Takes back a request for workers, if the work needs a function that cannot go to them."""
    wants_workers = given.get("jobs", 1) != 1 or given.get("scheduler")
    if wants_workers and holds_r_function(given):
        given.pop("jobs", None)
        given.pop("scheduler", None)
        text = (
            "An R function cannot be sent to other processes, so this runs on one core. The result is the same."
            " Leave out jobs and scheduler, or to use more cores, make the model a study with an R script."
        )
        warn(Doubt("one-core", text))


def as_meant(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Has a public function take 3.0 for 3, one thing for a list of one, and whatever else R hands over."""
    signature = inspect.signature(function)
    wanted = {name: _wanted_by(parameter.annotation) for name, parameter in signature.parameters.items()}

    @functools.wraps(function)
    def read(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            call = signature.bind(*arguments, **keywords)
        except TypeError:  # Python's own message names the function
            return function(*arguments, **keywords)
        for name, value in call.arguments.items():
            call.arguments[name] = _as_meant(name, value, wanted[name])
        _keep_r_on_one_core(call.arguments)
        return function(*call.args, **call.kwargs)

    return read


def fields_as_meant(record: type[Result]) -> type[Result]:
    """The same for a dataclass, whose constructor is not written out."""
    record.__init__ = as_meant(record.__init__)  # type: ignore[method-assign]
    return record

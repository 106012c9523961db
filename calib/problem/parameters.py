"""Parameters, and the unit cube that methods search."""

import copy
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..arguments import one_number
from ..errors import CalibrationError, check_choice
from .priors import Prior, UsualPrior

Values = Mapping[str, float]
# A "spread" is a standard deviation of the errors. A "shared spread" is one that may well be nil, as between surveys.
Role = Literal["model", "spread", "shared spread", "errors"]
# Bounds that are this many times as wide as the value stand for having none.
VAST_RATIO = 1000
UNIFORM_PRECISION = 12.0  # 1 / the variance of a uniform distribution along an axis of the unit cube
_INSIDE_FACE = 1e-15  # about the least step from a face of the cube that rounding keeps


def split_name(name: str) -> tuple[str, str | None]:
    """`rate[2003]` is the member 2003 of the family rate. Any other name is a family of its own, with no label."""
    family, _, rest = name.partition("[")
    label = rest[:-1]
    if family and label and rest.endswith("]"):
        return family, label
    return name, None


def labelled(name: str, label: str) -> str:
    """`rate` becomes `rate[north]`, and `rate[2003]` becomes `rate[north 2003]`."""
    family, earlier_label = split_name(name)
    if earlier_label is None:
        return f"{family}[{label}]"
    return f"{family}[{label} {earlier_label}]"


def columns_of(by: str | Sequence[str] | None) -> tuple[str, ...]:
    """The columns that a parameter goes by, which may be given as one name or as several."""
    if not by:
        return ()
    if isinstance(by, str):
        return (by,)
    return tuple(by)


@dataclass(frozen=True)
class Parameter:
    """A named number. It is fitted when it has two different bounds and is not `fixed`.

    `log` searches it on a log scale. Without a `prior`, it is uniform on the scale on which it is searched. With
    one, it needs no bounds: `lower` and `upper` are then put far out in the prior's tails, and move out if the data
    pull that way. Reports show its `meaning` and `unit` beside its name.

    `by` names a column of the observations, and gives it one value for each label there: the model's `p["rate"]` is
    then an array with a value for each row, and `p["rate[7]"]` that of the label 7. With several columns, as in
    `["stream", "season"]`, each combination that occurs has a value, such as `rate[Elk spring]`. With `random`, those
    values scatter normally (in logarithms, if `log`) about the mean `rate`, with the standard deviation
    `group_sd[rate]`. A `prior` is then the mean's. To set that standard deviation's bounds or prior, or one label's,
    list a Parameter of that name.

    One called `rate[2003]` has the `family` "rate" and the `label` "2003". Its `role` is "model", unless a likelihood
    has taken it as one of its own.
    """

    name: str
    value: float
    lower: float = -math.inf
    upper: float = math.inf
    _: dataclasses.KW_ONLY
    log: bool = False
    fixed: bool = False
    prior: Prior | None = None
    meaning: str = dataclasses.field(default="", repr=False)
    unit: str = dataclasses.field(default="", repr=False)
    by: str | Sequence[str] | None = dataclasses.field(default=None, repr=False)
    random: bool = dataclasses.field(default=False, repr=False)
    role: Role = dataclasses.field(default="model", repr=False, compare=False)
    # Bounds that a likelihood chose for one of its spreads. Any that still stand give way to the data.
    usual_range: tuple[float, float] = dataclasses.field(default=(math.nan, math.nan), repr=False, compare=False)

    # Whether each end was put in the prior's tail for lack of a bound. It is no field, so `replace` closes both ends.
    _open: ClassVar[tuple[bool, bool]] = (False, False)

    def __post_init__(self) -> None:
        if self.prior is not None and not isinstance(self.prior, Prior):
            raise CalibrationError(f'{self.name}: the prior must be a Prior, such as Prior("normal", mean=3, sd=1).')
        self._read_by()
        if not isinstance(self.name, str) or not self.name.strip():
            raise CalibrationError(f'A parameter\'s name is {self.name!r}. Give it some text, such as "rate".')
        self._read_numbers()
        self._take_missing_bounds_from_prior()
        self._check_bounds()
        self.check(self.value)

    def _check_bounds(self) -> None:
        """Refuse bounds that do not suit each other, the scale or the prior."""
        if not self.lower <= self.upper:
            raise CalibrationError(
                f"{self.name}: the lower bound {self.lower:g} is above the upper, {self.upper:g}. Swap them."
            )
        if not self.fixed and math.isfinite(self.lower) != math.isfinite(self.upper):
            raise CalibrationError(f"{self.name}: it has only one bound. Give both lower and upper to fit it.")
        if self.log and self.free and self.lower <= 0:
            raise CalibrationError(
                f"{self.name}: a log scale needs a lower bound above 0. Raise it, or set log = false."
            )
        if self.prior and self.free:
            objection = self.prior.objection(self.lower, self.upper)
            if objection:
                raise CalibrationError(f"{self.name}: {objection}. Change the prior or the bounds.")

    def _read_by(self) -> None:
        """Check `by`. A list becomes a tuple, so that the parameter can be hashed."""
        if isinstance(self.by, str | None):
            return
        if not isinstance(self.by, list | tuple) or not all(isinstance(column, str) for column in self.by):
            raise CalibrationError(f"{self.name}: by is {self.by!r:.40}. Give the name of a column, or a list of them.")
        if len(set(self.by)) < len(self.by):
            raise CalibrationError(f"{self.name}: by names a column twice. Name each once.")
        object.__setattr__(self, "by", tuple(self.by) or None)

    def _read_numbers(self) -> None:
        """Check that the value and each bound is one number. A bound of None is an infinite one."""
        if self.lower is None:
            object.__setattr__(self, "lower", -math.inf)
        if self.upper is None:
            object.__setattr__(self, "upper", math.inf)
        for key in ("value", "lower", "upper"):
            given = getattr(self, key)
            number = one_number(given)
            if number is None:
                raise CalibrationError(f"{self.name}: its {key} is {given!r:.40}. Give one number.")
            object.__setattr__(self, key, number)

    def _take_missing_bounds_from_prior(self) -> None:
        """Put each missing bound far out in the prior's tail, or at the value if that is further, and mark it open."""
        if not self.prior or self.fixed or math.isfinite(self.upper - self.lower):
            return
        tails = self.prior.tails(self.lower, self.upper)
        if not tails:
            raise CalibrationError(f"{self.name}: a {self.prior.kind} prior needs both bounds. Give them.")
        lower_tail, upper_tail = tails
        object.__setattr__(self, "_open", (math.isinf(self.lower), math.isinf(self.upper)))
        if not math.isfinite(self.lower):
            object.__setattr__(self, "lower", min(lower_tail, self.value))
        if not math.isfinite(self.upper):
            object.__setattr__(self, "upper", max(upper_tail, self.value))

    @property
    def family(self) -> str:
        return split_name(self.name)[0]

    @property
    def label(self) -> str | None:
        return split_name(self.name)[1]

    @property
    def is_lost_in_bounds(self) -> bool:
        """Whether its bounds are so wide as to stand for having none."""
        return self.free and not self.log and 0 < VAST_RATIO * abs(self.value) < self.upper - self.lower

    @property
    def has_usual_ends(self) -> tuple[bool, bool]:
        """Whether its lower and its upper bound are still those of its `usual_range`."""
        if not self.free:
            return False, False
        usual_lower, usual_upper = self.usual_range
        return self.lower == usual_lower, self.upper == usual_upper

    @property
    def has_informative_prior(self) -> bool:
        """Whether it was given a prior that says more than its bounds do."""
        if self.prior is None or isinstance(self.prior, UsualPrior) or not self.free:
            return False
        if self.prior.arguments:
            return True
        return self.prior.kind == "log-uniform" and not self.log

    @property
    def free(self) -> bool:
        """Whether it is fitted."""
        return not self.fixed and -math.inf < self.lower < self.upper < math.inf

    def prior_in_words(self) -> str:
        if self.prior:
            return self.prior.description()
        return "log-uniform" if self.log else "uniform"

    def renamed(self, name: str) -> "Parameter":
        """A copy with another name. Any open ends stay open."""
        other = copy.copy(self)
        object.__setattr__(other, "name", name)
        return other

    def check(self, value: float) -> None:
        """Refuse a value that is not finite, or lies beyond a bound that the user gave."""
        if not math.isfinite(value):
            raise CalibrationError(f"{self.name} = {value} is not a finite number. Give it one.")
        lower_is_open, upper_is_open = self._open
        usual_lower, usual_upper = self.usual_range
        is_below = value < self.lower and not lower_is_open and self.lower != usual_lower
        is_above = value > self.upper and not upper_is_open and self.upper != usual_upper
        if is_below or is_above:
            raise CalibrationError(
                f"{self.name} = {value:.10g} is outside its bounds, {self.lower:g} to {self.upper:g}. "
                "Change the value or widen the bounds."
            )


class ParameterSpace:
    """All of a problem's parameters. `names` are the free ones, in the order of the unit cube's axes."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self._parameters: dict[str, Parameter] = {}
        for parameter in parameters:
            if not isinstance(parameter, Parameter):
                raise CalibrationError(
                    f'{parameter!r} is not a Parameter. Give a list such as [Parameter("rate", 0.3, 0.01, 2)]: each'
                    " with its name, value, and bounds if it is to be fitted."
                )
            first_of_name = self._parameters.setdefault(parameter.name, parameter)
            if first_of_name is not parameter:
                raise CalibrationError(f"Two parameters are called {parameter.name}. Rename one.")
        self.free = tuple(parameter for parameter in self if parameter.free)
        self.names = tuple(parameter.name for parameter in self.free)
        self._values = {parameter.name: float(parameter.value) for parameter in self}
        self._value_column = np.fromiter(self._values.values(), float)[:, None]
        self._is_free = np.array([parameter.free for parameter in self], dtype=bool)
        self._is_log = np.array([parameter.log for parameter in self.free], dtype=bool)
        self.lower = np.array([parameter.lower for parameter in self.free], dtype=float)
        self.upper = np.array([parameter.upper for parameter in self.free], dtype=float)
        # Where each axis of the cube begins and how long it is, in logarithms if its parameter is `log`.
        self.origins = self._scaled(self.lower)
        self.spans = self._scaled(self.upper) - self.origins

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._parameters.values())

    def __contains__(self, name: object) -> bool:
        return name in self._parameters

    def __getitem__(self, name: str) -> Parameter:
        check_choice("parameter", name, self._parameters)
        return self._parameters[name]

    def values(self, changes: Values | None = None) -> dict[str, float]:
        """Every parameter's value, with `changes` applied. Bounds are not checked."""
        if changes is None:
            return dict(self._values)
        values = {**self._values, **changes}
        has_unknown_name = len(values) > len(self._values)
        if has_unknown_name:
            for name in values:
                check_choice("parameter", name, self._parameters)
        return values

    def fixing(self, values: Values) -> "ParameterSpace":
        """The same space with these parameters held at these values."""
        held = [dataclasses.replace(self[name], value=value, fixed=True) for name, value in values.items()]
        return self.replacing(held)

    def near(self, values: Values) -> "ParameterSpace":
        """The same space with vast bounds drawn in around these values, so that rounding loses no small step."""
        narrowed = []
        for parameter in self.free:
            if parameter.log:
                continue
            moved = dataclasses.replace(parameter, value=values[parameter.name])
            # A value that has fallen to nearly 0 says nothing of the scale, so the first one has a say too.
            reach = VAST_RATIO * max(abs(moved.value), abs(parameter.value))
            half_width = (moved.upper - moved.lower) / 2
            if 0 < reach < half_width:
                lower = max(moved.lower, moved.value - reach)
                upper = min(moved.upper, moved.value + reach)
                narrowed.append(dataclasses.replace(moved, lower=lower, upper=upper, prior=None))
        return self.replacing(narrowed)

    def replacing(self, parameters: Iterable[Parameter]) -> "ParameterSpace":
        """The same space with these in place of those of the same names. Any with a new name come last."""
        by_name = dict(self._parameters)
        for parameter in parameters:
            by_name[parameter.name] = parameter
        return ParameterSpace(by_name.values())

    def to_unit(self, changes: Values | None = None) -> np.ndarray:
        """The point of the unit cube that is nearest to these values."""
        values = self.values(changes)
        free_values = [values[name] for name in self.names]
        return self.unit_of(np.clip(free_values, self.lower, self.upper))

    def from_unit(self, point: np.ndarray) -> dict[str, float]:
        """Every parameter's value at a point of the unit cube."""
        free_values = self.natural_of(point).tolist()
        return self._values | dict(zip(self.names, free_values, strict=True))

    def batch_of(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter's value at each row of points."""
        table = self._value_column.repeat(len(points), axis=1)
        table[self._is_free] = self.natural_of(points).T
        return dict(zip(self._values, table, strict=True))

    def unit_of(self, natural: np.ndarray) -> np.ndarray:
        """Free values, shaped (..., n_free), as points of the unit cube."""
        return (self._scaled(natural) - self.origins) / self.spans

    def natural_of(self, points: np.ndarray) -> np.ndarray:
        """Points of the unit cube, shaped (..., n_free), as free values within their bounds."""
        scaled = self.origins + points * self.spans
        np.exp(scaled, out=scaled, where=self._is_log)
        # Rounding in exp could step just outside a bound.
        return np.minimum(np.maximum(scaled, self.lower), self.upper)

    def natural_along(self, axis: int, positions: np.ndarray) -> np.ndarray:
        """One free parameter's values at these positions along its axis. They are not kept within its bounds."""
        scaled = self.origins[axis] + positions * self.spans[axis]
        return np.exp(scaled) if self._is_log[axis] else scaled

    def stretch_at(self, natural: np.ndarray) -> np.ndarray:
        """How fast each free value changes along its axis of the cube."""
        return self.spans * np.where(self._is_log, natural, 1.0)

    def _scaled(self, natural: np.ndarray) -> np.ndarray:
        """Free values on the scales on which they are searched."""
        return np.log(natural, out=np.array(natural, dtype=float), where=self._is_log)


def mirrored(point: np.ndarray) -> np.ndarray:
    """The point reflected into the unit cube at its faces. Unlike clipping, this piles no points on a bound."""
    return 1 - np.abs(point % 2 - 1)


def off_the_faces(points: np.ndarray) -> np.ndarray:
    """The nearest points strictly inside the unit cube, where a prior's density and a normal quantile are finite."""
    return np.clip(points, _INSIDE_FACE, 1 - _INSIDE_FACE)

"""Parameters, and the unit cube that methods search."""

import copy
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..errors import CalibrationError, check_choice
from .priors import Prior

Values = Mapping[str, float]
# A "spread" is a standard deviation of the errors. A "shared spread" is one that may well be nil, as between surveys.
Role = Literal["model", "spread", "shared spread", "errors"]
VAST_RATIO = 1000
UNIFORM_PRECISION = 12.0  # of a uniform distribution along an axis of the unit cube


def split_name(name: str) -> tuple[str, str | None]:
    """`rate[2003]` is the member 2003 of the family rate. Any other name is a family of its own, with no label."""
    family, _, rest = name.partition("[")
    return (family, rest[:-1]) if family and rest[1:].endswith("]") else (name, None)


def labelled(name: str, label: str) -> str:
    """`rate` becomes `rate[north]`, and `rate[2003]` becomes `rate[north 2003]`."""
    family, earlier_label = split_name(name)
    return f"{family}[{label}]" if earlier_label is None else f"{family}[{label} {earlier_label}]"


def columns_of(by: str | Sequence[str] | None) -> tuple[str, ...]:
    """What a parameter goes by, which may be given as one name or as several."""
    if isinstance(by, str):
        return (by,) if by else ()
    return tuple(by or ())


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

    _open: ClassVar[tuple[bool, bool]] = (False, False)  # whether each end is ours, and not the user's

    def __post_init__(self) -> None:
        if self.prior is not None and not isinstance(self.prior, Prior):
            raise CalibrationError(f'{self.name}: the prior must be a Prior, such as Prior("normal", mean=3, sd=1).')
        self._check_by()
        self._complete()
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
        if self.prior and self.free and (objection := self.prior.objection(self.lower, self.upper)):
            raise CalibrationError(f"{self.name}: {objection}. Change the prior or the bounds.")
        self.check(self.value)

    def _check_by(self) -> None:
        """A list becomes a tuple, so that the parameter can be hashed."""
        if isinstance(self.by, str | None):
            return
        if not isinstance(self.by, list | tuple) or not all(isinstance(column, str) for column in self.by):
            raise CalibrationError(f"{self.name}: by is {self.by!r:.40}. Give the name of a column, or a list of them.")
        if len(set(self.by)) < len(self.by):
            raise CalibrationError(f"{self.name}: by names a column twice. Name each once.")
        object.__setattr__(self, "by", tuple(self.by) or None)

    def _complete(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise CalibrationError(f'A parameter\'s name is {self.name!r}. Give it some text, such as "rate".')
        given = {"value": self.value, "lower": self.lower, "upper": self.upper}
        given |= {key: none for key, none in (("lower", -math.inf), ("upper", math.inf)) if given[key] is None}
        for key, number in given.items():
            if not hasattr(number, "__float__") or np.ndim(number):
                raise CalibrationError(f"{self.name}: its {key} is {number!r:.40}. Give one number.")
        if self.prior and not self.fixed and not math.isfinite(given["upper"] - given["lower"]):
            ends = self.prior.tails(given["lower"], given["upper"])
            if not ends:
                raise CalibrationError(f"{self.name}: a {self.prior.kind} prior needs both bounds. Give them.")
            object.__setattr__(self, "_open", (math.isinf(given["lower"]), math.isinf(given["upper"])))
            given["lower"] = given["lower"] if math.isfinite(given["lower"]) else min(ends[0], self.value)
            given["upper"] = given["upper"] if math.isfinite(given["upper"]) else max(ends[1], self.value)
        for key, number in given.items():
            object.__setattr__(self, key, number)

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
        return self.free and self.lower == self.usual_range[0], self.free and self.upper == self.usual_range[1]

    @property
    def has_informative_prior(self) -> bool:
        """Whether its prior says more than its bounds do."""
        if self.prior is None or not self.free:
            return False
        return bool(self.prior.arguments) or (self.prior.kind == "log-uniform" and not self.log)

    @property
    def free(self) -> bool:
        return not self.fixed and -math.inf < self.lower < self.upper < math.inf

    def prior_in_words(self) -> str:
        return self.prior.description() if self.prior else "log-uniform" if self.log else "uniform"

    def renamed(self, name: str) -> "Parameter":
        """Any open ends stay open."""
        other = copy.copy(self)
        object.__setattr__(other, "name", name)
        return other

    def check(self, value: float) -> None:
        if not math.isfinite(value):
            raise CalibrationError(f"{self.name} = {value} is not a finite number. Give it one.")
        is_below = value < self.lower and not self._open[0] and self.lower != self.usual_range[0]
        is_above = value > self.upper and not self._open[1] and self.upper != self.usual_range[1]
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
            if self._parameters.setdefault(parameter.name, parameter) is not parameter:
                raise CalibrationError(f"Two parameters are called {parameter.name}. Rename one.")
        self.free = tuple(parameter for parameter in self if parameter.free)
        self.names = tuple(parameter.name for parameter in self.free)
        self._values = {parameter.name: float(parameter.value) for parameter in self}
        self._is_free = np.array([parameter.free for parameter in self], dtype=bool)
        self._log = np.array([parameter.log for parameter in self.free], dtype=bool)
        self.lower = np.array([parameter.lower for parameter in self.free], dtype=float)
        self.upper = np.array([parameter.upper for parameter in self.free], dtype=float)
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
        values = {**self._values, **({} if changes is None else changes)}
        if len(values) > len(self._values):
            for name in values:
                check_choice("parameter", name, self._parameters)
        return values

    def fixing(self, values: Values) -> "ParameterSpace":
        """The same space with these parameters held at these values."""
        return self.replacing(
            dataclasses.replace(self[name], value=value, fixed=True) for name, value in values.items()
        )

    def near(self, values: Values) -> "ParameterSpace":
        """With vast bounds drawn in around these values, so that a small step is not lost in rounding."""
        moved = (dataclasses.replace(p, value=values[p.name]) for p in self.free if not p.log)
        return self.replacing(
            dataclasses.replace(p, lower=max(p.lower, p.value - reach), upper=min(p.upper, p.value + reach), prior=None)
            for p in moved
            # A value that has fallen to nearly 0 says nothing of the scale, so the first one has a say too.
            if 0 < (reach := VAST_RATIO * max(abs(p.value), abs(self[p.name].value))) < (p.upper - p.lower) / 2
        )

    def replacing(self, parameters: Iterable[Parameter]) -> "ParameterSpace":
        return ParameterSpace((self._parameters | {parameter.name: parameter for parameter in parameters}).values())

    def to_unit(self, changes: Values | None = None) -> np.ndarray:
        """The nearest point of the unit cube."""
        values = self.values(changes)
        return self.unit_of(np.clip([values[name] for name in self.names], self.lower, self.upper))

    def from_unit(self, point: np.ndarray) -> dict[str, float]:
        return self._values | dict(zip(self.names, self.natural_of(point).tolist(), strict=True))

    def batch_of(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter's value at each row of points."""
        table = np.fromiter(self._values.values(), float)[:, None].repeat(len(points), axis=1)
        table[self._is_free] = self.natural_of(points).T
        return dict(zip(self._values, table, strict=True))

    def unit_of(self, natural: np.ndarray) -> np.ndarray:
        """Free values, shaped (..., n_free), as points of the unit cube."""
        return (self._scaled(natural) - self.origins) / self.spans

    def natural_of(self, points: np.ndarray) -> np.ndarray:
        scaled = self.origins + points * self.spans
        np.exp(scaled, out=scaled, where=self._log)
        # Rounding in exp could step just outside a bound.
        return np.minimum(np.maximum(scaled, self.lower), self.upper)

    def natural_along(self, axis: int, positions: np.ndarray) -> np.ndarray:
        scaled = self.origins[axis] + positions * self.spans[axis]
        return np.exp(scaled) if self._log[axis] else scaled

    def stretch_at(self, natural: np.ndarray) -> np.ndarray:
        """How fast each free value changes along its axis of the cube."""
        return self.spans * np.where(self._log, natural, 1.0)

    def _scaled(self, natural: np.ndarray) -> np.ndarray:
        return np.log(natural, out=np.array(natural, dtype=float), where=self._log)


def mirrored(point: np.ndarray) -> np.ndarray:
    """Space folded at the unit cube's faces. Unlike clipping, it piles no points on a bound."""
    return 1 - np.abs(point % 2 - 1)


def off_the_faces(points: np.ndarray) -> np.ndarray:
    """The nearest points strictly inside the unit cube, where a prior's density and a normal quantile are finite."""
    return np.clip(points, 1e-15, 1 - 1e-15)

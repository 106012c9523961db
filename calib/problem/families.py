"""Parameters that have one value for each group of rows: separately, or scattered about a mean."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CalibrationError, check_choice, in_words
from .parameters import Parameter, ParameterSpace, Values, columns_of, labelled
from .priors import KINDS, Prior

GROUP_SD = "group_sd"
LEAST_SD = 1e-8  # as a share of the range. It stands for 0, which has no logarithm
NIL_SHARE = 100 * LEAST_SD
_OPEN_RANGES = 10  # how far groups may lie beyond the tails of their mean's prior


@dataclass(frozen=True)
class Family:
    """If it is `random`, its `name` is that of the mean."""

    name: str
    columns: tuple[str, ...]  # what it goes by
    members: Mapping[str, str]  # each one's name, by its label
    random: bool
    log: bool
    lower: float
    upper: float
    rows: np.ndarray | None = None  # each row's place among the members, or -1. None if the model deals them out

    @property
    def by(self) -> str:
        """Its columns in words, as in "stream and season"."""
        return in_words(self.columns)

    @property
    def sd(self) -> str:
        return f"{GROUP_SD}[{self.name}]"

    @property
    def names(self) -> list[str]:
        return list(self.members.values())

    @property
    def width(self) -> float:
        return float(np.ptp(self.scaled([self.lower, self.upper])))

    def scaled(self, natural: Any) -> np.ndarray:
        """On the scale on which its members are normal."""
        return np.log(natural) if self.log else np.asarray(natural, dtype=float)

    def natural(self, scaled: Any) -> np.ndarray:
        return np.clip(np.exp(scaled) if self.log else scaled, self.lower, self.upper)


@dataclass(frozen=True)
class ByRow:
    """Turns values into what a model's function is given."""

    places: Mapping[str, tuple[tuple[str, ...], np.ndarray]]  # by family: its names, and each row's among them

    def __call__(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Of one set or of many. A family's last axis is then the observations'."""
        shown: dict[str, Any] = dict(values)
        for family, (names, rows) in self.places.items():
            shown[family] = np.array([values[name] for name in names])[rows].T
            shown.pop(f"{GROUP_SD}[{family}]", None)
        return shown


def labels_in(table: pd.DataFrame, by: str | Sequence[str], user: str) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the labels of these columns, and those labels as text. `user` is what needs them."""
    columns = columns_of(by)
    each_column = [_labels_in_column(table, column, user) for column in columns]
    if len(columns) == 1:
        return each_column[0]
    places = np.column_stack([place for place, _ in each_column])
    combinations, codes = np.unique(places, axis=0, return_inverse=True)
    parts = [[labels[place] for (_, labels), place in zip(each_column, row, strict=True)] for row in combinations]
    return codes.ravel(), combined_labels(parts, columns, user)


def combined_labels(combinations: Sequence[Sequence[str]], columns: Sequence[str], user: str) -> list[str]:
    """One label for each distinct combination of labels: Elk and spring make "Elk spring"."""
    first_with: dict[str, Sequence[str]] = {}
    for parts in combinations:
        label = " ".join(parts)
        if label in first_with:
            raise CalibrationError(
                f"{user} goes by {in_words(columns)}, but {tuple(first_with[label])} and {tuple(parts)} would both be"
                f' called "{label}". Rename one.'
            )
        first_with[label] = parts
    return list(first_with)


def _labels_in_column(table: pd.DataFrame, column: str, user: str) -> tuple[np.ndarray, list[str]]:
    check_choice("column of observations", column, table.columns)
    values = table[column]
    blank = values.isna() | (values.astype(str).str.strip() == "")
    if blank.any():
        raise CalibrationError(
            f"{user} goes by {column}, but observation {blank.idxmax() + 1} has no {column}. Give it one, or remove it."
        )
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError:  # as for dates among numbers
        codes, levels = pd.factorize(values)
    merged, labels = pd.factorize(pd.Series([_as_label(level) for level in levels], dtype=object))
    return merged[codes], labels.tolist()


def _as_label(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip().removesuffix(" 00:00:00")


def by_columns(parameters: Iterable[Parameter], table: pd.DataFrame) -> tuple[list[Parameter], list[Family], ByRow]:
    """With each that names a column of the observations replaced by its family."""
    space = ParameterSpace(parameters)
    places = {}
    codes = {}
    labels = {}
    heads = [p for p in space if (p.by or p.random) and not (p.label and p.family in space and space[p.family].by)]
    for p in heads:
        if not p.by:
            raise CalibrationError(f'{p.name}: it is random, so say between what, as in by="site".')
        codes[p.name], labels[p.name] = labels_in(table, p.by, p.name)
        places[p.name] = tuple(labelled(p.name, label) for label in labels[p.name]), codes[p.name]
    expanded, families = by_labels(space, labels)
    for index, family in enumerate(families):
        place = {label: at for at, label in enumerate(family.members)}
        rows = np.array([place.get(label, -1) for label in labels[family.name]])[codes[family.name]]
        families[index] = replace(family, rows=rows)
    return expanded, families, ByRow(places)


def by_labels(
    parameters: Iterable[Parameter], labels: Mapping[str, Sequence[str]]
) -> tuple[list[Parameter], list[Family]]:
    """The members come last. A parameter that has the name of one, or of a `group_sd`, stands in for the default."""
    given = {p.name: p for p in parameters}
    members = list[Parameter]()
    families = []
    heads = dict[str, list[Parameter]]()
    for name, its_labels in labels.items():
        head = given[name]
        names = {label: labelled(name, label) for label in its_labels}
        if head.random and not -math.inf < head.lower < head.upper < math.inf:
            raise CalibrationError(f"{name}: to be random it needs both bounds. To hold its mean, fix it as well.")
        usual = _member_of(head)
        each = {label: given.pop(key) if key in given else replace(usual, name=key) for label, key in names.items()}
        for stray in (p for p in given.values() if p.label and p.family == name):
            check_choice(f"{in_words(columns_of(head.by))} for {name} called", str(stray.label), its_labels)
        if head.random:
            # One that the user holds is no part of the population. The others differ only in where they start.
            loose = {label: p for label, p in each.items() if p.free or (p.by and head.fixed)}
            odd = [
                p.name for p in loose.values() if p.prior and p.prior != head.prior and p.prior.kind != "shared-normal"
            ]
            if odd:
                raise CalibrationError(f"{odd[0]}: it is random, so its population is its prior. Remove its own.")
            ends = [end for p in (usual, *loose.values()) for end in (p.lower, p.upper)]
            usual = replace(usual, lower=min(ends), upper=max(ends))
            each |= {label: replace(usual, name=p.name, value=p.value) for label, p in loose.items()}
        names = {label: p.name for label, p in each.items() if p.free}
        family = Family(name, columns_of(head.by), names, head.random, head.log, usual.lower, usual.upper)
        members += map(_plain, each.values())
        heads[name] = [_plain(head), _group_sd(family, head, given.pop(family.sd, None))] if head.random else []
        families += [family] if names else []
    for p in given.values():
        if p.family == GROUP_SD and p.label in given and families:
            raise CalibrationError(f"{p.name}: {p.label} is not random. Make it so, or remove this.")
    return [*(parameter for name, p in given.items() for parameter in heads.get(name, [p])), *members], families


def _plain(p: Parameter) -> Parameter:
    """Its open ends stay open."""
    ends = {
        side: way * math.inf for side, way, is_open in zip(("lower", "upper"), (-1, 1), p._open, strict=True) if is_open
    }
    return replace(p, by=None, random=False, **ends)  # type: ignore[arg-type]


def _member_of(head: Parameter) -> Parameter:
    if not head.random:
        return replace(head, by=None)
    ends = np.log([head.lower, head.upper]) if head.log else np.array([head.lower, head.upper], dtype=float)
    reach = min(_OPEN_RANGES * np.ptp(ends), _OPEN_RANGES) if head.log else _OPEN_RANGES * np.ptp(ends)
    wide = ends + np.array([-reach, reach])
    support = KINDS[head.prior.kind].support if head.prior else (-np.inf, np.inf)
    lower, upper = np.where(head._open, np.clip(np.exp(wide) if head.log else wide, *support), [head.lower, head.upper])
    return replace(head, lower=float(lower), upper=float(upper), prior=None, fixed=False, by=None, random=False)


def _group_sd(family: Family, head: Parameter, given: Parameter | None) -> Parameter:
    """Always on a log scale. Its prior is uniform, since a log-uniform one would pile it up at 0 (Gelman 2006)."""
    width = family.width
    prior = Prior("uniform")
    words = {
        "meaning": f"standard deviation of {'the logarithm of ' if family.log else ''}{head.name} by {family.by}",
        "unit": "" if family.log else head.unit,
    }
    if given and not given.free:
        if not given.value > 0:
            raise CalibrationError(f"{given.name}: it must be above 0. For no differences, leave out by and random.")
        return Parameter(given.name, given.value, **words)  # type: ignore[arg-type]
    if len(family.members) < 2:
        raise CalibrationError(
            f"{head.name}: the spread between groups cannot be estimated from one {family.by}. Leave out by and random,"
            f" or hold {family.sd} at a value."
        )
    value = width / 10
    lower = LEAST_SD * width
    upper = width
    if given:
        upper = min(given.upper, width) if given._open[1] else given.upper
        lower = given.lower if given.lower > 0 and not given._open[0] else LEAST_SD * min(upper, width)
        value, prior = min(max(given.value, lower), upper), given.prior or (None if given.log else prior)  # type: ignore[assignment]
        words |= {key: text for key in words if (text := getattr(given, key))}
    return Parameter(family.sd, value, lower, upper, log=True, prior=prior, **words)  # type: ignore[arg-type]


def first_sd(head: Parameter) -> Parameter:
    """A stand-in for a random parameter's group_sd, to be changed and then listed beside it."""
    width = math.log(head.upper / head.lower) if head.log else head.upper - head.lower
    return Parameter(f"{GROUP_SD}[{head.name}]", width / 10, 0, width)


def reaches_nil(p: Parameter) -> bool:
    return p.family == GROUP_SD and p.log and p.lower < NIL_SHARE * p.upper


def with_members(families: Iterable[Family], space: ParameterSpace, changes: Values | None) -> Values | None:
    """A value that is given under a family's name also serves each member that is given none."""
    for family in families:
        if changes and family.name in changes:
            changes = dict.fromkeys(family.members.values(), changes[family.name]) | dict(changes)
            if family.name not in space:
                del changes[family.name]
    return changes

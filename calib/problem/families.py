"""Parameters that have one value for each group of rows: separately, or scattered about a mean.

The parameter that the user lists, such as `rate`, is the head of a family. Its members are `rate[Elk]` and so on.
If it is random, then, in logarithms if it is `log`,

    rate[label] ~ Normal(rate, group_sd[rate]²)
"""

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
NIL_SHARE = 100 * LEAST_SD  # a group_sd below this share of the range is as good as 0
_OPEN_RANGES = 10  # how far groups may lie beyond the tails of their mean's prior
_WIDTH_IN_FIRST_SDS = 10  # a group_sd starts at a tenth of the range


@dataclass(frozen=True)
class Family:
    """The fitted members of a parameter that goes by groups. If it is `random`, its `name` is that of the mean."""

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
        """The name of the standard deviation between its members."""
        return f"{GROUP_SD}[{self.name}]"

    @property
    def names(self) -> list[str]:
        """The names of its members."""
        return list(self.members.values())

    @property
    def width(self) -> float:
        """The distance between its bounds, on the scale on which its members are normal."""
        return float(np.ptp(self.scaled([self.lower, self.upper])))

    def scaled(self, natural: Any) -> np.ndarray:
        """Values on the scale on which its members are normal."""
        return np.log(natural) if self.log else np.asarray(natural, dtype=float)

    def natural(self, scaled: Any) -> np.ndarray:
        """The inverse of `scaled`, kept within its bounds."""
        natural = np.exp(scaled) if self.log else scaled
        return np.clip(natural, self.lower, self.upper)


def labels_in(table: pd.DataFrame, by: str | Sequence[str], user: str) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the labels of these columns, and those labels as text. `user` is what needs them."""
    columns = columns_of(by)
    each_column = [_labels_in_column(table, column, user) for column in columns]
    if len(columns) == 1:
        return each_column[0]
    places = np.column_stack([rows for rows, _ in each_column])
    labels_by_column = [labels for _, labels in each_column]
    distinct_places, rows = np.unique(places, axis=0, return_inverse=True)
    combinations = []
    for distinct in distinct_places:
        combinations.append([labels[place] for labels, place in zip(labels_by_column, distinct, strict=True)])
    return rows.ravel(), combined_labels(combinations, columns, user)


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
    """Each row's place among one column's labels, and those labels as text, sorted if they can be."""
    check_choice("column of observations", column, table.columns)
    values = table[column]
    is_blank = values.isna() | (values.astype(str).str.strip() == "")
    if is_blank.any():
        row = is_blank.idxmax()
        raise CalibrationError(
            f"{user} goes by {column}, but observation {row + 1} has no {column}. Give it one, or remove it."
        )
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError:  # as for dates among numbers
        codes, levels = pd.factorize(values)
    # Levels that read alike, such as 7 and "7", become one label.
    texts = pd.Series([as_label(level) for level in levels], dtype=object)
    merged, labels = pd.factorize(texts)
    return merged[codes], labels.tolist()


def as_label(value: object) -> str:
    """A cell as it stands in a member's name: 7.0 as "7", and a date without the time at midnight."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip().removesuffix(" 00:00:00")


def by_labels(
    parameters: Iterable[Parameter], labels: Mapping[str, Sequence[str]]
) -> tuple[list[Parameter], list[Family]]:
    """Give each parameter that is named in `labels` a member for each of its labels. The members come last.

    A parameter that has the name of a member, or of a `group_sd`, stands in for the default.
    """
    given = {p.name: p for p in parameters}  # each stand-in is taken out of this when it is used
    in_place_of_head: dict[str, list[Parameter]] = {}
    all_members: list[Parameter] = []
    families = []
    for name, its_labels in labels.items():
        head = given[name]
        if head.random and not -math.inf < head.lower < head.upper < math.inf:
            raise CalibrationError(f"{name}: to be random it needs both bounds. To hold its mean, fix it as well.")
        template = _default_member(head)
        members = _take_members(head, template, its_labels, given)
        if head.random:
            template, members = _as_population(head, template, members)
        fitted = {label: member.name for label, member in members.items() if member.free}
        family = Family(name, columns_of(head.by), fitted, head.random, head.log, template.lower, template.upper)

        all_members += [_ungrouped(member) for member in members.values()]
        if head.random:
            given_sd = given.pop(family.sd, None)
            in_place_of_head[name] = [_ungrouped(head), _group_sd(family, head, given_sd)]
        else:
            in_place_of_head[name] = []
        if fitted:
            families.append(family)

    expanded: list[Parameter] = []
    for name, parameter in given.items():
        if parameter.family == GROUP_SD and parameter.label in given and families:
            raise CalibrationError(f"{name}: {parameter.label} is not random. Make it so, or remove this.")
        expanded += in_place_of_head.get(name, [parameter])
    return expanded + all_members, families


def _take_members(
    head: Parameter, template: Parameter, labels: Sequence[str], given: dict[str, Parameter]
) -> dict[str, Parameter]:
    """The member for each label: the user's, which is taken out of `given`, or else a copy of the template."""
    members = {}
    for label in dict.fromkeys(labels):
        name = labelled(head.name, label)
        members[label] = given.pop(name) if name in given else replace(template, name=name)
    for left_over in given.values():
        if left_over.label and left_over.family == head.name:
            columns = in_words(columns_of(head.by))
            check_choice(f"{columns} for {head.name} called", left_over.label, labels)
    return members


def _as_population(
    head: Parameter, template: Parameter, members: Mapping[str, Parameter]
) -> tuple[Parameter, dict[str, Parameter]]:
    """The template and the members of a random family, with one pair of bounds that holds them all.

    One that the user holds is no part of the population. The others differ only in where they start.
    """
    population = {}
    for label, member in members.items():
        is_held_only_like_the_mean = bool(member.by) and head.fixed
        if member.free or is_held_only_like_the_mean:
            population[label] = member

    bounds = [template.lower, template.upper]
    for member in population.values():
        prior = member.prior
        if prior and prior != head.prior and prior.kind != "shared-normal":
            raise CalibrationError(f"{member.name}: it is random, so its population is its prior. Remove its own.")
        bounds += [member.lower, member.upper]
    template = replace(template, lower=min(bounds), upper=max(bounds))

    alike = dict(members)
    for label, member in population.items():
        alike[label] = replace(template, name=member.name, value=member.value)
    return template, alike


def _ungrouped(parameter: Parameter) -> Parameter:
    """A copy that has no `by` and is not `random`. Its open ends stay open."""
    lower_is_open, upper_is_open = parameter._open
    lower = -math.inf if lower_is_open else parameter.lower
    upper = math.inf if upper_is_open else parameter.upper
    return replace(parameter, lower=lower, upper=upper, by=None, random=False)


def _default_member(head: Parameter) -> Parameter:
    """What a member is like, but for its name, unless the user lists it."""
    if not head.random:
        return replace(head, by=None)
    bounds = [head.lower, head.upper]
    lower, upper = np.where(head._open, _far_beyond_bounds(head), bounds)
    return replace(head, lower=float(lower), upper=float(upper), prior=None, fixed=False, by=None, random=False)


def _far_beyond_bounds(head: Parameter) -> np.ndarray:
    """The ends of a random member's range, where those of its mean are only the tails of a prior."""
    if head.log:
        ends = np.log([head.lower, head.upper])
        reach = min(_OPEN_RANGES * np.ptp(ends), _OPEN_RANGES)
        wide = np.exp(ends + np.array([-reach, reach]))
    else:
        ends = np.array([head.lower, head.upper], dtype=float)
        reach = _OPEN_RANGES * np.ptp(ends)
        wide = ends + np.array([-reach, reach])
    if head.prior is None:
        return wide
    least, greatest = KINDS[head.prior.kind].support
    return np.clip(wide, least, greatest)


def _group_sd(family: Family, head: Parameter, given: Parameter | None) -> Parameter:
    """The standard deviation between a random family's members, with whatever the user has `given` for it.

    It is always searched on a log scale. Its prior is uniform, since a log-uniform one would pile it up at 0
    (Gelman 2006).
    """
    if family.log:
        meaning = f"standard deviation of the logarithm of {head.name} by {family.by}"
        unit = ""
    else:
        meaning = f"standard deviation of {head.name} by {family.by}"
        unit = head.unit
    if given and not given.free:
        if not given.value > 0:
            raise CalibrationError(f"{given.name}: it must be above 0. For no differences, leave out by and random.")
        return Parameter(given.name, given.value, meaning=meaning, unit=unit)
    if len(family.members) < 2:
        raise CalibrationError(
            f"{head.name}: the spread between groups cannot be estimated from one {family.by}. Leave out by and random,"
            f" or hold {family.sd} at a value."
        )

    width = family.width
    prior: Prior | None = Prior("uniform")
    if given is None:
        value = width / _WIDTH_IN_FIRST_SDS
        lower = LEAST_SD * width
        upper = width
    else:
        lower, upper = _bounds_of_given_sd(given, width)
        value = min(max(given.value, lower), upper)
        if given.prior or given.log:
            prior = given.prior
        meaning = given.meaning or meaning
        unit = given.unit or unit
    return Parameter(family.sd, value, lower, upper, log=True, prior=prior, meaning=meaning, unit=unit)


def _bounds_of_given_sd(given: Parameter, width: float) -> tuple[float, float]:
    """The bounds of a group_sd that the user lists, made fit for a log scale. `width` is that of its family."""
    lower_is_open, upper_is_open = given._open
    upper = min(given.upper, width) if upper_is_open else given.upper
    if given.lower > 0 and not lower_is_open:
        return given.lower, upper
    return LEAST_SD * min(upper, width), upper


def first_sd(head: Parameter) -> Parameter:
    """A stand-in for a random parameter's group_sd, to be changed and then listed beside it."""
    width = math.log(head.upper / head.lower) if head.log else head.upper - head.lower
    return Parameter(f"{GROUP_SD}[{head.name}]", width / _WIDTH_IN_FIRST_SDS, 0, width)


def reaches_nil(p: Parameter) -> bool:
    """Whether it is a group_sd whose lower bound stands for 0."""
    return p.family == GROUP_SD and p.log and p.lower < NIL_SHARE * p.upper


def with_members(families: Iterable[Family], space: ParameterSpace, changes: Values | None) -> Values | None:
    """The changes, with a value that is given under a family's name passed on to each member that is given none."""
    for family in families:
        if changes and family.name in changes:
            defaults = dict.fromkeys(family.members.values(), changes[family.name])
            changes = defaults | dict(changes)
            if family.name not in space:
                del changes[family.name]
    return changes

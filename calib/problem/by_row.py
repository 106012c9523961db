"""Families that go by columns of the observations, so that the model is given a value for each row."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from .families import GROUP_SD, Family, by_labels, labels_in
from .parameters import Parameter, ParameterSpace, labelled


class _Membership(NamedTuple):
    """Which member of one family each row of the observations gets."""

    names: tuple[str, ...]  # of every member, whether it is fitted or held
    rows: np.ndarray  # each row's place among them


@dataclass(frozen=True)
class ByRow:
    """Turns values into what a model's function is given."""

    memberships: Mapping[str, _Membership]  # by family

    def __call__(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values of one set or of many, with each family as an array whose last axis is the observations'."""
        shown: dict[str, Any] = dict(values)
        for family, (names, rows) in self.memberships.items():
            by_member = np.array([values[name] for name in names])
            shown[family] = by_member[rows].T
            shown.pop(f"{GROUP_SD}[{family}]", None)
        return shown


class Expanded(NamedTuple):
    """A problem's parameters, once each that goes by a column has been replaced by its family."""

    parameters: list[Parameter]
    families: list[Family]
    by_row: ByRow


def by_columns(parameters: Iterable[Parameter], table: pd.DataFrame) -> Expanded:
    """Replace each parameter that names a column of the observations by a member for each label there."""
    space = ParameterSpace(parameters)
    labels = {}
    memberships = {}
    for head in space:
        if not _heads_a_family(head, space):
            continue
        if not head.by:
            raise CalibrationError(f'{head.name}: it is random, so say between what, as in by="site".')
        rows, its_labels = labels_in(table, head.by, head.name)
        names = tuple(labelled(head.name, label) for label in its_labels)
        labels[head.name] = its_labels
        memberships[head.name] = _Membership(names, rows)

    expanded, families = by_labels(space, labels)
    families = [_with_rows(family, labels[family.name], memberships[family.name]) for family in families]
    return Expanded(expanded, families, ByRow(memberships))


def _heads_a_family(parameter: Parameter, space: ParameterSpace) -> bool:
    """Whether it asks for a value for each group, and is not itself a member of a parameter that does."""
    if not (parameter.by or parameter.random):
        return False
    is_member = parameter.label is not None and parameter.family in space and bool(space[parameter.family].by)
    return not is_member


def _with_rows(family: Family, labels: list[str], membership: _Membership) -> Family:
    """The family with each row's place among its fitted members, or -1 where the row's member is held."""
    among_fitted = {label: place for place, label in enumerate(family.members)}
    by_label = np.array([among_fitted.get(label, -1) for label in labels])
    return replace(family, rows=by_label[membership.rows])

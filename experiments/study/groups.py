"""Parameters of a built-in model that a study lets vary by year or by year class."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...calib import CalibrationError, Parameter, Prior
from ...calib.errors import in_words
from ...calib.problem.families import Family, by_labels
from ...calib.problem.parameters import columns_of, labelled
from ...observations import Findings
from .settings import FILE, ParameterSetting, Settings


class Grouping(NamedTuple):
    """The one way in which a model lets a parameter vary: by which columns, and the label of each group."""

    by: str | Sequence[str]
    labels: Sequence[object]


Groupings = Mapping[str, Grouping]  # by the parameter's name


def with_families(
    defaults: Mapping[str, Parameter], settings: Settings, groupings: Groupings, findings: Findings
) -> dict[str, Parameter]:
    """The defaults by name, with a head and members for each parameter that the study lets vary by group.

    The head has the family's name, such as `survival`. A member has a group's label too, as in `survival[2003]`.
    """
    parameters = dict(defaults)
    for name, given in settings.parameters.items():
        if not given.by and not given.random:
            continue
        mistake = _mistake_in_grouping(name, given, groupings)
        if mistake:
            findings.problems.append(f"{FILE}, key parameters.{name}: {mistake}")
        else:
            parameters |= _head_and_members(name, bool(given.random), groupings[name], defaults)
    return parameters


def _mistake_in_grouping(name: str, given: ParameterSetting, groupings: Groupings) -> str | None:
    """Why the parameter cannot vary as the study asks, or None if it can."""
    if name not in groupings:
        which = f"Only {in_words(groupings)} can" if groupings else "In this model, none can"
        return f"it cannot vary by group. {which}. Remove by and random."
    by = groupings[name].by
    asked_for = [column.replace("-", "_") for column in columns_of(given.by or by)]
    if asked_for != list(columns_of(by)):
        return f'it can vary only by {by}. Put by = "{by}".'
    return None


def _head_and_members(
    name: str, is_random: bool, grouping: Grouping, defaults: Mapping[str, Parameter]
) -> dict[str, Parameter]:
    """One family's parameters by name, all free and with the same bounds. It is empty if there is nothing to add."""
    members = [labelled(name, str(label)) for label in grouping.labels]
    if not members:
        return {}
    if name in defaults:
        default = defaults[name]
    elif is_random:
        default = defaults[members[0]]
    else:
        return {}  # the model already has a separate parameter for each group
    template = replace(default, by=grouping.by, random=is_random, fixed=False)
    family = {name: replace(template, name=name, prior=_prior_of_head(template.prior))}
    for member in members:
        family[member] = replace(template, name=member)
    return family


def _prior_of_head(prior: Prior | None) -> Prior | None:
    """A head is a single number, so a normal prior that its members share becomes a plain normal one."""
    if prior and prior.kind == "shared-normal":
        return Prior("normal", mean=prior.arguments[0], sd=prior.arguments[1])
    return prior


def as_families(
    parameters: Iterable[Parameter], groupings: Groupings, findings: Findings
) -> tuple[list[Parameter], tuple[Family, ...]]:
    """The parameters that `configured` gives, as a problem takes them, and the families among them."""
    parameters = list(parameters)
    labels = {}
    for parameter in parameters:
        if parameter.by and parameter.name in groupings:
            labels[parameter.name] = [str(label) for label in groupings[parameter.name].labels]
    try:
        parameters, families = by_labels(parameters, labels)
    except CalibrationError as error:
        findings.problems.append(f"{FILE}, key parameters: {error}")
        return parameters, ()
    return parameters, tuple(families)

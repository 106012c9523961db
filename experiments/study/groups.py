"""Parameters of a built-in model that a study lets vary by year or by year class."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...calib import CalibrationError, Parameter, Prior
from ...calib.errors import in_words
from ...calib.problem.families import Family, by_labels
from ...calib.problem.parameters import columns_of, labelled
from ...observations import Findings
from .settings import FILE, Settings


class Grouping(NamedTuple):
    by: str | Sequence[str]
    labels: Sequence[object]


Groupings = Mapping[str, Grouping]


def with_heads(
    defaults: Mapping[str, Parameter], settings: Settings, groupings: Groupings, findings: Findings
) -> dict[str, Parameter]:
    """Each one that the study lets vary gets a parameter of its own name, and one for each label."""
    found = dict(defaults)
    for name, given in settings.parameters.items():
        if not given.by and not given.random:
            continue
        where = f"{FILE}, key parameters.{name}"
        if name not in groupings:
            which = f"Only {in_words(groupings)} can" if groupings else "In this model, none can"
            findings.problems.append(f"{where}: it cannot vary by group. {which}. Remove by and random.")
            continue
        by = groupings[name].by
        names = [labelled(name, str(label)) for label in groupings[name].labels]
        asked_for = [column.replace("-", "_") for column in columns_of(given.by or by)]
        if asked_for != list(columns_of(by)):
            findings.problems.append(f'{where}: it can vary only by {by}. Put by = "{by}".')
        elif names and (given.random or name in defaults):
            like = replace(defaults.get(name) or defaults[names[0]], by=by, random=bool(given.random), fixed=False)
            found |= {name: replace(like, name=name, prior=_of_the_mean(like.prior))}
            found |= {member: replace(like, name=member) for member in names}
    return found


def _of_the_mean(prior: Prior | None) -> Prior | None:
    is_shared = prior and prior.kind == "shared-normal"
    return Prior("normal", mean=prior.arguments[0], sd=prior.arguments[1]) if prior and is_shared else prior


def as_families(
    parameters: Iterable[Parameter], groupings: Groupings, findings: Findings
) -> tuple[list[Parameter], tuple[Family, ...]]:
    """From what `configured` gives."""
    parameters = list(parameters)
    labels = {p.name: list(map(str, groupings[p.name].labels)) for p in parameters if p.by and p.name in groupings}
    try:
        parameters, families = by_labels(parameters, labels)
    except CalibrationError as error:
        findings.problems.append(f"{FILE}, key parameters: {error}")
        return parameters, ()
    return parameters, tuple(families)

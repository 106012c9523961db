"""Several problems as one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce
from operator import add

import pandas as pd

from ..arguments import as_meant
from ..errors import CalibrationError, Doubt, as_doubt, in_words, unused_name
from ..problem import About, Problem
from ..problem.objective import JoinedObjective
from ..problem.parameters import Values
from ..problem.structure import years_of
from .errors import renamed_likelihood
from .models import Member, joint_axes
from .sharing import shared_parameters
from .structure import joint_kind, joint_model, joint_structure


@as_meant
def joint(problems: Mapping[str, Problem], separate: Iterable[str] = (), same: Iterable[str] = ()) -> Problem:
    """Join several problems, such as one model on two banks, so that their data inform the parameters they share.

    They share every parameter that has one name, except those in `separate`, which become `other_prey[forth]` and so
    on. Each keeps its own observations, drivers, likelihood and solved parameters. Give the result to any method.

    Args:
        problems: By a short name, each a `Problem` of your own or `study.problem()`.
        separate: Parameters of which each is to have its own, or "all". For a parameter that has a `by`, name that
            column instead if the population is shared, but the same label means another group in each.
        same: Columns, such as "tank", in which the same label means the same group in each. A label that two of the
            problems use must be settled here or in `separate`, unless it is a calendar year or a date.

    Returns:
        A `Problem`. Its observations have a column `study`, and each quantity begins with that name.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, fit, joint
        >>> line = [Parameter("start", 1, 0, 10), Parameter("rate", 1, 0, 10)]
        >>> def bank(grams):
        ...     return Problem(line, grams, lambda p: [p["start"] + p["rate"] * day for day in (0, 1, 2)])
        >>> run = fit(joint({"north": bank([1, 3, 5]), "south": bank([4, 6, 8])}, separate=["start"]))
        >>> {name: round(value, 2) for name, value in run.parameters.items()}
        {'start[north]': 1.0, 'rate': 2.0, 'start[south]': 4.0}
    """
    _check(problems)
    sharing = shared_parameters(problems, list(separate), list(same))
    members = _members(problems, sharing.names)
    model = joint_model(members)
    objectives = [member.problem.objective.renamed(member.quantity) for member in members]
    likelihoods = [renamed_likelihood(member) for member in members]
    first = members[0]
    return Problem(
        sharing.parameters,
        _observations(members),
        model.predict,
        objective=reduce(JoinedObjective, objectives),
        likelihood=reduce(add, likelihoods),
        shortcut=model.shortcut,
        scale_together=[first.names[name] for name in first.problem.scale_together],
        axes=joint_axes(members),
        about=replace(_about(members, sharing.notes), details=model.details),
        exact=model.exact,
        kind=joint_kind(members),
        structure=joint_structure(members, sharing.families),
    )


def _members(problems: Mapping[str, Problem], names: Mapping[str, dict[str, str]]) -> list[Member]:
    """Gives each problem its rows, one after another."""
    members = []
    start = 0
    for label, problem in problems.items():
        stop = start + len(problem.observations)
        members.append(Member(label, problem, names[label], slice(start, stop)))
        start = stop
    return members


def _check(problems: Mapping[str, Problem]) -> None:
    """Refuses problems that cannot be joined, and names that would not do in a file's name or in brackets."""
    if not isinstance(problems, Mapping) or not problems:
        raise CalibrationError('Give the problems as a dict by name, such as {"north": first, "south": second}.')
    for label, given in problems.items():
        if not isinstance(label, str) or not label.strip() or set(label) & set("[]/\\"):
            raise CalibrationError(f'{label!r} will not do as a name. Use plain text, such as "north".')
        if not isinstance(given, Problem):
            raise CalibrationError(
                f"{label} is a {type(given).__name__}, and not a Problem. For a study, give study.problem()."
            )
        if given.members:
            raise CalibrationError(f"{label} is itself joint. List its own problems beside the others.")
        if given.observations.empty:
            raise CalibrationError(f"{label} has no observations. Add some, or leave it out.")
    if len({label.casefold() for label in problems}) < len(problems):
        raise CalibrationError("Some names differ only in their capitals, which files cannot tell apart. Rename one.")
    if len({problem.kind.takes_generator for problem in problems.values()}) > 1:
        raise CalibrationError("Some of these models have noise of their own and some have none. Join only one kind.")


def _observations(members: list[Member]) -> pd.DataFrame:
    """The members' tables in turn, with a first column that says whose each row is."""
    tables = []
    columns = {name for member in members for name in member.problem.observations}
    label_column = unused_name("study", columns)
    for member in members:
        table = member.problem.observations
        table = table.assign(quantity=table["quantity"].map(member.quantity))
        if "year" in columns and "year" not in table:
            table["year"] = years_of(table)
        if "observation" in table:
            table["observation"] = member.label + " " + table["observation"].astype(str)
        table.insert(0, label_column, member.label)
        tables.append(table)
    return pd.concat(tables, ignore_index=True).fillna({"error_weight": 1.0})


def _about(members: list[Member], sharing_notes: list[str]) -> About:
    """All that the members say of themselves, each under its label."""
    inputs = {}
    units = {}
    data_warnings: list[Doubt] = []
    notes = list(sharing_notes)
    for member in members:
        about = member.problem.about
        for name, digest in member.problem.fingerprint().items():
            inputs[f"{member.label}/{name}"] = digest
        for quantity, unit in about.units.items():
            units[member.quantity(quantity)] = unit
        data_warnings += [_in_member(member.label, text) for text in about.data_warnings]
        notes += [f"In {member.label}: {text}" for text in about.notes]

    title = f"{in_words(member.label for member in members)}, jointly"
    is_synthetic = any(member.problem.about.synthetic for member in members)
    return replace(
        About(title, "joint", is_synthetic),
        inputs=inputs,
        units=units,
        cautions=partial(_cautions, members),
        data_warnings=tuple(data_warnings),
        methods=_methods(members),
        notes=tuple(notes),
    )


def _methods(members: list[Member]) -> dict[str, str]:
    """The members' paragraphs for a report's Methods, by heading."""
    methods = {}
    for heading in ("Model", "Data"):
        paragraphs = []
        for member in members:
            of_member = member.problem.about.methods
            if heading in of_member:
                paragraphs.append(f"In {member.label}: {of_member[heading]}")
        if paragraphs:
            methods[heading] = " ".join(paragraphs)
    return methods


def _cautions(members: list[Member], values: Values) -> list[str]:
    """Each member's warnings about its part of these values."""
    found: list[str] = []
    for member in members:
        cautions = member.problem.about.cautions
        if cautions:
            found += [_in_member(member.label, text) for text in cautions(member.values(values))]
    return found


def _in_member(label: str, text: str) -> Doubt:
    """A member's warning, with its label in front. It keeps its code and its severity."""
    doubt = as_doubt(text)
    return Doubt(doubt.code, f"In {label}: {doubt}", doubt.severity)

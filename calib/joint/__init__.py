"""Several problems as one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from ..errors import CalibrationError, Doubt, as_doubt, as_names, in_words, unused_name
from ..problem import About, Problem
from ..problem.objective import JoinedObjective
from ..problem.parameters import Values
from ..problem.structure import years_of
from .errors import renamed_likelihood
from .models import Member, joint_axes
from .sharing import shared_parameters
from .structure import joint_kind, joint_model, joint_structure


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
    sharing = shared_parameters(problems, as_names(separate), as_names(same))
    edges = np.cumsum([0, *map(_size, problems.values())])
    members = [
        Member(label, problem, sharing.names[label], slice(*edges[place : place + 2].tolist()))
        for place, (label, problem) in enumerate(problems.items())
    ]
    model = joint_model(members)
    first = members[0]
    return Problem(
        sharing.parameters,
        _observations(members),
        model.predict,
        objective=reduce(JoinedObjective, (member.problem.objective.renamed(member.quantity) for member in members)),
        likelihood=reduce(add, map(renamed_likelihood, members)),
        shortcut=model.shortcut,
        scale_together=[first.names[name] for name in first.problem.scale_together],
        axes=joint_axes(members),
        about=replace(_about(members, sharing.notes), details=model.details),
        exact=model.exact,
        kind=joint_kind(members),
        structure=joint_structure(members, sharing.families),
    )


def _size(problem: Problem) -> int:
    return len(problem.observations)


def _check(problems: Mapping[str, Problem]) -> None:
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
    tables = []
    column = unused_name("study", {name for member in members for name in member.problem.observations})
    has_years = any("year" in member.problem.observations for member in members)
    for joined in members:
        table = joined.problem.observations
        table = table.assign(quantity=table["quantity"].map(joined.quantity))
        if has_years and "year" not in table:
            table["year"] = years_of(table)
        if "observation" in table:
            table["observation"] = joined.label + " " + table["observation"].astype(str)
        table.insert(0, column, joined.label)
        tables.append(table)
    return pd.concat(tables, ignore_index=True).fillna({"error_weight": 1.0})


def _about(members: list[Member], notes: list[str]) -> About:
    abouts = {member.label: member.problem.about for member in members}

    def cautions(values: Values) -> list[str]:
        return [
            _in_member(member.label, text)
            for member in members
            if member.problem.about.cautions
            for text in member.problem.about.cautions(member.values(values))
        ]

    methods = {
        heading: " ".join(
            f"In {label}: {about.methods[heading]}" for label, about in abouts.items() if heading in about.methods
        )
        for heading in ("Model", "Data")
    }
    return replace(
        About(f"{in_words(abouts)}, jointly", "joint", any(about.synthetic for about in abouts.values())),
        inputs={
            f"{member.label}/{name}": digest
            for member in members
            for name, digest in member.problem.fingerprint().items()
        },
        units={member.quantity(name): unit for member in members for name, unit in member.problem.about.units.items()},
        cautions=cautions,
        data_warnings=tuple(_in_member(label, text) for label, about in abouts.items() for text in about.data_warnings),
        methods={heading: text for heading, text in methods.items() if text},
        notes=(*notes, *(f"In {label}: {text}" for label, about in abouts.items() for text in about.notes)),
    )


def _in_member(label: str, text: str) -> Doubt:
    """A member's warning keeps its code."""
    doubt = as_doubt(text)
    return Doubt(doubt.code, f"In {label}: {doubt}", doubt.severity)

"""Several problems as one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from ..errors import CalibrationError, Doubt, as_doubt, as_names, in_words, unused_name
from ..problem import About, Problem, Tables
from ..problem.objective import JoinedObjective
from ..problem.parameters import Values
from ..problem.structure import years_of
from .errors import renamed_likelihood
from .exact import joint_exact
from .models import JointModel, Member, joint_axes, joint_structure
from .sharing import shared_parameters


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
        Member(label, own, sharing.names[label], slice(*edges[place : place + 2].tolist()))
        for place, (label, own) in enumerate(problems.items())
    ]
    model, first = JointModel(members), members[0].problem
    whole = Problem(
        sharing.parameters,
        _observations(members),
        model.predict,
        objective=reduce(JoinedObjective, (own.problem.objective.renamed(own.quantity) for own in members)),
        likelihood=reduce(add, map(renamed_likelihood, members)),
        shortcut=model if model.names else None,
        scale_together=[members[0].names[name] for name in first.scale_together],
        axes=joint_axes(members),
        stochastic=first.stochastic,
        about=_about(members, sharing.notes),
    )
    whole.families, whole.structure, whole.members = tuple(sharing.families), joint_structure(members), tuple(members)
    whole.exact = joint_exact(members)
    whole.is_trusted = all(own.is_trusted for own in problems.values())
    whole.criterion, whole.criterion_question = _criterion(problems)
    whole.has_discrepancy = any(own.has_discrepancy for own in problems.values())
    whole.abc_budget = min(own.abc_budget for own in problems.values())
    return whole


def _criterion(problems: Mapping[str, Problem]) -> tuple[str | None, str | None]:
    """The one that all name, or else what to ask. Where none goes by an error, the default uses all that they have."""
    named = {problem.criterion for problem in problems.values()}
    if len(named) == 1:
        return named.pop(), None
    if named <= {None, "likelihood", "posterior"}:
        return None, None
    each = in_words(f"{label} by the {problem.criterion or 'default'}" for label, problem in problems.items())
    choices = (
        ["error", "log-error"] if any(problem.stochastic for problem in problems.values()) else ["posterior", "error"]
    )
    return None, (
        f'These studies are fitted in different ways: {each}. Choose one for all, as `criterion="{choices[0]}"` or'
        f' `criterion="{choices[1]}"`, or with that key in the joint study.'
    )


def _size(problem: Problem) -> int:
    return len(problem.observations)


def _check(problems: Mapping[str, Problem]) -> None:
    if not isinstance(problems, Mapping) or not problems:
        raise CalibrationError('Give the problems as a dict by name, such as {"north": first, "south": second}.')
    for label, own in problems.items():
        if not isinstance(label, str) or not label.strip() or set(label) & set("[]/\\"):
            raise CalibrationError(f'{label!r} will not do as a name. Use plain text, such as "north".')
        if not isinstance(own, Problem):
            raise CalibrationError(
                f"{label} is a {type(own).__name__}, and not a Problem. For a study, give study.problem()."
            )
        if own.members:
            raise CalibrationError(f"{label} is itself joint. List its own problems beside the others.")
        if own.observations.empty:
            raise CalibrationError(f"{label} has no observations. Add some, or leave it out.")
    if len({label.casefold() for label in problems}) < len(problems):
        raise CalibrationError("Some names differ only in their capitals, which files cannot tell apart. Rename one.")
    if len({own.stochastic for own in problems.values()}) > 1:
        raise CalibrationError("Some of these models have noise of their own and some have none. Join only one kind.")


def _observations(members: list[Member]) -> pd.DataFrame:
    tables, column = [], unused_name("study", {name for own in members for name in own.problem.observations})
    has_years = any("year" in own.problem.observations for own in members)
    for own in members:
        table = own.problem.observations
        table = table.assign(quantity=table["quantity"].map(own.quantity))
        if has_years and "year" not in table:
            table["year"] = years_of(table)
        if "observation" in table:
            table["observation"] = own.label + " " + table["observation"].astype(str)
        table.insert(0, column, own.label)
        tables.append(table)
    return pd.concat(tables, ignore_index=True).fillna({"error_weight": 1.0})


def _about(members: list[Member], notes: list[str]) -> About:
    abouts = {own.label: own.problem.about for own in members}

    def details(values: Values, *rng: np.random.Generator) -> Tables:
        each = {own.label: own.details(values, *rng) for own in members}
        return {f"{label}_{name}": table for label, tables in each.items() for name, table in tables.items()}

    def cautions(values: Values) -> list[str]:
        return [
            _in_member(member.label, text)
            for member in members
            if member.problem.about.cautions
            for text in member.problem.about.cautions(member.values(values))
        ]

    methods = {
        heading: " ".join(
            f"In {label}: {own.methods[heading]}" for label, own in abouts.items() if heading in own.methods
        )
        for heading in ("Model", "Data")
    }
    return replace(
        About(f"{in_words(abouts)}, jointly", "joint", any(own.synthetic for own in abouts.values())),
        inputs={f"{own.label}/{name}": digest for own in members for name, digest in own.problem.fingerprint().items()},
        units={own.quantity(name): unit for own in members for name, unit in own.problem.about.units.items()},
        details=details if any(own.details for own in abouts.values()) else None,
        cautions=cautions,
        data_warnings=tuple(_in_member(label, text) for label, about in abouts.items() for text in about.data_warnings),
        methods={heading: text for heading, text in methods.items() if text},
        notes=(*notes, *(f"In {label}: {text}" for label, about in abouts.items() for text in about.notes)),
    )


def _in_member(label: str, text: str) -> Doubt:
    """A member's warning keeps its code."""
    doubt = as_doubt(text)
    return Doubt(doubt.code, f"In {label}: {doubt}", doubt.severity)

"""What is known of several problems, as the structure of the one that joins them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..errors import in_words
from ..problem import Problem
from ..problem.drivers import Driver
from ..problem.families import Family
from ..problem.kind import ModelKind
from ..problem.problem import ForwardModel
from ..problem.structure import Structure
from .exact import joint_exact
from .models import JointModel, Member


def joint_model(members: Sequence[Member]) -> ForwardModel:
    model = JointModel(members)
    has_details = any(member.problem.about.details for member in members)
    return ForwardModel(
        model,
        details=model.details if has_details else None,
        shortcut=model if model.names else None,
        exact=joint_exact(members),
        members=tuple(members),
    )


def joint_kind(members: Sequence[Member]) -> ModelKind:
    kinds = [member.problem.kind for member in members]
    return replace(
        kinds[0],
        is_trusted=all(kind.is_trusted for kind in kinds),
        has_discrepancy=any(kind.has_discrepancy for kind in kinds),
        abc_budget=min(kind.abc_budget for kind in kinds),
    )


def joint_structure(members: Sequence[Member], families: Sequence[Family]) -> Structure:
    structures = [member.problem.structure for member in members]
    inputs = [np.broadcast_to(member.problem.structure.inputs, len(member.problem.observations)) for member in members]
    drivers = {
        f"{member.label} {name}": Driver.of_model(
            driver.series, partial(_model_under, members, member, driver), driver.in_degrees
        )
        for member in members
        for name, driver in member.problem.structure.drivers.items()
    }
    criterion, question = _criterion(members)
    return Structure(
        families=tuple(families),
        members=tuple(members),
        criterion=criterion,
        criterion_question=question,
        alike=list(dict.fromkeys(name for structure in structures for name in structure.alike)),
        inputs=np.concatenate(inputs),
        narrow=partial(_narrowed, members) if any(structure.narrow for structure in structures) else None,
        drivers=drivers,
    )


def _criterion(members: Sequence[Member]) -> tuple[str | None, str | None]:
    """The one that all name, or else what to ask. Where none goes by an error, the default uses all that they have."""
    by_label = {member.label: member.problem.structure.criterion for member in members}
    named = set(by_label.values())
    if len(named) == 1:
        return named.pop(), None
    if named <= {None, "likelihood", "posterior"}:
        return None, None
    each = in_words(f"{label} by the {criterion or 'default'}" for label, criterion in by_label.items())
    choices = ["posterior", "error"] if members[0].problem.kind.has_likelihood else ["error", "log-error"]
    return None, (
        f'These studies are fitted in different ways: {each}. Choose one for all, as `criterion="{choices[0]}"` or'
        f' `criterion="{choices[1]}"`, or with that key in the joint study.'
    )


def _narrowed(members: Sequence[Member], whole: Problem) -> Problem:
    weight = whole.objective.weight.copy()
    for member in members:
        narrow = member.problem.structure.narrow
        if narrow and weight[member.rows].any():
            weight[member.rows] = narrow(member.within(whole)).objective.weight
    return whole.changed(weight=weight)


def _model_under(members: Sequence[Member], driven: Member, driver: Driver, series: pd.Series) -> ForwardModel:
    changed = replace(driven, problem=driver.under(driven.problem, series))
    return joint_model([changed if member is driven else member for member in members])

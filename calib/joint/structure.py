"""What is known of several problems, as the structure of the one that joins them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import in_words
from ..problem import Problem
from ..problem.criteria import unused_by
from ..problem.drivers import Driver
from ..problem.families import Family
from ..problem.kind import ModelKind
from ..problem.loss_sets import LossSets, PseudoData, loss_sets_of
from ..problem.problem import ForwardModel
from ..problem.structure import Structure
from .exact import joint_exact
from .models import JointModel, Member


def joint_model(members: Sequence[Member]) -> ForwardModel:
    """All that runs the members' models, as the parts of one model."""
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
    """The first member's kind, made as cautious as any member's."""
    kinds = [member.problem.kind for member in members]
    return replace(
        kinds[0],
        is_trusted=all(kind.is_trusted for kind in kinds),
        has_discrepancy=any(kind.has_discrepancy for kind in kinds),
        is_slow=any(kind.is_slow for kind in kinds),
        abc_budget=min(kind.abc_budget for kind in kinds),
    )


def _joined_loss_sets(members: Sequence[Member]) -> LossSets | None:
    """Each member keeps its own sets, weights and pseudo-data. None if no member has any."""
    if not any(member.problem.structure.loss_sets for member in members):
        return None
    of_rows = []
    each = []
    n_sets = 0
    for member in members:
        problem = member.problem
        sets = problem.structure.loss_sets or loss_sets_of(problem.observations, problem.objective)
        each.append(sets._replace(unused=tuple(unused_by(problem, "symmetric-bounded"))))
        of_rows.append(sets.of_row + n_sets)
        n_sets += sets.of_row.max(initial=-1) + 1
    given = [(member, sets.pseudo_data) for member, sets in zip(members, each, strict=True) if sets.pseudo_data]
    pseudo_data = PseudoData(
        partial(_pseudo_predictions, given),
        np.concatenate([pseudo.observed for _, pseudo in given]),
        np.concatenate([pseudo.weight for _, pseudo in given]),
    )
    return LossSets(
        np.concatenate(of_rows),
        np.concatenate([sets.weight for sets in each]),
        np.concatenate([sets.is_in_objective for sets in each]),
        pseudo_data,
        tuple(words for sets in each for words in sets.unused),
    )


def _pseudo_predictions(given: Sequence[tuple[Member, PseudoData]], values: Any) -> np.ndarray:
    return np.concatenate([pseudo.predict(member.values(values)) for member, pseudo in given], axis=-1)


def joint_structure(members: Sequence[Member], families: Sequence[Family]) -> Structure:
    """The members' structures as one. Each driver's name begins with its member's label."""
    alike: list[str] = []
    inputs = []
    drivers = {}
    for member in members:
        structure = member.problem.structure
        alike += structure.alike
        inputs.append(np.broadcast_to(structure.inputs, len(member.problem.observations)))
        for name, driver in structure.drivers.items():
            model_under = partial(_model_under, members, member, driver)
            drivers[f"{member.label} {name}"] = driver.with_model(model_under)
    can_narrow = any(member.problem.structure.narrow for member in members)
    criterion, question = _criterion(members)
    return Structure(
        families=tuple(families),
        members=tuple(members),
        criterion=criterion,
        criterion_question=question,
        alike=list(dict.fromkeys(alike)),
        inputs=np.concatenate(inputs),
        narrow=partial(_narrowed, members) if can_narrow else None,
        drivers=drivers,
        loss_sets=_joined_loss_sets(members),
    )


def _criterion(members: Sequence[Member]) -> tuple[str | None, str | None]:
    """The criterion that all the members name, or else the question to put to the user.

    Where they differ but none goes by an error, there is neither: the default uses all that they have.
    """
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
    """The whole, with each member's weights narrowed by that member's own rule."""
    weight = whole.objective.weight.copy()
    for member in members:
        narrow = member.problem.structure.narrow
        if narrow and weight[member.rows].any():
            weight[member.rows] = narrow(member.within(whole)).objective.weight
    return whole.changed(weight=weight)


def _model_under(members: Sequence[Member], driven: Member, driver: Driver, series: pd.Series) -> ForwardModel:
    """The joint model with one member's driver replaced by this series."""
    changed = replace(driven, problem=driver.under(driven.problem, series))
    return joint_model([changed if member is driven else member for member in members])

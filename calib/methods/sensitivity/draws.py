"""A posterior's draws, and the groups of its parameters whose shares are wanted."""

from collections.abc import Sequence

import pandas as pd

from ...errors import CalibrationError, in_words
from ...execution.start_values import Given, draws_of, is_posterior
from ...problem import Problem
from ...problem.families import GROUP_SD
from ...problem.parameters import Parameter
from ...sensitivity_methods.explained import FEWEST_DRAWS
from .ranges import SWEEPING_WORDS, names_by_word, names_meant_by


def draws_table(problem: Problem, at: Given, count: int) -> pd.DataFrame:
    """Up to `count` draws, with the likelihood's own parameters, and without those of the model that never vary."""
    if not is_posterior(at):
        raise CalibrationError("This method works on the draws of a posterior. Sample first, and give that run.")
    table = pd.DataFrame(draws_of(problem, at, count, with_spreads=True, whole=True))
    if len(table) < FEWEST_DRAWS:
        raise CalibrationError(f"{len(table)} draws are too few for this. Use `samples={FEWEST_DRAWS}` or many more.")
    varies = table.nunique() > 1
    is_of_model = table.columns.isin([parameter.name for parameter in problem.space])
    return table.loc[:, varies | ~is_of_model]


def groups_in(problem: Problem, draws: pd.DataFrame, words: Sequence[str]) -> dict[str, list[str]]:
    """The columns of `draws` in each group that the user's `words` ask for, by the group's name.

    A family, such as each year's survival, is one group. So are names joined by +.
    """
    groups: dict[str, list[str]] = {}
    for word in words or ["all"]:
        names_a_parameter = bool(words) and word in problem.space
        if word in SWEEPING_WORDS and not names_a_parameter:
            for parameter in _swept_parameters(problem, draws, word):
                groups.setdefault(_group_name(problem, parameter), []).append(parameter.name)
        else:
            name, members = _named_group(problem, draws, word)
            groups[name] = members
    if not groups:
        raise CalibrationError("None of the model's parameters varies in this posterior. Give another.")

    renamed = {}
    for name, members in groups.items():
        is_one_parameter = len(members) == 1 and "+" not in name
        renamed[members[0] if is_one_parameter else name] = members
    return renamed


def _swept_parameters(problem: Problem, draws: pd.DataFrame, word: str) -> list[Parameter]:
    """The parameters in `draws` that a word such as "all" takes in. Only "searched" leaves any of them out."""
    drawn = [parameter for parameter in problem.space if parameter.name in draws]
    if word != "searched":
        return drawn
    searched = set(names_by_word(problem)["searched"])
    return [parameter for parameter in drawn if parameter.name in searched]


def _group_name(problem: Problem, parameter: Parameter) -> str:
    """The group that a parameter falls in by default: its family, or else itself alone."""
    if parameter.label is None or parameter.family == GROUP_SD:
        return parameter.name
    if parameter.family in problem.space:  # the family's own name is taken, by its mean
        return f"each {parameter.family}"
    return parameter.family


def _named_group(problem: Problem, draws: pd.DataFrame, word: str) -> tuple[str, list[str]]:
    """The name and the members of the group that one word, such as "a" or "a+b", asks for."""
    parts = [word] if word in problem.space else [part.strip() for part in word.split("+")]
    members = [name for name in names_meant_by(problem, parts) if name in draws]
    if not members:
        raise CalibrationError(f"{in_words(parts)} does not vary in this posterior. Give it a prior, and sample.")
    return " + ".join(parts), members

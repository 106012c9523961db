"""A posterior's draws, and the groups of its parameters whose shares are wanted."""

from collections.abc import Sequence

import pandas as pd

from ...errors import CalibrationError, in_words
from ...execution.start_values import Given, draws_of, is_posterior
from ...problem import Problem
from ...problem.families import GROUP_SD
from ...sensitivity_methods.explained import FEWEST_DRAWS
from .ranges import SWEEPING, chosen, usual_groups


def draws_table(problem: Problem, at: Given, count: int) -> pd.DataFrame:
    """With the likelihood's own parameters, and without what never varies."""
    if not is_posterior(at):
        raise CalibrationError("This method works on the draws of a posterior. Sample first, and give that run.")
    table = pd.DataFrame(draws_of(problem, at, count, with_spreads=True, whole=True))
    if len(table) < FEWEST_DRAWS:
        raise CalibrationError(f"{len(table)} draws are too few for this. Use `samples={FEWEST_DRAWS}` or many more.")
    return table.loc[:, (table.nunique() > 1) | ~table.columns.isin([p.name for p in problem.space])]


def groups_in(problem: Problem, draws: pd.DataFrame, words: Sequence[str]) -> dict[str, list[str]]:
    """A family, such as each year's survival, is one group. So are names joined by +."""
    groups: dict[str, list[str]] = {}
    for word in words or ["all"]:
        if word in SWEEPING and not (words and word in problem.space):
            allowed = set(usual_groups(problem)[word]) | (set() if word == "searched" else set(draws))
            for p in problem.space:
                if p.name in draws and p.name in allowed:
                    whole = f"each {p.family}" if p.family in problem.space else p.family
                    groups.setdefault(p.name if p.label is None or p.family == GROUP_SD else whole, []).append(p.name)
            continue
        parts = [word] if word in problem.space else [part.strip() for part in word.split("+")]
        names = [name for name in chosen(problem, parts) if name in draws]
        if not names:
            raise CalibrationError(f"{in_words(parts)} does not vary in this posterior. Give it a prior, and sample.")
        groups[" + ".join(parts)] = names
    if not groups:
        raise CalibrationError("None of the model's parameters varies in this posterior. Give another.")
    return {members[0] if len(members) == 1 and "+" not in name else name: members for name, members in groups.items()}

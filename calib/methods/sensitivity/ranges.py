"""Which parameters to vary, and how far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, check_choice
from ...execution.start_values import Given, is_posterior
from ...problem import Problem
from ...problem.families import Family
from ...problem.parameters import Parameter, ParameterSpace, Values

DEFAULT_SPAN = 0.1
SWEEPING = ("all", "fitted", "searched")  # the words that take in fitted parameters without naming them


def usual_groups(problem: Problem) -> dict[str, list[str]]:
    space, cheap = problem.space, problem.shortcut.names if problem.shortcut else ()
    groups = {
        "all": [p.name for p in space],
        "fitted": list(space.names),
        "searched": [name for name in space.names if name not in cheap],
        "constants": [p.name for p in space if not p.free],
    }
    random = {name for family in problem.families if family.random for name in family.names}
    return {word: [name for name in names if name not in random] for word, names in groups.items()}


def chosen(problem: Problem, words: Sequence[str]) -> list[str]:
    """A user's word is a parameter, or else one of the usual groups, or else a family."""
    groups: dict[str, list[str]] = {}
    for p in problem.space:
        groups.setdefault(p.family, []).append(p.name)
    groups |= usual_groups(problem) | {p.name: [p.name] for p in problem.space}
    for word in words:
        check_choice("parameter", word, groups)
    return list(dict.fromkeys(name for word in words for name in groups[word]))


def ranges(
    problem: Problem, names: list[str], centre: Values, at: Given, span: float | None, more: Sequence[Parameter]
) -> ParameterSpace:
    """Every parameter at `centre`, with just `names` and any `more` free, between the ends of their ranges."""
    parameters = []
    for p in problem.space:
        value, log = centre[p.name], False
        if p.name not in names:
            low = high = value
        elif span is None and is_posterior(at) and p.name in at.tables["draws"]:
            (low, high), log = at.tables["draws"][p.name].quantile([0.025, 0.975]), p.log
        elif span is None and p.free:
            low, high, log = p.lower, p.upper, p.log
        else:
            # A share of 0 is no step at all, so there it is a share of the range.
            step = (span or DEFAULT_SPAN) * (abs(value) or (p.upper - p.lower if p.free else 0))
            low, high = max(value - step, min(p.lower, value)), min(value + step, max(p.upper, value))
        parameters.append(Parameter(p.name, min(max(value, low), high), low, high, log=log))
    space = ParameterSpace([*parameters, *more])
    if not space.names:
        raise CalibrationError("No parameter can vary. Name some, or give them bounds or a value other than 0.")
    return space


class Populations(NamedTuple):
    """Random groups keep their places in their population, so they follow its mean and its standard deviation."""

    families: list[Family]
    varied: set[str]

    def scored(self, space: ParameterSpace) -> ParameterSpace:
        values, scores = space.values(), list[Parameter]()
        for own in self.families:
            for name in set(own.names) - self.varied:
                scores.append(
                    Parameter(name, float(np.diff(own.scaled([values[own.name], values[name]]))[0]) / values[own.sd])
                )
        return space.replacing(scores)

    def placed(self, scored: Values) -> dict[str, float]:
        values = dict(scored)
        for own in self.families:
            names = list(set(own.names) - self.varied)
            scaled = own.scaled(values[own.name]) + values[own.sd] * np.array([values[name] for name in names])
            values |= zip(names, own.natural(scaled).tolist(), strict=True)
        return values

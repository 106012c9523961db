"""Which parameters to vary, and how far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, check_choice, in_words
from ...problem import Problem
from ...problem.families import Family
from ...problem.parameters import Parameter, ParameterSpace, Values

DEFAULT_SPAN = 0.1
SWEEPING = ("all", "fitted", "searched")  # the words that take in fitted parameters without naming them
HOW_TO_GIVE_ROOM = "A share of 0 is no step, so give each a lower and an upper bound, and mark it as fixed."


def usual_groups(problem: Problem) -> dict[str, list[str]]:
    space = problem.space
    cheap = problem.shortcut.names if problem.shortcut else ()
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
    problem: Problem, names: Sequence[str], centre: Values, span: float | None, more: Sequence[Parameter]
) -> ParameterSpace:
    """Every parameter at `centre`, with just `names` and any `more` free, between the ends of their ranges."""
    parameters = []
    for p in problem.space:
        value = centre[p.name]
        low, high = _ends(p, value, span) if p.name in names else (value, value)
        is_log = p.log and p.free and span is None and p.name in names
        parameters.append(Parameter(p.name, min(max(value, low), high), low, high, log=is_log))
    space = ParameterSpace([*parameters, *more])
    if not space.names:
        raise CalibrationError("No parameter can vary. Name some, or give them bounds or a value other than 0.")
    return space


def _ends(p: Parameter, value: float, span: float | None) -> tuple[float, float]:
    if span is None and p.free:
        return p.lower, p.upper
    # A share of 0 is no step at all, so there it is a share of the range.
    width = p.upper - p.lower
    step = (span or DEFAULT_SPAN) * (abs(value) or (width if np.isfinite(width) else 0))
    return max(value - step, min(p.lower, value)), min(value + step, max(p.upper, value))


def without_room(
    problem: Problem, names: Sequence[str], centre: Values, span: float | None, words: Sequence[str]
) -> list[str]:
    """Those of `names` that cannot move. It is a mistake if the user's `words` ask for one by name."""
    cramped = [name for name in names if np.ptp(_ends(problem.space[name], centre[name], span)) == 0]
    named = [name for name in cramped if name in words]
    if named:
        raise CalibrationError(f"There is no room to vary {in_words(named)}. {HOW_TO_GIVE_ROOM}")
    return cramped


class Populations(NamedTuple):
    """Random groups keep their places in their population, so they follow its mean and its standard deviation."""

    families: list[Family]
    varied: set[str]

    def scored(self, space: ParameterSpace) -> ParameterSpace:
        values = space.values()
        scores = list[Parameter]()
        for family in self.families:
            for name in set(family.names) - self.varied:
                scores.append(
                    Parameter(
                        name, float(np.diff(family.scaled([values[family.name], values[name]]))[0]) / values[family.sd]
                    )
                )
        return space.replacing(scores)

    def placed(self, scored: Values) -> dict[str, float]:
        values = dict(scored)
        for family in self.families:
            names = list(set(family.names) - self.varied)
            scaled = family.scaled(values[family.name]) + values[family.sd] * np.array([values[name] for name in names])
            values |= zip(names, family.natural(scaled).tolist(), strict=True)
        return values

"""Which parameters to vary, and how far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, check_choice, in_words
from ...problem import Problem
from ...problem.families import Family
from ...problem.parameters import Parameter, ParameterSpace, Values

DEFAULT_SPAN = 0.1
SWEEPING_WORDS = ("all", "fitted", "searched")  # the words that take in fitted parameters without naming them
HOW_TO_GIVE_ROOM = "A share of 0 is no step, so give each a lower and an upper bound, and mark it as fixed."


def names_by_word(problem: Problem) -> dict[str, list[str]]:
    """The parameters that "all", "fitted", "searched" and "constants" stand for. None has any random group."""
    space = problem.space
    shortcut_names = problem.shortcut.names if problem.shortcut else ()
    random_groups: set[str] = set()
    for family in problem.families:
        if family.random:
            random_groups.update(family.names)
    every = [parameter.name for parameter in space if parameter.name not in random_groups]
    fitted = [name for name in space.names if name not in random_groups]
    return {
        "all": every,
        "fitted": fitted,
        "searched": [name for name in fitted if name not in shortcut_names],
        "constants": [name for name in every if not space[name].free],
    }


def names_meant_by(problem: Problem, words: Sequence[str]) -> list[str]:
    """The parameters that a user's `words` mean. Each is a parameter, or else a word like "all", or else a family."""
    # Later meanings replace earlier ones.
    meanings: dict[str, list[str]] = {}
    for parameter in problem.space:
        meanings.setdefault(parameter.family, []).append(parameter.name)
    meanings |= names_by_word(problem)
    for parameter in problem.space:
        meanings[parameter.name] = [parameter.name]

    names = []
    for word in words:
        check_choice("parameter", word, meanings)
        names += meanings[word]
    return list(dict.fromkeys(names))


def space_around(
    problem: Problem, varied: Sequence[str], centre: Values, span: float | None, driver_steps: Sequence[Parameter]
) -> ParameterSpace:
    """Every parameter at `centre`, with only the `varied` ones free within their ranges, and then `driver_steps`."""
    parameters = []
    for parameter in problem.space:
        value = centre[parameter.name]
        if parameter.name not in varied:
            parameters.append(Parameter(parameter.name, value, value, value, log=False))
            continue
        low, high = _range_of(parameter, value, span)
        within_range = min(max(value, low), high)
        is_log = parameter.log and _covers_bounds(parameter, span)
        parameters.append(Parameter(parameter.name, within_range, low, high, log=is_log))
    space = ParameterSpace([*parameters, *driver_steps])
    if not space.names:
        raise CalibrationError("No parameter can vary. Name some, or give them bounds or a value other than 0.")
    return space


def _covers_bounds(parameter: Parameter, span: float | None) -> bool:
    """Whether it is varied from bound to bound, and not by a share of its value."""
    return span is None and parameter.free


def _range_of(parameter: Parameter, value: float, span: float | None) -> tuple[float, float]:
    """How low and how high a parameter is moved from `value`. No step takes it further beyond a bound."""
    if _covers_bounds(parameter, span):
        return parameter.lower, parameter.upper
    size = abs(value)
    width = parameter.upper - parameter.lower
    if size == 0 and np.isfinite(width):
        size = width  # a share of 0 is no step at all
    step = (span or DEFAULT_SPAN) * size
    lowest = min(parameter.lower, value)
    highest = max(parameter.upper, value)
    return max(value - step, lowest), min(value + step, highest)


def without_room(
    problem: Problem, names: Sequence[str], centre: Values, span: float | None, words: Sequence[str]
) -> list[str]:
    """Those of `names` that cannot move. It is a mistake if the user's `words` ask for one by name."""
    immovable = []
    for name in names:
        low, high = _range_of(problem.space[name], centre[name], span)
        if high - low == 0:
            immovable.append(name)
    named = [name for name in immovable if name in words]
    if named:
        raise CalibrationError(f"There is no room to vary {in_words(named)}. {HOW_TO_GIVE_ROOM}")
    return immovable


class RandomGroups(NamedTuple):
    """Makes random groups follow their population's mean and standard deviation, unless they are varied themselves.

    A design holds each such group as a z-score, (value - mean) / sd, on the scale on which its family is normal.
    """

    families: list[Family]
    varied: set[str]

    def _followers(self, family: Family) -> list[str]:
        return [name for name in family.names if name not in self.varied]

    def to_z_scores(self, space: ParameterSpace) -> ParameterSpace:
        """The space with each group that follows its population held at its z-score."""
        values = space.values()
        z_scores = []
        for family in self.families:
            for name in self._followers(family):
                mean, group = family.scaled([values[family.name], values[name]])
                z_score = float(group - mean) / values[family.sd]
                z_scores.append(Parameter(name, z_score))
        return space.replacing(z_scores)

    def from_z_scores(self, design_values: Values) -> dict[str, float]:
        """The values with each z-score turned back into a group's value, under the mean and sd that they hold."""
        values = dict(design_values)
        for family in self.families:
            names = self._followers(family)
            z_scores = np.array([values[name] for name in names])
            scaled = family.scaled(values[family.name]) + values[family.sd] * z_scores
            values.update(zip(names, family.natural(scaled).tolist(), strict=True))
        return values

"""Which words in the name of a climate projection are its scenario, and which its model."""

import re
from collections.abc import Sequence

_HISTORICAL = "historical|hist|baseline|present|control"
_SCENARIO = re.compile(
    r"(?<![^\W_])("
    r"(ssp|rcp|sres|gwl)[-_ ]?[ab]?\d[\w.]*?(-\d\.\d)?"
    r"|a1b|a1fi|\+?\d(\.\d)?(c|k|deg)"
    rf"|low|medium|mid|high|warm|cool|optimistic|pessimistic|bau|future|{_HISTORICAL}"
    r")(?![^\W_]|\.\d)",
    re.IGNORECASE,
)
_WORD = re.compile(r"(?:[^\W_]|(?<=\d)\.(?=\d))+")


def distinct_parts(names: Sequence[str]) -> list[str]:
    """Each name without the words that all share. A scenario such as SSP2-4.5 is one word."""
    words = [[*_WORD.findall(without_scenario(name)), *scenario_in(name).split()] for name in names]
    shared = set.intersection(*map(set, words))
    return ["-".join(word for word in name if word not in shared) for name in words]


def scenario_in(name: str) -> str:
    return " ".join(match[0] for match in _SCENARIO.finditer(name))


def without_scenario(name: str) -> str:
    return " ".join(_WORD.findall(_SCENARIO.sub(" ", name)))


def is_historical(scenario: str) -> bool:
    """Whether it is the run of the past, from which a model's scenarios go on."""
    return any(re.fullmatch(_HISTORICAL, word, re.IGNORECASE) for word in _WORD.findall(scenario))

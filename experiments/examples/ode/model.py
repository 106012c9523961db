"""A fish eats into a reserve, and spends that on upkeep and growth. Edit this to make your own model.

y holds the states, p the parameters of study.toml, and d the columns of drivers.csv. Here t is in days.
"""

from typing import Any

Numbers = Any  # by name, as in y["reserve"]


def rates(t: float, y: Numbers, p: Numbers, d: Numbers) -> tuple[float, float]:
    """How fast each state changes, in grams a day, in the order of `states` in study.toml."""
    warmth = p["q10"] ** ((d["temp_c"] - 10) / 10)
    intake = warmth * p["intake"] * y["structure"] ** (2 / 3)
    spent = warmth * p["turnover"] * y["reserve"]
    upkeep = warmth * p["upkeep"] * y["structure"]
    return spent - upkeep, intake - spent


def start(p: Numbers) -> tuple[float, float]:
    """The states when the experiment begins."""
    return p["start_structure"], 0.1 * p["start_structure"]


def observe(y: Numbers, p: Numbers, d: Numbers) -> dict[str, float]:
    """What was measured. Without this function, each quantity in observations.csv must be a state."""
    return {"weight": y["structure"] + y["reserve"], "length": 5 * y["structure"] ** (1 / 3)}

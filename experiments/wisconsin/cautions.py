"""Reasons to doubt a Wisconsin result."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...calib.problem.parameters import Values
from ...model.wisconsin.rates import COLDEST
from ...observations.errors import listed
from .clock import Clock
from .outputs import mean_p
from .settings import Species
from .simulator import WEIGHT, Simulator


def _limits(s: Species, temperature: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    if s["EGEQ"] > 1 or s["EXEQ"] > 1:
        yield temperature < COLDEST, f"is below {COLDEST} °C, where its equations of waste fail and so use {COLDEST} °C"
    if s["CEQ"] in (2, 3):
        key = "CTM" if s["CEQ"] == 2 else "CTL"
        yield temperature >= s[key], f"reaches its {key} of {s[key]:g} °C, where it all but stops feeding"
    if s["REQ"] == 2:
        yield temperature >= s["RTM"], f"reaches its RTM of {s['RTM']:g} °C, where the model stops all respiration"


def temperature_warnings(simulator: Simulator, clock: Clock, warming: float = 0) -> list[str]:
    outside: dict[tuple[str, str], list[int]] = {}
    for run, own in zip(simulator.runs, simulator.conditions, strict=True):
        for is_outside, reason in _limits(simulator.species[run.species], own.days["temperature"] + warming):
            outside.setdefault((run.species, reason), []).extend(run.days[is_outside])
    return [
        f"For {species}, the temperature {reason}: {clock.spans(np.array(days))}. Give the temperatures that the fish"
        " really lived at, or do not trust those days."
        for (species, reason), days in outside.items()
        if days
    ]


def constant_warnings(species: Mapping[str, Species]) -> list[str]:
    return [
        f"For {name}, {key} is {s[key]:g}, which looks like a Q10. But with {form} = 1 that rate grows"
        f" {np.exp(s[key]):.2g}-fold for each degree. Check the source. For a Q10, put {key} ="
        f" {np.log(s[key]) / 10:.3g}."
        for name, s in species.items()
        for form, key in (("CEQ", "CQ"), ("REQ", "RQ"))
        if s[form] == 1 and s[key] > 1
    ]


def feeding_cautions(simulator: Simulator, clock: Clock, values: Values) -> list[str]:
    texts, grown = [], list(zip(simulator.runs, simulator(values), strict=True))
    levels = dict(zip(simulator.feeding.names, simulator.levels(values), strict=True))
    levels |= {run.name: mean_p(budget) for run, (_, budget) in grown if run.ration}
    if high := [f"{name} ({p:.3g})" for name, p in levels.items() if p > 1]:
        texts.append(
            f"A p above 1 is more than the species should be able to eat: {listed(high)}. Check the prey's energy, the"
            " temperatures, and that the constants suit fish of this size."
        )
    if dead := [
        f"{run.name} ({clock.name(run.days[np.argmin(budget[:, WEIGHT] > 0)])})"
        for run, (_, budget) in grown
        if not budget[-1, WEIGHT] > 0
    ]:
        texts.append(f"These use up all their energy: {listed(dead)}. Check their rations, and the species' constants.")
    return texts

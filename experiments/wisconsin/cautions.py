"""Runs that get no result, and reasons to doubt those that do."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...calib.errors import Doubt
from ...calib.problem.parameters import Values
from ...model.wisconsin import BUDGET, Ration
from ...model.wisconsin.rates import COLDEST
from ...observations.errors import counted, listed
from .clock import Clock
from .outputs import mean_p
from .simulator import WEIGHT, Fish, Simulator

_INTAKE = BUDGET.index("intake")
_EGESTION = BUDGET.index("egestion")
_REAL_TEMPERATURES = "Give the temperatures that the fish really lived at"


def outside_equations(fish: Fish, days: np.ndarray, clock: Clock) -> str:
    """Why the equations do not allow it, if they do not."""
    species = fish.species[0]
    temperature = fish.days["temperature"] + fish.warming
    if species["REQ"] == 2 and (too_warm := temperature >= species["RTM"]).any():
        limit = f"its RTM of {species['RTM']:g} °C, where its equation of respiration ends"
    elif species["CEQ"] == 2 and fish.kind != Ration.P and (too_warm := temperature >= species["CTM"]).any():
        limit = f"its CTM of {species['CTM']:g} °C, where it cannot eat the ration that it is given"
    else:
        return ""
    return f"The temperature reaches {limit}: {clock.spans(days[too_warm])}."


def _overfed(budget: np.ndarray, days: np.ndarray, clock: Clock) -> str:
    """The share that is egested rises with p, and passes 1 at a ration far above the species' greatest."""
    is_overfed = budget[:, _EGESTION] > budget[:, _INTAKE]
    if not is_overfed.any():
        return ""
    return f"It would egest more than it eats: {clock.spans(days[is_overfed])}. Give it a smaller ration or p."


def runs_outside_equations(simulator: Simulator, clock: Clock, values: Values) -> dict[str, str]:
    reasons = {}
    for run, (fish, budget) in zip(simulator.runs, simulator(values), strict=True):
        too_warm = outside_equations(fish, run.days, clock)
        if too_warm:
            reasons[run.name] = f"{too_warm} {_REAL_TEMPERATURES}."
        elif run.ration and run.after is None:  # any other run's budget depends on a p that is still to be found
            reasons[run.name] = _overfed(budget, run.days, clock)
    return {name: reason for name, reason in reasons.items() if reason}


def runs_after_starved(simulator: Simulator, values: Values) -> dict[str, str]:
    return {
        run.name: f'It follows "{simulator.runs[run.after].name}", which uses up all its energy.'
        for run, (fish, _) in zip(simulator.runs, simulator(values), strict=True)
        if run.after is not None and fish.start_weight == 0
    }


def without_result(reasons: Mapping[str, str]) -> Doubt:
    name, reason = next(iter(reasons.items()))
    return Doubt(
        "run-without-result",
        f'There is no result for {counted(len(reasons), "run")}: {listed(reasons)}. For "{name}": {reason}',
    )


def temperature_doubts(simulator: Simulator, clock: Clock, warming: float = 0) -> Iterator[Doubt]:
    for name, species in simulator.species.items():
        lives = [
            (run.days, conditions.days["temperature"] + warming)
            for run, conditions in zip(simulator.runs, simulator.conditions, strict=True)
            if run.species == name
        ]
        if not lives:
            continue
        days, temperature = np.hstack(lives)
        if (species["EGEQ"] > 1 or species["EXEQ"] > 1) and (temperature < COLDEST).any():
            yield Doubt(
                "too-cold",
                f"For {name}, the temperature is below {COLDEST} °C, the coldest that its equations of waste can use:"
                f" {clock.spans(days[temperature < COLDEST])}. {_REAL_TEMPERATURES}. If these are they, use the forms"
                " EGEQ = 1 and EXEQ = 1 with shares FA and UA, which hold at any temperature.",
            )
        key = {2: "CTM", 3: "CTL"}.get(int(species["CEQ"]))
        if key and (temperature >= species[key]).any():
            yield Doubt(
                "too-warm",
                f"For {name}, the temperature reaches its {key} of {species[key]:g} °C, where it all but stops feeding:"
                f" {clock.spans(days[temperature >= species[key]])}. {_REAL_TEMPERATURES}, as in a cooler refuge.",
            )


def feeding_cautions(simulator: Simulator, clock: Clock, values: Values) -> list[str]:
    doubts: list[str] = []
    outside = runs_outside_equations(simulator, clock, values) | runs_after_starved(simulator, values)
    if outside:
        doubts.append(without_result(outside))
    budgets = [(run, budget) for run, (_, budget) in zip(simulator.runs, simulator(values), strict=True)]
    levels = dict(zip(simulator.feeding.names, simulator.levels(values), strict=True))
    levels |= {run.name: mean_p(budget) for run, budget in budgets if run.ration}
    high = [f"{name} ({p:.3g})" for name, p in levels.items() if p > 1]
    if high:
        doubts.append(
            Doubt(
                "p-above-1",
                f"A p above 1 is more than the species should be able to eat: {listed(high)}. Correct the prey's energy"
                " or the temperatures, or use constants that were measured on fish of this size.",
            )
        )
    starved = [
        f"{run.name} ({clock.name(run.days[np.argmin(budget[:, WEIGHT] > 0)])})"
        for run, budget in budgets
        if budget[-1, WEIGHT] == 0
    ]
    if starved:
        doubts.append(
            Doubt(
                "run-starves",
                f"These use up all their energy, and eat no more: {listed(starved)}. Give them a larger ration or p, or"
                " end their runs before then.",
            )
        )
    return doubts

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
from .settings import Species
from .simulator import WEIGHT, Fish, Simulator

_INTAKE = BUDGET.index("intake")
_EGESTION = BUDGET.index("egestion")
_REAL_TEMPERATURES = "Give the temperatures that the fish really lived at"


def feeding_limit(species: Species) -> str | None:
    """The name of the constant at whose temperature the species all but stops feeding, if its form has one."""
    return {2: "CTM", 3: "CTL"}.get(int(species["CEQ"]))


def outside_equations(fish: Fish, days: np.ndarray, clock: Clock) -> str:
    """Why the equations do not allow this fish's temperatures, or "" if they do."""
    species = fish.species[0]
    temperature = fish.days["temperature"] + fish.warming
    limits = {}
    if species["REQ"] == 2:
        limits["RTM"] = "its equation of respiration ends"
    if species["CEQ"] == 2 and fish.kind != Ration.P:
        limits["CTM"] = "it cannot eat the ration that it is given"
    for key, consequence in limits.items():
        is_too_warm = temperature >= species[key]
        if is_too_warm.any():
            when = clock.spans(days[is_too_warm])
            return f"The temperature reaches its {key} of {species[key]:g} °C, where {consequence}: {when}."
    return ""


def _overfed(budget: np.ndarray, days: np.ndarray, clock: Clock) -> str:
    """A message if the fish would egest more than it eats, or else "".

    The share that is egested rises with p, and passes 1 at a ration far above the species' greatest.
    """
    is_overfed = budget[:, _EGESTION] > budget[:, _INTAKE]
    if not is_overfed.any():
        return ""
    return f"It would egest more than it eats: {clock.spans(days[is_overfed])}. Give it a smaller ration or p."


def runs_outside_equations(simulator: Simulator, clock: Clock, values: Values) -> dict[str, str]:
    """By run, why the equations do not hold for it: it is too warm, or is given too much food."""
    reasons = {}
    for run, (fish, budget) in zip(simulator.runs, simulator(values), strict=True):
        too_warm = outside_equations(fish, run.days, clock)
        if too_warm:
            reasons[run.name] = f"{too_warm} {_REAL_TEMPERATURES}."
        elif run.ration and run.after is None:  # any other run's budget depends on a p that is still to be found
            reasons[run.name] = _overfed(budget, run.days, clock)
    return {name: reason for name, reason in reasons.items() if reason}


def runs_after_starved(simulator: Simulator, values: Values) -> dict[str, str]:
    """By run, a message for each that should start where a starved one ends."""
    reasons = {}
    for run, (fish, _) in zip(simulator.runs, simulator(values), strict=True):
        if run.after is not None and fish.start_weight == 0:
            reasons[run.name] = f'It follows "{simulator.runs[run.after].name}", which uses up all its energy.'
    return reasons


def without_result(reasons: Mapping[str, str]) -> Doubt:
    """One warning that names the runs with no result, and gives the first one's reason."""
    name, reason = next(iter(reasons.items()))
    return Doubt(
        "run-without-result",
        f'There is no result for {counted(len(reasons), "run")}: {listed(reasons)}. For "{name}": {reason}',
    )


def temperature_doubts(simulator: Simulator, clock: Clock, warming: float = 0) -> Iterator[Doubt]:
    """Warnings of the days that are too cold for a species' equations of waste, or too warm for it to feed."""
    for name, species in simulator.species.items():
        days, temperature = _days_lived_by(name, simulator)
        temperature = temperature + warming

        waste_depends_on_temperature = species["EGEQ"] > 1 or species["EXEQ"] > 1
        cold_days = days[temperature < COLDEST]
        if waste_depends_on_temperature and len(cold_days):
            yield Doubt(
                "too-cold",
                f"For {name}, the temperature is below {COLDEST} °C, the coldest that its equations of waste can use:"
                f" {clock.spans(cold_days)}. {_REAL_TEMPERATURES}. If these are they, use the forms"
                " EGEQ = 1 and EXEQ = 1 with shares FA and UA, which hold at any temperature.",
            )

        key = feeding_limit(species)
        if key is None:
            continue
        warm_days = days[temperature >= species[key]]
        if len(warm_days):
            yield Doubt(
                "too-warm",
                f"For {name}, the temperature reaches its {key} of {species[key]:g} °C, where it all but stops feeding:"
                f" {clock.spans(warm_days)}. {_REAL_TEMPERATURES}, as in a cooler refuge.",
            )


def _days_lived_by(species: str, simulator: Simulator) -> tuple[np.ndarray, np.ndarray]:
    """Returns every day of every run of that species, and the temperature on each."""
    days = [np.empty(0)]
    temperatures = [np.empty(0)]
    for run, lived in zip(simulator.runs, simulator.conditions, strict=True):
        if run.species == species:
            days.append(run.days)
            temperatures.append(lived.days["temperature"])
    return np.concatenate(days), np.concatenate(temperatures)


def feeding_cautions(simulator: Simulator, clock: Clock, values: Values) -> list[str]:
    """Warnings of the runs that, at these values, have no result, eat more than they should be able to, or starve."""
    doubts: list[str] = []
    reasons = runs_outside_equations(simulator, clock, values) | runs_after_starved(simulator, values)
    if reasons:
        doubts.append(without_result(reasons))

    levels = dict(zip(simulator.feeding.names, simulator.levels(values), strict=True))
    starved = []
    for run, (_, budget) in zip(simulator.runs, simulator(values), strict=True):
        if run.ration:
            levels[run.name] = mean_p(budget)
        if budget[-1, WEIGHT] == 0:
            is_alive = budget[:, WEIGHT] > 0
            day_of_death = run.days[np.argmin(is_alive)]
            starved.append(f"{run.name} ({clock.name(day_of_death)})")

    too_high = [f"{name} ({p:.3g})" for name, p in levels.items() if p > 1]
    if too_high:
        text = (
            f"A p above 1 is more than the species should be able to eat: {listed(too_high)}. Correct the prey's energy"
            " or the temperatures, or use constants that were measured on fish of this size."
        )
        doubts.append(Doubt("p-above-1", text))
    if starved:
        text = (
            f"These use up all their energy, and eat no more: {listed(starved)}. Give them a larger ration or p, or"
            " end their runs before then."
        )
        doubts.append(Doubt("run-starves", text))
    return doubts

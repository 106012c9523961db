"""Whole years of temperature, daylight and prey, and each one's energy budget."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.daylight import daylight_share
from ...model.overwintering import YEAR, Budget, Forager, daily_gain, resting_cost
from ...observations import Column, Findings, InputError, read_table
from ...observations.errors import listed
from ...observations.reading.cells import Source
from ...observations.reading.units import HOURS, PER_HOUR, PER_M3
from ...observations.surveys.daily import fill_days
from ...observations.surveys.tables import DATE, FOOD, TEMPERATURES, DriversLayout, days_of
from ..study.settings import FILE

# The paper's energy per prey before losses, which turns copepod energy into a number of its prey.
GROSS_KJ_PER_PREY = 33.5e-4
Prey = Literal["species", "large", "small", "all"]
_ONE_SPECIES = "chosen_copepods_kj_m3"
DAYS = np.arange(1, YEAR + 1)
_PREY = [
    Column(name, units=units, optional=True, is_rare=True, blanks=True, at_least=0)
    for name, units in (("prey_per_m3", PER_M3), ("encounters_per_h", PER_HOUR))
]
_DAYLIGHT = Column("daylight_h", units=HOURS, optional=True, is_rare=True, blanks=True, at_least=0, at_most=24)


@dataclass(frozen=True)
class Years:
    """Arrays are (year, day). Encounters per hour are `search_rate` × `prey`."""

    years: list[int]
    temp_c: np.ndarray
    daylight_h: np.ndarray
    prey: np.ndarray
    is_from_energy: bool = False
    prey_source: str = ""  # the columns that the prey came from

    def budgets(self, values: Values, added_mortality: float = 0.0, prey_delay_days: int = 0) -> list[Budget]:
        fish = Forager(*(values[name] for name in Forager._fields))
        encounters = values["search_rate"] * np.roll(self.prey, prey_delay_days, axis=1)
        gains = daily_gain(fish, self.temp_c, self.daylight_h, encounters)
        resting = resting_cost(fish, self.temp_c).sum(axis=1)
        mortality = values["baseline_mortality"], values["extra_mortality"] + added_mortality
        max_surplus_kj = values["max_surplus_kj_per_g"] * fish.weight_g
        return [Budget(gain, cost, *mortality, max_surplus_kj) for gain, cost in zip(gains, resting, strict=True)]

    def __call__(self, values: Values) -> Tables:
        budgets = self.budgets(values)
        rows = []
        for budget in budgets:
            best = budget.best()
            timed = 1 if best.viable and best.overwinters else np.nan
            rows.append(
                {
                    "emergence_day": best.start_day * timed,
                    "burial_day": best.end_day * timed,
                    "foraging_days": best.end_day - best.start_day if best.viable else np.nan,
                    "surplus_kj": best.surplus_kj,
                    "survival": best.survival,
                    "fitness_kj": best.fitness,
                    "break_even_days": budget.break_even_days(),
                    "persistence_threshold": 1 / best.fitness if best.viable else np.nan,
                    "viable": best.viable,
                    "overwinters": best.overwinters,
                    "full": bool(budget.is_full(best.surplus_kj)),
                    "persists": values["max_offspring_per_kj"] * best.fitness > 1,
                    "type_2": budget.always_gains,
                }
            )
        grid = pd.MultiIndex.from_product([self.years, DAYS], names=["year", "day"])
        gains = pd.DataFrame({"gain_kj_day": np.concatenate([budget.gain for budget in budgets])}, grid)
        return {"windows": pd.DataFrame(rows, pd.Index(self.years, name="year")), "gains": gains}


def _with_energy_as_prey(table: pd.DataFrame, prey: Prey | None) -> pd.DataFrame:
    large, small = (column.name for column in FOOD)
    columns = {"species": [_ONE_SPECIES], "large": [large], "small": [small], "all": [large, small]}
    offered = [kind for kind, names in columns.items() if all(name in table for name in names)]
    name = table.attrs["source"]
    if prey and prey not in offered:
        raise InputError(
            f'{FILE}, key prey: "{prey}" needs {" and ".join(columns[prey])} in {name}. Add that, or choose another.'
        )
    if not offered or (not prey and any(column.name in table for column in _PREY)):
        return table
    if not prey and "species" not in offered and len(offered) > 1:
        raise InputError(
            f"{FILE}, key prey: {name} has large and small copepods, but the model's prey is an adult Calanus"
            " finmarchicus. Other kinds peak later, and draw the window into late summer. `sandeel prepare plankton`"
            f' writes that species as {_ONE_SPECIES}. Or say which to use, with prey = "large", "small" or "all".'
        )
    chosen = prey or offered[0]
    energy = table.filter(columns[chosen]).sum(axis=1, skipna=False) / GROSS_KJ_PER_PREY
    table.attrs["prey"] = " and ".join(table.filter(columns[chosen]))
    return table.drop(columns=[column.name for column in _PREY], errors="ignore").assign(copepod_energy=energy)


def read_years(
    source: Source,
    layout: DriversLayout,
    latitude: float | None,
    findings: Findings,
    prey: Prey | None = None,
) -> Years:
    food = [dataclasses.replace(column, optional=True, is_rare=True) for column in FOOD]
    food.append(dataclasses.replace(food[0], name=_ONE_SPECIES))
    columns = (DATE, *TEMPERATURES, _DAYLIGHT, *_PREY, *food)
    table = read_table(source, columns, layout, findings, days_of(columns))
    name = table.attrs["source"]
    table = _with_energy_as_prey(table, prey)
    chosen = {}
    for role, names in (
        ("temperature", ("temp_c", "surface_temp_c")),
        ("prey", ("encounters_per_h", "prey_per_m3", "copepod_energy")),
    ):
        present = [column for column in names if column in table]
        if not present:
            raise InputError(
                f"{name}: no {role} column. Add {names[0]} or {names[1]}, or name yours with the setting columns."
            )
        chosen[role] = present[0]
    if "daylight_h" not in table and latitude is None:
        raise InputError(f"{FILE}, key latitude: missing. Add it, or add a daylight_h column to {name}.")
    findings.notes.append(
        f"{name}: temperature is from {chosen['temperature']}, and prey from {chosen['prey'].replace('_', ' ')}."
    )
    daily = fill_days(table, [*chosen.values(), *table.filter(["daylight_h"])], layout.max_gap_days, findings)
    daily = daily[daily.index.day_of_year <= YEAR]
    sizes = daily.groupby(daily.index.year).size()
    whole = sizes.index[sizes == YEAR].tolist()
    if not whole:
        raise InputError(f"{name}: it covers no whole calendar year. Extend it.")
    if len(whole) < len(sizes):
        findings.notes.append(f"{name}: left out incomplete years: {listed(sizes.index[sizes < YEAR])}.")
    daily = daily[daily.index.year.isin(whole)]
    light = (
        daily["daylight_h"] if "daylight_h" in daily else 24 * daylight_share(daily.index.day_of_year, latitude or 0)
    )
    series = (daily[chosen["temperature"]], light, daily[chosen["prey"]])
    temp_c, daylight_h, density = (np.asarray(values).reshape(-1, YEAR) for values in series)
    return Years(
        whole, temp_c, daylight_h, density, chosen["prey"] == "copepod_energy", table.attrs.get("prey", chosen["prey"])
    )

"""Lengths and weights at age under a study's drivers. Each set, or each year class, is a run from its birth."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Prediction
from ...calib.problem.families import as_label
from ...model.standard_deb import forced
from ...model.standard_deb.fish import Fish
from ...observations import Findings, InputError
from ...observations.errors import at_rows, listed
from ...observations.reading.cells import Source
from ..ode.clock import source_of
from ..ode.design import Choices, Design, Table, design_of
from ..ode.driver_table import DriverSeries, Series, read_dated_table, with_headers_of
from ..ode.simulator import Model, Simulator
from ..ode.source import Functions
from ..study.settings import FILE
from .constant import columns_of, lengths_at_birth
from .quantities import OF_SURVEYS
from .settings import COLDEST_C, WARMEST_C, StandardDebSettings

DRIVERS = ("temp_c", "food", "prey")
_LIMITS = {"temp_c": (COLDEST_C, WARMEST_C), "food": (0, 20), "prey": (0, np.inf)}
_OBSERVED = {short: name for name, short in OF_SURVEYS.items()}
_P = (*Fish._fields, "K", "food_level", "f_b", "L_b")
_ALWAYS = np.array([-1e9, 1e9])  # days


@dataclass(frozen=True)
class _Equations(Functions):
    def get(self, name: str) -> Callable[..., Any] | None:
        return getattr(forced, name, None)


def read_drivers(source: Source, settings: StandardDebSettings, findings: Findings) -> pd.DataFrame:
    """With a date, for surveys, or a time in days since birth, for the sets of observations.csv."""
    table = read_dated_table(source, DRIVERS, [], settings.drivers, findings)
    table = with_headers_of(table, pd.DataFrame(columns=["set", "year_class"]))
    given = [name for name in DRIVERS if name in table]
    if not given:
        raise InputError(f"{source_of(table)}: it has no column temp_c, food or prey. Add one, or remove the file.")
    for name in given:
        is_wrong = table[name].notna() & ~table[name].between(*_LIMITS[name])
        if is_wrong.any():
            meant = "in °C" if name == "temp_c" else "a level such as 0.8. A density goes in a column prey"
            where = at_rows(source_of(table), table.index[is_wrong])
            raise InputError(f"{where}: {name} cannot be {table[name][is_wrong].iloc[0]:g}. It is {meant}.")
    if "temp_c" not in table and settings.temp_c is None:
        raise InputError(f"{source_of(table)}: it has no temp_c. Add that, or give a constant one in {FILE}.")
    return table


def is_dated(drivers: pd.DataFrame) -> bool:
    return any(drivers[header].dtype.kind == "M" for header in drivers)


def driven_rows(rows: pd.DataFrame, drivers: pd.DataFrame) -> np.ndarray:
    """Which rows the drivers are for."""
    if is_dated(drivers):
        is_driven = rows["quantity"].isin(list(OF_SURVEYS))
        what = "dates, which are for the surveys of a fish.csv"
    else:
        is_driven = rows["quantity"].isin(list(_OBSERVED))
        what = "days since birth, which are for lengths or weights at age in observations.csv"
    if not is_driven.any():
        raise InputError(f"{source_of(drivers)}: its times are {what}, but there are none. Correct or remove it.")
    if "set" in drivers and drivers["set"].notna().all():
        sets = drivers["set"].map(as_label).str.casefold()
        unknown = drivers["set"][~sets.isin(rows["set"][is_driven].str.casefold())].unique()
        if len(unknown):
            raise InputError(f"{source_of(drivers)}: no lengths or weights at age are of the set {listed(unknown)}.")
        is_driven &= rows["set"].str.casefold().isin(sets)
    return is_driven.to_numpy()


def design_for(
    rows: pd.DataFrame,
    drivers: pd.DataFrame,
    settings: StandardDebSettings,
    notes: list[str],
    may_end_early: bool = False,
) -> Design:
    """It has only the drivers that were given."""
    if is_dated(drivers):
        table = rows[["date", "born", "year_class", "sex", "food"]].astype({"year_class": int})
        choices = Choices(start_time="born", run_by=["year_class", "sex"], max_gap=settings.max_gap)
    else:
        table = rows[["x", "set", "sex", "food"]].rename(columns={"x": "time"})
        choices = Choices(start_time=0, run_by=["set", "sex"], max_gap=settings.max_gap)
    table = table.rename(columns={"food": "level"}).assign(quantity=rows["quantity"]).reset_index(drop=True)
    return design_of(table, ["level"], Table(drivers, DRIVERS, may_end_early), None, choices, notes)


def with_every_driver(design: Design, temp_c: float | None) -> Design:
    """Any that was not given is constant. A prey of 1 has no effect, since K is then 0."""
    constants = {"temp_c": temp_c, "food": 1.0, "prey": 1.0}
    drivers = {}
    for name in DRIVERS:
        constant = DriverSeries([Series(_ALWAYS, np.full(2, constants[name]))], np.zeros(len(design.runs), int))
        drivers[name] = design.drivers.get(name, constant)
    return replace(design, drivers=drivers)


class Forced:
    """Predicts some rows of lengths or weights. Its design must have every driver."""

    def __init__(self, design: Design, quantities: pd.Series) -> None:
        model = Model(_Equations(), forced.STATES, dict.fromkeys(_P, ()), ["metamorphosis", "puberty"])
        self.simulator = Simulator(model, design, quantities.replace(_OBSERVED))
        self._levels = design.runs.labels["level"].tolist()
        self._is_male = (design.runs.labels["sex"] == "male").to_numpy()
        self._at_birth = _drivers_at_birth(design)

    def under(self, design: Design) -> "Forced":
        other = copy.copy(self)
        other.simulator = self.simulator.under(design)
        other._at_birth = _drivers_at_birth(design)
        return other

    def for_searching(self) -> "Forced":
        other = copy.copy(self)
        other.simulator = self.simulator.for_searching()
        return other

    def __call__(self, values: Mapping[str, Any]) -> Prediction:
        """(set, row)."""
        p, shortfalls = self.p_of(values)
        predicted, shortfall = self.simulator.predicted(*self.simulator.solve_at(p))
        return Prediction(predicted, shortfall + shortfalls[:, self.simulator.design.runs.of_row])

    def p_of(self, values: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """(set, run, name) for the equations, and (set, run): by how far each misses being born."""
        fish = columns_of(Fish._fields, values)
        K = columns_of(["K" if "K" in values else "0"], values)
        levels = columns_of(self._levels, values)
        food, prey = self._at_birth
        f_b = levels * food * prey / (prey + K)
        L_b, shortfalls = lengths_at_birth(fish, columns_of(["f"], values), f_b, self._is_male)

        p = np.empty((*levels.shape, len(_P)))
        p[:, :, : len(Fish._fields)] = fish[:, None]
        by_name = dict(zip(_P, np.moveaxis(p, -1, 0), strict=True))
        for name, numbers in {"K": K, "food_level": levels, "f_b": f_b, "L_b": L_b}.items():
            by_name[name][:] = numbers
        males = np.s_[:, self._is_male]
        by_name["E_Hp"][males] = by_name["E_Hpm"][males]
        for name in ("E_Hb", "E_Hj", "E_Hp"):
            by_name[name][males] *= (by_name["z_m"][males] / by_name["z"][males]) ** 3
        by_name["z"][males] = by_name["z_m"][males]
        return p, np.where(np.isnan(L_b), np.nan_to_num(shortfalls), 0)


def _drivers_at_birth(design: Design) -> np.ndarray:
    """(2, run): the food and the prey, which stand for the mother's."""
    by_run = []
    for run, start in enumerate(design.starts):
        by_run.append([np.interp(start, *design.drivers[name].of(run)) for name in ("food", "prey")])
    return np.array(by_run).T

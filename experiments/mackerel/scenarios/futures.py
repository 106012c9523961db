"""The stock after the assessment ends: under other fishing, with a closed area, or in warmer water."""

from typing import NamedTuple, get_args

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from ....calib.errors import in_words
from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.mackerel import Plan
from ....model.mackerel.records import LOST, REDISTRIBUTED, SAME_CUT_EVERYWHERE, STEPS
from ....observations import InputError
from ...study.settings import FILE
from .. import outputs
from ..settings import Recruitment
from ..study import MackerelStudy

SEASONAL = range(10, 42)
ALWAYS = range(STEPS)
DEFAULT_YEARS_AHEAD = 30
MAPPED_YEARS = 10
_RECRUITS = {
    "forced": "stayed at the geometric mean of the past",
    "ricker": "followed the Ricker relation",
    "emergent": "were the survivors of the modelled eggs",
}
_FATES = {
    LOST: "the closable area shut {}, with its fishing lost",
    REDISTRIBUTED: "the closable area shut {}, with its fishing moved elsewhere",
    SAME_CUT_EVERYWHERE: "no closure, but a cut in F everywhere that grew with the closable area's share of the fish",
}


class Future(NamedTuple):
    mean_f: float
    warming_c: float = 0.0
    closed: range = range(0)
    displacement: int = LOST

    def description(self) -> str:
        parts = [f"F = {self.mean_f:g}"]
        if self.warming_c:
            parts.append(f"temperatures changed by {self.warming_c:+g} °C")
        if self.closed:
            parts.append(
                _FATES[self.displacement].format("all year" if self.closed == ALWAYS else "from mid-February to July")
            )
        return in_words(parts)


class Futures:
    """Every future shares the past, and one random stream. Forced recruitment goes on at its geometric mean."""

    def __init__(self, study: MackerelStudy, futures: dict[str, Future], recruitment: Recruitment) -> None:
        settings = study.settings.future
        past = study.assessment.years
        self._study = study
        self._years = np.arange(past[0], (settings.until_year or past[-1] + DEFAULT_YEARS_AHEAD) + 1)
        if len(self._years) <= len(past):
            raise InputError(f"{FILE}, key future.until_year: it must be after {past[-1]}. Raise it.")
        first, last = settings.reference_years or (past[0], past[-1])
        pattern = study.assessment.fishing.loc[first:last].mean()
        self.reference_f = pattern.loc[settings.reference_ages[0] : settings.reference_ages[1]].mean()
        if not self.reference_f > 0:
            raise InputError(
                f"{FILE}, key future: there is no fishing in its reference years and ages to rescale. Choose others."
            )
        self.notes = study.environment.repeated_years(past[-1] + 1, self._years[-1])
        self._plans = {name: self._plan(future, pattern.to_numpy(), recruitment) for name, future in futures.items()}
        each = "; ".join(f'"{name}" had {future.description()}' for name, future in futures.items())
        self.description = (
            f"We then ran the stock on from {past[-1] + 1} to {self._years[-1]}, when recruits"
            f" {_RECRUITS[recruitment]}. Fishing mortality at each age was its mean for {first} to {last}, rescaled so"
            f" that ages {settings.reference_ages[0]} to {settings.reference_ages[1]} had a mean of F. The scenarios"
            f" shared their past and their random numbers: {each}."
        )

    def _plan(self, future: Future, pattern: np.ndarray, recruitment: Recruitment) -> Plan:
        past = self._study.plan
        ahead = len(self._years) - len(self._study.plan.fishing)
        closed = np.zeros((ahead, STEPS), dtype=bool)
        usual = np.exp(np.log(np.maximum(past.forced_recruits, 1)).mean())
        closed[:, future.closed] = True
        return past._replace(
            fishing=np.vstack([past.fishing, np.tile(pattern * future.mean_f / self.reference_f, (ahead, 1))]),
            recruitment=np.append(past.recruitment, np.full(ahead, get_args(Recruitment).index(recruitment))),
            forced_recruits=np.append(past.forced_recruits, np.full(ahead, usual)),
            forcing_year=self._study.environment.forcing_years(self._years),
            warming_c=np.append(past.warming_c, np.full(ahead, future.warming_c)),
            closed=np.vstack([past.closed, closed]),
            displacement=future.displacement,
        )

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        seed = rng.integers(2**63)
        sea = self._study.environment.sea
        runs = {name: self._study.run(values, np.random.default_rng(seed), plan) for name, plan in self._plans.items()}
        stocks = {
            name: outputs.stock(results, self._years)[["ssb_mt", "catch_mt", "recruits"]]
            for name, results in runs.items()
        }
        maps = {
            name: outputs.summer_density(results, sea, slice(-MAPPED_YEARS, None)) for name, results in runs.items()
        }
        return {
            "future_stock": pd.concat(stocks, names=["scenario"]),
            "future_density": pd.concat(maps, names=["scenario"]),
        }


def _usual_f(study: MackerelStudy, mean_f: float | None) -> float:
    """The first of the study's levels that is above 0, unless one is chosen."""
    return (
        next((level for level in study.settings.future.fishing.values() if level > 0), 0.0)
        if mean_f is None
        else mean_f
    )


def fishing(study: MackerelStudy, warming_c: float = 0.0, recruitment: Recruitment = "ricker") -> Futures:
    return Futures(
        study, {name: Future(level, warming_c) for name, level in study.settings.future.fishing.items()}, recruitment
    )


def closure(
    study: MackerelStudy, mean_f: NonNegativeFloat | None = None, recruitment: Recruitment = "ricker"
) -> Futures:
    if not study.environment.sea.world.cells["closable"].any():
        raise InputError(f"{FILE}, key sea.closable: it holds no sea. Give the box to close.")
    level = _usual_f(study, mean_f)
    futures = {"open": Future(level)}
    for name, steps in (("seasonal", SEASONAL), ("always", ALWAYS)):
        futures |= {name: Future(level, 0, steps), f"{name}, redistributed": Future(level, 0, steps, REDISTRIBUTED)}
    return Futures(
        study, futures | {"open, with less fishing": Future(level, 0, ALWAYS, SAME_CUT_EVERYWHERE)}, recruitment
    )


def warming(
    study: MackerelStudy,
    warming_c: float = 1.0,
    mean_f: NonNegativeFloat | None = None,
    recruitment: Recruitment = "forced",
) -> Futures:
    level = _usual_f(study, mean_f)
    return Futures(study, {"no change": Future(level), f"{warming_c:+g} °C": Future(level, warming_c)}, recruitment)

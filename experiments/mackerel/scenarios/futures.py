"""The stock after the assessment ends: under other fishing, with a closed area, or in warmer water."""

from typing import NamedTuple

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
from ..settings import Recruitment, recruitment_code
from ..study import MackerelStudy

# The five-day steps of the year in which an area is closed.
SEASONAL = range(10, 42)
ALWAYS = range(STEPS)
DEFAULT_YEARS_AHEAD = 30
# A future's map of density is the mean of this many last years.
MAPPED_YEARS = 10
_RECRUITS = {
    "forced": "stayed at the geometric mean of the past",
    "ricker": "followed the Ricker relation",
    "emergent": "were the survivors of the modelled eggs",
}
_CLOSURES = {
    LOST: "the closable area shut {}, with its fishing lost",
    REDISTRIBUTED: "the closable area shut {}, with its fishing moved elsewhere",
    SAME_CUT_EVERYWHERE: "no closure, but a cut in F everywhere that grew with the closable area's share of the fish",
}


class Future(NamedTuple):
    """One scenario for the years after the assessment."""

    mean_f: float  # fishing mortality, averaged over the reference ages
    warming_c: float = 0.0
    closed: range = range(0)  # the steps in which the closable area is shut
    displacement: int = LOST  # what becomes of the fishing that a closure stops

    def description(self) -> str:
        """The scenario in words, for a report's Methods."""
        parts = [f"F = {self.mean_f:g}"]
        if self.warming_c:
            parts.append(f"temperatures changed by {self.warming_c:+g} °C")
        if self.closed:
            when = "all year" if self.closed == ALWAYS else "from mid-February to July"
            parts.append(_CLOSURES[self.displacement].format(when))
        return in_words(parts)


class Futures:
    """Runs the stock on under several scenarios, which share their past and one random stream."""

    def __init__(self, study: MackerelStudy, futures: dict[str, Future], recruitment: Recruitment) -> None:
        settings = study.settings.future
        past = study.assessment.years
        last_year = settings.until_year or past[-1] + DEFAULT_YEARS_AHEAD
        if last_year <= past[-1]:
            raise InputError(f"{FILE}, key future.until_year: it must be after {past[-1]}. Raise it.")
        self._study = study
        self._years = np.arange(past[0], last_year + 1)

        first_reference, last_reference = settings.reference_years or (past[0], past[-1])
        youngest, oldest = settings.reference_ages
        f_at_age = study.assessment.fishing.loc[first_reference:last_reference].mean()
        self.reference_f = f_at_age.loc[youngest:oldest].mean()
        if not self.reference_f > 0:
            raise InputError(
                f"{FILE}, key future: there is no fishing in its reference years and ages to rescale. Choose others."
            )

        self.notes = study.environment.repeated_years(past[-1] + 1, last_year)
        self._plans = {name: self._plan(future, f_at_age.to_numpy(), recruitment) for name, future in futures.items()}
        each = "; ".join(f'"{name}" had {future.description()}' for name, future in futures.items())
        self.description = (
            f"We then ran the stock on from {past[-1] + 1} to {last_year}, when recruits {_RECRUITS[recruitment]}."
            f" Fishing mortality at each age was its mean for {first_reference} to {last_reference}, rescaled so"
            f" that ages {youngest} to {oldest} had a mean of F. The scenarios shared their past and their random"
            f" numbers: {each}."
        )

    def _plan(self, future: Future, f_at_age: np.ndarray, recruitment: Recruitment) -> Plan:
        """The study's own plan, carried on through the future. Forced recruits go on at their geometric mean."""
        past = self._study.plan
        n_ahead = len(self._years) - len(past.fishing)
        rescaled_f = f_at_age * future.mean_f / self.reference_f
        log_recruits = np.log(np.maximum(past.forced_recruits, 1))
        mean_recruits = np.exp(log_recruits.mean())
        closed = np.zeros((n_ahead, STEPS), dtype=bool)
        closed[:, future.closed] = True
        return past._replace(
            fishing=np.vstack([past.fishing, np.tile(rescaled_f, (n_ahead, 1))]),
            recruitment=np.append(past.recruitment, np.full(n_ahead, recruitment_code(recruitment))),
            forced_recruits=np.append(past.forced_recruits, np.full(n_ahead, mean_recruits)),
            forcing_year=self._study.environment.forcing_years(self._years),
            warming_c=np.append(past.warming_c, np.full(n_ahead, future.warming_c)),
            closed=np.vstack([past.closed, closed]),
            displacement=future.displacement,
        )

    def __call__(self, values: Values, rng: np.random.Generator) -> Tables:
        seed = rng.integers(2**63)
        sea = self._study.environment.sea
        stocks = {}
        maps = {}
        for name, plan in self._plans.items():
            results = self._study.run(values, np.random.default_rng(seed), plan)
            stocks[name] = outputs.stock(results, self._years)[["ssb_mt", "catch_mt", "recruits"]]
            maps[name] = outputs.summer_density(results, sea, slice(-MAPPED_YEARS, None))
        return {
            "future_stock": pd.concat(stocks, names=["scenario"]),
            "future_density": pd.concat(maps, names=["scenario"]),
        }


def _chosen_f(study: MackerelStudy, mean_f: float | None) -> float:
    """`mean_f` if it is given, and otherwise the first of the study's levels of fishing that is above 0."""
    if mean_f is not None:
        return mean_f
    for level in study.settings.future.fishing.values():
        if level > 0:
            return level
    return 0.0


def fishing(study: MackerelStudy, warming_c: float = 0.0, recruitment: Recruitment = "ricker") -> Futures:
    """A future for each of the study's levels of fishing."""
    levels = study.settings.future.fishing
    futures = {name: Future(level, warming_c) for name, level in levels.items()}
    return Futures(study, futures, recruitment)


def closure(
    study: MackerelStudy, mean_f: NonNegativeFloat | None = None, recruitment: Recruitment = "ricker"
) -> Futures:
    """Futures with the closable area open, shut for a season or shut all year, and with fishing cut everywhere."""
    if not study.environment.sea.world.cells["closable"].any():
        raise InputError(f"{FILE}, key sea.closable: it holds no sea. Give the box to close.")
    level = _chosen_f(study, mean_f)
    futures = {
        "open": Future(level),
        "seasonal": Future(level, closed=SEASONAL),
        "seasonal, redistributed": Future(level, closed=SEASONAL, displacement=REDISTRIBUTED),
        "always": Future(level, closed=ALWAYS),
        "always, redistributed": Future(level, closed=ALWAYS, displacement=REDISTRIBUTED),
        "open, with less fishing": Future(level, closed=ALWAYS, displacement=SAME_CUT_EVERYWHERE),
    }
    return Futures(study, futures, recruitment)


def warming(
    study: MackerelStudy,
    warming_c: float = 1.0,
    mean_f: NonNegativeFloat | None = None,
    recruitment: Recruitment = "forced",
) -> Futures:
    """A future in which every temperature is changed, and one in which none is."""
    level = _chosen_f(study, mean_f)
    futures = {"no change": Future(level), f"{warming_c:+g} °C": Future(level, warming_c)}
    return Futures(study, futures, recruitment)

"""A stock assessment: what it tells a run to do, and what the run is compared with."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....model.mackerel.records import OLDEST
from ....observations import Column, Findings, InputError, read_table
from ....observations.errors import listed
from ....observations.reading.pooling import Distinct
from ....observations.reading.rows import refuse_repeats
from ....observations.reading.units import KILOGRAMS, PER_YEAR, THOUSANDS, TONNES, YEARS
from ....observations.surveys.seasons import YEAR
from ...study.folder import StudyFolder
from ...study.settings import FILE
from ..settings import MackerelSettings

TONNES_PER_MEGATONNE = 1e6
AT_AGE = (
    YEAR,
    Column("age", "whole", YEARS, at_least=0, at_most=OLDEST - 1),
    Column("number_thousands", units=THOUSANDS, aliases=("stock_n",), at_least=0),
    Column("f_per_year", units=PER_YEAR, blanks=True, at_least=0, at_most=10),
    Column("weight_kg", units=KILOGRAMS, aliases=("stock_weight",), blanks=True, at_least=0),
)
SSB = Column("ssb_t", units=TONNES, aliases=("ssb_spawning",), blanks=True, above=0)
ONE_FOR_EACH_AGE = Distinct(measured=("number_thousands", "f_per_year", "weight_kg"), repeats="refused")
ONE_FOR_EACH_YEAR = Distinct(measured=("ssb_t",), repeats="refused")


@dataclass(frozen=True)
class Assessment:
    """An assessment's tables. Numbers and biomass are already scaled to the modelled share of the stock."""

    years: np.ndarray  # those that are simulated, spin-up included
    numbers: pd.DataFrame  # fish, by year and age
    fishing: pd.DataFrame  # by year and age, with the oldest age's carried on
    observations: pd.DataFrame
    whole_stock: pd.DataFrame  # year, ssb_t and recruits_thousands, unscaled


def read_assessment(folder: StudyFolder, settings: MackerelSettings) -> Assessment:
    """Reads the table at age and that of spawning biomass. Every simulated year needs numbers and F at each age."""
    findings = folder.findings
    source = folder.table("assessment", settings.assessment)
    at_age = read_table(source, AT_AGE, settings.assessment, findings, distinct=ONE_FOR_EACH_AGE)
    source = folder.table("ssb", settings.ssb)
    biomass = read_table(source, (YEAR, SSB), settings.ssb, findings, distinct=ONE_FOR_EACH_YEAR)
    refuse_repeats(at_age, ["year", "age"], "year and age")
    refuse_repeats(biomass, ["year"], "year")

    years = _simulated_years(at_age, settings)
    thousands = _by_year_and_age(at_age, "number_thousands")
    fishing = _by_year_and_age(at_age, "f_per_year")
    is_missing = thousands.reindex(years).isna() | fishing.reindex(years).isna()
    incomplete = years[is_missing.any(axis=1)].tolist()
    if incomplete:
        raise InputError(
            f"{at_age.attrs['source']}: numbers or F at some age are missing in {listed(incomplete)}. Add them, or"
            " narrow first_year and last_year."
        )

    compared_years = years[settings.spin_up_years :]
    recruits = thousands[0].rename("recruits_thousands")
    return Assessment(
        years,
        numbers=1000 * settings.stock_share * thousands,
        fishing=fishing.reindex(columns=range(OLDEST)).ffill(axis=1),
        observations=_observations(at_age, biomass, compared_years, settings, findings),
        whole_stock=biomass.join(recruits, on="year").dropna(),
    )


def _simulated_years(at_age: pd.DataFrame, settings: MackerelSettings) -> np.ndarray:
    """Those that the settings give, or else all of the table's. Some must be left after the spin-up."""
    first_year = settings.first_year or at_age["year"].min()
    last_year = settings.last_year or at_age["year"].max()
    years = np.arange(first_year, last_year + 1)
    if len(years) <= settings.spin_up_years:
        raise InputError(
            f"{FILE}, key spin_up_years: it leaves none of the {len(years)} years to compare. Lower it, or widen the"
            " years."
        )
    return years


def _by_year_and_age(at_age: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of the table, with a row for each year and a column for every age from 0."""
    ages = range(at_age["age"].max() + 1)
    return at_age.pivot(index="year", columns="age", values=column).reindex(columns=ages)


def _observations(
    at_age: pd.DataFrame, biomass: pd.DataFrame, years: np.ndarray, settings: MackerelSettings, findings: Findings
) -> pd.DataFrame:
    """The spawning biomass (Mt) and the weights at age (g) in these years. It warns if either has no rows."""
    youngest, oldest = settings.weight_ages
    is_compared = at_age["year"].isin(years) & at_age["age"].between(youngest, oldest)
    weights = at_age[is_compared & (at_age["weight_kg"] > 0)]
    biomass = biomass[biomass["year"].isin(years)].dropna()

    def warn_of_none(rows: pd.DataFrame, quantity: str, in_words: str) -> None:
        findings.warn(
            "not-in-assessment",
            f"{rows.attrs['source']}: it has no {in_words} for {years[0]} to {years[-1]}, so that is not fitted."
            f" Add it. Or, to fit without it, set weights = {{ {quantity} = 0 }} near the top of {FILE}.",
        )

    if biomass.empty and settings.weights.get("ssb") != 0:
        warn_of_none(biomass, "ssb", "spawning biomass")
    if weights.empty and settings.weights.get("weight") != 0:
        warn_of_none(weights, "weight", f"weight at ages {youngest} to {oldest}")

    share = settings.stock_share if settings.scale_observed_ssb else 1.0
    ssb_mt = share * biomass["ssb_t"] / TONNES_PER_MEGATONNE
    ssb_rows = biomass[["year"]].assign(age=np.nan, quantity="ssb", observed=ssb_mt)
    weight_rows = weights[["year", "age"]].assign(quantity="weight", observed=1000 * weights["weight_kg"])
    return pd.concat([ssb_rows, weight_rows], ignore_index=True)

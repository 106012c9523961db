"""A stock assessment: what it tells a run to do, and what the run is compared with."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....model.mackerel.records import OLDEST
from ....observations import Column, InputError, read_table
from ....observations.errors import listed
from ....observations.reading.pooling import Distinct
from ....observations.reading.rows import refuse_repeats
from ....observations.reading.units import KILOGRAMS, PER_YEAR, THOUSANDS, TONNES, YEARS
from ....observations.surveys.seasons import YEAR
from ...study.folder import StudyFolder
from ...study.settings import FILE
from ..settings import MackerelSettings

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
    """Numbers and biomass are already scaled to the modelled share of the stock."""

    years: np.ndarray
    numbers: pd.DataFrame  # fish, by year and age
    fishing: pd.DataFrame  # by year and age, with the oldest age's carried on
    observations: pd.DataFrame
    whole_stock: pd.DataFrame  # year, ssb_t and recruits_thousands, unscaled


def read_assessment(folder: StudyFolder, settings: MackerelSettings) -> Assessment:
    source = folder.table("assessment", settings.assessment)
    table = read_table(source, AT_AGE, settings.assessment, folder.findings, distinct=ONE_FOR_EACH_AGE)
    source = folder.table("ssb", settings.ssb)
    biomass = read_table(source, (YEAR, SSB), settings.ssb, folder.findings, distinct=ONE_FOR_EACH_YEAR)
    refuse_repeats(table, ["year", "age"], "year and age")
    refuse_repeats(biomass, ["year"], "year")
    years = np.arange(settings.first_year or table["year"].min(), (settings.last_year or table["year"].max()) + 1)
    if len(years) <= settings.spin_up_years:
        raise InputError(
            f"{FILE}, key spin_up_years: it leaves none of the {len(years)} years to compare. Lower it, or widen the"
            " years."
        )
    numbers, fishing = (
        table.pivot(index="year", columns="age", values=name).reindex(columns=range(table["age"].max() + 1))
        for name in ("number_thousands", "f_per_year")
    )
    lacking = years[(numbers + fishing).reindex(years).isna().any(axis=1)].tolist()
    if lacking:
        raise InputError(
            f"{table.attrs['source']}: numbers or F at some age are missing in {listed(lacking)}. Add them, or narrow"
            " first_year and last_year."
        )

    whole = biomass.join(numbers[0].rename("recruits_thousands"), on="year").dropna()
    compared = years[settings.spin_up_years :]
    youngest, oldest = settings.weight_ages
    weights = table[table["year"].isin(compared) & table["age"].between(youngest, oldest) & (table["weight_kg"] > 0)]
    biomass = biomass[biomass["year"].isin(compared)].dropna()
    unwanted = [quantity for quantity, weight in settings.weights.items() if weight == 0]
    for rows, quantity, what in (
        (biomass, "ssb", "spawning biomass"),
        (weights, "weight", f"weight at ages {youngest} to {oldest}"),
    ):
        if rows.empty and quantity not in unwanted:
            folder.findings.warn(
                "not-in-assessment",
                f"{rows.attrs['source']}: it has no {what} for {compared[0]} to {compared[-1]}, so that is not fitted."
                f" Add it. Or, to fit without it, set weights = {{ {quantity} = 0 }} near the top of {FILE}.",
            )
    share = settings.stock_share if settings.scale_observed_ssb else 1.0
    observations = pd.concat(
        [
            biomass[["year"]].assign(age=np.nan, quantity="ssb", observed=share * biomass["ssb_t"] / 1e6),
            weights[["year", "age"]].assign(quantity="weight", observed=1000 * weights["weight_kg"]),
        ],
        ignore_index=True,
    )
    return Assessment(
        years,
        1000 * settings.stock_share * numbers,
        fishing.reindex(columns=range(OLDEST)).ffill(axis=1),
        observations,
        whole,
    )

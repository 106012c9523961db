"""A run's results as tables."""

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...model.mackerel import Results, Sea
from ...model.mackerel.records import LENGTH_CLASSES, OLDEST

GRAMS_PER_TONNE = 1e6
GRAMS_PER_MEGATONNE = 1e12
# The model counts the stock twice a year, on 1 May and 1 August, and the juveniles in March and November.
MAY = 0
AUGUST = 1
_MARCH = 0
_NOVEMBER = 1


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, or NaN where the denominator is not above 0."""
    return np.divide(numerator, denominator, out=np.full(numerator.shape, np.nan), where=denominator > 0)


def weights_g(results: Results) -> np.ndarray:
    """Mean weights, as (year, MAY or AUGUST, age). They are NaN where no fish of that age live."""
    return _ratio(results.years["biomass"], results.years["numbers"])


def stock(results: Results, years: np.ndarray) -> pd.DataFrame:
    """By year, the spawning biomass, the catch, and the numbers of eggs, recruits and starved fish."""
    census = results.years
    columns = {
        "ssb_mt": census["ssb_g"][:, MAY] / GRAMS_PER_MEGATONNE,
        "ssb_august_mt": census["ssb_g"][:, AUGUST] / GRAMS_PER_MEGATONNE,
        "catch_mt": census["catch_g"] / GRAMS_PER_MEGATONNE,
        "eggs": census["eggs"],
        "recruits": census["recruits"],
        "starved": census["starved"],
    }
    return pd.DataFrame(columns, pd.Index(years, name="year"))


def summer_density(results: Results, sea: Sea, chosen_years: np.ndarray | slice) -> pd.DataFrame:
    """Each sea cell's density in summer, averaged over the chosen years."""
    sea_cells = np.flatnonzero(sea.world.cells["sea"])
    places = pd.DataFrame(
        {
            "row": sea_cells // sea.world.width,
            "column": sea_cells % sea.world.width,
            "lon": sea.grid.lon.ravel()[sea_cells].round(3),
            "lat": sea.grid.lat.ravel()[sea_cells].round(3),
        }
    )
    mean_g = results.summer_g[chosen_years][:, sea_cells].mean(axis=0)
    density = mean_g / GRAMS_PER_TONNE / sea.world.cell_km**2
    return pd.DataFrame({"density_t_km2": density}, pd.MultiIndex.from_frame(places))


def all_tables(results: Results, sea: Sea, years: np.ndarray, spin_up_years: int) -> Tables:
    """The tables that every run of a mackerel study writes."""
    census = results.years
    weights = weights_g(results)
    at_age = {
        "weight_g": weights[:, MAY],
        "weight_august_g": weights[:, AUGUST],
        "mature_february": _ratio(census["february_adults"], census["february_numbers"]),
        "adults_august": census["adults"][:, AUGUST],
    }
    juveniles = {"march": census["juveniles"][:, _MARCH], "november": census["juveniles"][:, _NOVEMBER]}
    condition = {"mass_36cm_g": _ratio(census["biomass_36cm"], census["number_36cm"])}
    return {
        "stock": stock(results, years),
        "at_age": _long_table(at_age, years, "age", range(OLDEST)),
        "juveniles": _long_table(juveniles, years, "length_cm", range(LENGTH_CLASSES)),
        "condition": _long_table(condition, years, "month", range(1, 13)),
        "summer_density": summer_density(results, sea, slice(spin_up_years, None)),
    }


def _long_table(columns: dict[str, np.ndarray], years: np.ndarray, name: str, levels: range) -> pd.DataFrame:
    """A row for each year and level, from arrays of (year, level). `name` heads the levels."""
    index = pd.MultiIndex.from_product([years, levels], names=["year", name])
    return pd.DataFrame({column: values.ravel() for column, values in columns.items()}, index)

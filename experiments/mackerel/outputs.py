"""A run's results as tables."""

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...model.mackerel import Results, Sea
from ...model.mackerel.records import LENGTH_CLASSES, OLDEST

GRAMS_PER_MEGATONNE = 1e12


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def weights_g(results: Results) -> np.ndarray:
    """(year, 1 May or 1 August, age); NaN where no fish of that age live."""
    return _ratio(results.years["biomass"], results.years["numbers"])


def stock(results: Results, years: np.ndarray) -> pd.DataFrame:
    counted = results.years
    columns = {
        "ssb_mt": counted["ssb_g"][:, 0] / GRAMS_PER_MEGATONNE,
        "ssb_august_mt": counted["ssb_g"][:, 1] / GRAMS_PER_MEGATONNE,
        "catch_mt": counted["catch_g"] / GRAMS_PER_MEGATONNE,
        "eggs": counted["eggs"],
        "recruits": counted["recruits"],
        "starved": counted["starved"],
    }
    return pd.DataFrame(columns, pd.Index(years, name="year"))


def summer_density(results: Results, sea: Sea, chosen: np.ndarray | slice) -> pd.DataFrame:
    """The mean over the chosen years, for each sea cell."""
    wet = np.flatnonzero(sea.world.cells["sea"])
    keys = {
        "row": wet // sea.world.width,
        "column": wet % sea.world.width,
        "lon": sea.grid.lon.ravel()[wet].round(3),
        "lat": sea.grid.lat.ravel()[wet].round(3),
    }
    density = results.summer_g[chosen][:, wet].mean(axis=0) / 1e6 / sea.world.cell_km**2
    return pd.DataFrame({"density_t_km2": density}, pd.MultiIndex.from_frame(pd.DataFrame(keys)))


def all_tables(results: Results, sea: Sea, years: np.ndarray, spin_up_years: int) -> Tables:
    counted = results.years
    weights = weights_g(results)

    def by(name: str, levels: range, **columns: np.ndarray) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([years, levels], names=["year", name])
        return pd.DataFrame({column: values.ravel() for column, values in columns.items()}, index)

    return {
        "stock": stock(results, years),
        "at_age": by(
            "age",
            range(OLDEST),
            weight_g=weights[:, 0],
            weight_august_g=weights[:, 1],
            mature_february=_ratio(counted["february_adults"], counted["february_numbers"]),
            adults_august=counted["adults"][:, 1],
        ),
        "juveniles": by(
            "length_cm", range(LENGTH_CLASSES), march=counted["juveniles"][:, 0], november=counted["juveniles"][:, 1]
        ),
        "condition": by("month", range(1, 13), mass_36cm_g=_ratio(counted["biomass_36cm"], counted["number_36cm"])),
        "summer_density": summer_density(results, sea, slice(spin_up_years, None)),
    }

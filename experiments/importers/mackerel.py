"""A study of the western Northeast Atlantic stock, from the 2019 ICES assessment, ETOPO5 and monthly climatologies."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...calib.results.files import write_table, write_text, written_whole
from ...observations import Column, Findings, InputError, read_table
from ...observations.grids.field import LATITUDE, LONGITUDE
from ...observations.reading.decoding import decode, read_bytes
from ...observations.reading.pooling import Distinct
from ...observations.surveys.seasons import YEAR
from ..mackerel.inputs.assessment import AT_AGE, ONE_FOR_EACH_AGE, ONE_FOR_EACH_YEAR, SSB
from ..mackerel.inputs.environment import CHLOROPHYLL, SEA_TEMPERATURE
from ..study.folder import new_folder
from ..study.settings import FILE
from .assessment_folder import note_unused

if TYPE_CHECKING:
    import xarray

_YEARLY_FILE = "ersst_v5_2010_2020.csv"
_MONTH_AND_CELL = (Column("month", "whole"), LATITUDE, LONGITUDE)
_ONE_FOR_EACH_CELL = Distinct(measured=[SEA_TEMPERATURE.name, CHLOROPHYLL.name], repeats="refused")
SETTINGS = """\
# The western component of Northeast Atlantic mackerel, after Boyd et al. (2018, 2020).
# Assessment: ICES WGWIDE 2019. Elevation: NOAA ETOPO5.
# Temperature: NOAA OISST V2, 1971-2000. Chlorophyll: Sweeney 2005.
format = 2
model = "mackerel"
title = "Northeast Atlantic mackerel"

first_year = 1995
last_year = 2018
spin_up_years = 10
stock_share = 0.8
recruitment = "forced"  # or "ricker" or "emergent"

# Boxes are [west, east, south, north].
[sea]
domain = [-45, 20, 47, 77]
shelf_edge = [[-13, -5, 47, 77], [-13, 4, 47, 50], [-13, 4, 58.5, 77]]
nursery = [[-12, -4, 50, 60]]
closable = [[-4, 7, 57.5, 62.5]]  # division 4a
wintering = [[-4, 7, 57.5, 62.5], [-12, -4, 54, 60]]
spawning = [
    [-14, -4, 47, 49], [-14, -6, 49, 50.5], [-16, -7.5, 50.5, 51.5],
    [-16, -10, 51.5, 54.5], [-13.5, -9, 54.5, 55], [-12, -8, 55, 58.5],
]
staging_south_of = 51
avoided_on_the_way_to_spawn = [[-3, 20, 51, 59.1]]  # the North Sea
spawning_destination = [-7.5, 48]
feeding_destination = [-2.5, 60.5]

[future]
until_year = 2050
reference_years = [2001, 2018]
fishing = { none = 0, F_MSY = 0.23, F_lim = 0.46 }
"""
YEARLY_TEMPERATURE = """
# For each year's own temperature (NOAA ERSST v5, Huang et al. 2017), remove the # from the last two lines.
# That series starts in 2010, so its first year then stands in for the fifteen before it.
# [temperature]
# file = "ersst.csv"
"""


def import_mackerel(source: str | Path, folder: str | Path) -> list[str]:
    """Write the study, and return notes for the user."""
    source = Path(source)
    findings = Findings()
    used = []

    def read(name: str, columns: Sequence[Column], distinct: Distinct) -> pd.DataFrame:
        """Reads one of the source's tables, and counts its file as used."""
        used.append(source / name)
        return read_table(source / name, columns, findings=findings, distinct=distinct._replace(has_settings=False))

    surface_columns = (*_MONTH_AND_CELL, SEA_TEMPERATURE, CHLOROPHYLL)
    tables = {
        "assessment": read("mackerel_2019_at_age.csv", AT_AGE, ONE_FOR_EACH_AGE),
        "ssb": read("mackerel_2019_summary.csv", (YEAR, SSB), ONE_FOR_EACH_YEAR),
        "forcing": read("sst_chl_monthly_1deg.csv", surface_columns, _ONE_FOR_EACH_CELL),
    }
    elevation_file = source / "elevation_5min.csv"
    elevation = _read_elevation(elevation_file, findings.notes)
    used.append(elevation_file)
    settings = SETTINGS
    if (source / _YEARLY_FILE).is_file():
        tables["ersst"] = read(_YEARLY_FILE, (YEAR, *_MONTH_AND_CELL, SEA_TEMPERATURE), _ONE_FOR_EACH_CELL)
        settings += YEARLY_TEMPERATURE
    note_unused(source, used, findings.notes)

    folder = new_folder(folder)
    for name, rows in tables.items():
        write_table(folder / f"{name}.csv", rows)
    with written_whole(folder / "elevation.nc") as partial:
        elevation.to_netcdf(partial, engine="scipy")
    write_text(folder / FILE, settings)
    return [
        *findings.notes,
        "The forcing is a climatology, with no currents, so the published parameters and AUC cannot be reproduced."
        " Refit before use.",
    ]


def _read_elevation(path: Path, notes: list[str]) -> "xarray.DataArray":
    """A map of elevation, from a matrix with latitudes down its side and longitudes across its top."""
    import xarray

    text = decode(read_bytes(path), path.name, notes)
    try:
        heights = pd.read_csv(io.StringIO(text), index_col=0).astype("float32")
        coordinates = {"lat": heights.index.to_numpy(float), "lon": heights.columns.astype(float)}
        return xarray.DataArray(heights.to_numpy(), coordinates, name="elevation_m")
    except ValueError:
        raise InputError(
            f"{path.name}: it must be a matrix of numbers, with latitudes down and longitudes across."
        ) from None

"""A study of the western Northeast Atlantic stock, from the 2019 ICES assessment, ETOPO5 and monthly climatologies."""

import io
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...calib.results.files import write_table, write_text, written_whole
from ...observations import Column, Findings, InputError, read_table
from ...observations.grids.field import LATITUDE, LONGITUDE
from ...observations.reading.decoding import decode, read_bytes
from ...observations.reading.pooling import Distinct
from ...observations.surveys.seasons import YEAR
from ..mackerel.inputs.assessment import AT_AGE, ONE_FOR_EACH_AGE, ONE_FOR_EACH_YEAR, SSB
from ..mackerel.inputs.environment import _SURFACE
from ..study.folder import new_folder
from ..study.settings import FILE
from .assessment_folder import note_unused

_YEARLY_FILE = "ersst_v5_2010_2020.csv"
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
    import xarray

    source = Path(source)
    findings = Findings()
    used = []

    def table(name: str, columns: Sequence[Column], distinct: Distinct) -> pd.DataFrame:
        used.append(source / name)
        return read_table(source / name, columns, findings=findings, distinct=distinct._replace(has_settings=False))

    at_age = table("mackerel_2019_at_age.csv", AT_AGE, ONE_FOR_EACH_AGE)
    biomass = table("mackerel_2019_summary.csv", (YEAR, SSB), ONE_FOR_EACH_YEAR)
    surface = (Column("month", "whole"), LATITUDE, LONGITUDE, *_SURFACE)
    one_for_each_cell = Distinct(measured=[column.name for column in _SURFACE], repeats="refused")
    forcing = table("sst_chl_monthly_1deg.csv", surface, one_for_each_cell)
    relief = source / "elevation_5min.csv"
    text = decode(read_bytes(relief), relief.name, findings.notes)
    try:
        heights = pd.read_csv(io.StringIO(text), index_col=0).astype("float32")
        elevation = xarray.DataArray(
            heights.to_numpy(),
            {"lat": heights.index.to_numpy(float), "lon": heights.columns.astype(float)},
            name="elevation_m",
        )
    except ValueError:
        raise InputError(
            f"{relief.name}: it must be a matrix of numbers, with latitudes down and longitudes across."
        ) from None

    tables = {"assessment": at_age, "ssb": biomass, "forcing": forcing}
    settings = SETTINGS
    if (source / _YEARLY_FILE).is_file():
        tables["ersst"] = table(_YEARLY_FILE, (YEAR, *surface[:-1]), one_for_each_cell)
        settings += YEARLY_TEMPERATURE
    note_unused(source, [*used, relief], findings.notes)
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

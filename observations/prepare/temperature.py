"""Irregular temperature readings to daily values."""

import pandas as pd

from ..errors import Findings
from ..reading.cells import Source
from ..reading.reader import read_table
from ..reading.schema import Column, Layout
from ..surveys.daily import fill_days
from ..surveys.tables import DATE, DEPTHS, TEMPERATURES, at_both_depths

_DEPTH = Column("depth", aliases=("depth_m",), optional=True)


class TemperatureLayout(Layout):
    max_gap_days: int = 45


def prepare_temperature(source: Source, layout: TemperatureLayout, findings: Findings) -> pd.DataFrame:
    """Daily `surface_temp_c` and `seabed_temp_c`: each day's mean, with straight lines between days.

    Takes a column for each depth, one for both, or one beside a `depth`.
    """
    table = read_table(source, (DATE, *TEMPERATURES, _DEPTH), layout, findings)
    name = table.attrs["source"]
    if "depth" in table and "temp_c" in table:
        depth = table["depth"].abs()
        shallowest = depth.groupby(table["date"]).transform("min")
        deepest = depth.groupby(table["date"]).transform("max")
        upper = depth <= (depth.min() + depth.max()) / 2
        table[DEPTHS[0]] = table["temp_c"].where((depth == shallowest) & upper)
        table[DEPTHS[1]] = table["temp_c"].where((depth == deepest) & (~upper | (depth.nunique() == 1)))
        findings.notes.append(
            f"{name}: took each day's shallowest reading in the upper half as the surface, and deepest in the lower as"
            " the seabed."
        )
    table = at_both_depths(table, findings)
    means = table.assign(row=table.index).groupby("date").agg({"row": "first"} | dict.fromkeys(DEPTHS, "mean"))
    if len(means) < len(table):
        findings.notes.append(f"{name}: {len(table):,} readings became {len(means):,} daily means.")
    means = means.reset_index().set_index("row")
    means.attrs["source"] = name
    return fill_days(means, DEPTHS, layout.max_gap_days, findings.notes).reset_index()

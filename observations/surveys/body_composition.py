"""A table of energy densities and fat contents, of single fish or as means."""

import pandas as pd

from ..errors import Findings, InputError
from ..reading.cells import Source
from ..reading.reader import read_table
from ..reading.rows import leaving_out
from ..reading.schema import Column, Layout
from ..reading.units import KJ_PER_GRAM
from .tables import AGE, COUNT, DATE, GEAR, samples_of, with_count, with_gear

ENERGY = Column("energy_density_kj_g", units=KJ_PER_GRAM, optional=True, is_rare=True, blanks=True, above=0)
FAT = Column(
    "fat_pct",
    aliases=tuple(f"{stem}{unit}" for stem in ("fat", "lipid", "fat_content") for unit in ("", "_pct", "_percent")),
    optional=True,
    is_rare=True,
    blanks=True,
    above=0,
    at_most=100,
)
# What a typical fish may have in its wet mass. In dry mass it has about four times as much.
_POSSIBLE = {ENERGY.name: (1.5, 13.0, "kJ per g of wet mass"), FAT.name: (0.3, 20.0, "per cent of wet mass")}


def read_composition(source: Source, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Columns date, gear, age, count, energy_density and fat, with NaN for what was not measured."""
    columns = (DATE, GEAR, AGE, ENERGY, FAT, COUNT)
    table = read_table(source, columns, layout, findings, samples_of(columns))
    name, measured = table.attrs["source"], [column for column in _POSSIBLE if column in table]
    if not measured:
        raise InputError(
            f'{name}: it has neither "{ENERGY.name}" nor "{FAT.name}". Add one, or name yours with a setting such as'
            ' columns.energy_density = "...".'
        )
    for column in measured:
        least, most, unit = _POSSIBLE[column]
        if not least <= (typical := table[column].median()) <= most:
            raise InputError(
                f"{name}: the typical {column} is {typical:.4g}, which no fish has in {unit}. Convert it to that."
            )
    table = leaving_out(table, table[measured].isna().all(axis=1), "nothing was measured", findings.notes)
    table = with_count(with_gear(table, findings.notes), layout, findings)
    return table.assign(energy_density=table.get(ENERGY.name, float("nan")), fat=table.get(FAT.name, float("nan")))

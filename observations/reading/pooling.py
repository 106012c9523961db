"""Columns that nobody asked for, but which show that a table holds more than one population."""

from collections.abc import Sequence

import pandas as pd

from ..errors import listed
from .cells import Grid, plain_name
from .headers import wanted_headers
from .numbers import clean, is_missing
from .schema import Column, Layout

# Stations and hauls are left out, since one survey has many.
_KINDS = {
    "species": "species sp spp speciesname speciescode speccode scientificname latinname commonname aphiaid taxon",
    "sites": "site sitename siteid sitecode bank sandbank ground area region location locality stock",
}


def pooling_warnings(grid: Grid, rows: pd.Index, columns: Sequence[Column], layout: Layout) -> list[str]:
    """`rows` are those that were read. A column that `where` names has been seen to."""
    used, warnings = set(map(plain_name, wanted_headers(columns, layout))), []
    for position, header in zip(grid.body.columns, grid.header, strict=True):
        kind = next((kind for kind, names in _KINDS.items() if plain_name(header) in names.split()), None)
        if kind is None or plain_name(header) in used:
            continue
        spellings = [cell for cell in grid.body.loc[rows, position].value_counts().index if not is_missing(cell)]
        if len(found := list({plain_name(cell): clean(cell) for cell in reversed(spellings)}.values())[::-1]) > 1:
            key = header if header.isidentifier() else plain_name(header)
            warnings.append(
                f"{grid.name}: its rows seem to be of {len(found)} {kind} ({header}: {listed(found)}), but are all"
                f' pooled. Choose with the setting where.{key} = "{found[0]}". To pool some on purpose, list them'
                " there."
            )
    return warnings

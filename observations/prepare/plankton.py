"""Copepod counts by taxon and stage, to daily energy of large and small copepods (MacDonald et al. 2018)."""

import numpy as np
import pandas as pd
from pydantic import Field

from ..errors import Findings, InputError, listed
from ..limits import MAX_DAYS, within_limit
from ..reading.cells import Grid, Source, plain_name, read_grid
from ..reading.headers import locate, wanted_headers
from ..reading.reader import read_columns
from ..reading.schema import Column, Layout
from ..surveys.tables import DATE
from .copepods import COPEPODS, Sizes

_TAXON = Column("taxon", "text", aliases=("species", "taxa"), optional=True)
_STAGE = Column("stage", "text", optional=True, blanks=True)
_DENSITY = Column("count", aliases=("density", "abundance", "value", "individuals_m3"), blanks=True, at_least=0)


class PlanktonLayout(Layout):
    # The authors' span of 0.04 over ten years of weekly samples. A fixed share would smooth longer files more.
    neighbours: int = Field(19, ge=5)
    max_gap_days: int = 60


def prepare_plankton(
    source: Source, layout: PlanktonLayout, findings: Findings, copepods: Source = COPEPODS
) -> pd.DataFrame:
    """Daily `large_copepods_kj_m3` and `small_copepods_kj_m3`, from individuals per m³ in a wide or a long table."""
    sizes = Sizes(copepods)
    grid = read_grid(
        source, wanted_headers((DATE, _TAXON, _STAGE, _DENSITY), layout), findings.notes, layout.encoding, layout.sheet
    )
    counts, names = (_long if locate(grid, _TAXON, layout) else _wide)(grid, layout, sizes, findings.notes)
    if ignored := [name for name in names if name not in counts]:
        findings.notes.append(
            f"{grid.name}: ignored {len(ignored)} taxa or stages that have no size: {'; '.join(ignored)}."
        )
    uncounted = counts.isna().all(axis=1)
    if uncounted.any():
        findings.notes.append(
            f"{grid.name}: left out samples with no copepod counts:"
            f" {listed(counts.index[uncounted].strftime('%Y-%m-%d'))}."
        )
    counts = counts[~uncounted]
    if blank := counts.isna().to_numpy().sum():
        findings.notes.append(f"{grid.name}: took {blank:,} missing counts as 0.")
    energy = counts.fillna(0) @ pd.DataFrame([sizes.energy(name) for name in counts], index=counts.columns)
    if energy.index.has_duplicates:
        findings.notes.append(f"{grid.name}: averaged samples taken on the same day.")
    return (
        _smoothed(energy.groupby("date").mean(), layout, grid.name, findings)
        .add_suffix("_copepods_kj_m3")
        .reset_index()
    )


def _none_known(grid: Grid) -> InputError:
    return InputError(
        f'{grid.name}: no copepod is in the table of sizes. Name them like "Calanus C5", or give your own with'
        " --copepods."
    )


def _wide(grid: Grid, layout: Layout, sizes: Sizes, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    place = locate(grid, DATE, layout)
    filters = {plain_name(header) for header in layout.where}
    names = [
        name
        for i, name in enumerate(grid.header)
        if name and place and i not in place.positions and plain_name(name) not in filters
    ]
    known = [Column(name, blanks=True, at_least=0) for name in names if sizes.energy(name)]
    if not known:
        raise _none_known(grid)
    return read_columns(grid, (DATE, *known), layout, notes).set_index("date"), names


def _long(grid: Grid, layout: Layout, sizes: Sizes, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    table = read_columns(grid, (DATE, _TAXON, _STAGE, _DENSITY), layout, notes)
    table["name"] = (table["taxon"] + " " + table.get("stage", "")).str.strip()
    names = list(table["name"].unique())
    known = table[table["name"].isin([name for name in names if sizes.energy(name)])]
    if known.empty:
        raise _none_known(grid)
    if known.duplicated(["date", "name"]).any():
        notes.append(f"{grid.name}: averaged counts of the same taxon and stage on the same day.")
    counts = known.groupby(["date", "name"])["count"].mean().unstack(fill_value=0.0)
    # A long table leaves out what was absent.
    return counts.reindex(pd.Index(table["date"].unique(), name="date"), fill_value=0.0), names


def _smoothed(energy: pd.DataFrame, layout: PlanktonLayout, name: str, findings: Findings) -> pd.DataFrame:
    """LOESS of degree 2, floored at zero. Long gaps stay empty."""
    from skmisc.loess import loess

    if len(energy) < layout.neighbours:
        raise InputError(
            f"{name}: {len(energy)} sampling days are too few to smooth over {layout.neighbours}. Lower the setting"
            " neighbours (5 at least)."
        )
    sampled = (energy.index - energy.index[0]).days.to_numpy(float)
    within_limit(name, int(sampled[-1]), MAX_DAYS, "days", "Check the first and last dates.")
    days = np.arange(sampled[-1] + 1)
    daily = pd.DataFrame(index=pd.date_range(energy.index[0], energy.index[-1], name="date"))
    for group in energy:
        span = min((layout.neighbours + 0.5) / len(energy), 1.0)
        smoother = loess(sampled, energy[group].to_numpy(), span=span, degree=2, surface="direct")
        smoother.fit()
        daily[group] = np.maximum(smoother.predict(days).values, 0)
    for gap in np.flatnonzero(np.diff(sampled) > layout.max_gap_days):
        daily.iloc[int(sampled[gap]) + 1 : int(sampled[gap + 1])] = np.nan
        findings.warnings.append(
            f"{name}: no samples between {energy.index[gap]:%Y-%m-%d} and {energy.index[gap + 1]:%Y-%m-%d}, so those"
            " days are left empty. Raise the setting max_gap_days to smooth across them."
        )
    return daily

"""Copepod counts by taxon and stage, to daily energy of large and small copepods (MacDonald et al. 2018)."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ..errors import Findings, InputError, counted, listed
from ..limits import MAX_DAYS, within_limit
from ..reading.cells import Source, Wanted, read_grid
from ..reading.headers import wanted_headers
from ..reading.schema import Layout
from ..surveys.tables import DATE
from ..surveys.usual_season import LONG_GAP_DAYS, gaps_in, with_usual_season
from .copepods import COPEPODS, Sizes
from .counts import DENSITY, DETAILS, TAXON, read_counts
from .missing_counts import energy_of_missing_counts
from .plankton_doubts import check_unsized, explain_estimates, note_names, warn_of_empty_groups
from .stages import parsed

_USUAL_PREY = "Calanus finmarchicus"


class PlanktonLayout(Layout):
    # The authors' span of 0.04 over ten years of weekly samples. A fixed share would smooth longer files more.
    neighbours: int = Field(19, ge=5)
    max_gap_days: int = 60
    unstaged: str | None = None
    prey: str | None = None  # a taxon to give alone too, for the overwintering model
    blank_counts: Literal["zero", "unknown"] | None = None
    unsized: Literal["ignore"] | None = None  # says that what has no size is not prey


def prepare_plankton(
    source: Source, layout: PlanktonLayout, findings: Findings, copepods: Source = COPEPODS
) -> pd.DataFrame:
    """Daily `large_copepods_kj_m3` and `small_copepods_kj_m3`, from counts per volume in a wide or a long table.

    Also `chosen_copepods_kj_m3`, of one taxon alone, if the table has it.
    """
    sizes = Sizes(copepods, layout.unstaged)
    wanted = wanted_headers((DATE, TAXON, *DETAILS, DENSITY), layout)
    wanted |= dict.fromkeys((taxon.split()[0] for taxon in sizes.taxa), Wanted(DENSITY.name, True))
    grid = read_grid(source, wanted, findings.notes, layout.encoding, layout.sheet)
    everything = read_counts(grid, layout, sizes, findings)
    is_sized = np.array([bool(sizes.energy(name)) for name in everything], dtype=bool)
    if not is_sized.any():
        raise InputError(
            f'{grid.name}: none of {listed(everything)} is in the table of sizes. Name them like "Calanus C5", give'
            ' their stages with a setting such as unstaged = "C5-6", or give your own sizes with --copepods.'
        )
    counts = everything.loc[:, is_sized]
    note_names(grid.name, everything, is_sized, sizes, findings)
    if layout.unsized != "ignore":
        check_unsized(grid.name, everything, is_sized, sizes, findings)
    uncounted = counts.isna().all(axis=1).to_numpy()
    if uncounted.any():
        days = listed(counts.index[uncounted].strftime("%Y-%m-%d"))
        findings.notes.append(f"{grid.name}: left out samples with no copepod counts: {days}.")
    counts = counts[~uncounted]
    if len(never := counts.columns[counts.isna().all()]):
        findings.notes.append(f"{grid.name}: these were never counted, and so give no food: {listed(never)}.")
    per_animal = pd.DataFrame([sizes.energy(name) for name in counts])
    wanted_prey = parsed(layout.prey or _USUAL_PREY).taxon
    is_prey = np.array([sizes.is_of(name, wanted_prey) for name in counts])
    if is_prey.any():
        per_animal["chosen"] = per_animal.sum(axis=1) * is_prey
    elif layout.prey:
        raise InputError(f'{grid.name}: it has no counts of "{layout.prey}" with a size. Correct the setting prey.')
    energy = pd.DataFrame(counts.fillna(0).to_numpy() @ per_animal.to_numpy(), counts.index, per_animal.columns)
    if _has_unknown_counts(grid.name, everything, counts, layout):
        estimated = energy_of_missing_counts(counts, per_animal, sizes)
        energy += estimated
        explain_estimates(grid.name, estimated, energy, findings)
    if energy.index.has_duplicates:
        findings.notes.append(f"{grid.name}: averaged samples taken on the same day.")
    warn_of_empty_groups(grid.name, energy, findings)
    daily = _smoothed(energy.groupby("date").mean(), layout, grid.name)
    return _filled(daily.add_suffix("_copepods_kj_m3"), layout, findings).reset_index()


def _has_unknown_counts(source: str, everything: pd.DataFrame, counts: pd.DataFrame, layout: PlanktonLayout) -> bool:
    """A table that writes 0 for none means something else by a blank."""
    n_blank = counts.isna().to_numpy().sum()
    if n_blank and layout.blank_counts is None and not (everything == 0).any(axis=None):
        raise InputError(
            f"{source}: it has {counted(n_blank, 'missing count')} and never a 0, so a blank may mean that none were"
            ' seen. If so, use the setting blank_counts = "zero". If they were not counted, use blank_counts ='
            ' "unknown".'
        )
    return bool(n_blank) and layout.blank_counts != "zero"


def _smoothed(energy: pd.DataFrame, layout: PlanktonLayout, name: str) -> pd.DataFrame:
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
    for gap in np.flatnonzero(np.diff(sampled) > min(layout.max_gap_days, LONG_GAP_DAYS + 1)):
        daily.iloc[int(sampled[gap]) + 1 : int(sampled[gap + 1])] = np.nan
    daily.attrs["source"] = name
    return daily


def _filled(daily: pd.DataFrame, layout: PlanktonLayout, findings: Findings) -> pd.DataFrame:
    if empty := gaps_in(daily.iloc[:, 0]).tolist():
        daily = with_usual_season(daily, list(daily), layout.max_gap_days - 1, findings)
    for start, stop in empty:
        if daily.iloc[start].isna().any():
            way = "fill them with the usual season" if stop - start > LONG_GAP_DAYS else "smooth across them"
            findings.warn(
                "plankton-gap",
                f"{daily.attrs['source']}: no samples between {daily.index[start - 1]:%Y-%m-%d} and"
                f" {daily.index[stop]:%Y-%m-%d}, so those days are left empty. Raise the setting max_gap_days to"
                f" {stop - start + 1} to {way}.",
            )
    return daily

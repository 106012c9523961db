"""Copepod counts by taxon and stage, to daily energy of large and small copepods (MacDonald et al. 2018)."""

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
from .copepods import COPEPODS, KJ_PER_GRAM, Sizes
from .counts import DENSITY, DETAILS, TAXON, read_counts
from .stages import parsed

# Shares of the individuals that were not counted: of all, of the genera that have sizes, and between two years.
_LARGE_SHARE, _LARGE_SHARE_OF_KNOWN, _LARGE_CHANGE = 0.5, 0.05, 0.3
_USUAL_PREY = "Calanus finmarchicus"
_NEARLY_EMPTY, _SAMPLES_OF_A_YEAR = 0.02, 8


class PlanktonLayout(Layout):
    # The authors' span of 0.04 over ten years of weekly samples. A fixed share would smooth longer files more.
    neighbours: int = Field(19, ge=5)
    max_gap_days: int = 60
    unstaged: str | None = None
    prey: str | None = None  # a taxon to give alone too, for the overwintering model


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
    _explain_names(grid.name, everything, is_sized, sizes, findings)
    uncounted = counts.isna().all(axis=1).to_numpy()
    if uncounted.any():
        days = listed(counts.index[uncounted].strftime("%Y-%m-%d"))
        findings.notes.append(f"{grid.name}: left out samples with no copepod counts: {days}.")
    counts = counts[~uncounted]
    if blank := counts.isna().to_numpy().sum():
        findings.notes.append(f"{grid.name}: took {counted(blank, 'missing count')} as 0.")
    per_animal = pd.DataFrame([sizes.energy(name) for name in counts])
    energy = pd.DataFrame(counts.fillna(0).to_numpy() @ per_animal.to_numpy(), counts.index, per_animal.columns)
    wanted_prey = parsed(layout.prey or _USUAL_PREY).taxon
    is_prey = np.array([sizes.is_of(name, wanted_prey) for name in counts])
    if is_prey.any():
        energy["chosen"] = counts.fillna(0).to_numpy() @ (per_animal.sum(axis=1) * is_prey).to_numpy()
    elif layout.prey:
        raise InputError(f'{grid.name}: it has no counts of "{layout.prey}" with a size. Correct the setting prey.')
    if energy.index.has_duplicates:
        findings.notes.append(f"{grid.name}: averaged samples taken on the same day.")
    findings.warnings += _empty_group_warnings(grid.name, energy)
    daily = _smoothed(energy.groupby("date").mean(), layout, grid.name)
    return _filled(daily.add_suffix("_copepods_kj_m3"), layout, findings).reset_index()


def _explain_names(source: str, counts: pd.DataFrame, is_sized: np.ndarray, sizes: Sizes, findings: Findings) -> None:
    totals, nearest = counts.sum(), [sizes.nearest_taxon(name) for name in counts]
    if not is_sized.all():
        ignored = totals[~is_sized].sort_values(ascending=False, kind="stable").index
        shown = "; ".join(ignored[:20]) + (f"; and {len(ignored) - 20} scarcer" if len(ignored) > 20 else "")
        findings.notes.append(
            f"{source}: ignored {counted(len(ignored), 'taxon or stage', 'taxa or stages')} with no size: {shown}."
        )
    taxa = [" ".join(parsed(name).taxon) for name in counts]
    broadened = {
        f"{own} as {near}" for own, near, sized in zip(taxa, nearest, is_sized, strict=True) if sized and own != near
    }
    if broadened:
        findings.notes.append(f"{source}: sized {listed(sorted(broadened), 30)}.")
    if is_sized.all() or not totals.sum():
        return
    yearly = counts.groupby(counts.index.year).sum()
    shares = (yearly.loc[:, ~is_sized].sum(axis=1) / yearly.sum(axis=1)).dropna()
    by_year = ", ".join(f"{year} {share:.0%}" for year, share in shares.items())
    findings.notes.append(f"{source}: the share of individuals that was not counted: {by_year}.")
    of_known = np.array([near is not None for near in nearest])
    missed = totals[of_known & ~is_sized].sort_values(ascending=False)
    if missed.sum() > _LARGE_SHARE_OF_KNOWN * totals[of_known].sum():
        findings.warnings.append(
            f"{source}: {missed.sum() / totals[of_known].sum():.0%} of the individuals of genera that have sizes were"
            f" not counted, since their stage is missing or has no size: {listed(missed.index)}. Rename them, or use a"
            ' setting such as unstaged = "C5-6".'
        )
    elif (whole := totals[~is_sized].sum() / totals.sum()) > _LARGE_SHARE:
        findings.warnings.append(
            f"{source}: {whole:.0%} of all individuals were not counted. If they are prey, give sizes with --copepods."
        )
    if np.ptp(shares) > _LARGE_CHANGE:
        findings.warnings.append(
            f"{source}: the share that was not counted runs from {shares.min():.0%} in {shares.idxmin()} to"
            f" {shares.max():.0%} in {shares.idxmax()}. If the way of counting changed, those years are not comparable."
        )


def _empty_group_warnings(source: str, energy: pd.DataFrame) -> list[str]:
    years, warnings = energy.groupby(energy.index.year), []
    means = years.mean()[years.size() >= _SAMPLES_OF_A_YEAR]
    for group in KJ_PER_GRAM:
        empty = means.index[means[group] < _NEARLY_EMPTY * means[group].quantile(0.75)]
        if len(empty) or not energy[group].any():
            when = (
                f"next to no {group} copepods in {listed(empty, 12)}" if len(empty) else f"no {group} copepods at all"
            )
            warnings.append(f"{source}: it gives {when}. Check whether they were counted, and under what names.")
    return warnings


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
            findings.warnings.append(
                f"{daily.attrs['source']}: no samples between {daily.index[start - 1]:%Y-%m-%d} and"
                f" {daily.index[stop]:%Y-%m-%d}, so those days are left empty. Raise the setting max_gap_days to"
                f" {stop - start + 1} to {way}."
            )
    return daily

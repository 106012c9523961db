"""What to say of the plankton that a table leaves without a size, or without a count."""

import numpy as np
import pandas as pd

from ..errors import Findings, InputError, counted, listed
from .copepods import KJ_PER_GRAM, Sizes
from .stages import is_no_copepodite, parsed

_LARGE_SHARE = 0.5  # of all the individuals, or of a year's energy
_LARGE_SHARE_OF_KNOWN = 0.05  # of the individuals of genera that have sizes
_LARGE_CHANGE = 0.3  # between two years' shares
_NEARLY_EMPTY = 0.02  # of a good year's energy
_SAMPLES_OF_A_YEAR = 8
_NOT_PREY = 'If they are not prey, use the setting unsized = "ignore".'


def note_names(source: str, counts: pd.DataFrame, is_sized: np.ndarray, sizes: Sizes, findings: Findings) -> None:
    if not is_sized.all():
        ignored = _commonest(counts, ~is_sized)
        shown = "; ".join(ignored[:20]) + (f"; and {len(ignored) - 20} scarcer" if len(ignored) > 20 else "")
        findings.notes.append(
            f"{source}: ignored {counted(len(ignored), 'taxon or stage', 'taxa or stages')} with no size: {shown}."
        )
    nearest = {" ".join(parsed(name).taxon): sizes.nearest_taxon(name) for name in counts.columns[is_sized]}
    if broadened := [f"{taxon} as {near}" for taxon, near in nearest.items() if taxon != near]:
        findings.notes.append(f"{source}: sized {listed(sorted(broadened), 30)}.")
    shares = _yearly_shares(counts, ~is_sized)
    if shares.any():
        by_year = ", ".join(f"{year} {share:.0%}" for year, share in shares.items())
        findings.notes.append(f"{source}: the share of individuals that was not counted: {by_year}.")


def check_unsized(source: str, counts: pd.DataFrame, is_sized: np.ndarray, sizes: Sizes, findings: Findings) -> None:
    """Nauplii and the like are never food in these models, so they raise no doubt."""
    is_food = np.array([not is_no_copepodite(name) for name in counts]) | is_sized
    counts = counts.loc[:, is_food]
    is_unsized = ~is_sized[is_food]
    totals = counts.sum().to_numpy()
    if not totals[is_unsized].sum():
        return
    is_known = np.array([sizes.nearest_taxon(name) is not None for name in counts])
    many_of_known = _LARGE_SHARE_OF_KNOWN * totals[is_known].sum()

    is_unstaged = is_known & np.array([not sizes.stages(name) for name in counts])
    if totals[is_unstaged].sum() > many_of_known:
        raise InputError(
            f"{source}: these have no stage that is understood, and so no size:"
            f' {listed(_commonest(counts, is_unstaged))}. Name them like "Calanus C5", or give names that have no stage'
            f' one with a setting such as unstaged = "C5-6". {_NOT_PREY}'
        )

    shares = _yearly_shares(counts, is_unsized)
    overall = totals[is_unsized].sum() / totals.sum()
    has_changed = np.ptp(shares) > _LARGE_CHANGE
    if has_changed or overall > _LARGE_SHARE or totals[is_known & is_unsized].sum() > many_of_known:
        change = f", from {shares.min():.0%} in {shares.idxmin()} to {shares.max():.0%} in {shares.idxmax()}"
        findings.warn(
            "unsized-plankton",
            f"{source}: {overall:.0%} of the individuals have no size, and give no food{change if has_changed else ''}."
            f" Most are {listed(_commonest(counts, is_unsized)[:3])}. If they are prey, give the sizes of all the prey"
            f" with --copepods. {_NOT_PREY}",
        )


def explain_estimates(source: str, estimated: pd.DataFrame, energy: pd.DataFrame, findings: Findings) -> None:
    """`estimated` is the part of each sample's `energy` that stands in for missing counts."""
    groups = list(KJ_PER_GRAM)
    if not estimated[groups].any(axis=None):
        return
    share = estimated[groups].to_numpy().sum() / energy[groups].to_numpy().sum()
    findings.notes.append(
        f"{source}: estimated missing counts from other samples, which gives {share:.1%} of the energy. If a blank"
        ' means none, use the setting blank_counts = "zero".'
    )
    years = energy.index.year
    shares = estimated.groupby(years).sum() / energy.groupby(years).sum()
    for group in groups:
        if len(guessed := shares.index[shares[group] > _LARGE_SHARE]):
            findings.warn(
                "estimated-plankton",
                f"{source}: most of the {group} copepods of {listed(guessed, 12)} are estimates, because their counts"
                " are missing. Add those counts, or remove those years' rows.",
            )


def warn_of_empty_groups(source: str, energy: pd.DataFrame, findings: Findings) -> None:
    years = energy.groupby(energy.index.year)
    means = years.mean()[years.size() >= _SAMPLES_OF_A_YEAR]
    for group in KJ_PER_GRAM:
        empty = means.index[means[group] < _NEARLY_EMPTY * means[group].quantile(0.75)]
        if len(empty):
            lack = f"next to no {group} copepods in {listed(empty, 12)}"
        elif not energy[group].any():
            lack = f"no {group} copepods at all"
        else:
            continue
        findings.warn(
            "no-copepods",
            f"{source}: it gives {lack}. If they are there under other names, name them like"
            ' "Calanus C5". If they were not counted then, write NA in place of 0.',
        )


def _commonest(counts: pd.DataFrame, chosen: np.ndarray) -> pd.Index:
    return counts.sum()[chosen].sort_values(ascending=False, kind="stable").index


def _yearly_shares(counts: pd.DataFrame, chosen: np.ndarray) -> pd.Series:
    yearly = counts.groupby(counts.index.year).sum()
    return (yearly.loc[:, chosen].sum(axis=1) / yearly.sum(axis=1)).dropna()

"""Series that need one value for every day."""

from collections.abc import Sequence

import pandas as pd

from ..errors import Findings, InputError, at_rows, counted, listed
from ..limits import MAX_DAYS, within_limit
from .usual_season import LONG_GAP_DAYS, gaps_in, with_usual_season


def fill_days(
    table: pd.DataFrame,
    columns: Sequence[str],
    max_gap_days: int,
    findings: Findings,
    way_round: str = "",
    by_season: bool = True,
) -> pd.DataFrame:
    """The columns indexed by every date that all of them span.

    Gaps are filled along straight lines. If `by_season`, long ones take the usual season, and are marked.
    """
    source, found, notes = table.attrs["source"], Findings(), findings.notes
    distinct = table.drop_duplicates(["date", *columns])
    if len(distinct) < len(table):
        notes.append(f"{at_rows(source, table.index.difference(distinct.index))}: skipped as an exact repeat.")
    clashes = distinct[distinct.duplicated("date", keep=False)]
    if len(clashes):
        raise InputError(
            f"{at_rows(source, clashes.index)}: {clashes['date'].iloc[0]:%Y-%m-%d} has different values. Keep one row a"
            " day."
        )
    series = distinct.set_index("date")[list(columns)].sort_index()
    complete = series.dropna().index
    if complete.empty:
        raise InputError(f"{source}: no row has all of {', '.join(columns)}. Fill them in.")
    within_limit(source, (complete[-1] - complete[0]).days, MAX_DAYS, "days", "Check the first and last dates.")
    daily = series.reindex(pd.date_range(complete[0], complete[-1], name="date"))
    if trimmed := len(series.index.difference(daily.index)):
        notes.append(
            f"{source}: left out {trimmed} incomplete days before {complete[0]:%Y-%m-%d} or after"
            f" {complete[-1]:%Y-%m-%d}."
        )

    gaps: dict[tuple[int, int], list[str]] = {}
    for column in columns:
        for start, stop in gaps_in(daily[column]):
            gaps.setdefault((start, stop), []).append(column)
    for (start, stop), lacking in sorted(gaps.items()):
        if stop - start > max_gap_days:
            before = distinct.index[distinct["date"] == daily.index[start - 1]]
            way = "with the usual season" if by_season and stop - start > LONG_GAP_DAYS else "along a straight line"
            found.problems.append(
                f"{source}, after row {before[0]}: a gap of {stop - start} days in {', '.join(lacking)}, from "
                f"{daily.index[start]:%Y-%m-%d} to {daily.index[stop - 1]:%Y-%m-%d}. Add those days, or raise the "
                f"setting max_gap_days (now {max_gap_days}) to fill it {way}.{way_round}"
            )
    found.raise_problems()
    daily.attrs["source"] = source
    if by_season:
        daily = with_usual_season(daily, columns, max_gap_days, findings)
    filled = daily.index[daily.isna().any(axis=1)]
    if len(filled):
        notes.append(
            f"{source}: filled {counted(len(filled), 'missing day')} by interpolation:"
            f" {listed(filled.strftime('%Y-%m-%d'))}."
        )
    return daily.interpolate()

"""Fish tables that hold only lengths or only weights, or means with their spreads."""

import re
from functools import partial

import numpy as np
import pandas as pd

from ..errors import Findings, InputError, at_rows, listed
from ..reading.cells import plain_name
from ..reading.rows import leaving_out
from ..reading.schema import Column, Layout

_SIZES = {"length": "length_cm", "weight": "weight_g"}
# Headers that probably mean a size which was not found under any name that we know.
_LOOKALIKES = {
    "length": re.compile(r".*(len|lng|længd|länge|longu|size).*|[tfs]?l(mm|cm)?|.*(mm|cm)"),
    "weight": re.compile(r".*(weigh|wgt|wght|mass|vægt|vekt|gewicht|poids|peso|gram).*|(ind|w|t|mean)?wt?(g|kg|mg)?"),
}


def spread_columns(length: Column, weight: Column) -> list[Column]:
    """A bare sd or cv serves a table that has only one of the sizes."""
    spread = partial(Column, optional=True, blanks=True, is_rare=True, at_least=0)
    columns = [spread("sd", units={"same": 1.0}, unit_like=(weight, length)), spread("cv", at_most=1)]
    for size in (length, weight):
        stem, unit = size.stem, next(iter(size.units))
        columns += [
            spread(f"{stem}_sd_{unit}", units=size.units, aliases=(f"sd_{stem}",), unit_like=(size,)),
            spread(f"{stem}_cv", aliases=(f"cv_{stem}",), at_most=1),
        ]
    return columns


def with_both_sizes(fish: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """A size may be lacking throughout. A length may also be lacking for a whole survey, but not for one fish."""
    name, unused = fish.attrs["source"], fish.attrs["unused"]
    for size, other in (("length", "weights"), ("weight", "lengths")):
        if (column := _SIZES[size]) in fish and fish[column].notna().any():
            continue
        fix = f'name yours with the setting columns.{size} = "...".'
        alike = [header for header in unused if _LOOKALIKES[size].fullmatch(plain_name(header))]
        is_sought = column not in fish and column not in fish.attrs["empty"] and size not in layout.columns
        if is_sought and alike:
            raise InputError(f'{name}: no column "{column}", but it has {listed(alike)}. Add it, even empty, or {fix}')
        if not fish.filter(_SIZES.values()).notna().any(axis=None):
            raise InputError(f'{name}: it has neither "length_cm" nor "weight_g". Add one, or {fix}')
        findings.notes.append(f"{name}: it has no {size}s, so only {other} are compared.")
        fish = fish.assign(**{column: np.nan})

    unmeasured = fish["length_cm"].isna()
    if not unmeasured.any():
        return fish
    if not unmeasured.all() and not layout.skip_incomplete:
        unmeasured &= ~unmeasured.groupby([fish[key] for key in ("date", "gear") if key in fish]).transform("all")
    incomplete = fish["length_cm"].isna() & fish["weight_g"].isna() | (unmeasured & ~unmeasured.all())
    size = "length" if fish["length_cm"].notna().any() else "weight"
    if incomplete.any() and not layout.skip_incomplete:
        findings.problems.append(
            f"{at_rows(name, fish.index[incomplete])}: {_SIZES[size]} is empty or a code for missing. Fill it in, or"
            " leave such rows out with the setting skip_incomplete = true."
        )
    return leaving_out(fish, incomplete, f"{_SIZES[size]} is missing", findings.notes if layout.skip_incomplete else [])


def with_cvs(fish: pd.DataFrame) -> pd.DataFrame:
    """Every kind of spread as length_cv or weight_cv."""
    measured = [size for size, column in _SIZES.items() if fish[column].notna().any()]
    if (bare := [name for name in ("sd", "cv") if name in fish]) and len(measured) > 1:
        raise InputError(
            f'{fish.attrs["source"]}: the column "{bare[0]}" could be of length or of weight. Call it length_{bare[0]}'
            f" or weight_{bare[0]}."
        )
    cvs, given = {}, []
    for size, column in _SIZES.items():
        sd = [name for name in (column.replace("_", "_sd_"), *["sd"] * (size in measured)) if name in fish]
        cv = [name for name in (f"{size}_cv", *["cv"] * (size in measured)) if name in fish]
        given += sd + cv
        if sd or cv:
            offered = pd.concat([*(fish[name] / fish[column] for name in sd), fish[cv]], axis=1)
            cvs[f"{size}_cv"] = offered.bfill(axis=1).iloc[:, 0].to_numpy()
            if (wide := cvs[f"{size}_cv"] > 1).any():
                raise InputError(
                    f"{at_rows(fish.attrs['source'], fish.index[wide])}: the standard deviation of {size} is above its"
                    " mean. Check its unit."
                )
    return fish.drop(columns=given).assign(**cvs)

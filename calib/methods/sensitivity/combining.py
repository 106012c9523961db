"""Making one table of a method's results, which come for each design and each output."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ...errors import Doubt
from ...sensitivity_methods.design import Result, strongest_first

_N_STRONGEST = 5
_FIGURES_OF_ONE_OUTPUT = ("baseline", "sd")


def combined(by_design: Sequence[Sequence[Result]], keys: pd.DataFrame, strength: str) -> Result:
    """One result, from each design's results for the outputs that `keys` names. The column `strength` ranks rows."""
    by_output = [_over_designs(results, strength) for results in zip(*by_design, strict=True)]
    if len(by_output) == 1:
        return by_output[0]
    return _over_outputs(by_output, keys)


def _over_designs(results: Sequence[Result], strength: str) -> Result:
    """One output's result, from designs that varied different parameters."""
    table = pd.concat([result.table for result in results])
    n_missing = sum(result.n_missing for result in results)
    return Result(strongest_first(table, strength), n_missing, results[0].summary, _one_doubt_per_code(results))


def _over_outputs(results: Sequence[Result], keys: pd.DataFrame) -> Result:
    """The rows of one output after another's, each headed by that output's `keys`."""
    table = pd.concat([result.table for result in results], ignore_index=True)
    n_rows = [len(result.table) for result in results]
    key_columns = keys.loc[keys.index.repeat(n_rows)].reset_index(drop=True)
    n_missing = max(result.n_missing for result in results)
    summary = {name: figure for name, figure in results[0].summary.items() if name not in _FIGURES_OF_ONE_OUTPUT}
    # A series may well be flat or missing in places, so that is a doubt only if it is so throughout.
    varying = [result for result in results if not _is_flat_or_absent(result)]
    return Result(key_columns.join(table), n_missing, summary, _one_doubt_per_code(varying or results))


def _is_flat_or_absent(result: Result) -> bool:
    return any(doubt.code in ("no-effect", "no-output") for doubt in result.doubts)


def _one_doubt_per_code(results: Iterable[Result]) -> list[Doubt]:
    """The last doubt of each code among these results."""
    by_code = {}
    for result in results:
        for doubt in result.doubts:
            by_code[doubt.code] = doubt
    return list(by_code.values())


def strongest_names(table: pd.DataFrame, strength: str, n_outputs: int) -> list[str]:
    """The few names with the greatest `strength`, among those whose strength is known.

    Outputs differ in their units, so each one's strengths are taken as shares of its greatest, and then averaged.
    """
    by_output = table[strength].to_numpy(float).reshape(n_outputs, -1)
    greatest = np.nan_to_num(by_output).max(axis=1, keepdims=True)
    relative = by_output / np.where(greatest > 0, greatest, 1)
    by_name = pd.Series(relative.ravel(), table["name"]).groupby("name", sort=False)
    means = by_name.mean().dropna()
    ranked = means.sort_values(ascending=False, kind="stable")
    return ranked.index[:_N_STRONGEST].tolist()

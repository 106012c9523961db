"""Residuals that are one-sided, or follow time, a covariate or a grouping."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..errors import in_words, unused_name
from ..problem.observations import label_of
from ..problem.structure import as_dates_or_text
from .advice import Cures
from .residuals import FEWEST_LEFT, Residuals
from .verdicts import Check, some_of, verdict_of

# The chance that any test of a right model's residuals raises a doubt, which Bonferroni's rule shares out. Columns
# that the problem names beforehand as suspects have that to themselves, and the rest then share a third as much.
FALSE_ALARMS = 0.03
# A pattern is plain if it holds this share of the residuals' variance. A slighter one needs far stronger evidence, and
# never counts in residuals that are only roughly normal.
_PLAIN_SHARE = 0.1
_BEYOND_DOUBT = 0.001
_FEWEST_FOR_A_CURVE = 10
_FEWEST_FOR_RUNS = 12
_MOST_SHARED_LEVELS = 1000
_OF_THE_ERRORS = ("observed", "quantity", "observation", "scale", "sd", "error_weight")
_PREDICTION = "the predicted value"
_ORDER = "the order of the rows"


class Test(NamedTuple):
    kind: str  # "side", "groups", "trend" or "runs"
    column: str
    p_value: float
    share: float  # of the variance of the residuals as they are
    values: pd.Series | None = None


def pattern_checks(each: Sequence[Residuals], cures: Mapping[str, Cures]) -> list[Check]:
    """For each quantity, one for its side and one for its clearest pattern. The value is the adjusted p-value."""
    tested = [
        (residuals, [t for t in tests_of(residuals) if np.isfinite(t.p_value)])
        for residuals in each
        if residuals.can_be_tested
    ]
    counts = Counter(test.column in cures[residuals.quantity].suspects for residuals, tests in tested for test in tests)
    checks = []

    def adjusted(test: Test, quantity: str) -> Test:
        is_suspect = test.column in cures[quantity].suspects
        return test._replace(p_value=test.p_value * counts[is_suspect] * (3 if counts[True] and not is_suspect else 1))

    for residuals_tested, plain in tested:
        tests = sorted((adjusted(test, residuals_tested.quantity) for test in plain), key=lambda test: test.p_value)
        failed = [
            t
            for t in tests
            if t.p_value < (FALSE_ALARMS if t.share > _PLAIN_SHARE else _BEYOND_DOUBT * residuals_tested.are_exact)
        ]
        for side in (test for test in tests if test.kind == "side"):
            checks.append(_side_check(residuals_tested, min(side.p_value, 1), any(test is side for test in failed)))
        patterns = [test for test in tests if test.kind != "side"]
        if patterns:
            found = [test for test in failed if test.kind != "side"]
            checks.append(
                _pattern_check(
                    residuals_tested, min(patterns[0].p_value, 1), found, patterns, cures[residuals_tested.quantity]
                )
            )
    return checks


def tests_of(residuals: Residuals) -> Iterator[Test]:
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    def test(of: Residuals, kind: str, column: str, added: Any, values: pd.Series | None = None) -> Test:
        scores = residuals.scores - residuals.scores.mean() * (kind != "side")
        fitted = lsqr(added, scores)[0]
        share = np.sum((added @ fitted) ** 2) / (scores @ scores)
        return Test(kind, column, of.p_value(of.explained_by(added)), share, values)

    count = len(residuals.white)
    seen = set[bytes]()
    yield test(residuals, "side", "", np.ones((count, 1)))
    level = residuals.levelled()
    if level.whole.freedom < FEWEST_LEFT or level.whole.total < 1e-9 * residuals.whole.total:
        return
    for name, values in _columns(residuals).items():
        codes, levels = pd.factorize(values, use_na_sentinel=False)
        is_affordable = len(levels) <= _MOST_SHARED_LEVELS or residuals.whitening.nnz == count
        repeats = len(levels) <= 0.75 * count
        if len(levels) > 1 and repeats and is_affordable and name != _PREDICTION and codes.tobytes() not in seen:
            seen.add(codes.tobytes())
            members = sparse.csr_array((np.ones(count), (np.arange(count), codes)))
            yield test(level, "groups", name, members, values)
        if len(levels) < 3 or (x := _as_numbers(values)) is None:
            continue
        order = np.argsort(x, kind="stable")
        if order.tobytes() not in seen and name != _ORDER:
            powers = np.vander(x, 3 if count >= _FEWEST_FOR_A_CURVE else 2)
            yield test(level, "trend", name, powers, values)
        if not repeats and count >= _FEWEST_FOR_RUNS and not seen & {order.tobytes(), order[::-1].tobytes()}:
            correlation, p_value = serial_correlation(level, order)
            yield Test("runs", name, p_value, correlation**2, values)
        seen.add(order.tobytes())


def serial_correlation(residuals: Residuals, order: np.ndarray) -> tuple[float, float]:
    """Of neighbours, and the chance of one as high. A fit makes it negative, as in the Durbin-Watson test."""
    white = residuals.white[order]
    taken = residuals.taken[order]
    correlation = white[1:] @ white[:-1] / (white @ white)
    expected = -np.sum(taken[1:] * taken[:-1]) / residuals.whole.freedom
    return correlation, ndtr((expected - correlation) * np.sqrt(residuals.whole.freedom))


def _columns(residuals: Residuals) -> dict[str, pd.Series]:
    table = residuals.table
    observed = residuals.table["observed"].astype(float)
    columns = {}
    for name, values in table.items():
        if name not in _OF_THE_ERRORS and not _is_made_from(values, observed):
            is_plain = values.dtype.kind in "biufM" or isinstance(values.dtype, pd.CategoricalDtype)
            columns[str(name)] = values if is_plain else as_dates_or_text(values)
    for name, values in list(columns.items()):
        # Surveys on a few dates are groups already.
        if values.dtype.kind == "M" and values.nunique() > 0.5 * len(values):
            parts = {f"the year of {name}": values.dt.year, f"the month of {name}": values.dt.month_name()}
            columns |= {unused_name(key, columns): part for key, part in parts.items()}
    # Rows that were sorted by the observed value would show runs in any model.
    if not columns and not (observed.is_monotonic_increasing or observed.is_monotonic_decreasing):
        columns[_ORDER] = pd.Series(table.index, table.index)
    return (
        columns
        if residuals.are_shrunk
        else columns | {unused_name(_PREDICTION, columns): pd.Series(residuals.predicted, table.index)}
    )


def _is_made_from(values: pd.Series, observed: pd.Series) -> bool:
    """A copy of the observations, in another unit or in logarithms, would follow any residuals."""
    if values.dtype.kind not in "iuf" or values.nunique() < 3:
        return False
    x = values.to_numpy(float, na_value=np.nan)
    return any(abs(np.corrcoef(a, b)[0, 1]) > 1 - 1e-9 for a in (x, np.log(x)) for b in (observed, np.log(observed)))


def _as_numbers(values: pd.Series) -> np.ndarray | None:
    """With a mean of 0 and a standard deviation of 1. A gap is at the mean."""
    if values.dtype.kind not in "iufM":
        return None
    numbers = (values - values.min()).dt.total_seconds() if values.dtype.kind == "M" else values
    x = numbers.to_numpy(float, na_value=np.nan)
    known = x[np.isfinite(x)]
    if len(known) < 3 or known.std() <= 1e-12 * np.abs(known).max():
        return None
    return np.where(np.isfinite(x), (x - known.mean()) / known.std(), 0)


def _lean(scores: np.ndarray) -> str:
    above = int(np.sum(scores > 0))
    side, count = ("above", above) if scores.mean() > 0 else ("below", len(scores) - above)
    return f"{count} of {len(scores)} lie {side} the model"


def _side_check(residuals: Residuals, p_value: float, fails: bool) -> Check:
    finding = f"The residuals of {residuals.name} are {'' if fails else 'not '}one-sided: {_lean(residuals.scores)}."
    advice = "Check the units, and free a parameter that sets that level."
    return Check("one-sided", residuals.quantity, p_value, verdict_of(fails), finding, advice)


def _pattern_check(
    residuals: Residuals, p_value: float, found: Sequence[Test], tried: Sequence[Test], cures: Cures
) -> Check:
    if not found:
        columns = some_of(list(dict.fromkeys(test.column for test in tried)))
        return Check(
            "pattern",
            residuals.quantity,
            p_value,
            "pass",
            f"The residuals of {residuals.name} do not follow {columns}.",
        )
    first, *others = dict.fromkeys(test.column for test in found)
    finding = f"The residuals of {residuals.name} follow {first}: {_described(residuals, found[0])}."
    finding += f" They follow {in_words(others)} too." if others else ""
    advice = f"The model misses something, so its intervals are too narrow. {_cure(found, cures)}"
    return Check("pattern", residuals.quantity, p_value, "doubt", finding, advice)


def _cure(found: Sequence[Test], cures: Cures) -> str:
    """The model's own remedies, and any general one for the clearest pattern."""
    columns = dict.fromkeys(test.column for test in found)
    offered = [cures.for_suspect(column) for column in columns if column in cures.suspects]
    clearest = found[0]
    if clearest.column not in cures.suspects:
        if clearest.kind == "groups":
            offered.append(cures.for_groups(clearest.column))
        elif clearest.kind == "runs":
            offered.append(cures.for_runs(clearest.column))
    if cures.offers.is_users_model:
        offered.insert(0, "Add that effect to the model.")
    return " ".join(filter(None, offered)) or (
        "It has no setting for that effect. Look for a fault in those rows or in the inputs behind them. If there is"
        " none, say so when you quote the result."
    )


def _described(residuals: Residuals, test: Test) -> str:
    assert test.values is not None
    if test.kind == "runs":
        return f"neighbours are alike (correlation {np.sqrt(test.share):.2f})"
    if test.kind == "trend":
        thirds = np.array_split(
            residuals.scores[test.values.reset_index(drop=True).sort_values(kind="stable").index], 3
        )
        places = ("in its lowest third", "in its middle third", "in its highest third")
        ends = sorted({int(np.argmax(means := [part.mean() for part in thirds])), int(np.argmin(means))})
        return ", and ".join(f"{places[i]}, {_lean(thirds[i])}" for i in ends)
    codes, levels = pd.factorize(test.values, use_na_sentinel=False)
    leans = np.bincount(codes, residuals.scores - residuals.scores.mean()) / np.sqrt(np.bincount(codes))
    return ", and ".join(
        f"for {label_of(levels[i])}, {_lean(residuals.scores[codes == i])}" for i in (leans.argmax(), leans.argmin())
    )

"""Residuals that are one-sided, or follow time, a covariate or a grouping.

There are four kinds of test. Three are F tests of columns that could be added to the model:

    side      an intercept
    groups    an indicator for each label of a covariate
    trend     a line or a parabola in a covariate

The fourth, for runs, takes the correlation of neighbours along a covariate, much as the Durbin-Watson test does.
Bonferroni's rule adjusts the p-values for the number of tests.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..errors import in_words
from ..problem.observations import label_of
from .advice import Cures
from .covariates import FEWEST_VALUES, PREDICTED_VALUE, ROW_ORDER, covariates_of, z_scores
from .regression import FEWEST_LEFT, ROUNDING, Residuals
from .verdicts import Check, some_of, verdict_of

# The chance that any test of a right model's residuals raises a doubt, which Bonferroni's rule shares out. Columns
# that the problem names beforehand as suspects have that to themselves, and the rest then share a third as much.
_FALSE_ALARMS = 0.025
_PENALTY_IF_UNSUSPECTED = 3
# A pattern is plain if it holds this share of the residuals' variance. A slighter one needs far stronger evidence, and
# never counts in residuals that are only roughly normal.
_PLAIN_SHARE = 0.1
_BEYOND_DOUBT = 0.001
_FEWEST_FOR_A_CURVE = 10  # rows
_FEWEST_FOR_RUNS = 12
_MOST_LABELS_PER_ROW = 0.75  # with more, a covariate's values hardly repeat, and make no groups
_MOST_LABELS_IF_CORRELATED = 1000  # correlated errors make the test of groups a dense eigenvalue problem

TestKind = Literal["side", "groups", "trend", "runs"]


class Test(NamedTuple):
    kind: TestKind
    column: str  # the covariate's name
    p_value: float
    share: float  # of the variance of the residuals as they are
    values: pd.Series | None = None  # the covariate's


def pattern_checks(by_quantity: Sequence[Residuals], cures: Mapping[str, Cures]) -> list[Check]:
    """For each quantity, a check of its side and one of its clearest pattern. The value is the adjusted p-value."""
    tested = []
    n_suspected = 0
    n_unsuspected = 0
    for residuals in by_quantity:
        if not residuals.can_be_tested:
            continue
        tests = [test for test in tests_of(residuals) if np.isfinite(test.p_value)]
        tested.append((residuals, tests))
        for test in tests:
            if test.column in cures[residuals.quantity].suspects:
                n_suspected += 1
            else:
                n_unsuspected += 1

    checks = []
    for residuals, tests in tested:
        its_cures = cures[residuals.quantity]
        adjusted = [_adjusted(test, its_cures.suspects, n_suspected, n_unsuspected) for test in tests]
        adjusted.sort(key=lambda test: test.p_value)
        checks += [_side_check(residuals, test) for test in adjusted if test.kind == "side"]
        of_patterns = [test for test in adjusted if test.kind != "side"]
        if of_patterns:
            checks.append(_pattern_check(residuals, of_patterns, its_cures))
    return checks


def _adjusted(test: Test, suspects: Sequence[str], n_suspected: int, n_unsuspected: int) -> Test:
    """The test with Bonferroni's p-value, given how many tests there are of suspects and of other columns."""
    if test.column in suspects:
        return test._replace(p_value=test.p_value * n_suspected)
    p_value = test.p_value * n_unsuspected
    if n_suspected:
        p_value = p_value * _PENALTY_IF_UNSUSPECTED
    return test._replace(p_value=p_value)


def _is_significant(test: Test, residuals: Residuals) -> bool:
    if test.share > _PLAIN_SHARE:
        return test.p_value < _FALSE_ALARMS
    return residuals.are_exact and test.p_value < _BEYOND_DOUBT


def tests_of(residuals: Residuals) -> Iterator[Test]:
    """Every test of one quantity's residuals, with p-values that are not yet adjusted."""
    intercept = np.ones((len(residuals.whitened), 1))
    yield _f_test(residuals, "side", "", intercept)

    levelled = residuals.with_intercept()
    total, freedom = levelled.squares
    if freedom < FEWEST_LEFT or total < ROUNDING * residuals.squares.total:
        return
    seen: set[bytes] = set()
    for name, values in covariates_of(residuals).items():
        yield from _tests_along(levelled, name, values, seen)


def _tests_along(residuals: Residuals, name: str, values: pd.Series, seen: set[bytes]) -> Iterator[Test]:
    """The tests that one covariate allows.

    `seen` gathers the groupings and the orders of the rows, so that two covariates with the same make one test.
    """
    from scipy import sparse

    n_rows = len(residuals.whitened)
    codes, labels = pd.factorize(values, use_na_sentinel=False)
    labels_repeat = len(labels) <= _MOST_LABELS_PER_ROW * n_rows
    makes_groups = len(labels) > 1 and labels_repeat and name != PREDICTED_VALUE
    are_independent = residuals.whitening.is_diagonal
    is_affordable = are_independent or len(labels) <= _MOST_LABELS_IF_CORRELATED
    if makes_groups and is_affordable and codes.tobytes() not in seen:
        seen.add(codes.tobytes())
        indicators = sparse.csr_array((np.ones(n_rows), (np.arange(n_rows), codes)))
        yield _f_test(residuals, "groups", name, indicators, values)

    if len(labels) < FEWEST_VALUES:
        return
    numbers = z_scores(values)
    if numbers is None:
        return
    order = np.argsort(numbers, kind="stable")
    is_new_order = order.tobytes() not in seen
    if is_new_order and name != ROW_ORDER:
        degree = 2 if n_rows >= _FEWEST_FOR_A_CURVE else 1
        yield _f_test(residuals, "trend", name, np.vander(numbers, degree + 1), values)

    has_new_neighbours = is_new_order and order[::-1].tobytes() not in seen
    if has_new_neighbours and not labels_repeat and n_rows >= _FEWEST_FOR_RUNS:
        correlation, p_value = serial_correlation(residuals, order)
        yield Test("runs", name, p_value, correlation**2, values)
    seen.add(order.tobytes())


def _f_test(residuals: Residuals, kind: TestKind, name: str, columns: Any, values: pd.Series | None = None) -> Test:
    """The test of adding these columns, dense or sparse, to the model."""
    from scipy.sparse.linalg import lsqr

    scores = residuals.scores
    centre = 0.0 if kind == "side" else scores.mean()
    scores = scores - centre
    coefficients = lsqr(columns, scores)[0]
    share = np.sum((columns @ coefficients) ** 2) / (scores @ scores)
    p_value = residuals.p_value(residuals.explained_by(columns))
    return Test(kind, name, p_value, share, values)


def serial_correlation(residuals: Residuals, order: np.ndarray) -> tuple[float, float]:
    """The correlation of neighbours in this order, and the chance of one as high."""
    whitened = residuals.whitened[order]
    hat_root = residuals.hat_root[order]
    freedom = residuals.squares.freedom
    correlation = whitened[1:] @ whitened[:-1] / (whitened @ whitened)
    # A fit makes it negative, by the hat matrix's entries for neighbours.
    expected = -np.sum(hat_root[1:] * hat_root[:-1]) / freedom
    p_value = ndtr((expected - correlation) * np.sqrt(freedom))
    return correlation, p_value


def _side_check(residuals: Residuals, test: Test) -> Check:
    is_one_sided = _is_significant(test, residuals)
    judgement = "one-sided" if is_one_sided else "not one-sided"
    finding = f"The residuals of {residuals.name} are {judgement}: {_lean_in_words(residuals.scores)}."
    advice = "Check the units, and free a parameter that sets that level."
    return Check("one-sided", residuals.quantity, min(test.p_value, 1), verdict_of(is_one_sided), finding, advice)


def _pattern_check(residuals: Residuals, tests: Sequence[Test], cures: Cures) -> Check:
    """One check from all of a quantity's tests of patterns, which come with the lowest p-value first."""
    p_value = min(tests[0].p_value, 1)
    significant = [test for test in tests if _is_significant(test, residuals)]
    if not significant:
        finding = f"The residuals of {residuals.name} do not follow {some_of(_columns_of(tests))}."
        return Check("pattern", residuals.quantity, p_value, "pass", finding)

    first, *others = _columns_of(significant)
    finding = f"The residuals of {residuals.name} follow {first}: {_pattern_in_words(residuals, significant[0])}."
    if others:
        finding += f" They follow {in_words(others)} too."
    advice = f"The model misses something, so its intervals are too narrow. {_cure(significant, cures)}"
    return Check("pattern", residuals.quantity, p_value, "doubt", finding, advice)


def _columns_of(tests: Sequence[Test]) -> list[str]:
    """The covariates that were tested, each once and in order."""
    return list(dict.fromkeys(test.column for test in tests))


def _cure(significant: Sequence[Test], cures: Cures) -> str:
    """The model's own remedies, and any general one for the clearest pattern."""
    sentences = []
    if cures.offers.is_users_model:
        sentences.append("Add that effect to the model.")
    for column in _columns_of(significant):
        if column in cures.suspects:
            sentences.append(cures.for_suspect(column))

    clearest = significant[0]
    if clearest.column not in cures.suspects:
        if clearest.kind == "groups":
            sentences.append(cures.for_groups(clearest.column))
        elif clearest.kind == "runs":
            sentences.append(cures.for_runs(clearest.column))

    if any(sentences):
        return " ".join(sentence for sentence in sentences if sentence)
    return (
        "It has no setting for that effect. Look for a fault in those rows or in the inputs behind them. If there is"
        " none, say so when you quote the result."
    )


def _pattern_in_words(residuals: Residuals, test: Test) -> str:
    assert test.values is not None
    if test.kind == "runs":
        return f"neighbours are alike (correlation {np.sqrt(test.share):.2f})"
    if test.kind == "trend":
        return _trend_in_words(residuals.scores, test.values)
    return _groups_in_words(residuals.scores, test.values)


def _trend_in_words(scores: np.ndarray, values: pd.Series) -> str:
    """How the residuals lean in the two thirds of the covariate's values where they differ most."""
    order = values.reset_index(drop=True).sort_values(kind="stable").index
    thirds = np.array_split(scores[order], 3)
    means = [third.mean() for third in thirds]
    extremes = {int(np.argmax(means)), int(np.argmin(means))}
    clauses = []
    for index in sorted(extremes):
        which = ("lowest", "middle", "highest")[index]
        clauses.append(f"in its {which} third, {_lean_in_words(thirds[index])}")
    return ", and ".join(clauses)


def _groups_in_words(scores: np.ndarray, values: pd.Series) -> str:
    """How the residuals lean in the groups that lie most clearly above and below the rest."""
    codes, labels = pd.factorize(values, use_na_sentinel=False)
    totals = np.bincount(codes, scores - scores.mean())
    leans = totals / np.sqrt(np.bincount(codes))
    clauses = []
    for code in (leans.argmax(), leans.argmin()):
        clauses.append(f"for {label_of(labels[code])}, {_lean_in_words(scores[codes == code])}")
    return ", and ".join(clauses)


def _lean_in_words(scores: np.ndarray) -> str:
    """How many lie on the side of the model that their mean does."""
    n_above = int(np.sum(scores > 0))
    if scores.mean() > 0:
        return f"{n_above} of {len(scores)} lie above the model"
    return f"{len(scores) - n_above} of {len(scores)} lie below the model"

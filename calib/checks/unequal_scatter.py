"""Residuals that scatter more widely for some labels of a column, or at one end of the predicted values.

The test is Fligner and Killeen's (Conover et al. 1981), which goes by ranks, so that a few outliers do not sway it.
Each of n residuals is ranked by its distance from the median of its group, and gets the score

    a = Φ⁻¹(1/2 + rank / (2 (n + 1)))

The sum of squares of a that the groups explain, over the variance of a, is χ² with one less degree of freedom than
there are groups. For the predicted value, it is the sum that a line in its rank explains, with one degree of freedom.
Bonferroni's rule adjusts the p-values for the number of tests.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from ..problem.observations import label_of
from .advice import Cures
from .covariates import PREDICTED_VALUE, covariates_of
from .regression import Residuals
from .verdicts import Check, some_of

_FALSE_ALARMS = 0.005  # the chance that any of the tests doubts a right model
_FEWEST_IN_A_GROUP = 5
_NOTABLE_RATIO = 1.5  # of the widest group's standard deviation to the narrowest's
_SD_PER_MEDIAN_DISTANCE = 1.4826  # if normal
_GROSS = 5  # standard deviations from the median, beyond which a row does not count toward its group's scatter


class Grouping(NamedTuple):
    """How one quantity's residuals scatter in the groups of one covariate."""

    column: str
    p_value: float
    labels: pd.Series  # in words, for each residual that is tested, by its place
    deviations: pd.Series  # each label's standard deviation

    @property
    def ratio(self) -> float:
        return self.deviations.max() / self.deviations.min()

    @property
    def is_unequal(self) -> bool:
        return self.p_value < _FALSE_ALARMS and self.ratio > _NOTABLE_RATIO


def groupings_of(by_quantity: Sequence[Residuals]) -> dict[str, list[Grouping]]:
    """For each quantity that can be tested, its groupings with their adjusted p-values, the clearest first."""
    tested = {}
    for residuals in by_quantity:
        # The size of a residual that is only roughly normal may follow the prediction in a right model too.
        if residuals.can_be_tested and residuals.are_exact:
            tested[residuals.quantity] = sorted(_groupings(residuals), key=lambda grouping: grouping.p_value)
    n_tests = sum(map(len, tested.values()))
    adjusted = {}
    for quantity, groupings in tested.items():
        if groupings:
            adjusted[quantity] = [one._replace(p_value=min(one.p_value * n_tests, 1)) for one in groupings]
    return adjusted


def _groupings(residuals: Residuals) -> Iterator[Grouping]:
    """A test for each covariate that makes groups of its own."""
    standardised = pd.Series(residuals.standardised()).dropna()
    seen = set()
    for name, values in covariates_of(residuals).items():
        values = values.reset_index(drop=True)[standardised.index]
        is_prediction = name == PREDICTED_VALUE
        labels = _thirds(values) if is_prediction else _common_labels(values)
        partition = (labels.index.to_numpy().tobytes(), pd.factorize(labels)[0].tobytes())
        if labels.nunique() < 2 or partition in seen:
            continue
        seen.add(partition)

        distances = _distances_from_medians(standardised[labels.index], labels)
        deviations = distances.groupby(labels).agg(_deviation)
        if len(deviations) < 2 or not deviations.min() > 0:  # as in coarsely rounded data
            continue
        scores = ndtri(0.5 + distances.rank() / (2 * (len(distances) + 1)))
        if is_prediction:
            statistic = (len(scores) - 1) * scores.corr(values.rank()) ** 2
            p_value = chdtrc(1, statistic)
        else:
            explained = np.sum((scores.groupby(labels).transform("mean") - scores.mean()) ** 2)
            p_value = chdtrc(len(deviations) - 1, explained / scores.var())
        if np.isfinite(p_value):
            yield Grouping(name, p_value, labels, deviations)


def _common_labels(values: pd.Series) -> pd.Series:
    """In words, for the rows whose label has enough of them."""
    codes, _ = pd.factorize(values, use_na_sentinel=False)
    is_common = np.bincount(codes)[codes] >= _FEWEST_IN_A_GROUP
    return values[is_common].astype(object).map(label_of)


def _thirds(predicted: pd.Series) -> pd.Series:
    """Each prediction's third, in words, for the thirds that have enough rows."""
    if predicted.nunique() <= 3:
        return _common_labels(predicted)
    low, high = predicted.quantile([1 / 3, 2 / 3])
    words = pd.Series(f"from {low:.4g} to {high:.4g}", predicted.index)
    words[predicted >= high] = f"from {high:.4g} up"
    words[predicted <= low] = f"up to {low:.4g}"
    return _common_labels(words)


def _distances_from_medians(standardised: pd.Series, labels: pd.Series) -> pd.Series:
    """Without each group's least, which is 0 or repeats another, and would make small groups seem narrow."""
    distances = (standardised - standardised.groupby(labels).transform("median")).abs()
    return distances.drop(distances.groupby(labels).idxmin())


def _deviation(distances: pd.Series) -> float:
    """A standard deviation that no slip in typing can inflate."""
    numbers = distances.to_numpy()
    is_usual = numbers <= _GROSS * _SD_PER_MEDIAN_DISTANCE * np.median(numbers)
    return float(np.sqrt(np.mean(numbers[is_usual] ** 2)))


def unequal_scatter_checks(
    by_quantity: Sequence[Residuals], groupings: Mapping[str, Sequence[Grouping]], cures: Mapping[str, Cures]
) -> list[Check]:
    """A check for each quantity that has groupings. Its value is the least adjusted p-value."""
    checks = []
    for residuals in by_quantity:
        if residuals.quantity in groupings:
            checks.append(_check(residuals, groupings[residuals.quantity], cures[residuals.quantity]))
    return checks


def _check(residuals: Residuals, groupings: Sequence[Grouping], cures: Cures) -> Check:
    p_value = groupings[0].p_value
    unequal = [grouping for grouping in groupings if grouping.is_unequal]
    if not unequal:
        columns = some_of([grouping.column for grouping in groupings])
        finding = f"The scatter of {residuals.name} does not clearly differ with {columns}."
        return Check("unequal-scatter", residuals.quantity, p_value, "pass", finding)

    clearest = unequal[0]
    deviations = clearest.deviations
    finding = (
        f"The scatter of {residuals.name} differs with {clearest.column}: it is {clearest.ratio:.2g} times as wide"
        f" where that is {deviations.idxmax()} as where it is {deviations.idxmin()}."
    )
    # A column such as age may only stand in for the size of the prediction, which a kind of errors can allow for.
    by_prediction = [grouping for grouping in unequal if grouping.column == PREDICTED_VALUE]
    power = _power_of_prediction(residuals, by_prediction[0]) if by_prediction else 0
    cure = cures.for_unequal_scatter(residuals.quantity, clearest.column, deviations, power)
    cure = cure or "The model has no setting for that, so say so when you quote the result."
    advice = f"So what rests on the wider rows has too narrow an interval, and the rest too wide a one. {cure}"
    return Check("unequal-scatter", residuals.quantity, p_value, "doubt", finding, advice)


def _power_of_prediction(residuals: Residuals, thirds: Grouping) -> float:
    """The power of the prediction that the scatter is in proportion to, or 0 unless all predictions are above 0."""
    predicted = pd.Series(residuals.predicted)
    if not predicted.min() > 0:
        return 0
    typical_logs = np.log(predicted).groupby(thirds.labels).mean()
    return np.polyfit(typical_logs, np.log(thirds.deviations), 1)[0]

"""A fit that is worse than having no model."""

import numpy as np
import pandas as pd

from ..errors import in_words
from ..hold_out.rules import mean_of_alike
from ..hold_out.scores import chance_of_excess, log_misses
from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.observations import measurements_of
from .verdicts import Check, verdict_of

FALSE_ALARMS = 0.02
_FEWEST = 6
_WORSE = 1.1
_FAR_WORSE = 1.5


def naive_checks(problem: Problem, prediction: Prediction) -> list[Check]:
    """The naive forecast of a row is the mean of the others like it. The value is the ratio of the two errors."""
    table = problem.observations
    objective = problem.objective
    structure = problem.structure
    naive = mean_of_alike(problem, structure.alike, objective.weight > 0, without_itself=True)
    gaps = np.array([objective.misfit(Prediction(predicted)) for predicted in (prediction.values, naive)])
    used = (objective.weight > 0) & np.isfinite(gaps).all(axis=0) & ~np.asarray(structure.inputs)
    # A relative error is mild on predictions that are far too low, so the logarithm of the ratio takes its place.
    ratios = log_misses(objective.compared(np.array([prediction.values, naive])), objective.observed)
    is_other = used & ((objective.scale != np.abs(objective.observed)) | ~np.isfinite(ratios).all(axis=0))
    gaps = np.where(np.bincount(objective.quantity, is_other)[objective.quantity] == 0, ratios, gaps)
    squares = pd.DataFrame((objective.weight * gaps**2).T[used])
    squares = squares.groupby([objective.quantity[used], measurements_of(table)[used]]).mean()
    by = [name.replace("_", " ") for name in structure.alike]
    rule = f"their mean for each {in_words(by)}" if by else "their mean"
    checks = []
    for index, of_quantity in squares.groupby(level=0):
        model, plain = of_quantity.to_numpy().T
        if len(of_quantity) < _FEWEST or plain.sum() <= 1e-20 * len(of_quantity):
            continue
        quantity = str(objective.quantities[index])
        ratio = model.sum() / plain.sum()
        is_worse = ratio > _WORSE and chance_of_excess(model - plain) * len(objective.quantities) < FALSE_ALARMS
        finding = f"The model fits the observations of {quantity.replace('_', ' ')} "
        finding += (
            f"{'worse than' if is_worse else 'better than' if ratio < 1 else 'not clearly worse than'} {rule} does:"
        )
        finding += f" its squared misses are {ratio:.2g} times as large."
        advice = "Check the units and the inputs, and free more parameters or widen their bounds."
        checks.append(
            Check("naive", quantity, ratio, verdict_of(is_worse, is_worse and ratio > _FAR_WORSE), finding, advice)
        )
    return checks

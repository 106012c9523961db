"""Reasons to doubt the solution at a result's values: a run that failed, or finer steps that give another answer."""

import numpy as np
import pandas as pd

from ...calib.errors import Doubt, ModelFailure
from ...calib.problem.parameters import Values
from ...model.ode.solver import FINEST_TOLERANCE, Solution
from ...model.ode.work import FINISHED, STALLED
from .simulator import Simulator

_FINER = 1e-3  # the check's tolerance, as a share of the model's
_NOTICEABLE = 1e-4  # a change in a prediction, as a share of it
_SMALL = 1e-3  # a prediction below this share of its quantity's largest is judged against that share


def cautions(simulator: Simulator, values: Values) -> list[str]:
    try:
        machine, solution = simulator.solve(values)
        if solution.outcomes.any():
            return [_failure(simulator, solution)]
        finer_tolerance = max(simulator.tolerance * _FINER, FINEST_TOLERANCE)
        finer = simulator.predicted(*simulator.solve(values, tolerance=finer_tolerance)).values[0]
    except ModelFailure:
        return []  # the run has counted and explained it
    predicted = simulator.predicted(machine, solution).values[0]
    largest = pd.Series(np.abs(predicted)).groupby(simulator.quantities).transform("max").to_numpy()
    sizes = np.fmax(np.maximum(np.abs(predicted), _SMALL * largest), np.abs(finer))
    changes = np.abs(finer - predicted) / np.where(sizes > 0, sizes, 1)
    worst = int(np.argmax(np.nan_to_num(changes)))
    if not changes[worst] > _NOTICEABLE:
        return []
    design = simulator.design
    text = (
        "With finer steps, the prediction of"
        f" {simulator.quantities[worst]}{design.runs.named(design.runs.of_row[worst])}"
        f" at {design.clock.named(design.row_times[worst])} changes by {100 * changes[worst]:.2g}%. Set tolerance ="
        f" {finer_tolerance:.0e}, and repeat the run. If a rate changes only briefly, give that as a driver or an"
        " event. If the warning stays, the equations are chaotic, and only a shorter run can be predicted."
    )
    return [Doubt("inexact", text)]


def _failure(simulator: Simulator, solution: Solution) -> Doubt:
    """Where and why the first run that failed did so."""
    design = simulator.design
    failed = np.flatnonzero(solution.outcomes[0] != FINISHED)
    run = failed[0]
    states = dict(zip(simulator.source.names.y, solution.end_states[0, run], strict=True))
    shown = ", ".join(f"{name} = {value:.4g}" for name, value in states.items())
    when = design.clock.named(solution.end_times[0, run] + design.origins[run])
    if solution.outcomes[0, run] == STALLED:
        why = (
            "the steps became too short to get any further. Either a state blows up, or an `if` in the rates flips back"
            " and forth. Make such a switch gradual, or make it a threshold"
        )
    else:
        why = (
            "a state or a rate is no longer a finite number. Look for a state that blows up, a division by 0, or a root"
            " or a logarithm of a negative number"
        )
    others = f" {len(failed) - 1} more of the runs failed too." if len(failed) > 1 else ""
    text = f"The equations{design.runs.named(run)} cannot be solved beyond {when}, where {shown}: {why}.{others}"
    return Doubt("unsolved", text)

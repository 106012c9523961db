"""Going on from a finished sampling run. A budget then counts what that run spent."""

from typing import TypeGuard

import numpy as np

from ..errors import CalibrationError
from ..execution.rechecks import Recheck, agree
from ..execution.start_values import Given
from ..problem import Problem
from ..results.run import Run
from .sampler import Plan


def is_run_of(start: Given, method: str) -> TypeGuard[Run]:
    return isinstance(start, Run) and start.command == "sample" and start.record["settings"].get("method") == method


def spent_by(run: Run | None) -> int:
    return run.summary["total_evaluations"] if run else 0


def how_to_extend(budget: int) -> str:
    return f"Repeat it with this run as the start and `budget={budget}`, which goes on from here."


def run_to_extend(problem: Problem, start: Given, method: str, plan: Plan, budget: int | None) -> Run | None:
    """None if the start gives no more than values to begin from. Finding one takes an evaluation."""
    if not is_run_of(start, method) or plan.least_more is None:
        return None
    changed = [name for name, digest in problem.fingerprint().items() if start.record["inputs"].get(name) != digest]
    changed += plan.obstacles
    if not changed and not _gives_as_before(problem, start):
        changed = ["what the model gives"]
    if changed and "start" in plan.settings:
        return None  # as in a yearly update
    if changed:
        raise CalibrationError(
            f"That run was made before a change to: {', '.join(changed)}. Restore it, or give no start to make a new"
            " one."
        )
    needed = spent_by(start) + plan.least_more
    if plan.least_more and budget is not None and budget < needed:
        raise CalibrationError(
            f"The budget counts what that run spent, so to extend it give at least `budget={needed}`. For a new run,"
            " start from a fit."
        )
    return start


def _gives_as_before(problem: Problem, run: Run) -> bool:
    """A hash cannot see a change in what the model's function calls or reads. ABC keeps a simulation to try again."""
    kept = run.record.get("witness")
    if not kept:
        before = run.tables["residuals"]["predicted_at_best"]
        return problem.kind.takes_generator or agree(problem.predict(run.parameters), before)
    gave = np.array(kept["gave"], dtype=float)

    def again() -> np.ndarray:
        predicted = problem.predict(kept["at"], np.random.default_rng(kept["seed"]))
        return np.nan_to_num(predicted[: len(gave)], posinf=0, neginf=0)

    return Recheck(again, np.nan_to_num(gave)).verdict() != "changed"

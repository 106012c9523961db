"""Going on from a finished sampling run. A budget then counts what that run spent."""

from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np

from ..errors import CalibrationError
from ..execution.rechecks import Recheck, agree
from ..execution.start_values import Given
from ..problem import Problem
from ..results.run import Run
from .sampler import Plan


def is_run_of(start: Given, method: str) -> TypeGuard[Run]:
    """Whether the start is a posterior that this sampler made."""
    return isinstance(start, Run) and start.command == "sample" and start.record["settings"].get("method") == method


def spent_by(run: Run | None) -> int:
    """The evaluations of a run and of any that it extended, or 0 if there is no run."""
    return run.summary["total_evaluations"] if run else 0


def how_to_extend(budget: int) -> str:
    """A sentence for a warning, which advises going on to this budget."""
    return f"Repeat it with this run as the start and `budget={budget}`, which goes on from here."


def run_to_extend(problem: Problem, start: Given, method: str, plan: Plan, budget: int | None) -> Run | None:
    """The start, if this sampler can go on from it. None if it gives no more than values to begin from.

    Making sure that the model has not changed takes an evaluation.
    """
    if not is_run_of(start, method) or plan.least_more is None:
        return None
    changed = _changes_since(start, problem, plan)
    takes_starting_values = "start" in plan.settings
    if changed and takes_starting_values:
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


def _changes_since(run: Run, problem: Problem, plan: Plan) -> list[str]:
    """What has changed since the run was made, in words for a message."""
    hashes_then = run.record["inputs"]
    changed = [name for name, digest in problem.fingerprint().items() if hashes_then.get(name) != digest]
    changed += plan.obstacles
    if not changed and not _predicts_as_before(problem, run):
        return ["what the model gives"]
    return changed


def _predicts_as_before(problem: Problem, run: Run) -> bool:
    """Whether the model still gives what it gave in the run. A hash cannot see what its function calls or reads.

    ABC keeps one simulation, with its seed, as a witness. Other runs have the prediction at their best draw.
    """
    witness = run.record.get("witness")
    if witness:
        return _repeats_witness(problem, witness)
    predicted_then = run.tables["residuals"]["predicted_at_best"]
    if problem.kind.takes_generator:
        return True  # with no seed, there is no telling
    return agree(problem.predict(run.parameters), predicted_then)


def _repeats_witness(problem: Problem, witness: Mapping[str, Any]) -> bool:
    """Whether a stored simulation comes out the same. The record lost what was not finite, so that counts as 0."""
    predicted_then = np.nan_to_num(np.array(witness["gave"], dtype=float))

    def predict_again() -> np.ndarray:
        predicted = problem.predict(witness["at"], np.random.default_rng(witness["seed"]))
        return np.nan_to_num(predicted[: len(predicted_then)], posinf=0, neginf=0)

    return Recheck(predict_again, predicted_then).verdict() != "changed"

"""Going on from a finished sampling run. A budget then counts what that run spent."""

from typing import Any, TypeGuard

from ..execution.start_values import Given
from ..problem import Problem
from ..results.run import Run


def is_run_of(start: Given, method: str) -> TypeGuard[Run]:
    return isinstance(start, Run) and start.command == "sample" and start.record["settings"].get("method") == method


def changes_since(problem: Problem, run: Run) -> list[str]:
    return [name for name, digest in problem.fingerprint().items() if run.record["inputs"].get(name) != digest]


def spent_by(run: Run) -> int:
    summary = run.summary
    return summary.get("total_evaluations", summary.get("simulations", summary["evaluations"]))


def identity_of(earlier: Run | None) -> dict[str, Any]:
    """For the settings of the run that extends it."""
    if earlier is None:
        return {}
    return {"extends": f"the run of {earlier.record['started']} (seed {earlier.record['seed']})"}

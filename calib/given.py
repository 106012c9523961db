"""Parameter values as a user gives them: a dict, or an earlier run."""

from .errors import CalibrationError
from .parameters import Values
from .problem import Problem
from .runs import Run

Given = Values | Run | None


def values_of(problem: Problem, given: Given) -> dict[str, float]:
    """Every parameter's value. A run may know other cohorts than the problem does; those are passed over."""
    if not isinstance(given, Run):
        return problem.space.values(given)
    shared = {name: value for name, value in given.parameters.items() if name in problem.space}
    if not shared or given.record["model"] != problem.about.model:
        raise CalibrationError(f"{given.path or 'That run'} is of another model. Give a run of {problem.about.model}.")
    return problem.space.values(shared)


def start_of(problem: Problem, given: Given) -> tuple[dict[str, float], list[str]]:
    """Starting values of the free parameters, and a warning if some had to be moved inside their bounds."""
    values = values_of(problem, given)
    start = {p.name: min(max(values[p.name], p.lower), p.upper) for p in problem.space.free}
    moved = [name for name in start if start[name] != values[name]]
    return start, [f"These starting values were outside their bounds, and begin on them: {', '.join(moved)}."] * bool(
        moved
    )

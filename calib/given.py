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

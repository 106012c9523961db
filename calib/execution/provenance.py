"""What a run records so that its methods can be written up, and so that it can be repeated."""

import functools
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec

from ..private_paths import public_path, without_folders
from ..problem import Problem
from ..problem.families import Family
from ..problem.open_ends import is_open
from ..problem.parameters import Parameter
from ..results.run import Run, write_record

Arguments = ParamSpec("Arguments")
# These change where and how fast a run is made, and not its result.
WITHOUT_EFFECT = ("out", "overwrite", "jobs", "scheduler", "progress")
_LONGEST_ARGUMENT = 300


def described(problem: Problem) -> dict[str, Any]:
    """What a report needs to know of a problem, as it goes into a run's record."""
    likelihood = problem.likelihood
    observations = problem.observations[problem.objective.weight > 0]
    description = {
        "methods": problem.about.methods,
        "notes": problem.about.notes,
        "observations": observations["quantity"].value_counts(sort=False).to_dict(),
        "objective": problem.objective.description(),
        "likelihood": likelihood.description() if problem.kind.has_likelihood else None,
        "has_discrepancy": problem.kind.has_discrepancy,
        "parameters": _described_parameters(problem),
    }
    if problem.families:
        description["groups"] = {family.name: _described_family(family) for family in problem.families}
    if problem.members:
        description["members"] = {member.label: _described_member(member, problem) for member in problem.members}
    return description


def _described_family(family: Family) -> dict[str, Any]:
    return {"by": family.by, "random": family.random, "log": family.log, "members": dict(family.members)}


def _described_member(member: Any, whole: Problem) -> dict[str, Any]:
    """One member of a joint problem. Its "overridden" parameters have another value in the whole."""
    problem = member.problem
    overridden = [p.name for p in problem.space if p.value != whole.space[member.names[p.name]].value]
    return {
        "model": problem.about.model,
        "title": problem.about.title,
        "rows": [member.rows.start, member.rows.stop],
        "columns": list(problem.observations),
        "names": member.names,
        "overridden": overridden,
    }


def _described_parameters(problem: Problem) -> dict[str, dict[str, Any]]:
    """The model's and the likelihood's, less those of which there is nothing to say."""
    descriptions = {}
    for p in (*problem.space, *problem.likelihood.parameters):
        description = _described_parameter(p)
        if description:
            descriptions[p.name] = description
    return descriptions


def _described_parameter(p: Parameter) -> dict[str, Any]:
    description: dict[str, Any] = {}
    if p.meaning:
        description["meaning"] = p.meaning
    if p.unit:
        description["unit"] = p.unit
    if p.free:
        description |= {"lower": p.lower, "upper": p.upper, "prior": p.prior_in_words()}
        if is_open(p):
            description["open"] = p._open
    return description


def add_to_record(run: Run, **entries: Any) -> None:
    """Adds entries to a finished run, and to its file. It is whole without them, so a failure to write is ignored."""
    run.record |= entries
    if run.path:
        with suppress(OSError):
            write_record(run.path, run.record)


def repeatable(method: Callable[Arguments, Run]) -> Callable[Arguments, Run]:
    """Has a method note in its run how it was called."""
    signature = inspect.signature(method)
    subject = next(iter(signature.parameters))

    @functools.wraps(method)
    def noted(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Run:
        run = method(*arguments, **keywords)
        given = signature.bind(*arguments, **keywords).arguments
        with_seed = given | {"seed": int(run.record["seed"])}
        add_to_record(run, call=_call_in_python(method.__name__, subject, with_seed))
        return run

    return noted


def _call_in_python(verb: str, subject: str, arguments: Mapping[str, Any]) -> str:
    """The call that would repeat a run. `subject` names its first argument, which is the problem or the study."""
    keywords = []
    for name, value in arguments.items():
        if name != subject and name not in WITHOUT_EFFECT and value is not None:
            keywords.append(f"{name}={_written(name, value)}")
    opening = f"study.{verb}(" if subject == "self" else f"{verb}(problem, "
    return f"{opening}{', '.join(keywords)})"


def _written(name: str, value: Any) -> str:
    """An argument as Python. One that is too long, or is no plain value, stands as a variable of its own name."""
    if isinstance(value, Run):
        return repr(public_path(value.path)) if value.path else f"earlier_{value.command}"
    try:
        text = repr(_literal(value))
    except TypeError:
        return name
    return text if len(text) <= _LONGEST_ARGUMENT else name


def _literal(value: Any) -> Any:
    """The value in plain types, and without private folders. It raises TypeError if there is no such form."""
    if isinstance(value, Mapping):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_literal(item) for item in value]
    if isinstance(value, Path):
        return public_path(value)
    if isinstance(value, str):
        return without_folders(value)
    return value if isinstance(value, int) else float(value)

"""What a run records so that its methods can be written up, and so that it can be repeated."""

import functools
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec

from ..private_paths import public_path, without_folders
from ..problem import Problem
from ..problem.open_ends import is_open
from ..problem.parameters import Parameter
from ..results.run import Run, write_record

Arguments = ParamSpec("Arguments")
# These change where and how fast a run is made, and not its result.
WITHOUT_EFFECT = ("out", "overwrite", "jobs", "scheduler", "progress")
_LONGEST_ARGUMENT = 300


def described(problem: Problem) -> dict[str, Any]:
    likelihood = problem.likelihood
    observations = problem.observations[problem.objective.weight > 0]
    return {
        "methods": problem.about.methods,
        "notes": problem.about.notes,
        "observations": observations["quantity"].value_counts(sort=False).to_dict(),
        "objective": problem.objective.description(),
        "likelihood": likelihood.description() if problem.kind.has_likelihood else None,
        "has_discrepancy": problem.kind.has_discrepancy,
        "parameters": {
            p.name: told for p in (*problem.space, *likelihood.parameters) if (told := _described_parameter(p))
        },
    } | _described_structure(problem)


def _described_structure(problem: Problem) -> dict[str, Any]:
    groups = {
        family.name: {"by": family.by, "random": family.random, "log": family.log, "members": dict(family.members)}
        for family in problem.families
    }
    members = {
        member.label: {
            "model": member.problem.about.model,
            "title": member.problem.about.title,
            "rows": [member.rows.start, member.rows.stop],
            "columns": list(member.problem.observations),
            "names": member.names,
            "overridden": [
                p.name for p in member.problem.space if p.value != problem.space[member.names[p.name]].value
            ],
        }
        for member in problem.members
    }
    return {key: part for key, part in (("groups", groups), ("members", members)) if part}


def _described_parameter(p: Parameter) -> dict[str, Any]:
    told: dict[str, Any] = {key: text for key, text in (("meaning", p.meaning), ("unit", p.unit)) if text}
    if p.free:
        told |= {"lower": p.lower, "upper": p.upper, "prior": p.prior_in_words()} | (
            {"open": p._open} if is_open(p) else {}
        )
    return told


def add_to_record(run: Run, **entries: Any) -> None:
    """The run is whole without them, so a failure to write is no reason to fail."""
    run.record |= entries
    if run.path:
        with suppress(OSError):
            write_record(run.path, run.record)


def repeatable(method: Callable[Arguments, Run]) -> Callable[Arguments, Run]:
    """Has a method note in its run how it was called."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def noted(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Run:
        run = method(*arguments, **keywords)
        given = signature.bind(*arguments, **keywords).arguments
        subject = next(iter(signature.parameters))
        words = [
            f"{name}={_written(name, value)}"
            for name, value in (given | {"seed": int(run.record["seed"])}).items()
            if name not in (subject, *WITHOUT_EFFECT) and value is not None
        ]
        opening = f"study.{method.__name__}(" if subject == "self" else f"{method.__name__}(problem, "
        add_to_record(run, call=f"{opening}{', '.join(words)})")
        return run

    return noted


def _written(name: str, value: Any) -> str:
    """As Python, or else as a variable of the argument's name."""
    if isinstance(value, Run):
        return repr(public_path(value.path)) if value.path else f"earlier_{value.command}"
    try:
        text = repr(_literal(value))
    except TypeError:
        return name
    return text if len(text) <= _LONGEST_ARGUMENT else name


def _literal(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_literal(item) for item in value]
    if isinstance(value, Path):
        return public_path(value)
    if isinstance(value, str):
        return without_folders(value)
    return value if isinstance(value, int) else float(value)

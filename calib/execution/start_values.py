"""Parameter values as a user gives them: a dict, an earlier run, or its folder."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

import numpy as np
import pandas as pd

from ..errors import CalibrationError, Doubt, in_words, not_converged
from ..problem import Problem
from ..problem.criteria import given_priors
from ..problem.families import with_members
from ..problem.open_ends import reaching
from ..problem.parameters import Values
from ..results.members import member_run, members_of
from ..results.run import Run, as_run

Given = Values | Run | None
Offered = Given | str | Path
_MOST_NAMED = 8
_UNCONVERGED = {
    "fit": "the fit behind these values did not converge, so better ones may exist. Fit again",
    "sample": "the posterior behind these intervals did not converge, so do not use them. Sample again",
}


def accepted(problem: Problem, offered: Offered) -> Given:
    """Checks the two things that every method is handed, and opens a run folder."""
    if not isinstance(problem, Problem):
        raise CalibrationError(
            f"A method takes a Problem, but got {type(problem).__name__}. For a study, give study.problem()."
        )
    if offered is None:
        return None
    if isinstance(offered, Run | str | Path):
        run = as_run(offered)
        if run.summary.get("from_posterior"):
            raise CalibrationError(
                f"{run.path or 'That run'} was made from a posterior, and holds only one of its draws. Give the"
                " posterior itself."
            )
        return _own_part(problem, run)
    if not hasattr(offered, "items"):
        raise CalibrationError("Give parameter values as a dict by name, an earlier run, or its folder.")
    values = dict(offered.items())
    for name, value in values.items():
        if np.ndim(value) or isinstance(value, str) or pd.isna(value):
            raise CalibrationError(f"{name} = {value!r:.60} is not a number. Give it one, or leave it out.")
    return values


def _own_part(problem: Problem, run: Run) -> Run:
    """Of a joint run, that of the member which this problem is."""
    if problem.members or not members_of(run):
        return run
    parts = [member_run(run, label) for label in members_of(run)]
    hashes = problem.fingerprint()
    alike = [part for part in parts if part.record["model"] == problem.about.model]
    for is_it in (
        lambda source: source.record["inputs"] == hashes,
        lambda source: source.record["inputs"]["observations"] == hashes["observations"],
        lambda source: source.record["title"] == problem.about.title,
    ):
        found = list(filter(is_it, alike))
        if found:
            return replace(found[0], record=found[0].record | {"part_of_joint": True})
    raise CalibrationError(
        f"{run.path or 'That run'} is a joint one of {in_words(members_of(run))}, and this is none of those. Give a run"
        " of its own."
    )


def values_of(problem: Problem, given: Given) -> dict[str, float]:
    """Every parameter's value. A run may have parameters that the problem lacks; those are passed over.

    A fit or a posterior gives only what it estimated, so that a constant which has since been edited stays edited.
    """
    if not isinstance(given, Run):
        return problem.values(given)
    if problem.members and not members_of(given):
        return problem.values(_from_a_member(problem, given))
    families = {family.name for family in problem.families}
    shared = {name: value for name, value in given.parameters.items() if name in problem.space or name in families}
    if not shared or given.record["model"] != problem.about.model:
        raise CalibrationError(f"{given.path or 'That run'} is of another model. Give a run of {problem.about.model}.")
    estimated = _estimated_by(given)
    free = {*problem.space.names, *(families - {p.name for p in problem.space})}
    taken = shared if estimated is None else estimated | free
    return problem.values({name: value for name, value in shared.items() if name in taken})


def _from_a_member(problem: Problem, run: Run) -> dict[str, float]:
    """A joint problem can start from the fit of one of its members alone."""
    for member in problem.members:
        if is_of_these_data(member.problem, run):
            return {
                member.names[name]: x
                for name, x in values_of(member.problem, run).items()
                if member.problem.space[name].free
            }
    raise CalibrationError(f"{run.path or 'That run'} is of other data. Give a joint run, or one of a member.")


def _estimated_by(run: Run) -> set[str] | None:
    table = run.display.main_table if run.display.interval else None
    return {*run.tables[table]["name"], *run.record.get("overridden", ())} if table in run.tables else None


def _edit_doubts(problem: Problem, run: Run) -> list[Doubt]:
    """Of constants whose values in the problem are not those in the run. A joint study may have set some on purpose."""
    used = values_of(problem, run)
    held = [p for p in problem.space if not p.free and p.name in run.parameters]
    edited = [p for p in held if not math.isclose(p.value, run.parameters[p.name], rel_tol=1e-9)]
    edited = [p for p in edited if p.name not in run.record.get("overridden", ())]
    kept = [p for p in edited if used[p.name] == p.value]
    replaced = [p for p in edited if used[p.name] != p.value]
    doubts = []
    for parameters, verdict in (
        (kept, "The present values are used, so fit again to suit them"),
        (replaced, "The run's are used. To use the present ones, fit again"),
    ):
        if parameters:
            pairs = [f"{p.name} ({run.parameters[p.name]:.6g} then, {p.value:.6g} now)" for p in parameters]
            shown = ", ".join(pairs[:_MOST_NAMED]) + (", ..." if len(pairs) > _MOST_NAMED else "")
            text = f"Held at other values than in that {run.command} run: {shown}. {verdict}, and give the new run."
            doubts.append(Doubt("edited", text))
    return doubts


def first_values(problem: Problem, given: Given) -> dict[str, float]:
    """Starting values of the free parameters. One that lies outside its bounds begins on them."""
    values = values_of(problem, given)
    free = [reaching(p, [values[p.name]]) for p in problem.space.free]
    return {p.name: min(max(values[p.name], p.lower), p.upper) for p in free}


def rivals_of(problem: Problem, first: Values, given: Given) -> list[dict[str, float]]:
    """Starting values at the other optima that a fit found."""
    rivals = given.tables.get("optima") if isinstance(given, Run) and given.command == "fit" else None
    rows = [] if rivals is None else rivals.iloc[1:, 2:].to_dict("records")
    return [first_values(problem, {name: row.get(name, value) for name, value in first.items()}) for row in rows]


def is_of_these_data(problem: Problem, run: Run) -> bool:
    """Last year's run is a good start, but nothing that it found need still hold."""
    return run.record["inputs"].get("observations") == problem.fingerprint()["observations"]


def criterion_behind(earlier: Given, problem: Problem) -> str | None:
    """The one by which to refit what that run estimated. None is the problem's own."""
    if not is_fitted(earlier) or not problem.kind.has_likelihood:
        return None
    if "criterion" in earlier.summary:
        return earlier.summary["criterion"]
    return "posterior" if given_priors(problem) else "likelihood"


def is_fitted(given: Given) -> TypeGuard[Run]:
    """Whether it is a run whose values were estimated from observations."""
    return isinstance(given, Run) and given.command in ("fit", "sample", "profile", "diagnose")


def is_posterior(given: Given) -> TypeGuard[Run]:
    return isinstance(given, Run) and given.command == "sample"


def draws_of(
    problem: Problem, run: Run, count: int, with_spreads: bool = False, whole: bool = False
) -> list[dict[str, float]]:
    """Every parameter's value in up to `count` evenly spaced draws of a posterior.

    A refit's draw has NaN for a parameter that had no solution in it. `whole` passes over such draws.
    """
    if count < 2:
        raise CalibrationError(f"Intervals need at least 2 draws, not {count}.")
    values = values_of(problem, run)
    table = run.tables["draws"]
    if whole:
        table = table.dropna()
    if with_spreads:
        values |= {p.name: p.value for p in problem.likelihood.parameters}
    known = {*values, *(family.name for family in problem.families)}
    names = [name for name in run.tables["posterior"]["name"] if name in known]
    rows = np.unique(np.linspace(0, len(table) - 1, count).round().astype(int))
    return [
        values | dict(with_members(problem.families, problem.space, draw) or {})
        for draw in table.iloc[rows][names].to_dict("records")
    ]


def inherited_doubts(given: Given, problem: Problem | None = None) -> list[Doubt]:
    """For results that rest on an earlier run's values."""
    if not isinstance(given, Run):
        return []
    doubts = _edit_doubts(problem, given) if problem else []
    if given.command in _UNCONVERGED and given.converged is False:
        doubts.insert(0, not_converged(f"{_UNCONVERGED[given.command]} with a larger budget, and give the new run."))
    doubts += [doubt for doubt in given.doubts if doubt.code == "outdated"]
    # Doubts about the fit are doubts about whatever is made of it.
    checks = given.tables.get("checks", {}) if given.command in (*_UNCONVERGED, "profile", "diagnose") else {}
    if "finding" in checks and (raised := [doubt for doubt in given.doubts if doubt.code in set(checks["check"])]):
        kinds = in_words(dict.fromkeys(doubt.code for doubt in raised))
        is_fatal = any(doubt.severity == "fatal" for doubt in raised)
        text = (
            f"The {given.command} run behind these values did not pass every check of the model ({kinds}), and that"
            " holds for this result too. Follow that run's warnings, and give the new run."
        )
        doubts.append(Doubt("inherited", text, "fatal" if is_fatal and given.command != "diagnose" else "caution"))
    return doubts

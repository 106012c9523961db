"""Parameter values as a user gives them: a dict, an earlier run, or its folder."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

import numpy as np
import pandas as pd

from ..arguments import check_named, one_number
from ..errors import CalibrationError, Doubt, in_words, not_converged
from ..problem import Problem
from ..problem.criteria import given_priors
from ..problem.families import with_members
from ..problem.open_ends import reaching
from ..problem.parameters import Parameter, Values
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
        return _part_for(problem, run)
    check_named(offered)
    values = {}
    for name, value in dict(offered).items():
        values[name] = one_number(value)
        if pd.isna(values[name]):
            raise CalibrationError(f"{name} = {value!r:.60} is not a number. Give it one, or leave it out.")
    return values


def _part_for(problem: Problem, run: Run) -> Run:
    """The run itself, or if it is joint and the problem is one of its members, that member's part of it."""
    if problem.members or not members_of(run):
        return run
    parts = [member_run(run, label) for label in members_of(run)]
    part = _best_match(problem, parts)
    if part is None:
        raise CalibrationError(
            f"{run.path or 'That run'} is a joint one of {in_words(members_of(run))}, and this is none of those. Give a"
            " run of its own."
        )
    return replace(part, record=part.record | {"part_of_joint": True})


def _best_match(problem: Problem, runs: list[Run]) -> Run | None:
    """The first run of this model with the same inputs, or else the same observations, or else the same title."""
    hashes = problem.fingerprint()
    of_this_model = [run for run in runs if run.record["model"] == problem.about.model]
    for run in of_this_model:
        if run.record["inputs"] == hashes:
            return run
    for run in of_this_model:
        if run.record["inputs"]["observations"] == hashes["observations"]:
            return run
    for run in of_this_model:
        if run.record["title"] == problem.about.title:
            return run
    return None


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
    if estimated is None:
        return problem.values(shared)
    # A value under the name of a family that is not itself a parameter stands for all its members.
    whole_families = families - {p.name for p in problem.space}
    taken = {*estimated, *problem.space.names, *whole_families}
    return problem.values({name: value for name, value in shared.items() if name in taken})


def _from_a_member(problem: Problem, run: Run) -> dict[str, float]:
    """A joint problem can start from the fit of one of its members alone."""
    for member in problem.members:
        if is_of_these_data(member.problem, run):
            values = values_of(member.problem, run)
            free = {name: value for name, value in values.items() if member.problem.space[name].free}
            return member.in_joint_names(free)
    raise CalibrationError(f"{run.path or 'That run'} is of other data. Give a joint run, or one of a member.")


def _estimated_by(run: Run) -> set[str] | None:
    """The parameters that a run estimated, or that its joint study set. None if it has no table of estimates."""
    table = run.display.main_table
    if not run.display.interval or table not in run.tables:
        return None
    return {*run.tables[table]["name"], *run.record.get("overridden", ())}


def _edit_doubts(problem: Problem, run: Run) -> list[Doubt]:
    """Warnings of constants whose values in the problem are not those in the run, and of which are used."""
    used = values_of(problem, run)
    set_on_purpose = run.record.get("overridden", ())  # by a joint study
    kept = []
    replaced = []
    for p in problem.space:
        if p.free or p.name not in run.parameters or p.name in set_on_purpose:
            continue
        if math.isclose(p.value, run.parameters[p.name], rel_tol=1e-9):
            continue
        if used[p.name] == p.value:
            kept.append(p)
        else:
            replaced.append(p)
    doubts = []
    if kept:
        doubts.append(_edit_doubt(kept, run, "The present values are used, so fit again to suit them"))
    if replaced:
        doubts.append(_edit_doubt(replaced, run, "The run's are used. To use the present ones, fit again"))
    return doubts


def _edit_doubt(edited: list[Parameter], run: Run, verdict: str) -> Doubt:
    pairs = [f"{p.name} ({run.parameters[p.name]:.6g} then, {p.value:.6g} now)" for p in edited]
    shown = ", ".join(pairs[:_MOST_NAMED])
    if len(pairs) > _MOST_NAMED:
        shown += ", ..."
    text = f"Held at other values than in that {run.command} run: {shown}. {verdict}, and give the new run."
    return Doubt("edited", text)


def first_values(problem: Problem, given: Given) -> dict[str, float]:
    """Starting values of the free parameters. One that lies outside its bounds begins on them."""
    values = values_of(problem, given)
    free = [reaching(p, [values[p.name]]) for p in problem.space.free]
    return {p.name: min(max(values[p.name], p.lower), p.upper) for p in free}


def rivals_of(problem: Problem, first: Values, given: Given) -> list[dict[str, float]]:
    """Starting values at the other optima that a fit found."""
    if not isinstance(given, Run) or given.command != "fit" or "optima" not in given.tables:
        return []
    # The first row is the best optimum, and the parameters' columns begin with the third.
    rows = given.tables["optima"].iloc[1:, 2:].to_dict("records")
    rivals = []
    for row in rows:
        values = {name: row.get(name, value) for name, value in first.items()}
        rivals.append(first_values(problem, values))
    return rivals


def is_of_these_data(problem: Problem, run: Run) -> bool:
    """Whether a run had these observations. Last year's is a good start, but nothing that it found need still hold."""
    return run.record["inputs"].get("observations") == problem.fingerprint()["observations"]


def criterion_behind(earlier: Given, problem: Problem) -> str | None:
    """The name of the criterion by which to refit what that run estimated. None is the problem's own."""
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
    draws = []
    for row in table.iloc[rows][names].to_dict("records"):
        drawn = with_members(problem.families, problem.space, row) or {}
        draws.append({**values, **drawn})
    return draws


def inherited_doubts(given: Given, problem: Problem | None = None) -> list[Doubt]:
    """The warnings that pass from an earlier run to any result that rests on its values."""
    if not isinstance(given, Run):
        return []
    doubts = []
    if given.command in _UNCONVERGED and given.converged is False:
        doubts.append(not_converged(f"{_UNCONVERGED[given.command]} with a larger budget, and give the new run."))
    if problem:
        doubts += _edit_doubts(problem, given)
    doubts += [doubt for doubt in given.doubts if doubt.code == "outdated"]
    return doubts + _failed_checks(given)


def _failed_checks(run: Run) -> list[Doubt]:
    """One warning for all the checks of the model that a fitted run did not pass, if there are any."""
    checks = run.tables.get("checks") if is_fitted(run) else None
    if checks is None or "finding" not in checks:
        return []
    codes_of_checks = set(checks["check"])
    raised = [doubt for doubt in run.doubts if doubt.code in codes_of_checks]
    if not raised:
        return []
    kinds = in_words(dict.fromkeys(doubt.code for doubt in raised))
    is_fatal = run.command != "diagnose" and any(doubt.severity == "fatal" for doubt in raised)
    text = (
        f"The {run.command} run behind these values did not pass every check of the model ({kinds}), and that"
        " holds for this result too. Follow that run's warnings, and give the new run."
    )
    return [Doubt("inherited", text, "fatal" if is_fatal else "caution")]

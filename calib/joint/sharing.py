"""Which parameters several problems share, and what each is then called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import CalibrationError, check_choice, in_words
from ..problem import Problem
from ..problem.families import GROUP_SD, Family
from ..problem.parameters import Parameter, labelled

_MOST_NAMED = 6
_YEAR_OR_DATE = re.compile(r"(18|19|20|21)\d\d(-\d\d-\d\d)?")


@dataclass
class Sharing:
    parameters: list[Parameter] = field(default_factory=list)
    names: dict[str, dict[str, str]] = field(default_factory=dict)  # by problem: the joint name of each of its own
    families: list[Family] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def shared_parameters(problems: Mapping[str, Problem], separate: Sequence[str], same: Sequence[str]) -> Sharing:
    known = {name for problem in problems.values() for name in _separable(problem)}
    for name in separate:
        check_choice("parameter to keep separate called", name, sorted(known | {"all"}))
    for name in same:
        check_choice("column or parameter to take as the same called", name, sorted(known))
        if name in separate:
            raise CalibrationError(f'"{name}" is listed both as separate and as the same. Choose one.')
    apart = known if "all" in set(separate) - known else set(separate)
    sharing = Sharing()
    differing = [name for name in _differing_constants(problems) if name not in apart]
    if differing:
        sharing.notes.append(f"Each keeps its own value of these constants, which differ: {_some(differing)}.")
    versions: dict[str, dict[str, Parameter]] = {}
    for label, member_problem in problems.items():
        sharing.names[label] = names = _names_in(member_problem, label, apart | set(differing))
        for p in member_problem.space:
            versions.setdefault(names[p.name], {})[label] = p
        if len(set(names.values())) < len(names):
            raise CalibrationError(
                f'Two parameters of {label} would get one name. Rename the one that ends in "[{label}]".'
            )
    _check_labels(problems, versions, same)
    sharing.families = _families(problems, sharing)
    found: dict[str, list[str]] = {}
    sharing.parameters = [_merged(name, each, found) for name, each in versions.items()]
    of_groups = {name for family in sharing.families for name in family.names}
    sharing.parameters.sort(key=lambda p: p.name in of_groups)
    sharing.notes += [f"{text}: {_some(names)}." for text, names in found.items()]
    return sharing


def _check_labels(
    problems: Mapping[str, Problem], versions: Mapping[str, Mapping[str, Parameter]], same: Sequence[str]
) -> None:
    """Tank 1 of two studies may be one tank or two. `versions` has, by joint name, each problem's parameter."""
    families = [family for problem in problems.values() for family in problem.families]
    columns = {name: family.columns for family in families for name in family.names}
    unsettled: dict[str, dict[str, list[str]]] = {}  # by column or family: the problems that use each label
    for each in versions.values():
        p = next(iter(each.values()))
        if len(each) < 2 or p.label is None or p.family == GROUP_SD or not any(other.free for other in each.values()):
            continue
        if p.family in same:
            continue
        keys = columns.get(p.name, (p.family,))
        parts = p.label.split() if len(keys) > 1 else [p.label]
        has_a_time = any(_YEAR_OR_DATE.fullmatch(part) for part in parts)
        for key in keys:
            is_about_time = p.name not in columns or any(word in key.casefold() for word in ("year", "date"))
            if key not in same and not (is_about_time and has_a_time):
                unsettled.setdefault(key, {})[p.label] = list(each)
    questions = [
        f"{in_words(dict.fromkeys(user for users in labels.values() for user in users))} have the same labels for"
        f' {key}: {_some(list(labels))}. If they mean different groups, add "{key}" to separate, as in separate ='
        f' ["{key}"]. If they mean the same ones, put same = ["{key}"].'
        for key, labels in unsettled.items()
    ]
    if questions:
        raise CalibrationError(" ".join(questions))


def _some(names: Sequence[str]) -> str:
    return in_words([*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"] if names[_MOST_NAMED + 1 :] else names)


def _separable(problem: Problem) -> list[str]:
    of_errors = [p.family for p in problem.likelihood.parameters]
    return [
        *(name for p in problem.space for name in (p.name, p.family)),
        *(column for family in problem.families for column in family.columns),
        *of_errors,
    ]


def _differing_constants(problems: Mapping[str, Problem]) -> list[str]:
    values: dict[str, set[float | None]] = {}
    for problem in problems.values():
        solved = problem.shortcut.names if problem.shortcut else ()
        for p in (p for p in problem.space if p.name not in solved):
            values.setdefault(p.name, set()).add(None if p.free else p.value)
    return [name for name, seen in values.items() if len(seen) > 1 and None not in seen]


def _names_in(problem: Problem, label: str, apart: set[str]) -> dict[str, str]:
    """A likelihood's parameters, and those that a shortcut solves, are always the problem's own."""
    solved = {problem.space[name].family for name in problem.shortcut.names} if problem.shortcut else set()
    solved -= {family.name for family in problem.families if not family.random}
    members = {name for family in problem.families if apart.intersection(family.columns) for name in family.names}
    means = {family.name for family in problem.families if family.random}
    names = {p.name: labelled(p.name, label) for p in problem.likelihood.parameters}
    for p in problem.space:
        is_own = {p.name, p.family} & apart or p.name in members or (p.family in solved and p.name not in means)
        names[p.name] = labelled(p.name, label) if is_own else p.name
    for varying in problem.families:
        if varying.random and {varying.sd, GROUP_SD} & apart and varying.name not in apart:
            raise CalibrationError(f"{varying.sd} can be separate only with its mean. List {varying.name}.")
        names |= {varying.sd: f"{GROUP_SD}[{names[varying.name]}]"} if varying.random else {}
    return names


def _merged(name: str, each: Mapping[str, Parameter], found: dict[str, list[str]]) -> Parameter:
    """It is fitted if any fits it, within the bounds of all that do. `found` gathers what was settled that way."""
    free = {label: p for label, p in each.items() if p.free}
    first = next(iter((free or each).values()))
    advice = "Make them agree, or list it as separate."
    if free and len(free) < len(each):
        found.setdefault("Held in one and fitted in another, so fitted in all", []).append(name)
    if len({p.prior for p in free.values()} - {None}) > 1 or len({p.log for p in free.values()}) > 1:
        raise CalibrationError(f"{name} has another prior or scale in each of {in_words(free)}. {advice}")
    if len({(p.lower, p.upper, p.prior) for p in free.values()}) < 2:
        return first.renamed(name)
    lower = max(p.lower for p in free.values())
    upper = min(p.upper for p in free.values())
    if not lower < upper:
        ranges = in_words(f"{p.lower:g} to {p.upper:g} in {label}" for label, p in free.items())
        raise CalibrationError(f"The bounds of {name} do not overlap: they are {ranges}. {advice}")
    if len({(p.lower, p.upper) for p in free.values()}) > 1:
        found.setdefault("Bounds differ, so only the range that all allow is used", []).append(
            f"{name} ({lower:g} to {upper:g})"
        )
    prior = next((p.prior for p in free.values() if p.prior), None)
    return replace(first, name=name, value=min(max(first.value, lower), upper), lower=lower, upper=upper, prior=prior)


def _families(problems: Mapping[str, Problem], sharing: Sharing) -> list[Family]:
    """One of each joint name, with the members of all."""
    each: dict[str, dict[str, Family]] = {}
    for label, member_problem in problems.items():
        for family in member_problem.families:
            names = sharing.names[label]
            is_apart = not family.random and all(names[name] != name for name in family.names)
            name = labelled(family.name, label) if is_apart else names.get(family.name, family.name)
            members = {
                (key if names[old] == old or name != family.name else f"{label} {key}"): names[old]
                for key, old in family.members.items()
            }
            each.setdefault(name, {})[label] = replace(family, name=name, members=members)
    return [_joined(name, versions, problems) for name, versions in each.items()]


def _joined(name: str, versions: Mapping[str, Family], problems: Mapping[str, Problem]) -> Family:
    first = next(iter(versions.values()))
    members = {key: member for f in versions.values() for key, member in f.members.items()}
    if len({(each.random, each.log, each.lower, each.upper) for each in versions.values()}) > 1:
        raise CalibrationError(
            f"{name} has other bounds, or is random in only some of {in_words(versions)}. Make them agree, or list it"
            " as separate."
        )
    if any(other.rows is None for other in versions.values()):
        return replace(first, members=members, rows=None)
    place = {key: at for at, key in enumerate(members)}
    rows = []
    for label, problem in problems.items():
        version = versions.get(label)
        rows.append(
            np.array([*map(place.get, version.members), -1])[version.rows]
            if version
            else np.full(len(problem.observations), -1)
        )
    return replace(first, members=members, rows=np.concatenate(rows))

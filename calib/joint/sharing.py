"""Which parameters several problems share, and what each is then called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..errors import CalibrationError, check_choice, in_words
from ..problem import Problem
from ..problem.families import GROUP_SD, Family
from ..problem.parameters import Parameter, labelled
from .families import joint_families

_MOST_NAMED = 6
_YEAR_OR_DATE = re.compile(r"(18|19|20|21)\d\d(-\d\d-\d\d)?")

# One joint parameter as each problem has it, by that problem's label.
Versions = dict[str, Parameter]


class Sharing(NamedTuple):
    """The whole's parameters and families, and notes on what had to be settled to make them."""

    parameters: list[Parameter]
    names: dict[str, dict[str, str]]  # by problem: the joint name of each of its own
    families: list[Family]
    notes: list[str]


def shared_parameters(problems: Mapping[str, Problem], separate: Sequence[str], same: Sequence[str]) -> Sharing:
    """Parameters of one name are shared, unless they are `separate` or are constants that differ."""
    apart = _kept_apart(problems, separate, same)
    notes = []
    differing = [name for name in _differing_constants(problems) if name not in apart]
    if differing:
        notes.append(f"Each keeps its own value of these constants, which differ: {_some(differing)}.")
    apart.update(differing)

    names = {label: _joint_names(problem, label, apart) for label, problem in problems.items()}
    versions_by_name: dict[str, Versions] = {}
    for label, problem in problems.items():
        for p in problem.space:
            joint_name = names[label][p.name]
            versions_by_name.setdefault(joint_name, {})[label] = p
    _check_labels(problems, versions_by_name, same)
    families = joint_families(problems, names)

    settled: dict[str, list[str]] = {}
    parameters = [_merged(name, versions, settled) for name, versions in versions_by_name.items()]
    notes += [f"{how}: {_some(which)}." for how, which in settled.items()]
    of_groups = {name for family in families for name in family.names}
    parameters.sort(key=lambda p: p.name in of_groups)  # the groups' values go last
    return Sharing(parameters, names, families, notes)


def _kept_apart(problems: Mapping[str, Problem], separate: Sequence[str], same: Sequence[str]) -> set[str]:
    """Checks both lists, and gives the names that `separate` stands for."""
    known: set[str] = set()
    for problem in problems.values():
        known |= _separable(problem)
    for name in separate:
        check_choice("parameter to keep separate called", name, sorted(known | {"all"}))
    for name in same:
        check_choice("column or parameter to take as the same called", name, sorted(known))
        if name in separate:
            raise CalibrationError(f'"{name}" is listed both as separate and as the same. Choose one.')
    means_all = "all" in separate and "all" not in known
    return known if means_all else set(separate)


def _separable(problem: Problem) -> set[str]:
    """The names that may be listed as separate: parameters, their families, and the columns that those go by."""
    names = {p.family for p in problem.likelihood.parameters}
    for p in problem.space:
        names.update((p.name, p.family))
    for family in problem.families:
        names.update(family.columns)
    return names


def _differing_constants(problems: Mapping[str, Problem]) -> list[str]:
    """The parameters that no problem fits, and that are held at more than one value."""
    seen: dict[str, set[float | None]] = {}  # None where it is fitted
    for problem in problems.values():
        solved = problem.shortcut.names if problem.shortcut else ()
        for p in problem.space:
            if p.name not in solved:
                seen.setdefault(p.name, set()).add(None if p.free else p.value)
    return [name for name, values in seen.items() if len(values) > 1 and None not in values]


def _joint_names(problem: Problem, label: str, apart: set[str]) -> dict[str, str]:
    """The joint name of each of a problem's parameters. Those of its likelihood are never shared."""
    names = {p.name: labelled(p.name, label) for p in problem.likelihood.parameters}
    unshared = _listed_apart(problem, apart) | _solved_by_shortcut(problem)
    for p in problem.space:
        names[p.name] = labelled(p.name, label) if p.name in unshared else p.name

    # A population's standard deviation is named after its mean.
    for family in problem.families:
        if not family.random:
            continue
        is_sd_apart = family.sd in apart or GROUP_SD in apart
        if is_sd_apart and family.name not in apart:
            raise CalibrationError(f"{family.sd} can be separate only with its mean. List {family.name}.")
        names[family.sd] = f"{GROUP_SD}[{names[family.name]}]"

    if len(set(names.values())) < len(names):
        raise CalibrationError(
            f'Two parameters of {label} would get one name. Rename the one that ends in "[{label}]".'
        )
    return names


def _listed_apart(problem: Problem, apart: set[str]) -> set[str]:
    """The parameters that are kept apart by their own name, by their family's, or by a column that they go by."""
    names = {p.name for p in problem.space if p.name in apart or p.family in apart}
    for family in problem.families:
        if apart.intersection(family.columns):
            names.update(family.names)
    return names


def _solved_by_shortcut(problem: Problem) -> set[str]:
    """The parameters that a shortcut keeps for its own problem: all of each family that it solves.

    A population's mean is still shared, and so is a `Family` that is not random.
    """
    if not problem.shortcut:
        return set()
    solved_families = {problem.space[name].family for name in problem.shortcut.names}
    solved_families -= {family.name for family in problem.families if not family.random}
    means = {family.name for family in problem.families if family.random}
    return {p.name for p in problem.space if p.family in solved_families and p.name not in means}


def _check_labels(
    problems: Mapping[str, Problem], versions_by_name: Mapping[str, Versions], same: Sequence[str]
) -> None:
    """Tank 1 of two studies may be one tank or two, so the user must say which."""
    columns_of: dict[str, tuple[str, ...]] = {}
    for problem in problems.values():
        for family in problem.families:
            columns_of |= dict.fromkeys(family.names, family.columns)

    unsettled: dict[str, dict[str, list[str]]] = {}  # by column or family: the problems that use each label
    for versions in versions_by_name.values():
        p = next(iter(versions.values()))
        is_shared_and_fitted = len(versions) > 1 and any(version.free for version in versions.values())
        if not is_shared_and_fitted or p.label is None or p.family == GROUP_SD or p.family in same:
            continue
        for key in _ambiguous_keys(p.label, p.family, columns_of.get(p.name)):
            if key not in same:
                unsettled.setdefault(key, {})[p.label] = list(versions)
    if unsettled:
        questions = [_question(key, users_by_label) for key, users_by_label in unsettled.items()]
        raise CalibrationError(" ".join(questions))


def _ambiguous_keys(label: str, family: str, columns: tuple[str, ...] | None) -> list[str]:
    """The columns that a label goes by, or else its family, less any for which it is a year or a date."""
    if columns is None:
        return [] if _YEAR_OR_DATE.fullmatch(label) else [family]
    parts = label.split() if len(columns) > 1 else [label]
    if not any(_YEAR_OR_DATE.fullmatch(part) for part in parts):
        return list(columns)
    return [column for column in columns if not _is_about_time(column)]


def _is_about_time(column: str) -> bool:
    name = column.casefold()
    return "year" in name or "date" in name


def _question(key: str, users_by_label: Mapping[str, list[str]]) -> str:
    """Asks whether the labels of one column mean the same groups in the problems that use them."""
    users = dict.fromkeys(user for users in users_by_label.values() for user in users)
    labels = _some(list(users_by_label))
    return (
        f'{in_words(users)} have the same labels for {key}: {labels}. If they mean different groups, add "{key}" to'
        f' separate, as in separate = ["{key}"]. If they mean the same ones, put same = ["{key}"].'
    )


def _merged(name: str, versions: Versions, settled: dict[str, list[str]]) -> Parameter:
    """One parameter from its versions. It is fitted if any fits it, within the bounds of all that do.

    `settled` gathers, under the words of a note, the parameters whose versions differed.
    """
    free = {label: p for label, p in versions.items() if p.free}
    if not free:
        return next(iter(versions.values())).renamed(name)
    first = next(iter(free.values()))
    if len(free) < len(versions):
        settled.setdefault("Held in one and fitted in another, so fitted in all", []).append(name)

    advice = "Make them agree, or list it as separate."
    priors = {p.prior for p in free.values()}
    given_priors = [p.prior for p in free.values() if p.prior]
    scales = {p.log for p in free.values()}
    bounds = {(p.lower, p.upper) for p in free.values()}
    if len(set(given_priors)) > 1 or len(scales) > 1:
        raise CalibrationError(f"{name} has another prior or scale in each of {in_words(free)}. {advice}")
    if len(bounds) == 1 and len(priors) == 1:
        return first.renamed(name)

    lower = max(p.lower for p in free.values())
    upper = min(p.upper for p in free.values())
    if not lower < upper:
        ranges = in_words(f"{p.lower:g} to {p.upper:g} in {label}" for label, p in free.items())
        raise CalibrationError(f"The bounds of {name} do not overlap: they are {ranges}. {advice}")
    if len(bounds) > 1:
        narrowed = settled.setdefault("Bounds differ, so only the range that all allow is used", [])
        narrowed.append(f"{name} ({lower:g} to {upper:g})")
    value = min(max(first.value, lower), upper)
    prior = given_priors[0] if given_priors else None
    return replace(first, name=name, value=value, lower=lower, upper=upper, prior=prior)


def _some(names: Sequence[str]) -> str:
    """The names in words. A long list ends with how many more there are, which is never just one."""
    n_more = len(names) - _MOST_NAMED
    if n_more <= 1:
        return in_words(names)
    return in_words([*names[:_MOST_NAMED], f"{n_more} more"])

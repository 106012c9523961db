"""The families of several problems, as those of the one that joins them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..errors import CalibrationError, in_words
from ..problem import Problem
from ..problem.families import Family
from ..problem.parameters import labelled

_NO_GROUP = -1


def joint_families(problems: Mapping[str, Problem], names: Mapping[str, Mapping[str, str]]) -> list[Family]:
    """One family of each joint name, with the members of all. `names` has each problem's joint names."""
    versions_by_name: dict[str, dict[str, Family]] = {}
    for label, problem in problems.items():
        for family in problem.families:
            version = _renamed(family, label, names[label])
            versions_by_name.setdefault(version.name, {})[label] = version
    return [_merged(versions, problems) for versions in versions_by_name.values()]


def _renamed(family: Family, label: str, names: Mapping[str, str]) -> Family:
    """One problem's family, with the joint names of itself and its members."""
    shares_no_member = all(names[member] != member for member in family.names)
    if shares_no_member and not family.random:
        joint_name = labelled(family.name, label)
    else:
        joint_name = names.get(family.name, family.name)

    is_family_shared = joint_name == family.name
    members = {}
    for group, member in family.members.items():
        # In a shared family, a group that is one problem's own must be told from another's of that label.
        is_group_apart = is_family_shared and names[member] != member
        joint_group = f"{label} {group}" if is_group_apart else group
        members[joint_group] = names[member]
    return replace(family, name=joint_name, members=members)


def _merged(versions: Mapping[str, Family], problems: Mapping[str, Problem]) -> Family:
    """One family from each problem's version of it, by label."""
    first = next(iter(versions.values()))
    kinds = {(version.random, version.log, version.lower, version.upper) for version in versions.values()}
    if len(kinds) > 1:
        raise CalibrationError(
            f"{first.name} has other bounds, or is random in only some of {in_words(versions)}. Make them agree, or"
            " list it as separate."
        )
    members: dict[str, str] = {}
    for version in versions.values():
        members.update(version.members)
    if any(version.rows is None for version in versions.values()):
        return replace(first, members=members, rows=None)

    place_of = {group: place for place, group in enumerate(members)}
    rows = []
    for label, problem in problems.items():
        if label not in versions:
            rows.append(np.full(len(problem.observations), _NO_GROUP))
            continue
        version = versions[label]
        joint_places = [place_of[group] for group in version.members]
        joint_places.append(_NO_GROUP)  # a row of no group, -1, reads the last
        rows.append(np.array(joint_places)[version.rows])
    return replace(first, members=members, rows=np.concatenate(rows))

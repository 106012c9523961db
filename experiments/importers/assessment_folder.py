"""Which of a folder's files hold an assessment's weights, mortality and surveys, whatever they are called."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from ...observations import InputError
from ...observations.errors import listed
from ...observations.reading.decoding import decode, read_bytes
from ...observations.reading.lowestoft import Head, head_of

_SMS_NAMES = {
    "west.in": "stock",
    "weca.in": "catch",
    "canum.in": "numbers",
    "natmor.in": "mortality",
    "fleet_catch.in": "surveys",
    "sms.dat": "options",
    "fleet_info.dat": "fleets",
    "fleet_names.in": "fleet names",
}
# Lowestoft files, by the words in their names, in their titles, and by the code on their second line.
_NAMES = {
    "stock": "sw|west|stock[._ -]?(wt|weights?)",
    "catch": "cw|weca|catch[._ -]?(wt|weights?)",
    "mortality": "nm|natmor|natmort",
    "surveys": "surveys?|fleets?|tun|tuning|indices",
    "other": "cn|dw|lw|lf|mo|pf|pm|canum|caton|lanum|laton|disnum|diston|weland|wedis|matprop|propmat|fprop|mprop",
}
_WEIGHTS = r"(?:mean.)?(?:weights?|wt)"
_TITLES = {
    "stock": rf"stock.{_WEIGHTS}|weights?.{{0,15}} in (the )?stock",
    "catch": rf"catch.{_WEIGHTS}|weights?.{{0,15}} in (the )?catch",
    "mortality": r"natural.mortality",
    "other": r"matur|proportion|discard|numbers|fishing.mortality",
}
_CODES = {3: "catch", 4: "stock", 5: "mortality", 26: "catch"}
_LARGEST_BYTES = 2**20  # a century of a hundred ages is a tenth of this
_MOST_NAMED = 100
_WHAT = {"stock": "weights in the stock", "catch": "weights in the catch", "mortality": "natural mortality"}


class Evidence(IntEnum):
    """For what a file holds, the weakest first."""

    CODE = 1
    TITLE = 2
    WORD_IN_NAME = 3
    WHOLE_NAME = 4


class Found(NamedTuple):
    path: Path
    kind: str
    evidence: Evidence
    is_sms: bool = False


class AssessmentFiles(NamedTuple):
    is_sms: bool
    weights: Path
    are_of_catch: bool
    mortality: Path | None
    surveys: list[Path]
    others: dict[str, Path]  # SMS's numbers, options, fleets and fleet names

    def paths(self) -> list[Path]:
        return [self.weights, *filter(None, [self.mortality]), *self.surveys, *self.others.values()]


def files_in(source: Path, of_catch: bool, chosen: Mapping[str, Sequence[str]]) -> AssessmentFiles:
    """At any depth. `chosen` has the names that the user gave for "weights", "mortality" and "surveys"."""
    named = {kind: [_named(source, name) for name in names] for kind, names in chosen.items() if names}
    folders: dict[Path, list[Found]] = defaultdict(list)
    for path in _all_files(source):
        found = _identified(path)
        if found:
            folders[path.parent].append(found)
    if "weights" in named:
        weights = named["weights"][0]
        found_here = folders[weights.parent]
        is_sms = weights.suffix.lower() == ".in"
    else:
        found_here = folders[_folder_of_weights(source, folders)]
        is_sms = any(found.is_sms and found.kind in ("stock", "catch") for found in found_here)
    found_here = [found for found in found_here if found.is_sms == is_sms]

    def one(kind: str, setting: str) -> Path | None:
        return named[setting][0] if setting in named else _likeliest(found_here, kind, setting)

    stock = None if of_catch else one("stock", "weights")
    weights_file = stock or one("catch", "weights")
    if weights_file is None:
        raise InputError("There are no weights in the catch, such as cw.dat. Leave out the setting weights.")
    surveys = named.get("surveys") or list(filter(None, [one("surveys", "surveys")]))
    others = {found.kind: found.path for found in found_here if found.is_sms and found.kind not in (*_WHAT, "surveys")}
    if not surveys:
        others = {kind: path for kind, path in others.items() if not kind.startswith("fleet")}
    elif "fleets" not in others:
        others.pop("fleet names", None)
    return AssessmentFiles(is_sms, weights_file, stock is None, one("mortality", "mortality"), surveys, others)


def note_unused(source: Path, used: Collection[Path], notes: list[str]) -> None:
    """Files beside those that were used are named. Of the rest of a repository, each folder is."""
    beside = {source, *(path.parent for path in used)}
    unused = [path for path in _all_files(source) if path not in used]
    names = [
        path.relative_to(source).as_posix()
        if path.parent in beside
        else f"{path.parent.relative_to(source).as_posix()}/*"
        for path in unused
    ]
    if names:
        notes.append(f"Did not use {listed(dict.fromkeys(names), _MOST_NAMED)}.")


def _all_files(source: Path) -> list[Path]:
    """The shallowest first, and none that is hidden."""
    paths = sorted(source.rglob("*"), key=lambda path: (len(path.parts), path))
    visible = [path for path in paths if not any(part.startswith(".") for part in path.relative_to(source).parts)]
    return [path for path in visible if path.is_file()]


def _named(source: Path, name: str) -> Path:
    matches = [path for path in _all_files(source) if f"/{path.as_posix()}".endswith(f"/{Path(name).as_posix()}")]
    if not matches:
        raise InputError(f'{source} has no file "{name}". Correct the setting that names it.')
    if source / name in matches:
        return source / name
    if len({read_bytes(path) for path in matches}) > 1:
        paths = listed(path.relative_to(source).as_posix() for path in matches)
        raise InputError(f'{source} has several files "{name}". Name one of: {paths}.')
    return matches[0]


def _identified(path: Path) -> Found | None:
    """A table that cannot be read, but has a usual name, is found too. Reading it will say what is wrong."""
    name = path.name.lower()
    if name in _SMS_NAMES:
        return Found(path, _SMS_NAMES[name], Evidence.WHOLE_NAME, is_sms=True)
    stem = path.stem.lower()
    head = _head(path)
    for kind, words in _NAMES.items():
        if re.fullmatch(words, stem) and (head.is_surveys == (kind == "surveys") if head else name.endswith(".dat")):
            return Found(path, kind, Evidence.WHOLE_NAME)
    if head is None:
        return None
    by_name = [kind for kind, words in _NAMES.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", name)]
    if head.is_surveys:
        # A file of surveys is known by its shape, so one of another name is as likely.
        return Found(path, "surveys", Evidence.WORD_IN_NAME)
    by_name = [kind for kind in by_name if kind != "surveys"]
    by_title = [kind for kind, words in _TITLES.items() if re.search(words, head.title, re.IGNORECASE)]
    by_code = [_CODES[head.code]] if head.code in _CODES else []
    # A word such as "west" may be part of the stock's name, so it yields to a title that says otherwise.
    if len(by_name) == 1 and (not by_title or by_name[0] in by_title):
        return Found(path, by_name[0], Evidence.WORD_IN_NAME)
    if len(by_title) == 1:
        return Found(path, by_title[0], Evidence.TITLE)
    if by_code and (not by_title or by_code[0] in by_title):
        return Found(path, by_code[0], Evidence.CODE)
    return Found(path, "unknown", Evidence.CODE)


def _head(path: Path) -> Head | None:
    if path.stat().st_size > _LARGEST_BYTES:
        return None
    try:
        return head_of(decode(read_bytes(path), path.name, []))
    except InputError:  # it is no text
        return None


def _folder_of_weights(source: Path, folders: Mapping[Path, list[Found]]) -> Path:
    """A repository keeps copies of its inputs, so folders with the same weights are one assessment."""
    weights = {}
    for folder, files in folders.items():
        candidates = [found for found in files if found.kind in ("stock", "catch")]
        if candidates:
            weights[folder] = max(candidates, key=lambda found: (found.kind == "stock", found.evidence)).path
    if not weights:
        unknown = [found.path.name for files in folders.values() for found in files if found.kind == "unknown"]
        fix = "Give the folder that holds the assessment's input files."
        if unknown:
            fix = f'If they are in {listed(unknown)}, name it, as with the setting weights_file = "{unknown[0]}".'
        raise InputError(f"{source} has no west.in, and no weights in the Lowestoft format, such as sw.dat. {fix}")
    if source in weights:
        return source
    if len({read_bytes(path) for path in weights.values()}) > 1:
        raise InputError(f"{source} holds several assessments. Give one of: {listed(weights)}.")
    return max(weights, key=lambda folder: len(folders[folder]))


def _likeliest(files: Sequence[Found], kind: str, setting: str) -> Path | None:
    """Copies of one file are no choice."""
    candidates = [found for found in files if found.kind == kind]
    if not candidates:
        return None
    strongest = max(found.evidence for found in candidates)
    paths = [found.path for found in candidates if found.evidence == strongest]
    if len({read_bytes(path) for path in paths}) == 1:
        return paths[0]
    names = [path.name for path in paths]
    if kind == "surveys":
        raise InputError(
            f"{listed(names)} each hold surveys. Name those to use, as with the setting survey_files ="
            f' "{",".join(names[:2])}".'
        )
    raise InputError(
        f'{listed(names)} could each be the {_WHAT[kind]}. Choose with the setting {setting}_file = "{names[0]}".'
    )

"""Which of a folder's files hold an assessment's weights, mortality and surveys, whatever they are called."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from ...observations import InputError
from ...observations.errors import listed
from ...observations.reading.decoding import decode, read_bytes
from ...observations.reading.lowestoft import Head, head_of

# What each of SMS's files holds.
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
_KINDS_OF_WEIGHTS = ("stock", "catch")
_WHAT = {"stock": "weights in the stock", "catch": "weights in the catch", "mortality": "natural mortality"}


class Evidence(IntEnum):
    """The grounds for saying what a file holds, the weakest first."""

    CODE = 1
    TITLE = 2
    WORD_IN_NAME = 3
    WHOLE_NAME = 4


class Found(NamedTuple):
    """A file, the kind of table that it seems to hold, and the evidence for that."""

    path: Path
    kind: str
    evidence: Evidence
    is_sms: bool = False


class AssessmentFiles(NamedTuple):
    """The files of one assessment that are to be read."""

    is_sms: bool
    weights: Path
    are_of_catch: bool  # whether the weights are those in the catch, and not in the stock
    mortality: Path | None
    surveys: list[Path]
    others: dict[str, Path]  # SMS's numbers, options, fleets and fleet names

    def paths(self) -> list[Path]:
        paths = [self.weights]
        if self.mortality:
            paths.append(self.mortality)
        return [*paths, *self.surveys, *self.others.values()]


def files_in(source: Path, of_catch: bool, chosen: Mapping[str, Sequence[str]]) -> AssessmentFiles:
    """Finds an assessment's files, at any depth.

    `chosen` has the names that the user gave for "weights", "mortality" and "surveys". The weights are those in the
    stock, unless there are none or `of_catch` asks for those in the catch.
    """
    named = {}
    for setting, names in chosen.items():
        if names:
            named[setting] = [_file_named(source, name) for name in names]

    folders = _found_by_folder(source)
    if "weights" in named:
        named_weights = named["weights"][0]
        in_folder = folders[named_weights.parent]
        is_sms = named_weights.suffix.lower() == ".in"
    else:
        in_folder = folders[_folder_of_weights(source, folders)]
        is_sms = any(found.is_sms and found.kind in _KINDS_OF_WEIGHTS for found in in_folder)
    candidates = [found for found in in_folder if found.is_sms == is_sms]

    def file_of(kind: str, setting: str) -> Path | None:
        """The file that the user named with that setting, or else the likeliest of its kind."""
        if setting in named:
            return named[setting][0]
        return _likeliest(candidates, kind, setting)

    stock_weights = None if of_catch else file_of("stock", "weights")
    weights = stock_weights or file_of("catch", "weights")
    if weights is None:
        raise InputError("There are no weights in the catch, such as cw.dat. Leave out the setting weights.")
    if "surveys" in named:
        surveys = named["surveys"]
    else:
        likeliest = _likeliest(candidates, "surveys", "surveys")
        surveys = [likeliest] if likeliest else []
    return AssessmentFiles(
        is_sms,
        weights,
        are_of_catch=stock_weights is None,
        mortality=file_of("mortality", "mortality"),
        surveys=surveys,
        others=_other_sms_files(candidates, has_surveys=bool(surveys)),
    )


def _found_by_folder(source: Path) -> dict[Path, list[Found]]:
    """The files that may belong to an assessment. Any other folder has an empty list."""
    folders: dict[Path, list[Found]] = defaultdict(list)
    for path in _all_files(source):
        found = _identified(path)
        if found:
            folders[path.parent].append(found)
    return folders


def _other_sms_files(files: Sequence[Found], has_surveys: bool) -> dict[str, Path]:
    """By kind, those of SMS's further files that will be read. The two about fleets only describe the surveys."""
    others = {}
    for found in files:
        if found.is_sms and found.kind in ("numbers", "options", "fleets", "fleet names"):
            others[found.kind] = found.path
    if not has_surveys:
        others.pop("fleets", None)
    if "fleets" not in others:
        others.pop("fleet names", None)
    return others


def note_unused(source: Path, used: Collection[Path], notes: list[str]) -> None:
    """Notes the files that were not used. Those beside the used ones are named, and the rest only by their folder."""
    named_in_full = {source} | {path.parent for path in used}
    names = []
    for path in _all_files(source):
        if path in used:
            continue
        relative = path.relative_to(source)
        if path.parent in named_in_full:
            names.append(relative.as_posix())
        else:
            names.append(f"{relative.parent.as_posix()}/*")
    if names:
        notes.append(f"Did not use {listed(dict.fromkeys(names), _MOST_NAMED)}.")


def _all_files(source: Path) -> list[Path]:
    """Every file under the source that is not hidden, the shallowest first."""
    files = []
    for path in source.rglob("*"):
        is_hidden = any(part.startswith(".") for part in path.relative_to(source).parts)
        if not is_hidden and path.is_file():
            files.append(path)
    return sorted(files, key=lambda path: (len(path.parts), path))


def _are_copies(paths: Iterable[Path]) -> bool:
    """Whether all these files hold the same bytes."""
    return len({read_bytes(path) for path in paths}) == 1


def _file_named(source: Path, name: str) -> Path:
    """The file whose path ends in that name. Raises `InputError` if there is none, or several that differ."""
    ending = f"/{Path(name).as_posix()}"
    matches = [path for path in _all_files(source) if f"/{path.as_posix()}".endswith(ending)]
    if not matches:
        raise InputError(f'{source} has no file "{name}". Correct the setting that names it.')
    if source / name in matches:
        return source / name
    if not _are_copies(matches):
        paths = listed(path.relative_to(source).as_posix() for path in matches)
        raise InputError(f'{source} has several files "{name}". Name one of: {paths}.')
    return matches[0]


def _identified(path: Path) -> Found | None:
    """What a file holds, or None if it is no table of an assessment."""
    name = path.name.lower()
    if name in _SMS_NAMES:
        return Found(path, _SMS_NAMES[name], Evidence.WHOLE_NAME, is_sms=True)
    head = _head(path)
    kind = _kind_by_whole_name(path, head)
    if kind:
        return Found(path, kind, Evidence.WHOLE_NAME)
    if head is None:
        return None
    if head.is_surveys:
        # A file of surveys is known by its shape, so one of another name is as likely.
        return Found(path, "surveys", Evidence.WORD_IN_NAME)
    return _identified_by_hints(path, head)


def _kind_by_whole_name(path: Path, head: Head | None) -> str | None:
    """The kind of a Lowestoft file that has one of the usual names, unless its shape says otherwise."""
    for kind, words in _NAMES.items():
        if not re.fullmatch(words, path.stem.lower()):
            continue
        if head is None:
            # A table that cannot be read is found too. Reading it will say what is wrong.
            if path.name.lower().endswith(".dat"):
                return kind
        elif head.is_surveys == (kind == "surveys"):
            return kind
    return None


def _identified_by_hints(path: Path, head: Head) -> Found:
    """What a Lowestoft table of years and ages holds, by a word in its name, or else by its title or its code."""
    by_name = []
    for kind, words in _NAMES.items():
        if kind != "surveys" and re.search(rf"(?<![a-z])({words})(?![a-z])", path.name.lower()):
            by_name.append(kind)
    by_title = [kind for kind, words in _TITLES.items() if re.search(words, head.title, re.IGNORECASE)]

    def title_allows(kind: str) -> bool:
        return not by_title or kind in by_title

    # A word such as "west" may be part of the stock's name, so it yields to a title that says otherwise.
    if len(by_name) == 1 and title_allows(by_name[0]):
        return Found(path, by_name[0], Evidence.WORD_IN_NAME)
    if len(by_title) == 1:
        return Found(path, by_title[0], Evidence.TITLE)
    if head.code in _CODES and title_allows(_CODES[head.code]):
        return Found(path, _CODES[head.code], Evidence.CODE)
    return Found(path, "unknown", Evidence.CODE)


def _head(path: Path) -> Head | None:
    """What the first lines of a Lowestoft file say, or None if it is no such file."""
    if path.stat().st_size > _LARGEST_BYTES:
        return None
    try:
        return head_of(decode(read_bytes(path), path.name, []))
    except InputError:  # it is no text
        return None


def _folder_of_weights(source: Path, folders: Mapping[Path, list[Found]]) -> Path:
    """The folder of the assessment. A repository keeps copies of its inputs, so folders with equal weights are one."""
    weights = {}
    for folder, files in folders.items():
        candidates = [found for found in files if found.kind in _KINDS_OF_WEIGHTS]
        if candidates:
            best = max(candidates, key=lambda found: (found.kind == "stock", found.evidence))
            weights[folder] = best.path
    if not weights:
        raise _no_weights(source, folders)
    if source in weights:
        return source
    if not _are_copies(weights.values()):
        raise InputError(f"{source} holds several assessments. Give one of: {listed(weights)}.")
    return max(weights, key=lambda folder: len(folders[folder]))


def _no_weights(source: Path, folders: Mapping[Path, list[Found]]) -> InputError:
    """The error for a source with no weights. It names any tables that could not be identified."""
    unknown = []
    for files in folders.values():
        unknown += [found.path.name for found in files if found.kind == "unknown"]
    fix = "Give the folder that holds the assessment's input files."
    if unknown:
        fix = f'If they are in {listed(unknown)}, name it, as with the setting weights_file = "{unknown[0]}".'
    return InputError(f"{source} has no west.in, and no weights in the Lowestoft format, such as sw.dat. {fix}")


def _likeliest(files: Sequence[Found], kind: str, setting: str) -> Path | None:
    """The file of that kind with the strongest evidence. Raises `InputError` if different files tie."""
    candidates = [found for found in files if found.kind == kind]
    if not candidates:
        return None
    strongest = max(found.evidence for found in candidates)
    paths = [found.path for found in candidates if found.evidence == strongest]
    if _are_copies(paths):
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

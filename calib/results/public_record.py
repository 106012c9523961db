"""What a run's record may say of the user's files."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any

from ..errors import unused_name
from ..private_paths import is_private, public_path, values_without_folders, without_folders

# The rest holds the names of parameters, groups and quantities, and units such as /m2/day, which must stay as they are.
_FREE_TEXT = ("title", "settings", "summary", "warnings", "data_warnings", "call")
_DESCRIBED_IN_TEXT = ("methods", "notes")


def public_record(record: dict[str, Any]) -> dict[str, Any]:
    """The record, without a folder of the user's in any of its free text."""
    public = dict(record)
    for key in _FREE_TEXT:
        if key in record:
            public[key] = values_without_folders(record[key])
    described = dict(record["described"])
    for key in _DESCRIBED_IN_TEXT:
        described[key] = values_without_folders(described[key])
    public["described"] = described
    return public


def public_commands(commands: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """The commands without private paths, as lines for a shell that work in a folder which holds their inputs.

    Each private path has one name throughout, and none that is `taken`.
    """
    lines = [shlex.split(command) for command in commands]
    arguments = []
    for words in lines:
        for word in words[2:]:  # after the program and its verb
            _, value = _split_key(word)
            arguments.append(value)
    public_names = _public_names([*arguments, *taken])

    public_lines = []
    for words in lines:
        public_words = [_public_word(word, public_names) for word in words]
        public_lines.append(shlex.join(public_words))
    return public_lines


def _public_word(word: str, public_names: Mapping[str, str]) -> str:
    key, value = _split_key(word)
    if value in public_names:
        return key + public_names[value]
    return without_folders(word)


def _split_key(word: str) -> tuple[str, str]:
    """Splits KEY=VALUE after its equals sign, since the value may be a path. Any other word has an empty key."""
    key, equals, value = word.partition("=")
    if equals and key.replace(".", "_").isidentifier():
        return key + equals, value
    return "", word


def _public_names(words: Sequence[str]) -> dict[str, str]:
    """A name for each private path among the `words`. Two paths never get one name."""
    private_words = [word for word in dict.fromkeys(words) if _is_private_path(word)]
    taken = set(words) - set(private_words)
    # A Windows path takes either kind of slash. Folders come before the files within them.
    paths = sorted(map(PureWindowsPath, private_words), key=lambda path: len(path.parts))
    names: dict[PureWindowsPath, str] = {}
    for path in paths:
        if path not in names:
            names[path] = _public_name(path, names, taken)
            taken.add(names[path])
    return {word: names[PureWindowsPath(word)] for word in private_words}


def _is_private_path(word: str) -> bool:
    return is_private(word) and ("/" in word or "\\" in word)


def _public_name(path: PureWindowsPath, named: Mapping[PureWindowsPath, str], taken: Collection[str]) -> str:
    """A name for one path. A file within a folder that is already `named` keeps its place there."""
    folder = next((parent for parent in path.parents if parent in named), None)
    if folder is not None:
        within_folder = path.relative_to(folder)
        if not is_private(within_folder):
            return f"{named[folder]}/{within_folder.as_posix()}"
    return unused_name(public_path(path), taken)

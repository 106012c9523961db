"""What a run's record may say of the user's files."""

import shlex
from collections.abc import Collection, Sequence
from pathlib import PureWindowsPath
from typing import Any

from ..errors import unused_name
from ..private_paths import is_private, public_path, values_without_folders, without_folders

# The rest holds the names of parameters, groups and quantities, and units such as /m2/day, which must stay as they are.
_FREE_TEXT = ("title", "settings", "summary", "warnings", "data_warnings", "call")
_DESCRIBED_IN_TEXT = ("methods", "notes")


def public_record(record: dict[str, Any]) -> dict[str, Any]:
    """Without a folder of the user's in any of its texts."""
    public = record | {key: values_without_folders(record[key]) for key in _FREE_TEXT if key in record}
    described = record["described"]
    public["described"] = described | {key: values_without_folders(described[key]) for key in _DESCRIBED_IN_TEXT}
    return public


def public_commands(commands: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """Lines for a shell, which work in a folder that holds their inputs.

    Each private path has one name throughout, and none that is `taken`.
    """
    lines = [shlex.split(command) for command in commands]
    values = [_split_key(word)[1] for line in lines for word in line[2:]]  # after the program and its verb
    names = _public_names([*values, *taken])
    public = []
    for line in lines:
        words = []
        for word in line:
            key, value = _split_key(word)
            words.append(key + names[value] if value in names else without_folders(word))
        public.append(shlex.join(words))
    return public


def _split_key(word: str) -> tuple[str, str]:
    """A path may be the value in KEY=VALUE."""
    key, equals, value = word.partition("=")
    return (key + equals, value) if equals and key.replace(".", "_").isidentifier() else ("", word)


def _public_names(words: Sequence[str]) -> dict[str, str]:
    """A file in a folder that is named too keeps its place there, and two paths never get one name."""
    private = [word for word in dict.fromkeys(words) if is_private(word) and ("/" in word or "\\" in word)]
    taken = {word for word in words if word not in private}
    names: dict[PureWindowsPath, str] = {}
    for path in sorted(map(PureWindowsPath, private), key=lambda path: len(path.parts)):
        if path in names:
            continue
        folder = next((parent for parent in path.parents if parent in names), None)
        if folder and not is_private(path.relative_to(folder)):
            names[path] = f"{names[folder]}/{path.relative_to(folder).as_posix()}"
        else:
            names[path] = unused_name(public_path(path), taken)
        taken.add(names[path])
    return {word: names[PureWindowsPath(word)] for word in private}

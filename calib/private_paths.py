"""Keeping the user's folders out of what a run stores. A run is sent on, and a whole path names its owner."""

import getpass
import re
from collections.abc import Mapping
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

from .errors import unused_name

_HOMES = ("home", "users")  # the folders that hold one for each user
# How a whole path begins: a slash, perhaps after file://, ~user, a drive's letter or a server's name.
_ROOT = r"(?:file://|~[\w.-]*|[A-Za-z]:|\\\\[\w.$-]+)?[\\/]+"
_ROOTED = re.compile(_ROOT)
# A whole path in quotes. The groups are the opening quote and the path.
_QUOTED_PATH = re.compile(rf"""(?<!\w)(['"`‘“])({_ROOT}[^'"`’”\n]+)(?=['"`’”])""")
# As much of an unquoted path as comes before any space or punctuation.
_WORD = re.compile(r"""[^\s'"`’”,;:()<>\[\]]+""")
# A root, or a run of ../, at the start of a word.
_START_OF_PATH = re.compile(rf"(?:^|(?<=[\s(=,;<'\"`‘“]))(?:{_ROOT}|(?:\.\.[\\/]+)+)(?={_WORD.pattern})")
_UP_TO_NEXT_SLASH = re.compile(r"[^\\/\n]*(?=[\\/])")
# What follows the first word of a person's name.
_LATER_NAMES = re.compile(r"( [\w.'-]+)+")
# The user:password@ of an address.
_LOGIN = re.compile(r"(?<=://)[^/\s]+@")


def is_private(path: str | PurePath) -> bool:
    """Whether it is a whole path, or passes through someone's home folder."""
    parts = _parts(path)
    passes_home = any(_is_home(parts[:end]) for end in range(1, len(parts) + 1))
    return bool(_ROOTED.match(str(path))) or passes_home


def public_path(path: str | PurePath) -> str:
    """A private path by its last name alone, and any other as it was given."""
    if not is_private(path):
        return path.as_posix() if isinstance(path, PurePath) else path
    parts = _parts(path)
    if not parts or _is_home(parts):
        return "home"
    return parts[-1]


def _parts(path: str | PurePath) -> tuple[str, ...]:
    """The names along a path, without its root or drive."""
    # Windows' rules read both kinds of slash, and a run may come from either system.
    parsed = PureWindowsPath(path)
    return parsed.parts[1:] if parsed.anchor else parsed.parts


def _is_home(parts: tuple[str, ...]) -> bool:
    """Whether the last of these names is someone's home folder."""
    is_among_homes = len(parts) > 1 and parts[-2].casefold() in _HOMES
    return is_among_homes or parts[-1] == _user_name()


def _user_name() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # a container's user may have no name
        return None


def without_folders(text: str) -> str:
    """Any text, with each private path cut to its last name, and without the login of any address."""
    text = _LOGIN.sub("", text)
    text = _QUOTED_PATH.sub(lambda found: found[1] + _shortened(found[2]), text)
    kept: list[str] = []
    position = 0
    while True:
        root = _START_OF_PATH.search(text, position)
        if root is None:
            return "".join(kept) + text[position:]
        start = root.start()
        end = _end_of_path(text, start, root.end())
        kept.append(text[position:start])
        kept.append(_shortened(text[start:end]))
        position = end


def _shortened(path: str) -> str:
    """The public form of what looks like a path. One name after a slash, such as /day, is no path and stays."""
    if path.startswith(("/", "\\")) and len(_parts(path)) < 2:
        return path
    return public_path(path)


def _end_of_path(text: str, start: int, position: int) -> int:
    """Where the unquoted path that begins at `start` ends, reading on from `position`.

    Only the disk can tell a space in a folder's name from the end of the path. A user's name often has one.
    """
    while True:
        word = _WORD.match(text, position)
        if word:
            position = word.end()
        rest = _UP_TO_NEXT_SLASH.match(text, position)
        if not rest or not rest[0]:
            return position
        folder = text[start : rest.end()]
        is_full_name = _is_home(_parts(folder)) and _LATER_NAMES.fullmatch(rest[0]) is not None
        if not (is_full_name or _is_folder(folder)):
            return position
        position = rest.end()


def _is_folder(path: str) -> bool:
    try:
        return Path(path).is_dir()
    except (OSError, ValueError):
        return False


def values_without_folders(given: Any) -> Any:
    """Apply `without_folders` to every text among nested dicts and lists. Their keys stay."""
    if isinstance(given, dict):
        return {key: values_without_folders(value) for key, value in given.items()}
    if isinstance(given, list):
        return [values_without_folders(value) for value in given]
    return without_folders(given) if isinstance(given, str) else given


def keys_without_folders(by_file: Mapping[str, str]) -> dict[str, str]:
    """The same mapping with `public_path` of each key. Two files that have one name stay apart."""
    public: dict[str, str] = {}
    for path, value in by_file.items():
        public[unused_name(public_path(path), public)] = value
    return public

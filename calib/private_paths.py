"""Keeping the user's folders out of what a run stores. A run is sent on, and a whole path names its owner."""

import getpass
import re
from collections.abc import Mapping
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

from .errors import unused_name

_HOMES = ("home", "users")  # the folders that hold one for each user
_ROOT = r"(?:file://|~[\w.-]*|[A-Za-z]:|\\\\[\w.$-]+)?[\\/]+"
_ROOTED = re.compile(_ROOT)
_QUOTED = re.compile(rf"""(?<!\w)(['"`‘“])({_ROOT}[^'"`’”\n]+)(?=['"`’”])""")
_BARE = re.compile(r"""[^\s'"`’”,;:()<>\[\]]+""")
_START = re.compile(rf"(?:^|(?<=[\s(=,;<'\"`‘“]))(?:{_ROOT}|(?:\.\.[\\/]+)+)(?={_BARE.pattern})")
_REST_OF_FOLDER = re.compile(r"[^\\/\n]*(?=[\\/])")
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
    return "home" if not parts or _is_home(parts) else parts[-1]


def _parts(path: str | PurePath) -> tuple[str, ...]:
    # Windows' rules read both kinds of slash, and a run may come from either system.
    either = PureWindowsPath(path)
    return either.parts[1:] if either.anchor else either.parts


def _is_home(parts: tuple[str, ...]) -> bool:
    return (len(parts) > 1 and parts[-2].casefold() in _HOMES) or parts[-1] == _user_name()


def _user_name() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # a container's user may have no name
        return None


def without_folders(text: str) -> str:
    """Any text, with each private path cut to its last name, and without the login of any address."""
    text = _LOGIN.sub("", text)
    text = _QUOTED.sub(lambda found: found[1] + _shortened(found[2]), text)
    kept: list[str] = []
    position = 0
    while True:
        start = _START.search(text, position)
        if start is None:
            return "".join(kept) + text[position:]
        end = _end_of_path(text, start.start(), start.end())
        kept.append(text[position : start.start()] + _shortened(text[start.start() : end]))
        position = end


def _shortened(path: str) -> str:
    """One name after a slash, such as /day, is no path."""
    return path if path.startswith(("/", "\\")) and len(_parts(path)) < 2 else public_path(path)


def _end_of_path(text: str, start: int, position: int) -> int:
    """Only the disk can tell a space in a folder's name from the end of the path. A user's name often has one."""
    while True:
        word = _BARE.match(text, position)
        position = word.end() if word else position
        rest = _REST_OF_FOLDER.match(text, position)
        if not rest or not rest[0]:
            return position
        folder = text[start : rest.end()]
        is_full_name = _is_home(_parts(folder)) and re.fullmatch(r"( [\w.'-]+)+", rest[0])
        if not (is_full_name or _is_folder(folder)):
            return position
        position = rest.end()


def _is_folder(path: str) -> bool:
    try:
        return Path(path).is_dir()
    except (OSError, ValueError):
        return False


def values_without_folders(given: Any) -> Any:
    """Every text among nested dicts and lists. Their keys stay."""
    if isinstance(given, dict):
        return {key: values_without_folders(value) for key, value in given.items()}
    if isinstance(given, list):
        return [values_without_folders(value) for value in given]
    return without_folders(given) if isinstance(given, str) else given


def keys_without_folders(by_file: Mapping[str, str]) -> dict[str, str]:
    """Two files that have one name stay apart."""
    public: dict[str, str] = {}
    for path, value in by_file.items():
        public[unused_name(public_path(path), public)] = value
    return public

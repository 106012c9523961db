"""Noting in a run the commands that repeat it."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..calib import CalibrationError, Run
from ..calib.execution.provenance import WITHOUT_EFFECT, add_to_record
from ..calib.private_paths import is_private
from ..calib.results.public_record import public_commands
from ..calib.results.run import read_record

_LEFT_OUT = {*WITHOUT_EFFECT, "json"} - {"out"}


def note_command(command: Any, given: Mapping[str, Any]) -> None:
    words = [word for option in command.params for word in _words(option, given[option.name])]
    note_words(Path(given["out"]), [command.name, *words], given.get("start") or given.get("params"))


def note_words(out: Path, words: list[Any], source: str | Path | None = None) -> None:
    """After the commands of the `source` run, whose values it began with."""
    earlier = _commands_of(Path(source)) if source else []
    if earlier and is_private(str(source)):
        # The earlier commands know that run only by the name that they gave it.
        words = [_written_by(earlier[-1]) if str(word) == str(source) else word for word in words]
    line = shlex.join(["sandeel", *map(str, words)])
    commands = earlier + public_commands([line], taken=[*map(_written_by, earlier)])
    add_to_record(Run(read_record(out), {}, path=out), commands=commands)


def _commands_of(source: Path) -> list[str]:
    """None if it is a table of values, or a run that was made in Python."""
    try:
        return read_record(source).get("commands", [])
    except CalibrationError:
        return []


def _written_by(command: str) -> str:
    words = shlex.split(command)
    return words[words.index("--out") + 1]


def _words(option: Any, value: Any) -> Iterator[Any]:
    if option.name in _LEFT_OUT or value is None or (value == option.default and option.name != "seed"):
        return
    for item in value if isinstance(value, list | tuple) else [value]:
        if option.param_type_name == "option":
            yield option.opts[0]
        if item is not True:
            yield item

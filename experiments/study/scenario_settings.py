"""The settings of one of a model's named experiments: how they are checked, and how a run records them."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ...calib.errors import suggestion
from ...calib.execution.model_tables import Tabulator
from ...observations import InputError

# Takes the study and the experiment's own keywords, and returns a function from parameter values to tables.
# That function's `description` is its paragraph in a report's Methods.
Experiment = Callable[..., Tabulator]


def checked_settings(name: str, experiment: Experiment, given: Mapping[str, Any]) -> dict[str, Any]:
    """The experiment's keywords, converted from text to the types in its signature."""
    after_the_study = list(inspect.signature(experiment).parameters.values())[1:]
    keywords = {keyword.name: keyword for keyword in after_the_study}
    settings = {}
    for key, value in given.items():
        if key not in keywords:
            advice = suggestion(key, keywords) if keywords else "Leave it out."
            raise InputError(f'The {name} experiment has no setting "{key}". {advice}')
        try:
            settings[key] = TypeAdapter(keywords[key].annotation).validate_python(value)
        except ValidationError as error:
            complaint = error.errors()[0]["msg"]
            raise InputError(f"The setting {key} is {value!r}: {complaint}.") from None
    for key, keyword in keywords.items():
        if keyword.default is keyword.empty and key not in settings:
            raise InputError(f"The {name} experiment needs a {key} setting. Add `settings={{{key!r}: ...}}`.")
    return settings


def recorded(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings as a run keeps them: a file, or a folder of files, by its name and hash."""
    return {key: _hashed(value) if isinstance(value, Path) else value for key, value in settings.items()}


def _hashed(path: Path) -> str:
    """The name of a file or a folder, with one hash of all that it holds."""
    files = [path]
    if path.is_dir():
        files = sorted(entry for entry in path.iterdir() if entry.is_file())
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.read_bytes())
    return f"{path.name} (sha256 {digest.hexdigest()})"

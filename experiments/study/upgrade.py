"""The settings of a study that an older release wrote, in today's form. No other module knows a study's age."""

from pathlib import Path
from typing import Any

from ...observations import InputError
from .settings import FILE, FORMAT

_FORTH_TITLE = "Firth of Forth sandeel"
_FB4_COMMENT = b"# From Fish Bioenergetics 4.0"
_FIRST_FORTH_COHORT = "2000-06-17"


def upgraded(content: dict[str, Any], has_abundance: bool, folder: Path) -> dict[str, Any]:
    """The content in the present format. Every key is kept, and those that are absent take today's defaults."""
    if content["format"] == 1 and content.get("model") == "deb" and has_abundance:
        content = _with_kind_of_abundance(content)
    if content["format"] == 2 and _is_continuous_import(content):
        content = content | {"solver": "continuous"}
    if content.get("model") == "wisconsin" and _is_fb4_import_with_mortality(folder):
        content = _with_fb4_mortality(content)
    return content | {"format": FORMAT}


def _is_fb4_import_with_mortality(folder: Path) -> bool:
    """Whether the study has the comment that `import fb4` began it with, and its runs name files of mortality."""
    if _FB4_COMMENT not in (folder / FILE).read_bytes():
        return False
    runs = folder / "runs.csv"
    return runs.is_file() and b"mortality_file" in runs.read_bytes()


def _with_fb4_mortality(content: dict[str, Any]) -> dict[str, Any]:
    """Adds what the import left unsaid: FB4 spreads a share of deaths over only the run's part of its stretch."""
    mortality = content.get("mortality", {})
    if not isinstance(mortality, dict):
        return content  # refused with the study's other mistakes
    return content | {"mortality": {"over": "run"} | mortality}


def _with_kind_of_abundance(content: dict[str, Any]) -> dict[str, Any]:
    """Settles whether a study's abundances are numbers of fish or an index, or else asks.

    Format 1 took any abundance for numbers of fish, so a study that is silent may hold either.
    """
    objective = content.get("objective", {})
    if not isinstance(objective, dict):
        return content  # refused with the study's other mistakes
    if "abundance_index" in content or "abundance" in objective or content.get("calendar") == "macdonald":
        return content
    if _is_imported_forth(content):
        return content | {"objective": objective | {"abundance": "log"}}
    raise InputError(
        f"{FILE}, key abundance_index: this study is of format 1, and does not say what its abundances are. Near the"
        " top, put abundance_index = false if they are numbers of fish, or abundance_index = true if they are an"
        " index, such as a catch per haul."
    )


def _is_continuous_import(content: dict[str, Any]) -> bool:
    """Whether `import macdonald --solver continuous` wrote the study.

    That named no solver, whereas the authors' calendar now implies the daily one.
    """
    has_keys_of_import = content.get("calendar") == "macdonald" and content.get("abundance_index") is False
    has_later_keys = "solver" in content or "criterion" in content
    return has_keys_of_import and not has_later_keys and _is_imported_forth(content)


def _is_imported_forth(content: dict[str, Any]) -> bool:
    """Whether it has the title or the first cohort that `import macdonald` wrote. A user may have changed either."""
    if content.get("title") == _FORTH_TITLE:
        return True
    match content.get("cohorts"):
        case [{"date": date, "gear": "trawl", "age": 0}, *_]:
            return str(date) == _FIRST_FORTH_COHORT
    return False

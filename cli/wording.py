"""The library's words, as a terminal needs them."""

import re
from typing import Any

from typer.core import TyperCommand

_CALL = re.compile(r"`(\w+=[^`]*)`")
_KEYWORD = re.compile(r"""(\w+)=('[^']*'|"[^"]*"|[^,]*)""")
_SETTING = re.compile(r"settings=\{'(\w+)': (.*)\}")
_FLAGS = (
    "adjust",
    "budget",
    "by",
    "criterion",
    "degrees",
    "draws",
    "drivers",
    "ess",
    "jobs",
    "keep",
    "leave_out",
    "method",
    "overwrite",
    "record",
    "refit",
    "rolling",
    "samples",
    "seed",
    "span",
    "species",
    "species_by",
    "time",
    "years",
)


def with_flags(message: str) -> str:
    """`budget=500` becomes --budget 500. A keyword with no flag of its own picks a row, as --where does."""
    return _CALL.sub(lambda call: _as_flags(call[1]), message)


def _as_flags(call: str) -> str:
    if setting := _SETTING.fullmatch(call):
        return f"--set {setting[1]}={setting[2]}"
    pairs = [(name, value.strip("'\"")) for name, value in _KEYWORD.findall(call)]
    return " ".join(
        f"--{name.replace('_', '-')} {value}".removesuffix(" True") if name in _FLAGS else f"--where {name}={value}"
        for name, value in pairs
    )


class Command(TyperCommand):
    """Fills {optimisers} and the like into its help only when that is shown, since the tables are slow to import.

    It also notes in a run how it was called.
    """

    def invoke(self, ctx: Any) -> Any:
        result = super().invoke(ctx)
        if "scheduler" in ctx.params:  # as for every command that writes a run
            from .repeating import note_command

            note_command(self, ctx.params)
        return result

    def format_help(self, ctx: Any, formatter: Any) -> None:
        for option in self.params:
            if "{" in (text := getattr(option, "help", None) or ""):
                option.help = text.format(**_choices())  # type: ignore[attr-defined]
        super().format_help(ctx, formatter)


def _choices() -> dict[str, str]:
    from ..calib.optimisers import OPTIMISERS
    from ..calib.samplers import SAMPLERS
    from ..calib.sensitivity_methods import ANALYSES
    from ..experiments.registry import MODELS, model_names

    tables: dict[str, Any] = {"optimisers": OPTIMISERS, "samplers": SAMPLERS, "analyses": ANALYSES, "models": MODELS}
    listed = {family: [f"{name} ({row.summary})" for name, row in table.items()] for family, table in tables.items()}
    listed["models"] += [name for name in model_names() if name not in MODELS]
    return {family: ", ".join(choices) for family, choices in listed.items()}

"""Reasons to doubt an analysis, whatever its method."""

from collections.abc import Sequence

import pandas as pd

from ...errors import Doubt
from ...problem import Problem
from .ranges import DEFAULT_SPAN, HOW_TO_GIVE_ROOM
from .windows import DriverChanges

_MANY_MISSING = 0.2


def smaller_steps(span: float | None, degrees: float, changes: DriverChanges) -> str:
    """The arguments that halve whatever is being moved."""
    in_degrees = [change.in_degrees for change in changes.changes]
    advice = [f"`degrees={degrees / 2:g}`"] if any(in_degrees) else []
    if not (in_degrees and all(in_degrees)):
        advice.append(f"`span={span / 2 if span else DEFAULT_SPAN:g}`")
    return " with ".join(advice)


def missing_doubts(count: int, total: int, strengths: pd.Series, smaller: str) -> list[Doubt]:
    if not count:
        return []
    opening = f"In {count:,} of {total:,} samples the model gave no output."
    advice = f"Take smaller steps, such as {smaller}, or choose an output that exists more often."
    if strengths.isna().all():
        return [Doubt("output-missing", f"{opening} Too few are left to measure any effect. {advice}", "fatal")]
    rest = ", so the result is only of the rest" if count > _MANY_MISSING * total else ""
    return [Doubt("output-missing", f"{opening} They are left out{rest}. {advice}")]


def unpredicted_doubts(count: int) -> list[Doubt]:
    text = (
        f"At the unchanged values there is no prediction for {count:,} of the observations, so the error is that of the"
        " rest throughout. Give values that predict them all, such as a fit."
    )
    return [Doubt("unpredicted-rows", text)] if count else []


def unfinished_doubts(count: int, smaller: str) -> list[Doubt]:
    text = f"{count:,} of the refits ended unfinished, so those effects are rough."
    advice = f"Take smaller steps, such as {smaller}, or refit fewer parameters."
    return [Doubt("not-refitted", f"{text} {advice}")] if count else []


def room_doubts(names: Sequence[str]) -> list[Doubt]:
    text = f"Left out, because they have no room to vary: {', '.join(names)}. {HOW_TO_GIVE_ROOM}"
    return [Doubt("no-room", text)] if names else []


def idle_doubts(problem: Problem, effects: pd.Series, names: Sequence[str], span: float) -> list[Doubt]:
    """`effects` are by name, of the parameters in `names` and of any changes in the drivers."""
    idle = effects.index[effects == 0]
    if len(idle) == len(effects) > len(names):
        return [Doubt("no-effect", "No change in the drivers had any effect. Choose another output, or other windows.")]
    idle_parameters = [name for name in idle if name in names]
    if problem.kind.is_trusted or not idle_parameters:
        return []
    text = (
        f"No effect at all: {', '.join(idle_parameters)}. If one acts in whole steps, try more, such as"
        f" `span={5 * span:g}`. If it plays no part in this output, name only the parameters that do."
    )
    return [Doubt("idle-parameter", text)]

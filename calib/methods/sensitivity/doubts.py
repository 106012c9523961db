"""Reasons to doubt an analysis, whatever its method."""

from collections.abc import Sequence

import pandas as pd

from ...errors import Doubt
from ...execution.start_values import inherited_doubts, is_posterior
from ...sensitivity_methods.design import Result
from .ranges import DEFAULT_SPAN, HOW_TO_GIVE_ROOM
from .request import SensitivityRequest
from .setting_up import Setup

_MANY_MISSING = 0.2  # a share of the samples


def analysis_doubts(setup: Setup, result: Result, n_unpredicted: int) -> list[Doubt]:
    """Every doubt about a finished analysis, with the method's own among them."""
    request = setup.request
    analysis = request.analysis
    # A new fit suits the present constants, whatever they were in the run that was given.
    is_fitted_afresh = setup.refits is not None and not is_posterior(request.at)
    doubts = inherited_doubts(request.at, None if is_fitted_afresh else request.problem)
    doubts += _unpredicted_doubts(n_unpredicted)
    if not analysis.uses_draws:
        doubts += _missing_doubts(request, result, setup.n_samples)
    doubts += result.doubts
    if request.words or not request.problem.kind.is_trusted:  # our own models have constants that are rightly 0
        doubts += _room_doubts(setup.immovable)
    if analysis.local:
        doubts += _idle_doubts(request, result.table, setup.plan.varied)
    if setup.refits:
        doubts += _unfinished_doubts(request, setup.refits.n_unfinished)
    return doubts


def _smaller_steps(request: SensitivityRequest) -> str:
    """The arguments that halve whatever is being moved, as text."""
    in_degrees = [change.in_degrees for change in request.drivers.changes]
    moves_only_temperatures = bool(in_degrees) and all(in_degrees)
    arguments = []
    if any(in_degrees):
        arguments.append(f"`degrees={request.degrees / 2:g}`")
    if not moves_only_temperatures:
        span = request.span / 2 if request.span else DEFAULT_SPAN
        arguments.append(f"`span={span:g}`")
    return " with ".join(arguments)


def _missing_doubts(request: SensitivityRequest, result: Result, n_samples: int) -> list[Doubt]:
    """A doubt if some samples gave no output. It is fatal if no effect could be measured."""
    if not result.n_missing:
        return []
    opening = f"In {result.n_missing:,} of {n_samples:,} samples the model gave no output."
    advice = f"Take smaller steps, such as {_smaller_steps(request)}, or choose an output that exists more often."
    if result.table[request.analysis.strength].isna().all():
        return [Doubt("output-missing", f"{opening} Too few are left to measure any effect. {advice}", "fatal")]
    consequence = ", so the result is only of the rest" if result.n_missing > _MANY_MISSING * n_samples else ""
    return [Doubt("output-missing", f"{opening} They are left out{consequence}. {advice}")]


def _unpredicted_doubts(n_unpredicted: int) -> list[Doubt]:
    if not n_unpredicted:
        return []
    text = (
        f"At the unchanged values there is no prediction for {n_unpredicted:,} of the observations, so the error is"
        " that of the rest throughout. Give values that predict them all, such as a fit."
    )
    return [Doubt("unpredicted-rows", text)]


def _unfinished_doubts(request: SensitivityRequest, n_unfinished: int) -> list[Doubt]:
    if not n_unfinished:
        return []
    text = f"{n_unfinished:,} of the refits ended unfinished, so those effects are rough."
    advice = f"Take smaller steps, such as {_smaller_steps(request)}, or refit fewer parameters."
    return [Doubt("not-refitted", f"{text} {advice}")]


def _room_doubts(immovable: Sequence[str]) -> list[Doubt]:
    if not immovable:
        return []
    text = f"Left out, because they have no room to vary: {', '.join(immovable)}. {HOW_TO_GIVE_ROOM}"
    return [Doubt("no-room", text)]


def _idle_doubts(request: SensitivityRequest, table: pd.DataFrame, varied: Sequence[str]) -> list[Doubt]:
    """A doubt if no change in the drivers moved any output, or if some of the `varied` parameters moved none."""
    effects = table.groupby("name", sort=False)["effect"].max()
    idle = effects.index[effects == 0]
    has_driver_rows = len(effects) > len(varied)
    if has_driver_rows and len(idle) == len(effects):
        return [Doubt("no-effect", "No change in the drivers had any effect. Choose another output, or other windows.")]
    idle_parameters = [name for name in idle if name in varied]
    if request.problem.kind.is_trusted or not idle_parameters:
        return []
    larger_span = 5 * (request.span or DEFAULT_SPAN)
    text = (
        f"No effect at all: {', '.join(idle_parameters)}. If one acts in whole steps, try more, such as"
        f" `span={larger_span:g}`. If it plays no part in this output, name only the parameters that do."
    )
    return [Doubt("idle-parameter", text)]

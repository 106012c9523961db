"""Whether a result can be trusted."""

from typing import Literal, NamedTuple

from ..calib import Doubt, Run
from ..observations.errors import counted
from .model_report import is_exact

_PASSED = {
    "fit": "The search converged, and no check raised a doubt.",
    "sample": "The sampler passed its checks, and nothing else raised a doubt.",
    "diagnose": "Every check passed.",
}


class Verdict(NamedTuple):
    level: Literal["sound", "doubtful", "unsound"]
    heading: str
    reason: str
    warnings: list[Doubt]


def verdict_on(run: Run) -> Verdict:
    doubts = run.doubts + run.data_doubts
    fatal = [doubt for doubt in doubts if doubt.severity == "fatal"]
    warnings = fatal + [doubt for doubt in doubts if doubt.severity != "fatal"]
    if run.command == "diagnose" and warnings:
        # Its table holds the checks, and a failure there may touch only one use of the result.
        checked = set(run.tables["checks"]["check"])
        others = [doubt for doubt in warnings if doubt.code not in checked]
        if any(doubt.severity == "fatal" for doubt in others):
            return Verdict("unsound", "Do not use this result.", "It failed a check.", others)
        if fatal:
            return Verdict("unsound", "The model fails a check.", "Do not rely on what that check is about.", others)
        return Verdict("doubtful", "Use with care.", "Read each doubt below.", others)
    if fatal or run.converged is False:
        return Verdict("unsound", "Do not use this result.", "It failed a check.", warnings)
    if warnings:
        return Verdict("doubtful", "Use with care.", f"It carries {counted(len(warnings), 'warning')}.", warnings)
    passed = _PASSED.get("" if is_exact(run) else run.command, "No check raised a doubt.")
    if run.command in ("fit", "sample", "profile") and "checks" in run.tables and not is_exact(run):
        return Verdict("sound", "No warnings.", f"{passed} For the checks that need refits, run diagnose.", warnings)
    return Verdict("sound", "No warnings.", f"{passed} That cannot show that the model itself is right.", warnings)

"""One check's outcome, as a row of `checks.csv` and as a warning."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import pandas as pd

from ..errors import Doubt, in_words

Verdict = Literal["pass", "doubt", "fail"]
# The four of Carvalho et al. (2021).
Question = Literal["convergence", "fit", "consistency", "prediction"]


class Check(NamedTuple):
    check: str
    about: str
    value: float
    verdict: Verdict
    finding: str
    advice: str = ""  # what to do if it did not pass
    question: Question = "fit"


def verdict_of(is_doubtful: object, fails: object = False) -> Verdict:
    return "fail" if fails else "doubt" if is_doubtful else "pass"


def table_of(checks: Iterable[Check]) -> pd.DataFrame:
    rows = [check._replace(advice="") if check.verdict == "pass" else check for check in checks]
    return pd.DataFrame(rows, columns=Check._fields).astype({"value": float})


def doubts_of(checks: Iterable[Check]) -> list[Doubt]:
    """Findings that call for the same thing make one warning."""
    alike: dict[tuple[str, Verdict, str], list[str]] = {}
    for outcome in checks:
        if outcome.verdict != "pass":
            alike.setdefault((outcome.check, outcome.verdict, outcome.advice), []).append(outcome.finding)
    return [
        Doubt(check, " ".join([*findings, advice]).strip(), "fatal" if verdict == "fail" else "caution")
        for (check, verdict, advice), findings in alike.items()
    ]


def some_of(items: Sequence[object], most: int = 5) -> str:
    return in_words([*items[:most], f"{len(items) - most} more"] if len(items) > most + 1 else items)

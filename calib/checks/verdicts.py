"""One check's outcome, as a row of `checks.csv` and as a warning."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import pandas as pd

from ..errors import Doubt, in_words

Verdict = Literal["pass", "doubt", "fail"]
# The four of Carvalho et al. (2021).
Question = Literal["convergence", "fit", "consistency", "prediction"]


class Check(NamedTuple):
    check: str  # its kind, which is also the code of its warning
    about: str  # the quantity, parameters or driver that it tested
    value: float  # the function that makes each kind of check says what this measures
    verdict: Verdict
    finding: str
    advice: str = ""  # what to do if it did not pass
    question: Question = "fit"


def verdict_of(is_doubtful: bool, fails: bool = False) -> Verdict:
    if fails:
        return "fail"
    return "doubt" if is_doubtful else "pass"


def table_of(checks: Iterable[Check]) -> pd.DataFrame:
    """A row for each check. One that passed gives no advice."""
    rows = []
    for check in checks:
        if check.verdict == "pass":
            check = check._replace(advice="")
        rows.append(check)
    return pd.DataFrame(rows, columns=Check._fields).astype({"value": float})


def doubts_of(checks: Iterable[Check]) -> list[Doubt]:
    """Warnings for the checks that did not pass. Findings that call for the same thing make one warning."""
    findings_by_kind: dict[tuple[str, Verdict, str], list[str]] = {}
    for check in checks:
        if check.verdict != "pass":
            kind = (check.check, check.verdict, check.advice)
            findings_by_kind.setdefault(kind, []).append(check.finding)

    doubts = []
    for (code, verdict, advice), findings in findings_by_kind.items():
        text = " ".join([*findings, advice]).strip()
        doubts.append(Doubt(code, text, "fatal" if verdict == "fail" else "caution"))
    return doubts


def some_of(items: Sequence[object], most: int = 5) -> str:
    """'a, b and 4 more'. A single item beyond `most` is named, since that is as short as counting it."""
    n_more = len(items) - most
    if n_more <= 1:
        return in_words(items)
    return in_words([*items[:most], f"{n_more} more"])

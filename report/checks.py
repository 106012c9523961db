"""A run's checks as a reader sees them."""

from typing import NamedTuple

from ..calib import Run

_QUESTIONS = {
    "convergence": "Did it converge?",
    "fit": "Does it fit?",
    "consistency": "Is it consistent?",
    "prediction": "Does it predict?",
}
_VERDICTS = {"fail": "Fails", "doubt": "Doubtful", "pass": "Passes"}
_NAMES = {
    "converged": "Convergence",
    "other-starts": "Other starts",
    "determined": "Determined parameters",
    "outliers": "Dominant rows",
    "one-sided": "One-sided residuals",
    "unequal-scatter": "Unequal scatter",
    "pattern": "Patterns in residuals",
    "bias": "Differences between gears",
    "naive": "Against the mean",
    "fit-and-posterior": "Fit and posterior",
    "wider-bound": "Wider bounds",
    "prior": "Priors",
    "conflict": "Conflict between data",
    "influence": "Single surveys",
    "forecast": "Forecasts a step ahead (MASE)",
    "placebo": "Placebos",
    "checks-unfinished": "Unfinished refits",
    "standard-errors": "Standard errors",
    "at-limit": "Estimates at a limit",
}


class Row(NamedTuple):
    name: str
    level: str
    verdict: str
    findings: list[str]
    advice: str


def checks_by_question(run: Run) -> dict[str, list[Row]]:
    """A check that gave several things one verdict makes one row. The worst come first."""
    if "advice" not in (table := run.tables.get("checks", ())):  # a model of the user's may have a table of that name
        return {}
    rows = {
        title: [
            Row(
                _NAMES.get(check, check.capitalize()),
                level,
                verdict,
                own["finding"].tolist(),
                " ".join(own["advice"].dropna().unique()),
            )
            for level, verdict in _VERDICTS.items()
            for check, own in table[(table["question"] == question) & (table["verdict"] == level)].groupby(
                "check", sort=False
            )
        ]
        for question, title in _QUESTIONS.items()
    }
    return {title: own for title, own in rows.items() if own}

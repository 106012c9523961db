"""What a run found, in plain words."""

from ..calib import Run


def findings(run: Run) -> list[str]:
    """A few sentences, the most important first."""
    return _WRITERS[run.command](run)


def _error(run: Run) -> str:
    summary = run.summary
    terms = ", ".join(f"{name.replace('_', ' ')} {term:.4g}" for name, term in summary["terms"].items())
    return f"The error is {summary['error']:.5g} over {summary['n_observations']:,} observations ({terms})."


def _fit(run: Run) -> list[str]:
    summary = run.summary
    sentences = [f"Fitted {summary['n_parameters']} parameters. {_error(run)}"]
    if rivals := summary["optima"][1:]:
        errors = ", ".join(f"{error:.4g}" for error in rivals[:4])
        sentences.append(
            f"Searches also ended at {len(rivals)} other place(s) that fit nearly as well (the best: {errors})."
        )
    if summary["on_bound"]:
        sentences.append(f"On a bound, so the bound and not the data sets the value: {', '.join(summary['on_bound'])}.")
    if flat := summary["undetermined"]:
        shown = "; ".join(f"({combination})" for combination in flat[:3]) + ("; ..." if len(flat) > 3 else "")
        sentences.append(f"The data cannot tell apart {len(flat)} change(s) of the parameters: {shown}.")
    return sentences


def _validate(run: Run) -> list[str]:
    summary = run.summary
    verdict = "better" if summary["error"] < summary["naive_error"] else "no better"
    return [
        f"On {summary['n_observations']} left-out observations the model's error is {summary['error']:.4g}. That is "
        f"{verdict} than the {summary['naive_error']:.4g} of forecasting the mean for each {summary['naive_forecast']}."
    ]


def _simulate(run: Run) -> list[str]:
    return [_error(run)]


_WRITERS = {"fit": _fit, "simulate": _simulate, "validate": _validate}

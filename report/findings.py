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
    return [_error(run)]


def _simulate(run: Run) -> list[str]:
    return [_error(run)]


_WRITERS = {"fit": _fit, "simulate": _simulate}

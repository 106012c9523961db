"""A Methods section for a paper, from a run's own record."""

import re
from collections import Counter

from ...calib import About, Run
from ...calib.errors import in_words
from ...calib.problem.families import GROUP_SD
from ...calib.problem.parameters import split_name
from ...calib.results.members import members_of
from ...experiments.registry import model_called
from ...observations.errors import counted
from ..groups import families_of, is_random
from ..wording import words
from .algorithms import PARAGRAPHS

_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "numba": "Numba", "pandas": "pandas"}


def methods_of(run: Run) -> dict[str, str]:
    """Paragraphs by their headings."""
    told = run.record["described"]
    own = dict(told["methods"])
    data = [own.pop("Data", ""), "The data were synthetic." if run.record["synthetic"] else ""]
    paragraphs = {"Model": own.pop("Model", "") or _model(run), "Data": " ".join([*data, _compared(run)]), **own}
    paragraphs |= {"Studies": _joined(run), "Groups": _groups(run)}
    if told["observations"]:
        paragraphs |= _criterion(run, told)
    paragraphs |= PARAGRAPHS[run.command](run)
    versions = run.record["versions"]
    libraries = in_words(f"{label} {versions[name]}" for name, label in _LIBRARIES.items() if name in versions)
    paragraphs["Software"] = (
        f"We used sandeel {versions.get('sandeel-calib', '')} on Python {versions['python']}, with {libraries}. The"
        f" random seed was {run.record['seed']}."
    )
    return {heading: " ".join(text.split()) for heading, text in paragraphs.items() if text.strip()}


def _model(run: Run) -> str:
    known = model_called(run.record["model"])
    if known or run.record["model"] == About.model:
        return f"We used the model of {known.source}." if known and known.source else "The model was our own."
    return f'We used the model "{run.record["model"]}".'


def _joined(run: Run) -> str:
    if not (members := members_of(run)):
        return ""
    told, seen = (
        run.record["described"]["parameters"],
        Counter(name for own in members.values() for name in own["names"].values()),
    )
    fitted = [name for name, count in seen.items() if count > 1 and "prior" in told.get(name, {})]
    shared = in_words(dict.fromkeys(name if name.startswith(GROUP_SD) else split_name(name)[0] for name in fitted))
    how = (
        f"They shared {shared}. Any other parameter that was estimated was"
        if shared
        else "Every estimated parameter was"
    )
    return f"We joined {in_words(members)}, whose errors were independent of each other. {how} one study's own."


def _groups(run: Run) -> str:
    sentences = []
    for name, own in families_of(run).items():
        how = f", {'log-' if own['log'] else ''}normal about a mean" if own["random"] else " of its own"
        sentences.append(f"Each {words(own['by'])} ({len(own['members'])} in all) had a value of {name}{how}.")
    if is_random(run) and run.command in ("fit", "profile", "validate", "diagnose"):
        sentences.append("Random values were integrated out by Laplace's method (Skaug & Fournier 2006).")
    return " ".join(sentences)


def _is_of_the_data(run: Run) -> bool:
    return (
        run.command not in ("experiment", "forecast")
        and "rolling" not in run.summary
        and "error" in run.summary.get("output", "error")
    )


def _compared(run: Run) -> str:
    counts = run.record["described"]["observations"]
    if not counts or not _is_of_the_data(run):
        return ""
    each = in_words(f"{count:,} of {words(name, run)}" for name, count in counts.items())
    total = f"The model was compared with {counted(sum(counts.values()), 'value')}"
    return f"{total}: {each}." if len(counts) > 1 else f"{total}."


def _criterion(run: Run, told: dict) -> dict[str, str]:
    objective, paragraphs = re.sub(r"\w+", lambda word: words(word[0], run), told["objective"]), {}
    by_likelihood = run.summary.get("criterion") in ("likelihood", "posterior")
    uses_likelihood = by_likelihood or run.command in ("sample", "profile")
    if uses_likelihood:
        paragraphs["Likelihood"] = told["likelihood"] or ""
    if (
        _is_of_the_data(run)
        and "loss" not in run.summary
        and (run.command in ("fit", "validate") or not uses_likelihood)
    ):
        paragraphs["Error"] = f"The error was {objective}."
    return paragraphs

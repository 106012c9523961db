"""What each heuristic of the search and the sampler gains: python benchmarks/ablation.py DIR [OPTIONS]

Each is switched off in turn, and the problems of ablation_problems.py are run again with the same seeds. Costs are
counts of evaluations, and not times. Every finished run is kept in DIR, so the work can be stopped and taken up again.
All of it takes hours: choose some with --problems, --off and --seeds.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from ablation_problems import FITS, LARGEST_GAP, MOST_FORTH_EVALUATIONS, POSTERIORS, Outcome, largest_gap
from joblib import Parallel, delayed
from scipy.linalg import hadamard

from sandeel.calib.optimisers.screening import Screened, screen
from sandeel.calib.problem.axes import Axes
from sandeel.calib.samplers.mcmc import stopping
from sandeel.calib.samplers.mcmc.transport_map import TransportMap

Patch = AbstractContextManager
NOTHING = "nothing"
SEARCH = "sandeel.calib.optimisers.settings:SEARCH"
MCMC = "sandeel.calib.samplers.settings:MCMC"


def replaced(module: str, name: str, replacement: object) -> Patch:
    return patch(f"sandeel.calib.{module}.{name}", replacement)


def tuned(settings: str, **changes: object) -> Patch:
    """The record is found by its name, since a worker would be sent only a copy of it."""
    fields = vars(resolve_name(settings))
    assert changes.keys() <= fields.keys(), f"{settings} lacks one of {list(changes)}"
    return patch.dict(fields, changes)


def unranked_starts(landscape: Any, count: int, evaluator: Any, rng: np.random.Generator) -> Screened:
    return Screened(screen(landscape, 1, evaluator, rng).found, rng.random((count, landscape.n_axes)))


def without_transport_map() -> list[Patch]:
    """The ridge and plateau moves are made in its coordinates, and go with it."""
    no_map = replaced("samplers.mcmc.approximation", "fit_transport_map", lambda space, points: TransportMap(space))
    return [no_map, tuned(MCMC, plateau_odds=0)]


OF_THE_SAMPLER: dict[str, Callable[[], list[Patch]]] = {
    "more-modes": lambda: [tuned(MCMC, more_modes_share=0)],
    "ridge-starts": lambda: [tuned(MCMC, ridge_starts_share=0)],
    "tempering": lambda: [tuned(MCMC, warm_up_temperature=1.0, cooling=(1.0,) * 4)],
    "second-warm-up": lambda: [tuned(MCMC, second_warm_up_share=0)],
    "transport-map": without_transport_map,
    "plateau": lambda: [tuned(MCMC, plateau_odds=0)],
    "ridge": lambda: [tuned(MCMC, ridge_odds=0)],
    "fresh-draws": lambda: [tuned(MCMC, close_acceptance=2)],
    "scaling": lambda: [tuned(MCMC, scaling_odds=0)],
    "cheap-axes-follow": lambda: [tuned(MCMC, chance_correlation=2)],
    "delayed-acceptance": lambda: [tuned(MCMC, most_emulated_axes=0)],
    "network": lambda: [tuned(MCMC, network_beyond_error=np.inf)],
    "exploration": lambda: [replaced("samplers.mcmc.adaptation", "_explored", lambda _, __, walks, ___: walks)],
}
OF_THE_SEARCH: dict[str, Callable[[], list[Patch]]] = {
    "ranked-starts": lambda: [replaced("optimisers.least_squares", "screen", unranked_starts)],
    "magnitude-axes": lambda: [replaced("problem.axes", "WIDE_RATIO", np.inf)],
    "ratio-axes": lambda: [replaced("optimisers.landscape", "Axes", lambda space, offered: Axes(space, {}))],
    "bends": lambda: [tuned(SEARCH, corrections_per_trial=0)],
    "giving-up": lambda: [tuned(SEARCH, catching_up_iterations=1e300)],
    "early-agreement": lambda: [replaced("optimisers.auto", "_agree", lambda landscape, ends: False)],
    "broad-floor": lambda: [tuned(SEARCH, floor_share=2)],
    "hops": lambda: [replaced("optimisers.least_squares", "Descents.hop", lambda descents: None)],
    "persistence": lambda: [tuned(SEARCH, persistence=0, persistence_if_implausible=0)],
}
HEURISTICS = {NOTHING: list} | OF_THE_SAMPLER | OF_THE_SEARCH


def cut_short() -> Patch:
    """The warm-up is still that of the default budget."""

    def sample_until(goal: Any, ensemble: Any, earlier: Any) -> Any:
        with ensemble.evaluator.limited_to(MOST_FORTH_EVALUATIONS - ensemble.evaluator.used):
            return stopping.sample_until(goal, ensemble, earlier)

    return replaced("samplers.mcmc.sampler", "sample_until", sample_until)


def run_once(problem: str, off: str, seed: int, folder: Path) -> None:
    """`off` may name several heuristics, joined by +."""
    began = time.process_time()
    with ExitStack() as patches, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for heuristic in off.split("+"):
            for change in HEURISTICS[heuristic]():
                patches.enter_context(change)
        if problem == "forth-posterior":
            patches.enter_context(cut_short())
        outcome = (POSTERIORS | FITS)[problem](seed)
    outcome |= {"problem": problem, "off": off, "seed": seed}
    file_of(problem, off, seed, folder).write_text(json.dumps(outcome))
    shown = {key: value for key, value in outcome.items() if key != "quantiles"}
    print(shown, f"{time.process_time() - began:.0f} s", flush=True)


def file_of(problem: str, off: str, seed: int, folder: Path) -> Path:
    return folder / f"{problem} {off} {seed}.json"


def judged_by_the_others(outcomes: Sequence[Outcome]) -> None:
    """For the two problems whose answers are not known."""
    posteriors = [outcome for outcome in outcomes if outcome["problem"] == "forth-posterior"]
    tables = [pd.DataFrame(**outcome["quantiles"]) for outcome in posteriors]
    for outcome, table in zip(posteriors, tables, strict=True):
        outcome["gap"] = largest_gap(table, pd.concat(tables).groupby(level=0).median())
        outcome["wrong"] = int(not outcome["failed"] and outcome["gap"] > LARGEST_GAP)
    fits = [outcome for outcome in outcomes if outcome["problem"] == "area-1r"]
    for outcome in fits:
        outcome["failed"] = int(outcome["best"] < max(other["best"] for other in fits) - 1)


def effects(runs: pd.DataFrame, measure: str) -> pd.Series:
    """By what factor switching each heuristic off multiplies it: a regression of its logarithm over the runs.

    Where only one is off at a time, that is the ratio of the geometric means over the seeds.
    """
    is_off = runs["off"].str.get_dummies("+").drop(columns=NOTHING, errors="ignore")
    design = np.column_stack([np.ones(len(runs)), is_off])
    slopes = np.linalg.lstsq(design, np.log(runs[measure].to_numpy(float)))[0][1:]
    return pd.Series(np.exp(slopes), is_off.columns)


def print_summary(folder: Path) -> None:
    outcomes = [json.loads(file.read_text()) for file in folder.glob("*.json")]
    judged_by_the_others(outcomes)
    for problem, runs in pd.DataFrame(outcomes).groupby("problem"):
        runs = runs.dropna(axis="columns", how="all")
        is_off = runs["off"].str.get_dummies("+")
        table = pd.DataFrame({"runs": is_off.sum()})
        for count in runs.columns.intersection(["failed", "wrong"]):
            table[count] = is_off.T @ runs[count]
        for measure in runs.columns.intersection(["cost", "typical_cost", "gap"]):
            table[measure] = effects(runs, measure)
        print(f"\n{problem}", table.round(2).to_string(), sep="\n")


def half_at_a_time(heuristics: Sequence[str]) -> list[str]:
    """Sixteen runs, in which each is off in eight, and any two together in four (Plackett & Burman 1946).

    They measure each effect about as closely as eight seeds would with one off at a time.
    """
    is_off = hadamard(16)[:, 1 : 1 + len(heuristics)] < 0
    return ["+".join(np.array(heuristics)[row]) or NOTHING for row in is_off]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--problems", nargs="*", default=[*POSTERIORS, *FITS], choices=[*POSTERIORS, *FITS])
    parser.add_argument("--off", nargs="*", help="heuristics, or several joined by +. By default each in turn")
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 1, 2])
    parser.add_argument("--together", action="store_true", help="up to 15, half at a time, with a seed for each run")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    wanted = [
        (problem, off, seed, arguments.folder)
        for seed in arguments.seeds
        for problem in arguments.problems
        for off in arguments.off or [NOTHING, *(OF_THE_SEARCH if problem in FITS else OF_THE_SAMPLER)]
    ]
    if arguments.together:
        variants = list(enumerate(half_at_a_time(arguments.off)))
        wanted = [(problem, off, seed, arguments.folder) for problem in arguments.problems for seed, off in variants]
    Parallel(2, batch_size=1)(delayed(run_once)(*run) for run in wanted if not file_of(*run).exists())
    print_summary(arguments.folder)

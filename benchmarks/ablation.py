"""What each heuristic of the search and the sampler gains: python benchmarks/ablation.py DIR [OPTIONS]

Each is switched off in turn, and the problems of ablation_problems.py are run again with the same seeds. Costs are
counts of evaluations, and not times. Every finished run is kept in DIR, so the work can be stopped and taken up again.
All of it takes about ten hours on two cores: choose some with --problems, --off and --seeds.
"""

import argparse
import importlib
import json
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from ablation_problems import FITS, LARGEST_GAP, MOST_FORTH_EVALUATIONS, POSTERIORS, Outcome, largest_gap
from joblib import Parallel, delayed
from scipy.linalg import hadamard

from sandeel.calib.optimisers.screening import Screen, screen
from sandeel.calib.samplers.mcmc import chains, stopping, transport_map, tuning

Patch = Any
NOTHING = "nothing"


def replaced(module: str, name: str, replacement: object) -> Patch:
    """`name` may be that of a class's method, as in "Population.learn"."""
    owner = importlib.import_module(f"sandeel.calib.{module}")
    *classes, attribute = name.split(".")
    for class_name in classes:
        owner = getattr(owner, class_name)
    return patch.object(owner, attribute, replacement)


def returning(result: object) -> Callable[..., object]:
    return lambda *arguments, **keywords: result


def without_move(kind: str) -> Iterator[Patch]:
    (*others,) = tuning.Tuning.__new__.__defaults__
    odds = np.where(np.array(tuning.KINDS) == kind, 0.0, others[0])
    yield patch.object(tuning.Tuning.__new__, "__defaults__", (odds, *others[1:]))


def without_rehearsal() -> Iterator[Patch]:
    learn = chains.Population.learn
    yield patch.object(
        chains.Population,
        "learn",
        lambda self, walks, n_new, heat=1.0, rehearses=False: learn(self, walks, n_new, heat),
    )


def without_transport_map() -> Iterator[Patch]:
    """The ridge and plateau moves work in its coordinates, and go with it."""
    yield replaced("samplers.mcmc.mixture", "fit_straightening", lambda space, _: transport_map.Straightening(space))
    yield from without_move("plateau")


def unranked_starts(landscape: Any, count: int, evaluator: Any, rng: np.random.Generator) -> Screen:
    return Screen(screen(landscape, 1, evaluator, rng).found, rng.random((count, landscape.n_axes)))


def plain_axes(self: Any, space: Any, offered: Any) -> None:
    self._space = space
    self._bent = []


def only_magnitudes() -> Iterator[Patch]:
    from sandeel.calib.problem.axes import Axes

    yield replaced("optimisers.landscape", "Axes", lambda space, offered: Axes(space, {}))


OF_THE_SAMPLER: dict[str, Callable[[], Any]] = {
    "scouts": lambda: [replaced("samplers.mcmc.sampler", "scout", returning([]))],
    "more-modes": lambda: [replaced("samplers.mcmc.modes", "Modes._search_on", returning(None))],
    "tempering": lambda: [
        replaced("samplers.mcmc.chains", "_HEAT", 1.0),
        replaced("samplers.mcmc.chains", "COOLING", (1.0,) * 4),
    ],
    "stragglers": lambda: [replaced("samplers.mcmc.chains", "Population._rescue_stragglers", returning(None))],
    "differential": lambda: without_move("differential"),
    "leap": lambda: without_move("leap"),
    "plateau": lambda: without_move("plateau"),
    "ridge": lambda: without_move("ridge"),
    "scaling": lambda: without_move("scaling"),
    "learnt-odds": lambda: [replaced("samplers.mcmc.chains", "odds_after", lambda *_: tuning.Tuning().odds)],
    "following": lambda: [replaced("samplers.mcmc.chains", "following", returning(None))],
    "transport-map": without_transport_map,
    "outskirts": lambda: [replaced("samplers.mcmc.mixture", "Mixture.with_outskirts", lambda self, points: self)],
    "rehearsal": without_rehearsal,
    "screening": lambda: [replaced("samplers.mcmc.chains", "screen_from", returning(None))],
    "population-moves": lambda: [replaced("samplers.mcmc.stepping", "move_populations", returning(None))],
}
OF_THE_SEARCH: dict[str, Callable[[], Any]] = {
    "ranked-starts": lambda: [replaced("optimisers.least_squares", "screen", unranked_starts)],
    "rescreening": lambda: [replaced("optimisers.least_squares", "Descents.screen_again", returning(None))],
    "hops": lambda: [replaced("optimisers.least_squares", "Descents.hop", returning(False))],
    "persistence": lambda: [
        replaced("optimisers.auto", "_DESCENTS_SHARE", 0.0),
        replaced("optimisers.auto", "_SHARE_IF_IMPLAUSIBLE", 0.0),
    ],
    "early-agreement": lambda: [replaced("optimisers.auto", "_agree", returning(False))],
    "bends": lambda: [replaced("optimisers.levenberg_marquardt", "_BENDS", 0)],
    "giving-up": lambda: [replaced("optimisers.levenberg_marquardt", "_CATCHING_UP", 1e300)],
    "resting-axes": lambda: [replaced("optimisers.levenberg_marquardt", "_REST", 0)],
    "magnitude-axes": lambda: [replaced("problem.axes", "WIDE_RATIO", np.inf)],
    "ratio-axes": only_magnitudes,
}
HEURISTICS = {NOTHING: list} | OF_THE_SAMPLER | OF_THE_SEARCH


def cut_short() -> Patch:
    """The warm-up is still that of the default budget."""

    def sample_until(goal: Any, population: Any) -> Any:
        with population.evaluator.limited_to(MOST_FORTH_EVALUATIONS - population.evaluator.used):
            return stopping.sample_until(goal, population)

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

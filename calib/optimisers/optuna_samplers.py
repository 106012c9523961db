"""optuna's CMA-ES and TPE samplers, asked for a batch of points at a time."""

import warnings
from typing import Any

import numpy as np

from ..execution.evaluator import Evaluator, new_seed
from .landscape import Landscape, Score
from .search import Found

BATCH = 24
# TPE slows with every trial it remembers, and optuna keeps each in memory, so a long budget is cut into fresh studies.
TRIALS_PER_STUDY = {"cma-es": 400 * BATCH, "tpe": 40 * BATCH}


def optuna_search(
    landscape: Landscape,
    start: np.ndarray | None,
    evaluator: Evaluator,
    rng: np.random.Generator,
    sampler: str = "cma-es",
) -> list[Found]:
    """The first study begins at `start`, if there is one. Studies live in memory: resuming replays their trials."""
    import optuna

    found: list[Found] = []
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            warnings.filterwarnings("ignore", "`(x0|sigma0)` has been deprecated")  # they stay until optuna 6
            while evaluator.remaining:
                found.append(_study(landscape, None if found else start, evaluator, new_seed(rng), sampler))
    finally:
        optuna.logging.set_verbosity(verbosity)
    return found


def _study(landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, seed: int, sampler: str) -> Found:
    import optuna

    axes: dict[str, Any] = dict.fromkeys(landscape.space.names, optuna.distributions.FloatDistribution(0, 1))
    first = None if start is None else dict(zip(axes, start.tolist(), strict=True))
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed, constant_liar=True)
        if sampler == "tpe"
        # A batch must equal the population, or CMA-ES ignores the rest.
        else optuna.samplers.CmaEsSampler(x0=first, sigma0=0.02 if first else 0.2, seed=seed, popsize=BATCH)
    )
    if first:
        study.enqueue_trial(first)
    points: list[np.ndarray] = []
    scores: list[np.ndarray] = []
    while room := min(TRIALS_PER_STUDY[sampler] - len(scores), evaluator.remaining):
        # optuna learns the space from finished trials, so the first goes alone.
        trials = [study.ask(axes) for _ in range(min(BATCH, room) if scores else 1)]
        batch = np.array([[trial.params[name] for name in axes] for trial in trials])
        for trial, point, score in zip(trials, batch, evaluator.map(landscape.scores, batch), strict=True):
            study.tell(trial, Score(*score).error)
            points.append(point)
            scores.append(score)
        if first and len(scores) > BATCH and not np.ptp(scores, axis=0).any():
            break  # flat ground, as where the model is undefined: the next study looks at the whole cube
    return Found.among(np.array(points), np.array(scores), settled=True)

"""optuna's CMA-ES and TPE samplers, asked for a batch of points at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..execution.evaluator import Evaluator, new_seed
from .landscape import Landscape, Score
from .search import Found

BATCH = 24
# TPE slows with every trial it remembers, and optuna keeps each in memory, so a long budget is cut into fresh studies.
TRIALS_PER_STUDY = {"cma-es": 400 * BATCH, "tpe": 40 * BATCH}
# CMA-ES's first standard deviation, as a share of each range.
_SPREAD_NEAR_A_START = 0.02
_SPREAD_WITHOUT_A_START = 0.2


def optuna_search(
    landscape: Landscape,
    start: np.ndarray | None,
    evaluator: Evaluator,
    rng: np.random.Generator,
    sampler: str = "cma-es",
) -> list[Found]:
    """The first study begins at `start`, if there is one. Studies live in memory: resuming replays their trials."""
    found: list[Found] = []
    with _quiet_optuna():
        while evaluator.remaining:
            found.append(_run_study(landscape, start, evaluator, new_seed(rng), sampler))
            start = None
    return found


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    """Hides optuna's log of each trial, and its warnings about the options that are used here."""
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            warnings.filterwarnings("ignore", "`(x0|sigma0)` has been deprecated")  # they stay until optuna 6
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _new_study(sampler: str, first: dict[str, float] | None, seed: int) -> Any:
    """An optuna study whose first trial is `first`, if there is one."""
    import optuna

    if sampler == "tpe":
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, constant_liar=True))
    else:
        spread = _SPREAD_NEAR_A_START if first else _SPREAD_WITHOUT_A_START
        # A batch must equal the population, or CMA-ES ignores the rest.
        cma_es = optuna.samplers.CmaEsSampler(x0=first, sigma0=spread, seed=seed, popsize=BATCH)
        study = optuna.create_study(sampler=cma_es)
    if first:
        study.enqueue_trial(first)
    return study


def _run_study(landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, seed: int, sampler: str) -> Found:
    """Runs one study until it has had its trials, or the budget is spent."""
    import optuna

    axes: dict[str, Any] = dict.fromkeys(landscape.space.names, optuna.distributions.FloatDistribution(0, 1))
    first = None if start is None else dict(zip(axes, start.tolist(), strict=True))
    study = _new_study(sampler, first, seed)
    n_trials = min(TRIALS_PER_STUDY[sampler], evaluator.remaining)
    points: list[np.ndarray] = []
    scores: list[np.ndarray] = []
    while len(scores) < n_trials:
        # optuna learns the space from finished trials, so the first goes alone.
        size = min(BATCH, n_trials - len(scores)) if scores else 1
        trials = [study.ask(axes) for _ in range(size)]
        batch = np.array([[trial.params[name] for name in axes] for trial in trials])
        batch_scores = evaluator.map(landscape.scores, batch)
        for trial, score in zip(trials, batch_scores, strict=True):
            study.tell(trial, Score(*score).error)
        points.extend(batch)
        scores.extend(batch_scores)
        if first and _is_flat(scores):
            break  # the next study looks at the whole cube
    return Found.among(np.array(points), np.array(scores), settled=True)


def _is_flat(scores: list[np.ndarray]) -> bool:
    """Whether more than a batch of trials all have one score, as where the model is undefined."""
    return len(scores) > BATCH and not np.ptp(scores, axis=0).any()

"""Rounds of MCMC on an emulator. After each, the model is run where the draws lie, to test it and then to teach it."""

from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, Doubt
from ...execution.evaluator import Evaluator
from ...execution.job import Job
from ...execution.start_values import Given, first_values, rivals_of
from ...problem.parameters import Parameter, ParameterSpace, mirrored, off_the_faces
from ...results.run import Run
from ...write_up import Record, WriteUp
from ..emulator import Emulated, can_emulate, count_terms, emulator_budget, fewest_runs
from ..extension import how_to_extend, spent_by
from ..mcmc.adaptation import warm_up
from ..mcmc.budgets import usual_budget
from ..mcmc.ensemble import Ensemble
from ..mcmc.stopping import Goal, sample_until
from ..modes.distinct import Modes
from ..modes.frugal_search import find_modes_frugally, furthest_apart
from ..modes.normal import Normal
from ..room import with_room_for_draws
from ..sampler import Draws, Plan, Sampler
from ..settings import MCMC
from ..target import Target
from .patchwork import Patchwork

# The standard deviation of its error in the log likelihood. No mean can be out by many more standard deviations.
LARGEST_ERROR = 0.3
_NEGLIGIBLE_ERROR = 0.03
_FEWEST_TESTS = 20
_ROUNDS = 3
_FIRST_WIDENING = 1.3  # of the modes' normals, for the first runs
_CANDIDATES_PER_RUN = 8
# The steps of MCMC on the emulator, for choosing a round's runs and for the result.
_STEPS_FOR_A_ROUND = 12_000
_FINAL_STEPS = 100_000


class _Known(NamedTuple):
    """All that has been learnt of the model."""

    modes: Modes
    points: np.ndarray  # at which it has been run
    cores: np.ndarray

    def emulated(self) -> Emulated:
        target = self.modes.target
        return Emulated(target, Patchwork(target, self.modes.normals, self.points, self.cores), is_counted=True)

    def arrays(self) -> dict[str, np.ndarray]:
        """For a run to store, so that it can be extended."""
        normals = self.modes.normals
        return {
            "points": self.points,
            "cores": self.cores,
            "are_all": np.array(not self.modes.may_have_more),
            "centres": np.array([normal.centre for normal in normals]),
            "roots": np.array([normal.root for normal in normals]),
            "log_densities": np.array([normal.log_density for normal in normals]),
        }


def _plan(target: Target, start: Given) -> Plan:
    if not can_emulate(target):
        raise CalibrationError(
            "An emulator needs a model with no noise of its own and no groups to solve. Leave out method."
        )
    first = first_values(target.problem, start)
    least = fewest_runs(target)
    usual = emulator_budget(target)
    settings = {"start": [first, *rivals_of(target.problem, first, start)]}
    return Plan(settings, least, lambda spent: max(2 * spent, usual), 2 * _FEWEST_TESTS)


def _draw(target: Target, job: Job, earlier: Run | None) -> Draws:
    evaluator = job.evaluator
    with evaluator.limited_to(evaluator.remaining - 1):
        known = _stored(target, earlier) if earlier else _first_runs(target, job)
        usual_round = max(evaluator.remaining // _ROUNDS, 2 * _FEWEST_TESTS)
        error = np.inf
        while evaluator.remaining and not error < _NEGLIGIBLE_ERROR:
            known, error = _one_round(known, usual_round, job)

    target = known.modes.target
    evaluator.announce("(sampling the emulator)")
    draws = _sampled(known.emulated(), known.modes, _FINAL_STEPS, job.rng)
    # The run's values are the best draw's, and what is said of them must be the model's own.
    chain, best = np.unravel_index(np.argmax(draws.merit), draws.merit.shape)
    best_point = draws.points[chain, best * draws.stride]
    draws.predictions[chain, best] = evaluator.once(target.predictions, best_point[None])[0]
    draws.target = target
    draws.summary |= {"approximate": True, "emulator_error": error, "modes": len(known.modes.normals)}
    draws.arrays = known.arrays()
    _judge(target, draws, error, known.modes, spent_by(earlier) + evaluator.budget)
    return draws


def _first_runs(target: Target, job: Job) -> _Known:
    """At draws from each mode's normal."""
    evaluator = job.evaluator
    modes = find_modes_frugally(target, job.record["settings"]["start"], job)
    target = modes.target
    evaluator.stage = "(teaching the emulator)"
    n_modes = len(modes.normals)
    runs_each = min(2 * count_terms(len(target.slow), 2) + 10, evaluator.remaining // (3 * n_modes))
    scores = _FIRST_WIDENING * job.rng.standard_normal((n_modes, runs_each, target.n_axes))
    scores[..., target.cheap] = 0
    by_mode = [normal.centre + its @ normal.root.T for normal, its in zip(modes.normals, scores, strict=True)]
    points = off_the_faces(mirrored(np.vstack(by_mode)))
    return _Known(modes, points, evaluator.map(target.cores, points))


def _stored(target: Target, earlier: Run) -> _Known:
    """Moved from that run's cube, whose ends may have been others, to this one's."""
    target = with_room_for_draws(target, earlier.tables["draws"])
    ranges = earlier.tables["posterior"].to_dict("records")
    then = ParameterSpace(
        Parameter(row["name"], row["lower"], row["lower"], row["upper"], log=row["log"]) for row in ranges
    )
    stretch = then.spans / target.space.spans
    shift = (then.origins - target.space.origins) / target.space.spans
    arrays = earlier.arrays()
    centres = shift + stretch * arrays["centres"]
    roots = stretch[:, None] * arrays["roots"]
    normals = list(map(Normal, centres, roots, arrays["log_densities"]))
    modes = Modes(target, normals, are_separate=len(normals) > 1, may_have_more=not arrays["are_all"])
    return _Known(modes, shift + stretch * arrays["points"], arrays["cores"])


def _one_round(known: _Known, usual_size: int, job: Job) -> tuple[_Known, float]:
    """With the round's runs added, and the emulator's error at them before it was shown them."""
    evaluator = job.evaluator
    target = known.modes.target
    evaluator.announce("(sampling the emulator)")
    emulated = known.emulated()
    drawn = _sampled(emulated, known.modes, _STEPS_FOR_A_ROUND, job.rng).points.reshape(-1, target.n_axes)

    # The last round is small, so that the emulator which it tests is nearly the final one.
    left = evaluator.remaining
    n_runs = left if left < 2 * _FEWEST_TESTS else min(usual_size, left - _FEWEST_TESTS)
    n_tests = min(max(n_runs // 2, _FEWEST_TESTS), n_runs)
    points = _places_to_run(target, drawn, known.points, n_tests, n_runs, job.rng)
    evaluator.stage = "(testing the emulator)"
    cores = evaluator.map(target.cores, points)
    error = _error(emulated, points[:n_tests], cores[:n_tests])
    return _Known(known.modes, np.vstack([known.points, points]), np.vstack([known.cores, cores])), error


def _sampled(emulated: Target, modes: Modes, n_steps: int, rng: np.random.Generator) -> Draws:
    """By MCMC in this process, with a budget of its own."""
    evaluator = Evaluator(n_steps, None, lambda done, stage: None, None, None)
    ensemble = Ensemble.around(emulated, modes.normals, evaluator, rng)
    ensemble.propose_from_modes(modes.normals, modes.are_separate)
    warm_up(ensemble, n_steps // 5, MCMC.cooling)
    return sample_until(Goal(n_steps // 3), ensemble)


def _places_to_run(
    target: Target, drawn: np.ndarray, known: np.ndarray, n_tests: int, n_runs: int, rng: np.random.Generator
) -> np.ndarray:
    """First some draws by lot, which make a fair test. Then those that lie furthest from any run."""
    from scipy.spatial.distance import cdist

    candidates = rng.permutation(drawn)[: _CANDIDATES_PER_RUN * n_runs]
    slow = candidates[:, target.slow]
    precision = np.linalg.pinv(np.atleast_2d(np.cov(slow.T)), hermitian=True)
    distances = cdist(slow, np.vstack([slow, known[:, target.slow]]), "mahalanobis", VI=precision)
    return candidates[furthest_apart(distances, n_tests, n_runs)]


def _error(emulated: Target, points: np.ndarray, cores: np.ndarray) -> float:
    """The standard deviation of its misses in the log likelihood, given the model's own cores."""
    misses = emulated.log_likelihoods(points, cores) - emulated.log_likelihoods(points, emulated.cores(points))
    return float(misses.std(ddof=1)) if np.isfinite(misses).all() else np.inf


def _judge(target: Target, draws: Draws, error: float, modes: Modes, budget: int) -> None:
    """Adds the failures and the doubts that are due."""
    by_mcmc = f"`method='mcmc', budget={usual_budget(target)}`"
    if not error <= LARGEST_ERROR:
        missed = f"missed the model's log likelihood by {error:.2g}, and should be within {LARGEST_ERROR}"
        draws.failures.append(f"The emulator {missed if error < np.inf else 'predicts where the model does not'}.")
    if draws.failures:
        draws.failures += [how_to_extend(2 * budget), f"If that does not help, fix some parameters, or use {by_mcmc}."]
    if modes.may_have_more:
        text = (
            "NOT CONVERGED: do not use these intervals. The posterior has several separate modes, and may have more"
            f" than were found. Rule some out by bounds, or begin a new run with `budget={4 * budget}`."
        )
        draws.doubts.append(Doubt("unseen-modes", text, "fatal"))
    if not draws.failures:
        text = (
            "This posterior is approximate: it was drawn from an emulator, which matched the model's log likelihood to"
            f" {error:.2g} at new draws. So few runs can miss a separate mode. To be sure, use {by_mcmc}."
        )
        draws.doubts.append(Doubt("approximate", text))


def _written(record: Record) -> str:
    error = record["summary"]["emulator_error"]
    tested = (
        "It failed its test"
        if error is None
        else f"Its error in the log likelihood had a standard deviation of {error:.2g}"
    )
    return (
        "Markov chain Monte Carlo on an emulator: a polynomial regression of each of the model's outputs on its"
        f" parameters, taught by runs at earlier draws. {tested}, at draws that it had not been shown"
    )


_CAVEAT = "The draws are approximate, since they come from an emulator of the model."
EMULATOR = Sampler("approximate, for a slow model", WriteUp("an emulator", _written, caveat=_CAVEAT), _draw, _plan)

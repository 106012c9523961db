"""Rounds of MCMC on an emulator. After each, the model is run where the draws lie, to test it and then to teach it."""

from collections.abc import Sequence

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
from ..mcmc.chains import COOLING, Population
from ..mcmc.sampler import usual_budget
from ..mcmc.stopping import Goal, sample_until
from ..modes.distinct import Modes
from ..modes.frugal_search import find_modes_frugally, furthest_apart
from ..modes.normal import Normal
from ..room import with_room_for_draws
from ..sampler import Draws, Plan, Sampler
from ..target import Target
from .patchwork import Patchwork

# The standard deviation of its error in the log likelihood. No mean can be out by many more standard deviations.
LARGEST_ERROR = 0.3
_NEGLIGIBLE_ERROR = 0.03
_FEWEST_TESTS = 20
_ROUNDS = 3
_FIRST_WIDENING = 1.3
_CANDIDATES = 8
_MODE_PARTS = ("centres", "roots", "log_densities")
_EMULATED_STEPS = {"teaching": 12_000, "final": 100_000}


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
        peaks, points, cores = _stored(target, earlier) if earlier else _begun(target, job)
        target = peaks.target
        size = max(evaluator.remaining // _ROUNDS, 2 * _FEWEST_TESTS)
        error = np.inf
        while evaluator.remaining and not error < _NEGLIGIBLE_ERROR:
            evaluator.announce("(sampling the emulator)")
            emulated = Emulated(target, Patchwork(target, peaks.normals, points, cores), is_counted=True)
            drawn = _sampled(emulated, peaks.normals, "teaching", job.rng).points.reshape(-1, target.n_axes)
            # The last round is small, so that the emulator which it tests is nearly the final one.
            left = evaluator.remaining
            count = left if left < 2 * _FEWEST_TESTS else min(size, left - _FEWEST_TESTS)
            chosen, n_tests = _chosen(target, drawn, points, count, job.rng)
            evaluator.stage = "(testing the emulator)"
            found = evaluator.map(target.cores, chosen)
            error = _error(emulated, chosen[:n_tests], found[:n_tests])
            points = np.vstack([points, chosen])
            cores = np.vstack([cores, found])
    evaluator.announce("(sampling the emulator)")
    emulated = Emulated(target, Patchwork(target, peaks.normals, points, cores), is_counted=True)
    draws = _sampled(emulated, peaks.normals, "final", job.rng)
    # The run's values are the best draw's, and what is said of them must be the model's own.
    chain, best = np.unravel_index(np.argmax(draws.merit), draws.merit.shape)
    best_point = draws.points[chain, best * draws.stride]
    draws.predictions[chain, best] = evaluator.once(target.predictions, best_point[None])[0]
    draws.target = target
    draws.summary |= {"approximate": True, "emulator_error": error, "modes": len(peaks.normals)}
    draws.arrays = {"points": points, "cores": cores, "are_all": np.array(not peaks.may_have_more)}
    draws.arrays |= dict(zip(_MODE_PARTS, map(np.array, zip(*peaks.normals, strict=True)), strict=True))
    _judge(target, draws, error, peaks, spent_by(earlier) + evaluator.budget)
    return draws


def _begun(target: Target, job: Job) -> tuple[Modes, np.ndarray, np.ndarray]:
    peaks = find_modes_frugally(target, job.record["settings"]["start"], job)
    evaluator = job.evaluator
    target = peaks.target
    evaluator.stage = "(teaching the emulator)"
    each = min(2 * count_terms(len(target.slow), 2) + 10, evaluator.remaining // (3 * len(peaks.normals)))
    offsets = _FIRST_WIDENING * job.rng.standard_normal((len(peaks.normals), each, target.n_axes))
    offsets[..., target.cheap] = 0
    points = np.vstack(
        [mode.centre + offset @ mode.root.T for mode, offset in zip(peaks.normals, offsets, strict=True)]
    )
    points = off_the_faces(mirrored(points))
    return peaks, points, evaluator.map(target.cores, points)


def _stored(target: Target, earlier: Run) -> tuple[Modes, np.ndarray, np.ndarray]:
    """Moved from that run's cube, whose ends may have been others, to this one's."""
    target = with_room_for_draws(target, earlier.tables["draws"])
    ranges = earlier.tables["posterior"].to_dict("records")
    then = ParameterSpace(
        Parameter(row["name"], row["lower"], row["lower"], row["upper"], log=row["log"]) for row in ranges
    )
    stretch = then.spans / target.space.spans
    shift = (then.origins - target.space.origins) / target.space.spans
    arrays = earlier.arrays()
    centres, roots, log_densities = (arrays[part] for part in _MODE_PARTS)
    normals = list(map(Normal, shift + stretch * centres, stretch[:, None] * roots, log_densities))
    return (
        Modes(target, normals, len(normals) > 1, not arrays["are_all"]),
        shift + stretch * arrays["points"],
        arrays["cores"],
    )


def _sampled(emulated: Target, modes: Sequence[Normal], purpose: str, rng: np.random.Generator) -> Draws:
    steps = _EMULATED_STEPS[purpose]
    evaluator = Evaluator(steps, None, lambda done, stage: None, None, None)
    population = Population.around(emulated, modes, [], len(modes) > 1, evaluator, rng)
    population.warm_up(steps // 5, COOLING, [])
    return sample_until(Goal(steps // 3), population)


def _chosen(
    target: Target, drawn: np.ndarray, known: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Some draws by lot, which make a fair test, and how many. Then those that lie furthest from any run."""
    from scipy.spatial.distance import cdist

    n_tests = min(max(count // 2, _FEWEST_TESTS), count)
    drawn = rng.permutation(drawn)[: _CANDIDATES * count]
    whitening = np.linalg.pinv(np.atleast_2d(np.cov(drawn[:, target.slow].T)), hermitian=True)
    gaps = cdist(drawn[:, target.slow], np.vstack([drawn, known])[:, target.slow], "mahalanobis", VI=whitening)
    return drawn[furthest_apart(gaps, n_tests, count)], n_tests


def _error(emulated: Target, points: np.ndarray, cores: np.ndarray) -> float:
    errors = emulated.log_likelihoods(points, cores) - emulated.log_likelihoods(points, emulated.cores(points))
    return float(errors.std(ddof=1)) if np.isfinite(errors).all() else np.inf


def _judge(target: Target, draws: Draws, error: float, peaks: Modes, budget: int) -> None:
    by_mcmc = f"`method='mcmc', budget={usual_budget(target)}`"
    if not error <= LARGEST_ERROR:
        missed = f"missed the model's log likelihood by {error:.2g}, and should be within {LARGEST_ERROR}"
        draws.failures.append(f"The emulator {missed if error < np.inf else 'predicts where the model does not'}.")
    if draws.failures:
        draws.failures += [how_to_extend(2 * budget), f"If that does not help, fix some parameters, or use {by_mcmc}."]
    if peaks.may_have_more:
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

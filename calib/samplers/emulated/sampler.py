"""Rounds in which the model is run at an emulator's draws and beyond them, to test it and then to teach it."""

from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, Doubt
from ...execution.evaluator import Evaluator
from ...execution.job import Job
from ...execution.start_values import Given, first_values, rivals_of
from ...problem.parameters import Parameter, ParameterSpace, mirrored, off_the_faces
from ...results.run import Run
from ...write_up import Record, WriteUp
from ..emulator import can_emulate, emulator_budget, fewest_runs
from ..extension import how_to_extend, spent_by
from ..mcmc.adaptation import adapt, warm_up
from ..mcmc.budgets import usual_budget
from ..mcmc.ensemble import Ensemble
from ..mcmc.stopping import Goal, sample_until
from ..modes.distinct import Modes
from ..modes.frugal_search import find_modes_frugally
from ..modes.normal import Normal
from ..polynomial import count_terms
from ..room import with_room_for_draws
from ..sampler import Draws, Plan, Sampler
from ..target import Target
from .exploration import WideDraws, explore
from .regression import fit_process, log_posteriors
from .ridges import count_separate_modes
from .stand_in import StandIn
from .trial import Trial, cuts_off_a_run, places_to_run, strayed_share, trial_of

# No mean can be out by many more standard deviations than the error. A misplaced 1% moves a 97.5% point to 96.5%.
_TOLERATED = Trial(error=0.3, misplaced=0.01)
_NEGLIGIBLE = Trial(error=0.03, misplaced=0.002)
_SMALLEST_ROUND = 20
_LAST_ROUND = 30
_LEAST_EXTENSION = 40
_ROUNDS = 5
_FIRST_WIDENING = 1.3  # of the modes' normals, for the first runs
_CARRIED_DRAWS = 200  # from which the next round's exploration goes on
# Of the MCMC that gives the result.
_STEPS = 100_000
_AMPLE_ESS = 2000  # since the end of a long tail needs many draws, and these cost no runs
_WALKERS = 64
_WARM_UP_ROUNDS = 2


class _Known(NamedTuple):
    """All that has been learnt of the model."""

    modes: Modes
    points: np.ndarray  # at which it has been run
    cores: np.ndarray

    def stand_in(self) -> StandIn:
        target = self.modes.target
        process = fit_process(target, self.points, self.cores)
        return StandIn(self.modes, process, top=log_posteriors(target, self.points, self.cores).max())

    def with_runs(self, points: np.ndarray, cores: np.ndarray) -> "_Known":
        return _Known(self.modes, np.vstack([self.points, points]), np.vstack([self.cores, cores]))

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


class _Round(NamedTuple):
    """An emulator, and how it fared."""

    stand_in: StandIn
    wide: WideDraws
    trial: Trial
    known: _Known  # with the runs of that trial


def _plan(target: Target, start: Given) -> Plan:
    if not can_emulate(target):
        raise CalibrationError(
            "An emulator needs a model with no noise of its own and no groups to solve. Leave out method."
        )
    first = first_values(target.problem, start)
    least = fewest_runs(target)
    usual = emulator_budget(target)
    settings = {"start": [first, *rivals_of(target.problem, first, start)]}
    return Plan(settings, least, lambda spent: max(2 * spent, usual), _LEAST_EXTENSION)


def _draw(target: Target, job: Job, earlier: Run | None) -> Draws:
    evaluator = job.evaluator
    with evaluator.limited_to(evaluator.remaining - 1):
        known = _stored(target, earlier) if earlier else _first_runs(target, job)
        last, draws = _rounds(known, job)

    known = last.known
    target = known.modes.target
    # The run's values are the best draw's, and what is said of them must be the model's own.
    chain, best = np.unravel_index(np.argmax(draws.merit), draws.merit.shape)
    best_point = draws.points[chain, best * draws.stride]
    draws.predictions[chain, best] = evaluator.once(target.predictions, best_point[None])[0]
    draws.target = target
    n_modes = len(known.modes.normals)
    may_have_more = known.modes.may_have_more
    if n_modes > 1 and last.trial.error <= _TOLERATED.error:  # a poor emulator may smooth a valley away
        n_modes = count_separate_modes(last.stand_in, last.wide)
        may_have_more = may_have_more and n_modes > 1
    draws.summary |= {"approximate": True, "emulator_error": last.trial.error, "modes": n_modes}
    draws.arrays = known.arrays()
    _judge(target, draws, last.trial, may_have_more, spent_by(earlier) + evaluator.budget)
    return draws


def _first_runs(target: Target, job: Job) -> _Known:
    """At the other places where the search fitted well, and at draws from each mode's normal."""
    evaluator = job.evaluator
    modes, places = find_modes_frugally(target, job.record["settings"]["start"], job)
    target = modes.target
    evaluator.stage = "(teaching the emulator)"
    found = np.array([target.space.to_unit(values) for values in places[: evaluator.remaining // 6]])
    found[:, target.cheap] = modes.normals[0].centre[target.cheap]

    n_modes = len(modes.normals)
    n_draws = min(2 * count_terms(len(target.slow), 2) + 10, evaluator.remaining // 3)
    scores = _FIRST_WIDENING * job.rng.standard_normal((n_modes, -(-n_draws // n_modes), target.n_axes))
    scores[..., target.cheap] = 0
    by_mode = [normal.centre + its @ normal.root.T for normal, its in zip(modes.normals, scores, strict=True)]
    points = off_the_faces(mirrored(np.vstack([found, *by_mode])))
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


def _rounds(known: _Known, job: Job) -> tuple[_Round, Draws]:
    """The last round and the result. They go on until the emulator's faults are negligible, or the budget is spent."""
    evaluator = job.evaluator
    usual_size = max(evaluator.remaining // _ROUNDS, _LAST_ROUND)
    drawn = known.points[:0]
    while True:
        # The last round is small, since its runs only test the emulator.
        before_last = evaluator.remaining - _LAST_ROUND
        n_runs = min(usual_size, before_last) if before_last >= _SMALLEST_ROUND else evaluator.remaining
        latest = _one_round(known, job.rng.permutation(drawn)[:_CARRIED_DRAWS], n_runs, job)
        drawn = latest.wide.points
        if latest.trial.is_within(_NEGLIGIBLE) or not evaluator.remaining:
            evaluator.announce("(sampling the emulator)")
            # A refit to the last runs could invent a far mode, so the result is from the emulator that was tested.
            draws = _sampled(latest.stand_in, latest.wide, job.rng)
            drawn = draws.points.reshape(-1, draws.points.shape[-1])
            strayed = strayed_share(latest.stand_in, latest.wide, drawn)
            trial = latest.trial._replace(misplaced=latest.trial.misplaced + strayed)
            if trial.is_within(_NEGLIGIBLE) or not evaluator.remaining:
                return latest._replace(trial=trial), draws
        known = latest.known


def _one_round(known: _Known, drawn: np.ndarray, n_runs: int, job: Job) -> _Round:
    """`drawn` are from the emulator before."""
    evaluator = job.evaluator
    evaluator.announce("(sampling the emulator)")
    stand_in = known.stand_in()
    wide = explore(stand_in, np.vstack([known.points, drawn]), job.rng)
    points = places_to_run(stand_in, wide, known.points, n_runs, job.rng)
    evaluator.stage = "(testing the emulator)"
    cores = evaluator.map(known.modes.target.cores, points)
    trial = trial_of(stand_in, wide, points, cores)
    known = known.with_runs(points, cores)
    if cuts_off_a_run(stand_in, known.points, known.cores):
        trial = trial._replace(misplaced=np.inf)
    return _Round(stand_in, wide, trial, known)


def _sampled(stand_in: StandIn, wide: WideDraws, rng: np.random.Generator) -> Draws:
    """By MCMC in this process, with a budget of its own. Its first places and proposals are from what was explored."""
    walks = wide.resampled(len(wide.points), rng).reshape(-1, _WALKERS, stand_in.n_axes)
    starts = walks[0].copy()
    evaluator = Evaluator(_STEPS, None, lambda done, stage: None, None, None)
    ensemble = Ensemble(stand_in, starts, stand_in.cores(starts), evaluator, rng)
    ensemble.propose_from_modes(stand_in.modes.normals, stand_in.modes.are_separate)
    adapt(ensemble, walks, n_new=1)
    warm_up(ensemble, _STEPS // 5, [1.0] * _WARM_UP_ROUNDS, earlier_walks=walks)
    return sample_until(Goal(_STEPS // 3, _AMPLE_ESS), ensemble)


def _judge(target: Target, draws: Draws, trial: Trial, may_have_more_modes: bool, budget: int) -> None:
    """Adds the failures and the doubts that are due."""
    by_mcmc = f"`method='mcmc', budget={usual_budget(target)}`"
    if not trial.is_within(_TOLERATED):
        draws.failures.append(_fault_in(trial))
    if draws.failures:
        draws.failures += [how_to_extend(2 * budget), f"If that does not help, fix some parameters, or use {by_mcmc}."]
    if may_have_more_modes:
        text = (
            "NOT CONVERGED: do not use these intervals. The posterior has several separate modes, and may have more"
            f" than were found. Rule some out by bounds, or begin a new run with `budget={4 * budget}`."
        )
        draws.doubts.append(Doubt("unseen-modes", text, "fatal"))
    if not draws.failures:
        text = (
            "This posterior is approximate: it was drawn from an emulator, which matched the model's log likelihood to"
            f" {trial.error:.2g} at new draws. So few runs can miss a separate mode. To be sure, use {by_mcmc}."
        )
        draws.doubts.append(Doubt("approximate", text))


def _fault_in(trial: Trial) -> str:
    if trial.error == np.inf:
        return "The emulator predicts where the model does not."
    if trial.error > _TOLERATED.error:
        return (
            f"The emulator missed the model's log likelihood by {trial.error:.2g}, and should be within"
            f" {_TOLERATED.error}."
        )
    if trial.misplaced >= 1:
        return "The emulator has not followed the posterior's tails: the model fits well where it has no draws."
    return (
        f"The emulator has not followed the posterior's tails: runs of the model beyond its draws show that it"
        f" misplaces about {trial.misplaced:.1%} of the posterior, which should be under {_TOLERATED.misplaced:.0%}."
    )


def _written(record: Record) -> str:
    error = record["summary"]["emulator_error"]
    tested = (
        "It failed its test"
        if error is None
        else f"Its error in the log likelihood had a standard deviation of {error:.2g}"
    )
    return (
        "Markov chain Monte Carlo on an emulator: a regression of each of the model's outputs on its"
        f" parameters, taught by runs at earlier draws. {tested}, at draws that it had not been shown"
    )


_CAVEAT = "The draws are approximate, since they come from an emulator of the model."
EMULATOR = Sampler("approximate, for a slow model", WriteUp("an emulator", _written, caveat=_CAVEAT), _draw, _plan)

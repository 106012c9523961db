"""An MCMC run: the search for basins or an earlier run to go on from, the chains, and the model's bands."""

from collections.abc import Sequence

import numpy as np

from ...errors import CalibrationError, Doubt
from ...execution.job import Job
from ...execution.model_tables import BAND_DRAWS, banded
from ...execution.start_values import Given, rivals_of, start_of
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import MARGIN, widened, with_room
from ...optimisers.optimise import smallest_budget as smallest_fit
from ...problem.criteria import Deviance
from ...problem.parameters import Values, off_the_faces
from ...results.run import Run
from ...write_up import Record, WriteUp
from ..extension import spent_by
from ..sampler import Draws, Plan, Sampler
from ..target import Target
from .chains import COOLING, WARM_UP_SHARE, History, Population, heats_for, smallest_budget
from .diagnostics import advice
from .grouped_start import carrier_at, marginal_modes, with_populations, without_populations
from .modes import UNSEEN, Modes
from .scouts import scout


def _plan(target: Target, start: Given) -> Plan:
    problem = target.problem
    if problem.stochastic:
        raise CalibrationError("MCMC needs a likelihood, which a stochastic model lacks. Use abc-rejection or abc-smc.")
    least, (first, doubts) = int(1.2 * smallest_budget(target)), start_of(problem, start)
    least += 4 * smallest_fit(Landscape(Deviance(problem))) if len(target.inner) else 0
    usual = int(np.clip(1200 * len(target.slow) ** 2, 20_000, 400_000))
    usual *= 2 if target.populations or len(target.inner) else 1  # groups take steps of their own
    settings = {"start": None if start is None else [first, *rivals_of(problem, first, start)]}
    return Plan(settings, least, lambda spent: max(2 * spent, usual), least_more=2 * least, doubts=doubts)


def _draw(target: Target, job: Job, earlier: Run | None) -> Draws:
    evaluator, optima = job.evaluator, job.record["settings"]["start"]
    if earlier:
        drawn = earlier.tables["draws"]
        aim = widened(Deviance(target.problem), [drawn.min().to_dict(), drawn.max().to_dict()], MARGIN)
    else:
        aim = with_room(Deviance(target.problem), optima or [], evaluator, job.rng)
    target = Target(problem := target.problem.changed(space=aim.problem.space))
    n_bands = min(BAND_DRAWS, evaluator.remaining // 100) if problem.about.details else 0
    # More steps would not find a mode that was missed.
    goes_on = earlier and not any(doubt.code == UNSEEN for doubt in earlier.doubts)
    with evaluator.limited_to(evaluator.remaining - n_bands):
        draws = _extended(target, earlier, job) if earlier and goes_on else _begun(target, optima, job)
    draws.target = target
    if draws.failures:
        draws.failures += advice(min(draws.ess.min(), np.min(draws.ess_tail)), spent_by(earlier) + evaluator.budget)
    if problem.about.details and n_bands:
        chosen = job.rng.choice(draws.points.reshape(-1, target.n_axes), n_bands)
        draws.bands = banded(problem, problem.about.details, [target.model_values(point) for point in chosen], job)
    return draws


def _begun(target: Target, optima: list[dict[str, float]] | None, job: Job) -> Draws:
    population, doubts = (_with_groups if len(target.inner) else _at_modes)(target, optima or [], job)
    population.warm_up(WARM_UP_SHARE, heats_for(target), [])
    draws = population.sample()
    draws.doubts += doubts
    return draws


def _at_modes(target: Target, optima: Sequence[Values], job: Job) -> tuple[Population, list[Doubt]]:
    plain = without_populations(target) if target.populations else target
    modes = Modes(plain, optima, job)
    normals, outposts = modes.normals, scout(plain, modes.normals[0], job.evaluator)
    if target.populations:
        normals, outposts = ([with_populations(target, plain, own) for own in each] for each in (normals, outposts))
    return Population.around(target, normals, outposts, modes.islands, job.evaluator, job.rng), modes.doubts()


def _with_groups(target: Target, optima: Sequence[Values], job: Job) -> tuple[Population, list[Doubt]]:
    normals = marginal_modes(target, optima, job)
    carrier = carrier_at(target, normals[0].centre, normals[0].root @ normals[0].root.T, job)
    population = Population.around(target, normals, [], False, job.evaluator, job.rng)
    population.carrier = carrier
    return population, []


def _extended(target: Target, earlier: Run, job: Job) -> Draws:
    """Its draws teach a better guide, and its walkers go on from where they stopped."""
    summary, evaluator = earlier.summary, job.evaluator
    points = off_the_faces(target.space.unit_of(earlier.tables["draws"][list(target.space.names)].to_numpy()))
    walks = points.reshape(summary["ensembles"] * summary["walkers"], -1, target.n_axes).swapaxes(0, 1)
    evaluator.stage = "(starting walkers)"
    population = Population(target, walks[-1].copy(), evaluator.map(target.core, walks[-1]), evaluator, job.rng)
    if len(target.inner):
        population.carrier = carrier_at(target, np.median(points, axis=0), np.atleast_2d(np.cov(points.T)), job)
        population.carrier.is_coupled = summary.get("coupled", False)
    population.learn(walks, n_new=4)
    if not summary["converged"]:
        # Its walkers may not have arrived yet, so its draws serve as warm-up.
        population.warm_up(
            WARM_UP_SHARE - (1 - WARM_UP_SHARE) * spent_by(earlier) / evaluator.remaining,
            heats_for(target)[-len(COOLING) :],
            [walks],
        )
        return population.sample()
    steps = summary.get("steps", spent_by(earlier) // 2 // walks.shape[1])
    return population.sample(History(walks, steps))


def _written(record: Record) -> str:
    summary = record["summary"]
    chains, walkers = summary["ensembles"], summary["walkers"]
    count = f"{chains} chains" if walkers == 1 else f"{chains * walkers} walkers dealt into {chains} chains"
    return (
        f"Markov chain Monte Carlo (Hastings 1970), with {count}. Proposals were learnt from their paths, and warm-up"
        " was discarded"
    )


_REFERENCES = {
    "Hastings 1970": "Hastings WK (1970) Monte Carlo sampling methods using Markov chains and their applications."
    " Biometrika 57:97-109.",
    "Vehtari et al. 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner PC (2021) Rank-normalization,"
    " folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Anal 16:667-718.",
}
MCMC = Sampler("needs a likelihood", WriteUp("MCMC", _written, _REFERENCES), _draw, _plan)

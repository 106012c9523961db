"""From a fit in which the groups share one value, to one in which each has its own."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..execution.evaluator import Evaluator
from ..groups.laplace import solve
from ..groups.local import Local
from ..groups.members import Members, Runner, Spent
from ..problem.criteria import Criterion, Deviance, PilotEstimates
from ..problem.parameters import Values
from .landscape import Landscape
from .nested import TIGHT, NestedSearch
from .search import Found, best_of, run_searches

_ROUNDS = 3
_MOST_COUPLED = 40


def runs_per_point(members: Members) -> int:
    """Enough for groups that turn out to be coupled, since a search stops by itself."""
    return 3 * (1 + 2 * min(len(members.names), _MOST_COUPLED)) if members.names else 1


def first_guess(aim: Criterion, pooled: Values, evaluator: Evaluator) -> tuple[PilotEstimates, dict[str, float]]:
    """Of the populations and the spreads, from groups that are let go one by one (Schall 1991)."""
    problem = aim.problem
    members = Members(aim.problem)
    runner = Runner(problem, evaluator.remaining, evaluator.once)
    local = Local(aim, members, runner)
    scaled = members.of(pooled)
    values = dict(pooled)
    errors = members.first_steps(scaled)
    spreads = {p.name: p.value for p in problem.likelihood.parameters}
    held = errors

    def change(name: str, value: float) -> None:
        p = problem.space[name]
        if p.free:
            values[name] = float(np.clip(value, p.lower, p.upper))

    for index, family in enumerate(members.random):
        in_population = members.population == index
        change(family.name, float(family.natural(np.median(scaled[in_population]))))
        change(family.sd, max(10 * errors[in_population].mean(), scaled[in_population].std()))
    with suppress(Spent), np.errstate(all="ignore"):
        spreads |= aim.spreads(values, runner(values))
        sparsity = local.sparsity(local.place(values | spreads, scaled), errors)
        for done in range(_ROUNDS):
            found = solve(local, sparsity, values | spreads, scaled, errors)
            scaled = found.place.scaled
            errors = found.errors
            held = found.held_by_data
            values = members.into(values, scaled)
            for index, family in enumerate(members.random):
                in_population = members.population == index
                gaps = scaled[in_population] - scaled[in_population].mean()
                known = 1 / (1 + (held[in_population] / values[family.sd]) ** 2)
                change(family.name, float(family.natural(scaled[in_population].mean())))
                change(
                    family.sd,
                    max(
                        np.sqrt(gaps @ gaps / known.sum()), 0.3 * min(np.median(held[in_population]), values[family.sd])
                    ),
                )
            # With a row or two in each group, the spreads would shrink to nothing.
            if not done or 3 * len(scaled) < problem.likelihood.share.sum():
                spreads |= aim.spreads(values, found.place.prediction)
    by_sd = {
        family.sd: float(np.quantile(held[members.population == index], 0.25))
        for index, family in enumerate(members.random)
    }
    return PilotEstimates(spreads if isinstance(aim, Deviance) else {}, by_sd), values


def descend_by_groups(
    aim: Criterion, pooled: Sequence[Values], given: Values | None, evaluator: Evaluator
) -> tuple[Landscape, list[Found]]:
    """From each pooled optimum, and from the `given` values. The others get no more runs than the first took."""
    evaluator.stage = "(groups)"
    with evaluator.limited_to(evaluator.remaining // 3):
        pilot, first = first_guess(aim, pooled[0], evaluator)
    landscape = Landscape(aim.with_pilot(pilot))
    hyper = {name: first[name] for name in landscape.members.hyper}
    before = evaluator.used
    found = run_searches(evaluator, [NestedSearch(landscape, landscape.point_of(first), evaluator.remaining, TIGHT)])
    others = [
        {**optimum, **hyper, **{family.name: optimum[family.names[0]] for family in landscape.members.random}}
        for optimum in pooled[1:]
    ]
    # Values in which the groups differ come from an earlier fit of them.
    if given and any(np.ptp([given.get(name, 0) for name in family.names]) for family in landscape.members.families):
        others.append(dict(given))
    quota = min(evaluator.remaining // (len(others) + 1), 2 * (evaluator.used - before))
    found += run_searches(
        evaluator, [NestedSearch(landscape, landscape.point_of(start), quota, TIGHT) for start in others]
    )
    best = best_of(found)
    if not best.ended and best is not found[0]:
        found += run_searches(evaluator, [NestedSearch(landscape, best.point, evaluator.remaining, TIGHT)])
    return Landscape(aim.with_pilot(pilot._replace(spreads=landscape.spreads_at(best_of(found).point)))), found

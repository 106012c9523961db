"""From a pooled fit, in which the groups share one value, to one in which each has its own.

The descent of `nested.py` needs a start for each population's mean m and standard deviation s. A few rounds of
Schall's (1991) iteration give one. They begin with s wide, so that the groups are free. Each solves the members u
(`groups/laplace.py`), with e the standard error of each from its own data, and then sets

    m  = the mean of u                                                              (1)
    r  = 1 / (1 + (e / s)²)        the share of each u that its data decide         (2)
    s² = Σ (u - m)² / Σ r                                                           (3)
"""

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

_PILOT_ROUNDS = 3
_FIRST_SD = 10  # in the members' first steps
_LEAST_SD_SHARE = 0.3  # of the last s, or of a typical e if that is less. At s = 0 the iteration would be stuck
_FEWEST_ROWS_PER_MEMBER = 3  # with fewer, the likelihood's spreads would shrink to nothing over the rounds
_TYPICAL_ERROR = 0.25  # the quantile of a family's e that scales the axis of its s
# For planning budgets: the inner iterations at each point, and the most colours that are allowed for.
_USUAL_INNER_ITERATIONS = 3
_MOST_COLOURS = 40


def runs_per_point(members: Members) -> int:
    """The runs of the model to allow for one solution of the members.

    It is enough for groups that turn out to be coupled, since a search stops by itself.
    """
    if not members.names:
        return 1
    n_colours = min(len(members.names), _MOST_COLOURS)
    return _USUAL_INNER_ITERATIONS * (1 + 2 * n_colours)


def descend_by_groups(
    aim: Criterion, pooled: Sequence[Values], given: Values | None, evaluator: Evaluator
) -> tuple[Landscape, list[Found]]:
    """Descends from each pooled optimum, the best first, and from the `given` values if their groups differ.

    Gives the descents, and their landscape with the spreads that the best of them found.
    """
    evaluator.stage = "(groups)"
    with evaluator.limited_to(evaluator.remaining // 3):
        pilot_fit = _PilotFit(aim, pooled[0])
        pilot_fit.improve(evaluator)
    pilot = pilot_fit.estimates()
    landscape = Landscape(aim.with_pilot(pilot))

    def descend(points: Sequence[np.ndarray], quota: int) -> list[Found]:
        return run_searches(evaluator, [NestedSearch(landscape, point, quota, TIGHT) for point in points])

    used_before = evaluator.used
    found = descend([landscape.point_of(pilot_fit.values)], evaluator.remaining)
    cost_of_first = evaluator.used - used_before

    other_starts = _other_starts(landscape.members, pooled[1:], pilot_fit.values, given)
    quota = min(evaluator.remaining // (len(other_starts) + 1), 2 * cost_of_first)
    found += descend([landscape.point_of(start) for start in other_starts], quota)

    # One of the others may have taken the lead, and then run out of its quota.
    best = best_of(found)
    if not best.ended and best is not found[0]:
        found += descend([best.point], evaluator.remaining)

    spreads = landscape.spreads_at(best_of(found).point)
    return Landscape(aim.with_pilot(pilot._replace(spreads=spreads))), found


def _other_starts(members: Members, rivals: Sequence[Values], first: Values, given: Values | None) -> list[Values]:
    """Each rival pooled optimum, with its pooled values as the means and the standard deviations of the `first`."""
    starts: list[Values] = []
    for rival in rivals:
        start = dict(rival)
        for family in members.random:
            start[family.name] = rival[family.names[0]]
            start[family.sd] = first[family.sd]
        starts.append(start)
    if given and _groups_differ(members, given):
        starts.append(given)
    return starts


def _groups_differ(members: Members, values: Values) -> bool:
    """Whether any family's members have unequal values, as they do after an earlier fit of the groups."""
    return any(np.ptp([values.get(name, 0) for name in family.names]) for family in members.families)


class _PilotFit:
    """Schall's iteration. The budget may end it at any run of the model, and it then holds the latest estimates."""

    def __init__(self, aim: Criterion, pooled: Values) -> None:
        self._aim = aim
        self._members = Members(aim.problem)
        self.values = dict(pooled)
        self._spreads = {p.name: p.value for p in aim.problem.likelihood.parameters}
        self._scaled = self._members.of(pooled)
        # Both kinds of standard error are as in `Solved`, and begin as a guess.
        self._errors = self._members.first_steps(self._scaled)
        self._data_errors = self._errors
        self._begin_populations()

    def improve(self, evaluator: Evaluator) -> None:
        """Makes the rounds, as far as the budget allows."""
        aim = self._aim
        runner = Runner(aim.problem, evaluator.remaining, evaluator.once)
        local = Local(aim, self._members, runner)
        n_rows = aim.problem.likelihood.share.sum()
        has_enough_rows = _FEWEST_ROWS_PER_MEMBER * len(self._scaled) < n_rows
        with suppress(Spent), np.errstate(all="ignore"):
            self._spreads |= aim.spreads(self.values, runner(self.values))
            start = local.place(self.values | self._spreads, self._scaled)
            sparsity = local.sparsity(start, self._errors)
            for round_number in range(_PILOT_ROUNDS):
                solved = solve(local, sparsity, self.values | self._spreads, self._scaled, self._errors)
                self._scaled = solved.place.scaled
                self._errors = solved.errors
                self._data_errors = solved.data_errors
                self.values = self._members.into(self.values, self._scaled)
                self._update_populations()
                if round_number == 0 or has_enough_rows:
                    self._spreads |= aim.spreads(self.values, solved.place.prediction)

    def estimates(self) -> PilotEstimates:
        """What the nested landscape needs to lay out its axes."""
        typical_errors = {}
        for index, family in enumerate(self._members.random):
            data_errors = self._data_errors[self._members.population == index]
            typical_errors[family.sd] = float(np.quantile(data_errors, _TYPICAL_ERROR))
        spreads = self._spreads if isinstance(self._aim, Deviance) else {}
        return PilotEstimates(spreads, typical_errors)

    def _begin_populations(self) -> None:
        """Centres each population on its members, and makes it wide."""
        for index, family in enumerate(self._members.random):
            is_member = self._members.population == index
            scaled = self._scaled[is_member]
            wide_sd = _FIRST_SD * self._errors[is_member].mean()
            self._set_if_free(family.name, float(family.natural(np.median(scaled))))
            self._set_if_free(family.sd, max(wide_sd, scaled.std()))

    def _update_populations(self) -> None:
        """Equations (1) to (3)."""
        for index, family in enumerate(self._members.random):
            is_member = self._members.population == index
            scaled = self._scaled[is_member]
            data_errors = self._data_errors[is_member]
            last_sd = self.values[family.sd]

            mean = scaled.mean()
            reliabilities = 1 / (1 + (data_errors / last_sd) ** 2)
            deviations = scaled - mean
            sd = np.sqrt(deviations @ deviations / reliabilities.sum())
            least_sd = _LEAST_SD_SHARE * min(np.median(data_errors), last_sd)
            self._set_if_free(family.name, float(family.natural(mean)))
            self._set_if_free(family.sd, max(sd, least_sd))

    def _set_if_free(self, name: str, value: float) -> None:
        parameter = self._aim.problem.space[name]
        if parameter.free:
            self.values[name] = float(np.clip(value, parameter.lower, parameter.upper))

"""From a request to the designs that its method runs, with what they will cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...execution.evaluator import Evaluator
from ...execution.job import checking_cost
from ...execution.start_values import criterion_behind, draws_of, is_posterior
from ...problem.parameters import ParameterSpace, Values
from ...sensitivity_methods.design import Design, Refits, no_refits
from ...sensitivity_methods.one_at_a_time import FEWEST_CENTRES
from .candidates import MeasurementSimulator
from .draws import draws_table, groups_in
from .outputs import Outputs
from .plan import SensitivityPlan, parts_of, plan_of
from .ranges import DEFAULT_SPAN, RandomGroups, space_around, without_room
from .refitting import Refitter
from .request import SensitivityRequest
from .steps import RefitCache, Responder, StepDecoder


class Setup:
    """All that an analysis needs. Making one refuses, before any long work, what cannot be done.

    Attributes:
        values: Every parameter's value with nothing changed.
        plan: What is varied, and what is fitted again.
        immovable: The parameters that were to be varied, but have no room.
        outputs: What the analysis is of.
        refits: The refits that have been made, or None if the plan has none.
        designs: One, or two if only some of the parameters call for a refit. Then the last has the refits.
    """

    def __init__(self, request: SensitivityRequest, values: dict[str, float]) -> None:
        problem = request.problem
        analysis = request.analysis
        self.request = request
        self.values = values

        self.plan = SensitivityPlan(varied=[], refitted=[])
        self._random_groups = RandomGroups(families=[], varied=set())
        self._draws = pd.DataFrame()
        self._groups: Mapping[str, Any] = {}
        self._measurements: MeasurementSimulator | None = None
        if analysis.uses_draws:
            self._choose_draws()
        else:
            self._choose_steps()
        self.immovable = without_room(problem, self.plan.varied, values, request.span, request.words)

        self.outputs = Outputs(
            request.output,
            request.drivers.unchanged,
            values,
            log_errors=not (analysis.local or analysis.uses_draws),
            drivers_change=bool(request.drivers.changes),
        )
        self._decoder = StepDecoder(problem.space, self._random_groups, request.drivers)
        self.refits: RefitCache | None = None
        if self.plan.refitted:
            refitter = Refitter(problem, self.plan.refitted, values, criterion_behind(request.at, problem))
            self.refits = RefitCache(refitter, self._decoder)

        self._parts = parts_of(self.plan, problem, self.immovable)
        self.designs = [self._design(part) for part in self._parts]
        self.n_samples = sum(analysis.cost(design) for design in self.designs)

    def _choose_draws(self) -> None:
        """For a method that uses a posterior's draws: take them, and settle what it is to rank."""
        request = self.request
        self._draws = draws_table(request.problem, request.at, request.samples)
        if request.analysis.measures:
            self._measurements = MeasurementSimulator(request.problem, request.candidates, self.values)
            self._groups = self._measurements.positions
        else:
            self._groups = groups_in(request.problem, self._draws, request.words)

    def _choose_steps(self) -> None:
        """For a method that chooses its own points: settle what it varies, and what follows."""
        self.plan = plan_of(self.request)
        families = [family for family in self.request.problem.families if family.random]
        self._random_groups = RandomGroups(families, set(self.plan.varied))

    def _design(self, part: SensitivityPlan) -> Design:
        refits: Refits = no_refits
        if self.refits and part.refitted:
            refits = self.refits
        return Design(
            spaces=self._spaces(part),
            response=Responder(self._decoder, part.refitted, self.outputs, self._measurements),
            refits=refits,
            samples=self.request.samples,
            n_outputs=len(self.outputs.keys),
            draws=self._draws,
            groups=self._groups,
        )

    def _spaces(self, part: SensitivityPlan) -> list[ParameterSpace]:
        """A space around each centre, whose free parameters are what this part of the plan varies."""
        request = self.request
        problem = request.problem
        held = problem.space.fixing(self.values)  # for every method, since it refuses values beyond their bounds
        if request.analysis.uses_draws:
            return [held]
        driver_steps = request.drivers.parameters(request.span or DEFAULT_SPAN, request.degrees)
        spaces = []
        for centre in self._centres(part):
            space = space_around(problem, part.varied, centre, request.span, driver_steps)
            spaces.append(self._random_groups.to_z_scores(space))
        return spaces

    def _centres(self, part: SensitivityPlan) -> Sequence[Values]:
        """The values to move around: a posterior's draws, replicates of a stochastic model, or just one set."""
        request = self.request
        problem = request.problem
        if is_posterior(request.at):
            sampled = [parameter.name for parameter in problem.space if parameter.name in request.at.tables["draws"]]
            # If all that it sampled is refitted, its draws would all end at one best fit.
            if any(name not in part.refitted for name in sampled):
                count = request.samples if request.analysis.local else min(request.samples, FEWEST_CENTRES)
                return draws_of(problem, request.at, count, whole=True)
        if request.analysis.local and problem.kind.takes_generator:
            return [self.values] * request.samples
        return [self.values]

    def _first_refit_starts(self) -> list[Values]:
        """Where the first refit starts. What the data do not fix stays there, so a posterior's medians come first."""
        at = self.request.at
        if not is_posterior(at):
            return [self.values]
        medians = at.tables["draws"].filter(self.plan.refitted).median().to_dict()
        return [self.values | medians, self.values]

    def make_first_refit(self, evaluator: Evaluator) -> None:
        """Fit the refitted parameters, if any, with nothing changed, and centre the designs on that fit."""
        if not self.refits:
            return
        refitter = self.refits.refitter
        refitter.begin(self.request.problem, self._first_refit_starts(), evaluator)
        self.values = self.values | refitter.first.values
        self.designs = [self._design(part) for part in self._parts]

    @property
    def evaluations_spent(self) -> int:
        """The evaluations that setting up took, to learn the shapes of the outputs and the measurements."""
        if self._measurements:
            return self.outputs.n_trial_calls + self._measurements.n_trial_calls
        return self.outputs.n_trial_calls

    def budget(self) -> int:
        """The evaluations to plan for. A refit at a step counts as one, and the rest are added once they are known."""
        budget = self.n_samples + checking_cost(self.request.problem) + self.evaluations_spent
        if self.outputs.has_error:
            budget += 1  # to find the observations that have no prediction
        if self.refits:
            budget += len(self._first_refit_starts()) * self.refits.refitter.first_cost
            budget += self.request.analysis.cost(self.designs[-1])
        return budget

    def settings(self) -> dict[str, Any]:
        """What must be the same for an unfinished run to go on. What does not apply is left out."""
        first_space = self.designs[0].spaces[0]
        last_space = self.designs[-1].spaces[-1]
        drivers = self.request.drivers.by_name
        settings: dict[str, Any] = {
            "output": self.outputs.name,
            "samples": self.request.samples,
            "ranges": repr([*first_space, *last_space]),
        }
        if self.plan.refitted:
            settings["refit"] = self.plan.refitted
        if drivers:
            settings["drivers"] = {name: driver.fingerprint() for name, driver in drivers.items()}
        if self._groups:
            settings["groups"] = list(self._groups)
        if self._measurements and self._measurements.errors:
            settings["errors"] = self._measurements.errors
        if not self._draws.empty:
            settings["draws"] = self._draws.mean().to_dict()
        return settings

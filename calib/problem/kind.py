"""What each kind of model needs of the methods. They ask for a need, and never for the kind."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ModelKind:
    """How methods must treat a model: deterministic, stochastic, or one of ours that is trusted."""

    # Whether its functions take a generator. If so, two runs at the same values differ unless they share a seed.
    takes_generator: bool
    # Whether the observations scatter about its prediction by the problem's likelihood, and not by its own noise.
    has_likelihood: bool
    # Whether its error has small jumps everywhere. That of any other model is tested for them.
    is_always_rough: bool
    band_draws: int  # for the intervals of its tables
    abc_budget: int  # the default number of evaluations for ABC
    least_fit_budget: int  # the default, for a search that stops by itself
    # Whether it is known to repeat itself, so that it is spared the checks of that and of a user's other mistakes.
    is_trusted: bool = False
    # Whether it misses the observations by more than its own noise, so that predictions add its usual misses.
    has_discrepancy: bool = False
    # Whether it is known to take a millisecond or more, so that thousands of runs are not had for nothing.
    is_slow: bool = False

    @property
    def may_hide_noise(self) -> bool:
        """Whether it might draw random numbers without saying so, and so is run twice at the same values."""
        return not self.is_trusted and not self.takes_generator


DETERMINISTIC = ModelKind(
    takes_generator=False,
    has_likelihood=True,
    is_always_rough=False,
    band_draws=200,
    abc_budget=50_000,
    least_fit_budget=5000,
)
# Such models tend to be slow, and their noise keeps a search going until its budget ends.
STOCHASTIC = ModelKind(
    takes_generator=True,
    has_likelihood=False,
    is_always_rough=True,
    band_draws=20,
    abc_budget=20_000,
    least_fit_budget=1000,
)
TRUSTED = replace(DETERMINISTIC, is_trusted=True)

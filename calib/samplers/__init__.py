"""Samplers."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from ..results.run import Run
from .abc.sampler import sample_by_rejection, sample_by_smc
from .mcmc.sampler import sample_by_mcmc


class Sampler(NamedTuple):
    summary: str
    run: Callable[..., Run]  # of (target, budget, start, options), and its own `keywords`
    keywords: tuple[str, ...] = ()


SamplerName = Literal["mcmc", "abc-rejection", "abc-smc"]
SAMPLERS: dict[SamplerName, Sampler] = {
    "mcmc": Sampler("needs a likelihood", sample_by_mcmc),
    "abc-rejection": Sampler("keeps the closest simulations", sample_by_rejection, ("keep", "weights", "adjust")),
    "abc-smc": Sampler("closes in by generations", sample_by_smc, ("weights",)),
}

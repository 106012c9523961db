"""Samplers."""

from typing import Literal

from .abc.sampler import REJECTION, SMC
from .mcmc.sampler import MCMC
from .refit import REFIT
from .sampler import Sampler

SamplerName = Literal["mcmc", "abc-rejection", "abc-smc", "refit"]
SAMPLERS: dict[SamplerName, Sampler] = {"mcmc": MCMC, "abc-rejection": REJECTION, "abc-smc": SMC, "refit": REFIT}

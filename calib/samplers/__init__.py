"""Samplers."""

from typing import Literal

from .abc.sampler import REJECTION, SMC
from .mcmc.sampler import MCMC
from .refit import REFIT
from .sampler import Sampler
from .slow.sampler import EMULATOR

SamplerName = Literal["mcmc", "abc-rejection", "abc-smc", "refit", "emulator"]
SAMPLERS: dict[SamplerName, Sampler] = {
    "mcmc": MCMC,
    "abc-rejection": REJECTION,
    "abc-smc": SMC,
    "refit": REFIT,
    "emulator": EMULATOR,
}

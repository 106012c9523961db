"""Samplers."""

from typing import Literal

from .abc.sampler import REJECTION, SMC
from .emcee_ensemble import EMCEE
from .emulated.sampler import EMULATOR
from .mcmc.sampler import ADAPTIVE_MCMC
from .refit import REFIT
from .sampler import Sampler

SamplerName = Literal["mcmc", "abc-rejection", "abc-smc", "refit", "emulator", "emcee"]
SAMPLERS: dict[SamplerName, Sampler] = {
    "mcmc": ADAPTIVE_MCMC,
    "abc-rejection": REJECTION,
    "abc-smc": SMC,
    "refit": REFIT,
    "emulator": EMULATOR,
    "emcee": EMCEE,
}

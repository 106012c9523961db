"""Approximate Bayesian computation (Beaumont 2010): keep the parameters whose simulated data lie closest to the real.

`rejection.py` and `smc.py` make simulations, and `distance.py` measures how far each misses. `selection.py` chooses how
many to keep, `adjustment.py` corrects those for their misses, and `doubts.py` says how far to trust them. `sampler.py`
makes a run of all that.
"""

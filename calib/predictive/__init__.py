"""Intervals for what a model predicts: parameters, new groups and errors are drawn, and put through the real model.

reweighting.py   draws from the normal approximation at a fit, weighted by the real likelihood
plausible.py     those draws if they will do, and otherwise a short run of MCMC
of_fit.py        the same from a finished fit, for bands and derived quantities
new_members.py   draws for a parameter such as rate[2012], of which only its relatives say anything
outcomes.py      from draws of the prediction to a forecast, its interval, and the chance that there is nothing
"""

"""Markov chain Monte Carlo by many independent walkers, with proposals that are adapted to their pooled paths.

Between adaptations the walkers share nothing, so any number of workers can run them. Read the files in this order:

    sampler.py              the budget, and what a run does from start to end
    starting.py             where the walkers begin: at the modes, or where an earlier run left off
    adaptation.py           warm-up, and how the proposals are fitted to the paths
    stopping.py             sampling, until the paths pass the checks of diagnostics.py
    ensemble.py, walk.py    the walkers, and a stretch of their steps as a task for a worker
    stepping.py             one step: the Metropolis-Hastings rule
    proposals.py, moves.py  which moves a step tries, and the Hastings ratio of each
    approximation.py        what most moves draw from: a mixture.py of normals behind a transport_map.py

Three things are used only where they apply:

    cheap_axes.py           for parameters that need no run of the model
    delayed_acceptance.py   for posteriors on which few moves are accepted
    group_conditional.py    for many groups, with group_moves.py and grouped_start.py

The tuning is in ../settings.py. All use these words:

    point         a place in the unit cube of all the parameters
    slow axis     one whose change needs a run of the model. A cheap axis can reuse the last run
    core          the part of a prediction that depends on the slow axes
    walks         the walkers' paths, shaped (draw, walker, axis)
    temperature   what the log likelihood is divided by. It is 1 for the posterior itself
"""

"""How closely the data hold the parameters at one place.

`linearisation.py` is what the methods use. It gets slopes from `slopes.py`, or from `by_groups.py` where groups are
nested, and turns them into errors with `covariance.py` and `variances.py`.
"""

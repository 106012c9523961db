"""Solving, and integrating out, the values of many groups at once.

A parameter with a `by` has one value for each group of rows. Those values are its members. There may be thousands, so
a search does not give each an axis: it solves them inside every evaluation. Read the files in this order:

    members.py      which parameters are solved so, and on what scale
    sparsity.py     which members share no output, and so can move in one run of the model
    parabolas.py    the finite differences
    local.py        the criterion's derivatives in all the members, from a few runs
    laplace.py      Newton's method for the members, and Laplace's approximation to the integral over them
    population.py   a random family as a prior, for the samplers

`optimisers/grouped.py` and `optimisers/nested.py` search the other parameters around that. All use these words:

    population   the normal distribution from which the members of a random family are drawn
    scaled       on a member's own scale, which is logarithmic if it is searched so
    set          the members of one family, which are likely to share no output
    colour       members that share no output
    block        members that are linked by shared outputs. A member's place within its block is its slot
    term         one of the parts that add up to the criterion
    unit rise    the criterion's rise at one standard error: 1 in deviance, or a residual variance in a sum of squares
"""

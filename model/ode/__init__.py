"""A solver for a user's differential equations, dy/dt = rates(t, y, p, d), with states y, parameters p and drivers d.

Read in this order:

    equations.py    the user's functions, and the checks of what they return
    compiling.py    those as machine code, behind one address
    work.py         how the solver calls that address, and the arrays that it works in
    explicit.py     one step of Dormand and Prince's method
    implicit.py     one step of a Rosenbrock method, for stiff equations
    stepping.py     how long each step is
    thresholds.py   finding the moment at which one is passed
    solver.py       whole runs, from stop to stop

The solver knows the equations only by their address. So it is compiled once, and serves every model.
"""

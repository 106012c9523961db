"""Standard DEB theory (Kooijman 2010): the models std and abj, with the names and units of Add-my-Pet.

Units are J, cm, d, g and K. A length L is structural: the cube root of the volume of structure.

    fish.py         the parameters, what follows from them, and the effect of temperature
    embryo.py       from the egg to birth, which is first feeding
    life.py         from birth on, at constant food, in closed form
    ageing.py       the life span
    predictions.py  each kind of datum, for many sets of parameters at once
    forced.py       the same fish as differential equations, for food and temperature that change
"""

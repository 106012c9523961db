"""A species: which form each term takes, and its constants, under the names that the field uses."""

from collections.abc import Mapping

import numpy as np

_FORMS = {
    "CEQ": {1: "CA CB CQ", 2: "CA CB CQ CTO CTM", 3: "CA CB CQ CTO CTM CTL CK1 CK4", 4: "CA CB CQ CK1 CK4"},
    "REQ": {1: "RA RB RQ RTO RTL RK1 RK4 RK5 ACT BACT SDA", 2: "RA RB RQ RTO RTM ACT SDA"},
    "EGEQ": {1: "FA", 2: "FA FB FG", 3: "FA FB FG", 4: "FA FB"},
    "EXEQ": {1: "UA", 2: "UA UB UG", 3: "UA UB UG", 4: "UA UB"},
    "PREDEDEQ": {1: "", 2: "Alpha1 Beta1 Cutoff Alpha2 Beta2", 3: "Alpha1 Beta1"},
}
FORMS = {term: {form: names.split() for form, names in own.items()} for term, own in _FORMS.items()}
CONSTANTS = (*dict.fromkeys(name for own in FORMS.values() for names in own.values() for name in names), "ED")
_SWIMMING = ("RTL", "RK1", "RK4", "RK5", "ACT", "BACT")
_RECORD = np.dtype([(name, float) for name in (*FORMS, *CONSTANTS)])


def needed_by(species: Mapping[str, float]) -> list[str]:
    """The constants that its forms read."""
    names = [name for term, own in FORMS.items() for name in own[int(species[term])]]
    is_still = species["REQ"] == 1 and species.get("RTO") == 0
    return [name for name in names if not (is_still and name in _SWIMMING)]


def as_record(species: Mapping[str, float]) -> np.ndarray:
    """As the kernel takes it."""
    return np.array([species.get(name, 0.0) for name in (*FORMS, *CONSTANTS)], float).view(_RECORD)

"""The energy of one copepod, from its taxon and stage."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..reading.cells import Source
from ..reading.reader import read_table
from ..reading.schema import MILLIMETRES, Column

KJ_PER_GRAM = {"large": 5.6, "small": 3.2}
COPEPODS = Path(__file__).with_name("copepods.csv")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6"}
_STAGE_WORDS = re.compile(
    r"\b(?:c ?([1-6]|iv|vi?|i{1,3})(?: ?- ?c?([1-6]|iv|vi?|i{1,3}))?|adults?|(?=(?:fe)?males?$))"
    r" ?(f|m|females?|males?)?$"
)


def copepod_energy_kj(prosome_mm: np.ndarray, kj_per_gram: np.ndarray) -> np.ndarray:
    return 5e-6 * 10 ** (3.13 * np.log10(1000 * prosome_mm) - 8.18) * kj_per_gram


class Sizes:
    """The energy of one individual, by the name that a plankton table gives it."""

    def __init__(self, source: Source) -> None:
        words = [Column(name, "text") for name in ("taxon", "stage", "group")]
        table = read_table(source, (*words, Column("prosome_mm", units=MILLIMETRES, above=0)))
        self._known: dict[tuple[str, str], tuple[str, float]] = {}
        for row, taxon, stage, group, prosome in table.itertuples():
            stages, group = _parsed(stage)[1], group.casefold()
            if not stages or group not in KJ_PER_GRAM:
                raise InputError(
                    f'{table.attrs["source"]}, row {row}: needs a stage such as "C5" or "C6 F", and the group large or'
                    " small."
                )
            for one in stages:
                self._known[_parsed(taxon)[0], one] = (
                    group,
                    float(copepod_energy_kj(prosome, np.array(KJ_PER_GRAM[group]))),
                )

    def energy(self, name: str) -> dict[str, float] | None:
        """kJ in each group. A range of stages is taken as equal numbers of each. None if any is unknown."""
        taxon, stages = _parsed(name)
        energy = dict.fromkeys(KJ_PER_GRAM, 0.0)
        for stage in stages:
            found = self._find(taxon.split(), stage)
            if not found:
                return None
            for group, kj in found:
                energy[group] += kj / len(found) / len(stages)
        return energy if stages else None

    def _find(self, words: list[str], stage: str) -> list[tuple[str, float]]:
        """The species before the genus; the exact stage, before either sex of it."""
        for taxon in (" ".join(words[:count]) for count in range(len(words), 0, -1)):
            for wanted in ([stage], [stage[0]], [stage[0] + "f", stage[0] + "m"]):
                if found := [self._known[taxon, one] for one in wanted if (taxon, one) in self._known]:
                    return found
        return []


def _parsed(name: str) -> tuple[str, list[str]]:
    """'Temora longicornis C4-5' gives ('temora longicornis', ['4', '5']), and 'Oithona C6 F' ('oithona', ['6f'])."""
    text = " ".join(re.sub(r"[_.]|\(.*?\)", " ", name).casefold().split())
    match = _STAGE_WORDS.search(text)
    if not match:
        return text, []
    first, last = (int(_ROMAN.get(number, number)) for number in (match[1] or "6", match[2] or match[1] or "6"))
    return text[: match.start()].strip(), [f"{number}{(match[3] or '')[:1]}" for number in range(first, last + 1)]

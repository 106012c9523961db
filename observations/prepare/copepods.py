"""The energy of one copepod, from its taxon and stage."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..reading.cells import Source
from ..reading.pooling import Distinct
from ..reading.reader import read_table
from ..reading.schema import Column
from ..reading.units import MILLIMETRES
from .stages import parsed, unmangled

KJ_PER_GRAM = {"large": 5.6, "small": 3.2}
COPEPODS = Path(__file__).with_name("copepods.csv")
# The Continuous Plankton Recorder counts these together.
_LUMPED = {"para pseudocalanus": ("paracalanus", "pseudocalanus")}


def copepod_energy_kj(prosome_mm: np.ndarray, kj_per_gram: np.ndarray) -> np.ndarray:
    return 5e-6 * 10 ** (3.13 * np.log10(1000 * prosome_mm) - 8.18) * kj_per_gram


class Sizes:
    """The energy of one individual, by the name that a plankton table gives it. One with no stage is `unstaged`."""

    def __init__(self, source: Source, unstaged: str | None = None) -> None:
        words = [Column(name, "text") for name in ("taxon", "stage", "group")]
        columns = (*words, Column("prosome_mm", units=MILLIMETRES, above=0))
        distinct = Distinct(measured=["prosome_mm", "group"], repeats="refused", has_settings=False)
        table = read_table(source, columns, distinct=distinct)
        self._known: dict[tuple[str, str], tuple[str, float]] = {}
        for row, taxon, stage, group, prosome in table.itertuples():
            stages, group = parsed(unmangled(stage)).stages, group.casefold()
            if not stages or group not in KJ_PER_GRAM:
                raise InputError(
                    f'{table.attrs["source"]}, row {row}: needs a stage such as "C5" or "C6 F", and the group large or'
                    " small."
                )
            energy = float(copepod_energy_kj(prosome, np.array(KJ_PER_GRAM[group])))
            for one_stage in stages:
                animal = (" ".join(parsed(taxon).taxon), one_stage)
                if self._known.setdefault(animal, (group, energy)) != (group, energy):
                    raise InputError(
                        f"{table.attrs['source']}, row {row}: an earlier row gives {taxon} {stage} another size. Keep"
                        " one row for each stage."
                    )
        self.taxa = sorted({taxon for taxon, _ in self._known})
        self._unstaged = parsed(unstaged or "").stages
        if unstaged and not self._unstaged:
            raise InputError(f'The setting unstaged is "{unstaged}". Give stages, such as "C5-6".')

    def energy(self, name: str) -> dict[str, float] | None:
        """kJ in each group. A range of stages is taken as equal numbers of each. None if any is unknown."""
        found = [self._find(taxon, stage) for taxon in self._taxa_of(name) for stage in self.stages(name)]
        if not found or not all(found):
            return None
        return {
            wanted: float(np.mean([np.mean([kj * (group == wanted) for group, kj in own]) for own in found]))
            for wanted in KJ_PER_GRAM
        }

    def stages(self, name: str) -> list[str]:
        """Empty if it has none that are understood."""
        stages = parsed(name).stages
        return (self._unstaged if stages == [] else stages) or []

    def nearest_taxon(self, name: str) -> str | None:
        """The one in the table that it falls back on, whatever its stage."""
        words = self._taxa_of(name)[0]
        return next((taxon for taxon in _ever_broader(words) if taxon in self.taxa), None)

    def is_of(self, name: str, taxon: list[str]) -> bool:
        return self._taxa_of(name)[0][: len(taxon)] == taxon

    def _taxa_of(self, name: str) -> list[list[str]]:
        words = parsed(name).taxon
        if lumped := _LUMPED.get(" ".join(words)):
            return [[genus] for genus in lumped]
        if len(words) > 1 and len(words[0]) == 1:
            whole = [taxon.split() for taxon in self.taxa if taxon[0] == words[0] and taxon.split()[1:2] == words[1:2]]
            return whole if len(whole) == 1 else [words]
        return [words]

    def _find(self, words: list[str], stage: str) -> list[tuple[str, float]]:
        """The species before the genus; the exact stage, before either sex of it."""
        for taxon in _ever_broader(words):
            for wanted in ([stage], [stage[0]], [stage[0] + "f", stage[0] + "m"]):
                if found := [self._known[taxon, one] for one in wanted if (taxon, one) in self._known]:
                    return found
        return []


def _ever_broader(words: list[str]) -> list[str]:
    return [" ".join(words[:count]) for count in range(len(words), 0, -1)]

"""Which member moves which output, as a few runs of the model show. A model may couple its groups.

That is the sparsity pattern of the Jacobian. Members that share no output get one colour, and a single run gives the
slopes of them all (Curtis, Powell & Reid 1974).
"""

from collections.abc import Callable, Sequence
from itertools import combinations, count, islice
from math import comb
from typing import Any

import numpy as np

# A change counts if it is this share of that output's largest, and of the largest of any output.
_OF_ITS_OWN = 1e-4
_OF_ANY = 1e-9


def codes_for(size: int) -> np.ndarray:
    """(run, member): who moves. Each moves in as many runs as any other, so two together match no single one."""
    runs = next(runs for runs in count(1) if comb(runs, runs // 2) >= size)
    if size <= runs:
        return np.eye(size, dtype=bool)
    return np.array(
        [np.isin(range(runs), chosen_runs) for chosen_runs in islice(combinations(range(runs), runs // 2), size)]
    ).T


class Sparsity:
    """Members of one colour share no output, so one run can move them all. A block shares none with any other."""

    def __init__(self, colour: np.ndarray, owners: np.ndarray) -> None:
        """`owners` is (colour, output): the member of that colour that moves it, or -1."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        self.colour = colour
        self.owners = owners
        size = len(colour)
        first = owners.max(axis=0)
        links = np.unique(owners[owners >= 0] * size + np.broadcast_to(first, owners.shape)[owners >= 0])
        graph = csr_array((np.ones(len(links)), np.divmod(links, size)), shape=(size, size))
        self.n_blocks, self.block = connected_components(graph, directed=False)
        self.block_of_output = np.where(first >= 0, self.block[first], -1)
        order = np.argsort(self.block, kind="stable")
        self.slot = np.empty(size, int)
        self.slot[order] = np.arange(size) - np.searchsorted(self.block[order], self.block[order])
        self.n_slots = int(self.slot.max()) + 1

    @classmethod
    def found(
        cls, outputs: Callable[[np.ndarray], np.ndarray], sets: Sequence[np.ndarray], steps: np.ndarray, hints: Any
    ) -> "Sparsity":
        """`outputs` takes a shift of each member. An output that no run moves goes to the owner in a set's `hints`."""
        here = outputs(0 * steps)
        colour = np.empty(len(steps), int)
        owners = list[np.ndarray]()
        # Unequal steps cannot cancel.
        steps = steps * (0.6 + 0.4 * (np.arange(len(steps)) * 0.618 % 1))
        for members, hint in zip(sets, hints, strict=True):
            codes = codes_for(len(members))
            shifts = np.zeros(len(steps))
            changes = []
            for moving in codes:
                shifts[members] = steps[members] * moving
                there = outputs(shifts)
                changes.append(np.where(np.isnan(there) != np.isnan(here), np.nan, np.nan_to_num(np.abs(there - here))))
            sizes = np.nan_to_num(changes)
            moved = np.isnan(changes) | (sizes > np.maximum(_OF_ITS_OWN * sizes.max(axis=0), _OF_ANY * sizes.max()))
            weights = 1 << np.arange(len(codes))
            known = dict(zip((weights @ codes).tolist(), members.tolist(), strict=True)) | {0: -1}
            owner = np.array([known.get(pattern, -2) for pattern in (weights @ moved).tolist()])
            if (owner == -2).any():
                colour[members] = len(owners) + np.arange(len(members))
                owners += [np.where((owner != -1) | (hint >= 0), member, -1) for member in members]
            else:
                colour[members] = len(owners)
                owners.append(np.where(owner >= 0, owner, hint))
        return cls(colour, np.array(owners))

    def covers(self, other: "Sparsity") -> bool:
        """Whether it allows for all that the other has seen."""
        seen = other.owners >= 0
        members = other.owners[seen]
        outputs = np.nonzero(seen)[1]
        return bool(np.all(self.owners[self.colour[members], outputs] == members))

    def coupled(self) -> "Sparsity":
        """With every member taken to move every output."""
        each = np.arange(len(self.colour))
        return Sparsity(each, np.repeat(each[:, None], self.owners.shape[1], axis=1))

    def sparse(self, by_colour: np.ndarray, part: slice) -> Any:
        """(output, member), from numbers that are (colour, output) for that part of the outputs."""
        from scipy.sparse import csr_array

        owners = self.owners[:, part].T
        is_owned = owners >= 0
        edges = np.append(0, np.cumsum(is_owned.sum(axis=1)))
        return csr_array((by_colour.T[is_owned], owners[is_owned], edges), shape=(len(owners), len(self.colour)))

    def in_blocks(self, matrix: Any) -> np.ndarray:
        """(block, slot, slot), from a sparse (member, member)."""
        entries = matrix.tocoo()
        blocks = np.zeros((self.n_blocks, self.n_slots, self.n_slots))
        blocks[self.block[entries.row], self.slot[entries.row], self.slot[entries.col]] = entries.data
        return blocks

    def padded(self, by_member: np.ndarray, empty: float = 0.0) -> np.ndarray:
        """(..., block, slot)."""
        table = np.full((*by_member.shape[:-1], self.n_blocks, self.n_slots), empty)
        table[..., self.block, self.slot] = by_member
        return table

    def flat(self, table: np.ndarray) -> np.ndarray:
        return table[..., self.block, self.slot]

    def with_diagonal(self, blocks: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Empty slots get 1, so that every block can be inverted."""
        return blocks + self.padded(added, 1.0)[..., None] * np.eye(self.n_slots)

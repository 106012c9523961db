"""The sparsity pattern of the Jacobian of the outputs y in the members u, and a colouring of its columns.

Members of one colour share no output. So each output i has at most one owner in colour c, and a single run that moves
the whole colour gives the slopes of them all (Curtis, Powell & Reid 1974):

    y_i(u + a step h_j in each member j of c) - y_i(u) ≈ h_j ∂y_i/∂u_j,   where j = owners[c, i]       (1)

A model may couple its groups, so the pattern is found by running it. Each of the n members of a set gets a code, which
is a choice of half of k runs, and moves in just those runs:

    k = the least number with (k choose ⌊k/2⌋) ≥ n                                                     (2)

The runs in which an output changes then name its owner:

    none                  no member of the set moves it
    one member's code     that member alone moves it                                                   (3)
    any others            several move it, since two codes together are longer than any one

A set is one colour if no output has several owners. Otherwise each of its members is a colour by itself.

Members of different colours that own the same output are linked, and

    the blocks are the connected components of those links                                             (4)

The Hessian in the members has no entry between blocks, so it is stored and solved as a stack of small matrices.
"""

from collections.abc import Callable, Sequence
from itertools import combinations, islice
from math import comb
from typing import Any

import numpy as np

NO_OWNER = -1
_SEVERAL_OWNERS = -2
# A change counts if it is this share of that output's largest, and of the largest of any output.
_SHARE_OF_SAME_OUTPUT = 1e-4
_SHARE_OF_ANY_OUTPUT = 1e-9
_GOLDEN_FRACTION = 0.618  # its multiples, modulo 1, are spread evenly

OutputsAt = Callable[[np.ndarray], np.ndarray]  # from a shift of each member to the outputs


def codes_for(n_members: int) -> np.ndarray:
    """(run, member): whether that member moves in that run, by equation (2). A very few members each get one run."""
    n_runs = 1
    while comb(n_runs, n_runs // 2) < n_members:
        n_runs += 1
    if n_members <= n_runs:
        return np.eye(n_members, dtype=bool)
    codes = np.zeros((n_runs, n_members), dtype=bool)
    choices = combinations(range(n_runs), n_runs // 2)
    for member, runs in enumerate(islice(choices, n_members)):
        codes[list(runs), member] = True
    return codes


class Sparsity:
    """A colouring of the members, and the blocks that follow from it.

    Attributes:
        colour: Each member's colour.
        owners: (colour, output): the member of that colour that moves that output, or -1.
        block: Each member's block, of `n_blocks`.
        slot: Each member's place within its block. Every block is padded to `n_slots`, the size of the largest.
        block_of_output: The block that moves each output, or -1.
    """

    def __init__(self, colour: np.ndarray, owners: np.ndarray) -> None:
        self.colour = colour
        self.owners = owners
        last_owner = owners.max(axis=0)
        self.n_blocks, self.block = _linked_blocks(owners, last_owner, n_members=len(colour))
        self.block_of_output = np.where(last_owner >= 0, self.block[last_owner], NO_OWNER)
        self.slot = _slots(self.block)
        self.n_slots = int(self.slot.max()) + 1

    @classmethod
    def detect(
        cls, outputs_at: OutputsAt, sets: Sequence[np.ndarray], steps: np.ndarray, expected_owners: np.ndarray
    ) -> "Sparsity":
        """Finds the pattern by moving each set's members by about their `steps`.

        A slope may be 0 only at this place. So an output that a set does not move goes to its owner in
        `expected_owners`, which is (set, output).
        """
        centre = outputs_at(np.zeros(len(steps)))
        steps = _made_unequal(steps)
        colour = np.empty(len(steps), int)
        owners: list[np.ndarray] = []
        for members, expected in zip(sets, expected_owners, strict=True):
            codes = codes_for(len(members))
            has_changed = _changed_outputs(outputs_at, centre, members, steps, codes)
            owner = _decoded_owners(has_changed, codes, members)
            if _SEVERAL_OWNERS in owner:
                # Any of these members may move any output that the set moves.
                is_moved = (owner != NO_OWNER) | (expected != NO_OWNER)
                for member in members:
                    colour[member] = len(owners)
                    owners.append(np.where(is_moved, member, NO_OWNER))
            else:
                colour[members] = len(owners)
                owners.append(np.where(owner == NO_OWNER, expected, owner))
        return cls(colour, np.array(owners))

    @property
    def n_members(self) -> int:
        return len(self.colour)

    @property
    def n_colours(self) -> int:
        return len(self.owners)

    def covers(self, other: "Sparsity") -> bool:
        """Whether every entry of the other's pattern is in this one too."""
        colours, outputs = np.nonzero(other.owners >= 0)
        members = other.owners[colours, outputs]
        owners_here = self.owners[self.colour[members], outputs]
        return bool(np.all(owners_here == members))

    def dense(self) -> "Sparsity":
        """The pattern in which every member moves every output."""
        members = np.arange(self.n_members)
        n_outputs = self.owners.shape[1]
        return Sparsity(colour=members, owners=np.repeat(members[:, None], n_outputs, axis=1))

    def jacobian(self, slopes: np.ndarray, part: slice) -> Any:
        """The sparse (output, member) Jacobian of that part of the outputs, from the (colour, output) slopes of (1)."""
        from scipy.sparse import csr_array

        owners = self.owners[:, part].T
        is_owned = owners >= 0
        entries = slopes[:, part].T[is_owned]
        row_starts = np.append(0, np.cumsum(is_owned.sum(axis=1)))
        return csr_array((entries, owners[is_owned], row_starts), shape=(len(owners), self.n_members))

    def sum_by_owner(self, numbers: np.ndarray, part: slice) -> np.ndarray:
        """For each member, the sum over its outputs of numbers that are (colour, output) for that part."""
        bins = self.owners[:, part].ravel() + 1  # the first bin takes what has no owner
        return np.bincount(bins, numbers.ravel(), self.n_members + 1)[1:]

    def sum_by_block(self, by_member: np.ndarray) -> np.ndarray:
        return np.bincount(self.block, by_member)

    def in_blocks(self, matrix: Any) -> np.ndarray:
        """A sparse (member, member) matrix as a dense (block, slot, slot) stack."""
        entries = matrix.tocoo()
        blocks = np.zeros((self.n_blocks, self.n_slots, self.n_slots))
        blocks[self.block[entries.row], self.slot[entries.row], self.slot[entries.col]] = entries.data
        return blocks

    def padded(self, by_member: np.ndarray, empty: float = 0.0) -> np.ndarray:
        """From (..., member) to (..., block, slot), with `empty` in the slots that hold no member."""
        table = np.full((*by_member.shape[:-1], self.n_blocks, self.n_slots), empty)
        table[..., self.block, self.slot] = by_member
        return table

    def flat(self, table: np.ndarray) -> np.ndarray:
        """From (..., block, slot) back to (..., member)."""
        return table[..., self.block, self.slot]

    def diagonal(self, blocks: np.ndarray) -> np.ndarray:
        """Each member's entry on the diagonal of a (block, slot, slot) stack."""
        return self.flat(np.diagonal(blocks, axis1=1, axis2=2))

    def with_diagonal(self, blocks: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Adds a number for each member to the diagonal. Empty slots get 1, so that every block can be inverted."""
        return blocks + self.padded(added, 1.0)[..., None] * np.eye(self.n_slots)


def _made_unequal(steps: np.ndarray) -> np.ndarray:
    """Each step at 0.6 to 1 times its size, so that two members' effects on one output cannot cancel."""
    fractions = np.arange(len(steps)) * _GOLDEN_FRACTION % 1
    return steps * (0.6 + 0.4 * fractions)


def _changed_outputs(
    outputs_at: OutputsAt, centre: np.ndarray, members: np.ndarray, steps: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Makes the runs of one set's codes, and gives (run, output): whether that output changed in that run."""
    runs = []
    for is_moving in codes:
        shifts = np.zeros(len(steps))
        shifts[members] = steps[members] * is_moving
        runs.append(outputs_at(shifts))
    outputs = np.array(runs)
    is_lost_or_gained = np.isnan(outputs) != np.isnan(centre)
    changes = np.nan_to_num(np.abs(outputs - centre))
    threshold = np.maximum(_SHARE_OF_SAME_OUTPUT * changes.max(axis=0), _SHARE_OF_ANY_OUTPUT * changes.max())
    return is_lost_or_gained | (changes > threshold)


def _decoded_owners(has_changed: np.ndarray, codes: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Each output's owner within one set, by rule (3). A choice of runs is compared as the bits of an integer."""
    bits = 1 << np.arange(len(codes))
    code_of_member = (bits @ codes).tolist()
    code_of_output = (bits @ has_changed).tolist()
    owner_of_code = dict(zip(code_of_member, members.tolist(), strict=True))
    owner_of_code[0] = NO_OWNER
    return np.array([owner_of_code.get(code, _SEVERAL_OWNERS) for code in code_of_output])


def _linked_blocks(owners: np.ndarray, last_owner: np.ndarray, n_members: int) -> tuple[int, np.ndarray]:
    """The number of blocks (4), and each member's. It is enough to link each owner of an output to its last."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    colours, outputs = np.nonzero(owners >= 0)
    # As one integer each, the many repeated links are quick to drop.
    links = np.unique(owners[colours, outputs] * n_members + last_owner[outputs])
    ends = np.divmod(links, n_members)
    graph = csr_array((np.ones(len(links)), ends), shape=(n_members, n_members))
    return connected_components(graph, directed=False)


def _slots(block: np.ndarray) -> np.ndarray:
    """For each member, how many earlier members are in the same block."""
    order = np.argsort(block, kind="stable")
    sorted_blocks = block[order]
    block_starts = np.searchsorted(sorted_blocks, sorted_blocks)
    slot = np.empty(len(block), int)
    slot[order] = np.arange(len(block)) - block_starts
    return slot

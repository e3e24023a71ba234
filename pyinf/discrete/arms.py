"""The arms of a scheme: all that a solver knows of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyinf._kernels import reading
from pyinf._kernels.graphs import edges_have_twins
from pyinf._kernels.records import ArmArrays, Ring, Sites
from pyinf._kernels.topology import Incidence
from pyinf.basics.arrays import Floats, Indices, Labels, Mask, inverse_permutation, ranges
from pyinf.machine.memory import require_memory

_ARMS_PER_BLOCK = 2**16
_MOST_BLOCKS = 2048
_SOLVER_BYTES_PER_NODE = 400
_MOST_SHORTENING = 30  # as in slope.pxd

# A ring has no tip in a cell whose plane could magnify rounding more than this.
WORST_CONDITION = 64.0
# So its tips are convex combinations to within this share of the rises along a cell's edges. Half
# of that is for weights that are a rounding below zero.
_PLANE_ERROR = 1e-12


@dataclass(frozen=True, eq=False)
class Arms:
    """Arms in the scheme's own numbering: free nodes first, with near nodes close together.

    Row i is free node i. The first `even_rows` rows have arms of one length, their reach, and
    store no lengths. `nodes` and `weights` list every tip in order, unless there is a `ring`, which
    holds most of them. `tips_of` reads either layout.
    """

    order: Indices  # the caller's index of each node
    start: Indices  # row i has the arms from start[i] up to start[i + 1]
    nodes: Labels  # (listed tips, width): the nodes that each combines
    weights: Floats  # (listed tips, width - 1): the weights of all but the first of them
    reach: Floats  # the length of each row's longest arm
    even_rows: int
    inverse_lengths: Floats  # for the arms of the other rows
    # Rows that only copy a node at the same place, and so take no f.
    copying_rows: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    # This many consecutive rows lie well within an arm's length of one another.
    cluster: int = 1
    # Sharpened arms add a constant to each tip, and flatten the cones' tops. None is even.
    constants: Floats | None = None
    # They may also each have their own mean of f, which is this share of their row's f.
    shares: Floats | None = None
    # Edges are two-way by construction; but for a few extra ones, if the second is set.
    are_known_two_way: bool = False
    has_one_way_extras: bool = False
    sites: Sites | None = None
    ring: Ring | None = None

    @property
    def rows(self) -> int:
        return len(self.reach)

    @property
    def count(self) -> int:
        return int(self.start[-1])

    @property
    def width(self) -> int:
        """The number of nodes that a tip combines."""
        return int(self.nodes.shape[1])

    @property
    def nbytes(self) -> int:
        arrays = self.order, self.start, self.nodes, self.weights, self.reach, self.inverse_lengths
        optional = self.constants, self.shares, *(self.sites or ()), *(self.ring or ())[:2]
        return sum(part.nbytes for part in (*arrays, *optional) if part is not None)

    @cached_property
    def block_rows(self) -> int:
        """Rows go to threads in blocks. Their size ignores the threads, so results do too."""
        by_work = min(_ARMS_PER_BLOCK * self.rows // max(self.count, 1), self.rows)
        if self.constants is not None:
            # Sharpened rows have few arms, but each costs more.
            by_work //= 32
        return 1 << max(by_work, self.rows // _MOST_BLOCKS).bit_length()

    @cached_property
    def labels(self) -> Indices:
        """The number here of each of the caller's nodes."""
        return inverse_permutation(self.order).astype(np.int64)

    @cached_property
    def blocks(self) -> Indices:
        return np.arange(-(-self.rows // self.block_rows))

    @cached_property
    def renewals(self) -> tuple[Indices, Labels]:
        """As sparse rows, the ring's cells whose planes a sweep must renew after each row."""
        assert self.sites is not None
        incidence = Incidence(self.sites.corners, len(self.order))
        return reading.renewals(self.arrays(), incidence, self.block_rows)

    @cached_property
    def waves(self) -> list[Indices]:
        return self.waves_with(None)

    def waves_with(self, others: tuple[Indices, Labels] | None) -> list[Indices]:
        """Groups of blocks that do not read one another, and so can be swept in place at once.

        `others` are sparse rows of more nodes that each row reads.
        """
        if self.rows == 0:
            return []
        shift = self.block_rows.bit_length() - 1
        if self.ring is None:
            touches = reading.blocks_read(self.start, self.nodes.ravel(), self.width, shift)
        else:
            touches = reading.blocks_read_by_ring(self.arrays(), *self.renewals, shift)
        if others is not None:
            touches |= reading.blocks_read(*others, 1, shift)
        touches |= touches.T
        colours = np.zeros(len(touches), dtype=np.int64)
        for block, row in enumerate(touches):
            taken = np.bincount(colours[:block][row[:block]], minlength=block + 1)
            colours[block] = taken.argmin()
        return [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]

    @cached_property
    def are_two_way(self) -> bool:
        """Whether each edge between free nodes has a twin of its length, running back."""
        return self.are_known_two_way or edges_have_twins(
            self.start, self.nodes.ravel(), self.inverse_lengths, self.copying_rows
        )

    def arrays(self) -> ArmArrays:
        listed = np.ascontiguousarray(self.nodes), np.ascontiguousarray(self.weights)
        return ArmArrays(self.start, *listed, *(getattr(self, x) for x in ArmArrays._fields[3:]))

    def tips_of(self, rows: Indices) -> tuple[Labels, Floats]:
        """The nodes of each tip of these rows, and their weights."""
        counts = self.start[rows + 1] - self.start[rows]
        return reading.list_chosen(self.arrays(), rows.repeat(counts), ranges(0 * counts, counts))

    def listed(self) -> "Arms":
        """The same arms with no ring."""
        if self.ring is None:
            return self
        nodes, weights = self.tips_of(np.arange(self.rows))
        return replace(self, nodes=nodes, weights=weights[:, 1:].copy(), ring=None)

    def owners(self) -> Indices:
        """The row of each arm."""
        return np.arange(self.rows).repeat(np.diff(self.start))

    def free(self) -> Mask:
        """True at the free nodes, in the caller's numbering."""
        free = np.zeros(len(self.order), dtype=bool)
        free[self.order[: self.rows]] = True
        return free

    def every_inverse_length(self) -> Floats:
        """With those of the even rows, which are not stored."""
        even = 1 / self.reach[: self.even_rows].repeat(np.diff(self.start)[: self.even_rows])
        return np.append(even, self.inverse_lengths)

    def rates(self) -> Floats:
        """Each row's longest arm over its shortest: how much it can magnify an error in u."""
        rates = np.ones(self.rows)
        if self.even_rows < self.rows:
            starts = self.start[self.even_rows : -1] - self.start[self.even_rows]
            steepest = np.maximum.reduceat(self.inverse_lengths, starts)
            rates[self.even_rows :] = self.reach[self.even_rows :] * steepest
        return rates if self.constants is None else _MOST_SHORTENING * rates

    def error_of_planes(self, u: Floats) -> float:
        """A bound on how far a ring's tips are from convex combinations, beyond u's rounding."""
        if self.ring is None or self.sites is None:
            return 0.0
        first, *others = (u.take(corner) for corner in self.sites.corners.T)
        return _PLANE_ERROR * sum(float(np.abs(other - first).max()) for other in others)

    def stranded(self, anchored: Mask | None = None) -> Indices:
        """The caller's indices of the free nodes that reach no fixed node or `anchored` row."""
        anchored = np.zeros(self.rows, dtype=bool) if anchored is None else anchored
        return np.sort(self.order[reading.stranded_rows(self.arrays(), anchored)])

    def tips(self, row: int, values: Floats) -> Floats:
        """Combine `values`, one row a node in the caller's numbering, at a row's tips."""
        nodes, weights = self.tips_of(np.array([row]))
        combined: Floats = np.einsum("aj,aj...->a...", weights, values[self.order[nodes]])
        return combined


def require_room_for_arms(rows: int, arms: float, bytes_per_arm: float, remedy: str) -> None:
    size = arms * bytes_per_arm + rows * _SOLVER_BYTES_PER_NODE
    require_memory(size, f"a scheme of {rows:,} free nodes and {arms:,.0f} arms", remedy)

"""The records of arrays that kernels take. The layers above say what each array means."""

from typing import NamedTuple

import numpy as np

from pyinf.basics.arrays import Floats, Indices, Labels, Mask

Gauge = tuple[Floats, Floats, Floats, Floats, Floats]


class Sites(NamedTuple):
    """Where a mesh scheme's nodes and cells are, in its own numbering."""

    points: Floats
    corners: Labels
    directions: Floats  # steps of length 1, in the arms' norm


class Ring(NamedTuple):
    """Tips that are stored as just their cells, among a scheme's `Sites`.

    A row's arm k runs along offset k, for the share of eps that its length is. Its tip is on the
    plane through its cell's corners. An arm that does not fit this has, in place of a cell, ~j for
    its place j in the list. A row with any cell has an arm in each of at least four directions.
    """

    cells: Labels  # one for each arm
    offsets: Floats  # (dimension, directions)
    eps: float


class PlacedArrays(NamedTuple):
    cells: Labels
    size: Indices
    arms: Labels
    nodes: Labels
    weights: Floats


class BinArrays(NamedTuple):
    cells: Labels
    lower: Floats
    side: float


class ArmArrays(NamedTuple):
    start: Indices
    nodes: Labels
    weights: Floats
    reach: Floats
    even_rows: int
    inverse_lengths: Floats
    constants: Floats | None
    shares: Floats | None
    sites: Sites | None
    ring: Ring | None


class DiffusionArrays(NamedTuple):
    p: float
    share_of_arms: float
    start: Indices
    nodes: Labels
    weights: Floats
    diagonal: Floats
    constants: Floats | None


class VisibilityArrays(NamedTuple):
    points: Floats
    cells: Labels
    neighbours: Labels
    start: memoryview  # of each node's cells, in `around`
    around: memoryview
    fixed: Mask
    tolerance: float


class FieldArrays(NamedTuple):
    visibility: VisibilityArrays
    stencils: Labels
    jets: Floats
    roughness: Floats


class PlanArrays(NamedTuple):
    sections: Indices  # the first arm of each section of each row, and then the count of arms
    lengths: Floats
    spokes: Floats
    target_start: Indices
    targets: Labels
    apexes: Mask
    by_stops: Mask
    by_walls: Mask
    at_corners: Mask
    are_linear: Mask


class AimArrays(NamedTuple):
    nodes: Labels
    weights: Floats
    inverse_lengths: Floats
    constants: Floats
    cells: Labels  # of the tips, or -1
    headings: Floats  # by row and side: the aimed arm's direction, and the fraction that it went

    def copy(self) -> "AimArrays":
        return AimArrays._make(np.array(array) for array in self)

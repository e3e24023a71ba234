"""The two players' best arms at one iterate, as sparse matrices in the caller's numbering."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyinf._kernels.reading import list_chosen
from pyinf.basics.arrays import Floats, Indices, Mask
from pyinf.discrete.operator import Operator

_DOWN, _UP = 0, 1


class Strategies(NamedTuple):
    """The result of `Problem.strategies`."""

    up: csr_array
    down: csr_array
    up_length: Floats
    down_length: Floats


class Choices:
    """`u` is in the scheme's numbering. The rows that are not `kept` are treated as fixed."""

    def __init__(self, operator: Operator, u: Floats, kept: Mask) -> None:
        self._operator, self._arms, self._u, self._kept = operator, operator.arms, u, kept
        self._chosen, self._rates = operator.choose(u)

    def strategies(self) -> Strategies:
        (down, down_length), (up, up_length) = self._strategy(_DOWN), self._strategy(_UP)
        return Strategies(up, down, up_length, down_length)

    def jacobian(self) -> csr_array:
        """Of R = -2 correction / l². The correction is the sum of c_j (u_j - u_i), and a constant.

        Each side's tip gives c_j = weight * rate / 2. A finite p adds the Laplacian's weights,
        times the row's diffusivity, and a reaction adds the row's leak to the diagonal.
        """
        operator, arms = self._operator, self._arms
        scales = 2 / arms.reach**2
        residual = -scales * operator.correction
        is_held = np.ones(len(arms.order), dtype=bool)
        is_held[: arms.rows] = operator.equation.constrained(residual, self._u) != residual
        is_held[: arms.rows] &= self._kept
        scales *= self._kept & ~is_held[: arms.rows]
        terms = []
        for side in _DOWN, _UP:
            rows, nodes, weights = self._tips(side)
            terms.append((rows, nodes, weights * self._rates[rows, side] / 2))
        if operator.equation.diffusion is not None:
            laplacian = operator.equation.diffusion.laplacian
            weights = laplacian.weights * operator.diffusivities[laplacian.owners]
            terms.append((laplacian.owners, laplacian.nodes, weights))
        rows, nodes, values = (np.concatenate(column) for column in zip(*terms, strict=True))
        values *= scales[rows]
        diagonal = np.bincount(rows, values, len(is_held)).astype(np.float64) + is_held
        if len(operator.leaks):
            diagonal[: arms.rows] += scales * operator.leaks
        return self._matrix(rows, nodes, -values, diagonal)

    def _strategy(self, side: int) -> tuple[csr_array, Floats]:
        arms, (rows, nodes, weights) = self._arms, self._tips(side)
        moving, lengths = rows[:: arms.width], np.empty(len(arms.order))
        lengths[arms.order[: arms.rows]] = arms.reach
        lengths[arms.order[arms.rows :]] = arms.reach.max(initial=0) or 1.0
        uneven = moving[moving >= arms.even_rows]
        places = arms.start[uneven] + self._chosen[uneven, side] - arms.start[arms.even_rows]
        lengths[arms.order[uneven]] = 1 / arms.inverse_lengths[places]
        rests = np.ones(len(arms.order))
        rests[moving] = 0
        return self._matrix(rows, nodes, weights, rests), lengths

    def _tips(self, side: int) -> tuple[Indices, Any, Floats]:
        """The row, node and weight of each entry, for the rows in which this player moves."""
        rows = np.flatnonzero((self._chosen[:, side] >= 0) & self._kept)
        nodes, weights = list_chosen(self._arms.arrays(), rows, self._chosen[rows, side])
        return rows.repeat(self._arms.width), nodes.ravel(), weights.ravel()

    def _matrix(self, rows: Indices, nodes: Any, values: Floats, diagonal: Floats) -> csr_array:
        # With 32-bit indices, which every SciPy's factorisations take.
        order = self._arms.order.astype(np.int32)
        places = np.append(order[rows], order), np.append(order[nodes], order)
        matrix = coo_array((np.append(values, diagonal), places), shape=(len(order),) * 2).tocsr()
        matrix.eliminate_zeros()
        return matrix

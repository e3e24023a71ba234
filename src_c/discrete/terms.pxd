# The equation's terms beyond -Δ∞u = f. Each enters a row here, and nowhere else.
#
# With s = (p - 2) / p, the whole equation is -Δ∞u - (bias / s) |∇u| = F, where
#
#     s F = f + Δu / p - reaction φ(u) - decay (u - anchor).
#
# So the bias gives a row its drift, and the rest add to its source. The row's correction is
# multiplied by s last.

from libc.stdint cimport int32_t, int64_t

from power cimport signed_power
from row cimport Row, raise_source
from slope cimport bernoulli
from tips cimport Tips, first, first_index, first_label


cdef struct Laplacian:
    const int64_t* start
    const int32_t* nodes
    const double* weights
    const double* diagonal
    const double* constants


cdef struct Terms:
    # As in pyinf.discrete.equation.Equation. An absent term is null.
    const double* target
    const double* bias
    const double* reaction
    const double* decay
    const double* anchor
    Laplacian laplacian
    double* moments  # for each arm that has a length of its own, if there is a bias
    double power, share, inverse_p


cdef inline Terms terms_of(object equation) except *:
    """The arrays must be contiguous, and outlive the result."""
    cdef Terms t
    t.target, t.bias = first(equation.target), first(equation.bias)
    t.reaction, t.power = first(equation.reaction), equation.reaction_power
    t.moments = NULL
    t.decay, t.anchor = first(equation.decay), first(equation.anchor)
    t.laplacian, t.share, t.inverse_p = Laplacian(NULL, NULL, NULL, NULL, NULL), 1, 0
    diffusion = equation.diffusion
    if diffusion is not None:
        t.share, t.inverse_p, of = diffusion.share_of_arms, 1 / diffusion.p, diffusion.laplacian
        t.laplacian = Laplacian(
            first_index(of.start), first_label(of.nodes), first(of.weights), first(of.diagonal),
            first(diffusion.constants),
        )
    return t


cdef inline void find_moments(Terms* t, const Tips* tips, Py_ssize_t rows) noexcept nogil:
    cdef Py_ssize_t i, arm
    for i in range(tips.even_rows, rows):
        for arm in range(tips.start[i] - tips.even_arms, tips.start[i + 1] - tips.even_arms):
            t.moments[arm] = bernoulli(t.bias[i] / t.share / tips.inverse_lengths[arm])[1]


cdef inline void add_terms(
    Row* row, const Terms* t, const Tips* tips, Py_ssize_t i, const double* u
) noexcept nogil:
    cdef double scale = row.reach * row.reach / 2 / t.share, laplacian
    cdef const Laplacian* of = &t.laplacian
    cdef Py_ssize_t k
    if of.start != NULL:
        laplacian = 0 if of.constants == NULL else of.constants[i]
        for k in range(of.start[i], of.start[i + 1]):
            laplacian += of.weights[k] * (u[of.nodes[k]] - row.value)
        # At an extremum, -Δ∞u is near f whatever p is, so f alone is flattened.
        raise_source(row, scale * t.inverse_p * laplacian + row.source * (1 / t.share - 1))
        row.drag = scale * t.inverse_p * of.diagonal[i]
    if t.target != NULL:
        row.target = scale * t.target[i]
    if t.bias != NULL:
        row.drift = t.bias[i] * row.reach / t.share
        if t.moments != NULL and i >= tips.even_rows:
            row.moments = t.moments + (tips.start[i] - tips.even_arms)
    if t.decay != NULL:
        add_decay(row, scale * t.decay[i], t.anchor[i])
    if t.reaction != NULL and t.power == 1:
        add_decay(row, scale * t.reaction[i], 0)
    elif t.reaction != NULL:
        row.absorption, row.power = scale * t.reaction[i], t.power
        row.absorbed = row.absorption * signed_power(row.value, t.power)
        raise_source(row, -row.absorbed)


cdef inline void add_decay(Row* row, double rate, double anchor) noexcept nogil:
    raise_source(row, rate * (anchor - row.value))
    row.decay, row.drag = row.decay + rate, row.drag + rate

"""The entry points and the types of their arguments, for `solver.newton.jit.load`."""

from numba import float64, int64

from poisson_eb.paper.studies.authors import ascent, rounds

_VECTOR, _MATRIX = float64[::1], float64[:, ::1]

SIGNATURES = {
    rounds.fit_histograms: (
        *(_MATRIX, float64, float64, _MATRIX),
        *(_VECTOR, _VECTOR, _MATRIX, int64[:, ::1]),
    ),
    ascent.ascend: (_VECTOR, _VECTOR, _MATRIX, int64, _VECTOR),
}

"""The compiled TARCH and DCC recursions, shared by simulation, likelihood and filter.

In the symbols of Consigli and Hosseinzadeh (2017), equations 3 to 5: `q` is Q, `standard` is ε,
and `dynamics` holds α, the asymmetry of Cappiello, Engle and Sheppard (2006), and β. `margins` has
a row (ω, α, γ, β) for each series. Only lower triangles are read and written.
"""

import math

import numpy as np
from numba import njit

from scentree._arrays import Floats, Ints

_FAST = {"contract", "reassoc", "arcp", "nsz"}


@njit(cache=True, nogil=True, inline="always")
def _next_variance(margins: Floats, i: int, variance: float, shock: float) -> float:
    news = margins[i, 1] + margins[i, 2] * (shock < 0)
    return float(margins[i, 0] + news * shock * shock + margins[i, 3] * variance)


@njit(cache=True, nogil=True, inline="always")
def _next_q(q: Floats, intercept: Floats, dynamics: Floats, standard: Floats) -> None:
    news, asymmetry, memory = dynamics[0], dynamics[1], dynamics[2]
    for i in range(len(standard)):
        either, fall = news * standard[i], asymmetry * min(standard[i], 0.0)
        for j in range(i + 1):
            shock = either * standard[j] + fall * min(standard[j], 0.0)
            q[i, j] = intercept[i, j] + shock + memory * q[i, j]


@njit(cache=True, nogil=True, inline="always")
def _cholesky(q: Floats, root: Floats) -> None:
    for j in range(len(q)):
        inverse = 0.0
        for i in range(j, len(q)):
            left = q[i, j]
            for k in range(j):
                left -= root[i, k] * root[j, k]
            if i == j:
                inverse = 1 / math.sqrt(max(left, 1e-14))
            root[i, j] = left * inverse


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def simulate(
    draws: Floats, variance: Floats, q: Floats, margins: Floats, intercept: Floats, dynamics: Floats
) -> None:
    """Turn white `draws` (paths, steps, series) into shocks, and advance each path's state."""
    paths, steps, size = draws.shape
    root, standard = np.zeros((size, size)), np.empty(size)
    moving = dynamics.sum() > 0
    for path in range(paths):
        own = q[path]
        for step in range(steps):
            if moving or step == 0:
                _cholesky(own, root)
            for i in range(size):
                total = 0.0
                for j in range(i + 1):
                    total += root[i, j] * draws[path, step, j]
                standard[i] = total / math.sqrt(own[i, i])
            for i in range(size):
                shock = math.sqrt(variance[path, i]) * standard[i]
                draws[path, step, i] = shock
                variance[path, i] = _next_variance(margins, i, variance[path, i], shock)
            if moving:
                _next_q(own, intercept, dynamics, standard)


@njit(cache=True, nogil=True, error_model="numpy")
def standardise(shocks: Floats, variance: Floats, margins: Floats) -> Floats:
    """Observed `shocks` (times, series) over their volatility; `variance` advances past them."""
    standard = np.empty_like(shocks)
    for time in range(len(shocks)):
        for i in range(len(variance)):
            standard[time, i] = shocks[time, i] / math.sqrt(variance[i])
            if not math.isnan(shocks[time, i]):
                variance[i] = _next_variance(margins, i, variance[i], shocks[time, i])
    return standard


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST)
def correlate(
    standard: Floats, seen: Ints, q: Floats, intercept: Floats, dynamics: Floats
) -> tuple[Floats, Floats]:
    """The correlation's log determinant and the squared Mahalanobis length at each time.

    Only the first `seen[time]` series are observed. The others enter `q`, which advances in
    place, by their expectation given those.
    """
    times, size = standard.shape
    log_determinant, length = np.zeros(times), np.zeros(times)
    root, white, filled = np.zeros((size, size)), np.empty(size), np.empty(size)
    deviation = np.empty(size)
    for time in range(times):
        _cholesky(q, root)
        count, volume = seen[time], 1.0
        for i in range(size):
            deviation[i] = math.sqrt(q[i, i])
            expected = 0.0
            for j in range(min(i, count)):
                expected += root[i, j] * white[j]
            if i < count:
                filled[i] = standard[time, i]
                white[i] = (filled[i] * deviation[i] - expected) / root[i, i]
                length[time] += white[i] ** 2
                volume *= root[i, i] / deviation[i]
            else:
                filled[i] = expected / deviation[i]
        log_determinant[time] = 2 * math.log(volume)
        _next_q(q, intercept, dynamics, filled)
        for i in range(count, size):
            for j in range(count, i + 1):
                for k in range(count, j + 1):
                    unknown = root[i, k] * root[j, k] / (deviation[i] * deviation[j])
                    q[i, j] += (dynamics[0] + dynamics[1] / 2) * unknown
    return log_determinant, length

"""The few points nearest to many in Wasserstein distance of order 2: Lloyd's method."""

import numpy as np
from numba import njit

from scentree._arrays import Floats, Ints
from scentree.tree.statistics import sums_by

_MOST_ROUNDS = 300


def clusters(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """(nodes, points) each point's cell, from (nodes, points, variables) and their weights.

    The best of several starts by k-means++ is kept. A cell is empty only if there are fewer than
    `count` different points.
    """
    starts = int(np.clip(np.sqrt(points.shape[1]) / 8, 2, 6))
    cells = np.zeros(points.shape[:2], dtype=np.int64)
    draws = rng.random((len(points), starts, count))
    _best_cells(np.ascontiguousarray(points.mT), np.ascontiguousarray(weights), draws, cells)
    return cells


def cell_means(values: Floats, weights: Floats, cells: Ints, count: int) -> tuple[Floats, Floats]:
    """(nodes, count, variables) the cells' means, and (nodes, count) their shares of the weight.

    Empty cells share the place and the weight of the heaviest.
    """
    nodes = np.arange(len(values))
    flat = (cells + count * nodes[:, None]).ravel()

    def total(amounts: Floats) -> Floats:
        return sums_by(flat, amounts.ravel(), count * len(nodes)).reshape(-1, count)

    mass = total(weights)
    sums = np.stack([total(weights * column) for column in np.moveaxis(values, 2, 0)], axis=2)
    heaviest = mass.argmax(axis=1)[:, None]
    source = np.where(mass > 0, np.arange(count), heaviest)
    mass = mass[nodes[:, None], source]
    means = sums[nodes[:, None], source] / mass[..., None]
    mass /= np.where(source == heaviest, (source == heaviest).sum(axis=1, keepdims=True), 1)
    return means, mass / mass.sum(axis=1, keepdims=True)


# Its parts are inlined so that fast-math sums have one order, freshly compiled or from the cache.
@njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz", "nnan"}, error_model="numpy")
def _best_cells(points: Floats, weights: Floats, draws: Floats, cells: Ints) -> None:
    nodes, size, many = points.shape
    count = draws.shape[2]
    centres, mass = np.empty((count, size)), np.empty(count)
    cell, square, work = np.zeros(many, np.int64), np.empty(many), np.empty(many)
    for node in range(nodes):
        x, w, least = points[node], weights[node], np.inf
        for start in range(draws.shape[1]):
            square[:] = 1e150
            for c in range(count):
                chosen = _drawn(w, square, draws[node, start, c])
                for k in range(size):
                    centres[c, k] = x[k, chosen]
                cost = _claim(x, w, centres[c], c, cell, square, work)
            for _ in range(_MOST_ROUNDS):
                centres[:], mass[:] = 0.0, 0.0
                for n in range(many):
                    mass[cell[n]] += w[n]
                    for k in range(size):
                        centres[cell[n], k] += w[n] * x[k, n]
                farthest, before = _drawn(w, square, 0.5), cost
                square[:] = 1e150
                for c in range(count):
                    for k in range(size):
                        centres[c, k] = centres[c, k] / mass[c] if mass[c] else x[k, farthest]
                    cost = _claim(x, w, centres[c], c, cell, square, work)
                # In one dimension a round is cheap, and the error in the points matters most.
                if before - cost <= (1e-10 if size == 1 else 1e-4) * cost:
                    break
            if cost < least:
                least = cost
                for n in range(many):
                    cells[node, n] = cell[n]


@njit(inline="always")
def _drawn(weights: Floats, square: Floats, uniform: float) -> int:
    """A point, with chances in proportion to weight times squared distance."""
    total = 0.0
    for n in range(len(weights)):
        total += weights[n] * square[n]
    left = uniform * total
    for n in range(len(weights)):
        left -= weights[n] * square[n]
        if left < 0:
            return n
    return 0


@njit(inline="always")
def _claim(
    x: Floats, w: Floats, centre: Floats, name: int, cell: Ints, square: Floats, work: Floats
) -> float:
    """Give `centre` the points that are nearer to it than to their own; the cost after that."""
    for n in range(len(w)):
        work[n] = 0
    for k in range(len(centre)):
        here = centre[k]
        for n in range(len(w)):
            work[n] += (x[k, n] - here) * (x[k, n] - here)
    cost = 0.0
    for n in range(len(w)):
        nearer = work[n] < square[n]
        cell[n] = name if nearer else cell[n]
        square[n] = work[n] if nearer else square[n]
        cost += w[n] * square[n]
    return cost

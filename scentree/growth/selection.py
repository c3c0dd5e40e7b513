"""Choosing some of many weighted points to stand for all (Heitsch and Römisch, 2003).

The distance is Kantorovich's: the mean Euclidean distance from a point to the nearest one kept.
Neither method holds a matrix of distances, so memory grows only with the number of points.
"""

from functools import partial

import numpy as np
from numba import njit

from scentree._arrays import Floats, Ints
from scentree._work import Tick, batches, in_threads

_BLOCK = 2**17  # distances worked out at once: they stay in the processor's cache
_TOGETHER = 64


class _Savings:
    """How much the distance would fall if a point were kept, for many points at once."""

    def __init__(self, points: Floats, weights: Floats) -> None:
        centred = points - weights @ points / weights.sum()
        square, one = (centred**2).sum(axis=1), np.ones(len(points))
        # Their product holds the squared distances.
        self.left = np.column_stack([-2 * centred, square, one])
        self.right = np.column_stack([centred, one, square])
        self.weights = np.array(weights)

    def __call__(self, gap: Floats, candidates: Ints) -> Floats:
        pieces = [candidates[rows] for rows in batches(len(candidates), _TOGETHER)]
        run = in_threads if len(gap) > 5_000 else map
        return np.concatenate(list(run(partial(self._some, gap), pieces)))

    def _some(self, gap: Floats, candidates: Ints) -> Floats:
        saved, left = np.zeros(len(candidates)), self.left[candidates]
        for rows in batches(len(gap), _BLOCK // len(candidates)):
            _add_savings(left @ self.right[rows].T, gap[rows], self.weights[rows], saved)
        return saved

    def best_single(self) -> int:
        beyond_all = np.full(len(self.weights), 2 * np.sqrt(self.right[:, -1].max()))
        return int(self(beyond_all, np.arange(len(self.weights))).argmax())


def forward_selection(
    points: Floats, weights: Floats, count: int, most: float = -1, done: Tick | None = None
) -> Ints:
    """Fast forward selection: the points kept, in the order chosen.

    It stops at `count` of them, or once the distance is `most` or less.
    What a point would save only falls as others are kept, so few need looking at again each time.
    """
    savings, columns = _Savings(points, weights), np.ascontiguousarray(points.T)
    kept = [savings.best_single()]
    gap, cells = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    _keep(columns, kept[0], 0, gap, cells)
    bound = np.full(len(points), np.inf)
    while len(kept) < count and weights @ gap > most:
        bound[kept[-1]] = -np.inf
        stale, best, size = np.flatnonzero(bound > -np.inf), -1, 16
        while len(stale):
            size = len(stale) if len(kept) == 1 else min(size, len(stale))
            order = np.argpartition(-bound[stale], size - 1)
            fresh, stale = np.sort(stale[order[:size]]), stale[order[size:]]
            bound[fresh] = savings(gap, fresh)
            if best < 0 or bound[fresh].max() > bound[best]:
                best = int(fresh[bound[fresh].argmax()])
            stale, size = stale[bound[stale] > bound[best]], 2 * size
        kept.append(best)
        _keep(columns, kept[-1], 0, gap, cells)
        if done:
            done(1)
    return np.array(kept)


def backward_reduction(
    points: Floats, weights: Floats, count: int, most: float = np.inf, done: Tick | None = None
) -> Ints:
    """Simultaneous backward reduction: the points left, `count` of them.

    It stops earlier if dropping another would take the distance above `most`.
    """
    columns, weights = np.array(points.T, order="C"), np.array(weights)
    points, alive = np.array(points, order="C"), np.arange(len(points))
    near, gaps = np.full((len(points), 2), -1), np.zeros((len(points), 2))
    left = len(points)
    while left > count:
        aim = max(count, left - 1 - left // 50)
        after = _drop(points, weights, columns, alive, left, aim, most, near, gaps)
        if done:
            done(left - after)
        left = after
        if after > aim:
            break
    return np.sort(alive[:left])


def single_distance(points: Floats, weights: Floats) -> float:
    """The distance if only the best single point is kept."""
    best = _Savings(points, weights).best_single()
    return float(weights @ np.linalg.norm(points - points[best], axis=1))


def nearest_kept(points: Floats, kept: Ints) -> tuple[Ints, Floats]:
    """For each point, the place in `kept` of the nearest, and the distance to that one."""
    columns = np.ascontiguousarray(points.T)
    gap, cells = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    for place, point in enumerate(kept.tolist()):
        _keep(columns, point, place, gap, cells)
    cells[kept] = np.arange(len(kept))  # a kept twin of another keeps its own weight
    return cells, gap


@njit(cache=True, nogil=True, fastmath=True)
def _add_savings(squares: Floats, gap: Floats, weights: Floats, saved: Floats) -> None:
    for i in range(len(saved)):
        total = 0.0
        for n in range(len(gap)):
            total += weights[n] * max(gap[n] - np.sqrt(abs(squares[i, n])), 0.0)
        saved[i] += total


@njit(cache=True, nogil=True)
def _squares(columns: Floats, point: Floats, count: int) -> Floats:
    """From `point` to each of the first `count` columns."""
    squares = np.zeros(count)
    for k in range(len(point)):
        here, row = point[k], columns[k]
        for n in range(count):
            squares[n] += (row[n] - here) * (row[n] - here)
    return squares


@njit(cache=True, nogil=True)
def _keep(columns: Floats, point: int, place: int, gap: Floats, cells: Ints) -> None:
    squares = _squares(columns, columns[:, point].copy(), len(gap))
    for n in range(len(gap)):
        distance = np.sqrt(squares[n])
        if distance < gap[n]:
            gap[n], cells[n] = distance, place


@njit(cache=True, nogil=True)
def _drop(
    points: Floats,
    weights: Floats,
    columns: Floats,
    alive: Ints,
    left: int,
    aim: int,
    most: float,
    near: Ints,
    gaps: Floats,
) -> int:
    """Drop points until `aim` are left, and return how many are.

    The first `left` of `alive` and `columns` are the points still kept. `near` and `gaps` hold each
    point's two nearest among them, or -1 where that must be found again.
    """
    loss = np.empty(len(points))
    while left > aim:
        loss[:] = 0.0
        distance = 0.0
        for n in range(len(points)):
            if near[n, 0] < 0:
                squares = _squares(columns, points[n], left)
                first = second = np.inf
                for place in range(left):
                    if squares[place] < first:
                        second, near[n, 1] = first, near[n, 0]
                        first, near[n, 0] = squares[place], alive[place]
                    elif squares[place] < second:
                        second, near[n, 1] = squares[place], alive[place]
                gaps[n, 0], gaps[n, 1] = np.sqrt(first), np.sqrt(second)
            distance += weights[n] * gaps[n, 0]
            loss[near[n, 0]] += weights[n] * (gaps[n, 1] - gaps[n, 0])
        cheapest = 0
        for place in range(left):
            if loss[alive[place]] < loss[alive[cheapest]]:
                cheapest = place
        dropped = alive[cheapest]
        if distance + loss[dropped] > most:
            break
        left -= 1
        alive[cheapest] = alive[left]
        for k in range(len(columns)):
            columns[k, cheapest] = columns[k, left]
        for n in range(len(points)):
            if near[n, 0] == dropped or near[n, 1] == dropped:
                near[n, 0] = -1
    return left

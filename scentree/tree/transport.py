"""Optimal transport between the children of many pairs of nodes."""

import numpy as np
from numba import njit

from scentree._arrays import Floats, Ints
from scentree._errors import InputError

_SMALL = 20_000  # costs in one problem; above this, POT's network simplex is much quicker
_SLOW = 2_000_000


def transport_costs(
    cost: Floats, supply: Floats, demand: Floats, rows: Ints, columns: Ints
) -> Floats:
    """The least cost of moving each group of `supply` onto each group of `demand`.

    `rows` and `columns` hold where the groups start, then where the last ends. Each sums to 1.
    """
    least = np.empty((len(rows) - 1, len(columns) - 1))
    largest = int(np.diff(rows).max()) * int(np.diff(columns).max())
    if largest > _SMALL:
        try:
            import ot
        except ImportError:
            if largest > _SLOW:
                raise InputError(
                    "A distance between so many nodes needs the package POT. Install it with "
                    "`pip install POT`, or reduce the trees."
                ) from None
        else:
            for i, j in np.ndindex(least.shape):
                down, across = slice(rows[i], rows[i + 1]), slice(columns[j], columns[j + 1])
                block = np.ascontiguousarray(cost[down, across])
                unit = block.max() or 1.0
                masses = supply[down].copy(), demand[across].copy()
                least[i, j] = unit * ot.emd2(*masses, block / unit, numItermax=2**31 - 1)
            return least
    _all_pairs(np.ascontiguousarray(cost), supply.copy(), demand.copy(), rows, columns, least)
    return least


@njit(cache=True, nogil=True)
def _all_pairs(
    cost: Floats, supply: Floats, demand: Floats, rows: Ints, columns: Ints, least: Floats
) -> None:
    for i in range(len(rows) - 1):
        for j in range(len(columns) - 1):
            top, bottom, left, right = rows[i], rows[i + 1], columns[j], columns[j + 1]
            least[i, j] = _least_cost(
                cost[top:bottom, left:right], supply[top:bottom].copy(), demand[left:right].copy()
            )


@njit(cache=True, nogil=True)
def _least_cost(cost: Floats, supply: Floats, demand: Floats) -> float:
    """Successive shortest paths, by Dijkstra's method on costs less the columns' prices."""
    rows, columns = cost.shape
    flow, price, reach = np.zeros((rows, columns)), np.zeros(columns), np.empty(columns)
    came_from, settled = np.empty(columns, np.int64), np.empty(columns, np.bool_)
    entered_by = np.empty(rows, np.int64)
    for source in range(rows):
        while supply[source] > 1e-15:
            entered_by[:] = -1
            entered_by[source] = columns
            for j in range(columns):
                reach[j], came_from[j], settled[j] = cost[source, j] - price[j], source, False
            while True:
                end = -1
                for j in range(columns):
                    if not settled[j] and (end < 0 or reach[j] < reach[end]):
                        end = j
                if end < 0 or demand[end] > 1e-15:
                    break
                settled[end] = True
                for i in range(rows):
                    if entered_by[i] < 0 and flow[i, end] > 0:
                        entered_by[i] = end
                        base = reach[end] - cost[i, end] + price[end]
                        for j in range(columns):
                            if not settled[j] and base + cost[i, j] - price[j] < reach[j]:
                                reach[j], came_from[j] = base + cost[i, j] - price[j], i
            if end < 0:  # what is left is rounding
                break
            for j in range(columns):
                if settled[j]:
                    price[j] += reach[j] - reach[end]
            amount, i = min(supply[source], demand[end]), came_from[end]
            while i != source:
                amount = min(amount, flow[i, entered_by[i]])
                i = came_from[entered_by[i]]
            supply[source] -= amount
            demand[end] -= amount
            i = came_from[end]
            flow[i, end] += amount
            while i != source:
                j = entered_by[i]
                flow[i, j] -= amount
                i = came_from[j]
                flow[i, j] += amount
    total = 0.0
    for i in range(rows):
        for j in range(columns):
            total += flow[i, j] * cost[i, j]
    return total

"""Compiled linear algebra on many small matrices at once.

Paths lie side by side along the last axis, the *lanes*, so that every innermost loop is a vector
operation. A symmetric or triangular matrix is its lower triangle, row by row.
"""

import numpy as np
from numba import njit

from scentree._arrays import Floats

kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@kernel
def at(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@kernel
def load(rows: Floats, first: int, lanes: Floats) -> None:
    """Fill (size, lanes) from (paths, size). Lanes beyond the last path repeat it."""
    for lane in range(lanes.shape[1]):
        path = min(first + lane, len(rows) - 1)
        for i in range(len(lanes)):
            lanes[i, lane] = rows[path, i]


@kernel
def store(lanes: Floats, first: int, rows: Floats) -> None:
    for lane in range(min(lanes.shape[1], len(rows) - first)):
        for i in range(len(lanes)):
            rows[first + lane, i] = lanes[i, lane]


@kernel
def cholesky(matrix: Floats, size: int, root: Floats, reciprocal: Floats) -> None:
    """The lower `root` of a matrix, and the `reciprocal` of its diagonal."""
    lanes = matrix.shape[1]
    for i in range(size):
        for j in range(i + 1):
            entry, given = root[at(i, j)], matrix[at(i, j)]
            for lane in range(lanes):
                entry[lane] = given[lane]
            for k in range(j):
                left, right = root[at(i, k)], root[at(j, k)]
                for lane in range(lanes):
                    entry[lane] -= left[lane] * right[lane]
            if j < i:
                for lane in range(lanes):
                    entry[lane] *= reciprocal[j, lane]
            else:
                for lane in range(lanes):
                    entry[lane] = np.sqrt(max(entry[lane], 1e-30))
                    reciprocal[i, lane] = 1 / entry[lane]


@kernel
def invert(root: Floats, reciprocal: Floats, inverse: Floats) -> None:
    size, lanes = reciprocal.shape
    for i in range(size):
        for j in range(i + 1):
            entry = inverse[at(i, j)]
            for lane in range(lanes):
                entry[lane] = 1.0 if i == j else 0.0
            for k in range(j, i):
                left, right = root[at(i, k)], inverse[at(k, j)]
                for lane in range(lanes):
                    entry[lane] -= left[lane] * right[lane]
            for lane in range(lanes):
                entry[lane] *= reciprocal[i, lane]


@kernel
def add_product(lower: Floats, vector: Floats, total: Floats, transposed: bool = False) -> None:
    """`total += lower @ vector`, or `lower.T @ vector`."""
    size, lanes = vector.shape
    for i in range(size):
        for j in range(i + 1):
            entry = lower[at(i, j)]
            source, target = (vector[i], total[j]) if transposed else (vector[j], total[i])
            for lane in range(lanes):
                target[lane] += entry[lane] * source[lane]


@kernel
def add_gram(lower: Floats, size: int, total: Floats) -> None:
    """`total += lower.T @ lower`."""
    for i in range(size):
        for j in range(i + 1):
            target = total[at(i, j)]
            for k in range(i, size):
                left, right = lower[at(k, i)], lower[at(k, j)]
                for lane in range(len(target)):
                    target[lane] += left[lane] * right[lane]


@kernel
def clear(lanes: Floats) -> None:
    for i in range(len(lanes)):
        for lane in range(lanes.shape[1]):
            lanes[i, lane] = 0.0

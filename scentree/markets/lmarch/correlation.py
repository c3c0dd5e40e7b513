"""Correlation matrices as people publish them, checked and made positive definite."""

from collections.abc import Sequence

import numpy as np

from scentree._arrays import Floats
from scentree._errors import InputError, warn

_SMALLEST_EIGENVALUE = 1e-6
_ROUNDING = 1e-6


def usable_correlation(matrix: Floats, names: Sequence[str], place: str) -> Floats:
    """The matrix itself, or the nearest that is positive definite, with a warning."""
    for faulty, demand in (
        (np.isnan(matrix), "Give every pair"),
        (np.abs(matrix) > 1 + _ROUNDING, "Give decimals from -1 to 1"),
        (np.diag(np.abs(matrix.diagonal() - 1) > _ROUNDING), "It should be 1"),
        (np.abs(matrix - matrix.T) > _ROUNDING, "Give the same value the other way round"),
    ):
        for row, column in np.argwhere(faulty)[:1]:
            seen = "missing" if np.isnan(matrix[row, column]) else f"{matrix[row, column]:g}"
            pair = f"{names[row]} with {names[column]}"
            raise InputError(f"{place}: the correlation of {pair} is {seen}. {demand}.")
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest >= _SMALLEST_EIGENVALUE / 2:
        return matrix
    repaired = nearest_correlation(matrix)
    change = np.abs(repaired - matrix)
    row, column = divmod(int(change.argmax()), len(change))
    warn(
        f"{place}: the correlation matrix is not positive definite (its smallest eigenvalue is "
        f"{smallest:.2g}), so the nearest one that is takes its place. No entry moves by more than "
        f"{change.max():.2g} ({names[row]} with {names[column]}); the Frobenius distance is "
        f"{np.linalg.norm(change):.2g}."
    )
    return repaired


def nearest_correlation(matrix: Floats) -> Floats:
    """In the Frobenius norm, by alternating projections with Dykstra's correction."""
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(5000):
        values, vectors = np.linalg.eigh(current - correction)
        definite = (vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
        correction = definite - (current - correction)
        current = definite.copy()
        np.fill_diagonal(current, 1)
        if np.abs(definite.diagonal() - 1).max() < 1e-10:
            break
    scale = np.sqrt(definite.diagonal())
    nearest: Floats = (definite + definite.T) / 2 / np.outer(scale, scale)
    np.fill_diagonal(nearest, 1)
    return nearest

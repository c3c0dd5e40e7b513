"""Estimators of a sample that lies along the last axis, for many samples at once."""

import numpy as np
from numpy.typing import ArrayLike

from scentree._arrays import Floats
from scentree._errors import InputError


def l_moments(values: ArrayLike) -> Floats:
    """(..., 4) the first four sample L-moments (Zumbach, Fernández and Weber 2010, equation 4)."""
    ordered = np.sort(np.atleast_1d(np.asarray(values, dtype=float)))
    count = ordered.shape[-1]
    if count < 4:
        raise InputError(f"has {count} observations, but L-moments need 4 or more.", "values")
    # Probability-weighted moments, combined by the shifted Legendre polynomials.
    rank, order = np.arange(count)[:, None], np.arange(3)
    weights = np.cumprod(np.hstack([np.ones((count, 1)), (rank - order) / (count - 1 - order)]), 1)
    legendre = np.array([[1, 0, 0, 0], [-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])
    moments: Floats = ordered @ (weights @ legendre.T / count)
    return moments


def folded_cdf(values: ArrayLike) -> tuple[Floats, Floats]:
    """The sorted values, and for each the probability of the nearer tail (Zumbach 2025, 6.2).

    The i-th of n values has a cdf of (i − ½)/n, so both tails end at ½n⁻¹ and show on a log axis.
    """
    ordered = np.sort(np.atleast_1d(np.asarray(values, dtype=float)))
    cdf = (np.arange(ordered.shape[-1]) + 0.5) / ordered.shape[-1]
    return ordered, np.minimum(cdf, 1 - cdf)


def correlation(first: Floats, second: Floats) -> Floats:
    """(...) Pearson's correlation; NaN where either side is constant."""
    first = first - first.mean(axis=-1, keepdims=True)
    second = second - second.mean(axis=-1, keepdims=True)
    size = np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
    return ratio(np.vecdot(first, second), size)


def ratio(above: Floats, below: Floats) -> Floats:
    """`above / below`, and NaN where `below` is not positive."""
    quotient: Floats = above / np.where(below > 0, below, np.nan)
    return quotient

"""Returns and their first four moments, for prices that may fall to zero and stay there."""

import numpy as np

from scentree._arrays import Floats

MOMENTS = ("mean", "variance", "skewness", "kurtosis")


def returns_of(prices: Floats) -> Floats:
    """(dates - 1, assets) simple returns; 0 once a price is 0, as on money that stays in cash."""
    before = prices[:-1]
    growth = np.divide(prices[1:], before, out=np.ones_like(before), where=before > 0)
    growth -= 1
    return growth


def moments_of(prices: Floats, horizon: int) -> Floats:
    """(4, assets) of the returns over `horizon` dates, not overlapping, until any default."""
    prices = prices[::horizon]
    centred, alive = returns_of(prices), prices[:-1] > 0
    count = alive.sum(axis=0)
    mean = centred.sum(axis=0) / count
    centred -= mean
    centred *= alive
    squares = centred * centred
    variance = squares.sum(axis=0) / count
    spread = np.where(variance > 1e-24, variance, np.inf)
    skewness = np.einsum("ta,ta->a", squares, centred) / count / spread**1.5
    kurtosis = np.einsum("ta,ta->a", squares, squares) / count / spread**2
    return np.array([mean, variance, skewness, kurtosis])

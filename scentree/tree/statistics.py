"""Statistics of batches of weighted points: arrays (nodes, points, variables)."""

import numpy as np

from scentree._arrays import Floats, Ints


def inverse(values: Floats) -> Floats:
    """1 / values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def sums_by(group: Ints, amounts: Floats, groups: int = 0) -> Floats:
    """The total amount in each group, counted from 0."""
    return np.asarray(np.bincount(group, amounts, groups), dtype=float)


def moments(values: Floats, probability: Floats | None = None) -> tuple[Floats, Floats]:
    """The mean and covariance of each node's points, equally likely unless told."""
    count = values.shape[1]
    weights = np.full((1, 1, count), 1 / count) if probability is None else probability[:, None]
    mean = weights @ values
    centred = values - mean
    if probability is None:
        return mean[:, 0], centred.mT @ centred / count
    return mean[:, 0], (centred.mT * weights) @ centred


def deviations(mean: Floats, covariance: Floats) -> Floats:
    """(nodes, variables) standard deviations, 0 where they are only rounding."""
    deviation = np.sqrt(np.einsum("nii->ni", covariance))
    return np.where(deviation > 1e-11 * np.abs(mean), deviation, 0)


def upper_tail(values: Floats, probability: Floats | None, share: float) -> Floats:
    """(rows,) the mean of the highest `share` of probability in each row of (rows, points)."""
    if probability is None:
        falling, mass = -np.sort(-values), np.full((1, values.shape[1]), 1 / values.shape[1])
    else:
        order = np.argsort(-values)
        falling = np.take_along_axis(values, order, axis=1)
        mass = np.take_along_axis(np.broadcast_to(probability, values.shape), order, axis=1)
    counted = np.clip(share - (np.cumsum(mass, axis=1) - mass), 0, mass)
    tail: Floats = (falling * counted).sum(axis=1) / share
    return tail

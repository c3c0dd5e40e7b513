"""Children that represent the whole of their candidates' distribution, tails included."""

import numpy as np

from scentree._arrays import Floats, Ints
from scentree.growth.targets import Targets

_MOST_CANDIDATES = 4096


def support_points(candidates: Floats, targets: Targets, count: int, rounds: int) -> Floats:
    """`count` equally likely children with the target moments, close to the candidates.

    Each round lowers the energy distance by the update of Mak and Joseph's support points, then
    restores the moments. That distance sums the squared gaps between distribution functions over
    all directions, so it serves the shortfall of any portfolio below any target.
    """
    centre, metric = targets.mean[:, None], targets.metric[:, None]
    unit = np.divide(1, metric, out=np.zeros_like(metric), where=metric > 0)
    cloud = (candidates[:, :: -(-candidates.shape[1] // _MOST_CANDIDATES)] - centre) * metric
    probability = np.full((len(cloud), count), 1 / count)
    children = targets.match(candidates[:, :count], probability)
    for _ in range(rounds):
        points = (children - centre) * metric
        attraction = 1 / np.sqrt(squared_distances(points, cloud) + 1e-6)
        repulsion = cloud.shape[1] / count / np.sqrt(squared_distances(points, points) + 1e-6)
        push = points * repulsion.sum(axis=2, keepdims=True) - repulsion @ points
        points = (attraction @ cloud + push) / attraction.sum(axis=2, keepdims=True)
        children = targets.match(centre + points * unit, probability)
    return children


def nearest(children: Floats, candidates: Floats, targets: Targets) -> Ints:
    """(nodes, children) the candidate closest to each child."""
    centre, metric = targets.mean[:, None], targets.metric[:, None]
    distances = squared_distances((children - centre) * metric, (candidates - centre) * metric)
    closest: Ints = distances.argmin(axis=2)
    return closest


def squared_distances(points: Floats, others: Floats) -> Floats:
    """(nodes, points, others)."""
    squares = (-2 * points) @ others.mT
    squares += np.einsum("npv,npv->np", points, points)[:, :, None]
    squares += np.einsum("npv,npv->np", others, others)[:, None, :]
    return squares

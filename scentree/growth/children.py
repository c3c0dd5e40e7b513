"""From the candidates of a batch of nodes to their children."""

from dataclasses import dataclass

import numpy as np

from scentree._arrays import Bools, Floats
from scentree._errors import InputError
from scentree.growth.repair import within_bounds, without_arbitrage
from scentree.growth.targets import Targets, moments
from scentree.tree.arbitrage import has_arbitrage


@dataclass(frozen=True, eq=False)
class Children:
    """Of shapes (nodes, children, variables), (nodes, children) and (nodes,)."""

    values: Floats
    probability: Floats
    repaired: Bools


def free_of_arbitrage(values: Floats, probability: Floats, targets: Targets) -> Children:
    """The same children where they have no arbitrage, and matched, pinned ones elsewhere."""
    repaired = has_arbitrage(values[..., : targets.assets], probability, exact=False)
    nodes = np.flatnonzero(repaired)
    values, probability = values.copy(), probability.copy()
    if len(nodes):
        wanted = targets[nodes]
        if wanted.sure_gain.any() or not wanted.fair.shape[1]:
            raise InputError(
                "The market itself has arbitrage: one mix of its assets beats another for certain, "
                "as two riskless assets with different returns do. Drop one of them, or set "
                'arbitrage = "warn".'
            )
        matched = wanted.match(values[nodes], probability[nodes])
        matched = within_bounds(matched, probability[nodes], wanted)
        values[nodes] = matched
        left = np.flatnonzero(
            has_arbitrage(matched[..., : targets.assets], probability[nodes], exact=False)
        )
        if len(left):
            pinned = without_arbitrage(matched[left], probability[nodes[left]], wanted[left])
            values[nodes[left]], probability[nodes[left]] = pinned
        if has_arbitrage(values[nodes, :, : targets.assets], probability[nodes]).any():
            raise InputError(
                "Arbitrage could not be removed: some asset is worthless or all but certain to "
                'beat another. Check the market, shorten the stages, or set arbitrage = "warn".'
            )
    return Children(values, probability, repaired)


def moment_errors(children: Children, candidates: Floats, targets: Targets) -> Floats:
    """(nodes, 2) the largest error of a mean, and of a kept covariance, in standard deviations."""
    mean, covariance = moments(children.values, children.probability)
    wanted_mean, wanted = moments(candidates)
    deviation = np.sqrt(np.einsum("nii->ni", wanted))
    per_unit = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 1e-9)
    errors = np.abs(covariance - wanted) * per_unit[:, :, None] * per_unit[:, None, :]
    kept = errors[:, targets.kept][:, :, targets.kept]
    worst_mean = (np.abs(mean - wanted_mean) * per_unit).max(axis=1)
    return np.column_stack([worst_mean, kept.max(axis=(1, 2), initial=0)])

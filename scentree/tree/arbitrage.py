"""Free lunches among a node's children.

A node is free of arbitrage when some strictly positive weights on its children give every asset
the same mean return. Such weights are sought first, since they are cheap and settle the matter. A
linear program decides only the nodes that neither they nor a winning portfolio settle.
"""

from dataclasses import dataclass

import numpy as np

from scentree._arrays import Bools, Floats, Ints
from scentree._checks import check_whole
from scentree._errors import InputError, warn
from scentree.tree.core import ScenarioTree, TreeLike, as_tree

_TOLERANCE = 1e-9  # gains smaller than this, per unit of the largest position, are rounding
_NEWTON_STEPS = 30
NEAR = 1.05  # a node is near arbitrage if it would have one with risk premiums this much larger


@dataclass(frozen=True)
class Arbitrage:
    """A portfolio at `node` that costs nothing, never loses and sometimes gains.

    `portfolio` gives the money in each asset, long positions summing to 1; `payoffs` its gain in
    each of the node's children.
    """

    node: int
    portfolio: dict[str, float]
    payoffs: Floats


def find_arbitrage(tree: TreeLike, *, most: int | None = None) -> list[Arbitrage]:
    """The free lunch at each node that has one, in node order; only the first `most` if given."""
    if most is not None:
        check_whole(most, "most")
    tree = as_tree(tree)
    found = []
    for node in arbitrage_nodes(tree)[:most].tolist():
        returns = tree.returns[tree.children(node)]
        held = _best_free_lunch(returns)
        held /= np.abs(held).sum() / 2 or 1
        portfolio = dict(zip(tree.assets, held.tolist(), strict=True))
        found.append(Arbitrage(node, portfolio, returns @ held))
    return found


def arbitrage_nodes(tree: ScenarioTree, premium: float | None = None) -> Ints:
    found = [
        parents[has_arbitrage(tree.returns[children], tree.probability[children], premium=premium)]
        for parents, children in tree._families()
    ]
    return np.sort(np.concatenate(found))


def warn_of_arbitrage(tree: ScenarioTree) -> None:
    nodes = arbitrage_nodes(tree)
    if len(nodes):
        warn(
            f"{len(nodes):,} of the tree's {len(tree.decision_nodes):,} decision nodes have "
            f"arbitrage, first node {tree.labels[nodes[0]]}. An optimiser will exploit it; "
            "`scentree check` shows the portfolios."
        )


def has_arbitrage(
    returns: Floats, probability: Floats, *, premium: Floats | float | None = None
) -> Bools:
    """(nodes,) from returns (nodes, children, assets) and probabilities (nodes, children).

    With `premium`, the question is whether there would be one if mean returns lay that many times
    as far apart. A node that only a linear program could clear then counts as having it.
    """
    if returns.shape[2] < 2 or not len(returns):
        return np.zeros(len(returns), dtype=bool)
    excess = returns[..., 1:] - returns[..., :1]
    if premium is not None:
        excess += np.reshape(premium - 1, (-1, 1, 1)) * (probability[:, None] @ excess)
    clear, winning = _certificates(excess, probability)
    if premium is None:
        for node in np.flatnonzero(~clear & ~winning):
            clear[node] = (returns[node] @ _best_free_lunch(returns[node])).max() <= _TOLERANCE
    return ~clear


def _certificates(excess: Floats, probability: Floats) -> tuple[Bools, Bools]:
    """The nodes proved clear, and those proved to have arbitrage.

    Newton's method seeks the costless portfolio with the best mean log(1 + gain). There, marginal
    utilities are state prices; where there is no best, the portfolio comes to win in every child.
    """
    basis, size, _ = np.linalg.svd(excess, full_matrices=False)
    basis = basis * (size > _TOLERANCE)[:, None, :]
    ridge = 1e-14 * np.eye(basis.shape[2])
    clear, winning = np.zeros((2, len(excess)), dtype=bool)
    undecided = np.arange(len(excess))
    wealth = np.ones_like(probability)
    for _ in range(_NEWTON_STEPS):
        relative = basis[undecided] / wealth[..., None]
        weighted = (relative * probability[undecided, :, None]).mT
        curvature = weighted @ relative
        curvature += ridge * np.maximum(curvature.max(axis=(1, 2), keepdims=True), 1e-100)
        move = np.linalg.solve(curvature, weighted.sum(axis=2, keepdims=True))
        change = (relative @ move)[..., 0]
        prices = probability[undecided] * (1 - change) / wealth
        mispricing = np.abs(prices[:, None, :] @ excess[undecided]).sum(axis=(1, 2))
        # No portfolio can gain more in a child than the mispricing over that child's price.
        clear[undecided] = mispricing < _TOLERANCE * prices.min(axis=1)
        wealth = wealth * (1 + change / np.maximum(1, -2 * change.min(axis=1, keepdims=True)))
        winning[undecided] = (wealth.min(axis=1) > 1.001) | (change.min(axis=1) > 1e-6)
        left = ~clear[undecided] & ~winning[undecided]
        undecided, wealth = undecided[left], wealth[left]
        if not len(undecided):
            break
    return clear & ~winning, winning


def _best_free_lunch(returns: Floats) -> Floats:
    """The costless positions within ±1 that never lose and gain most; no gain if none can."""
    from scipy.optimize import linprog

    excess = returns - returns.mean(axis=1, keepdims=True)
    excess /= np.abs(excess).max() or 1
    result = linprog(
        -excess.sum(axis=0),
        A_ub=-excess,
        b_ub=np.zeros(len(excess)),
        A_eq=np.ones((1, excess.shape[1])),
        b_eq=[0],
        bounds=(-1, 1),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if result.x is None:
        raise InputError(f"The arbitrage check failed ({result.message}). Look for huge returns.")
    return np.asarray(result.x, dtype=float)

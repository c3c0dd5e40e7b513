"""Independent checks and simple markets for the tests of trees."""

import numpy as np
from scipy.optimize import linprog

from scentree.markets import Market, Move


def least_state_price(returns):
    """The largest that the smallest weight can be, among weights that equalise mean returns."""
    children = len(returns)
    excess = (returns[:, 1:] - returns[:, :1]).T
    excess = excess / np.maximum(np.abs(excess).max(axis=1, keepdims=True), 1e-5)
    rows = np.vstack([excess, np.ones(children)])
    found = linprog(
        [0] * children + [-1],
        A_eq=np.column_stack([rows, rows.sum(axis=1)]),
        b_eq=[0] * len(excess) + [1],
    )
    return found.x[-1] if found.status == 0 else 0.0


def nodes_with_arbitrage(tree):
    nodes = tree.decision_nodes.tolist()
    return [node for node in nodes if least_state_price(tree.returns[tree.children(node)]) < 1e-8]


def family_moments(tree, node):
    children = tree.children(node)
    values = np.hstack([tree.returns, tree.factor_values])[children]
    chances = tree.probability[children]
    return chances @ values, np.atleast_2d(np.cov(values.T, aweights=chances, bias=True))


def assert_same_tree(one, two):
    assert (one.assets, one.factors, list(one.labels)) == (
        two.assets,
        two.factors,
        list(two.labels),
    )
    for name in ("parent", "time", "probability", "returns", "factor_values"):
        np.testing.assert_array_equal(getattr(one, name), getattr(two, name))


class Linear(Market):
    """Yearly returns and factor changes of `mean + loadings @ shocks`, or returns of exp(that) - 1.

    Balanced noise gives its candidates exactly that mean and covariance.
    """

    step = 1.0

    def __init__(self, mean, loadings, factors=(), lognormal=False):
        self.mean, self.loadings = np.array(mean, float), np.array(loadings, float)
        self.factors, self.lognormal = tuple(factors), lognormal
        self.assets = tuple(f"asset_{n}" for n in range(len(self.mean) - len(factors)))
        self.covariance = self.loadings @ self.loadings.T
        self.candidates = []

    def start(self):
        return {"level": np.array([[float(name == "price_index") for name in self.factors]])}

    def observe(self, state):
        return state["level"]

    def advance(self, state, steps, every, noise):
        moves = self.mean + noise.normal(steps, self.loadings.shape[1]) @ self.loadings.T
        moves = moves.reshape(noise.paths, steps // every, every, -1).sum(axis=2)
        returns, changes = np.split(moves, [len(self.assets)], axis=2)
        returns = np.expm1(returns) if self.lognormal else returns
        levels = state["level"][:, None] + changes.cumsum(axis=1)
        self.candidates.append(np.hstack([returns[:, 0], levels[:, 0]]))
        return Move(returns, levels, {"level": levels[:, -1]})

    def reconcile(self, move, steps, returns, factors):
        return {"level": factors}

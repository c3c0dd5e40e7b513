"""Yearly payments on a tree: what falls due at each node, and what the rest is worth there."""

from dataclasses import dataclass

import numpy as np

from scentree._arrays import Floats, Ints
from scentree._errors import InputError
from scentree._work import batches
from scentree.tree import ScenarioTree

_SHORT, _LONG = 0.25, 10.0
_SAME_DATE = 1e-9


@dataclass(frozen=True, eq=False)
class Curve:
    """Each node's zero rates, compounded yearly.

    They run straight from the short rate at 3 months to the long rate at 10 years, flat outside.
    """

    short: Floats
    long: Floats

    @classmethod
    def of(cls, tree: ScenarioTree, fixed: float | None = None, spread: float = 0.0) -> "Curve":
        """From the tree's `short_rate` and `long_rate`, or flat at a `fixed` rate."""
        if fixed is not None:
            flat = np.full(len(tree), fixed + spread)
            return cls(flat, flat)
        rates = tree.factor("short_rate") + spread, tree.factor("long_rate") + spread
        for name, rate in zip(("short_rate", "long_rate"), rates, strict=True):
            if abs(rate[0]) > 0.5 or rate.min() <= -1:
                node = 0 if abs(rate[0]) > 0.5 else int(rate.argmin())
                raise InputError(
                    f"node {tree.labels[node]} has a {name} of {rate[node]:g}. Give yearly "
                    "decimals: 0.03 for 3%."
                )
        return cls(*rates)

    def discount(self, nodes: Ints, maturities: Floats) -> Floats:
        """(nodes, maturities) the value at each node of 1 paid so many years later."""
        share = np.clip((maturities - _SHORT) / (_LONG - _SHORT), 0, 1)
        logs = np.repeat(np.log1p(self.long[nodes, None]), len(maturities), axis=1)
        near = share < 1
        logs[:, near] = np.log1p(
            self.short[nodes, None] * (1 - share[near]) + self.long[nodes, None] * share[near]
        )
        factors: Floats = np.exp(logs * -maturities)
        return factors


@dataclass(frozen=True, eq=False)
class Payments:
    """Amounts paid at `times`, years from today: `fixed` in money, `indexed` in today's prices."""

    times: Floats
    fixed: Floats
    indexed: Floats

    @classmethod
    def yearly(cls, amounts: Floats, indexed_share: float) -> "Payments":
        """At the end of years 1, 2, ..."""
        return cls(
            np.arange(1.0, len(amounts) + 1), amounts * (1 - indexed_share), amounts * indexed_share
        )

    def due(self, tree: ScenarioTree, curve: Curve) -> Floats:
        """(nodes,) the payments of the stage that ends at each node, with interest to that date.

        The tree has no prices inside a stage. So a payment there is indexed along a steady path
        between the stage's two price levels, and carried at the forward rates of its start.
        """
        due = np.zeros(len(tree))
        index = self._price_index(tree)
        for stage in range(1, tree.stages + 1):
            start, end = tree.dates[stage - 1 : stage + 1]
            inside = (self.times > start + _SAME_DATE) & (self.times <= end + _SAME_DATE)
            nodes, parents = tree.nodes_at(stage), tree.nodes_at(stage - 1)
            waits = self.times[inside] - start
            discount = curve.discount(parents, np.append(waits, end - start))
            interest = (discount[:, :-1] / discount[:, -1:])[tree.parent[nodes] - parents[0]]
            before = index[tree.parent[nodes], None]
            level = before * (index[nodes, None] / before) ** (waits / (end - start))
            due[nodes] = (interest * (self.fixed[inside] + level * self.indexed[inside])).sum(
                axis=1
            )
        return due

    def value(self, tree: ScenarioTree, curve: Curve, expected_inflation: float) -> Floats:
        """(nodes,) the present value of the payments after each node's date."""
        value = np.zeros(len(tree))
        index = self._price_index(tree)
        for stage, date in enumerate(tree.dates):
            later = self.times > date + _SAME_DATE
            waits = self.times[later] - date
            projected = self.indexed[later] * (1 + expected_inflation) ** waits
            all_nodes = tree.nodes_at(stage)
            for rows in batches(len(all_nodes), 4096):
                nodes = all_nodes[rows]
                discount = curve.discount(nodes, waits)
                value[nodes] = discount @ self.fixed[later] + index[nodes] * (discount @ projected)
        return value

    def _price_index(self, tree: ScenarioTree) -> Floats:
        return tree.factor("price_index") if self.indexed.any() else np.ones(len(tree))

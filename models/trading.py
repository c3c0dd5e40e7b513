"""Holding and trading assets: the accounting that all models share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from scentree._arrays import Floats
from scentree._errors import InputError, choices
from scentree.models.model import Model, Outline
from scentree.program import Expression, Program

Share = Annotated[float, Field(ge=0, le=1)]
Cost = Annotated[float, Field(ge=0, lt=1)]


class Investor(Model):
    """The parameters of any model that invests.

    Attributes:
        initial_wealth: money not yet invested.
        holdings: money already in each asset.
        transaction_cost: the share of each purchase or sale that is lost; one number, or by asset.
        min_weight, max_weight: bounds on weights after trading; one number, or by asset.
    """

    initial_wealth: NonNegativeFloat = 0.0
    holdings: dict[str, NonNegativeFloat] = {}
    transaction_cost: Cost | dict[str, Cost] = 0.0
    min_weight: Share | dict[str, Share] = 0.0
    max_weight: Share | dict[str, Share] = 1.0

    @property
    def _wealth_today(self) -> float:
        return self.initial_wealth + sum(self.holdings.values())

    def _check(self, outline: Outline) -> None:
        assets = outline.assets
        if not assets:
            raise InputError("The tree has no returns, so there is nothing to invest in. Add some.")
        if self._wealth_today <= 0:
            raise InputError("is 0, and there are no holdings. Give one of them.", "initial_wealth")
        by_asset(self.holdings, assets, 0, "holdings")
        by_asset(self.transaction_cost, assets, 0, "transaction_cost")
        least = by_asset(self.min_weight, assets, 0, "min_weight")
        most = by_asset(self.max_weight, assets, 1, "max_weight")
        for asset in np.flatnonzero(least > most)[:1]:
            raise InputError(
                f"of {assets[asset]} is {least[asset]:g}, above its max_weight of {most[asset]:g}. "
                "Lower the one or raise the other.",
                "min_weight",
            )
        if least.sum() > 1 + 1e-9:
            raise InputError(
                f"sums to {least.sum():g}, but weights sum to 1. Lower it.", "min_weight"
            )
        if most.sum() < 1 - 1e-9:
            raise InputError(
                f"sums to {most.sum():g}, but weights sum to 1. Raise it.", "max_weight"
            )


def by_asset(
    given: float | Mapping[str, float], assets: Sequence[str], default: float, key: str
) -> Floats:
    """(assets,) from one number for all, or from a table that may leave some out."""
    if not isinstance(given, Mapping):
        return np.full(len(assets), float(given))
    for name in given:
        if name not in assets:
            raise InputError(f"is not an asset. {choices(name, assets)}", f"{key}.{name}")
    return np.array([given.get(asset, default) for asset in assets], dtype=float)


@dataclass(frozen=True)
class Fund:
    """`hold` is the money in each asset after trading; `wealth` the value on arrival at a node."""

    hold: Expression
    wealth: Expression


def add_trading(
    program: Program,
    investor: Investor,
    inflow: Expression | Floats | float = 0.0,
    top_up: Expression | None = None,
) -> Fund:
    """Carry holdings from node to node, and rebalance them wherever the tree goes on.

    `inflow`, at every node, is part of the wealth on arrival. `top_up`, at decision nodes, is paid
    in after that wealth has been seen.
    """
    tree = program.tree
    assets, trading = tree.assets, tree.decision_nodes
    today = (tree.nodes == 0)[:, None]
    hold = program.variables("hold", trading, assets)
    carried = hold.from_parent(tree.nodes) * (1 + tree.returns)
    carried += today * by_asset(investor.holdings, assets, 0, "holdings")
    wealth = program.report(
        "wealth", carried.total() + today[:, 0] * investor.initial_wealth + inflow
    )
    trade = program.report("trade", hold - carried.at(trading))

    invested = spent = hold.total()
    rate = by_asset(investor.transaction_cost, assets, 0, "transaction_cost")
    if rate.any():
        costly = [asset for asset, cost in zip(assets, rate, strict=True) if cost]
        sell = program.variables("sell", trading, costly)
        buy = program.report("buy", trade[costly] + sell)
        program.require("purchases", buy >= 0)
        spent = invested + program.report("costs", ((buy + sell) * rate[rate > 0]).total())
    available = wealth.at(trading) if top_up is None else wealth.at(trading) + top_up
    program.require("cash_balance", spent == available)

    for key, default, sign in (("min_weight", 0, -1), ("max_weight", 1, 1)):
        bound = by_asset(getattr(investor, key), assets, default, key)
        bounded = [asset for asset, value in zip(assets, bound, strict=True) if value != default]
        if bounded:
            excess = hold[bounded] - invested.spread(bounded) * bound[bound != default]
            program.limit(key, excess <= 0 if sign > 0 else excess >= 0)
    return Fund(hold, wealth)

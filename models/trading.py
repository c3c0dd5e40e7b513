"""Holding and trading assets: the accounting and the limits that all models share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from scentree._arrays import Floats, Ints
from scentree.models.investor import Investor, by_asset
from scentree.models.model import POINT
from scentree.program import Expression, Program
from scentree.tree import ScenarioTree


@dataclass(frozen=True)
class Fund:
    """`hold` is the money in each asset after trading; `wealth` the value on arrival at a node."""

    hold: Expression
    wealth: Expression


def years_ahead(tree: ScenarioTree, nodes: Ints) -> Floats:
    """The length of the stage that starts at each node."""
    return np.diff(tree.dates)[tree.stage[nodes]]


def years_behind(tree: ScenarioTree, nodes: Ints) -> Floats:
    """The length of the stage that ends at each node; 0 at the root."""
    return np.diff(tree.dates, prepend=0)[tree.stage[nodes]]


def add_trading(
    program: Program,
    investor: Investor,
    inflow: Expression | Floats | float = 0.0,
    top_up: Expression | None = None,
    return_tax: float = 0.0,
) -> Fund:
    """Carry holdings from node to node, and rebalance them wherever the tree goes on.

    `inflow`, at every node, is part of the wealth on arrival. `top_up`, at decision nodes, is paid
    in after that wealth has been seen.
    """
    tree = program.tree
    assets, trading = tree.assets, tree.decision_nodes
    today = (tree.nodes == 0)[:, None]
    least, _ = investor._bounds(assets)
    hold = program.variables("hold", trading, assets, lower=np.where(least < 0, -np.inf, 0))
    growth = 1 + tree.returns * (1 - return_tax)
    carried = hold.from_parent(tree.nodes) * growth
    carried += today * by_asset(investor.holdings, assets, 0, "holdings")
    wealth = carried.total() + today[:, 0] * investor.initial_wealth + inflow

    spread = by_asset(investor.borrowing_spread, assets, 0, "borrowing_spread") * (least < 0)
    if spread.any():
        lent = _named(assets, spread > 0)
        borrowed = program.variables("borrowed", trading, lent)
        program.require("borrowing", borrowed >= -hold[lent])
        extra = (1 + spread) ** years_behind(tree, tree.nodes)[:, None] - 1
        wealth -= (borrowed.from_parent(tree.nodes) * (growth * extra)[:, spread > 0]).total()
    program.report("wealth", wealth)

    before = carried.at(trading)
    trade = program.report("trade", hold - before)
    spent = hold.total()
    rate = by_asset(investor.transaction_cost, assets, 0, "transaction_cost")
    counted = (rate > 0) | (investor.max_turnover is not None)
    if counted.any():
        traded = _named(assets, counted)
        sell = program.variables("sell", trading, traded)
        buy = program.report("buy", trade[traded] + sell)
        program.require("purchases", buy >= 0)
        if rate.any():
            spent += program.report("costs", ((buy + sell) * rate[counted]).total())
    available = wealth.at(trading) if top_up is None else wealth.at(trading) + top_up
    program.require("cash_balance", spent == available)

    _limit_weights(program, investor, hold)
    _limit_sales(program, investor, hold, before)
    return Fund(hold, wealth)


def _named(assets: Sequence[str], chosen: np.ndarray) -> list[str]:
    return list(compress(assets, chosen))


def _limit_weights(program: Program, investor: Investor, hold: Expression) -> None:
    assets, invested = program.tree.assets, hold.total()

    def bound(name: str, held: Expression, shares: Floats | list[float]) -> None:
        excess = held - invested.spread(held.labels or ()) * shares
        relation = excess <= 0 if name.endswith("max_weight") else excess >= 0
        program.limit(name, relation, per=invested, step=POINT)

    least, most = investor._bounds(assets)
    if (floored := least != 0).any():
        bound("min_weight", hold[_named(assets, floored)], least[floored])
    if (capped := most < (np.inf if (least < 0).any() else 1)).any():
        bound("max_weight", hold[_named(assets, capped)], most[capped])
    for key in ("min_weight", "max_weight"):
        groups = {name: g for name, g in investor.groups.items() if getattr(g, key) is not None}
        if groups:
            held = hold.grouped({name: group.assets for name, group in groups.items()})
            bound(f"groups_{key}", held, [getattr(group, key) for group in groups.values()])


def _limit_sales(
    program: Program, investor: Investor, hold: Expression, before: Expression
) -> None:
    years = years_ahead(program.tree, hold.nodes)
    if investor.max_turnover is not None:
        base = before.total() * years
        sold = program["sell"].total()
        program.limit("max_turnover", sold <= investor.max_turnover * base, per=base, step=POINT)
    if investor.max_sale:
        illiquid, years = list(investor.max_sale), years[:, None]
        kept = 1 - np.array(list(investor.max_sale.values()))
        slope = years * np.where(kept > 0, kept, 1) ** (years - 1) * (kept > 0)
        held = before[illiquid]
        program.limit(
            "max_sale", hold[illiquid] >= held * kept**years, per=held * slope, step=POINT
        )

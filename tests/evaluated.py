"""Small markets and models that the tests of evaluation share."""

import numpy as np
import pandas as pd

import scentree as st
from scentree.evaluation import Workers
from scentree.markets import Ewma, Layered
from scentree.markets.layers.constant import ConstantEconomy
from scentree.models import Pension, Portfolio, Retirement

HERE = Workers(processes=1)


def prices(years=30, seed=0):
    """Year-end prices whose log returns have exactly these means and volatilities."""
    draws = np.random.default_rng(seed).standard_normal((years, 2))
    draws = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    levels = np.exp(np.cumsum(np.vstack([[0, 0], [0.03, 0.06] + draws * [0.05, 0.18]]), axis=0))
    dates = pd.date_range("1990-12-31", periods=years + 1, freq="YE", name="date")
    return pd.DataFrame(levels, dates, ["bonds", "equity"])


def lognormal(history=None):
    return Ewma.fit(prices() if history is None else history, decay=1.0, mean="sample")


def with_economy():
    economy = ConstantEconomy(inflation=0.02, short_rate=0.02, long_rate=0.03)
    return Layered(economy=economy, layer=lognormal())


def solved(model, market, years=(1, 2, 2), branching=(8, 5, 5)):
    return st.solve(model.build(st.grow(market, years, branching, candidates=256, seed=1)))


def saver(**changes):
    return Portfolio(**{"initial_wealth": 100, "goal": 120, "transaction_cost": 0.01, **changes})


def fund(**changes):
    usual = {"initial_wealth": 100, "benefits": [8] * 15, "indexed_share": 0.5}
    return Pension(**{**usual, "transaction_cost": 0.005, "surplus_reward": 0.3, **changes})


def retiree(**changes):
    usual = {"initial_wealth": 500, "spending_target": 45, "spending_floor": 25}
    people = [{"age": 70, "sex": "female", "state_pension": 10}]
    return Retirement(**{**usual, "people": people, "transaction_cost": 0.005, **changes})


MODELS = {
    "saver": saver(cvar_weight=0.5, cvar_level=0.8, max_weight={"equity": 0.7}),
    "borrower": saver(
        min_weight={"bonds": -0.3},
        borrowing_spread=0.01,
        withdrawals=5,
        shortfall_penalty=1.2,
        drawdown_weight=0.1,
    ),
    "limited": saver(shortfall_penalty=1, cvar_limit=25, cvar_level=0.8),
    "fund": fund(remedial_penalty=1.2, funding_target=1.1, cvar_level=0.8),
    "steered fund": fund(
        conditional_share=0.5,
        payroll=10,
        contribution_rate=0.1,
        max_contribution_rate=0.3,
        max_contribution_change=0.05,
        funding_floor=0.95,
        recovery_years=3,
    ),
    "retiree": retiree(
        annuities=["nominal", "indexed"], goals=[{"age": 72, "amount": 20}], return_tax=0.1
    ),
}

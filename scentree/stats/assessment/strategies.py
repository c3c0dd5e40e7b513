"""The five portfolios held in three ways, and their risks (tables 4 to 6)."""

from dataclasses import dataclass

import numpy as np

from scentree._arrays import Floats
from scentree.stats.assessment.moments import returns_of
from scentree.stats.assessment.portfolios import STRATEGIES, Optimiser, by_score

MODES = ("buy_and_hold", "fixed_weight", "monthly")
METRICS = ("volatility", "sharpe", "drawdown", "var_95", "var_99", "es_95", "es_99")


@dataclass(frozen=True, eq=False)
class Strategies:
    """`past` (dates, assets) are the prices of the estimation window, which ends today."""

    past: Floats
    per_year: int

    def metrics(self, prices: Floats) -> Floats:
        """(modes, strategies, metrics) along one path of (dates, assets) prices from today."""
        return np.array([metrics_of(wealth, self.per_year) for wealth in self.wealth(prices)])

    def wealth(self, prices: Floats) -> Floats:
        """(modes, dates, strategies) the value of 1 invested today, which is absorbed at 0."""
        window, month = len(self.past) - 1, max(1, round(self.per_year / 12))
        joined = np.vstack([self.past[:-1] / self.past[-1], prices / prices[0]])
        returns = returns_of(joined)
        wealth = np.ones((len(MODES), len(prices), len(STRATEGIES)))
        alive = np.zeros(prices.shape[1], dtype=bool)
        for date in range(0, len(prices) - 1, month):
            row = window + date
            if not joined[row].any():
                wealth[2, date:] = 0
                break
            if (alive != (joined[row] > 0)).any():
                alive = joined[row] > 0
                optimiser = Optimiser(returns[:, alive], window)
            now = joined[row, alive]
            growth = now / joined[row - self.per_year, alive]
            equal = np.full(len(now), 1 / len(now))
            weights = np.vstack(
                [equal, optimiser.weights(row), by_score(growth), by_score(-growth)]
            )
            if not date:
                wealth[0] = joined[window:] @ weights.T
                wealth[1, 1:] = np.maximum(1 + returns[window:] @ weights.T, 0).cumprod(axis=0)
            held = joined[row + 1 : row + month + 1, alive] @ (weights / now).T
            wealth[2, date + 1 : date + month + 1] = wealth[2, date] * held
        return np.where(np.logical_and.accumulate(wealth > 0, axis=1), wealth, 0)


def metrics_of(wealth: Floats, per_year: int) -> Floats:
    """(series, metrics) of (dates, series) wealth. VaR and shortfall are losses over one date."""
    returns = returns_of(wealth)
    volatility = returns.std(axis=0, ddof=1) * np.sqrt(per_year)
    sharpe = returns.mean(axis=0) * per_year / np.where(volatility > 1e-12, volatility, np.nan)
    drawdown = 1 - (wealth / np.maximum.accumulate(wealth)).min(axis=0)
    at_risk = np.quantile(returns, [0.05, 0.01], axis=0)
    shortfall = [np.mean(returns, axis=0, where=returns <= level) for level in at_risk]
    return np.column_stack([volatility, sharpe, drawdown, *-at_risk, *np.negative(shortfall)])

"""Algorithm 1 of Parent (2024) in plain NumPy, and a market with known parameters."""

import numpy as np
import pandas as pd

from scentree.markets import Fpdm
from scentree.markets.fpdm import Kernel


def plain_returns(market, paths, draws):
    """Each step's (paths, stocks) returns, from `draws` of W, B (paths, factors) and ε (paths,).

    The market steps at its data's frequency, or a whole number of times within it.
    """
    dt, process, drift = market.step, market.sensitivity, market.drift
    within, common = round(market.period / dt), market.loadings.shape[1]
    b0, b1, b2, b3 = market.coefficients.T
    low, high = 0.2 * market.usual, 10 * market.usual
    s = 0.5 * np.sqrt(np.log(within * (market.kurtosis / 3 - 1) + 1))
    delta, w = np.array(market.trend_kernel.weights), np.array(market.variance_kernel.weights)
    keep_trend = np.exp(-dt / np.array(market.trend_kernel.times))[:, None]
    keep_variance = np.exp(-dt / np.array(market.variance_kernel.times))[:, None]
    trends = np.tile(market.trends, (paths, 1, 1))
    variances = np.tile(market.variances, (paths, 1, 1))
    a1, a2 = process.autoregression, process.moving_average
    mean = -(process.deviation**2) * (1 + 2 * a1 * a2 + a2**2) / (1 - a1**2)
    log_s, last = np.full(paths, mean + process.level), process.shock
    for t, (normal, mixing, epsilon) in enumerate(draws):
        trend, past = delta @ trends, np.sqrt(w @ variances)
        own = b0 + b1 * trend + b2 * past
        v = np.clip(own + b3 * np.clip(own[:, :1], low[0], high[0]), low, high)
        if t % within == 0:
            shock = process.deviation * epsilon
            log_s, last = mean * (1 - a1) + a1 * log_s + a2 * last + shock, shock
        df = v * np.exp(s * (mixing - s)) * np.exp(log_s)[:, None] * normal * np.sqrt(dt)
        df[:, 0] += dt * (
            drift.constant + drift.trend * trend[:, 0] + drift.volatility * past[:, 0]
        )
        trends = keep_trend * trends + (1 - keep_trend) / dt * df[:, None]
        variances = keep_variance * variances + (1 - keep_variance) / dt * df[:, None] ** 2
        returns = df[:, :common] @ market.loadings.T
        yield np.maximum(returns + df[:, common:] if df.shape[1] > common else returns, -1)


def known_market(stocks=40):
    """Three common factors, with decay times from those that a fit chooses among."""
    rng, times = np.random.default_rng(7), np.geomspace(1 / 365, 5, 10).tolist()
    beta = rng.uniform(0.6, 1.4, stocks)
    sectors = np.column_stack([np.resize([1, -1], stocks), np.resize([1, 1, -1, -1], stocks)])
    coefficients = [[0.05, -0.07, 0.62, 0], [0.03, 0, 0.4, 0.1], [0.025, 0, 0.4, 0.05]]
    coefficients += [[0.07, -0.02, 0.4, 0.25]] * stocks
    usual = np.array([0.14, 0.075, 0.055, *[0.175] * stocks])
    return Fpdm(
        step=1 / 260,
        period=1 / 260,
        stocks=[f"S{number}" for number in range(stocks)],
        loadings=np.column_stack([beta / beta.mean(), sectors]),
        scales=np.ones(stocks),
        trend_kernel=Kernel(times=times[2:4], weights=[0.4, 0.6]),
        variance_kernel=Kernel(times=times[3:6:2], weights=[0.6, 0.4]),
        drift={"constant": 0.05, "trend": -0.1, "volatility": 0.3},
        sensitivity={
            "autoregression": 0.85,
            "moving_average": -0.4,
            "deviation": 0.18,
            "level": 0.1,
            "shock": -0.05,
        },
        coefficients=coefficients,
        usual=usual,
        kurtosis=[3.5, 3, 3, *[5] * stocks],
        trends=np.outer([0.3, -0.2], usual),
        variances=np.outer([1.1, 0.9], usual**2),
        prices=rng.uniform(20, 200, stocks),
    )


def history_from(market, days, seed=0):
    prices = market.simulate(1, days / 260, seed=seed).prices[0]
    dates = pd.bdate_range("1990-01-01", periods=days + 1, name="date")
    return pd.DataFrame(prices, dates, market.assets)

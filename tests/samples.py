"""Small trees, and the setting of property tests, that many tests share."""

import numpy as np
from hypothesis import HealthCheck, settings

from scentree import ScenarioTree


def seeded(examples):
    """The same examples on every run, with no deadline."""
    checks = list(HealthCheck)
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=checks,
    )


def lopsided_tree(seed=0, years=(1, 2, 2), assets=("cash", "bonds", "equity"), children=(4, 6)):
    """Uneven branching and probabilities, with an economy, and free of arbitrage by design."""
    rng = np.random.default_rng(seed)
    parent, time, probability = [-1], [0.0], [1.0]
    returns, short, long, index = [np.zeros(len(assets))], [0.02], [0.035], [1.0]
    risk = np.linspace(0.005, 0.15, len(assets))
    stage = [0]
    for span in years:
        first = len(parent)
        for node in stage:
            count = rng.integers(children[0], children[1] + 1)
            chances = rng.dirichlet(np.full(count, 8.0))
            shocks = rng.standard_normal((count, len(assets)))
            gross = np.exp(shocks * risk * np.sqrt(span))
            state_prices = chances * np.exp(-0.3 * shocks[:, -1])
            gross *= (1 + short[node]) ** span * state_prices.sum() / (state_prices @ gross)
            for child in range(count):
                parent.append(node)
                time.append(time[node] + span)
                probability.append(chances[child])
                returns.append(gross[child] - 1)
                short.append(short[node] + 0.005 * rng.standard_normal())
                long.append(long[node] + 0.005 * rng.standard_normal())
                index.append(index[node] * (1.02 + 0.01 * rng.standard_normal()) ** span)
        stage = range(first, len(parent))
    return ScenarioTree(
        parent,
        time,
        probability,
        dict(zip(assets, np.array(returns).T, strict=True)),
        {"price_index": index, "short_rate": short, "long_rate": long},
    )


def birge_louveaux_tree():
    """Three periods of the financial planning problem in Birge and Louveaux, section 1.2."""
    up = np.arange(15) % 2 == 1
    return ScenarioTree(
        (np.arange(15) - 1) // 2,
        np.repeat([0, 1, 2, 3], [1, 2, 4, 8]),
        [1] + [0.5] * 14,
        {"stocks": np.where(up, 0.25, 0.06), "bonds": np.where(up, 0.14, 0.12)},
    )

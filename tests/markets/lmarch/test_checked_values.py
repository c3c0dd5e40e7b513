"""The presets against figures from independent implementations of the two papers.

Those figures are simulations too, of 400 stock paths and an unknown number of index paths, taken to
be 2,000. So each tolerance is the spread of the statistic over samples of that size, plus the
rounding of the figure.
"""

import numpy as np
import pytest

import scentree as st
from scentree.stats import StylisedFacts

pytestmark = pytest.mark.filterwarnings("ignore:.*absorbed:scentree.ScentreeWarning")

RANDOM_WALK = {"return_correlation": False, "long_run_weight": 1, "innovations": "normal"}
SAMPLES, SIZE = 12, 2000


def assert_near(samples, checked, rounding):
    assert np.mean(samples) == pytest.approx(checked, abs=3 * np.std(samples, ddof=1) + rounding)


def years_to_par(prices):
    below = np.quantile(prices, 0.05, axis=0) < 1
    return (np.flatnonzero(below)[-1] + 1) / 12


@pytest.mark.parametrize(
    ("switches", "correlations", "spread", "par"),
    [
        (RANDOM_WALK | {"drift_uncertainty": False}, (-0.01, -0.12, -0.19), 0.162, 13),
        (RANDOM_WALK, (-0.01, -0.12, -0.19), 0.218, None),
        ({}, (0.03, -0.39, -0.38), 0.153, 8.4),
    ],
)
def test_world_equity(switches, correlations, spread, par):
    market = st.preset("world-equity").replace(**switches)
    prices = market.simulate(SAMPLES * SIZE, 24, seed=1).price("equity")
    samples = np.maximum(prices, market.floor).reshape(SAMPLES, SIZE, -1)
    facts = StylisedFacts(prices[:SIZE], market.step)
    for months, checked in zip((3, 24, 36), correlations, strict=True):
        found = facts.lag_one(months)
        error = np.nanstd(found) * np.sqrt(2 / SIZE)
        assert np.nanmean(found) == pytest.approx(checked, abs=3 * error + 0.005)
    assert_near(np.log(samples[..., 240]).std(axis=1) / np.sqrt(20), spread, 0.0005)
    if par is None:
        assert years_to_par(prices) > 24
    else:
        assert_near([years_to_par(sample) for sample in samples], par, 0.05)


def test_drift_uncertainty_widens_log_wealth_and_raises_only_mean_wealth():
    paths, market = 40_000, st.preset("world-equity").replace(**RANDOM_WALK, floor=0)
    uncertain, known = (
        each.simulate(paths, 20, every=240).prices[:, -1, 0]
        for each in (market, market.replace(drift_uncertainty=False))
    )
    logs, known_logs = np.log(uncertain), np.log(known)
    assert logs.std() / known_logs.std() == pytest.approx(np.sqrt(1 + 20 / 25), rel=4 / paths**0.5)
    assert logs.mean() == pytest.approx(known_logs.mean(), abs=4 * 1.25 / paths**0.5)
    raised = np.exp(20**2 * 0.166**2 / 25 / 2)
    assert uncertain.mean() / known.mean() == pytest.approx(raised, rel=4 * 1.6 / paths**0.5)


def test_stock_2010():
    prices = st.preset("stock-2010").simulate(400, 5500 / 260, seed=1).price("stock")[:, 1000:]
    facts = StylisedFacts(prices[prices[:, -1] > 0], 1 / 260)
    resampled = np.random.default_rng(0).integers(len(facts.mean_return()), size=(200, 200))
    for by_path, checked, rounding in [
        (facts.returns().std(axis=1), 0.386, 0.0005),
        (facts.zero_share(1), 0.088, 0.0005),
        (facts.zero_share(2), 0.038, 0.0005),
        (facts.zero_share(5), 0.020, 0.0005),
        (facts.lag_one(21, "volatility", "volatility"), 0.57, 0.005),
        (facts.lag_one(65, "volatility", "volatility"), 0.59, 0.005),
        (facts.lag_one(21, "return", "volatility"), -0.14, 0.005),
        (facts.lag_one(65, "return", "volatility"), -0.18, 0.005),
    ]:
        # Medians of 200 spread as much as the difference of two medians of 400.
        assert_near(np.median(by_path[resampled], axis=1), checked, rounding)

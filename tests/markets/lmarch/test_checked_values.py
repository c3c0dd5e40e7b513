"""The presets against closed forms, and figures from independent implementations of the papers.

Those figures are simulations too: of 400 stock paths, and of an unknown number of index paths. So
the index's are held to what is known of their error, and its law to closed forms and a plain loop.
"""

import numpy as np
import pytest
from scipy import stats

import scentree as st
from scentree.markets import Noise
from scentree.markets.protocol import take
from scentree.stats import StylisedFacts

pytestmark = pytest.mark.filterwarnings("ignore:.*absorbed:scentree.ScentreeWarning")

RANDOM_WALK = {"return_correlation": False, "long_run_weight": 1, "innovations": "normal"}
PATHS = 24_000


def index_prices(**switches):
    return st.preset("world-equity").replace(**switches).simulate(PATHS, 24, seed=1).price("equity")


def random_walk_month():
    """The mean and standard deviation of a month's log return, by quadrature."""
    law = stats.norm(0.089 / 12, 0.166 / 12**0.5)
    mean = law.expect(np.log1p, lb=-0.5, ub=0.5)
    return mean, law.expect(lambda r: (np.log1p(r) - mean) ** 2, lb=-0.5, ub=0.5) ** 0.5


def assert_near(samples, checked, rounding):
    assert np.mean(samples) == pytest.approx(checked, abs=4 * np.std(samples, ddof=1) + rounding)


@pytest.mark.parametrize(
    ("switches", "correlations", "spread"),
    [
        (RANDOM_WALK | {"drift_uncertainty": False}, (-0.01, -0.12, -0.19), 0.162),
        (RANDOM_WALK, (-0.01, -0.12, -0.19), 0.218),
        ({}, (0.03, -0.39, -0.38), 0.153),
    ],
)
def test_world_equity(switches, correlations, spread):
    prices = index_prices(**switches)
    facts = StylisedFacts(prices[:8000], 1 / 12)
    for months, checked in zip((3, 24, 36), correlations, strict=True):
        found = facts.lag_one(months)
        error = stats.sem(found, nan_policy="omit")
        assert np.nanmean(found) == pytest.approx(checked, abs=4 * error + 0.01)  # its last digit
    logs = np.log(np.maximum(prices[:, 240], 0.01)) / np.sqrt(20)
    error = stats.sem((logs - logs.mean()) ** 2) / (2 * logs.std())
    # The random walk's spread is known exactly, and the independent figure is 2% below it.
    their_error = random_walk_month()[1] * 12**0.5 / 0.162 - 1
    assert logs.std() == pytest.approx(spread, abs=4 * error + their_error * spread)


def test_the_random_walk_has_its_exact_spread_and_is_back_at_par_in_13_years():
    mean, deviation = random_walk_month()
    assert round((stats.norm.ppf(0.05) * deviation / mean) ** 2 / 12) == 13
    logs = np.log(index_prices(**RANDOM_WALK, drift_uncertainty=False))
    assert logs[:, 240].std() == pytest.approx(deviation * 240**0.5, rel=4 / np.sqrt(2 * PATHS))
    below = stats.norm.cdf(-mean / deviation * 156**0.5)
    assert np.mean(logs[:, 156] < 0) == pytest.approx(below, abs=4 * np.sqrt(below / PATHS))


def test_with_drift_uncertainty_par_takes_over_24_years():
    assert np.quantile(index_prices(**RANDOM_WALK)[:, -1], 0.05) < 1


def test_the_independent_8_4_years_to_par_lie_between_two_neutral_starts():
    """Neither gives it: par takes nearly 10 years after prices on their drift, under 8 if flat."""
    market = st.preset("world-equity")
    state = take(market.start(), np.zeros(2 * PATHS, dtype=int))
    flat = state | {"past": state["past"] * (1 + 0.089 / 12) ** np.arange(40, -1, -1)}
    after_drift, after_flat = (
        1 + market.advance(start, 101, 101, Noise(np.random.default_rng(1), 2 * PATHS)).returns
        for start in (state, flat)
    )
    assert np.quantile(after_drift, 0.05) < 1 < np.quantile(after_flat, 0.05)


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

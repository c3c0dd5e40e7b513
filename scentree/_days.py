"""The business day, and the long memory of RiskMetrics 2006, which is counted in it."""

import numpy as np

from scentree._arrays import Floats, frozen

DAYS_A_YEAR = 260

RISKMETRICS_DAYS: Floats = frozen(4 * np.sqrt(2) ** np.arange(15))
"""The characteristic times of its moving averages."""

RISKMETRICS_CUTOFF = 1560
"""The characteristic time at which a moving average's weight would be 0."""


def memory_weights(times: Floats, cutoff: float, long_run_weight: float = 0.0) -> Floats:
    """The weights of moving averages with those characteristic times, summing to 1 − w∞."""
    weights = 1 - np.log(times) / np.log(cutoff)
    scaled: Floats = weights * (1 - long_run_weight) / weights.sum()
    return scaled

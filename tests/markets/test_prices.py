import numpy as np
import pandas as pd
import pytest

import scentree as st
from scentree.markets._prices import Prices


def steady(dates):
    """Prices that double each year of the calendar."""
    return pd.DataFrame({"a": 2 ** ((dates - dates[0]).days / 365.25), "b": 1.0}, dates)


@pytest.mark.parametrize(
    ("frequency", "step", "count"), [("B", 1 / 52, 260), ("B", 1 / 12, 59), ("ME", 1 / 4, 19)]
)
def test_a_longer_step_takes_whole_periods_back_from_the_last_date(frequency, step, count):
    history = steady(pd.date_range("2015-01-10", "2020-01-06", freq=frequency))
    returns = Prices(history, None).returns(step)
    assert len(returns) == count
    np.testing.assert_allclose(np.log2(1 + returns[:, 0]), step, atol=3 / 365)


def test_an_update_stops_at_the_last_whole_step():
    prices = Prices(steady(pd.date_range("2020-01-31", periods=9, freq="ME")), None)
    returns, reached = prices.since("2020-01-31", 1 / 4)
    assert (len(returns), reached) == (2, "2020-07-31")


def test_gaps_are_reported_and_become_neither_zero_nor_double_returns():
    history = steady(pd.date_range("2020-01-31", periods=30, freq="ME"))
    history.iloc[[0, 1, 10], 0] = np.nan
    with pytest.warns(st.ScentreeWarning) as heard:
        returns = Prices(history, None).returns(1 / 12)
    for part, warning in zip(["3 of 30 dates lack a series (a most", "1 gap"], heard, strict=True):
        assert part in str(warning.message)
    np.testing.assert_allclose(np.log2(1 + returns[:, 0]), [1 / 12] * 25, atol=3 / 365)


def test_returns_given_as_prices_are_refused():
    history = steady(pd.date_range("2020-01-31", periods=30, freq="ME")) - 1.5
    with pytest.raises(st.InputError, match=r'a is -0.5 on 2020-01-31.*kind = "return"'):
        Prices(history, None)

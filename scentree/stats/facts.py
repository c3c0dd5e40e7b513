"""Returns and volatilities at any horizon, with their shapes and lagged correlations.

Equation numbers are those of Zumbach, Fernández and Weber (2010), unless Zumbach (2025) is named.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from scentree._arrays import Floats
from scentree._days import DAYS_A_YEAR, RISKMETRICS_CUTOFF, RISKMETRICS_DAYS, memory_weights
from scentree._errors import InputError, choices
from scentree.stats.estimators import correlation, l_moments, ratio

Quantity = Literal["return", "volatility", "log_volatility", "innovation", "log_forecast"]

_NORMAL_L_KURTOSIS = 30 / np.pi * np.arctan(np.sqrt(2)) - 9
_ROUNDING = 1e-12


class StylisedFacts:
    """The statistics of one price series, or of many at once.

    A `horizon` is a number of steps. Returns over it overlap, are relative, have the path's own
    trend taken out, and are annualised by a square root. Each statistic has the shape of `prices`
    without its last axis. It is NaN where undefined: for a path that falls to 0, and for the shape
    or correlation of a riskless one.

    Args:
        prices: (..., times), such as `paths.price("equity")`.
        step: the years between two prices: 1/260 for business days.
    """

    def __init__(self, prices: ArrayLike, step: float) -> None:
        values = np.atleast_1d(np.asarray(prices, dtype=float, order="C"))
        if not 0 < step <= 1:
            raise InputError(f"is {step:g}, but it should be in years: 1/12 for months.", "step")
        if values.shape[-1] < 5:
            raise InputError(
                f"has {values.shape[-1]} dates along its last axis. Give 5 or more.", "prices"
            )
        sound = (values >= 0) & (values < np.inf)
        if not sound.all():
            place = np.argwhere(~sound)[0].tolist()
            raise InputError(
                f"is {values[tuple(place)]:g}. Give prices, not returns, and leave out the dates "
                "that have none.",
                f"prices{place}",
            )
        self.step = step
        self._prices = np.where(values.all(axis=-1, keepdims=True), values, np.nan)
        growth = self._growth(1)
        self._trend = growth.mean(axis=-1, keepdims=True)
        self._risky = np.ptp(growth, axis=-1, keepdims=True) > _ROUNDING
        self._moments: dict[int, Floats] = {}

    def mean_return(self) -> Floats:
        """The mean return of a step, at a yearly rate."""
        mean: Floats = (self._trend[..., 0] - 1) / self.step
        return mean

    def returns(self, horizon: int = 1) -> Floats:
        """(..., times − horizon) the returns that end at each date (equation 1)."""
        self._check(horizon, 1)
        size = self._risky / np.sqrt(horizon * self.step)
        returns = self._growth(horizon)
        returns *= size / self._trend**horizon
        returns -= size
        return returns

    def volatility(self, horizon: int = 1) -> Floats:
        """(..., times − horizon) the root mean square of the steps' returns (equation 2)."""
        self._check(horizon, 1)
        return _root_mean(self._summed_squares, horizon)

    def forecast(self, horizon: int = 1) -> Floats:
        """(..., times) at each date, the volatility expected over the next horizon (2025, eq. 9).

        It is the long-memory forecast of RiskMetrics 2006, which has nothing to fit and so is one
        yardstick for every series. Its memory starts at the whole path's variance.
        """
        self._check(horizon, 1)
        decays = self._decays
        weights = memory_weights(RISKMETRICS_DAYS, RISKMETRICS_CUTOFF)
        onward = np.diag(decays) + np.outer(1 - decays, weights)
        mean = np.zeros_like(weights)
        for _ in range(horizon):
            mean += weights / horizon
            weights = weights @ onward
        variance: Floats = np.tensordot(mean, self._memory, 1)
        return np.sqrt(variance)

    def innovations(self, horizon: int = 1) -> Floats:
        """(..., times − horizon) each return over the forecast made at its start (2025, eq. 11)."""
        return ratio(self.returns(horizon), self.forecast(horizon)[..., :-horizon])

    def l_size(self, horizon: int = 1) -> Floats:
        """A robust volatility: the standard deviation, if returns are normal (equation 5a)."""
        size: Floats = np.sqrt(np.pi) * self._l_moment(2, horizon)
        return size

    def l_skew(self, horizon: int = 1) -> Floats:
        """Between −1 and 1, and 0 for symmetric returns (equation 5b)."""
        return ratio(self._l_moment(3, horizon), self._l_moment(2, horizon))

    def l_kurtosis(self, horizon: int = 1) -> Floats:
        """1 for normal returns, and more for fat tails (equation 5c)."""
        return ratio(self._l_moment(4, horizon), _NORMAL_L_KURTOSIS * self._l_moment(2, horizon))

    def volatility_shape(self, horizon: int = 1) -> Floats:
        """The standard deviation of the volatility over its mean (equation 6c)."""
        volatility = self.volatility(horizon)
        return ratio(volatility.std(axis=-1), volatility.mean(axis=-1))

    def zero_share(self, horizon: int = 1) -> Floats:
        """The share of returns, trend left in, within a millionth of their quartiles' gap of 0."""
        self._check(horizon, 1)
        returns = np.sort(self._growth(horizon) - 1)
        quarter = returns.shape[-1] // 4
        small = 1e-6 * (returns[..., -1 - quarter] - returns[..., quarter])
        share = (np.abs(returns) <= small[..., None]).mean(axis=-1)
        return np.where(np.isnan(small), np.nan, share)[()]

    def lag_one(
        self, horizon: int = 1, past: Quantity = "return", future: Quantity = "return"
    ) -> Floats:
        """The correlation of `past`, over the horizon up to a date, with `future`, over the next.

        ("volatility", "volatility") is ρ(σ, Fσ), the clustering of volatility, and ("return",
        "volatility") is ρ(r, Fσ), the leverage effect. ("log_forecast", "log_volatility") is the
        lag-one correlation of volatility in Zumbach (2025, 6.3).
        """
        self._check(horizon, 2)
        before = self._series(past, horizon, "past")
        after = before if future == past else self._series(future, horizon, "future")
        return correlation(before[..., :-horizon], after[..., horizon:])

    def volatility_map(self, horizons: Sequence[int]) -> Floats:
        """(..., historical, realised) correlations of past with coming volatility (equation 7).

        If time could be reversed, the map would be symmetric. In markets, long historical horizons
        say more about short realised ones than the other way round.
        """
        series = []
        for horizon in horizons:
            self._check(horizon, 2)
            span = 1 + horizon // 15
            series.append(_root_mean(_summed(self.returns(span) ** 2), horizon - span + 1))
        found = np.empty((*self._prices.shape[:-1], len(series), len(series)))
        for row, (back, past) in enumerate(zip(horizons, series, strict=True)):
            for column, (ahead, future) in enumerate(zip(horizons, series, strict=True)):
                found[..., row, column] = correlation(past[..., :-ahead], future[..., back:])
        return found

    def _series(self, name: str, horizon: int, key: str) -> Floats:
        if name not in get_args(Quantity):
            raise InputError(f'is "{name}". {choices(name, get_args(Quantity))}', key)
        if name == "return":
            return self.returns(horizon)
        if name == "volatility":
            return self.volatility(horizon)
        if name == "log_volatility":
            return _log(self.volatility(horizon))
        if name == "innovation":
            return self.innovations(horizon)
        return _log(self.forecast(horizon)[..., horizon:])

    def _growth(self, horizon: int) -> Floats:
        return self._prices[..., horizon:] / self._prices[..., :-horizon]

    def _l_moment(self, order: int, horizon: int) -> Floats:
        if horizon not in self._moments:
            self._moments[horizon] = l_moments(self.returns(horizon))
        return self._moments[horizon][..., order - 1]

    @cached_property
    def _summed_squares(self) -> Floats:
        return _summed(self.returns(1) ** 2)

    @property
    def _decays(self) -> Floats:
        decays: Floats = np.exp(-DAYS_A_YEAR * self.step / RISKMETRICS_DAYS)
        return decays

    @cached_property
    def _memory(self) -> Floats:
        """(components, ..., times) moving averages of the squared returns up to each date."""
        from scipy.signal import lfilter

        squares = self.returns(1) ** 2
        start = squares.mean(axis=-1, keepdims=True)
        memory = np.empty((len(RISKMETRICS_DAYS), *self._prices.shape))
        memory[..., :1] = start
        for average, decay in zip(memory, self._decays, strict=True):
            average[..., 1:] = lfilter([1 - decay], [1, -decay], squares, zi=decay * start)[0]
        return memory

    def _check(self, horizon: int, spans: int) -> None:
        """Refuse a horizon of which `spans` in a row leave fewer than four observations."""
        times = self._prices.shape[-1]
        longest = (times - 4) // spans
        if not isinstance(horizon, int | np.integer) or not 1 <= horizon <= longest:
            raise InputError(
                f"is {horizon!r}, but with {times} prices it should be a whole number of steps "
                f"from 1 to {longest}.",
                "horizon",
            )


def _summed(values: Floats) -> Floats:
    """Running sums, from the empty one."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


def _root_mean(sums: Floats, terms: int) -> Floats:
    return np.sqrt((sums[..., terms:] - sums[..., :-terms]) / terms)


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))

"""The compiled day of the stock process. Equations are Zumbach, Fernández and Weber's (2010)."""

from typing import NamedTuple

import numpy as np

from scentree._arrays import Bools, Floats, Ints
from scentree.markets.lmarch.lanes import kernel, load, store

_DAYS_BETWEEN_HOLIDAYS = 5


class Recursion(NamedTuple):
    """The parameters; rates are yearly, and `day` is a day's length in years.

    Attributes:
        level: (stocks,) σ∞.
        spans, decays, weights: (components,) ΔT in days, μ and w of equations 8 and 11.
        leverage, reach: λ_lev and λ_range of equation 9b.
        granularity: g_base; 0 for prices without ticks.
        restart: (stocks,) the price of the successor of a stock that is absorbed.
    """

    drift: Floats
    level: Floats
    day: float
    spans: Ints
    decays: Floats
    weights: Floats
    long_run_weight: float
    leverage: float
    reach: float
    granularity: float
    restart: Floats


@kernel
def trading_days(uniform: Floats, chances: Floats, calendar: Floats) -> Bools:
    """(paths, days) whether the exchange is open, given the `chances` of 1 and 2 days' holiday.

    `calendar` (paths,) counts down the rest of a holiday, then the trading days that must follow.
    """
    trading = np.empty(uniform.shape, dtype=np.bool_)
    for path in range(len(uniform)):
        for day in range(uniform.shape[1]):
            draw = uniform[path, day]
            if calendar[path] == 0 and draw < chances[0] + chances[1]:
                calendar[path] = _DAYS_BETWEEN_HOLIDAYS + (1 if draw < chances[0] else 2)
            trading[path, day] = calendar[path] <= _DAYS_BETWEEN_HOLIDAYS
            calendar[path] = max(calendar[path] - 1, 0)
    return trading


def trading_share(chances: tuple[float, float]) -> float:
    """The long-run share of days that are not holidays."""
    one, two = chances
    return 1 - (one + 2 * two) / (1 + _DAYS_BETWEEN_HOLIDAYS * (one + two) + two)


@kernel
def quoted(price: float, granularity: float) -> float:
    """Equation 14: the price at the nearest tick."""
    if granularity == 0:
        return price
    band = 0.01 if price < 5 else 0.1 if price < 50 else 1.0 if price <= 500 else 10.0
    tick = (band if price <= 5000 else 100.0) / granularity
    return float(np.floor(price / tick + 0.5) * tick)


@kernel
def run(
    model: Recursion,
    stock: int,
    variances: Floats,
    past: Floats,
    draws: Floats,
    trading: Bools,
    every: int,
    replay: bool,
) -> Floats:
    """(paths, periods) one stock's quoted returns, from innovations `draws` (paths, days).

    `variances` (paths, components) and the unrounded prices `past` (paths, depth), oldest first,
    change in place. In a `replay` the draws are observed returns.
    """
    paths, days = draws.shape
    depth, lanes = past.shape[1], min(paths, 64)
    drift, level, restart = model.drift[stock], model.level[stock], model.restart[stock]
    returns = np.empty((paths, days // every))
    memory, earlier = np.ones((len(model.spans), lanes)), np.ones((len(model.spans), lanes))
    ring, newest = np.empty((lanes, depth)), np.empty(lanes, dtype=np.int64)
    price, opening = np.ones(lanes), np.ones(lanes)
    volatility, traded = np.ones(lanes), np.zeros(lanes)
    for first in range(0, paths, lanes):
        count = min(lanes, paths - first)
        load(variances, first, memory)
        for lane in range(count):
            ring[lane], newest[lane] = past[first + lane], depth - 1
            price[lane] = ring[lane, -1]
            opening[lane] = quoted(price[lane], model.granularity)
        for day in range(days):
            _volatility(model, level, memory, volatility)
            for lane in range(count):
                traded[lane] = trading[first + lane, day]
                if not traded[lane]:
                    continue
                draw = draws[first + lane, day]
                price[lane] *= 1 + (draw if replay else drift * model.day + volatility[lane] * draw)
                if price[lane] < 1 and not replay and quoted(price[lane], model.granularity) <= 0:
                    price[lane], ring[lane], opening[lane] = restart, restart, np.inf
                    memory[:, lane] = np.minimum(memory[:, lane], level**2)
                now = newest[lane] = newest[lane] + 1 if newest[lane] + 1 < depth else 0
                ring[lane, now] = price[lane]
                for k in range(len(model.spans)):
                    earlier[k, lane] = ring[lane, now - model.spans[k]]
            _remember(model, drift, level, price, earlier, traded, memory)
            if (day + 1) % every == 0:
                for lane in range(count):
                    closing = quoted(price[lane], model.granularity)
                    returns[first + lane, day // every] = closing / opening[lane] - 1
                    opening[lane] = closing
        store(memory, first, variances)
        for lane in range(count):
            past[first + lane] = np.roll(ring[lane], -1 - newest[lane])
    return returns


@kernel
def _volatility(model: Recursion, level: float, memory: Floats, volatility: Floats) -> None:
    """Equation 10, at the scale of a day."""
    day, lanes = model.day, len(volatility)
    volatility[:] = model.long_run_weight * level**2
    for k in range(len(memory)):
        weight = model.weights[k]
        for lane in range(lanes):
            volatility[lane] += weight * memory[k, lane]
    for lane in range(lanes):
        volatility[lane] = np.sqrt(volatility[lane] * day)


@kernel
def _remember(
    model: Recursion,
    drift: float,
    level: float,
    price: Floats,
    earlier: Floats,
    traded: Floats,
    memory: Floats,
) -> None:
    """Equation 9: moving averages of squared aggregated returns, in which falls count for more."""
    leverage, per_reach = model.leverage, 1 / max(model.reach * level, 1e-300)
    for k in range(len(memory)):
        root, news = np.sqrt(model.spans[k] * model.day), 1 - model.decays[k]
        per_root = 1 / root
        for lane in range(len(price)):
            excess = (price[lane] / earlier[k, lane] - 1) * per_root - root * drift
            square = (1 - leverage * _tanh(excess * per_reach)) * excess**2
            memory[k, lane] += traded[lane] * news * (square - memory[k, lane])


@kernel
def _tanh(x: float) -> float:
    """Within 1e-12, and unlike the library's it vectorises: a Padé form of tanh(x/8), doubled."""
    y = min(max(x, -16.0), 16.0) / 8
    square = y * y
    above = y * (945 + square * (105 + square))
    below = 945 + square * (420 + 15 * square)
    for _ in range(3):
        above, below = 2 * above * below, above * above + below * below
    return above / below

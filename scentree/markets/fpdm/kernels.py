"""The compiled steps of the generator (Parent 2024, algorithm 1)."""

import numpy as np
from numba import njit

from scentree._arrays import Floats, Ints


@njit(cache=True, nogil=True, error_model="numpy")
def tail_exponents(normal: Floats, draws: Floats, tails: Floats) -> None:
    """Turn normal `draws` into log X = s(B - s), in place; both are (ticks, factors).

    B is the draw times the sign of the shock W. That leaves it normal and independent of W, and
    when a tree mirrors all draws it mirrors X·W too.
    """
    for t in range(len(draws)):
        w, b = normal[t], draws[t]
        for j in range(len(tails)):
            b[j] = tails[j] * ((b[j] if w[j] >= 0 else -b[j]) - tails[j])


@njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
def run_sensitivity(
    state: Floats, clock: Floats, draws: Floats, arma: Floats, pace: float
) -> Floats:
    """(paths, ticks) S, which moves on each time a path's `clock` enters a period of the data.

    `pace` is periods a tick; `arma` holds a₁, a₂, the shock's deviation and the mean of log S.
    """
    sensitivity = np.empty_like(draws)
    for p in range(len(draws)):
        level, shock = state[p, 0], state[p, 1]
        for t in range(draws.shape[1]):
            periods = (clock[p] + t) * pace + 1e-9
            if np.floor(periods) > np.floor(periods - pace):
                level = arma[0] * level + arma[1] * shock
                shock = arma[2] * draws[p, t]
                level += shock
            sensitivity[p, t] = level + arma[3]
        state[p, 0], state[p, 1] = level, shock
    return np.exp(sensitivity)


@njit(cache=True, nogil=True, fastmath={"contract", "nnan"}, error_model="numpy")
def run_factors(
    trends: Floats,
    variances: Floats,
    moves: Floats,
    sensitivity: Floats,
    trend_rates: Floats,
    variance_rates: Floats,
    b: Floats,
    drift: Floats,
    tick: float,
    clock: Floats,
    stress: Floats,
    substeps: int,
    to_go: Floats,
    recorded: Ints,
    volatilities: Floats,
) -> None:
    """Turn the shocks X·W in (paths, ticks, factors) `moves` into ΔF, and move the averages on.

    Args:
        b: (6, factors) b₀ to b₃ of equation 15, then the floor and cap of V.
        drift: μ̄, ζ and λ; then 1 and a constant if that is to be earned in their place.
        stress: the market factor's given returns by step, each of `substeps` ticks.
        to_go: (paths,) the growth that the market factor still owes in this step.
        volatilities: (paths, ticks, recorded) gets V after each tick, for the `recorded` factors.
    """
    # No slice is taken inside the loops: with few factors, making one costs more than the work.
    paths, ticks, factors = moves.shape
    trend, past, volatility = np.empty(factors), np.empty(factors), np.empty(factors)
    move = np.zeros(factors)
    b0, b1, b2, b3, floor, cap = b[0], b[1], b[2], b[3], b[4], b[5]
    for p in range(paths):
        swap = 0.0
        for t in range(-1, ticks):  # the first pass only reads V from the averages
            if t >= 0:
                size, now = sensitivity[p, t] * np.sqrt(tick), int(clock[p]) + t
                for j in range(factors):
                    move[j] = moves[p, t, j] * size * volatility[j]
                if now < len(stress) * substeps:
                    # A Brownian bridge to the given return; its last tick has no freedom left.
                    step, done = divmod(now, substeps)
                    owed, left = to_go[p] if done else 1 + stress[step], substeps - done
                    move[0] = owed ** (1 / left) * np.exp(move[0] * np.sqrt(1 - 1 / left)) - 1
                    to_go[p], swap = owed / (1 + move[0]), 0.0
                else:
                    own = drift[0] + drift[1] * trend[0] + drift[2] * np.sqrt(past[0])
                    move[0] += own * tick
                    swap = drift[3] * (drift[4] - own) * tick
            for j in range(factors):
                trend[j] = past[j] = 0.0
            for k in range(trends.shape[1]):
                decay, gain = (trend_rates[0, k], trend_rates[1, k]) if t >= 0 else (1.0, 0.0)
                weight = trend_rates[2, k]
                for j in range(factors):
                    trends[p, k, j] = value = decay * trends[p, k, j] + gain * move[j]
                    trend[j] += weight * value
            for k in range(variances.shape[1]):
                decay, gain = (variance_rates[0, k], variance_rates[1, k]) if t >= 0 else (1.0, 0.0)
                weight = variance_rates[2, k]
                for j in range(factors):
                    variances[p, k, j] = value = decay * variances[p, k, j] + gain * move[j] ** 2
                    past[j] += weight * value
            lead = min(max(b0[0] + b1[0] * trend[0] + b2[0] * np.sqrt(past[0]), floor[0]), cap[0])
            for j in range(factors):
                value = b0[j] + b1[j] * trend[j] + b2[j] * np.sqrt(past[j]) + b3[j] * lead
                volatility[j] = min(max(value, floor[j]), cap[j])
            if t >= 0:
                for j in range(factors):
                    moves[p, t, j] = move[j]
                # The averages keep the fitted drift, to which the level of volatility was fitted.
                moves[p, t, 0] += swap
                for i in range(len(recorded)):
                    volatilities[p, t, i] = volatility[recorded[i]]


@njit(cache=True, nogil=True, fastmath={"contract", "nnan"}, error_model="numpy")
def compound(common: Floats, own: Floats, returns: Floats, first: int, every: int) -> None:
    """Compound (paths, ticks, assets) `common` + `own` returns into periods of `every` ticks.

    A loss of everything is absorbed for the rest of its period. `first` counts the earlier ticks.
    """
    paths, ticks, assets = common.shape
    offset = own.shape[2] - assets
    for p in range(paths):
        for t in range(ticks):
            period, done = divmod(first + t, every)
            now, total = common[p, t], returns[p, period]
            if offset > 0:
                rest = own[p, t, offset:]
                for i in range(assets):
                    now[i] += rest[i]
            if done:
                for i in range(assets):
                    total[i] = (1 + total[i]) * max(1 + now[i], 0.0) - 1
            else:
                for i in range(assets):
                    total[i] = max(now[i], -1.0)

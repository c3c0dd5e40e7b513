"""The compiled step of the multivariate process. Equations are those of Zumbach (2025).

Shocks, covariances and drift errors are in units of each series' long-run volatility over a step,
so that the long-run covariance is the correlation matrix and a riskless series needs no care.
"""

from typing import NamedTuple

import numpy as np

from scentree._arrays import Floats, Ints
from scentree.markets.lmarch.lanes import (
    add_gram,
    add_product,
    at,
    cholesky,
    clear,
    invert,
    kernel,
    load,
    store,
)


class Recursion(NamedTuple):
    """The parameters at the scale of one step.

    Attributes:
        anchor: (pairs,) the long-run part of the covariance, w∞ times the correlation.
        decays, weights: (components,) of the moving averages; the weights sum to 1 − w∞.
        lags, pulls: (horizons,) and (horizons, series): ΔT/δt and γ δt/ΔT of equation 16.
        degrees: ν; 0 for normal innovations.
        mean_mixing: E[√w] / √E[w] of equation B.4.
        lean: (series,) γ / √(1 + θγ²), each series' loading on the centred mixing variable.
        most_lean: the largest share of any portfolio's variance that may come from that variable.
        floor: the price, from a start of 1, at which a series is absorbed.
    """

    drift: Floats
    volatility: Floats
    anchor: Floats
    decays: Floats
    weights: Floats
    lags: Ints
    pulls: Floats
    degrees: float
    mean_mixing: float
    lean: Floats
    most_lean: float
    floor: float


class Rows(NamedTuple):
    """A batch's state, each array (paths, size), which `run` changes in place.

    Attributes:
        memory: the moving averages of the shocks' products, by pair and then component.
        past: prices with the drift taken out, by date (oldest first) and then series.
        precision, information: of the drift error's normal posterior, whose mean solves
            `precision @ mean = information`. Empty where the drift is known.
    """

    memory: Floats
    past: Floats
    price: Floats
    precision: Floats
    information: Floats


@kernel
def run(
    model: Recursion, state: Rows, draws: Floats, mixing: Floats, errors: Floats, every: int
) -> Floats:
    """(paths, periods, series) returns, from standard normal `draws` (paths, steps, series).

    `mixing` (paths, steps) is chi-square, and `errors` (paths, series) normal draws for the drift.
    If `errors` has no rows, `draws` are observed returns, and the state is taken through them.
    """
    paths, steps, size = draws.shape
    pairs, replay = len(model.anchor), len(errors) == 0
    learning = state.precision.shape[1] > 0 and not replay
    lanes = min(paths, 256 if size <= 2 else 64 if size <= 12 else 16)
    returns = np.empty((paths, steps // every, size))
    memory, past = np.empty((state.memory.shape[1], lanes)), np.empty((state.past.shape[1], lanes))
    depth = len(past) // size
    # Indexed, not unpacked: unpacking hides from the compiler that these are contiguous.
    matrices, vectors = np.zeros((4, pairs, lanes)), np.zeros((10, size, lanes))
    covariance, root, inverse, precision = matrices[0], matrices[1], matrices[2], matrices[3]
    price, information, error, grown = vectors[0], vectors[1], vectors[2], vectors[3]
    mean, shock, draw, reciprocal = vectors[4], vectors[5], vectors[6], vectors[7]
    spare, lean = vectors[8], vectors[9]
    scratch = np.ones((4, lanes))
    for first in range(0, paths, lanes):
        count = min(lanes, paths - first)
        load(state.memory, first, memory)
        load(state.past, first, past)
        load(state.price, first, price)
        if learning:
            load(state.precision, first, precision)
            load(state.information, first, information)
            load(errors, first, draw)
            cholesky(precision, size, root, reciprocal)
            invert(root, reciprocal, inverse)
            add_product(inverse, information, draw)
            clear(error)
            add_product(inverse, draw, error, True)
        _combine(model, memory, covariance)
        grown[:] = 1
        for now in range(steps):
            newest = (now + depth - 1) % depth
            _drift(model, past, newest, mean)
            for lane in range(count):
                for i in range(size):
                    draw[i, lane] = draws[first + lane, now, i]
            if replay:
                for i in range(size):
                    unit = model.volatility[i]
                    shock[i] = (draw[i] - mean[i]) * (1 / unit if unit else 0.0)
            else:
                if now == 0 or len(model.decays):
                    cholesky(covariance, size, root, reciprocal)
                    invert(root, reciprocal, inverse)
                for i in range(size):
                    for lane in range(lanes):
                        shock[i, lane] = error[i, lane]
                if model.degrees:
                    for lane in range(count):
                        scratch[0, lane] = mixing[first + lane, now]
                    _student(model, covariance, inverse, draw, shock, lean, spare, scratch)
                add_product(root, draw, shock)
            if learning:
                clear(spare)
                add_product(inverse, shock, spare)
                add_product(inverse, spare, information, True)
                add_gram(inverse, size, precision)
            _remember(model, shock, memory, covariance, scratch[0])
            _move(model, mean, shock, past, newest, price, grown, scratch[0], replay)
            if (now + 1) % every == 0:
                period = now // every
                for i in range(size):
                    for lane in range(count):
                        returns[first + lane, period, i] = grown[i, lane] - 1
                        grown[i, lane] = 1
        store(memory, first, state.memory)
        store(price, first, state.price)
        for lane in range(count):
            for i in range(len(past)):
                state.past[first + lane, i] = past[(i + steps * size) % len(past), lane]
        if learning:
            store(precision, first, state.precision)
            store(information, first, state.information)
    return returns


@kernel
def _drift(model: Recursion, past: Floats, newest: int, mean: Floats) -> None:
    """Equation 16: the constant drift, and the pull of each horizon's excess return."""
    size, lanes = mean.shape
    depth = len(past) // size
    for i in range(size):
        total, latest, drift = mean[i], past[newest * size + i], model.drift[i]
        for lane in range(lanes):
            total[lane] = drift
        for horizon in range(len(model.lags)):
            pull = model.pulls[horizon, i]
            earlier = past[(newest - model.lags[horizon]) % depth * size + i]
            for lane in range(lanes):
                total[lane] += pull * (latest[lane] / earlier[lane] - 1)


@kernel
def _student(
    model: Recursion,
    covariance: Floats,
    inverse: Floats,
    draw: Floats,
    shock: Floats,
    lean: Floats,
    white: Floats,
    scratch: Floats,
) -> None:
    """Equation B.4. Scales `draw` by the mixing variable, and adds the skewed part to `shock`.

    The skew is given by series and carried into the root's coordinates, as `white`, so the law does
    not depend on the series' order. Along it the normal part shrinks to keep the covariance exact.
    """
    size, lanes = draw.shape
    mixing, length, along, amount = scratch[0], scratch[1], scratch[2], scratch[3]
    degrees, mean_mixing, most = model.degrees, model.mean_mixing, model.most_lean
    for lane in range(lanes):
        mixing[lane] = np.sqrt((degrees - 2) / mixing[lane])
    for i in range(size):
        for lane in range(lanes):
            draw[i, lane] *= mixing[lane]
    if most == 0:
        return
    for i in range(size):
        variance, own = covariance[at(i, i)], model.lean[i]
        for lane in range(lanes):
            lean[i, lane] = own * np.sqrt(variance[lane])
    clear(white)
    clear(scratch[1:])
    add_product(inverse, lean, white)
    for i in range(size):
        for lane in range(lanes):
            length[lane] += white[i, lane] ** 2
            along[lane] += white[i, lane] * draw[i, lane]
    theta = 1 - mean_mixing**2
    for lane in range(lanes):
        share = theta * length[lane]
        kept = most / max(share, most)
        shrink = theta * kept / (1 + np.sqrt(1 - share * kept))
        amount[lane] = (mixing[lane] - mean_mixing) * np.sqrt(kept) - shrink * along[lane]
    for i in range(size):
        for lane in range(lanes):
            shock[i, lane] += lean[i, lane] * amount[lane]


@kernel
def _combine(model: Recursion, memory: Floats, covariance: Floats) -> None:
    """Equation 20."""
    components = len(model.weights)
    for pair in range(len(covariance)):
        total, anchor = covariance[pair], model.anchor[pair]
        for lane in range(len(total)):
            total[lane] = anchor
        for k in range(components):
            average, weight = memory[pair * components + k], model.weights[k]
            for lane in range(len(total)):
                total[lane] += weight * average[lane]


@kernel
def _remember(
    model: Recursion, shock: Floats, memory: Floats, covariance: Floats, product: Floats
) -> None:
    """Equation 19, whose weights by lag are those of a sum of moving averages."""
    size, lanes = shock.shape
    components = len(model.decays)
    if not components:
        return
    for i in range(size):
        for j in range(i + 1):
            for lane in range(lanes):
                product[lane] = shock[i, lane] * shock[j, lane]
            for k in range(components):
                average, decay = memory[at(i, j) * components + k], model.decays[k]
                for lane in range(lanes):
                    average[lane] = product[lane] + decay * (average[lane] - product[lane])
    _combine(model, memory, covariance)


@kernel
def _move(
    model: Recursion,
    mean: Floats,
    shock: Floats,
    past: Floats,
    newest: int,
    price: Floats,
    grown: Floats,
    growth: Floats,
    replay: bool,
) -> None:
    """Equation 6, and the floor. An absorbed series is worthless, and a successor starts at 1."""
    size, lanes = shock.shape
    depth, floor = len(past) // size, model.floor
    for i in range(size):
        latest, following = past[newest * size + i], past[(newest + 1) % depth * size + i]
        volatility, discount = model.volatility[i], 1 / (1 + model.drift[i])
        for lane in range(lanes):
            growth[lane] = 1 + mean[i, lane] + volatility * shock[i, lane]
        for lane in range(lanes):
            following[lane] = latest[lane] * growth[lane] * discount
        if replay:
            continue
        absorbed = 0
        for lane in range(lanes):
            price[i, lane] *= growth[lane]
            grown[i, lane] *= growth[lane]
            absorbed += price[i, lane] <= floor
        for lane in range(lanes if absorbed else 0):
            if price[i, lane] <= floor:
                price[i, lane], grown[i, lane] = 1, 0
                past[i::size, lane] = 1

"""Normal draws several times as fast as NumPy's, which would take most of a simulation's time.

The method is the ziggurat of Marsaglia and Tsang, fed by SplitMix64 within the same loop.
"""

import numpy as np
from numba import njit

from scentree._arrays import Floats

_LAYERS, _TAIL, _AREA = 256, 3.6541528853610088, 0.004928673233974658


def _edges() -> Floats:
    """The half-widths of layers of equal area under exp(-x²/2), from the bottom up."""
    edges = [_AREA / np.exp(-(_TAIL**2) / 2), _TAIL]
    while len(edges) < _LAYERS:
        edges.append(np.sqrt(-2 * np.log(_AREA / edges[-1] + np.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0])


_EDGES = _edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(1)
_LEAP = np.uint64(2 * int(_STRIDE) % 2**64)


def normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Standard normal draws; `rng` only chooses where in SplitMix64's cycle they start."""
    draws = np.empty(shape)
    _fill(draws.reshape(-1), rng.integers(2**64, dtype=np.uint64))
    return draws


@njit(cache=True, nogil=True, inline="always")
def _bits(counter: np.uint64) -> np.uint64:
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@njit(cache=True, nogil=True, inline="always")
def _uniform(counter: np.uint64) -> float:
    return (float(_bits(counter) >> np.uint64(11)) + 1) * 2.0**-53


@njit(cache=True, nogil=True, inline="always")
def _point(counter: np.uint64) -> tuple[float, np.uint64]:
    """A layer, and a place across its width."""
    bits = _bits(counter)
    layer = bits & np.uint64(_LAYERS - 1)
    return float(np.int64(bits) >> 11) * 2.0**-52 * _EDGES[layer], layer


@njit(cache=True, nogil=True, error_model="numpy")
def _fill(draws: Floats, first: np.uint64) -> None:
    # Without a branch this loop is vectorised. It settles all but one draw in seventy.
    for i in range(len(draws)):
        value, layer = _point(first + np.uint64(i) * _STRIDE)
        draws[i] = value if abs(value) < _EDGES[layer + _ONE] else np.inf
    counter = first + np.uint64(len(draws)) * _STRIDE
    for i in range(len(draws)):
        if draws[i] < np.inf:
            continue
        value, layer = _point(first + np.uint64(i) * _STRIDE)
        while abs(value) >= _EDGES[layer + _ONE]:
            if layer:
                counter += _LEAP
                low, high = _HEIGHTS[layer], _HEIGHTS[layer + _ONE]
                if low + _uniform(counter - _STRIDE) * (high - low) < np.exp(-value * value / 2):
                    break
                value, layer = _point(counter)
            else:
                beyond, room = 1.0, 0.0
                while beyond * beyond > 2 * room:
                    counter += _LEAP
                    beyond = -np.log(_uniform(counter - _STRIDE)) / _TAIL
                    room = -np.log(_uniform(counter))
                value = np.copysign(_TAIL + beyond, value)
                break
        draws[i] = value

"""The moving averages of a history of factors."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from scentree._arrays import Floats
from scentree.markets.fpdm.parts import Kernel


@dataclass(frozen=True, eq=False)
class Inputs:
    """What enters the moving averages: (days, factors) moves and squares, and their start.

    A missing move adds nothing to the trend and its usual size to the variance.
    """

    moves: Floats
    squares: Floats
    step: float

    @classmethod
    def of(cls, factors: Floats, usual: Floats, step: float) -> "Inputs":
        missing = np.isnan(factors)
        squares = np.where(missing, usual**2 * step, factors**2)
        return cls(np.where(missing, 0, factors), squares, step)


def averaged(
    values: Floats, kernel: Kernel, step: float, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """The kernel's mix on the eve of each day, and the (times, factors) averages after the last.

    Without a `start`, the averages start from the mean of `values`.
    """
    if start is None:
        start = np.tile(values.mean(axis=0) / step, (len(kernel.times), 1))
    mix, end = np.zeros_like(values), np.empty_like(start)
    for k, (decay, gain, weight) in enumerate(kernel._rates(step).T):
        before, after = lfilter([0, gain], [1, -decay], values, axis=0, zi=start[k][None])
        mix += weight * before
        end[k] = after[0]
    return mix, end

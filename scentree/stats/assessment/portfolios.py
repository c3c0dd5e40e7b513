"""The five portfolios of section 4.3.1, as a window of history rolls on."""

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular
from scipy.optimize import nnls

from scentree._arrays import Bools, Floats

STRATEGIES = ("equal_weight", "minimum_variance", "tangency", "trend", "reversal")

_RIDGE = 1e-9  # of the mean variance: it makes the optimum unique with more assets than dates
_MOST_EXCHANGES = 25


class Optimiser:
    """Minimum-variance and tangency weights, none below -1/n, over a rolling window of returns.

    With `x = y - Σy/2n` the bounds become `y ≥ 0`, and both portfolios are multiples of the
    solution of a non-negative least-squares problem in `y`. From one month to the next few assets
    reach or leave their bound, so the last solution leads to the next in a few exchanges.
    """

    def __init__(self, returns: Floats, window: int) -> None:
        self._returns = returns - returns.mean(axis=1, keepdims=True) / 2
        self._window = window
        self._end: int | None = None
        self._products = self._total = np.empty(0)
        self._free = np.ones((2, returns.shape[1]), dtype=bool)

    def weights(self, end: int) -> Floats:
        """(2, assets) from the window that stops before row `end`, which must only grow."""
        rows = self._returns[end - self._window : end]
        if self._end is None or end - self._end >= self._window:
            self._products, self._total = rows.T @ rows, rows.sum(axis=0)
        else:
            new = self._returns[self._end : end]
            old = self._returns[self._end - self._window : end - self._window]
            signed = np.vstack([new, -old])
            self._products += signed.T @ np.vstack([new, old])
            self._total += signed.sum(axis=0)
        self._end = end
        mean = self._total / self._window
        safest = self._least(mean, np.ones_like(mean), self._free[0])
        best = self._least(mean, mean, self._free[1]) if mean.max() > 0 else safest
        held = np.array([safest, best])
        weights: Floats = 2 * held / held.sum(axis=1, keepdims=True) - 1 / len(mean)
        return weights

    def _least(self, mean: Floats, reward: Floats, free: Bools) -> Floats:
        """The y ≥ 0 with the least `y'Σy/2 - reward'y`, by block principal pivoting from `free`."""
        products, centre = self._products, mean * np.sqrt(self._window)
        ridge = _RIDGE * max(np.trace(products) / len(mean), 1e-30)

        def covariance(rows: Floats, chosen: Bools) -> Floats:
            among: Floats = rows.compress(chosen, axis=1)
            among -= centre[chosen, None] * centre[chosen]
            among.flat[:: len(among) + 1] += ridge
            return among

        held = np.empty(len(mean))
        for _ in range(_MOST_EXCHANGES):
            held[:], rows = 0, products[free]
            if free.any():
                among = covariance(rows, free).T
                _, held[free], failed = lapack.dposv(among, reward[free], lower=1, overwrite_a=1)
                if failed:
                    break
            slope = held[free] @ rows - centre * (centre @ held) - reward
            wrong = np.where(free, held < 0, slope < -1e-9 * np.abs(reward).max())
            if not wrong.any():
                return held
            free ^= wrong
        # Exchanging many at once can go round in circles; one at a time is slower and sure.
        root = cholesky(covariance(products, np.ones_like(free)))
        held[:] = nnls(root, solve_triangular(root, reward, trans="T"), maxiter=50 * len(mean))[0]
        free[:] = held > 0
        return held


def by_score(score: Floats) -> Floats:
    """Weights in proportion to each score's excess over the first quartile (equation 22).

    Where the excesses do not sum to a positive number the formula fails, and weights are equal.
    """
    excess = score - np.interp((len(score) - 1) / 4, np.arange(len(score)), np.sort(score))
    total = excess.sum()
    weights: Floats = excess / total if total > 1e-12 else np.full(len(score), 1 / len(score))
    return weights

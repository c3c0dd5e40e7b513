"""The equations as arrays: the compiled recursion, and the linear algebra of its long run."""

from collections.abc import Mapping, Sequence

import numpy as np
from numba import njit

from scentree._arrays import Floats, Ints
from scentree.markets.cascade.equations import CONSTANT, Equation, depth, parts

WORST_GROWTH = 0.01
"""One step's growth is never less, so that prices stay positive under any shock."""


class System:
    """`y = constant + Σ weights[lag] @ y[-lag] + exposure @ shocks`, an equation at a time."""

    def __init__(self, equations: Sequence[Equation], shocked: Sequence[str]) -> None:
        self.names = [equation.name for equation in equations]
        self.depth = depth(equations)
        size = len(self.names)
        self.constant = np.array([e.coefficients.get(CONSTANT, 0.0) for e in equations])
        self.floor = np.array([-np.inf if e.floor is None else e.floor for e in equations])
        self.weights = np.zeros((self.depth + 1, size, size))
        self.exposure = np.array([[float(name == s) for s in shocked] for name in self.names])
        for row, equation in enumerate(equations):
            for term, coefficient in equation.coefficients.items():
                for part in parts(term):
                    if part.is_shock:
                        self.exposure[row, shocked.index(part.variable)] += coefficient
                    else:
                        column = self.names.index(part.variable)
                        self.weights[part.lag, row, column] += part.sign * coefficient
        self.assets = np.flatnonzero([e.kind == "asset" for e in equations])
        self.factors = np.flatnonzero([e.kind == "factor" for e in equations])

    @property
    def _reversion(self) -> Floats:
        pull: Floats = np.eye(len(self.names)) - self.weights.sum(axis=0)
        return pull

    def steady_state(self) -> Floats:
        return np.linalg.solve(self._reversion, self.constant)

    def constants_for(self, means: Mapping[str, float]) -> dict[str, float]:
        """The constants of the named equations that give their variables those long-run means."""
        rows = [self.names.index(name) for name in means]
        response = np.linalg.inv(self._reversion)[np.ix_(rows, rows)]
        gaps = np.array(list(means.values())) - self.steady_state()[rows]
        moved = self.constant[rows] + np.linalg.solve(response, gaps)
        return dict(zip(means, moved.tolist(), strict=True))

    def companion(self) -> tuple[Floats, Floats]:
        """The state's transition matrix and its exposure to the shocks; newest values first."""
        size = len(self.names)
        within = np.linalg.inv(np.eye(size) - self.weights[0])
        transition = np.eye(size * self.depth, k=-size)
        transition[:size] = within @ np.hstack(list(self.weights[1:]))
        exposure = np.zeros((size * self.depth, self.exposure.shape[1]))
        exposure[:size] = within @ self.exposure
        return transition, exposure

    def largest_root(self) -> tuple[float, str]:
        """The largest modulus among the roots, and the first variable that it drives."""
        roots, vectors = np.linalg.eig(self.companion()[0])
        largest = np.abs(roots).argmax()
        share = np.abs(vectors[: len(self.names), largest])
        return float(np.abs(roots[largest])), self.names[int(np.argmax(share > 1e-8 * share.max()))]

    def covariance_after(self, steps: int, shocks: Floats) -> Floats:
        """Of the state, `steps` after a known one, given the covariance of the `shocks`."""
        transition, exposure = self.companion()
        covariance = np.zeros_like(transition)
        for _ in range(steps):
            covariance = transition @ covariance @ transition.T + exposure @ shocks @ exposure.T
        return covariance

    def run(
        self, recent: Floats, shocks: Floats, step: float, every: int, compounded: Ints
    ) -> tuple[Floats, Floats]:
        """Advance `recent` (paths, depth, variables) in place through (paths, steps, shocks).

        Gives the growth over each period of the `compounded` variables, and the factors at its end.
        """
        stacked = np.hstack([*self.weights, self.exposure])
        rows, columns = np.nonzero(stacked)
        starts = np.searchsorted(rows, np.arange(len(self.names) + 1))
        sparse = starts, columns, stacked[rows, columns]
        return _run(
            recent,
            shocks,
            *sparse,
            self.constant,
            self.floor,
            step,
            every,
            compounded,
            self.factors,
        )


@njit(cache=True, nogil=True, error_model="numpy")
def _run(
    recent: Floats,
    shocks: Floats,
    starts: Ints,
    columns: Ints,
    weights: Floats,
    constant: Floats,
    floor: Floats,
    step: float,
    every: int,
    compounded: Ints,
    factors: Ints,
) -> tuple[Floats, Floats]:
    """Equations 6 to 12. `known` holds the values now, then at each lag, then the shocks now.

    Paths go side by side in its columns, so that each term is one vector operation.
    """
    paths, steps, shocked = shocks.shape
    _, lags, size = recent.shape
    growth = np.empty((paths, steps // every, len(compounded)))
    closing = np.empty((paths, steps // every, len(factors)))
    lanes = 128
    known, value = np.zeros(((lags + 1) * size + shocked, lanes)), np.empty(lanes)
    grown = np.ones((len(compounded), lanes))
    flat = recent.reshape(paths, lags * size)
    for first in range(0, paths, lanes):
        count = min(lanes, paths - first)
        for lane in range(count):
            for i in range(lags * size):
                known[i, lane] = flat[first + lane, i]
        for now in range(steps):
            for i in range(lags * size - 1, -1, -1):
                older, newer = known[i + size], known[i]
                for lane in range(count):
                    older[lane] = newer[lane]
            for lane in range(count):
                for i in range(shocked):
                    known[(lags + 1) * size + i, lane] = shocks[first + lane, now, i]
            for i in range(size):
                value[:] = constant[i]
                for term in range(starts[i], starts[i + 1]):
                    weight, source = weights[term], known[columns[term]]
                    for lane in range(count):
                        value[lane] += weight * source[lane]
                for lane in range(count):
                    known[i, lane] = max(value[lane], floor[i])
            for i in range(len(compounded)):
                rate = known[compounded[i]]
                for lane in range(count):
                    grown[i, lane] *= max(1 + rate[lane] * step, WORST_GROWTH)
            if (now + 1) % every == 0:
                for lane in range(count):
                    for i in range(len(compounded)):
                        growth[first + lane, now // every, i] = grown[i, lane]
                    for i in range(len(factors)):
                        closing[first + lane, now // every, i] = known[factors[i], lane]
                grown[:] = 1
        for lane in range(count):
            for i in range(lags * size):
                flat[first + lane, i] = known[i, lane]
    return growth, closing

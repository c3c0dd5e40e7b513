"""One series' GJR(1,1) variance, fitted by arch."""

import warnings

import numpy as np
from arch.univariate import GARCH, ZeroMean
from numpy.typing import ArrayLike

from scentree._arrays import Floats
from scentree._errors import FitError, InputError, warn
from scentree.markets.dcc.kernels import standardise

_FEWEST = 24
_SHORT = 1000  # dates; up to here the likelihood is flat enough for several peaks
_INTEGRATED = 0.9995
_MOST_TARGETED = 0.98
_STARTS = ([0.1, 0.05, 0.05, 0.825], [0.45, 0.15, 0.2, 0.3], [0.5, 0.01, 0.06, 0.46])


_GRID = np.array(
    [
        [1 - persistence, news * (1 - lean), 2 * news * lean, persistence - news]
        for persistence in (0.9, 0.96, 0.98)
        for news in (0.04, 0.08, 0.14)
        for lean in (0.1, 0.6)
    ]
)


class _Gjr(GARCH):
    def starting_values(self, resids: ArrayLike) -> Floats:
        """The likeliest point of a grid. arch's own search costs as much as several steps."""
        shocks = np.repeat(np.asarray(resids, dtype=float)[:, None], len(_GRID), axis=1)
        standard = standardise(shocks, np.ones(len(_GRID)), _GRID)[shocks[:, 0] != 0]
        start: Floats = _GRID[np.argmin((standard**2 - np.log(standard**2)).sum(axis=0))]
        return start


class _Targeted(_Gjr):
    """With a long-run variance of 1, to which it reverts at a pace that a sample can show."""

    def constraints(self) -> tuple[Floats, Floats]:
        rows, least = super().constraints()
        total = np.array([1, 1, 0.5, 1])
        more = [1 - 1e-6, -1 - 1e-6, 1 - _MOST_TARGETED]
        return np.vstack([rows, total, -total, [1, 0, 0, 0]]), np.append(least, more)


def fit_margin(name: str, shocks: Floats, *, constant: bool, target: bool) -> tuple[Floats, float]:
    """(ω, α, γ, β) in the user's units, and the first variance."""
    if len(shocks) < _FEWEST:
        raise InputError(f"{name} has {len(shocks)} usable dates. Give at least {_FEWEST}.")
    size = float(np.mean(shocks**2))
    if size < 1e-20:
        raise InputError(f"{name} has no randomness left to fit. Set shock = false for it.")
    flat = np.array([size, 0, 0, 0]), size
    if constant:
        return flat
    # arch's optimiser needs variances near 1.
    omega, alpha, gamma, beta = _best(name, shocks / np.sqrt(size), target)
    alpha, gamma, beta = max(alpha, 0), max(gamma, -max(alpha, 0)), max(beta, 0)
    persistence = alpha + gamma / 2 + beta
    if alpha + gamma / 2 < 1e-5:  # shocks do not move the variance, so β means nothing
        return flat
    if persistence > _INTEGRATED:
        warn(
            f"The TARCH fit of {name} is explosive (persistence {persistence:.4f}), so its "
            "volatility is held constant. Excluding an extreme period may mend the fit."
        )
        return flat
    if target and persistence > _MOST_TARGETED - 1e-4:
        warn(
            f"The TARCH fit of {name} hardly reverts, so its persistence is held at "
            f"{_MOST_TARGETED}. Excluding an extreme period may mend the fit."
        )
    omega = 1 - persistence if target else omega
    return np.array([omega * size, alpha, gamma, beta]), (omega + persistence) * size


def _best(name: str, shocks: Floats, target: bool) -> Floats:
    model = ZeroMean(shocks, volatility=(_Targeted if target else _Gjr)(1, 1, 1), rescale=False)
    converged = []
    for start in map(np.array, [model.volatility.starting_values(shocks), *_STARTS]):
        with warnings.catch_warnings():  # arch leaves its filter behind
            result = model.fit(disp="off", show_warning=False, starting_values=start, backcast=1.0)
        if result.convergence_flag == 0 and not np.allclose(result.params, start, 0, 1e-9):
            converged.append(result)
            if len(shocks) > _SHORT:
                break
    if not converged:
        raise FitError(
            f"The TARCH fit of {name} did not converge ({result.optimization_result.message}). "
            'Exclude its outliers, or set volatility = "constant" for it.'
        )
    return np.array(max(converged, key=lambda found: found.loglikelihood).params, dtype=float)

"""Two-step estimation (Engle 2002): each margin by arch, then the correlation dynamics."""

from collections.abc import Collection
from typing import Literal

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from scentree._arrays import Floats, Ints
from scentree._errors import FitError, InputError, warn
from scentree.markets.dcc import kernels
from scentree.markets.dcc.kernels import Dynamics
from scentree.markets.dcc.process import (
    Dcc,
    intercept,
    leading_seen,
    normal_joint_falls,
    symmetric,
)

Correlation = Literal["constant", "dcc", "asymmetric"]
Innovations = Literal["normal", "student"]

_SHORT = 1000  # dates; up to here the correlations' likelihood is flat enough for several peaks


def fit_dcc(
    shocks: pd.DataFrame,
    correlation: Correlation = "dcc",
    innovations: Innovations = "normal",
    *,
    constant_volatility: Collection[str] = (),
    target_variance: bool = False,
) -> Dcc:
    """Fit zero-mean shocks, a column a series. A series that starts late is NaN until then.

    With `target_variance`, each long-run variance is held at the sample's. Over decades,
    ω / (1 - persistence) is otherwise far too sensitive to the estimated persistence.
    """
    from scentree.markets.dcc.margins import fit_margin  # arch is slow to import

    shocks = shocks[shocks.count().sort_values(ascending=False, kind="stable").index].dropna(
        how="all"
    )
    values = np.array(shocks, dtype=float, order="C")
    fitted = [
        fit_margin(
            name,
            column[np.isfinite(column)],
            constant=name in constant_volatility,
            target=target_variance,
        )
        for name, column in zip(shocks.columns, values.T, strict=True)
    ]
    margins, variance = np.array([m for m, _ in fitted]), np.array([first for _, first in fitted])
    standard = kernels.standardise(values, variance, margins)
    seen = leading_seen(standard)
    complete = (seen == shocks.shape[1]).sum()
    if complete < shocks.shape[1] + 8:
        raise InputError(
            f"Only {complete} dates have all of {', '.join(shocks.columns)}: "
            "too few for their correlations. Give a longer history, or drop the shortest series."
        )
    likelihood = _Likelihood(standard, seen, list(shocks.columns))
    dynamics, degrees = likelihood.maximise(
        correlation if len(margins) > 1 else "constant", innovations
    )
    q = likelihood.correlation.copy()
    log_likelihood = likelihood(dynamics, degrees, q)
    observed = (np.arange(len(margins)) < seen[:, None]) & (standard != 0)
    return Dcc(
        names=tuple(shocks.columns),
        margins=margins,
        correlation=likelihood.correlation,
        joint_falls=likelihood.joint_falls,
        news=dynamics[0],
        asymmetry=dynamics[1],
        memory=dynamics[2],
        degrees=degrees,
        variance=variance,
        q=symmetric(q),
        log_likelihood=log_likelihood - np.log(values[observed] / standard[observed]).sum(),
    )


class _Likelihood:
    """The log-likelihood of standardised shocks."""

    def __init__(self, standard: Floats, seen: Ints, names: list[str]) -> None:
        self.standard, self.seen = standard, seen
        self.correlation = _correlation(standard, seen)
        smallest, directions = np.linalg.eigh(self.correlation)
        if smallest[0] < 1e-8:
            twins = [names[i] for i in np.flatnonzero(np.abs(directions[:, 0]) > 0.1)]
            raise InputError(f"{' and '.join(twins)} move exactly together. Drop one of them.")
        if seen.min() == len(names):
            self.joint_falls = np.atleast_2d(np.cov(np.minimum(standard, 0).T))
        else:
            self.joint_falls = normal_joint_falls(self.correlation)

    def __call__(self, dynamics: Dynamics, degrees: float | None, q: Floats) -> float:
        constant = intercept(self.correlation, self.joint_falls, dynamics)
        volume, length = kernels.correlate(self.standard, self.seen, q, constant, dynamics)
        if degrees is None:
            return float(-0.5 * (self.seen * np.log(2 * np.pi) + volume + length).sum())
        half = (degrees + self.seen) / 2
        scaling = special.gammaln(half) - special.gammaln(degrees / 2)
        scaling -= self.seen / 2 * np.log(np.pi * (degrees - 2))
        return float((scaling - volume / 2 - half * np.log1p(length / (degrees - 2))).sum())

    def maximise(
        self, kind: Correlation, innovations: Innovations
    ) -> tuple[Dynamics, float | None]:
        """The best (news, asymmetry, memory) and degrees of freedom.

        The search runs over a box on which Q stays positive definite: the logs of news and
        asymmetry's total weight and of the distance from a unit root, their split, and 1/ν.
        """
        reach = linalg.eigh(self.joint_falls, self.correlation, eigvals_only=True)[-1]
        moving = kind != "constant"
        free = np.array([moving, moving, kind == "asymmetric", innovations == "student"])
        bounds = np.array([(-12, -0.01), (-7, 0), (0, 1), (0.002, 0.45)])[free]

        def parameters(point: Floats) -> tuple[Dynamics, float | None]:
            box = np.array([-np.inf, 0, 0, 0])
            box[free] = point
            shocks, split = np.exp(box[0]), box[2]
            memory = (1 - shocks) * (1 - np.exp(box[1]))
            degrees = float(1 / box[3]) if free[3] else None
            return (shocks * (1 - split), shocks * split / reach, memory), degrees

        def loss(point: Floats) -> float:
            return -self(*parameters(point), self.correlation.copy())

        if not free.any():
            return parameters(np.empty(0))
        grid = [(-4.5, -4), (-3.5, -3), (-3, -1.5), (-2.5, -0.3)] if moving else [(0, 0)]
        starts = sorted((np.array([a, b, 0.3, 0.1])[free] for a, b in grid), key=loss)
        base = loss(starts[0])

        def search(start: Floats) -> optimize.OptimizeResult:
            return optimize.minimize(
                lambda point: loss(point) - base,
                start,
                method="L-BFGS-B",
                bounds=bounds.tolist(),
                options={"ftol": 1e-7, "gtol": 1e-3, "eps": 1e-6},
            )

        result = search(starts[0])
        if moving and len(self.seen) <= _SHORT:
            weak = [np.array([-5, b, 0.3, 0.1])[free] for b in (-1.5, 0)]
            other = min(map(search, starts[1:] + weak), key=lambda found: found.fun)
            result = other if other.fun < result.fun - 1e-3 else result
        inside = np.clip(result.x - result.jac, *bounds.T) - result.x
        if not (result.success or np.abs(inside).max() < 0.05) or not result.fun < 0:
            raise FitError(
                f"The DCC fit did not converge ({result.message}). Exclude extreme periods, or "
                'set correlation = "constant".'
            )
        dynamics, degrees = parameters(result.x)
        if moving and dynamics[0] + dynamics[1] < 1e-4:
            warn("The history shows no movement in correlations, so they are held constant.")
            dynamics = (0.0, 0.0, 0.0)
        elif moving and result.x[1] <= bounds[1, 0]:
            warn("The DCC fit ends at the edge of stationarity: correlations hardly revert.")
        return dynamics, degrees


def _correlation(standard: Floats, seen: Ints) -> Floats:
    """From all of each series' history: a later one is regressed on those before it."""
    size = standard.shape[1]
    covariance = np.zeros((size, size))
    for i in range(size):
        rows = standard[seen > i]
        slopes = np.linalg.lstsq(rows[:, :i], rows[:, i], rcond=None)[0]
        covariance[i, :i] = covariance[:i, i] = covariance[:i, :i] @ slopes
        covariance[i, i] = (
            np.mean((rows[:, i] - rows[:, :i] @ slopes) ** 2) + slopes @ covariance[:i, i]
        )
    deviation = np.sqrt(covariance.diagonal())
    correlation: Floats = covariance / np.outer(deviation, deviation)
    return correlation

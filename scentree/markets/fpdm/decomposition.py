"""Returns as loadings times elementary factors (Parent 2024, algorithm 2)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.stats import gaussian_kde

from scentree._arrays import Floats
from scentree._errors import InputError

MANY = 30
"""With fewer stocks there is no bulk of noise to tell the common factors from, and the residuals
of a few factors are far from independent. Every principal component is then a common factor."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`returns = factors[:, :common] @ loadings.T + factors[:, common:]`, exactly.

    Attributes:
        loadings: (stocks, common). The first column, the market's, has a mean size of 1.
        scales: (stocks,) each stock's size once every day has the same.
        factors: (days, factors) the common ones, then each stock's own if anything is left over.
        eigenvalues: of the standardised returns' second moments, largest first.
        threshold: the upper edge of the noise among them, if it was looked for.
    """

    loadings: Floats
    scales: Floats
    factors: Floats
    eigenvalues: Floats
    threshold: float | None


def decompose(returns: Floats, common: int | None = None) -> Decomposition:
    """Split (days, stocks) returns, NaN where missing, into `common` factors and the rest."""
    stocks = returns.shape[1]
    if common is None and stocks < MANY:
        common = stocks
    seen = ~np.isnan(returns)
    usable = seen.all(axis=1) if common == stocks else seen.sum(axis=1) > (common or 0)
    rows = returns[usable & (np.nan_to_num(returns) != 0).any(axis=1)]
    # Among few stocks a day's size is mostly chance, and dividing by it would leave the
    # components correlated, where the model takes them to be independent.
    if stocks >= MANY:
        rows = rows / np.sqrt(np.nanmean(rows**2, axis=1, keepdims=True))
    scales = np.sqrt(np.nanmean(rows**2, axis=0))
    standard = rows / scales
    left, singular, right = np.linalg.svd(_filled(standard), full_matrices=False)
    eigenvalues = singular**2 / len(rows)
    rank = int((singular > 1e-7 * singular[0]).sum())

    threshold = None
    if common is None:
        threshold = noise_edge(eigenvalues[:rank], len(rows), stocks)
        common = max(1, int((eigenvalues > threshold).sum()))
    elif common > rank or rank == common < stocks:
        raise InputError(
            f"The returns of the {stocks} stocks have only {rank} independent directions, too few "
            f"for {common} common factors. Remove any column that repeats or mixes others, or "
            "lower common_factors."
        )
    directions, scores = right[:common].T.copy(), left[:, :common] * singular[:common]
    for stock in np.flatnonzero(np.isnan(standard).any(axis=0)):
        days = ~np.isnan(standard[:, stock])
        directions[stock] = np.linalg.lstsq(scores[days], standard[days, stock])[0]
    loadings = directions * scales[:, None]
    loadings /= np.abs(loadings).mean(axis=0) * np.where(loadings.sum(axis=0) < 0, -1, 1)
    factors = factors_of(returns, loadings, scales)
    return Decomposition(loadings, scales, factors, eigenvalues, threshold)


def factors_of(returns: Floats, loadings: Floats, scales: Floats) -> Floats:
    """(days, factors) by each day's regression across the stocks seen; NaN where unknown.

    On complete data this is the SVD's own projection, with both standardisations undone.
    """
    stocks, count = loadings.shape
    design, scaled = loadings / scales[:, None], returns / scales
    common = scaled @ np.linalg.pinv(design).T
    seen = ~np.isnan(returns)
    for day in np.flatnonzero(~seen.all(axis=1) & (seen.sum(axis=1) > count)):
        rows = design[seen[day]]
        common[day] = np.linalg.solve(rows.T @ rows, rows.T @ scaled[day, seen[day]])
    return common if count == stocks else np.hstack([common, returns - common @ loadings.T])


def noise_edge(eigenvalues: Floats, days: int, stocks: int) -> float:
    """The upper edge of the Marchenko-Pastur law nearest to the bulk of non-zero eigenvalues."""
    # With more stocks than days the non-zero eigenvalues are those of the transposed problem.
    unit = max(1, stocks / days)
    values = eigenvalues / unit
    variance, ratio = 1.0, min(days, stocks) / max(days, stocks)
    sizes_met = set()
    while True:
        edge = variance * (1 + np.sqrt(ratio)) ** 2
        bulk = values[max(1, int((values > edge).sum())) :]
        if len(bulk) in sizes_met or len(bulk) < len(values) / 2:
            return float(edge * unit)
        sizes_met.add(len(bulk))
        variance, ratio = _nearest_law(bulk)


def marchenko_pastur(values: Floats, variance: float, ratio: float) -> Floats:
    """The density of the eigenvalues of pure noise, with `ratio` stocks a day, at most 1."""
    low, high = variance * (1 - np.sqrt(ratio)) ** 2, variance * (1 + np.sqrt(ratio)) ** 2
    spread = np.sqrt(np.maximum((high - values) * (values - low), 0))
    density: Floats = spread / (2 * np.pi * variance * ratio * values)
    return density


def _nearest_law(bulk: Floats) -> tuple[float, float]:
    """The variance and ratio at the least Hellinger distance from a kernel density of `bulk`."""
    grid = np.linspace(0, 1.5 * bulk.max(), 601)[1:]
    root = np.sqrt(gaussian_kde(bulk)(grid))

    def distance(law: Floats) -> float:
        return float(((root - np.sqrt(marchenko_pastur(grid, *law))) ** 2).sum())

    by_moments = np.clip([bulk.mean(), bulk.var() / bulk.mean() ** 2], 1e-4, 1)
    best = minimize(distance, by_moments, method="Nelder-Mead", bounds=[(1e-4, 1)] * 2)
    return best.x[0], best.x[1]


def _filled(standard: Floats) -> Floats:
    """For the SVD alone, each hole takes what the day's mean return says of it."""
    seen = ~np.isnan(standard)
    mean = np.nanmean(standard, axis=1)
    beta = mean @ np.nan_to_num(standard) / (mean**2 @ seen)
    return np.where(seen, standard, np.outer(mean, beta))

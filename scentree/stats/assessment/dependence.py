"""How well the dependence between assets is foreseen (tables 2 and 3)."""

import numpy as np
from numba import njit

from scentree._arrays import Floats, Ints
from scentree._errors import InputError


def covariance_losses(estimate: Floats, realised: Floats) -> dict[str, float]:
    """The Frobenius and minimum-variance losses of a covariance matrix, and of its correlations.

    Both are 0 for a perfect estimate. The second is NaN unless both matrices have an inverse.
    """
    estimate, realised = np.asarray(estimate, dtype=float), np.asarray(realised, dtype=float)
    if estimate.shape != realised.shape or estimate.shape != estimate.shape[:1] * 2:
        raise InputError(
            f"The covariances have shapes {estimate.shape} and {realised.shape}. Give two square "
            "matrices of one size."
        )
    pairs = {
        "correlation": (correlation_of(estimate), correlation_of(realised)),
        "covariance": (estimate, realised),
    }
    losses = {}
    for kind, (ours, real) in pairs.items():
        losses[f"{kind}_frobenius"] = float(np.linalg.norm(ours - real))
        losses[f"{kind}_minimum_variance"] = _minimum_variance_loss(ours, real)
    return losses


def correlation_of(covariance: Floats) -> Floats:
    """An asset that never moves is uncorrelated with the others."""
    size = np.sqrt(np.where(covariance.diagonal() > 1e-24, covariance.diagonal(), np.inf))
    correlation: Floats = covariance / np.outer(size, size)
    np.fill_diagonal(correlation, 1)
    return correlation


def _minimum_variance_loss(estimate: Floats, realised: Floats) -> float:
    size = len(estimate)
    if min(np.linalg.matrix_rank(m, hermitian=True) for m in (estimate, realised)) < size:
        return np.nan
    inverse = np.linalg.inv(estimate)
    # The paper leaves out the square, without which a perfect estimate does not score 0.
    reached = np.trace(inverse @ realised @ inverse) / size / (np.trace(inverse) / size) ** 2
    return float(reached - size / np.trace(np.linalg.inv(realised)))


def spearman(returns: Floats) -> Floats:
    """(assets, assets) Spearman's rho of (dates, assets) returns."""
    series = np.ascontiguousarray(returns.T)
    ranks = _ranks(series, np.argsort(series, axis=1)) - (len(returns) - 1) / 2
    return correlation_of(ranks @ ranks.T)


def kendall(returns: Floats) -> Floats:
    """(assets, assets) Kendall's tau-b, over every pair of dates."""
    agreement = np.zeros((returns.shape[1],) * 2)
    for lag in range(1, len(returns)):
        agreement += concordance(returns, lag)
    return correlation_of(agreement)


def concordance(returns: Floats, lag: int) -> Floats:
    """(assets, assets) concordant less discordant pairs, among the dates that are `lag` apart."""
    signs = np.sign((returns[lag:] - returns[:-lag]).astype(np.float32))
    counts: Floats = signs.T @ signs  # whole numbers, so exact in single precision
    return counts


def gaussian_ranks(correlation: Floats) -> tuple[Floats, Floats]:
    """Spearman's rho and Kendall's tau of a Gaussian copula."""
    held = np.clip(correlation, -1, 1)
    return 6 / np.pi * np.arcsin(held / 2), 2 / np.pi * np.arcsin(held)


def rank_losses(estimates: tuple[Floats, Floats], real: tuple[Floats, Floats]) -> dict[str, float]:
    """The errors of rho and of tau, over all pairs of assets."""
    losses = {}
    for name, ours, theirs in zip(("spearman", "kendall"), estimates, real, strict=True):
        errors = (ours - theirs)[np.triu_indices(len(ours), 1)]
        losses[f"{name}_rmse"] = float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
        losses[f"{name}_mae"] = float(np.abs(errors).mean()) if len(errors) else np.nan
    return losses


@njit(cache=True, nogil=True)
def _ranks(series: Floats, order: Ints) -> Floats:
    """Ranks from 0 along each row; equal values share their mean rank."""
    ranks = np.empty_like(series)
    for row in range(len(series)):
        values, places, first = series[row], order[row], 0
        for last in range(len(values)):
            if last + 1 == len(values) or values[places[last + 1]] != values[places[last]]:
                for tied in range(first, last + 1):
                    ranks[row, places[tied]] = (first + last) / 2
                first = last + 1
    return ranks

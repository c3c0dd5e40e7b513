from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from scentree import FitError, InputError, ScentreeWarning
from scentree.markets import Noise
from scentree.markets.dcc import Dcc
from scentree.markets.dcc.fitting import _Likelihood, fit_dcc
from scentree.markets.dcc.process import normal_joint_falls

CORRELATION = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])


class NumpyNoise(Noise):
    """Keeps the samples here fixed, as some were chosen for the shape of their likelihood."""

    def normal(self, steps, size):
        return self.rng.standard_normal((self.paths, steps, size))

    def chisquare(self, degrees, steps, size=1):
        return self.rng.chisquare(degrees, (self.paths, steps, size))


def process(dynamics=(0.04, 0.03, 0.9), degrees=None, tarch=(0.04, 0.1, 0.85)):
    return Dcc.at_rest({"a": 0.02, "b": 0.3, "c": 0.001}, CORRELATION, tarch, dynamics, degrees)


def simulated(dcc, steps, paths=1, seed=0):
    variance, q = np.tile(dcc.variance, (paths, 1)), np.tile(dcc.q, (paths, 1, 1))
    return dcc.advance(variance, q, steps, NumpyNoise(np.random.default_rng(seed), paths))


def history(dcc, steps, seed=0):
    return pd.DataFrame(simulated(dcc, steps, seed=seed)[0][0], columns=list(dcc.names))


def plain_loop(dcc, shock_of, steps):
    """Equations 3 to 5 in matrix form. `shock_of(step, covariance)` gives each step's shock."""
    omega, alpha, gamma, beta = dcc.margins.T
    variance, q, shocks = dcc.variance, dcc.q, []
    for step in range(steps):
        scale = np.sqrt(variance / np.diag(q))
        shock = shock_of(step, q * np.outer(scale, scale))
        standard = shock / np.sqrt(variance)
        falls = np.minimum(standard, 0)
        q = (
            (1 - dcc.news - dcc.memory) * dcc.correlation
            + dcc.news * np.outer(standard, standard)
            + dcc.asymmetry * (np.outer(falls, falls) - dcc.joint_falls)
            + dcc.memory * q
        )
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
        shocks.append(shock)
    return np.array(shocks), variance, q


@pytest.mark.parametrize("dynamics", [(0.04, 0.03, 0.9), (0, 0, 0)])
@pytest.mark.parametrize("tarch", [(0.04, 0.1, 0.85), (0, 0, 0)])
def test_simulation_equals_a_plain_loop(dynamics, tarch):
    dcc = process(dynamics, tarch=tarch)
    shocks, variance, q = simulated(dcc, 30, paths=140)
    draws = np.random.default_rng(0).standard_normal((140, 30, 3))
    for path in (0, 37, 139):
        white = draws[path]
        expected = plain_loop(dcc, lambda t, cov, z=white: np.linalg.cholesky(cov) @ z[t], 30)
        np.testing.assert_allclose(shocks[path], expected[0], rtol=1e-9)
        np.testing.assert_allclose(variance[path], expected[1], rtol=1e-9)
        np.testing.assert_allclose(np.tril(q[path]), np.tril(expected[2]), rtol=1e-9)


def test_student_shocks_have_unit_variance_and_student_tails():
    shocks = simulated(process(degrees=6), 1, paths=20_000)[0][:, 0, 0] / 0.02
    assert stats.kstest(shocks, stats.t(6, scale=np.sqrt(4 / 6)).cdf).pvalue > 0.01


def test_filtering_simulated_shocks_reaches_the_simulated_state():
    dcc = process()
    _, variance, q = simulated(dcc, 50)
    updated = dcc.update(history(dcc, 50))
    np.testing.assert_allclose(updated.variance, variance[0])
    np.testing.assert_allclose(np.tril(updated.q), np.tril(q[0]))


def test_log_likelihood_is_the_sum_of_scipy_densities():
    shocks = history(process(degrees=7), 600)
    fitted = fit_dcc(shocks, "asymmetric", "student")
    first = fitted.margins[:, 0] + fitted.persistence * (shocks**2).mean().to_numpy()
    nu, densities = fitted.degrees, []

    def observed(step, covariance):
        size = np.sqrt(np.diag(covariance))
        law = stats.multivariate_t(shape=covariance / np.outer(size, size) * (nu - 2) / nu, df=nu)
        densities.append(law.logpdf(shocks.iloc[step] / size) - np.log(size).sum())
        return shocks.iloc[step].to_numpy()

    plain_loop(fitted.replace(variance=first, q=fitted.correlation), observed, len(shocks))
    assert fitted.log_likelihood == pytest.approx(sum(densities), abs=1e-6)


def test_fit_reproduces_tsmarch(shared_data):
    returns = pd.read_csv(shared_data / "garch" / "globalindices_weekly.csv")
    fitted = fit_dcc(returns - returns.mean(), "asymmetric", "student")
    assert fitted.news == pytest.approx(0.010269, abs=1e-4)
    assert fitted.asymmetry == pytest.approx(0.007613, abs=1e-4)
    assert fitted.memory == pytest.approx(0.972286, abs=1e-4)
    assert fitted.degrees == pytest.approx(9.188, abs=0.01)
    assert fitted.log_likelihood == pytest.approx(19704.9, abs=0.1)


@pytest.mark.parametrize("late", [0, 6000])
def test_fit_recovers_known_parameters_in_the_users_units(late):
    truth = process((0.04, 0, 0.92), degrees=8)
    shocks = history(truth, 12_000, seed=3)
    shocks.iloc[:late, 0] = np.nan
    fitted = fit_dcc(shocks, "dcc", "student")
    order = [fitted.names.index(name) for name in truth.names]
    assert fitted.news == pytest.approx(0.04, abs=0.01)
    assert fitted.memory == pytest.approx(0.92, abs=0.025)
    assert fitted.degrees == pytest.approx(8, abs=1)
    np.testing.assert_allclose(fitted.margins[order, 1:], truth.margins[:, 1:], atol=0.04)
    np.testing.assert_allclose(fitted.margins[order, 0], truth.margins[:, 0], rtol=0.4)
    np.testing.assert_allclose(fitted.correlation[np.ix_(order, order)], CORRELATION, atol=0.06)


def test_joint_falls_of_normals():
    pairs = np.random.default_rng(0).multivariate_normal(np.zeros(3), CORRELATION, 400_000)
    sampled = np.cov(np.minimum(pairs, 0).T)
    np.testing.assert_allclose(normal_joint_falls(CORRELATION), sampled, atol=0.004)


def test_a_search_that_never_moves_is_an_error(monkeypatch):
    shocks = history(process(), 400)
    minimize = optimize.minimize

    def stuck(loss, start, method=None, **options):
        if method != "L-BFGS-B":
            return minimize(loss, start, method=method, **options)
        found = {"x": start, "fun": 0.0, "jac": np.ones(len(start))}
        return optimize.OptimizeResult(success=True, message="stuck", **found)

    monkeypatch.setattr(optimize, "minimize", stuck)
    with pytest.raises(FitError, match="did not converge"):
        fit_dcc(shocks)


def test_an_explosive_variance_is_reported_and_not_used():
    shocks = np.random.default_rng(0).standard_normal(300) * np.exp(np.arange(300) / 40)
    with pytest.warns(ScentreeWarning, match="TARCH fit of x is explosive"):
        fitted = fit_dcc(pd.DataFrame({"x": shocks}))
    np.testing.assert_allclose(fitted.margins, [[np.mean(shocks**2), 0, 0, 0]])


def test_twins_are_named():
    shocks = history(process(), 200)
    with pytest.raises(InputError, match="a and twin move exactly together"):
        fit_dcc(shocks.assign(twin=2 * shocks["a"]), constant_volatility=["a", "b", "c", "twin"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"degrees": 2}, "degrees is 2"),
        ({"dynamics": (0.1, 0, 0.9)}, "memory is 0.9"),
        ({"tarch": (0.2, 0, 0.8)}, r"margins\[0\]"),
    ],
)
def test_impossible_parameters_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        process(**changes)


@pytest.mark.parametrize("seed", [41, 58, 64])
def test_a_short_sample_gets_the_best_peak_of_a_grid(seed):
    shocks = history(process((0.04, 0, 0.85)), 100, seed)
    fitted = fit_dcc(shocks, constant_volatility=["a", "b", "c"])
    standard = np.ascontiguousarray(shocks / np.sqrt(fitted.variance))
    likelihood = _Likelihood(standard, np.full(100, 3), list(shocks))

    def height(news, memory):
        return likelihood((news, 0.0, memory), None, fitted.correlation.copy())

    grid = product(np.geomspace(0.002, 0.4, 20), 1 - np.geomspace(0.002, 1, 20))
    best = max(height(news, share * (1 - news)) for news, share in grid)
    assert height(fitted.news, fitted.memory) > best - 0.005


def test_a_targeted_margin_is_the_best_among_those_with_the_samples_variance():
    shocks = history(process(tarch=(0.1, 0.2, 0.7)), 150)[["a"]]
    fitted = fit_dcc(shocks, target_variance=True)
    size = (shocks["a"] ** 2).mean()

    def likelihood(alpha, gamma, beta):
        variance, total = size, 0
        for shock in shocks["a"]:
            total -= (np.log(2 * np.pi * variance) + shock**2 / variance) / 2
            news = (alpha + gamma * (shock < 0)) * shock**2
            variance = size * (1 - alpha - gamma / 2 - beta) + news + beta * variance
        return total

    steps = np.arange(0, 1, 0.1)
    grid = [(a, g, b) for a in steps[:4] for g in steps[:6] for b in steps if a + g / 2 + b < 0.98]
    assert fitted.long_run_covariance[0, 0] == pytest.approx(size)
    assert fitted.log_likelihood == pytest.approx(likelihood(*fitted.margins[0, 1:]))
    assert fitted.log_likelihood > max(likelihood(*point) for point in grid)

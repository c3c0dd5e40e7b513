import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from scentree.growth.shape import higher_moments, support_points, with_higher_moments
from scentree.growth.targets import targets_of

HELD = np.array([-1, 0, 1, 7, 19])


@pytest.fixture
def family():
    """Skewed candidates, and twenty matched children of unequal probability, at five nodes."""
    rng = np.random.default_rng(3)
    normal = rng.standard_normal((len(HELD), 2000, 3))
    candidates = np.expm1(0.03 + normal @ [[0.2, 0.05, 0], [0, 0.1, 0.01], [0, 0, 0.03]])
    probability = rng.dirichlet(np.full(20, 8.0), len(HELD))
    targets = targets_of(candidates, 20, [], {}, rng)
    return candidates, probability, targets, targets.match(candidates[:, :20], probability)


def assert_moments_and_held_child_stay(candidates, probability, before, after):
    for cloud, p, old, new, held in zip(candidates, probability, before, after, HELD, strict=True):
        np.testing.assert_allclose(p @ new, cloud.mean(axis=0), atol=1e-12)
        np.testing.assert_allclose(
            np.cov(new.T, aweights=p, bias=True), np.cov(cloud.T, bias=True), atol=1e-12
        )
        still = np.flatnonzero(np.abs(new - old).max(axis=1) < 1e-12)
        assert still.tolist() == ([] if held < 0 else [held])


def test_support_points_come_nearer_at_no_cost_in_moments(family):
    candidates, probability, targets, start = family
    turned = support_points(start, probability, HELD, candidates, targets, 30)
    assert_moments_and_held_child_stay(candidates, probability, start, turned)

    def energy(children):
        return np.array(
            [
                2 * p @ cdist(points, cloud).mean(axis=1) - p @ cdist(points, points) @ p
                for points, cloud, p in zip(children, candidates, probability, strict=True)
            ]
        )

    assert (energy(turned) < energy(start)).all()


def test_skewness_and_kurtosis_come_at_no_cost_in_moments(family):
    candidates, probability, targets, start = family
    wanted = higher_moments(candidates, None, targets)
    shaped = with_higher_moments(start, probability, HELD, wanted, targets)
    assert_moments_and_held_child_stay(candidates, probability, start, shaped)
    for cloud, p, children in zip(candidates, probability, shaped, strict=True):
        standard = (children - cloud.mean(axis=0)) / cloud.std(axis=0)
        np.testing.assert_allclose(p @ standard**3, stats.skew(cloud), atol=1e-6)
        np.testing.assert_allclose(p @ standard**4, stats.kurtosis(cloud, fisher=False), atol=1e-6)

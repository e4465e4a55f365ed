"""The guide's expectation propagation, against posteriors that can be found exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from pysurvfit._estimators.conditional.guided import shrinkage
from pysurvfit._estimators.conditional.guided.basis import NUMERIC_SHAPES, GuideBasis


def settled(raw, numbers, information, estimate):
    sites = shrinkage.Sites.start(GuideBasis.of(raw, numbers, np.ones(len(raw))))
    for _ in range(3):
        mean, _ = sites.update(information, information @ estimate)
    return sites, mean


@pytest.mark.parametrize("estimate", [0.02, -0.3, 1.5])
@pytest.mark.parametrize("std_err", [0.05, 0.4])
def test_one_coefficient_by_quadrature(estimate, std_err):
    grid = np.linspace(-4, 4, 80_001)
    prior = shrinkage._SIZE_CHANCES @ norm.pdf(grid, 0, shrinkage._SIZES[:, None])
    posterior = prior * norm.pdf(estimate, grid, std_err)
    _, mean = settled(np.array([[0.0], [1]]), 0, np.array([[std_err**-2]]), np.array([estimate]))
    assert_allclose(mean, np.average(grid, weights=posterior), rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_one_numeric_effect_as_a_mixture_of_normal_posteriors(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(30, 10))
    information, estimate = root.T @ root * 4, random.normal(0, 0.15 * (1 + seed), 10)
    noise, weights, means = np.linalg.inv(information), [], []
    for shape, shape_prior in zip(NUMERIC_SHAPES, shrinkage._SHAPE_CHANCES, strict=True):
        for size, size_prior in zip(shrinkage._SIZES, shrinkage._SIZE_CHANCES, strict=True):
            prior = np.diag(shape * size**2)
            evidence = multivariate_normal.pdf(estimate, cov=prior + noise)
            weights.append(shape_prior * size_prior * evidence)
            means.append(prior @ np.linalg.solve(prior + noise, estimate))
    # Evenly spread values have no skewness, which would change the shapes' prior.
    sites, mean = settled(np.linspace(0, 1, 50)[:, None], 1, information, estimate)
    assert_allclose(sites.probabilities[0].ravel(), weights / np.sum(weights), atol=1e-7)
    assert_allclose(mean, np.average(means, 0, weights), atol=1e-7)

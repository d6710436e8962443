"""The posterior's parts, against dense linear algebra, differences and closed forms."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import nestgrid as ng
from nestgrid._core.grids import from_unit
from nestgrid._fitting.posterior import Inputs, Learner, choose
from nestgrid._fitting.posterior.evidence import Evidence, Observed
from nestgrid._fitting.posterior.functions import Rows
from nestgrid._fitting.posterior.prior import Kind, Prior
from nestgrid._fitting.posterior.solution import solve

DOMAIN = ng.Domain([(1, 2), stats.norm(), 7, ng.choice([1, 2, 5], [0.2, 0.3, 0.5])])
INPUTS = Inputs(DOMAIN)


def points(n, seed=0, domain=DOMAIN):
    return from_unit(domain, np.random.default_rng(seed).random((n, domain.d)))


def model(x):
    return np.c_[np.sin(x[:, 0] * x[:, 1]) + x[:, 3], x[:, 0] * np.cos(x[:, 1] / x[:, 3])]


def random_prior(seed, kind=Kind.BOLD):
    prior = Prior.initial(INPUTS, kind, INPUTS.levels(points(70)))
    prior = prior.with_kink(0, 1.4) if prior.bold else prior
    z = np.random.default_rng(seed).normal(0, 0.4 if prior.bold else 1, len(prior.z))
    return prior.changed(z=z).with_noise(1e-4)


def definition(prior, x):
    """The prior's kernel from its definition, and its variance without the constant."""
    variances, product, squares, mains = prior.variances(), 1, 0, 0
    for j, table in enumerate(Rows(INPUTS, x).tables(prior.kinks)):
        factor, main = variances[:, j, : table.shape[1]]
        product, mains = product * (1 + table * factor @ table.T), mains + table * main @ table.T
        squares = squares + np.square(table[:, None] - table) @ factor
    if prior.kind is Kind.RADIAL:
        q = np.sqrt(5 * squares)
        return (1 + q + q**2 / 3) * np.exp(-q) + mains, 1 + variances[1].sum()
    return product + mains, np.prod(1 + variances[0].sum(axis=1)) - 1 + variances[1].sum()


def learned(x, y, inputs=INPUTS):
    learner = Learner(inputs)
    learner.learn(x, y, None, [np.arange(y.shape[1])])
    return learner


def test_an_inputs_polynomials_are_those_of_its_distribution():
    x = points(20)
    legendre, hermite = (f.polynomials(x[:, m]) for m, f in enumerate(INPUTS.functions[:2]))
    assert_allclose(np.abs(legendre[:, 1]), np.abs(5**0.5 * (6 * (x[:, 0] - 1.5) ** 2 - 0.5)))
    assert_allclose(np.abs(hermite[:, 2]), np.abs(x[:, 1] ** 3 - 3 * x[:, 1]) / 6**0.5, atol=1e-5)


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("seed", range(2))
def test_the_evidence_is_that_of_a_gaussian_process_with_a_free_mean_and_scale(seed, kind):
    x, prior, n = points(70, seed), random_prior(seed, kind), 70
    rows, y, (kernel, total) = Rows(INPUTS, x), model(x)[:, :1], definition(prior, x)
    kernel += np.diag(total * prior.noise * prior.noise_factors(rows.trends))
    contrasts = np.linalg.svd(np.ones((1, n)))[2][1:]
    kernel, data = contrasts @ kernel @ contrasts.T, contrasts @ y[:, 0] / y.std()
    scale = data @ np.linalg.solve(kernel, data) / (n - 1)
    exact = ((n - 1) * np.log(scale) + np.linalg.slogdet(kernel)[1] + np.log(n)) / 2
    # The functions that are spared each change the kernel by under 1e-3 of the noise.
    loss = Evidence(rows, Observed(y), np.ones(1), kind).loss(prior)
    assert loss == pytest.approx(exact + prior.penalty()[0], abs=1e-2)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("kind", Kind)
def test_the_gradient_of_the_evidence_agrees_with_differences(kind, known):
    x, prior = points(70), random_prior(0, kind)
    noise = 1e-4 * (1 + x[:, :2] ** 2) if known else None
    evidence = Evidence(Rows(INPUTS, x), Observed(model(x), noise), np.array([0.3, 0.7]), kind)
    steps = 1e-4 * np.eye(len(prior.z))
    up, down = (
        np.array([evidence.loss(prior.changed(z=prior.z + step)) for step in side])
        for side in (steps, -steps)
    )
    assert_allclose(evidence.loss_and_gradient(prior)[1], (up - down) / 2e-4, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("n", [40, 2500])
def test_the_solution_is_weighted_ridge_regression_on_its_terms(n):
    x, new, prior = points(n), Rows(INPUTS, points(9, 1)), random_prior(0).with_noise(0.01)
    known = (0.1 * x[:, :1]) ** 2
    y = model(x)[:, :1] + np.random.default_rng(0).normal(0, np.sqrt(known))
    solution = solve(prior, np.zeros(0), x, Observed(y, known), 2)
    rest, nugget = solution.terms.rest, solution.nugget[0]
    noise = nugget * (rest + 0.01 * known[:, 0] / known.mean()) / (rest + 0.01)

    def ridge(rows, at):
        """The mean and the variance, with a first term that is free."""
        matrix, at = (
            np.c_[np.ones(r.x.shape[1]), solution.terms.at(r)] for r in (Rows(INPUTS, x[rows]), at)
        )
        weighted = matrix.T / noise[rows]
        gain = np.linalg.solve(weighted @ matrix + np.diag(np.arange(len(weighted)) > 0), at.T).T
        return gain @ weighted @ y[rows], (gain * at).sum(axis=1, keepdims=True)

    mean, variance = ridge(slice(None), new)
    assert_allclose(solution.predict(solution.features(new)), mean, 1e-6)
    assert_allclose(
        solution.variance(solution.features(new)), solution.scale * (variance + rest), 1e-5
    )
    mean, variance = ridge(slice(-1), Rows(INPUTS, x[-1:]))
    assert_allclose(
        solution.left_out[:, -1:], [mean, solution.scale * (variance + noise[-1])], 1e-5
    )


def test_the_radial_solution_is_that_of_its_whole_kernel():
    x, prior = points(49), random_prior(0, Kind.RADIAL)
    y, (kernel, total) = model(x[:40])[:, :1], definition(prior, x)
    solution = solve(prior, np.zeros(0), x[:40], Observed(y), 1)
    factors = prior.noise_factors(Rows(INPUTS, x[:40]).trends)
    # Ordinary kriging: the weights of the rows sum to 1.
    system, crossed = np.ones((41, 41)), np.r_[kernel[:40, 40:] / total, np.ones((1, 9))]
    system[:40, :40], system[40, 40] = (
        kernel[:40, :40] / total + np.diag(solution.nugget * factors),
        0,
    )
    weights, features = np.linalg.solve(system, crossed), solution.features(Rows(INPUTS, x[40:]))
    variance = kernel.diagonal()[40:] / total - (weights * crossed).sum(axis=0)
    assert_allclose(solution.predict(features), weights[:40].T @ y, 1e-5)
    assert_allclose(solution.variance(features)[:, 0], solution.scale * variance, 1e-4)


def test_each_chosen_run_removes_most_variance_given_those_before_it():
    x, candidates = points(15), points(60, 1)
    posterior = learned(x, model(x)[:, :1] - 3).posterior
    solution = posterior.leading()[0].solution
    root = solution.root(solution.features(Rows(INPUTS, candidates)))
    covariance, noise = root @ root.T, solution.noise(Rows(INPUTS, candidates))[:, 0]
    nugget = solution.terms.rest + noise / solution.scale
    for point in choose(posterior, candidates, np.ones((60, 1)), np.ones(60), 5):
        observed = covariance.diagonal() + nugget
        best = (np.square(covariance).sum(axis=0) / observed).argmax()
        assert_array_equal(point, candidates[best])
        covariance = covariance - np.outer(covariance[best], covariance[best]) / observed[best]


def test_what_was_learned_is_recalled_from_plain_data_to_the_bit():
    x = points(48)
    first, second, groups = learned(x[:32], model(x[:32])), Learner(INPUTS), [np.arange(2)]
    second.recall(json.loads(json.dumps(first.record())))
    for learner in first, second:
        learner.learn(x, model(x), None, groups)
    assert_array_equal(*(each.posterior.predict(points(9, 1)) for each in (first, second)))

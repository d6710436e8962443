"""Regression on scattered runs, against models whose orthonormal coefficients are known."""

import numpy as np
import pytest
from numpy.polynomial import legendre

from nestgrid._refinement.least_squares import sparse_fit


def tables(x, degree=20):
    norms = np.sqrt(2 * np.arange(degree + 1) + 1)
    return [legendre.legvander(column, degree) * norms for column in x.T]


def expand(x, degrees, coefficients):
    factors = [table[:, k] for table, k in zip(tables(x), np.transpose(degrees), strict=True)]
    return np.prod(factors, axis=0) @ coefficients


def points(n, d, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, d))


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def true_error(fit, model):
    x = points(2000, fit.degrees.shape[1], seed=99)
    return rms(expand(x, fit.degrees, fit.coefficients) - model(x))


def smooth(x):
    return np.exp(x[:, :1] + x[:, 1:2] / 2) + x[:, 2:3] ** 2


@pytest.mark.parametrize("d", [3, 12])
def test_a_sparse_polynomial_is_recovered_to_rounding(d):
    terms = {(0, 0, 0): 3, (1, 0, 0): -2, (0, 2, 0): 1, (1, 0, 1): 0.5, (3, 0, 0): 1e-3}
    degrees, x = np.pad(list(terms), [(0, 0), (0, d - 3)]), points(80, d)
    fit = sparse_fit(tables(x), expand(x, degrees, np.c_[list(terms.values())]))
    found = {tuple(k[:3]): c for k, (c,) in zip(fit.degrees, fit.coefficients, strict=True)}
    assert not fit.degrees[0].any()
    assert {k: c for k, c in found.items() if abs(c) > 1e-13} == pytest.approx(terms, abs=1e-13)
    assert fit.errors < 1e-13


def test_a_smooth_model_has_its_exact_mean_within_the_error():
    x = points(150, 3)
    fit = sparse_fit(tables(x), smooth(x))
    error = true_error(fit, smooth)
    assert error < 1e-5
    assert abs(fit.coefficients[0] - (np.sinh(1) * 2 * np.sinh(0.5) + 1 / 3)) <= error


def test_a_pair_without_slopes_is_found_among_many_inputs():
    def model(x):
        return x[:, [3]] * x[:, [17]] + x[:, [5]]

    x = points(100, 20)
    assert true_error(sparse_fit(tables(x), model(x)), model) < 1e-12


def test_two_hundred_inputs_need_fewer_rows_than_that():
    x = points(80, 200)
    fit = sparse_fit(tables(x, 3), x[:, [7]] - 2 * x[:, [150]])
    assert np.argwhere(fit.degrees[:3]).tolist() == [[1, 150], [2, 7]]
    assert fit.coefficients[1:3, 0] * np.sqrt(3) == pytest.approx([-2, 1], abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_is_near_the_true_error(seed):
    def model(x):
        return np.abs(x[:, :1] + x[:, 1:2] / 2) + np.sin(x[:, 2:3])

    x = points(80, 4, seed)
    fit = sparse_fit(tables(x), model(x), seed)
    assert 1 / 5 < true_error(fit, model) / fit.errors < 3
    assert rms(fit.held_out) <= fit.errors * (1 + 1e-12)


def test_noise_is_smoothed_and_counted_in_the_estimate():
    x = points(300, 3)
    fit = sparse_fit(tables(x), smooth(x) + np.random.default_rng(1).normal(0, 0.1, (300, 1)))
    assert true_error(fit, smooth) < 0.05
    assert fit.errors == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize(("n", "most"), [(10, 1.5), (100, 1.1)])
def test_a_model_that_cannot_be_resolved_gives_about_its_mean(n, most):
    def model(x):
        return np.sqrt(2) * np.sin(500 * x.sum(axis=1, keepdims=True))

    x = points(n, 3)
    assert true_error(sparse_fit(tables(x), model(x)), model) < most


def test_rows_that_crowd_around_a_kink_do_not_make_the_fit_large_elsewhere():
    def model(x):
        return np.abs(x - 0.3).sum(axis=1, keepdims=True)

    line = np.r_[-1, 0, 1, 0.3 + np.outer([-1, 1], 0.5 ** np.arange(1, 25)).ravel()]
    x = np.vstack([np.kron(np.eye(3), line[:, None]), points(20, 3)])
    assert true_error(sparse_fit(tables(x), model(x)), model) < 0.5 * model(points(999, 3)).std()


def test_outputs_count_alike_at_any_scale():
    x, scales = points(60, 3), np.array([1e-290, 1, 1e290])
    fit = sparse_fit(tables(x), np.c_[x**2 * scales, np.full(60, 0.1), np.zeros(60)])
    new = points(50, 3, seed=1)
    values = expand(new, fit.degrees, fit.coefficients)
    assert values[:, :3] / scales == pytest.approx(new**2, abs=1e-12)
    assert (fit.errors[:3] / scales < 1e-12).all()
    assert (values[:, 3:] == [0.1, 0]).all()
    assert not fit.errors[3:].any()


def test_a_noisy_output_does_not_spoil_an_exact_one():
    def model(x):
        return np.c_[x[:, 0] * x[:, 1] + x[:, 2], np.sin(500 * x.sum(axis=1))]

    x = points(80, 3)
    assert true_error(sparse_fit(tables(x), model(x)), model)[0] < 1e-12


def test_thousands_of_outputs_share_their_terms():
    degrees = [(0, 0), (1, 0), (0, 1), (2, 1)]
    exact, x = np.random.default_rng(1).normal(size=(4, 2000)), points(40, 2)
    fit = sparse_fit(tables(x), expand(x, degrees, exact))
    assert fit.held_out.shape == (40, 2000)
    assert true_error(fit, lambda x: expand(x, degrees, exact)).max() < 1e-12


def test_repeats_do_not_vouch_for_each_other():
    x, y = points(40, 2), np.random.default_rng(1).normal(size=(40, 1))
    fit = sparse_fit(tables(np.tile(x, (5, 1))), np.tile(y, (5, 1)))
    assert fit.errors > 0.8 * y.std()
    assert (fit.held_out[:40] == fit.held_out[40:80]).all()


def test_a_weight_counts_as_repeats():
    x, counts = points(40, 3), 1 + np.arange(40) % 3
    y = smooth(x) + np.random.default_rng(1).normal(0, 0.1, (40, 1))
    weighted = sparse_fit(tables(x), y, weights=counts * 1e200)
    repeated = sparse_fit(tables(x.repeat(counts, axis=0)), y.repeat(counts, axis=0))
    assert true_error(weighted, lambda x: expand(x, *repeated[:2])) < 1e-9
    assert weighted.errors == pytest.approx(repeated.errors)


def test_fixed_and_discrete_inputs_keep_to_their_degrees():
    x = points(40, 1)
    sign = np.resize([-1.0, 1.0], 40)
    y = x * sign[:, None] * np.sqrt(3)
    fit = sparse_fit([np.ones((40, 1)), np.c_[np.ones(40), sign], *tables(x)], y)
    assert (fit.degrees[:, :2] <= [0, 1]).all()
    assert fit.degrees[1].tolist() == [0, 1, 1]
    assert fit.coefficients[1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("degree", [0, 5])
def test_rows_at_one_point_give_their_mean_and_scatter(degree):
    fit = sparse_fit(tables(np.full((4, 2), 0.3), degree), np.c_[[1.0, 3, 1, 3]])
    assert fit.degrees.tolist() == [[0, 0]]
    assert fit.coefficients == pytest.approx(2)
    assert fit.errors == pytest.approx(1)


def test_rows_beyond_those_that_choose_the_terms_still_average_the_noise(monkeypatch):
    monkeypatch.setattr("nestgrid._refinement.least_squares._MAX_ROWS", 100)
    x = points(5000, 1)
    fit = sparse_fit(tables(x, 3), x + np.random.default_rng(1).normal(0, 0.1, x.shape))
    # Four terms leave 0.1 * sqrt(4 / rows): 0.003 from all the rows, and 0.02 from a hundred.
    assert true_error(fit, lambda x: x) < 0.007


def test_a_seed_fixes_the_fit():
    x = points(30, 3)
    first, again, other = (sparse_fit(tables(x), smooth(x), seed) for seed in (1, 1, 2))
    assert all(map(np.array_equal, first, again))
    assert not np.array_equal(first.held_out, other.held_out)

"""The stand-alone 1-D interface of a kernel module."""

import numpy as np
import pytest
from bases import ALL

import nestgrid as ng
from nestgrid.kernels import hermite_p1_m1, lagrange_p2


@pytest.mark.parametrize("name", ALL)
def test_polynomials_and_all_their_derivatives_are_reproduced(name):
    k, rng = ng.basis(**ALL[name]).wavelets.kernel, np.random.default_rng(1)
    p = np.polynomial.Polynomial(rng.normal(size=k.K + 1))
    x, order = k.nodes(2)
    values = np.array([p.deriv(n)(t) for t, n in zip(x, order, strict=True)])
    b, t = k.to_coefficients(values), np.r_[0, 0.5, 1, rng.random(9)]
    np.testing.assert_allclose(b[k.K + 1 :], 0, atol=1e-12)
    np.testing.assert_allclose(k.to_values(b), values, atol=1e-12)
    assert k.integrate(b) == pytest.approx(p.integ()(1), abs=1e-14)
    for n in range(k.K + 2):
        # Each derivative multiplies rounding by about K^2 over the cell's width.
        np.testing.assert_allclose(k.evaluate(b, t, n), p.deriv(n)(t), atol=1e-14 * 40**n)


@pytest.mark.parametrize("k", [lagrange_p2, hermite_p1_m1])
def test_random_data_is_interpolated_on_both_sides_of_each_edge(k):
    x, order = k.nodes(3)
    values = np.random.default_rng(2).normal(size=(len(x), 2, 3))
    b = k.to_coefficients(values)
    for n in range(order.max() + 1):
        at = order == n
        np.testing.assert_allclose(k.evaluate(b, x[at], derivative=n), values[at], atol=1e-11)
    assert k.integrate(b).shape == k.evaluate(b, 0.3).shape == (2, 3)
    assert k.evaluate(b, []).shape == (0, 2, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda k: k.to_values([1, 2, 3, 4]), "have 3, 6, 12"),
        (lambda k: k.to_values([]), "shape"),
        (lambda k: k.to_coefficients([1, np.nan, 3]), r"values\[1\] is not finite"),
        (lambda k: k.to_coefficients([1j, 2, 3]), "real"),
        (lambda k: k.evaluate([1, 2, 3], [0.5, 1.25]), "1.25 is outside"),
        (lambda k: k.evaluate([1, 2, 3], 0.5, -1), "derivative"),
        (lambda k: k.nodes(60), "from 0 to 24"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(lagrange_p2)

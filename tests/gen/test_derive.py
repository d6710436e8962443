import random
from itertools import pairwise

import mpmath
import pytest
from sympy import Rational, sqrt, sympify

from gen.derive import derive
from gen.enumeration import census, default_points
from gen.naming import command, module_name
from gen.points import LEFT_END, RIGHT_END, format_points, in_child, parse_points
from gen.verify import verify


def basis_of(text, orders=0, continuous=False):
    points = parse_points(text)
    return derive(points, [orders] * len(points) if isinstance(orders, int) else orders, continuous)


def same(poly, text):
    return (poly.as_expr() - sympify(text)).expand() == 0


# The paper's appendix: points, M, scaling functions, and (new point, half, wavelet) by node.
APPENDIX = [
    ("0+", 0, ["1"], [("1/2+", 1, "1")]),
    ("1-", 0, ["1"], [("1/2-", 0, "1")]),
    ("0+", 1, ["1", "x"], [("1/2+", 1, "1"), ("1/2+", 1, "x-1/2")]),
    ("1-", 1, ["1", "x-1"], [("1/2-", 0, "1"), ("1/2-", 0, "x-1/2")]),
    ("0+,1-", 0, ["1-x", "x"], [("1/2-", 0, "2*x"), ("1/2+", 1, "2-2*x")]),
    ("1/3,2/3", 0, ["2-3*x", "3*x-1"], [("1/6", 0, "2-6*x"), ("5/6", 1, "6*x-4")]),
    ("0+,1/2+", 0, ["1-2*x", "2*x"], [("1/4+", 0, "4*x"), ("3/4+", 1, "4*x-2")]),
    ("1/2-,1-", 0, ["2-2*x", "2*x-1"], [("1/4-", 0, "2-4*x"), ("3/4-", 1, "4-4*x")]),
    (
        "0+,1/2-,1-",
        0,
        ["2*(x-1/2)*(x-1)", "-4*x*(x-1)", "2*x*(x-1/2)"],
        [
            ("1/4-", 0, "-16*x*(x-1/2)"),
            ("1/2+", 1, "8*(x-3/4)*(x-1)"),
            ("3/4-", 1, "-16*(x-1/2)*(x-1)"),
        ],
    ),
    (
        "0+,1/3,2/3,1-",
        0,
        [
            "-9/2*(x-1/3)*(x-2/3)*(x-1)",
            "27/2*x*(x-2/3)*(x-1)",
            "-27/2*x*(x-1/3)*(x-1)",
            "9/2*x*(x-1/3)*(x-2/3)",
        ],
        [
            ("1/6", 0, "108*x*(x-1/3)*(x-1/2)"),
            ("1/2-", 0, "36*x*(x-1/6)*(x-1/3)"),
            ("1/2+", 1, "-36*(x-2/3)*(x-5/6)*(x-1)"),
            ("5/6", 1, "-108*(x-1/2)*(x-2/3)*(x-1)"),
        ],
    ),
    (
        "0+,1-",
        1,
        ["2*(x+1/2)*(x-1)**2", "x*(x-1)**2", "-2*x**2*(x-3/2)", "x**2*(x-1)"],
        [
            ("1/2-", 0, "-16*x**2*(x-3/4)"),
            ("1/2-", 0, "4*x**2*(x-1/2)"),
            ("1/2+", 1, "16*(x-1)**2*(x-1/4)"),
            ("1/2+", 1, "4*(x-1)**2*(x-1/2)"),
        ],
    ),
]


@pytest.mark.parametrize(("points", "M", "phi", "wavelets"), APPENDIX)
def test_the_appendix_matches_exactly(points, M, phi, wavelets):
    basis = basis_of(points, M)
    assert all(same(poly, text) for poly, text in zip(basis.phi, phi, strict=True))
    found = zip(basis.new_nodes, basis.wavelets, wavelets, strict=True)
    for node, wavelet, (point, half, text) in found:
        pieces = wavelet.left, wavelet.right
        assert str(node.point) == point
        assert same(pieces[half], text) and pieces[1 - half].is_zero
    assert verify(basis)


@pytest.mark.parametrize(
    ("points", "M"),
    [
        ("1/6,1/3,2/3", 0),
        ("1/5,2/5,3/5,4/5", 0),
        ("0+,1/4-,1/2-,1-", 0),
        ("1/6,7/24,1/3,7/12,2/3", 0),
        ("0+,1/4-,1/2-,3/4-,1-", 0),
        ("0+,1/5,2/5,3/5,4/5,1-", 0),
        ("0+,1/7,2/7,3/7,4/7,5/7,6/7,1-", 0),
        ("0+,1-", 2),
    ],
)
def test_the_sets_of_the_authors_solver_verify(points, M):
    basis = basis_of(points, M)
    assert format_points(basis.points) == points
    assert verify(basis)


@pytest.mark.parametrize("seed", range(8))
def test_random_sets_with_orders_per_point_verify(seed):
    rng = random.Random(seed)
    continuous = seed % 2 == 1
    sets = [usable.points for usable in census(rng.randint(1, 3)).usable]
    points = rng.choice([s for s in sets if not continuous or {LEFT_END, RIGHT_END} <= {*s}])
    orders = {point: rng.randint(0, 2 if len(points) < 4 else 1) for point in points}
    for _ in points:
        orders = {point: min(order, orders[in_child(point)]) for point, order in orders.items()}
    assert verify(derive(points, list(orders.values()), continuous))


@pytest.mark.parametrize(("P", "M"), [(15, 0), (24, 0), (15, 1), (1, 10), (0, 20)])
def test_high_degrees_verify(P, M):
    assert verify(derive(default_points(P), [M] * (P + 1), continuous=P == 15))


@pytest.mark.parametrize(
    ("points", "orders", "new_nodes", "split_source"),
    [
        ("0,1", 0, "1/2:0", (0, 0)),
        ("0,1", 1, "1/2:0 1/2:1", (0, 1, 0, 1)),
        ("0,1/2,1", 0, "1/4:0 3/4:0", (0, -1, 1)),
        ("0,1/2+,1", 0, "1/4:0 3/4:0", (0, -1, 1)),
        ("0,1/2,1", (1, 0, 1), "1/4:0 1/2:1 3/4:0", (0, 1, -1, 1, 2)),
        ("0,1", (1, 0), "1/2:0 1/2+:1", (0, 0, 1)),
    ],
)
def test_continuous_bases_merge_or_drop_the_midpoint(points, orders, new_nodes, split_source):
    basis = basis_of(points, orders, continuous=True)
    assert " ".join(f"{node.point}:{node.order}" for node in basis.new_nodes) == new_nodes
    assert basis.orthonormal.split_source == split_source
    half = Rational(1, 2)
    for wavelet in basis.wavelets:
        for order in range(min(basis.orders[0], basis.orders[-1]) + 1):
            left, right = wavelet.left.diff((0, order)), wavelet.right.diff((0, order))
            assert (left(0), left(half), right(1)) == (0, right(half), 0)


def test_weights_are_the_classical_rules():
    assert [8 * w for w in basis_of("0,1/3,2/3,1").phi_weights] == [1, 3, 3, 1]
    assert [12 * w for w in basis_of("0,1", 1).phi_weights] == [6, 1, 6, -1]


def test_norms_are_exact_or_have_40_digits():
    simpson = basis_of("0,1/2,1").phi_norms[1]
    assert (simpson.l1, simpson.l2, simpson.linf) == (Rational(2, 3), sqrt(Rational(8, 15)), 1)
    # 27/2 x (x - 2/3) (x - 1) peaks at (5 - sqrt(7)) / 9.
    peak = (10 + 7 * sqrt(7)) / 27
    assert abs(basis_of("0,1/3,2/3,1").phi_norms[1].linf - peak.evalf(60)) < 1e-39


def test_l1_norms_with_irrational_roots_agree_with_quadrature():
    basis = basis_of("1/3,2/3", 3)
    assert basis.phi_norms[0].l1.is_Float
    with mpmath.workdps(50):
        for phi, norms in zip(basis.phi, basis.phi_norms, strict=True):
            roots = {mpmath.mpf(root.evalf(50)) for root in phi.real_roots() if 0 < root < 1}
            coefficients = [mpmath.mpf(c.p) / c.q for c in phi.all_coeffs()]
            parts = (
                mpmath.quad(lambda t, c=coefficients: mpmath.polyval(c, t), part)
                for part in pairwise([0, *sorted(roots), 1])
            )
            assert abs(sum(map(abs, parts)) / mpmath.mpf(norms.l1.evalf(50)) - 1) < 1e-39


def test_alpert_wavelets_of_degree_one():
    # On the right half, psi_0 = sqrt(3) (4x - 3) = p_1(2x - 1) and psi_1 = 6x - 5.
    assert basis_of("0,1").orthonormal.detail == (
        (0, -Rational(1, 2), 0, Rational(1, 2)),
        (Rational(1, 4), sqrt(3) / 4, -Rational(1, 4), sqrt(3) / 4),
    )


@pytest.mark.parametrize(
    ("request_", "name", "flags"),
    [
        (("0,1/3,2/3,1",), "lagrange_p3", "--P 3 --M 0"),
        (("0,1", 1), "hermite_p1_m1", "--P 1 --M 1"),
        (("0,1/2,1", 0, True), "lagrange_p2_continuous", "--P 2 --M 0 --continuous"),
        (("1/3,2/3",), "lagrange_p1_b378141a", "--points 1/3,2/3 --M 0"),
        (("0,1", (1, 0), True), "hermite_p1_m1_48aee9a9_continuous", "--P 1 --M 1,0 --continuous"),
    ],
)
def test_names_and_commands_are_pinned(request_, name, flags):
    basis = basis_of(*request_)
    assert (module_name(basis), command(basis)) == (name, f"python -m gen {flags}")

import hashlib
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator

from gen import enumeration
from gen.conditioning import conditioning_warnings, lagrange_constants, lebesgue_constant
from gen.derive import derive
from gen.enumeration import default_points, lemma_formula
from gen.points import MAX_DEGREE, check_nested, format_points, parse_points

census = cache(enumeration.census)

LEMMA = [2, 4, 12, 41, 146, 532, 1968, 7359, 27742]
USABLE = [2, 4, 12, 39, 136, 489, 1792, 6655, 24956]

# Saved surrogates and module names depend on these. They must never change.
DEFAULTS = [
    "0+",
    "0+,1-",
    "0+,1/2-,1-",
    "0+,1/3,2/3,1-",
    "0+,1/4-,1/2-,3/4-,1-",
    "0+,1/6,1/3,2/3,5/6,1-",
    "0+,1/8-,1/4-,1/2-,3/4-,7/8-,1-",
    "0+,1/10,1/5,2/5,3/5,4/5,9/10,1-",
    "0+,1/12,1/6,1/3,1/2-,2/3,5/6,11/12,1-",
    "0+,1/15,2/15,4/15,7/15,8/15,11/15,13/15,14/15,1-",
    "0+,1/24,1/12,1/6,1/3,1/2-,2/3,5/6,11/12,23/24,1-",
    "0+,1/28,1/14,1/7,2/7,3/7,4/7,5/7,6/7,13/14,27/28,1-",
    "0+,1/32-,1/16-,1/8-,1/4-,3/8-,1/2-,5/8-,3/4-,7/8-,15/16-,31/32-,1-",
    "0+,1/36,1/18,1/9,2/9,1/3,4/9,5/9,2/3,7/9,8/9,17/18,35/36,1-",
    "0+,1/40,1/20,1/10,1/5,3/10,2/5,1/2-,3/5,7/10,4/5,9/10,19/20,39/40,1-",
    "0+,1/48,1/24,1/12,1/6,13/48,1/3,11/24,13/24,2/3,35/48,5/6,11/12,23/24,47/48,1-",
]


@pytest.mark.parametrize("P", range(9))
def test_counts_and_the_best_set(P):
    found = census(P)
    assert found.lemma == lemma_formula(P) == LEMMA[P]
    assert len({usable.points for usable in found.usable}) == len(found.usable) == USABLE[P]
    assert found.usable[0].points == default_points(P)


def test_usable_sets_are_nested():
    for usable in census(5).usable:
        check_nested(usable.points)
    assert {format_points(usable.points) for usable in census(1).usable} == {
        "0+,1-",
        "1/3,2/3",
        "0+,1/2+",
        "1/2-,1-",
    }


def test_rejected_sets_have_reasons():
    assert {format_points(r.points): r.reason for r in census(3).rejected} == {
        "1/3,1/3,2/3,2/3": "1/3 occurs twice",
        "0+,1/2-,1/2+,1-": "1/2- and 1/2+ share a location",
    }


@pytest.mark.parametrize("P", range(16))
def test_default_sets_are_pinned_and_well_conditioned(P):
    assert default_points(P) == parse_points(DEFAULTS[P])
    assert lagrange_constants([default_points(P)])[0] < 4


def test_default_sets_of_high_degree_are_pinned_nested_symmetric_and_well_conditioned():
    sets = [default_points(P) for P in range(16, MAX_DEGREE + 1)]
    for P, points in enumerate(sets, 16):
        check_nested(points)
        assert len(points) == P + 1
        assert [1 - point.x for point in reversed(points)] == [point.x for point in points]
        assert lagrange_constants([points])[0] < (7 if P < 64 else 8.3)
    digest = hashlib.sha256(";".join(map(format_points, sets)).encode()).hexdigest()
    assert digest.startswith("01c479dbfc79271a")


@pytest.mark.parametrize(
    ("P", "best", "equispaced"),
    [(4, 2.21, 2.21), (5, 2.20, 3.11), (6, 2.34, 4.55), (7, 2.58, 6.93), (8, 2.92, 10.95)],
)
def test_known_lebesgue_constants(P, best, equispaced):
    assert round(census(P).usable[0].lebesgue, 2) == best
    assert round(_equispaced(P), 2) == equispaced


def _equispaced(P):
    return lagrange_constants([parse_points(",".join(f"{i}/{P}" for i in range(P + 1)))])[0]


def test_lebesgue_constants_agree_with_dense_sampling():
    at = np.linspace(0, 1, 20001)
    for usable in census(4).usable:
        cardinal = BarycentricInterpolator([float(p.x) for p in usable.points], np.eye(5))
        # Markov's inequality bounds the curvature by 320 times the maximum, so samples
        # h = 5e-5 apart miss it by at most 320 h^2 / 8 = 1e-7 of its size.
        assert usable.lebesgue == pytest.approx(np.abs(cardinal(at)).sum(axis=1).max(), rel=2e-7)


def test_hermite_lebesgue_constant_sums_every_order():
    # The value functions sum to 1, and the slope functions to x (1 - x) in absolute value.
    assert lebesgue_constant(derive(parse_points("0,1"), (1, 1))) == 1.25


def test_only_ill_conditioned_sets_get_a_warning():
    assert conditioning_warnings(_equispaced(8)) == ()
    assert "about 3 of its 16 digits" in conditioning_warnings(_equispaced(15))[0]

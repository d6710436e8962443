import json
import shlex
from dataclasses import fields, replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

from gen import verify_leja as checks
from gen.__main__ import main
from gen.algebra import x
from gen.leja import DENSITIES, MAX_P, Hierarchy, hierarchy
from gen.points import InputError
from gen.verify import VerificationError
from gen.verify_leja import verify_leja

kinds = pytest.mark.parametrize("kind", ["uniform", "normal"])


@kinds
def test_the_points_agree_with_a_search_in_floating_point(kind):
    normal = kind == "normal"
    lattice = np.arange(-4096, 4097) / (256 if normal else 4096)
    lattice = lattice[np.abs(lattice) <= 6.36] if normal else lattice[lattice >= 0]
    points = [0.0] if normal else [0.5, 1, 0, 0.75, 0.25]
    while len(points) <= MAX_P:
        score = np.abs(lattice[:, None] - points).prod(axis=1) * np.exp(-normal * lattice**2 / 4)
        reach = max(3.72, np.abs(lattice[score >= score.max() / 10]).min())
        score[np.abs(lattice) > reach] = 0
        points.append(lattice[score >= score.max() * (1 - 1e-13)].max())
    assert list(hierarchy(kind, MAX_P).points) == points


@kinds
@pytest.mark.parametrize("P", [0, 1, 40])
def test_every_statement_holds(kind, P):
    leja = hierarchy(kind, P)
    assert len(verify_leja(leja)) == 6
    assert {len(getattr(leja, field.name)) for field in fields(leja)[1:]} == {P + 1}


def test_the_orthogonal_polynomials_are_legendres_and_hermites():
    legendre = sympy.Poly(sympy.legendre(7, 2 * x - 1), x).monic()
    assert hierarchy("uniform", 7).orthogonal[7] == legendre
    assert hierarchy("normal", 7).orthogonal[7].as_expr() == sympy.hermite_prob(7, x)


@kinds
def test_norms_and_integrals_agree_with_gauss_quadrature(kind):
    leja = hierarchy(kind, 8)
    t, w = np.polynomial.hermite_e.hermegauss(9)
    if kind == "uniform":
        t, w = np.polynomial.legendre.leggauss(9)
        t = (t + 1) / 2
    values = (t[:, None] - np.array(leja.points[:8], float)).prod(axis=1)
    assert np.average(values, weights=w) == pytest.approx(leja.integrals[8], rel=1e-11, abs=0)
    assert np.average(values**2, weights=w) == pytest.approx(leja.squared_norms[8], 1e-11, 0)


def altered(entry):
    return (altered(entry[0]), *entry[1:]) if isinstance(entry, tuple) else entry + 1


@kinds
@pytest.mark.parametrize("field", [field.name for field in fields(Hierarchy)[1:]])
def test_a_wrong_or_missing_entry_of_any_field_is_found(kind, field):
    leja = hierarchy(kind, 5)
    right = getattr(leja, field)
    wrongs = [(*right[:k], altered(right[k]), *right[k + 1 :]) for k in (0, 3, 5)]
    for wrong in (*wrongs, right[:-1]):
        with pytest.raises(VerificationError):
            verify_leja(replace(leja, **{field: wrong}))


@pytest.mark.parametrize(("kind", "P"), [("uniform", 5), ("normal", 1)])
def test_a_neighbour_or_the_smaller_of_a_tie_is_found(kind, P):
    leja, step = hierarchy(kind, P), Fraction(1, DENSITIES[kind].denominator)
    last = leja.points[-1]
    for wrong in (last - step, last + step, last + step / 2, 2 * leja.points[0] - last):
        with pytest.raises(VerificationError, match="maximises"):
            verify_leja(replace(leja, points=(*leja.points[:-1], wrong)))


@pytest.mark.parametrize("n", [0, 1, 362, 1628])
def test_the_bounds_on_the_normal_weight_enclose_it(n):
    low, high = checks._growth(n)
    with mpmath.workdps(80):
        assert low <= mpmath.exp((mpmath.mpf(n) / 256) ** 2 / 4) * checks._UNIT <= high


def test_the_three_formats_write_no_file(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = {}
    for form in ("text", "latex", "json"):
        assert main(["--leja", "normal", "--P", "3", "--format", form]) == 0
        shown[form] = capsys.readouterr().out
    assert "181/128" in shown["text"] and "Verified" in shown["text"]
    assert r"1 & \frac{181}{128} & 0 &" in shown["latex"]
    document, leja = json.loads(shown["json"]), hierarchy("normal", 3)
    for field in fields(leja)[1:]:
        exact = getattr(leja, field.name)
        if field.name in ("newton", "orthogonal"):
            exact = [poly.as_expr() for poly in exact]
        assert sympy.Matrix(document[field.name]) == sympy.Matrix(exact)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--leja normal", "needs the highest degree"),
        ("--leja gamma --P 3", "invalid choice"),
        ("--leja normal --P 65", "from 0 to 64, not 65"),
        ("--leja normal --P -1", "0 or more"),
        *(
            (f"--leja uniform --P 1 {flag}", f"{flag.split()[0]}")
            for flag in (
                "--M 1",
                "--points 0,1",
                "--continuous",
                "--list",
                "--format c",
                "--name b",
            )
        ),
    ],
)
def test_a_bad_request_names_its_cause(capsys, flags, cause):
    assert main(shlex.split(flags)) == 2
    assert cause in capsys.readouterr().err


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="choose uniform or normal"):
        hierarchy("gamma", 3)

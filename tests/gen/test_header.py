"""The C header, against exact arithmetic and the Cython kernels. One library holds every basis."""

import ctypes
import functools
import os
import re
import shlex
import shutil
import subprocess
from fractions import Fraction
from math import perm
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from exact import Line

from gen.__main__ import main
from gen.derive import derive
from gen.header import header
from gen.options import parse_options
from gen.request import chosen_points
from nestgrid.kernels import hermite_p1_m1, lagrange_p3, lagrange_p4_continuous

BASES = {
    "constant": "--P 0",
    "cubic": "--P 3",
    "hermite": "--P 1 --M 1",
    "quartic": "--P 4 --continuous",
    "interior": "--points 1/6,1/3,2/3",
    "mixed": "--P 2 --M 1,0,2 --continuous",
    "high": "--P 15",
    "high_hermite": "--P 3 --M 3",
}
KERNELS = {"cubic": lagrange_p3, "hermite": hermite_p1_m1, "quartic": lagrange_p4_continuous}
CC = shlex.split(os.environ.get("CC", "cc"))
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Wshadow", "-Wconversion", "-Werror"]
EPS = np.finfo(float).eps
PROBES = [0.0, 0.013, 0.25, 0.37, 0.5, 0.81, 0.996, 1.0]

INT, DOUBLE, ARRAY = ctypes.c_int, ctypes.c_double, np.ctypeslib.ndpointer(flags="C")
SIGNATURES = {
    "phi": (DOUBLE, INT, DOUBLE, INT),
    "wavelet": (DOUBLE, INT, DOUBLE, INT),
    "phi_integral": (DOUBLE, INT),
    "wavelet_integral": (DOUBLE, INT),
    "size": (ctypes.c_long, INT),
    "nodes": (INT, INT, ARRAY, ARRAY),
    "to_coefficients": (INT, INT, ARRAY, ARRAY),
    "to_values": (INT, INT, ARRAY, ARRAY),
    "evaluate": (DOUBLE, INT, ARRAY, DOUBLE, INT),
    "integrate": (DOUBLE, INT, ARRAY),
}
BAD_CALLS = """
#include <limits.h>
#include "mixed.h"
#include "mixed.h"
#include "constant.h"
int main(void)
{
    const int bad[] = {INT_MIN, -1, 25, 64, INT_MAX};
    double v[mixed_NODES] = {0.0};
    int order[mixed_NODES], ok = 1;
    for (int k = 0; k < 5; ++k) {
        const int n = bad[k];
        ok &= isnan(mixed_phi(n, 0.3, 0)) && isnan(mixed_wavelet(n, 0.3, 0))
            && isnan(mixed_phi_integral(n)) && isnan(mixed_wavelet_integral(n))
            && isnan(mixed_evaluate(n, v, 0.3, 0)) && isnan(mixed_integrate(n, v))
            && mixed_nodes(n, v, order) && mixed_to_values(n, v, v)
            && mixed_to_coefficients(n, v, v) && mixed_size(n) == 0;
        ok &= n < 0 ? isnan(mixed_phi(0, 0.3, n)) && isnan(mixed_wavelet(0, 0.3, n))
                && isnan(mixed_evaluate(0, v, 0.3, n))
            : mixed_phi(0, 0.3, n) == 0 && mixed_wavelet(0, 0.3, n) == 0
                && mixed_evaluate(0, v, 0.3, n) == 0;
    }
    ok &= isnan(mixed_phi(mixed_NODES, 0.3, 0)) && isnan(mixed_wavelet(mixed_WAVELETS, 0.3, 0))
        && isnan(mixed_phi_integral(mixed_NODES)) && isnan(mixed_wavelet_integral(mixed_WAVELETS))
        && isnan(constant_phi(0, NAN, 0)) && isnan(constant_wavelet(0, NAN, 0))
        && isnan(mixed_evaluate(0, v, NAN, 0)) && isnan(mixed_evaluate(0, v, 1.5, 0))
        && constant_phi(0, -0.1, 0) == 0 && constant_wavelet(0, INFINITY, 0) == 0
        && mixed_to_values(0, 0, v) && isnan(mixed_integrate(0, 0)) && !mixed_nodes(0, v, 0)
        && constant_size(24) == 1L << 24;
    return !ok;
}
"""
each_basis = pytest.mark.parametrize("name", BASES)


@functools.cache
def exact_basis(name):
    options = parse_options(BASES[name].split())
    return derive(*chosen_points(options.P, options.M, options.points), options.continuous)


def compile_c(folder, text, *flags, compiler=CC):
    (folder / "use.c").write_text(text)
    command = [*compiler, *STRICT, *flags, "use.c"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headers")
    for name in BASES:
        (folder / f"{name}.h").write_text(header(exact_basis(name), name) + "\n")
    return folder


@pytest.fixture(scope="module")
def libraries(folder):
    text = "".join(f'#include "{name}.h"\n' for name in BASES)
    for name in BASES:
        for function in SIGNATURES:
            text += f"void (*at_{name}_{function})(void) = (void (*)(void)){name}_{function};\n"
    compile_c(folder, text, "-std=c99", "-O2", "-shared", "-fPIC", "-o", "all.so")
    library = ctypes.CDLL(str(folder / "all.so"))

    def find(name, function):
        address = ctypes.c_void_p.in_dll(library, f"at_{name}_{function}").value
        return ctypes.CFUNCTYPE(*SIGNATURES[function])(address)

    return {name: SimpleNamespace(**{f: find(name, f) for f in SIGNATURES}) for name in BASES}


def value(poly, x, derivative):
    terms = [(k, Fraction(c.p, c.q)) for (k,), c in poly.terms() if k >= derivative]
    return float(sum(c * perm(k, derivative) * Fraction(x) ** (k - derivative) for k, c in terms))


@each_basis
def test_functions_and_all_their_derivatives_are_right_to_rounding(libraries, name):
    c, basis = libraries[name], exact_basis(name)
    cases = [(c.phi, i, phi, phi) for i, phi in enumerate(basis.phi)]
    cases += [(c.wavelet, i, w.left, w.right) for i, w in enumerate(basis.wavelets)]
    for function, i, left, right in cases:
        for n in range(basis.K + 2):
            exact = np.array([value(left if x < 0.5 else right, x, n) for x in PROBES])
            found = [function(i, x, n) for x in PROBES]
            # A few roundings for each factor; monomials would fail this at degree 15.
            assert np.abs(found - exact).max() <= 8 * (basis.K + 1) * EPS * np.abs(exact).max()
    for i, weight in enumerate(basis.phi_weights):
        assert c.phi_integral(i) == weight.p / weight.q
    for i, weight in enumerate(basis.wavelet_weights):
        assert c.wavelet_integral(i) == weight.p / weight.q


@each_basis
def test_random_data_gives_the_exact_piecewise_interpolant(libraries, name):
    c, basis, level = libraries[name], exact_basis(name), 3
    points = list(map(str, basis.points))
    line = Line(
        SimpleNamespace(M=basis.M, P=basis.P, continuous=basis.continuous, points=points, anchor=0)
    )
    sites = [(node.point.x, node.point.side, node.order) for node in basis.nodes] + [
        ((cell + node.point.x) / 2**n, node.point.side, node.order)
        for n in range(level)
        for cell in range(2**n)
        for node in basis.new_nodes
    ]
    assert c.size(level) == len(sites)
    x, order = np.empty(len(sites)), np.empty(len(sites), np.intc)
    assert c.nodes(level, x, order) == 0
    assert order.tolist() == [site[2] for site in sites]
    np.testing.assert_allclose(x, [float(site[0]) for site in sites], rtol=2 * EPS)

    values = np.random.default_rng(0).normal(size=len(sites))
    b, data = values.copy(), dict(zip(sites, map(Fraction, values), strict=True))
    assert c.to_coefficients(level, b, b) == 0
    # Each level rounds numbers as large as the largest coefficient.
    rounding = 8 * (basis.K + 1) * EPS * np.abs(b).max()
    back = np.empty_like(b)
    assert c.to_values(level, b, back) == 0
    np.testing.assert_allclose(back, values, rtol=0, atol=rounding)

    def compare(found, weights):
        exact = sum(w * data[site] for site, w in weights.items())
        size = sum(map(abs, weights.values()))
        assert abs(found - exact) <= 64 * (basis.K + 1) * EPS * size

    compare(c.integrate(level, b), line.integral()(level))
    for t in PROBES:
        for n in range(3):
            compare(c.evaluate(level, b, t, n), line.at(Fraction(t), n)(level))


@pytest.mark.parametrize("level", [0, 1, 4])
@pytest.mark.parametrize("name", KERNELS)
def test_order_and_conventions_are_the_kernels(libraries, name, level):
    c, k = libraries[name], KERNELS[name]
    x, order = np.empty(c.size(level)), np.empty(c.size(level), np.intc)
    c.nodes(level, x, order)
    assert np.array_equal((x, order), k.nodes(level))
    data, out = np.random.default_rng(1).normal(size=len(x)), np.empty_like(x)
    close = functools.partial(np.testing.assert_allclose, rtol=1e-11, atol=1e-12)
    for transform in ("to_coefficients", "to_values"):
        getattr(c, transform)(level, data, out)
        close(out, getattr(k, transform)(data))
    close(c.integrate(level, data), k.integrate(data))
    for n in (0, 1):
        close([c.evaluate(level, data, t, n) for t in x], k.evaluate(data, x, n))


def test_bad_arguments_touch_no_memory(folder):
    trap = ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    compile_c(folder, BAD_CALLS, "-std=c99", "-O1", *trap, "-o", "bad")
    assert subprocess.run([folder / "bad"]).returncode == 0


@pytest.mark.parametrize("language", ["c99", "c++11", "c++20"])
def test_unused_functions_give_no_warning(folder, language):
    if language != "c99" and not shutil.which("c++"):
        pytest.skip("needs a C++ compiler")
    compiler = CC if language == "c99" else ["c++", "-x", "c++"]
    text = "".join(f'#include "{name}.h"\n' for name in BASES)
    compile_c(folder, text, f"-std={language}", "-O2", "-c", compiler=compiler)


def test_the_manuals_program_prints_what_it_says(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "generator.md").read_text()
    (program,) = re.findall(r"^```c\n(.*?)^```", page, re.M | re.S)
    (tmp_path / "b.h").write_text(header(exact_basis("cubic"), "b") + "\n")
    compile_c(tmp_path, program, "-std=c99", "-O3", "-o", "program")
    printed = subprocess.check_output([tmp_path / "program"], text=True).strip()
    assert printed == f"{1 / 1.3:.4f} {np.log(2):.4f}" and printed in program


def test_each_constant_is_its_rational_rounded(folder):
    text = (folder / "high.h").read_text()
    pairs = re.findall(r"(\S+) /\* (-?\d+(?:/\d+)?) \*/", text)
    assert len(pairs) == 16 + 2 * 32 + 16 + 16 * 16
    assert all(float(rounded) == float(Fraction(exact)) for rounded, exact in pairs)


def test_the_command_prints_the_header_that_names_it_and_writes_nothing(
    capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split("--points 0,1 --M 1 --format c --name lambda")) == 0
    text = capsys.readouterr().out
    assert text == header(exact_basis("hermite"), "lambda") + "\n"
    assert main(text.splitlines()[0].partition("python -m gen")[2].split()) == 0
    assert capsys.readouterr().out == text
    assert main(["--P=0", "--format=c"]) == 0
    assert "double lagrange_p0_phi(int i" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        *((f"--name={name}", "not a C identifier") for name in ("", "2b", "a-b", "é", "b\n", "*/")),
        *((f"--name={name}", "keyword") for name in ("double", "restrict", "template", "_Bool")),
        ("--list", "--format c is for one basis"),
    ],
)
def test_a_bad_request_prints_no_header(capsys, flag, cause):
    assert main(["--P=1", "--format=c", flag]) == 2
    out, err = capsys.readouterr()
    assert not out and cause in err

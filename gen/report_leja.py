"""A Leja hierarchy as text, JSON or LaTeX."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction

from sympy import Float, Rational, latex, sqrt

from .leja import DENSITIES, Hierarchy

_ROUNDED = "Integrals and norms are rounded here. --format json gives them exactly."


def as_text(leja: Hierarchy, verified: Sequence[str]) -> str:
    """The definitions, a row for each degree, and what was verified."""
    rows: list[tuple[str, ...]] = [
        ("k", "t[k]", "integral of N[k]", "norm of N[k]", "alpha[k]", "beta[k]")
    ]
    rows += [
        tuple(f"{float(entry):.9g}" if entry.is_Float else str(entry) for entry in row)
        for row in _rows(leja)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        _title(leja),
        "  Newton       N[k+1] = (x - t[k]) N[k]",
        "  orthonormal  sqrt(beta[k+1]) p[k+1] = (x - alpha[k]) p[k] - sqrt(beta[k]) p[k-1]",
        "",
        *("  " + "  ".join(map(str.rjust, row, widths)) for row in rows),
        "",
    ]
    return "\n".join([*lines, *_outcome(verified)])


def as_latex(leja: Hierarchy, verified: Sequence[str]) -> str:
    """An amsmath fragment, with the rest of the text format as comments."""
    lines = [
        f"% {_title(leja)}",
        r"\begin{gather*}",
        r"  N_k(x) = \prod_{j<k} (x - t_j), \qquad",
        r"  \sqrt{\beta_{k+1}}\, p_{k+1} = (x - \alpha_k)\, p_k - \sqrt{\beta_k}\, p_{k-1} \\",
        r"  \begin{array}{rrrrrr}",
        r"    k & t_k & \mathrm{E}[N_k] & \lVert N_k \rVert & \alpha_k & \beta_k \\ \hline",
        *(rf"    {' & '.join(map(latex, row))} \\" for row in _rows(leja)),
        r"  \end{array}",
        r"\end{gather*}",
    ]
    return "\n".join([*lines, *(f"% {line}".rstrip() for line in _outcome(verified))])


def as_json(leja: Hierarchy, verified: Sequence[str]) -> str:
    """One object. Exact numbers and polynomials are strings that SymPy can parse."""
    document = {
        "command": f"python -m gen --leja {leja.kind} --P {leja.P}",
        "leja": leja.kind,
        "P": leja.P,
        "points": _strings(leja.points),
        "newton": [str(poly.as_expr()) for poly in leja.newton],
        "integrals": _strings(leja.integrals),
        "squared_norms": _strings(leja.squared_norms),
        "alpha": _strings(leja.alpha),
        "beta": _strings(leja.beta),
        "orthogonal": [str(poly.as_expr()) for poly in leja.orthogonal],
        "orthogonal_squared_norms": _strings(leja.orthogonal_squared_norms),
        "change": list(map(_strings, leja.change)),
        "verified": verified,
    }
    return json.dumps(document, indent=2)


def _strings(numbers: Sequence[Fraction]) -> list[str]:
    return list(map(str, numbers))


def _title(leja: Hierarchy) -> str:
    return f"Leja hierarchy for {DENSITIES[leja.kind].title}: P = {leja.P}"


def _rows(leja: Hierarchy) -> Iterator[tuple[Rational | Float, ...]]:
    columns = leja.points, leja.integrals, leja.squared_norms, leja.alpha, leja.beta
    for k, row in enumerate(zip(*columns, strict=True)):
        t, integral, square, alpha, beta = map(Rational, row)
        yield Rational(k), t, integral.evalf(9), sqrt(square.evalf(20)).evalf(9), alpha, beta


def _outcome(verified: Sequence[str]) -> list[str]:
    return [_ROUNDED, "", "Verified", *(f"  - {statement}" for statement in verified)]

"""Turn an exact basis into a self-contained C header."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import jinja2
from sympy import Rational

from .conditioning import rounded
from .formulas import long_numbers, plain_formula
from .naming import check_c_name, command, module_name
from .record import ExactBasis
from .render import template_folder
from .report import title


@long_numbers()
def header(basis: ExactBasis, name: str) -> str:
    """C99 source in which every identifier starts with the name and an underscore."""
    check_c_name(name)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template_folder()),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(constant=_constant, formula=partial(plain_formula, basis=basis))
    locations = [point.x for point in basis.points]
    terms = max(basis.orders) + 1
    return environment.get_template("header.h.j2").render(
        basis=basis,
        b=name,
        title=title(basis),
        command=f"{command(basis)} --format c --name {name}",
        # With the basis in the guard, two bases under one name clash instead of one being skipped.
        guard=f"{name}_INCLUDED_{module_name(basis)}",
        functions=zip(
            basis.nodes + basis.new_nodes, basis.phi_weights + basis.wavelet_weights, strict=True
        ),
        point_of=[locations.index(node.point.x) for node in basis.nodes],
        terms=terms,
        cofactors=[(*row, *[0] * (terms - len(row))) for row in basis.cofactors],
    )


def _constant(value: Rational | Fraction | int) -> str:
    """The nearest double, with the exact number beside it."""
    return f"{rounded(value)!r} /* {value} */"

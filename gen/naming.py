"""The module name and the command of a basis. Both depend on the basis alone."""

from __future__ import annotations

import hashlib
import keyword
import re

from .enumeration import default_points
from .points import InputError, format_points, quoted
from .record import ExactBasis


def module_name(basis: ExactBasis) -> str:
    """Such as lagrange_p3. A hash tells other point sets and per-point orders apart."""
    highest = max(basis.orders)
    name = f"hermite_p{basis.P}_m{highest}" if highest else f"lagrange_p{basis.P}"
    if basis.points != default_points(basis.P) or not isinstance(basis.M, int):
        key = f"{format_points(basis.points)};{format_orders(basis)}"
        name += "_" + hashlib.sha256(key.encode()).hexdigest()[:8]
    return name + "_continuous" * basis.continuous


def command(basis: ExactBasis) -> str:
    """The one command that stands for every way of asking for this basis."""
    is_default = basis.points == default_points(basis.P)
    points = f"--P {basis.P}" if is_default else f"--points {format_points(basis.points)}"
    return f"python -m gen {points} --M {format_orders(basis)}" + " --continuous" * basis.continuous


def format_orders(basis: ExactBasis) -> str:
    """The value of --M."""
    return str(basis.M) if isinstance(basis.M, int) else ",".join(map(str, basis.M))


def is_module_name(name: str) -> bool:
    """Whether the name is safe as a file name, in C and in an import statement."""
    return bool(re.fullmatch(r"[A-Za-z]\w{0,99}", name, re.ASCII)) and not keyword.iskeyword(name)


def check_module_name(name: str) -> None:
    """Refuse a name that a kernel module cannot have."""
    if not is_module_name(name):
        raise InputError(
            f"{quoted(name)} cannot name a module; use up to 100 ASCII letters, digits and "
            "underscores that start with a letter and are not a Python keyword"
        )
    if name in ("cython", "numpy"):
        raise InputError(f"a kernel imports {name} and cannot take its name; choose another")

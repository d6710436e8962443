"""Global polynomials in Newton form on rational weighted Leja points."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from itertools import accumulate
from operator import mul

from sympy import Poly, Rational

from .algebra import ONE, ZERO, shifted
from .points import InputError, quoted

MAX_P = 64
SLACK = 10
"""How much of its weighted product a point gives up to stay out of a tail."""

_DIGITS = Context(prec=60)
"""For comparing weighted products. The verification proves that it chose rightly."""


@dataclass(frozen=True)
class Density:
    """A probability density, and the lattice on which its points are sought."""

    title: str
    start: tuple[Fraction, ...]
    denominator: int
    numerators: range
    bulk: int
    """The largest numerator that is in no tail."""
    root: Callable[[Fraction], Decimal]
    """The square root of the density, up to a constant factor."""
    alpha: Fraction
    beta: Callable[[int], Fraction]
    """The recurrence of its orthogonal polynomials, from k = 1."""


DENSITIES = {
    "uniform": Density(
        title="the uniform density on [0, 1]",
        start=tuple(Fraction(k, 4) for k in (2, 4, 0, 3, 1)),
        denominator=2**12,
        numerators=range(2**12 + 1),
        bulk=2**12,
        root=lambda t: Decimal(1),
        alpha=Fraction(1, 2),
        beta=lambda k: Fraction(k * k, 4 * (4 * k * k - 1)),
    ),
    "normal": Density(
        title="the standard normal density",
        start=(Fraction(0),),
        denominator=2**8,
        numerators=range(-1628, 1629),  # within 6.36, beyond which a tail holds 1e-10
        bulk=952,  # 3.72, beyond which a tail holds 1e-4
        root=lambda t: _DIGITS.exp(_DIGITS.divide(-(t.numerator**2), 4 * t.denominator**2)),
        alpha=Fraction(0),
        beta=Fraction,
    ),
}


@dataclass(frozen=True)
class Hierarchy:
    """Every tuple has one entry for each degree k from 0 to P. Integrals are under the density."""

    kind: str
    points: tuple[Fraction, ...]
    """t_k, in the order in which they are added."""
    newton: tuple[Poly, ...]
    """N_k, the product of (x - t_j) over j < k."""
    squared_norms: tuple[Fraction, ...]
    integrals: tuple[Fraction, ...]
    """Those of N_k."""

    alpha: tuple[Fraction, ...]
    beta: tuple[Fraction, ...]
    """The orthonormal polynomials satisfy
    sqrt(beta[k+1]) p_{k+1} = (x - alpha[k]) p_k - sqrt(beta[k]) p_{k-1}, and beta[0] is 1."""
    orthogonal: tuple[Poly, ...]
    """q_k, the monic multiple of p_k: q_{k+1} = (x - alpha[k]) q_k - beta[k] q_{k-1}."""
    orthogonal_squared_norms: tuple[Fraction, ...]
    change: tuple[tuple[Fraction, ...], ...]
    """[k][j]: the coefficient of q_j in N_k. It is 1 at j = k and 0 beyond."""

    @property
    def P(self) -> int:
        """The highest degree, and one less than the number of points."""
        return len(self.points) - 1


def hierarchy(kind: str, P: int) -> Hierarchy:
    """The hierarchy up to degree P for the "uniform" or the "normal" density."""
    if kind not in DENSITIES:
        raise InputError(f"no Leja points for {quoted(kind)}; choose {' or '.join(DENSITIES)}")
    if not 0 <= P <= MAX_P:
        raise InputError(f"a Leja hierarchy needs P from 0 to {MAX_P}, not {P}")
    density = DENSITIES[kind]
    points = tuple(_points(density, P + 1))
    alpha = (density.alpha,) * (P + 1)
    beta = (Fraction(1), *map(density.beta, range(1, P + 1)))
    orthogonal = [ZERO, ONE]
    for a, b in zip(alpha[:P], beta, strict=False):
        orthogonal.append(shifted(a) * orthogonal[-1] - orthogonal[-2].mul_ground(Rational(b)))
    sizes = tuple(accumulate(beta, mul))
    change = tuple(_change(points, alpha, beta))
    return Hierarchy(
        kind=kind,
        points=points,
        newton=tuple(accumulate(map(shifted, points[:P]), mul, initial=ONE)),
        squared_norms=tuple(sum(map(mul, map(mul, row, row), sizes), Fraction()) for row in change),
        integrals=tuple(row[0] for row in change),
        alpha=alpha,
        beta=beta,
        orthogonal=tuple(orthogonal[1:]),
        orthogonal_squared_norms=sizes,
        change=change,
    )


def _points(density: Density, count: int) -> Iterator[Fraction]:
    """The start, and then each maximiser of root(t) prod |t - t_j|; of two, the larger.

    It is sought in the bulk, widened as little as holds a point within SLACK of the best of all.
    """
    lattice = density.numerators
    roots = [density.root(Fraction(n, density.denominator)) for n in lattice]
    products = [1] * len(lattice)
    for k in range(count):
        if k < len(density.start):
            chosen = int(density.start[k] * density.denominator)
        else:
            # The products are exact, so points that tie exactly also get equal rounded scores.
            scores = list(zip(map(_DIGITS.multiply, roots, products), lattice, strict=True))
            enough = _DIGITS.divide(max(scores)[0], SLACK)
            reach = max(density.bulk, min(abs(n) for score, n in scores if score >= enough))
            _, chosen = max(pair for pair in scores if abs(pair[1]) <= reach)
        yield Fraction(chosen, density.denominator)
        products = [p * abs(n - chosen) for p, n in zip(products, lattice, strict=True)]


def _change(
    points: Sequence[Fraction], alpha: Sequence[Fraction], beta: Sequence[Fraction]
) -> Iterator[tuple[Fraction, ...]]:
    """Multiply by one x - t after another, using x q_j = q_{j+1} + alpha_j q_j + beta_j q_{j-1}."""
    zero = Fraction()
    row = (Fraction(1), *[zero] * (len(points) - 1))
    for t in points:
        yield row
        above = (*map(mul, beta[1:], row[1:]), zero)
        row = tuple(
            lower + (a - t) * same + upper
            for lower, a, same, upper in zip((zero, *row[:-1]), alpha, row, above, strict=True)
        )

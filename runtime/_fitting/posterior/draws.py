"""Samples of a posterior's error, as polynomials that a surrogate can keep.

A draw picks a part p of the mixture by its weight, and is (m_p - m) + e, where m is the mixture's
mean and e a sample of the part's own error. So the draws hold the priors' disagreement too.
The radial prior has no polynomial terms, and is left out.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._core.bases import Floats
from ..._core.grids import orthonormal
from ..._results.records import Draws
from ..._results.statistics import index_of_degrees
from .posterior import Part, Posterior, resampled
from .terms import Terms, largest_products

Ints = NDArray[np.int64]

_DRAWS = 32
"""With so many, an error bar is itself right to about an eighth."""
_HELD = 0.999
"""The share of the draws' variance for which polynomial terms are kept."""
_CANDIDATES = 2
"""Polynomial terms that are considered, for each of the posterior's."""


def draws_of(posterior: Posterior, leading: Part) -> Draws:
    """Draws of the error in what a leading part fits, up to a factor. They are the same every time.

    They are those of its typical output, projected on polynomials. Interpolation would magnify
    their roughest terms.
    """
    typical = leading.columns[np.argsort(leading.solution.nugget)[[len(leading.columns) // 2]]]
    products = posterior.take(typical).products().parts
    parts = [part for part in products if part.logarithm == leading.logarithm]
    weights = np.concatenate([part.weights for part in parts])
    inputs, pairs = posterior.inputs, [_components(part) for part in parts]
    degrees = np.unique(np.vstack([_candidates(*pair) for pair in pairs]), axis=0)

    random, chosen = np.random.default_rng(0), resampled(weights, _DRAWS)
    means, draws = np.zeros((1 + len(degrees), len(pairs))), np.zeros((1 + len(degrees), _DRAWS))
    for p, (table, terms) in enumerate(pairs):
        solution = parts[p].solution
        normal = random.standard_normal(((chosen == p).sum(), 1 + len(terms)))
        normal *= np.sqrt(solution.scale)
        by_term = np.c_[solution.directions @ solution.weights, solution.root(normal[:, 1:]).T]
        constant = np.r_[solution.mean, np.sqrt(solution.nugget / solution.mass) * normal[:, 0]]
        projected = _projection(table, terms, degrees) @ by_term
        both = np.vstack([constant - solution.centres @ by_term, projected])
        means[:, p], draws[:, chosen == p] = both[:, 0], both[:, 1:]
    draws += (means - np.average(means, axis=1, weights=weights)[:, None])[:, chosen]
    mean, coefficients = draws[0], draws[1:]
    variances = np.square(coefficients).sum(axis=1)
    order = np.argsort(-variances, kind="stable")
    kept = order[: 1 + np.searchsorted(np.cumsum(variances[order]), _HELD * variances.sum())]

    everywhere = np.zeros((len(kept), inputs.domain.d), np.int64)
    everywhere[:, inputs.varying] = degrees[kept]
    index, rows = index_of_degrees(inputs.space, everywhere)
    data = np.zeros((index.size, _DRAWS))
    data[0], data[rows] = mean, coefficients[kept]
    return Draws(index, orthonormal.backward(index, data))


def _components(part: Part) -> tuple[list[Floats], Terms]:
    """For each input, [degree - 1, component] in its orthonormal polynomials; and the terms."""
    tables, prior, terms = [], part.solution.prior, part.solution.terms
    assert isinstance(terms, Terms)
    for j, functions in enumerate(prior.inputs.functions):
        root = functions.overlaps([place for i, place in prior.kinks if i == j])
        tables.append(root[:, : functions.degree].T @ root @ terms.rotations[j])
    return tables, terms


def _candidates(components: list[Floats], terms: Terms) -> Ints:
    """[term, input]: the degrees of all main effects, and of the prior's largest interactions."""
    factors, mains = [], []
    for j, table in enumerate(components):
        # An input's second half of components serves its interactions. Variances that fall with
        # the degree, from below 1, bring the terms' ancestors too, which a grid must hold.
        variances = np.square(np.hsplit(table, 2)[1]).sum(axis=1)
        falling = np.maximum.accumulate(variances[::-1])[::-1]
        factors.append(falling / max(1, 1.01 * falling[0]))
        mains.append(np.outer(1 + np.arange(len(table)), np.arange(len(components)) == j))
    products = largest_products(factors, _CANDIDATES * len(terms))[0]
    return np.vstack([*mains, products[np.count_nonzero(products, axis=1) > 1]])


def _projection(components: list[Floats], terms: Terms, degrees: Ints) -> sparse.csr_array:
    """[polynomial, term]: the orthonormal coefficients of the posterior's terms."""
    most = max(map(len, components))
    padded = [np.pad(table, [(1, most - len(table)), (0, 0)]) for table in components]
    table = np.hstack([np.ones((most + 1, 1)), *padded])
    # Factors have mean 0, so a term has parts only in the polynomials of the very same inputs.
    active = np.zeros((len(terms), len(components) + 1), bool)
    np.put_along_axis(active, terms.owners, True, axis=1)
    sets = np.packbits(np.vstack([degrees > 0, active[:, :-1]]), axis=1)
    labels = np.unique(sets, axis=0, return_inverse=True)[1].ravel()
    rows, columns = np.nonzero(labels[: len(degrees), None] == labels[len(degrees) :])
    values = terms.deviations[columns, 0]
    for owner, component in zip(terms.owners.T, terms.components.T, strict=True):
        values *= table[degrees[rows, owner[columns]], component[columns]]
    return sparse.csr_array((values, (rows, columns)), shape=(len(degrees), len(terms)))

"""Learn which inputs act together, which a product of one factor per input cannot express.

Under the bold prior, each term's log variance gets a sum of further hyperparameters, the couplings:
one for each pair of its inputs, for its number of inputs, for its total degree, and for each of its
factors. They minimise the loss of evidence.py with K = F F' + noise, where F holds the terms at the
runs, and have Student's t priors.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from ..._core.bases import Floats
from .evidence import Evidence, minimum
from .functions import FEW
from .prior import JITTER, LOG_RANGE, UNIT, Prior, student
from .terms import Terms


def effects(terms: Terms) -> sparse.csr_array:
    """[term, coupling]: how far each coupling moves each term's log variance.

    A last row stands for the terms that are left out.
    """
    d, owners, ranks = terms.d, terms.owners.T, terms.ranks.T
    most = 3 * FEW  # Degrees and orders from here on count as one.
    families = [
        (d * d, UNIT, [np.where(b < 0, -1, a * d + b) for a, b in combinations(owners, 2)]),
        (most, UNIT, [np.minimum(ranks.sum(axis=0), most) - 1]),
        (most, UNIT, [np.minimum(np.count_nonzero(ranks, axis=0), most) - 1]),
        (d * FEW, UNIT / 2, list(np.where(ranks, owners * FEW + np.minimum(ranks, FEW) - 1, -1))),
    ]
    blocks = []
    for width, unit, members in families:
        columns = np.array(members, int).reshape(-1, len(terms))
        where = np.nonzero(columns >= 0)
        entries = np.full(len(where[1]), unit), (where[1], columns[where])
        blocks.append(sparse.coo_array(entries, shape=(len(terms), width)))
    return sparse.csr_array(sparse.block_diag([sparse.hstack(blocks), [[2 * UNIT]]]))


def coupled(terms: Terms, couplings: Floats) -> Terms:
    """The terms, with these couplings applied to their variances, if there are any."""
    if not len(couplings):
        return terms
    factors = np.exp(np.clip(effects(terms) @ couplings, *LOG_RANGE))
    return terms.scaled(factors[:-1], factors[-1])


def contrasts(weights: Floats, values: Floats) -> Floats:
    """[row, ...] after the reflection that takes `weights` to the first row.

    The other rows are then free of any multiple of `weights`. The reflection is its own inverse.
    """
    mirror = np.r_[weights[0] + np.linalg.norm(weights), weights[1:]]
    return np.asarray(values - np.outer(mirror, 2 * (mirror @ values) / (mirror @ mirror)))


def learn_couplings(evidence: Evidence, prior: Prior, terms: Terms, last: Floats) -> Floats:
    """The couplings with the most evidence. On many rows, the search goes on from the `last`."""
    observed, weights, matrix = evidence.observed, evidence.weights, effects(terms)
    nugget = terms.rest + prior.noise * observed.noise_factors(prior, evidence.rows) + JITTER
    whitening, n = np.sqrt(nugget.mean() / nugget), len(nugget) - 1
    values, y = (
        np.asfortranarray(contrasts(whitening, whitening[:, None] * data)[1:])
        for data in (terms.at(evidence.rows), observed.y)
    )
    noise = max(nugget.mean() - terms.rest - JITTER, prior.noise * JITTER)

    def loss(couplings: Floats) -> tuple[float, Floats]:
        factors = np.exp(np.clip(matrix @ couplings, *LOG_RANGE))
        scaled, rest = values * np.sqrt(factors[:-1]), terms.rest * factors[-1]
        kernel = scaled @ scaled.T
        kernel.flat[:: n + 1] += noise + rest + JITTER * kernel.trace() / n
        root, singular = linalg.lapack.dpotrf(kernel.T, lower=1, overwrite_a=1)
        if singular:
            return 1 / JITTER, np.zeros_like(couplings)
        inverse = linalg.lapack.dtrtri(root, lower=1)[0]
        white, data = linalg.blas.dtrmm(1, inverse, scaled, lower=1, overwrite_b=1), inverse @ y
        misfit, scale = observed.misfit(
            np.maximum(np.square(data).sum(axis=0), JITTER), noise, n + 1
        )
        by_term, by_row = (
            np.einsum("ij,ij->j", part, part) - np.square(part.T @ data) @ (weights / scale)
            for part in (white, inverse)
        )
        penalties, slopes = student(couplings)
        value = misfit @ weights + np.log(root.diagonal()).sum() + penalties.sum()
        return value, slopes + matrix.T @ np.r_[by_term, rest * by_row.sum()] / 2

    start = last if len(last) and evidence.hurried else np.zeros(matrix.shape[1])
    return minimum(loss, start, evidence.steps)[1]

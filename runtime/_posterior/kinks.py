"""Find kinks and jumps that lie along an input.

The runs can only tell between which two of them a kink lies, so it is put midway in that gap.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from .._bases import Floats
from .evidence import Evidence
from .functions import FEW
from .prior import Prior, variances_of

_PRICE = 6
"""The log evidence that a kink must gain: about the logarithm of the places that it could have."""
_PLACES = 12
"""Where a new kink is first tried. The search then goes on from the best."""


def with_kinks(evidence: Evidence, loss: float, prior: Prior) -> Prior:
    """The prior, without the kinks that no longer pay and with any further ones that do."""
    for k in reversed(range(len(prior.kinks))):
        if (without := evidence.loss(prior.without_kink(k))) < loss + _PRICE:
            loss, prior = without, prior.without_kink(k)
    while start := _with_likeliest_kink(evidence, prior):
        better, found = evidence.climb([start])
        if better > loss - _PRICE:
            break
        moved = relocated(evidence, found)
        loss, prior = (better, found) if moved.kinks == found.kinks else evidence.climb([moved])
    return prior


def _with_likeliest_kink(evidence: Evidence, prior: Prior) -> Prior | None:
    """The prior with a further kink in its roughest input, unless that is plainly no better."""
    roughness, prior = _roughness(evidence, prior), prior.noisy()
    j = int(roughness.argmax())
    places = _midpoints(evidence.rows.x[j])
    if not roughness[j] or len(places) < max(_PLACES, FEW * (len(roughness) + len(prior.kinks))):
        return None
    tried = places[np.linspace(0, len(places) - 1, _PLACES + 2).astype(int)[1:-1]]
    start = min((prior.with_kink(j, float(place)) for place in tried), key=evidence.loss)
    start = _moved(evidence, start, len(prior.kinks))
    return start if evidence.loss(start) < evidence.loss(prior) + 6 else None


def relocated(evidence: Evidence, prior: Prior) -> Prior:
    """The prior with each kink in the gap between runs that has most evidence."""
    for k in range(len(prior.kinks)):
        prior = _moved(evidence, prior, k)
    return prior


def _moved(evidence: Evidence, prior: Prior, k: int) -> Prior:
    """A pattern search over the gaps: longer strides while they gain, and then shorter ones."""
    j, place = prior.kinks[k]
    places = _midpoints(evidence.rows.x[j])

    def at(gap: int) -> Prior:
        return prior._replace(
            kinks=(*prior.kinks[:k], (j, float(places[gap])), *prior.kinks[k + 1 :])
        )

    loss = cache(lambda gap: evidence.loss(at(gap)))
    best = int(np.abs(places - place).argmin())
    stride = max(len(places) // (2 * _PLACES), 2)
    while stride:
        near = min(best, max(best - stride, 0), min(best + stride, len(places) - 1), key=loss)
        best, stride = near, stride if near != best else stride // 2
    return at(best)


def _midpoints(x: Floats) -> Floats:
    values = np.unique(x)
    return values[:-1] + np.diff(values) / 2


def _roughness(evidence: Evidence, prior: Prior) -> Floats:
    """The variance of each continuous input's high degrees."""
    layout = variances_of(evidence.rows.inputs, prior.kinks)
    pairs = zip(evidence.rows.inputs.functions, layout.split(layout.of(prior.traits)), strict=True)
    return np.array([own.continuous * v[:, FEW + 2 : own.degree].sum() for own, v in pairs])

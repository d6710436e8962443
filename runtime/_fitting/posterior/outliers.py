"""Find rows that disagree with the rest, by a backward search under the cautious prior.

Let z be a row's residual over its standard error, when it is predicted without itself. Outliers
inflate the noise and so mask each other. The rows with the largest z are therefore set aside
together, and those that the others then predict are taken back, until none is.

What remains may be a real feature, such as a peak. Unlike outliers, a feature's rows shade into
the rest, partly predict each other, or have neighbours with large z too. Any of these saves them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import spatial, special, stats

from ..._core.bases import Floats
from ..._core.grids import magnitudes, to_unit
from .candidates import fitted, forms, representatives
from .evidence import JITTER
from .functions import Inputs
from .posterior import Columns, Posterior
from .prior import Prior

Mask = NDArray[np.bool_]

_FAR = 7
"""The z of an outlier. Normal noise never reaches it, and that of real experiments rarely."""
_SET_ASIDE = 0.15
"""The share of the rows that are set aside at first."""
_FITTED = 200
"""The most rows that are fitted. They predict all others."""
_GAP = 2
"""The least ratio of the outliers' residuals, and of their z, to those of all other rows."""
_NEIGHBOURS = 3
_CHANCE = 0.05
"""Rows belong to a feature if chance gives such neighbours less often than this over log(gap)."""


def outliers(
    inputs: Inputs, x: Floats, y: Floats, noise: Floats | None, groups: Sequence[Columns]
) -> Mask:
    """Which rows are outliers in some group of outputs. `noise` may give their deviations."""
    found = np.zeros(len(x), bool)
    for group in groups:
        columns = group[representatives(magnitudes(y[:, group] - y[0, group]))[0]]
        known = None if noise is None else noise[:, columns]
        found |= _sentinels(y[:, columns])
        while (rows := np.flatnonzero(~found)).size > max(len(x) / 2, len(inputs.varying) + 8):
            more = _search(
                inputs, x[rows], y[rows][:, columns], known if known is None else known[rows]
            )
            if not more.any():
                break
            found[rows[more]] = True
    return found


def _sentinels(y: Floats) -> Mask:
    """The rows of an extreme value such as -999, far beyond the range of all others, which vary."""
    found = np.zeros(len(y), bool)
    for column in (*y.T, *-y.T):
        rest = column[~(marked := column == column.max())]
        if 1 < marked.sum() < len(rest) and len(np.unique(rest)) > len(rest) / 2:
            found |= marked & (column - rest.max() > _FAR * np.ptp(rest))
    return found


def _search(inputs: Inputs, x: Floats, y: Floats, noise: Floats | None) -> Mask:
    z, together = _residuals(inputs, x, y, noise, np.zeros(len(x), bool))
    found = z > np.quantile(z, 1 - _SET_ASIDE)
    while found.any():
        z, apart = _residuals(inputs, x, y, noise, found)
        if (z[found] > _FAR).all():
            break
        found &= z > _FAR
    while found.any() and any(a[found].min() < _GAP * a[~found].max() for a in (z, apart)):
        found &= z > z[found].min()
    if not found.any() or np.square(together[found]).sum() < 2 / 3 * np.square(apart[found]).sum():
        return np.zeros(len(x), bool)
    return np.asarray(found & (not _clustered(to_unit(inputs.domain, x), z, found)))


def _residuals(inputs: Inputs, x: Floats, y: Floats, noise: Floats | None, aside: Mask) -> Floats:
    """[z or residual, row], as RMS over the outputs, of a fit without the rows set aside.

    Of a plain fit and one in logarithms, the smaller counts.
    """
    rows, found = np.flatnonzero(~aside)[-_FITTED:], np.full((2, *y.shape), np.nan)
    for form in forms(y[rows], noise if noise is None else noise[rows], [np.arange(y.shape[1])]):
        if form.bold:
            continue
        evidence = form.evidence(inputs, x[rows], np.zeros(y.shape[1], bool))
        initial = Prior.initial(inputs, False, inputs.levels(x[rows]))
        part = form.solved(*fitted(evidence, initial, None, False), x[rows], y.shape[1])
        posterior, k = Posterior(inputs, x[rows], 0 * y[0], (part,)), form.columns
        mean, uncertainty, scatter = posterior.predict(x)
        errors = np.hypot(uncertainty, scatter if noise is None or np.isnan(noise[0, 0]) else noise)
        mean[rows], errors[rows] = posterior.left_out()
        with np.errstate(all="ignore"):
            pole = np.zeros(y.shape[1])
            pole[k] = -form.scale * form.shift
            logs = (mean - pole) * np.log(((y - pole) / (mean - pole)).clip(0))
            misses = logs if form.logarithm else y - mean
            sizes = np.abs([misses / errors, (y - mean) / np.ptp(y, axis=0)])
        found[..., k] = np.fmin(found, sizes)[..., k]
    rms = np.hypot.reduce(np.where(np.isnan(found), 0, found), axis=2) / np.sqrt(y.shape[1])
    return np.asarray(rms)


def _clustered(unit: Floats, z: Floats, suspects: Mask) -> bool:
    """Whether the rows next to the suspects have larger z than chance would give them."""
    near = np.asarray(spatial.KDTree(unit).query(unit[suspects], 1 + _NEIGHBOURS)[1])
    near = near[near != np.flatnonzero(suspects)[:, None]]
    # By chance, minus the logarithm of a rank over the rows is exponential.
    surprise = -np.log(stats.rankdata(-z)[near] / len(z)).sum()
    gap = min(z[suspects].min(), 1 / JITTER) / (z[~suspects].max() + JITTER)
    return bool(special.gammaincc(len(near), surprise) * np.log(gap) < _CHANCE)

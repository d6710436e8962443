"""Find rows that disagree with the rest, by a backward search under the cautious prior.

Let z be a row's residual over its standard error, when it is predicted without itself. Outliers
inflate the noise and so mask each other. The rows with the largest z are therefore set aside
together, and the prior is fitted to the others. Then the better half of those set aside is taken
back at a time, since they help to predict the rest, until only rows with a large z remain.

These may be a real feature, such as a peak. Unlike outliers, a feature's rows shade into the rest,
or have neighbours with large residuals too. Either saves them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import spatial, special, stats

from ..._core.bases import Floats
from ..._core.grids import magnitudes, to_unit
from .candidates import Form, Key, Mask, fitted, forms, representatives
from .functions import Inputs, Rows
from .posterior import Columns
from .prior import JITTER, Kind, Prior

_FAR = 7
"""The z of an outlier. Normal noise never reaches it, and that of real experiments rarely."""
_SET_ASIDE = 0.15
"""The share of the rows that are set aside at first."""
_FITTED = 200
"""The most rows that are fitted. They predict all others."""
_GAP = 2
"""The least ratio of the outliers' residuals, and of their z, to those of all other rows."""
_NEIGHBOURS = 8
_CHANCE = 0.15
"""Rows belong to a feature if chance gives such neighbours less often than this over log(gap)."""
_RIVAL = 4
"""A form whose log weight is within this of the best one's may clear a row."""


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
    z, residuals = _Judge(inputs, x, y, noise).residuals(np.zeros(len(x), bool))
    found, judge = z > np.quantile(z, 1 - _SET_ASIDE), _Judge(inputs, x, y, noise)
    while found.any():
        z, residuals = judge.residuals(found)
        if (z[found] > _FAR).all():
            break
        found &= z > min(_FAR, np.median(z[found]))
    found = z > _FAR
    while found.any() and min(_gap(z, found), _gap(residuals, found)) < _GAP:
        found &= z > z[found].min()
    if found.any() and _clustered(to_unit(inputs.domain, x), residuals, found):
        return np.zeros(len(x), bool)
    return np.asarray(found)


class _Judge:
    """The cautious prior on each form of the outputs. It is fitted once, at the first call."""

    def __init__(self, inputs: Inputs, x: Floats, y: Floats, noise: Floats | None) -> None:
        self._inputs, self._x, self._y, self._noise = inputs, x, y, noise
        self._rows = Rows(inputs, x)
        self._priors: dict[Key, Prior] = {}

    def residuals(self, aside: Mask) -> Floats:
        """[z or residual, row], as RMS over the outputs, of a fit without the rows set aside.

        Of the forms that predict well, the one that is nearest to a row counts.
        """
        rows, (n, outputs) = np.flatnonzero(~aside)[-_FITTED:], self._y.shape
        noise = self._noise if self._noise is None else self._noise[rows]
        every = forms(self._y[rows], noise, [np.arange(outputs)])
        distinct = {(form.logarithm, form.shift.tobytes()): form for form in every}.values()
        sizes = np.full((len(distinct), 2, n, outputs), np.nan)
        logs = np.full((len(distinct), 1, 1, outputs), -np.inf)
        for form, size, log in zip(distinct, sizes, logs, strict=True):
            size[..., form.columns], log[..., form.columns] = self._judged(form, rows)
        good = logs > logs.max(axis=0, initial=-np.inf) - _RIVAL
        least = np.fmin.reduce(np.where(good, sizes, np.nan), initial=np.nan)
        least[np.isnan(least)] = 0
        return np.asarray(np.hypot.reduce(least, axis=2) / np.sqrt(outputs))

    def _judged(self, form: Form, rows: Columns) -> tuple[Floats, Floats]:
        """[z or residual, row, output] of a form that is fitted to these rows, and log weights."""
        inputs, x, y = self._inputs, self._x[rows], self._y[:, form.columns]
        if form.key not in self._priors:
            evidence = form.evidence(inputs, x, np.zeros(self._y.shape[1], bool))
            initial = Prior.initial(inputs, Kind.CAUTIOUS, inputs.levels(x))
            initial = initial.changed(uneven=not form.clipped)
            self._priors[form.key] = fitted(evidence, initial, None, False)[0]
        part = form.solved(self._priors[form.key], np.zeros(0), x, y.shape[1])
        mean, uncertainty, noise = part.predict(self._rows)
        if self._noise is not None and form.observed.known is not None:
            noise = self._noise[:, form.columns]
        errors = np.hypot(uncertainty, noise)
        mean[rows], errors[rows], _ = part.left_out(Rows(inputs, x))
        with np.errstate(all="ignore"):
            ratios = (y / form.scale + form.shift) / (mean / form.scale + form.shift)
            misses = part.slope(mean) * np.log(ratios.clip(0)) if form.logarithm else y - mean
            sizes = np.abs([misses / errors, (y - mean) / np.ptp(y, axis=0)])
        return sizes, form.log_weights(part, x)


def _gap(sizes: Floats, suspects: Mask) -> float:
    """The ratio of the suspects' least size to the others' greatest."""
    least = min(sizes[suspects].min(), 1 / JITTER)
    return float(least / (sizes[~suspects].max(initial=0) + JITTER))


def _clustered(unit: Floats, residuals: Floats, suspects: Mask) -> bool:
    """Whether the suspects' neighbours have larger residuals than chance would give them.

    By chance, minus the logarithm of a rank over the rows is exponential. The k-th nearest row has
    the weight 1 / k, and the weighted sum is taken to have a gamma distribution.
    """
    near = np.asarray(spatial.KDTree(unit).query(unit[suspects], 1 + _NEIGHBOURS)[1])
    others = near != np.flatnonzero(suspects)[:, None]
    weights = 1 / np.cumsum(others, axis=1)[others]
    surprise = weights @ -np.log(stats.rankdata(-residuals)[near[others]] / len(unit))
    scale = weights @ weights / weights.sum()
    chance = special.gammaincc(weights.sum() / scale, surprise / scale)
    return bool(chance * np.log(_gap(residuals, suspects)) < _CHANCE)

"""The priors that compete for a group of outputs, and their weights in the mixture.

The cautious and the bold prior of prior.py are each fitted to the outputs and to their logarithms.
For each output, a candidate's weight is in proportion to 1 / (L V^2), where L and V are estimates of
its squared error: the mean square of its leave-one-out residuals, and its mean posterior variance
over the domain. Both flatter the bold prior, whose many hyperparameters have seen the rows, so with
n rows of d inputs its weight is multiplied by exp(-10 sqrt(d / n)).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._core.bases import Floats
from ..._core.grids import magnitudes
from .couplings import learn_couplings
from .evidence import JITTER, Evidence, Observed
from .functions import Inputs, Rows
from .kinks import relocated, with_kinks
from .posterior import Columns, Part, block_size, resampled
from .prior import Prior
from .solution import solve
from .terms import MOST_ROWS, Terms

_HANDICAP = 10
"""Of the bold prior's log weight, on as many rows as inputs."""
_MARGIN = 0.3
"""The cautious prior's logarithms are of values shifted to at least so many deviations above 0.
Otherwise the smallest values, which hardly count in the error, would weigh most in the fit."""
_LEAST_WEIGHT = 0.125
"""A candidate with less weight is left out of the mixture."""
_LEAST_SQUARE = 1e-39
"""Below the rounding of any output over its scale, so that an exact fit has a finite weight."""
REPRESENTATIVES = 32
"""The outputs of a series or a field that speak for it, wherever all would cost too much."""
_NOISE_STARTS = 1e-4, 1e-2, 0.3
"""Noise variances from which a search may start. Without noise, the evidence has no slope in it."""
_MOST_ENTRIES = 4 * 10**7
"""Of the kernel's factors, one for each input, of which the evidence holds half: 160 MB."""


Key = tuple[int, bool, bool]
"""A candidate's group of outputs, whether it fits logarithms, and whether its prior is bold."""


class Form(NamedTuple):
    """What a candidate fits: y / scale + shift, or its logarithm, for the outputs y that vary."""

    group: int
    logarithm: bool
    bold: bool
    columns: Columns
    scale: Floats
    shift: Floats
    observed: Observed

    @property
    def key(self) -> Key:
        """What names its candidate from round to round."""
        return self.group, self.logarithm, self.bold

    def evidence(self, inputs: Inputs, x: Floats, noisy: NDArray[np.bool_]) -> Evidence:
        """That of a few outputs. Those that are all noise would pass it on, and are left out."""
        latest = slice(-min(MOST_ROWS, int(np.sqrt(_MOST_ENTRIES / len(inputs.varying)))), None)
        heard = np.flatnonzero(~noisy[self.columns] | noisy[self.columns].all())
        y = np.exp(self.observed.y) if self.logarithm else self.observed.y
        chosen, weights = representatives((y.std(axis=0) * np.abs(self.scale))[heard])
        return Evidence(Rows(inputs, x[latest]), self.observed.take(latest, heard[chosen]), weights)

    def solved(self, prior: Prior, couplings: Floats, x: Floats, outputs: int) -> Part:
        """Its posterior under a prior, with a weight of 1. `outputs` counts those of all groups."""
        solution = solve(prior, couplings, x, self.observed, block_size(outputs, MOST_ROWS))
        y, ones = self.observed.y, np.ones(len(self.columns))
        bounds = np.array([y.min(axis=0), y.max(axis=0)])
        arrays = self.columns, self.scale, self.shift, bounds, ones
        return Part(solution, self.logarithm, *arrays, ones > 0)

    def log_weights(self, part: Part, x: Floats) -> Floats:
        """-log(L V^2) of each output."""
        solution, y = part.solution, self.observed.y
        inputs, latest = solution.prior.inputs, slice(-solution.left_out.shape[1], None)
        part = part._replace(scale=np.ones(y.shape[1]))
        values = np.exp(y) - self.shift if self.logarithm else y
        residuals = part.left_out(Rows(inputs, x[latest])).mean - values[latest]
        claims = np.hypot(*part.predict(Rows(inputs, inputs.sample[: block_size(y.shape[1])]))[1:])
        squares = [np.square(errors).mean(axis=0) + _LEAST_SQUARE for errors in (residuals, claims)]
        logs = [1, 2] @ np.log(squares)
        # No grid holds an exponential exactly, so of two exact fits, that in logarithms must lose.
        least = 3 * np.log(JITTER * values.var(axis=0) + _LEAST_SQUARE)
        return np.asarray(-np.maximum(logs, least) if self.logarithm else -logs)


class Candidate(NamedTuple):
    """A fitted prior, with the number of rows at its last fit and at its last thorough search."""

    prior: Prior
    couplings: Floats
    fitted: int
    searched: int


def forms(y: Floats, noise: Floats | None, groups: Sequence[Columns]) -> Iterator[Form]:
    """Under each prior: each group as it is, and in logarithms its outputs that keep one sign.

    Those must stay further from 0 than their `noise`, which is NaN where it is not known.
    """
    for number, group in enumerate(groups):
        columns = group[(y[:, group] != y[0, group]).any(axis=0)]
        scale = magnitudes(y[:, columns]) * np.where((y[:, columns] > 0).any(axis=0), 1, -1)
        scaled, known = y[:, columns] / scale, None
        if noise is not None and not np.isnan(noise[:, columns]).all():
            known = np.square(noise[:, columns] / scale) + JITTER * scaled.var(axis=0)
        least = scaled.min(axis=0)
        margins = (_MARGIN * scaled.std(axis=0) - least).clip(0) * (least >= 0)
        for bold, shift in (False, margins), (True, 0 * margins):
            if len(columns):
                yield Form(number, False, bold, columns, scale, 0 * shift, Observed(scaled, known))
            if (k := (scaled + shift > (0 if known is None else np.sqrt(known))).all(axis=0)).any():
                moved = scaled[:, k] + shift[k]
                observed = Observed(np.log(moved), None if known is None else known[:, k] / moved**2)
                yield Form(number, True, bold, columns[k], scale[k], shift[k], observed)


def fitted(
    evidence: Evidence, initial: Prior, last: Candidate | None, kinks: bool
) -> tuple[Prior, Floats]:
    """The most probable prior and its couplings. The search may start from the `last` one."""
    starts = [initial]
    if last:
        starts.append(relocated(evidence, last.prior.changed(levels=initial.levels)))
    if (known := evidence.observed.known) is not None:
        starts = [*starts[1:], initial.with_noise(known.mean())]
    elif initial.bold:
        starts += [start.with_noise(share) for start in starts for share in _NOISE_STARTS]
        starts.append(initial.linear())
    loss, prior = evidence.minimise(starts)
    if not prior.bold:
        return prior, np.zeros(0)
    prior = with_kinks(evidence, loss, prior) if kinks else prior
    terms, couplings = Terms(prior, len(evidence.y)), last.couplings if last else np.zeros(0)
    return prior, learn_couplings(evidence, prior, terms, couplings)


def mixture(logs: Floats, bold: list[bool], ratio: float) -> tuple[Floats, NDArray[np.bool_]]:
    """The weights, from [candidate, output] of `Form.log_weights` and the inputs per row.

    Then which candidates contend: those that have weight, or would have without the handicap.
    """
    varies = np.isfinite(logs).any(axis=0)
    logs, handicaps = np.where(varies, logs, 0), _HANDICAP * np.sqrt(ratio) * np.c_[bold]
    even, weights = (special.softmax(each, axis=0) * varies for each in (logs, logs - handicaps))
    contending = np.maximum(even, weights).max(axis=1) > _LEAST_WEIGHT
    weights *= weights > _LEAST_WEIGHT
    return weights / np.where(varies, weights.sum(axis=0), 1), contending


def representatives(spreads: Floats) -> tuple[Columns, Floats]:
    """A few outputs to speak for all, and their weights: half equal, and half by variance."""
    variances = (spreads / (spreads.max() or 1)) ** 2
    weights = (1 / len(spreads) + variances / (variances.sum() or 1)) / 2
    if len(spreads) <= REPRESENTATIVES:
        return np.arange(len(spreads)), weights / weights.sum()
    chosen, counts = np.unique(resampled(weights, REPRESENTATIVES), return_counts=True)
    return chosen, counts / REPRESENTATIVES

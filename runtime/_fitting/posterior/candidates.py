"""The priors that compete for a group of outputs, and their weights in the mixture.

The cautious and the bold prior of prior.py are each fitted to the outputs and to their logarithms,
and that of radial.py to the outputs of a table. For each output, a candidate's weight is in
proportion to

    1 / (L R V),

a product of three estimates of its squared error: the mean square L of its leave-one-out residuals,
the mean variance R that it predicts for those, and its mean predictive variance V over the domain.
All three flatter the bold prior, whose many hyperparameters have seen the rows, so with n rows of d
inputs its weight is multiplied by exp(-9 sqrt(d / n)). The radial prior's is multiplied by 3.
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
from .evidence import Evidence, Observed
from .functions import Inputs, Rows
from .kinks import relocated, with_kinks
from .posterior import Columns, Part, block_size, resampled
from .prior import JITTER, Kind, Prior
from .solution import solve
from .terms import MOST_ROWS, Terms

_HANDICAP = 9
"""Of the bold prior's log weight, on as many rows as inputs."""
_FAVOUR = 3
"""Of the radial prior, whose claims are more modest than the others' at the same true error."""
_MARGIN = 0.3
"""The cautious prior's logarithms are of values shifted to at least so many deviations above 0.
Otherwise the smallest values, which hardly count in the error, would weigh most in the fit."""
_TIED = 0.1
"""The share of the rows that makes a plateau."""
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


Mask = NDArray[np.bool_]
Key = tuple[int, bool, Kind]
"""A candidate's group of outputs, whether it fits logarithms, and its prior."""


class Form(NamedTuple):
    """What a candidate fits: y / scale + shift, or its logarithm, for the outputs y that vary."""

    group: int
    logarithm: bool
    kind: Kind
    columns: Columns
    scale: Floats
    shift: Floats
    observed: Observed

    @property
    def key(self) -> Key:
        """What names its candidate from round to round."""
        return self.group, self.logarithm, self.kind

    @property
    def clipped(self) -> bool:
        """Whether most outputs have their least or greatest value in many rows, as a flag has.

        Those rows seem free of noise, so an uneven noise would take all other rows for noise.
        """
        y = self.observed.y
        ties = np.maximum(*((y == end).sum(axis=0) for end in (y.min(axis=0), y.max(axis=0))))
        return bool(np.median(ties) > 1 + _TIED * len(y))

    def evidence(self, inputs: Inputs, x: Floats, noisy: Mask) -> Evidence:
        """That of a few outputs. Those that are all noise would pass it on, and are left out."""
        latest = slice(-min(MOST_ROWS, int(np.sqrt(_MOST_ENTRIES / len(inputs.varying)))), None)
        heard = np.flatnonzero(~noisy[self.columns] | noisy[self.columns].all())
        y = np.exp(self.observed.y) if self.logarithm else self.observed.y
        chosen, weights = representatives((y.std(axis=0) * np.abs(self.scale))[heard])
        observed = self.observed.take(latest, heard[chosen])
        return Evidence(Rows(inputs, x[latest]), observed, weights, self.kind)

    def solved(self, prior: Prior, couplings: Floats, x: Floats, outputs: int) -> Part:
        """Its posterior under a prior, with a weight of 1. `outputs` counts those of all groups."""
        solution = solve(prior, couplings, x, self.observed, block_size(outputs, MOST_ROWS))
        y, ones = self.observed.y, np.ones(len(self.columns))
        bounds = np.array([y.min(axis=0), y.max(axis=0)])
        arrays = self.columns, self.scale, self.shift, bounds, ones
        return Part(solution, self.logarithm, *arrays, ones > 0)

    def log_weights(self, part: Part, x: Floats) -> Floats:
        """-log(L R V) of each output."""
        solution, y = part.solution, self.observed.y
        inputs, latest = solution.prior.inputs, slice(-solution.left_out.shape[1], None)
        part = part._replace(scale=np.ones(y.shape[1]))
        values = np.exp(y) - self.shift if self.logarithm else y
        predicted, deviations, _ = part.left_out(Rows(inputs, x[latest]))
        claims = np.hypot(*part.predict(Rows(inputs, inputs.sample[: block_size(y.shape[1])]))[1:])
        errors = predicted - values[latest], deviations, claims
        logs = np.log([np.square(each).mean(axis=0) + _LEAST_SQUARE for each in errors]).sum(axis=0)
        # No grid holds an exponential exactly, so of two exact fits, that in logarithms must lose.
        least = 3 * np.log(JITTER * values.var(axis=0) + _LEAST_SQUARE)
        return np.asarray(-np.maximum(logs, least) if self.logarithm else -logs)


class Candidate(NamedTuple):
    """A fitted prior, with the number of rows at its last fit and at its last thorough search."""

    prior: Prior
    couplings: Floats
    fitted: int
    searched: int


def forms(
    y: Floats, noise: Floats | None, groups: Sequence[Columns], radial: bool = False
) -> Iterator[Form]:
    """Under each prior: each group as it is, and in logarithms its outputs that keep one sign.

    Those must stay further from 0 than their `noise`, which is NaN where it is not known. The
    radial prior is included if `radial`, and fits no logarithms.
    """
    kinds = [kind for kind in Kind if radial or kind is not Kind.RADIAL]
    for number, group in enumerate(groups):
        columns = group[(y[:, group] != y[0, group]).any(axis=0)]
        scale = magnitudes(y[:, columns]) * np.where((y[:, columns] > 0).any(axis=0), 1, -1)
        scaled, known = y[:, columns] / scale, None
        if noise is not None and not np.isnan(noise[:, columns]).all():
            known = np.square(noise[:, columns] / scale) + JITTER * scaled.var(axis=0)
        for kind in kinds if len(columns) else ():
            yield Form(number, False, kind, columns, scale, 0 * scale, Observed(scaled, known))
        least = scaled.min(axis=0)
        # The logarithm of an output that is mostly 0 would make little of its other values.
        shifted = (least >= 0) & (np.median(scaled, axis=0) > 0)
        margins = (_MARGIN * scaled.std(axis=0) - least).clip(0) * shifted
        for kind, shift in (Kind.CAUTIOUS, margins), (Kind.BOLD, 0 * margins):
            if (k := (scaled + shift > (0 if known is None else np.sqrt(known))).all(axis=0)).any():
                moved = scaled[:, k] + shift[k]
                relative = None if known is None else known[:, k] / moved**2
                observed = Observed(np.log(moved), relative)
                yield Form(number, True, kind, columns[k], scale[k], shift[k], observed)


def fitted(
    evidence: Evidence, initial: Prior, last: Candidate | None, kinks: bool
) -> tuple[Prior, Floats]:
    """The most probable prior and its couplings. The search may start from the `last` one."""
    starts = [initial]
    if last:
        previous = last.prior.changed(levels=initial.levels, uneven=initial.uneven)
        starts.append(relocated(evidence, previous))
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


def mixture(logs: Floats, kinds: list[Kind], ratio: float) -> tuple[Floats, Mask, Mask]:
    """The weights, from [candidate, output] of `Form.log_weights` and the inputs per row.

    Then which candidate leads each output: the best that has polynomial terms, which choosing runs
    and drawing errors need. Last, which contend: those that lead or have weight, or would have
    without the handicap.
    """
    varies, kind = np.isfinite(logs).any(axis=0), np.c_[kinds]
    logs = np.where(varies, logs, 0) + np.log(_FAVOUR) * (kind == Kind.RADIAL)
    fair = logs - _HANDICAP * np.sqrt(ratio) * (kind == Kind.BOLD)
    best = np.where(kind == Kind.RADIAL, -np.inf, fair).argmax(axis=0)
    leads = (np.c_[: len(kinds)] == best) & varies
    even, weights = (special.softmax(each, axis=0) * varies for each in (logs, fair))
    contending = (leads | (np.maximum(even, weights) > _LEAST_WEIGHT)).any(axis=1)
    weights *= weights > _LEAST_WEIGHT
    return weights / np.where(varies, weights.sum(axis=0), 1), leads, contending


def representatives(spreads: Floats) -> tuple[Columns, Floats]:
    """A few outputs to speak for all, and their weights: half equal, and half by variance."""
    variances = (spreads / (spreads.max() or 1)) ** 2
    weights = (1 / len(spreads) + variances / (variances.sum() or 1)) / 2
    if len(spreads) <= REPRESENTATIVES:
        return np.arange(len(spreads)), weights / weights.sum()
    chosen, counts = np.unique(resampled(weights, REPRESENTATIVES), return_counts=True)
    return chosen, counts / REPRESENTATIVES

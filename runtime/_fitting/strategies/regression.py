"""From a posterior to a result: its errors over the domain, and its mean on a sparse grid.

The squared error at a new run is r^2 (E v(x) + E s(x)) + g^2 + e^2. There v is the posterior
variance, s the noise variance, and r the calibration on held-out runs; g comes from the gaps in
which jumps may lie, and e from the expansion on the grid. E averages over the inputs' joint law.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.bases import Floats
from ..._results.records import Finding, Outputs, Uncertainty
from ..posterior import Columns, Learner, Posterior, draws_of
from .checks import CHECKS
from .expansion import EXPANDED, MOST_NUMBERS, Expansion
from .runs import Mask
from .strategy import Kept, Result, rms

_SPOILT = 1.2
"""An expansion that raises the error by this factor is worth another try, which must gain it."""
_EXACT = 1e-6
"""Where no tolerance is set, an error below this share of the spread is worth no other try."""
_FEW_OUTPUTS = 6
"""An output of more numbers is a series or a field."""
_COPIED = 10_000
"""Outputs whose coefficients are copied at a time, to evaluate them."""


class Average(NamedTuple):
    """Random points whose weights average over the part of the domain where runs succeed."""

    points: Floats
    weights: Floats

    def affordable(self, outputs: int) -> Average:
        """As many of the points as there is room for, with so many outputs."""
        count = max(MOST_NUMBERS // 8 // outputs, CHECKS // 2)
        return Average(self.points[:count], self.weights[:count] + np.finfo(float).tiny)

    def rms(self, values: Floats) -> Floats:
        """Of each output in [point, output]."""
        return rms(values * np.sqrt(self.weights / self.weights.mean())[:, None])


class Errors(NamedTuple):
    """RMS values over the domain, for each output."""

    uncertainty: Floats
    """The error of the posterior's mean, against the model without its noise."""
    noise: Floats
    spread: Floats
    """The model's standard deviation, noise included."""
    smooth: Floats
    """`uncertainty` without the gaps in which a kink or a jump may lie."""
    gaps: Floats
    """[gap, output]: the part of `uncertainty` from each of those."""
    calibration: Floats
    """The factor by which the errors at held-out runs raised the posterior's claims."""

    @property
    def total(self) -> Floats:
        """The error at a new run."""
        return np.hypot(self.uncertainty, self.noise)

    def relative(self, errors: Floats) -> Floats:
        """Each output's error over its spread, or 0 for an output that does not vary."""
        return errors / np.where(self.spread > 0, self.spread, np.inf)


def groups_of(outputs: Outputs) -> list[Columns]:
    """The outputs that share a prior: each series or field, and single numbers if they are many."""
    columns = np.arange(np.prod(outputs.shape, dtype=int))
    parts = [columns[where] for where in outputs.slices().values()] or [columns]
    series = [part for part in parts if len(part) > _FEW_OUTPUTS]
    numbers = np.setdiff1d(columns, np.concatenate([columns[:0], *series]))
    return series + (list(numbers[:, None]) if len(numbers) <= _FEW_OUTPUTS else [numbers])


def errors_of(
    learner: Learner, average: Average, posterior: Posterior | None = None, least: Floats | int = 0
) -> Errors:
    """The calibrated errors of the learner's posterior, or of another from the same runs.

    `least` is a lower bound on their uncertainty.
    """
    posterior = posterior or learner.posterior
    average = average.affordable(len(posterior.constants))
    mean, uncertainty, noise = posterior.predict(average.points)
    gaps = [posterior.gap_error(gap) for gap in posterior.gaps()]
    smooth, scatter = average.rms(uncertainty), average.rms(noise)
    if (products := posterior.products()) is not posterior:
        drawn, noise = map(average.rms, products.predict(average.points)[1:])
        smooth, scatter = _split(smooth, scatter, drawn, noise)
    calibration = learner.calibration(np.hypot(smooth, scatter))
    smooth, scatter = np.maximum(calibration * smooth, least), calibration * scatter
    both = np.hypot.reduce([smooth, *gaps])
    mean -= mean[0].copy()
    mean -= np.average(mean, axis=0, weights=average.weights)
    spread = np.hypot(average.rms(mean), scatter)
    return Errors(both, scatter, spread, smooth, np.reshape(gaps, (-1, len(both))), calibration)


def _split(smooth: Floats, scatter: Floats, drawn: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The uncertainty and the noise, with the same total. The products alone claim the last two.

    The radial prior can put noise down to detail that is too fine for the rows. Like noise, such
    detail averages out of a mean. So the uncertainty beyond `drawn` counts as noise, up to `noise`.
    """
    unit = np.where(smooth > 0, smooth, np.inf)
    moved = np.minimum(1 - np.minimum(drawn / unit, 1) ** 2, np.minimum(noise / unit, 1) ** 2)
    return smooth * np.sqrt(1 - moved), np.hypot(scatter, smooth * np.sqrt(moved))


def regression(
    learner: Learner,
    rounding: Floats,
    average: Average,
    expansion: Expansion,
    others: tuple[Result, Mask] | None = None,
) -> Result:
    """The mean of the posterior of these runs on a grid, with the expansion's error counted.

    While the expansion adds much, other bases are tried. The radial prior's mean, or the
    exponential of a polynomial, can be too sharp for any grid, and is then left out.
    """
    unseen = 0 if expansion.rows is None else learner.between_levels()
    first = errors_of(learner, average, least=unseen)
    target = expansion.target(first.spread)
    slack = np.where(target > 0, EXPANDED * target, _EXACT * first.spread)
    posterior, errors, best, least = learner.posterior, first, None, np.inf
    while True:
        allowed = np.maximum(_SPOILT * errors.total, slack) + rounding
        kinks = (kink for part in posterior.parts for kink in part.solution.prior.kinks)
        for attempt in expansion.attempts({posterior.inputs.varying[j] for j, _ in kinks}):
            result = _expanded(posterior, errors, rounding, average, attempt, others)
            if (size := rms(first.relative(result.errors))) < least / _SPOILT or best is None:
                best, least = result._replace(findings=findings(posterior)), float(size)
            if not (spoilt := best.errors > allowed).any():
                break
        assert best is not None
        if spoilt.any() and (products := posterior.products()) is not posterior:
            posterior = products
        elif any(spoilt[part.columns].any() for part in posterior.parts if part.logarithm):
            posterior = learner.without_logarithms()
        else:
            return best
        errors = errors_of(learner, average, posterior, unseen)


def _expanded(
    posterior: Posterior,
    errors: Errors,
    rounding: Floats,
    average: Average,
    expansion: Expansion,
    others: tuple[Result, Mask] | None,
) -> Result:
    """`others` is a grid's interpolant, and the outputs that are taken from it instead."""
    # One wild run can raise the calibration far, which must not make the expansion careless.
    uncertainty = errors.uncertainty / np.minimum(errors.calibration, 1 / EXPANDED)
    if expansion.rows is not None:  # A table may be far better known than the domain around it.
        uncertainty = np.minimum(uncertainty, rms(posterior.left_out()[1]))
    total, bases = errors.total, list(expansion.bases)
    if others:
        grid, theirs = others
        total, uncertainty = np.where(theirs, grid.errors, [total, uncertainty])
        for m, basis in enumerate(grid.elements.space.bases):
            bases[m] = basis if basis.wavelets else bases[m]

    def function(x: Floats, columns: Columns) -> Floats:
        values = posterior.take(columns).mean(x)
        return np.where(theirs[columns], grid.at(x, columns), values) if others else values

    uncertainty, every = np.maximum(uncertainty, rounding / EXPANDED), np.arange(len(total))
    pieces = -(-len(every) // _COPIED)
    grid_and_coefficients = expansion._replace(bases=bases).of(function, uncertainty, errors.spread)
    result, average = (
        Result(*grid_and_coefficients, total, "regression"),
        average.affordable(len(total)),
    )
    values = np.hstack([result.at(average.points, k) for k in np.array_split(every, pieces)])
    lost = average.rms(values - function(average.points, every))
    claimed = np.hypot(total, lost)
    if others:
        errors, lost = (
            errors._replace(smooth=errors.smooth * ~theirs),
            np.where(theirs, claimed, lost),
        )
    known = _uncertainty(posterior, average, values, errors, lost)
    return result._replace(errors=claimed, posterior=Kept(known, claimed))


def _uncertainty(
    posterior: Posterior, average: Average, values: Floats, errors: Errors, floor: Floats
) -> Uncertainty:
    """The errors with their draws and gaps. `values` are the surrogate's at the random points."""
    domain, drawn = posterior.inputs.domain, errors.smooth
    leading = posterior.leading()
    known = Uncertainty.of(np.zeros(len(drawn)), drawn.shape)._replace(
        groups=tuple(draws_of(posterior, part) for part in leading),
        scale=np.ones(len(drawn)),
    )
    for g, part in enumerate(leading):
        known.group[part.columns], known.relative[part.columns] = g, part.relative
    sizes = average.rms(known.at(domain, average.points, values))
    scale = np.divide(drawn, sizes, out=np.zeros_like(drawn), where=sizes > 0)
    known.group[scale == 0] = -1

    gaps = np.zeros((len(errors.gaps), 3))
    for row, (m, low, _, high, _) in zip(gaps, posterior.gaps(), strict=True):
        row[:] = m, *domain.inputs[m].to_unit(np.array([low, high])).clip(0, 1)
    wrong = np.maximum(np.diff(gaps[:, 1:]) / 2, np.finfo(float).tiny)
    steps = (errors.gaps / np.sqrt(wrong) * (scale > 0)).T
    known = known._replace(scale=scale, drawn=drawn, floor=floor, steps=steps, gaps=gaps)
    return known.take(slice(None))


def findings(posterior: Posterior) -> tuple[Finding, ...]:
    """Which outputs were fitted in logarithms, and where they have kinks."""
    names = posterior.inputs.domain.names
    found = [Finding.of("logarithm", posterior.logarithms)] * bool(len(posterior.logarithms))
    gaps = sorted(posterior.gaps(), key=lambda gap: (gap.columns[0], gap.input, gap.place))
    found += [Finding.of("kink", g.columns, input=names[g.input], place=g.place) for g in gaps]
    return tuple(found)

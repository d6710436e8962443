"""From a posterior to a result: its errors over the domain, and its mean on a sparse grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Basis, Floats, basis, leja
from .._grids import Evaluation
from .._posterior import Learner, Posterior, representatives
from .._surrogates import Outputs
from .expansion import MOST_POINTS, grid_for, interpolated
from .options import Options
from .runs import Mask
from .strategy import Result, rms, rounding_of

EXPANDED = 0.2
"""The error of the expansion, as a share of the posterior's uncertainty. It adds 2% to that."""
_FEW_OUTPUTS = 6
"""An output of more numbers is a series or a field."""
_MOST_NUMBERS = 2 * 10**7
"""Values of outputs that are held at a time: 160 MB."""


class Errors(NamedTuple):
    """RMS values over the domain, for each output."""

    uncertainty: Floats
    """The error of the posterior's mean, against the model without its noise."""
    noise: Floats
    spread: Floats
    """The model's standard deviation, noise included."""

    @property
    def total(self) -> Floats:
        """The error at a new run."""
        return np.hypot(self.uncertainty, self.noise)


def groups_of(outputs: Outputs) -> list[NDArray[np.intp]]:
    """The outputs that share a prior: each series or field, and single numbers if they are many."""
    columns = np.arange(np.prod(outputs.shape, dtype=int))
    parts = [columns[where] for where in outputs.slices().values()] or [columns]
    series = [part for part in parts if len(part) > _FEW_OUTPUTS]
    numbers = np.setdiff1d(columns, np.concatenate([columns[:0], *series]))
    return series + (list(numbers[:, None]) if len(numbers) <= _FEW_OUTPUTS else [numbers])


def errors_of(
    learner: Learner, points: Floats, odds: Floats, posterior: Posterior | None = None
) -> Errors:
    """The calibrated errors, from random points and the probability that runs succeed there."""
    posterior = posterior or learner.posterior
    count = min(len(points), max(_MOST_NUMBERS // 4 // len(posterior.constants), 64))
    points, odds = points[:count], odds[:count] + np.finfo(float).tiny
    weights, calibration = np.sqrt(odds / odds.mean())[:, None], learner.calibration
    mean, uncertainty, noise = posterior.predict(points)
    own, scatter = rms(uncertainty * weights), rms(noise * weights)
    gaps = [rms(posterior.gap_errors(gap, points) * weights) for gap in posterior.gaps()]
    # Whatever the runs' surprises show beyond the claims is laid to both parts alike.
    own, scatter = np.hypot.reduce([calibration * own, *gaps]), calibration * scatter
    mean -= mean[0].copy()
    spread = np.hypot(rms((mean - odds / odds.sum() @ mean) * weights), scatter)
    return Errors(own, scatter, spread)


def regression(
    learner: Learner,
    x: Floats,
    y: Floats,
    points: Floats,
    odds: Floats,
    outputs: Outputs,
    bases: Sequence[Basis | None],
    options: Options,
    others: tuple[Result, Mask] | None = None,
) -> Result:
    """The mean of the posterior of these runs on a grid, with the expansion's error counted.

    The exponential of a polynomial can be too sharp for any grid, and a plain fit then does better.
    """
    posterior, results = learner.posterior, []
    while True:
        errors = errors_of(learner, points, odds, posterior)
        results.append(
            _expanded(
                posterior, errors, rounding_of(y), points, odds, bases, options, others
            )._replace(findings=findings(posterior, outputs))
        )
        sharp = [part.columns for part in posterior.parts if part.ceiling is not None]
        if not any(
            (results[-1].errors > np.sqrt(2) * errors.total + rounding_of(y))[columns].any()
            for columns in sharp
        ):
            break
        posterior = learner.without_logarithms(x, y)
    scale = np.where(errors.spread > 0, errors.spread, np.inf)
    return min(results, key=lambda result: np.square(result.errors / scale).sum())


def _expanded(
    posterior: Posterior,
    errors: Errors,
    rounding: Floats,
    points: Floats,
    odds: Floats,
    bases: Sequence[Basis | None],
    options: Options,
    others: tuple[Result, Mask] | None,
) -> Result:
    domain, kinked = posterior.inputs.domain, {gap.input for gap in posterior.gaps()}
    total, tol = errors.total, np.maximum(EXPANDED * errors.uncertainty, rounding)
    wavelets = basis(2, continuous=True)
    bases = [own or (wavelets if m in kinked else leja()) for m, own in enumerate(bases)]
    if others:
        (elements, given, *_), theirs = others
        bases = [
            own if own.wavelets else ours
            for own, ours in zip(elements.space.bases, bases, strict=True)
        ]
        total, tol = (
            np.where(theirs, others[0].errors, total),
            np.where(theirs, np.maximum(EXPANDED * others[0].errors, rounding), tol),
        )

    def function(x: Floats, columns: NDArray[np.intp]) -> Floats:
        values = posterior.take(columns).mean(x)
        if others:
            kept = Evaluation(elements, np.ascontiguousarray(given[:, columns])).in_box(
                elements.space.to_box(x)
            )
            values = np.where(theirs[columns], kept, values)
        return values

    every = np.arange(len(tol))
    few = representatives(errors.spread)[0]
    most = min(MOST_POINTS, _MOST_NUMBERS // len(tol))
    index = grid_for(
        lambda x: function(x, few), domain, bases, np.where(tol > 0, tol, 1)[few], options, most
    )
    coefficients = interpolated(lambda x: function(x, every), index)
    count = max(_MOST_NUMBERS // 4 // len(tol), 64)
    points, odds = points[:count], odds[:count] + np.finfo(float).tiny
    lost = Evaluation(index, coefficients).in_box(index.space.to_box(points)) - function(
        points, every
    )
    return Result(
        index,
        coefficients,
        np.hypot(total, rms(lost * np.sqrt(odds / odds.mean())[:, None])),
        "regression",
    )


def findings(posterior: Posterior, outputs: Outputs) -> tuple[str, ...]:
    """Which outputs were fitted in logarithms, and where they have kinks, in words."""

    def whose(columns: NDArray[np.intp]) -> str:
        labels = outputs.labels()
        names = list(
            dict.fromkeys(
                labels[k].partition("[")[0] if len(columns) > 1 else labels[k] for k in columns
            )
        )
        return ", ".join(names[:_FEW_OUTPUTS]) + ", ..." * (len(names) > _FEW_OUTPUTS)

    names = posterior.inputs.domain.names
    return (
        *(
            f"the logarithm of {whose(part.columns)} was fitted"
            for part in posterior.parts
            if part.ceiling is not None
        ),
        *(
            f"{whose(gap.columns)} has a kink or a jump at {names[gap.input]} = {gap.place:.6g}"
            for gap in posterior.gaps()
        ),
    )

"""Sobol indices, and how far a surrogate's error can move them."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._bases import Floats
from .._grids import DEPTH, DIRECTION, Index, input_index
from .outputs import Outputs
from .report import Report
from .statistics import Spread

_ROUNDINGS = 50
"""An error of up to this many times `Spread.rounding` leaves a constant output constant."""
_NOTABLE = 0.01
"""The share of the variance above which an interaction is worth naming."""


class Doubt(NamedTuple):
    """What a posterior says of each number of the flat row of outputs, as in `Uncertainty`."""

    drawn: Floats
    undrawn: Floats
    moves: Callable[[], Floats]
    """Gives [input, output]: how far the draws move the indices. It takes a while."""


class Sobol:
    """Exact Sobol indices of a surrogate. A constant output has all its indices 0.

    Attributes
    ----------
    first, total : ndarray
        First-order and total indices, of shape (d,) or (d, ...), in input order.
    names : tuple of str
    """

    # What pickles of earlier releases lack. Some hold `_notes` on failed runs in place of a report.
    _sizes: Floats | None = None
    _outputs: Outputs | None = None
    _fixed: tuple[int, ...] = ()
    _report: Report | None = None
    _notes: tuple[str, ...] = ()
    _doubt: Doubt | None = None

    def __init__(
        self,
        index: Index,
        spread: Spread,
        outputs: Outputs,
        report: Report,
        doubt: Doubt | None = None,
    ) -> None:
        domain, parts = index.space.domain, spread.shares
        self.names = domain.names
        self._parts, self._outputs, self._report = parts, outputs, report
        self._fixed = tuple(np.flatnonzero(domain.low == domain.high).tolist())
        # Each output's standard deviation and RMS error. Rounding alone makes neither.
        constant = spread.std <= spread.rounding
        errors, self._doubt = report.errors, doubt
        if doubt is not None:
            errors = np.hypot(doubt.drawn, doubt.undrawn).reshape(outputs.shape)
        exact = constant & (errors <= _ROUNDINGS * spread.rounding)
        self._sizes = np.array([np.where(constant, 0, spread.std), np.where(exact, 0, errors)])
        self._depth, self._direction = index.steps[:, DEPTH], index.steps[:, DIRECTION]
        self._prefix = index.step_prefixes()[1:] - 1
        self._by_depth = [
            np.flatnonzero(self._depth == k + 1) for k in range(self._depth.max(initial=0))
        ]
        self.first: Floats = self._by_input((parts.T * (self._depth == 1)).T)
        self.total: Floats = self._by_input(parts)

    @property
    def shapley(self) -> Floats:
        """Shapley effects, in the shape of `first`. They sum to 1.

        Each interaction is shared equally among its inputs.
        """
        return self._by_input((self._parts.T / self._depth).T)

    @property
    def error(self) -> Floats:
        """The error of `first` and `total`, in their shape.

        With a posterior it is a standard error. Otherwise it is how far the RMS error in
        ``report.errors`` can move them, and NaN where there is no estimate.
        """
        bound = self._bound(self._relative)
        if self._doubt is None:
            return bound
        (drawn, undrawn, moves), shape = self._doubt, self.first.shape
        with np.errstate(invalid="ignore"):
            unknown = np.where(drawn > 0, undrawn / np.hypot(drawn, undrawn), 1).reshape(shape[1:])
            own = np.hypot(moves().reshape(shape), self._bound(self._relative * unknown))
        return np.fmin(own, bound)

    def _bound(self, relative: Floats) -> Floats:
        """How far an error whose RMS is this share of the standard deviation can move them."""
        # An index is the squared sine of the angle between the function and a subspace. An error
        # turns the function by at most the arcsine of its relative size.
        shares = np.clip([self.first, self.total], 0, 1)
        turn = np.where(relative >= 1, np.pi / 2, np.arcsin(np.minimum(relative, 1)))
        angle = np.arcsin(np.sqrt(shares))
        up, down = np.minimum(turn, np.pi / 2 - angle), np.minimum(turn, angle)
        moves = np.sin(up) * np.sin(2 * angle + up), np.sin(down) * np.sin(2 * angle - down)
        error: Floats = np.max(moves, axis=(0, 1))
        error[list(self._fixed)] *= 0
        return error

    def aggregate(self) -> Sobol:
        """The indices of all outputs together, each weighted by its variance.

        The outputs should share a unit, as those of a time series or a field do.
        """
        if self._sizes is None and self.first[0].size > 1:
            raise ValueError(
                "these indices were pickled by a release that kept no variances to weight them "
                "by; call sobol() on the surrogate again"
            )
        return self._over(slice(None))

    def group(self, inputs: Iterable[str | int], *, kind: str = "closed") -> Floats:
        """The index of a group of inputs, given by name or position.

        Parameters
        ----------
        kind : "closed", "total" or "interaction"
            The share of the variance that involves only these inputs, that involves any of them,
            or that involves all of them and no other.
        """
        chosen = {
            input_index(self.names, key)
            for key in ([inputs] if isinstance(inputs, str | int | np.integer) else inputs)
        }
        inside = np.isin(self._direction, list(chosen)).astype(int)
        for at in self._by_depth[1:]:
            inside[at] += inside[self._prefix[at]]
        closed = inside == self._depth
        masks = {
            "closed": closed,
            "total": inside > 0,
            "interaction": closed & (inside == len(chosen)),
        }
        if kind not in masks:
            raise ValueError(f"kind must be 'closed', 'total' or 'interaction', not {kind!r}")
        share: Floats = self._parts[masks[kind]].sum(axis=0)
        return share

    def _by_input(self, parts: Floats) -> Floats:
        """For each input, the sum of the parts of the level vectors in which it is active."""
        # A direction is active in just the level vectors that it ends, and in their extensions.
        extended, sums = parts.copy(), np.zeros((len(self.names), *parts.shape[1:]))
        for at in self._by_depth[:0:-1]:
            np.add.at(extended, self._prefix[at], extended[at])
        np.add.at(sums, self._direction, extended)
        return sums

    @property
    def _relative(self) -> Floats:
        """Each output's RMS error over its standard deviation."""
        if self._sizes is None:
            return np.full(self.first.shape[1:], np.nan)
        std, error = self._sizes
        with np.errstate(all="ignore"):
            return np.where(error == 0, 0, error / std)

    def _over(self, columns: slice) -> Sobol:
        """The aggregate of some columns of the flat row of outputs."""
        size, whole = self.first[0].size, copy.copy(self)
        weights = np.ones(size)[columns]
        if self._sizes is not None:
            sizes = self._sizes.reshape(2, size)[:, columns]
            with np.errstate(over="ignore"):
                sizes = sizes / (sizes[0].max(initial=0) or 1)
                whole._sizes = np.hypot.reduce(sizes, axis=1)
            weights = sizes[0] ** 2
        weights /= weights.sum() or 1
        whole.first, whole.total, whole._parts = (
            shares.reshape(len(shares), size)[:, columns] @ weights
            for shares in (self.first, self.total, self._parts)
        )
        whole._outputs = None
        if self._doubt is not None:
            whole._doubt = self._joint_doubt(self._doubt, columns, weights, whole)
        return whole

    def _joint_doubt(
        self, doubt: Doubt, columns: slice, weights: Floats, whole: Sobol
    ) -> Doubt | None:
        """That of an aggregate, as if all its outputs erred the same way."""
        drawn, undrawn = (
            np.hypot.reduce(sizes[columns], keepdims=True, initial=0) for sizes in doubt[:2]
        )
        if not drawn.any():
            return None
        d = len(self.names)
        # An output's weight errs too, by about as much as an index of a half does.
        own = np.reshape([self.first, self.total], (2, d, -1))[..., columns]
        apart = np.abs(own - np.array([whole.first, whole.total])[..., None]).max(axis=0)
        moves = doubt.moves()[:, columns]
        return Doubt(drawn, undrawn, ((moves + 2 * apart * moves.max(axis=0)) @ weights).copy)

    def __getstate__(self) -> dict[str, Any]:
        # A pickle keeps the moves themselves, not the surrogate that would work them out.
        doubt = self._doubt and self._doubt._replace(moves=self._doubt.moves().copy)
        return vars(self) | {"_doubt": doubt}

    def __repr__(self) -> str:
        from .._exports import sobol_text

        return "\n\n".join([sobol_text(self, self._outputs, self._report), *self._notes])


def aggregated(indices: Sobol, columns: slice) -> tuple[Sobol, float]:
    """The indices of some columns together, and their RMS error over their standard deviation."""
    part = indices._over(columns)
    return part, float(part._relative)


def has_posterior(indices: Sobol) -> bool:
    """Whether the errors of some indices are standard errors, rather than bounds."""
    return indices._doubt is not None


def interactions(indices: Sobol) -> list[tuple[tuple[str, ...], float]]:
    """The interactions that matter in one output or aggregate, with their shares, largest first.

    One matters if it has 1% of the variance, and more than the surrogate's error could make up.
    """
    groups: list[tuple[str, ...]] = []
    shares: defaultdict[tuple[str, ...], float] = defaultdict(float)
    steps = indices._prefix.tolist(), indices._direction.tolist(), indices._parts.tolist()
    for prefix, m, part in zip(*steps, strict=True):
        groups.append((*(groups[prefix] if prefix >= 0 else ()), indices.names[m]))
        shares[groups[-1]] += part
    least = np.fmax(_NOTABLE, np.minimum(indices._relative, 1) ** 2)
    notable = [(group, share) for group, share in shares.items() if group[1:] and share > least]
    return sorted(notable, key=lambda pair: -pair[1])

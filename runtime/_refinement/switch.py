"""Give an input wavelets where its polynomials converge slowly.

The evidence is the runs along one pole. Beside a kink or a jump, most of them follow from their
neighbours, while the polynomial through them all is spoilt everywhere. For a smooth model it is
the other way round.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._bases import Basis, Floats, Newton, basis
from .._grids import Axis, Discrete, Int32s, Random, Space
from .growth import Growth
from .runs import Mask

_SUSPECT, _PLAIN, _SURE = 4, 8, 16
"""The degrees at which slow decay shows, a plain kink does, and any other differs from a peak."""
_SLOW = 0.1
"""Surpluses decay slowly if the second half of a pole leaves this share of them."""
_SETTLED = 1e-9
"""A pole that has fallen to this share is smooth, or else shows only rounding."""
_EARLY, _LOCAL = 1e-3, 0.07
"""The local error over the polynomial's that calls for wavelets: at any degree, and once sure."""
_EXACT = 1e-6
"""A local line this much better than the polynomial means that the model is piecewise linear."""
_SPARE, _LEAST_ROOM = 0.5, 40
"""A change starts again, so it needs room for this share of the runs so far, and for that many."""
_INTERIOR = "1/3,2/3"
"""The points for an input with a tail, so that no run is at the cut."""


class Pole(NamedTuple):
    """The surpluses along a chain, from degree 1 on, and their elements in the growth's tree."""

    surpluses: Floats
    elements: Int32s


def switch_bases(
    growth: Growth, free: Sequence[bool], unit: Floats, room: int, max_level: int
) -> bool:
    """Change the bases of the `free` inputs that need it, and say whether any did."""
    space, bases = growth.space, list(growth.space.bases)
    for m, pole in _suspects(growth, free, unit, room, _PLAIN):
        spent = growth.index.levels[m] >= space.axes[m].cap
        runs = growth.row_runs[growth.tree.keys()[3][pole.elements]]
        known = np.r_[True, ~np.isnan(growth.table.values_of(runs)[:, 0])]
        bases[m] = _wavelets_for(space.axes[m], pole.surpluses, known, spent) or bases[m]
    if bases == list(space.bases):
        return False
    new = Space(space.domain, bases, space.records())
    prefix, direction, node, _ = growth.tree.keys()
    # Degrees 1 to 4 may be the runs of the wavelets' first four nodes.
    first = np.minimum(np.frexp(node)[1], 3).clip(
        None, (1 << new.caps(max_level).clip(0, 2)[direction]) - 1
    )
    growth.rebase(
        new, (prefix, direction, np.where((space.chains & ~new.chains)[direction], first, node))
    )
    return True


def lengthen_poles(growth: Growth, free: Sequence[bool], unit: Floats, room: int) -> None:
    """Add to the poles that decay slowly, so that the next rounds can tell why."""
    tree, most = growth.tree, room // (_SURE * growth.space.d) + 1
    for m, (surpluses, elements) in _suspects(growth, free, unit, room, _SUSPECT):
        n, sizes, end = len(surpluses), np.abs(surpluses), int(elements[-1])
        slow = _SLOW * sizes[n // 2 - 2 : n // 2].max()
        if n >= _SURE or sizes[-2:].max() <= slow or (n >= _PLAIN and sizes[-3:].max() <= 2 * slow):
            continue
        for _ in range(min(_SUSPECT, growth.caps[m] + 1 - n)):
            before, child = tree.count, np.array([[end, m, 0]], np.int32)
            tree.add_children(child, np.full(1, 2.0 * _SURE), tree.size + 1, tree.size + most)
            if tree.count == before:
                break
            end = tree.count - 1


def _suspects(
    growth: Growth, free: Sequence[bool], unit: Floats, room: int, degree: int
) -> Iterator[tuple[int, Pole]]:
    """Each input that could change, with its roughest pole, if that has reached this degree."""
    space, levels = growth.space, growth.index.levels
    if room < max(_SPARE * growth.table.spent, _LEAST_ROOM + 2 * space.d):
        return
    for m in np.flatnonzero(space.chains & free).tolist():
        if not isinstance(space.axes[m].input, Discrete) and levels[m] >= max(degree - 1, _SUSPECT):
            pole = _roughest(growth, m, unit)
            sizes = np.abs(pole.surpluses)
            if len(sizes) >= degree and sizes[-2:].max() > _SETTLED * sizes.max():
                yield m, pole


def _roughest(growth: Growth, m: int, unit: Floats) -> Pole:
    """Of the longest poles along an input, the one whose last surpluses are largest."""
    index, offsets = growth.index, growth.index.keys.offsets
    poles = index.poles[index.pole_starts[m] : index.pole_starts[m + 1]]
    _, first, count = poles[poles[:, 2] >= max(_SUSPECT, index.levels[m] * 3 // 4), :3].T
    best, largest = Pole(np.zeros(1), np.zeros(1, np.int32)), 0.0
    for start, n in zip(first.tolist(), count.tolist(), strict=True):
        elements = index.entries[start : start + n, 0]
        rows = offsets[elements, None] + np.arange(offsets[elements[0] + 1] - offsets[elements[0]])
        fibres = (growth.coefficients[rows] / unit).reshape(n, -1)
        ends = np.abs(fibres[-3:]).max(axis=0) * n**2  # A kink's surpluses fall about this fast.
        if ends.max() > largest:
            best, largest = (
                Pole(fibres[:, ends.argmax()], index.order[elements]),
                ends.max(),
            )
    return best


def _wavelets_for(axis: Axis, surpluses: Floats, known: Mask, spent: bool) -> Basis | None:
    """The wavelets of the lowest degree that predict a pole's runs far better than it does.

    Only the `known` points count, whose runs did not fail. An input that has `spent` its degrees
    gets wavelets in any case.
    """
    newton = axis.hierarchy
    assert isinstance(newton, Newton)
    t = np.sort(newton.points[: len(known)][known])
    terms, n = newton.at(t), len(t) - 1
    values = terms[:, 1 : len(known)] @ surpluses
    if not known.all():  # The gaps were filled so as to make the surpluses small.
        surpluses = np.linalg.lstsq(terms[:, : n + 1], values, rcond=None)[0][1:].astype(float)
    sizes = np.abs(surpluses)
    if n < _PLAIN or sizes[-2:].max() <= _SETTLED * sizes.max():
        return None
    # The polynomial is judged at its best: a run far in a tail can set it back for a while.
    reached = sliding_window_view(sizes, 4).max(axis=1)
    best, halfway = reached[n // 2 :].min(), reached[max(n // 2 - 4, 0)]
    slow = n >= _SURE and best > _LOCAL * halfway
    bar = best * (_LOCAL if slow else _EARLY)
    errors = [_local_errors(t, values, width) for width in (3, 5, 7)]
    linear, cubic, quintic = map(np.median, errors)
    tails = axis.input.open if isinstance(axis.input, Random) else np.zeros(2)
    # What is roughest at the end of a tail is growth, which wavelets on probabilities follow worse.
    growing = (errors[-1][[0, -1]] == errors[-1].max()) & (tails != 0)
    if (min(linear, cubic, quintic) >= bar or (n >= _SURE and growing.any())) and not spent:
        return None
    if tails.any():
        return basis(points=_INTERIOR)
    return basis(1 if linear < _EXACT * best else 2 if cubic < best else 4, continuous=True)


def _local_errors(t: Floats, values: Floats, width: int) -> Floats:
    """How far each run of so many neighbours is from a polynomial with one coefficient fewer."""
    points, data = sliding_window_view(t, width), sliding_window_view(values, width)
    weights = 1 / (points[:, :, None] - points[:, None, :] + np.eye(width)).prod(axis=2)
    errors: Floats = np.abs((weights * data).sum(axis=1)) / np.hypot.reduce(weights, axis=1)
    return errors

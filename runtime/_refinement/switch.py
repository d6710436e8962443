"""Give an input wavelets where its polynomials converge slowly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._bases import Basis, Floats, Newton, basis
from .._grids import Axis, Random, Space
from .growth import Growth

P = dict(first=8, late=16, early_bar=1e-3, bar=0.05, room=2, interior="1/3,2/3", linear=1e-6)


def switch_bases(
    growth: Growth, free: Sequence[bool], unit: Floats, ahead: float, room: int
) -> bool:
    """Change the bases of the `free` inputs that need it. Whether any did."""
    space, index = growth.space, growth.index
    bases = list(space.bases)
    for m in np.flatnonzero(space.chains & free & (index.levels >= P["first"])).tolist():
        axis = space.axes[m]
        if not axis.complete and (chosen := _better_basis(axis, _roughest(growth, m, unit), ahead)):
            bases[m] = chosen
    if bases == list(space.bases) or room < growth.runs / P["room"]:
        return False
    new = Space(space.domain, bases, space.records())
    prefix, direction, node, _ = growth.tree.keys()
    # The runs of degree 4 and less may be those of the wavelets' levels 0 to 2.
    changed = (space.chains & ~new.chains)[direction]
    node = np.where(
        changed, np.minimum(node, np.minimum(3, (1 << growth.caps[direction].clip(0, 2)) - 1)), node
    )
    node[changed & (growth.tree.keys()[2] == 4)] = 3
    growth.rebase(new, (prefix, direction, node))
    return True


def _roughest(growth: Growth, m: int, unit: Floats) -> Floats:
    """The surpluses, in units, of the long pole along an input whose last ones are largest."""
    index = growth.index
    poles = index.poles[index.pole_starts[m] : index.pole_starts[m + 1]]
    poles = poles[poles[:, 2] >= max(P["first"], index.levels[m] * 3 // 4)]
    best = np.zeros(1)
    for _, first, count in poles[:, :3].tolist():
        starts = index.keys.offsets[index.entries[first : first + count, 0]]
        size = index.keys.offsets[index.entries[first, 0] + 1] - starts[0]
        fibres = (growth.coefficients[starts[:, None] + np.arange(size)] / unit).reshape(count, -1)
        fibre = fibres[:, np.abs(fibres[-3:]).max(axis=0).argmax()]
        best = (
            fibre
            if np.abs(fibre[-3:]).max() * count > np.abs(best[-3:]).max() * len(best)
            else best
        )
    return best


def _better_basis(axis: Axis, surpluses: Floats, ahead: float) -> Basis | None:
    """Wavelets, if the runs along a pole predict their neighbours far better than the polynomial."""
    newton, n = axis.hierarchy, len(surpluses)
    assert isinstance(newton, Newton)
    last = float(np.abs(surpluses[-4:]).max())
    if (
        n < P["first"]
        or last < 1e-11 * np.abs(surpluses).max()
        or np.abs(surpluses[-2:]).max() < 1e-3 * last
    ):
        return None
    t = newton.points[: n + 1]
    values = newton.at(t)[:, 1 : n + 1] @ surpluses
    t, values = t[np.argsort(t)], values[np.argsort(t)]
    linear, cubic = _local_error(t, values, 2) / last, _local_error(t, values, 4) / last
    if DEBUG:
        print(
            "   n",
            n,
            "linear %.1e cubic %.1e decay %.2f"
            % (linear, cubic, last / np.abs(surpluses[n // 2 - 4 : n // 2]).max()),
        )
    rough = min(linear, cubic) < (P["bar"] if n >= P["late"] else P["early_bar"])
    if not (rough or n > axis.cap):
        return None
    if isinstance(axis.input, Random) and axis.input.tails.any():
        return basis(points=P["interior"])
    return basis(1 if linear < P["linear"] else 2 if rough else 4, continuous=True)


DEBUG = False


def _local_error(t: Floats, values: Floats, order: int) -> float:
    """How far a typical run of neighbours is from a polynomial of degree below `order`."""
    windows = np.lib.stride_tricks.sliding_window_view(np.c_[t, values], order + 1, axis=0)
    gaps = windows[:, 0, :, None] - windows[:, 0, None, :] + np.eye(order + 1)
    weights = 1 / gaps.prod(axis=2)
    return float(
        np.median(np.abs((weights * windows[:, 1]).sum(axis=1)) / np.hypot.reduce(weights, axis=1))
    )

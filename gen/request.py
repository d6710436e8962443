"""From what a user asks for to the points and the derivative order at each."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from .enumeration import default_points
from .points import HALF, RIGHT_END, InputError, check_degree, read_points
from .record import Point


def chosen_points(
    P: int | None, M: int | Iterable[int], points: str | Iterable[object] | None
) -> tuple[tuple[Point, ...], tuple[int, ...]]:
    """The points in increasing order, and their orders. The arguments are those of `gen.basis`."""
    P = None if P is None else count("P", P)
    orders = [count("M", order) for order in (M if isinstance(M, Iterable) else [M])]
    if points is not None:
        if not isinstance(points, Iterable):
            raise TypeError(f"points must be text such as '1/3,2/3' or a list, not {points!r}")
        text = points if isinstance(points, str) else ",".join(map(str, points))
        chosen = read_points(text)
        if P not in (None, len(chosen) - 1):
            raise InputError(f"P = {P} means {P + 1} points, but {len(chosen)} are given; drop P")
    elif P is not None:
        check_degree((P + 1) * (min(orders, default=0) + 1) - 1)
        chosen = default_points(P)
    else:
        raise InputError("give P or points, as in basis(P=3) or basis(points='1/3,2/3')")

    orders = orders * len(chosen) if len(orders) == 1 else orders
    if len(orders) != len(chosen):
        raise InputError(
            f"M lists {len(orders)} orders for {len(chosen)} points; "
            "give one order for all points, or one for each"
        )
    order_at = {point.x: order for point, order in zip(chosen, orders, strict=True)}
    if points is not None and order_at.get(HALF, 0) > order_at.get(RIGHT_END.x, 0):
        # By Remark 1 only 1/2+ can carry more derivatives than 1- does.
        chosen = read_points(text, preferred_side=1)
    return tuple(sorted(chosen)), tuple(order_at[point.x] for point in sorted(chosen))


def count(name: str, value: Any) -> int:
    """The argument of this name, as a whole number from 0 up."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < 0:
        raise InputError(f"{name} must be 0 or more, not {value}")
    return int(value)

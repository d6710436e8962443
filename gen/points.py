"""Point sets: reading them from text, and the rules that make them nested."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise

from .record import Point

MAX_DEGREE = 127
"""The algebra's time grows with about the fourth power of the degree, and is minutes here."""
HALF = Fraction(1, 2)
LEFT_END = Point(Fraction(0), 1)
RIGHT_END = Point(Fraction(1), -1)

# The bounds on digits keep a number such as 1e999999999 from being built.
_POINT = re.compile(
    r"(?P<x>-?(?:\d{1,30} */ *(?!0+\b)\d{1,30}"
    r"|(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d{1,2})?)) *(?P<side>[+-]?)",
    re.ASCII,
)


class InputError(ValueError):
    """A request that describes no basis. The message is one sentence for the user."""


def quoted(text: str) -> str:
    """A user's text, short enough and on one line, for an error message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def split_list(text: str) -> list[str]:
    """The entries of a list written with commas or spaces, in brackets or not."""
    text = text.strip().lstrip("{[(").rstrip(")]}").strip().removesuffix(",")
    return [word.strip() for word in text.split("," if "," in text else None)]


def format_points(points: Iterable[Point]) -> str:
    """The text that `parse_points` reads back."""
    return ",".join(map(str, points))


def parse_points(text: str) -> tuple[Point, ...]:
    """The nested set that `text` lists, in increasing order and with every side filled in."""
    return tuple(sorted(read_points(text)))


def read_points(text: str, preferred_side: int = -1) -> tuple[Point, ...]:
    """Like `parse_points`, but in the order written, so that orders can be paired with them."""
    words = split_list(text)
    if not words:
        raise InputError("the list of points is empty; write one such as 0,1/2,1")
    check_degree(len(words) - 1)
    points = _with_sides([_read_point(word) for word in words], preferred_side)
    check_nested(sorted(points))
    return points


def _read_point(word: str) -> Point:
    match = _POINT.fullmatch(word)
    if match is None:
        raise InputError(
            f"cannot read the point {quoted(word)}; write a fraction or a decimal of at most "
            "30 digits, with an optional side, such as 1/3, 0.25 or 1/2-"
        )
    side = {"-": -1, "": 0, "+": 1}[match["side"]]
    return Point(Fraction(match["x"].replace(" ", "")), side)


def _with_sides(points: Sequence[Point], preferred: int) -> tuple[Point, ...]:
    # Doubling keeps the side and takes every inner dyadic point through 1/2, so in a nested
    # set they all share one side: left if they lead on to 1-, right if they lead on to 0+.
    stated = [p.side for p in points if p.side and 0 < p.x < 1 and _is_dyadic(p.x)]
    inferred = {LEFT_END.x: LEFT_END.side, RIGHT_END.x: RIGHT_END.side}
    possible = [inferred[p.x] for p in points if p.x in inferred]
    inner = stated[0] if stated else possible[0] if len(possible) == 1 else preferred
    return tuple(
        Point(p.x, (p.side or inferred.get(p.x, inner)) if _is_dyadic(p.x) else 0) for p in points
    )


def _is_dyadic(x: Fraction) -> bool:
    """Whether x is a cell edge on some level."""
    return x.denominator.bit_count() == 1


def half_of(point: Point) -> int:
    """The child, 0 or 1, that holds the point."""
    return int(point > Point(HALF, 0))


def in_child(point: Point) -> Point:
    """Where the point lies relative to the child that holds it."""
    return Point(2 * point.x - half_of(point), point.side)


def in_parent(point: Point, half: int) -> Point:
    """Where the point of that child lies relative to the parent."""
    return Point((point.x + half) / 2, point.side)


def check_degree(degree: int) -> None:
    """Refuse a degree past the limit."""
    if degree > MAX_DEGREE:
        raise InputError(
            f"degree K = {degree} is above the limit of {MAX_DEGREE}; "
            "use fewer points or lower derivative orders"
        )


def check_nested(points: Sequence[Point]) -> None:
    """Refuse points that are not distinct, increasing and nested."""
    for point in points:
        if not LEFT_END <= point <= RIGHT_END:
            raise InputError(f"the point {point} is outside the cell, which runs from 0+ to 1-")
        if _is_dyadic(point.x) != bool(point.side):
            raise InputError(f"the point {point} must have a side exactly if it is a cell edge")
    for before, after in pairwise(points):
        if before.x == after.x:
            raise InputError(
                f"the points {before} and {after} share a location, so no polynomial "
                "interpolates on them; remove one"
            )
        if before.x > after.x:
            raise InputError(f"the points must increase, but {before} comes before {after}")
    for point in points:
        if in_child(point) not in points:
            rounded = point.x.denominator % 25 == 0 and point.x.denominator >= 100
            advice = "write exact fractions such as 1/3" if rounded else "add it, or list the sets"
            raise InputError(
                f"the set is not nested: {point} is a point of the next level only if "
                f"{in_child(point)} is in the set; {advice}"
            )


def check_request(points: Sequence[Point], orders: Sequence[int], continuous: bool) -> None:
    """Refuse anything that does not define a nested basis within the degree limit."""
    if not points or len(orders) != len(points):
        raise InputError(
            f"got {len(orders)} derivative orders for {len(points)} points; "
            "give one order for all points, or one for each"
        )
    if min(orders) < 0:
        raise InputError(f"a derivative order must be 0 or more, not {min(orders)}")
    check_degree(len(points) + sum(orders) - 1)
    check_nested(points)
    order_at = dict(zip(points, orders, strict=True))
    for point, order in order_at.items():
        image = in_child(point)
        if order > order_at[image]:
            raise InputError(
                f"the orders are not nested (Remark 1): {point} has order {order} but is a "
                f"child's point {image} on the next level, which has order {order_at[image]}; "
                "lower the first or raise the second"
            )
    if continuous and (points[0], points[-1]) != (LEFT_END, RIGHT_END):
        raise InputError(
            f"a continuous basis needs both 0+ and 1- among its points, "
            f"but they are {format_points(points)}"
        )

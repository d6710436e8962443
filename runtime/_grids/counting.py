"""The size of a regular grid, in exact integers, before anything is built."""

from __future__ import annotations


def count(d: int, level: int, budget: int | None, shift: int, coarse: int, fine: int) -> int:
    """The degrees of freedom of `Tree.add_levels`; with sizes 1 and 1, its elements.

    A budget of None leaves only the cap on each level.
    """
    by_level = [fine << (n - 1) if n else coarse for n in range(level + 1)]
    if budget is None:
        return int((1 + sum(by_level)) ** d)
    # Entry k of a series counts what uses k of the budget; directions multiply.
    series = [0] * shift + by_level + [0] * (budget + 1)
    series[0] += 1
    total = [1] + [0] * budget
    for bit in f"{d:b}":
        total = _product(total, total)
        if bit == "1":
            total = _product(total, series)
    return sum(total)


def _product(a: list[int], b: list[int]) -> list[int]:
    return [sum(a[i] * b[k - i] for i in range(k + 1)) for k in range(len(a))]

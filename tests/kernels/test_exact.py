"""The kernels against an independent interpolant in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from bases import ALL, random_basis, random_box
from exact import Line, combine, level_vectors

import nestgrid as ng


def nodes_of(grid, box):
    """Each row as exact 1-D nodes, read back from the points that a model would be given."""
    rows = []
    for point, orders in zip(grid.points, grid.orders, strict=True):
        row = []
        for x, order, (low, high) in zip(point, orders, box, strict=True):
            u = (Fraction(x) - Fraction(low)) / Fraction(high - low)
            near = u.limit_denominator(10_000)
            edge = 0 < near < 1 and near.denominator.bit_count() == 1
            row.append((near, (u > near) - (u < near) if edge else 0, int(order)))
        rows.append(tuple(row))
    return rows


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(
    ("d", "level", "start", "sparse"),
    [
        (1, 4, -1, True),
        (2, 3, -1, True),
        (2, 2, 0, True),
        (2, 1, -1, False),
        (3, 1, 0, True),
        (4, 2, -1, True),
    ],
)
def test_values_gradient_and_integral(name, d, level, start, sparse):
    rng = np.random.default_rng([d, level, *name.encode()])
    basis, box = random_basis(name, rng), random_box(rng, d)
    grid = (ng.Grid.sparse if sparse else ng.Grid.full)(box, level, basis, start=start)
    values = rng.integers(-99, 99, grid.size)
    data = dict(zip(nodes_of(grid, box), values.tolist(), strict=True))
    assert len(data) == grid.size
    widths, used = [Fraction(high - low) for low, high in box], set()

    def datum(nodes):
        key = tuple((x, side * (0 < x < 1), order) for x, side, order in nodes)
        used.add(key)
        return data[key] * np.prod([w ** node[2] for w, node in zip(widths, nodes, strict=True)])

    s = ng.Surrogate(grid, grid.to_coefficients(values))
    line, vectors = Line(basis), level_vectors(d, level, start, sparse)
    # 1e-16 per term, times some hundreds of terms, each at most the largest coefficient.
    close = {"abs": 1e-13 * np.abs(s.coefficients).max()}
    integral = float(combine(vectors, [line.integral()] * d, datum))
    assert used == set(data)
    assert s.mean() == pytest.approx(integral, **close)
    assert grid.weights @ values / np.prod(widths) == pytest.approx(integral, **close)

    unit = rng.integers(0, 1025, (37, d)) / 1024
    x = box[:, 0] + unit * (box[:, 1] - box[:, 0])
    batch, slopes = s(x), s.gradient(x)
    for i in (0, 31, 36):
        u, m = [Fraction(t) for t in unit[i]], i % d
        value = float(combine(vectors, [line.at(t) for t in u], datum))
        slope = float(
            combine(vectors, [line.at(t, int(k == m)) for k, t in enumerate(u)], datum) / widths[m]
        )
        assert [batch[i], s(x[i])] == pytest.approx([value] * 2, **close)
        assert [slopes[i, m], s.gradient(x[i])[m]] == pytest.approx(
            [slope] * 2, abs=close["abs"] * 2**level * 16
        )
    assert grid.to_values(s.coefficients) == pytest.approx(values, abs=close["abs"] * 16)

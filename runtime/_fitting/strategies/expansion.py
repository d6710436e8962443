"""Turn a cheap function, such as a posterior's mean, into coefficients on a sparse grid.

The grid strategy interpolates it until the RMS error is a fifth of the function's uncertainty u.
The total error is then sqrt(1 + 1/25) u, or 2% more.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.bases import Basis, Floats, basis, leja
from ..._core.grids import Domain, Index
from ..posterior import Columns, representatives
from .checks import CHECKS, Checks
from .grid import AdaptiveGrid
from .options import Options
from .runs import RunTable
from .switch import INTERIOR

Function = Callable[[Floats, Columns], Floats]
"""Gives [point, output] for some of the outputs."""

EXPANDED = 0.2
"""The error of the expansion, as a share of the function's own uncertainty. It adds 2% to that."""
MOST_NUMBERS = 2 * 10**7
"""Values of outputs that are held at a time: 160 MB."""
_SPARE = 1e-3
"""Below this share of the tolerance, further terms only slow the surrogate and spoil its tails."""
_MOST_POINTS = 30_000
"""Of an expansion, which then takes a few seconds."""


class Focus(NamedTuple):
    """Points of little probability at which some outputs matter, and their uncertainty there."""

    points: Floats
    columns: Columns
    uncertainty: Floats


class Expansion(NamedTuple):
    """How to expand. An input whose basis is None gets polynomials.

    `tolerances` are the fit's absolute and relative ones, for each output.
    """

    domain: Domain
    bases: Sequence[Basis | None]
    max_level: int
    tolerances: tuple[Floats, Floats]
    focus: Sequence[Focus] = ()
    rows: Floats | None = None
    """Those of a user's table. They may lie at the domain's edges, and are further checks."""

    def target(self, spread: Floats) -> Floats:
        """The RMS error that the fit's tolerances allow outputs of this standard deviation."""
        return np.asarray(np.maximum(self.tolerances[0], self.tolerances[1] * spread))

    def attempts(self, kinked: set[int]) -> Iterator[Expansion]:
        """Distinct expansions to try in turn, for a function with kinks in these inputs.

        An input with kinks may be wild at the ends of its tails, which interior points avoid. Then
        all inputs get wavelets, which hold a sharp peak that polynomials overshoot; but not with a
        focus, since wavelets follow a tail worse.
        """
        interior, every = basis(points=INTERIOR), range(self.domain.d)
        choices: list[tuple[Basis, Container[int]]] = [
            (basis(2, continuous=True), kinked),
            (interior, kinked),
        ]
        if not self.focus:
            choices += [(interior, every), (basis(1, continuous=True), every)]
        tried = []
        for wavelets, inputs in choices:
            bases = [b or (wavelets if m in inputs else None) for m, b in enumerate(self.bases)]
            if bases not in tried:
                tried.append(bases)
                yield self._replace(bases=bases)

    def of(self, function: Function, uncertainty: Floats, spread: Floats) -> tuple[Index, Floats]:
        """A grid that holds each output well within its uncertainty, and anchored coefficients."""
        few, tol = representatives(spread)[0], np.where(uncertainty > 0, uncertainty, np.inf)
        for _, columns, local in self.focus:
            few = np.union1d(few, columns)
            tol[columns] = np.minimum(tol[columns], np.where(local > 0, local, np.inf))
        target = self.target(spread)
        if self.focus:  # A fit that aims at a limit may have no tolerance for its RMS error.
            target = np.where(target > 0, target, _SPARE * spread)
        tol = EXPANDED * np.maximum(np.where(tol < np.inf, tol, 1), _SPARE * target)
        most = min(_MOST_POINTS, MOST_NUMBERS // len(tol))
        index, coefficients = self._grid(lambda x: function(x, few), tol[few], most)
        if len(few) < len(tol):
            coefficients = function(index.space.points(index.keys), np.arange(len(tol)))
            index.sweep("to_coefficients", coefficients)
        return index, coefficients

    def _grid(
        self, model: Callable[[Floats], Floats], tol: Floats, most: int
    ) -> tuple[Index, Floats]:
        """The first interpolant that is within `tol`, or else the best of up to `most` points."""
        table, bases = RunTable(self.domain, most), [b or leja() for b in self.bases]
        for points in (focus.points for focus in self.focus):
            table.add(points, model(points))
        checks = Checks(table, 0)
        grid = AdaptiveGrid(table, checks, Options(max_level=self.max_level), bases)
        if self.rows is not None:
            table.add(self.rows, model(self.rows))
            grid.adopted, tol = table.added[-len(self.rows) :], tol / 2
        table.budget += 8 * CHECKS
        checks.draw(8 * CHECKS)
        grid.start()
        best, least = None, np.inf
        while True:
            if len(table.round.points):
                table.answer(model(table.round.points))
            now = grid.assess(tol, np.zeros_like(tol), np.zeros(len(tol), bool))
            excess = (now.error / np.maximum(tol, now.rounding)).max()
            if best is None or excess < least:
                best, least = (grid.growth.index, grid.growth.coefficients.copy()), excess
            if excess <= 1 or now.capped or not grid.extend():
                return best

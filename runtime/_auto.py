"""The default strategy: buy the elements that are forecast to remove most error per run.

The order of the runs does not depend on the tolerance, which only says when to stop. So a tighter
tolerance continues where a looser one ended.
"""

from __future__ import annotations

import math

import numpy as np

from . import _forecast
from ._audit import Audit
from ._checks import Floats
from ._growth import Growth, Stop
from ._statistics import variance_parts

T = dict(q=0.5, gamma=0.2, delta=0.1, first=0.25, own=1.0, boost=1.0, top=1.0, inherit=1.0, smin=0.3, wprior=1.0, emax=0,
         kappa=1.0, cover=0.7, grow=0.12, hunt=3.0, fast=1.0, slack=1.0)
LOG = []

_ROUNDING = 16 * float(np.finfo(float).eps)
_LEAST_ROUND = 32


class Auto:
    """Each round is judged by a forecast from the surpluses, and by checks off the grid."""

    def __init__(self, growth: Growth, tol: float, rtol: float, budget: int, seed: int) -> None:
        self._growth, self._tol, self._rtol, self._budget = growth, tol, rtol, budget
        self._audit = Audit(growth, seed)
        self._past: list[tuple[int, int, Floats]] = []
        self.error = float("nan")

    def start(self) -> Floats:
        growth = self._growth
        self._top_up_checks()
        growth.tree.add_all_children(np.zeros(1, np.int32), growth.caps, self._limit())
        return self._audit.pending()

    def step(self, off_grid: Floats) -> Floats | Stop:
        growth, audit, tree = self._growth, self._audit, self._growth.tree
        audit.absorb(off_grid)
        runs, measured = self._runs(), audit.error()
        rounding = _ROUNDING * np.abs(growth.values[: 1 + growth.domain.d * growth.basis.K]).max(axis=0)
        if self._rtol:
            spread = np.maximum(np.sqrt(variance_parts(growth.index, growth.coefficients).sum(axis=0)), measured)
            unit, level = np.maximum(spread, self._tol / self._rtol), self._rtol
            target = np.maximum(level * unit, 8 * rounding)
            unit = np.where(unit > 0, unit, 1)
        else:
            unit, level = np.ones_like(measured), self._tol
            target = level * unit
        norms = growth.norms(2.0)
        norms = (np.where(norms > rounding / 16, norms, 0) / unit).max(axis=1)
        scale = norms[1:].max(initial=0) or 1.0
        e, j, side, gain, cost, open_, blocked = _forecast.forecast(
            tree, norms / scale, growth.caps, T["fast"] * 2.0 ** -(growth.basis.K + 1.5), np.array(list(T.values()), float)
        )
        open_, blocked = open_ * scale * T["kappa"], blocked * scale * T["kappa"]
        forecast = math.hypot(open_, blocked)
        self.error = float(np.maximum(measured, forecast * unit).max())
        self._past.append((runs, tree.count, measured))
        LOG.append((runs, forecast, measured.max(), growth.index, growth.coefficients))
        if forecast <= level and (measured <= target).all() and len(audit.checks) >= 5:
            return Stop(True, "tolerance: the forecast and the checks are both within it")
        self._top_up_checks()
        size = tree.size
        most = max(_LEAST_ROUND, int(T["grow"] * size))
        relative = np.where(measured > 8 * rounding, measured / unit, 0)
        if relative.max() > T["hunt"] * forecast:
            self._hunt(int(relative.argmax()), most // 2 if len(gain) else most)
            most = most // 2
        if len(gain):
            priority = gain**2 / cost
            keep = min(len(gain), 8 * most)
            order = np.argpartition(-priority, keep - 1)[:keep]
            order = order[np.lexsort((order, -priority[order]))]
            children = np.stack([e[order], j[order], side[order]], axis=1)
            squares = gain[order] ** 2
            covered = np.searchsorted(np.cumsum(squares), T["cover"] * (gain**2).sum())
            spend = np.cumsum(cost[order])
            amount = int(np.clip(spend[min(covered, keep - 1)], min(most, max(_LEAST_ROUND, size // 50)), most))
            want = tree.size + amount
            n = min(np.searchsorted(spend, amount) + 1, keep)
            while tree.size < want:
                tree.add_children(children[:n], squares[:n] / priority[order[n - 1]] * 1.001 * T["slack"] if n < keep else np.full(n, np.inf), want, self._limit())
                if n == keep:
                    break
                n = min(keep, n + n // 2 + 1)
        if self._runs() == runs:
            return Stop(False, "budget: spent")
        return audit.pending()

    def _runs(self) -> int:
        return self._growth.tree.size + len(self._audit.points)

    def _limit(self) -> int:
        return self._budget - len(self._audit.points)

    def _top_up_checks(self) -> None:
        wanted = min(max(64, int(2 * math.sqrt(self._runs()))), 1024, self._budget // 4)
        self._audit.add_checks(max(0, min(wanted - len(self._audit.checks), self._budget - self._runs())))

    def _hunt(self, output: int, amount: int) -> None:
        growth, audit, d = self._growth, self._audit, self._growth.domain.d
        checks = audit.checks[audit.checks < len(audit.residuals)]
        size = np.abs(audit.residuals[:, output])
        worst = int(checks[size[checks].argmax()])
        shares = np.ones(d)
        if d > 3:
            probed = max(audit.probed, key=lambda check: size[check], default=None)
            if probed is None or size[probed] < size[worst] / 3:
                if self._runs() + d <= self._budget:
                    audit.probe_directions(worst)
                return
            worst, shares = probed, audit.shares(probed, output)
        point, decay = audit.points[worst], 0.5
        held, weight, levels = growth.tree.around(growth.known, point, shares / growth.basis.K, decay)
        priority = weight[:, None] * np.where(levels < 0, shares / growth.basis.K, decay) * (levels < growth.caps)
        order = np.argsort(-priority, axis=None, kind="stable")[: np.count_nonzero(priority)]
        row, direction = np.divmod(order, d)
        side = (point[direction] * 2.0 ** levels[row, direction]).astype(np.int64) & 1
        children = np.stack([held[row], direction, side], axis=1).astype(np.int32)
        growth.tree.add_children(children, np.full(len(order), np.inf), growth.tree.size + amount, self._limit())

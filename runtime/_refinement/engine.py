"""The one refinement engine: a sequence of rounds, each asked and then told."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._bases import Basis, Floats, basis, leja, several
from .._grids import Discrete, Domain, Grid, Index, Space, read_bases
from .._surrogates import Outputs, Report, Surrogate, basis_names, from_bytes, report_from, to_bytes
from .advice import advice
from .auto import Auto
from .growth import Growth, Runs
from .options import Options
from .stop import Stop
from .threshold import Threshold

_MEMORY = "memory 1: "
"""Marks the entries of a state that only this version of the strategies understands."""


class Engine:
    """Holds the current `round` until `advance` brings its values.

    `bases` has None for each input whose basis the strategy may choose.
    """

    round: Runs
    total = None

    def __init__(self, domain: Domain, bases: Sequence[Basis | None], options: Options) -> None:
        self.domain, self._given, self.options = domain, bases, options
        if options.strategy == "auto" and any(own and own.K == 0 and own.wavelets for own in bases):
            raise ValueError("strategy='auto' needs degree 1 or more; use strategy='threshold'")
        first = leja() if options.strategy == "auto" else _threshold_basis(domain)
        self._use(Space(domain, [own or first for own in bases]))
        self.hermite = self._growth.space.hermite
        self.done = False
        self.report = Report(0, False, "running: no round is complete", math.nan)
        self._outputs = Outputs(())
        self._kept: Surrogate | None = None
        """The surrogate, where it is not the interpolant of the known elements."""
        self._strategy.start()
        self.round = self._growth.pose()

    @property
    def target(self) -> float:
        """The error at which the worst output would stop."""
        return self.report.target

    def advance(self, values: Floats, outputs: Outputs) -> None:
        """Take the values of the whole round, NaN where a run failed. Pose the next, or finish."""
        self._outputs = outputs
        self._growth.absorb(values.reshape(len(values), -1))
        self._decide()

    def surrogate(self) -> Surrogate:
        """The surrogate of the rounds that are complete."""
        if self._kept is not None:
            return self._function(self._kept.grid, self._kept.coefficients)
        if not self._growth.known:
            raise ValueError("there is no surrogate until the first round's results are all in")
        return self._function(Grid(self._growth.index), self._growth.coefficients)

    def state(self) -> dict[str, Any]:
        """What the rounds concluded, as plain data, arrays and bytes. docs/formats.md lists it."""
        growth, kept = self._growth, self._kept
        if kept is None and self.report.failed and growth.known:
            kept = self.surrogate()  # A later release may bridge the gaps differently.
        return (
            growth.state()
            | {
                "bases": several(growth.space.bases).describe(),
                "polynomials": growth.space.records(),
                "answered": len(growth.values),
                "done": self.done,
                "report": dataclasses.asdict(self.report),
                "surrogate": kept and to_bytes(kept),
                "checks": self._strategy.checks.rows if isinstance(self._strategy, Auto) else None,
            }
            | {_MEMORY + key: value for key, value in self._strategy.memory().items()}
        )

    def restore(self, state: Mapping[str, Any], values: Floats, outputs: Outputs) -> None:
        """Undo `state`, given the values of the complete rounds. The caller keeps `round`."""
        bases = read_bases(self.domain, Basis.from_description(state["bases"]))
        self._use(Space(self.domain, [own for own in bases if own], state["polynomials"]))
        self._growth.restore(state, values.reshape(len(values), math.prod(outputs.shape)))
        if isinstance(self._strategy, Auto):
            self._strategy.checks.rows = state["checks"]
        self._strategy.recall(
            {
                key.removeprefix(_MEMORY): value
                for key, value in state.items()
                if key.startswith(_MEMORY)
            }
        )
        self._outputs, self.done, self.report = outputs, state["done"], report_from(state["report"])
        self._kept = state["surrogate"] and from_bytes(state["surrogate"])

    def reconsider(self) -> bool:
        """Judge the complete rounds again, with new options or values. False if there are none."""
        if not self._growth.known:
            return False
        self._growth.withdraw()
        self.report = dataclasses.replace(self.report, history=self.report.history[:-1])
        self._decide()
        return True

    def _use(self, space: Space) -> None:
        self._growth = Growth(space, self.options.max_level)
        pairs = zip(self._given, self.domain.inputs, strict=True)
        free = [own is None or isinstance(source, Discrete) for own, source in pairs]
        self._strategy: Auto | Threshold = (
            Auto(self._growth, self.options, free)
            if self.options.strategy == "auto"
            else Threshold(self._growth, self.options)
        )

    def _decide(self) -> None:
        growth, strategy = self._growth, self._strategy
        tolerances = self.options.tolerances(self._outputs, growth.values.shape[1])
        while True:
            function = growth.index, growth.coefficients
            stop = strategy.step(*tolerances)
            self.round = growth.pose()
            if stop or len(self.round.points):
                break
            growth.absorb(growth.values[:0])  # Earlier runs answered the whole round.
        self.done, stop = stop is not None, stop or Stop(False, "running: more runs are wanted")
        function = stop.function or function
        plain = growth.known and function[1] is growth.coefficients
        self._kept = None if plain else self._function(Grid(function[0]), function[1])
        self._report(stop, function[0])

    def _report(self, stop: Stop, index: Index) -> None:
        values, errors = self._growth.values, self._strategy.errors
        runs, error, failed = len(values), float(errors.max()), int(np.isnan(values[:, 0]).sum())
        share = math.nan if failed else 0.0
        if failed and isinstance(self._strategy, Auto):
            share = self._strategy.checks.failed_share()
        self.report = Report(
            runs,
            stop.converged,
            stop.reason,
            error,
            (*self.report.history, (runs, error)),
            output_errors=errors.reshape(self._outputs.shape).tolist(),
            target=float(self._strategy.targets.take(errors.argmax(), mode="clip")),
            method=stop.method,
            bases=basis_names(Grid(index)),
            failed=failed,
            failed_share=share,
            advice=advice(values, self._outputs) if self.done else "",
        )

    def _function(self, grid: Grid, coefficients: Floats) -> Surrogate:
        data = coefficients.reshape(grid.size, *self._outputs.shape)
        return Surrogate(grid, data, report=self.report, outputs=self._outputs)


def _threshold_basis(domain: Domain) -> Basis:
    """Quartic, unless its larger blocks would be wasted on weak interactions or singular tails."""
    tails = any(np.any(getattr(source, "open", 0)) for source in domain.inputs)
    return basis(2 if domain.d > 5 or tails else 4, continuous=True)

"""The options of a fit, checked once."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arguments import MAX_LEVEL, MAX_SIZE, norm_order, tolerance, whole
from .._bases import Floats
from .._surrogates import Outputs

Tolerance = float | Mapping[str, float] | None

_DEFAULT_RTOL = 1e-3
_DEFAULT_RUNS = 100_000
"""The budget with no tolerance given."""
_SAFETY_RUNS = 1_000_000
"""The budget with one, so that a tolerance out of reach still ends."""
_MOST_CHECKS = 10**7
STRATEGIES = "auto", "bayesian", "grid", "threshold"


@dataclasses.dataclass(frozen=True)
class Options:
    """The arguments of `fit` that do not concern the model, the domain or the basis."""

    tol: Tolerance = None
    rtol: Tolerance = None
    strategy: str = "auto"
    norm: float = 2
    max_level: int = 30
    max_runs: int | None = None
    seed: int = 0
    checks: int | None = None
    on_failure: str = "raise"
    stop_on_noise: bool = True

    def __post_init__(self) -> None:
        runs, norm = self.max_runs, norm_order(self.norm)
        if isinstance(runs, float) and runs.is_integer():
            runs = int(runs)
        vars(self).update(
            tol=_tolerance("tol", self.tol),
            rtol=_tolerance("rtol", self.rtol),
            norm=norm if norm == math.inf else int(norm),
            max_level=whole("max_level", self.max_level, 0, MAX_LEVEL),
            max_runs=None if runs is None else whole("max_runs", runs, 1, 2**63),
            seed=whole("seed", self.seed, 0, 2**64 - 1),
            checks=None if self.checks is None else whole("checks", self.checks, 0, _MOST_CHECKS),
        )
        if self.on_failure not in ("raise", "skip"):
            raise ValueError(f"on_failure must be 'raise' or 'skip', not {self.on_failure!r}")
        if not isinstance(self.stop_on_noise, bool):
            raise TypeError(f"stop_on_noise must be True or False, not {self.stop_on_noise!r}")
        if self.strategy not in STRATEGIES:
            raise ValueError(f"strategy must be one of {STRATEGIES}, not {self.strategy!r}")
        if self.strategy != "threshold" and norm != 2:
            raise ValueError(
                f"{self.strategy!r} bounds the RMS error; norm={norm:g} needs strategy='threshold'"
            )
        if self.strategy == "threshold" and (
            self.tol is None or self.rtol is not None or self.checks
        ):
            raise ValueError(
                "strategy='threshold' needs tol, the paper's epsilon, and takes no rtol or checks"
            )
        if (self.checks or 0) >= self.budget:
            raise ValueError(f"checks={self.checks} count as runs, so max_runs must be larger")

    @property
    def budget(self) -> int:
        """The most runs."""
        default = _DEFAULT_RUNS if self.tol is None and self.rtol is None else _SAFETY_RUNS
        return min(self.max_runs or default, MAX_SIZE)

    def tolerances(self, outputs: Outputs) -> tuple[Floats, Floats]:
        """The absolute and the relative tolerance of each column. With neither, the default."""
        both = np.full((2, math.prod(outputs.shape)), np.nan)
        for row, option, given in zip(both, ("tol", "rtol"), (self.tol, self.rtol), strict=True):
            if isinstance(given, Mapping):
                for name, value in given.items():
                    row[outputs.columns(name, option)] = value
            elif given is not None:
                row[:] = given
        unset = np.isnan(both).all(axis=0)
        if self.strategy == "threshold" and unset.any():
            raise ValueError(f"strategy='threshold' needs a tol for each of {outputs.names}")
        both[1, unset] = _DEFAULT_RTOL
        return np.nan_to_num(both[0]), np.nan_to_num(both[1])

    def describe(self) -> dict[str, Any]:
        """The options as plain data."""
        return dataclasses.asdict(self)

    def continues(self, other: Options) -> bool:
        """Whether a study with these options can go on where one with the others is."""
        ours, theirs = (
            (own.strategy == "threshold", own.norm, own.max_level, own.seed)
            for own in (self, other)
        )
        return ours == theirs


def _tolerance(option: str, given: Any) -> Tolerance:
    if isinstance(given, Mapping):
        return {str(name): tolerance(f"{option}[{name!r}]", value) for name, value in given.items()}
    return None if given is None else tolerance(option, given)

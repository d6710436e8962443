"""How a surrogate came to be."""

from __future__ import annotations

from dataclasses import dataclass, field


class ConvergenceWarning(UserWarning):
    """A fit ended without meeting its tolerance. The surrogate's report says why."""


@dataclass(frozen=True)
class Report:
    """What a fit cost and achieved.

    Attributes
    ----------
    runs : int
        Every row given to the model or its derivative, checks included.
    converged : bool
    reason : str
        Why it stopped: a keyword, a colon and an explanation.
    error_estimate : float
        The estimated RMS error; with several outputs, the largest. NaN where there is none.
    history : tuple of (runs, error_estimate)
        One pair per round of refinement.
    """

    runs: int
    converged: bool
    reason: str
    error_estimate: float
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        return (
            f"runs            {self.runs:,}\n"
            f"error estimate  {self.error_estimate:.3g}\n"
            f"converged       {self.converged}\n"
            f"reason          {self.reason}"
        )

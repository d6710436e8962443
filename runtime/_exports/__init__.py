"""A surrogate in other forms: as text, as a formula and as C."""

from .c import c_source
from .formula import formula
from .text import (
    MOST_LISTED,
    bar_kind,
    decimals,
    failed_runs,
    limit_lines,
    report_text,
    sobol_text,
    summary_text,
    title,
)

__all__ = [
    "MOST_LISTED",
    "bar_kind",
    "c_source",
    "decimals",
    "failed_runs",
    "formula",
    "limit_lines",
    "report_text",
    "sobol_text",
    "summary_text",
    "title",
]

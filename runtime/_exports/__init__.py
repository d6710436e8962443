"""A surrogate in other forms: as text and as C."""

from .c import c_source
from .text import MOST_LISTED, decimals, failed_runs, report_text, sobol_text, summary_text, title

__all__ = [
    "MOST_LISTED",
    "c_source",
    "decimals",
    "failed_runs",
    "report_text",
    "sobol_text",
    "summary_text",
    "title",
]

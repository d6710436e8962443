"""What follows from a surrogate: its terms, its error bars and the probability of rare values."""

from .bars import index_errors, moment_errors, quantile_errors
from .exceedance import Risk, cut_probability, exceedance, risks
from .expansion import conditional_mean, degrees_of, index_of_degrees, terms
from .moments import moments
from .rare import Tail, tail_of

__all__ = [
    "Risk",
    "Tail",
    "conditional_mean",
    "cut_probability",
    "degrees_of",
    "exceedance",
    "index_errors",
    "index_of_degrees",
    "moment_errors",
    "moments",
    "quantile_errors",
    "risks",
    "tail_of",
    "terms",
]

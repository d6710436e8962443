"""Learn a function from scattered runs, and say where it is unsure."""

from .design import choose
from .functions import Inputs
from .learning import GROWTH, Learner, representatives
from .posterior import Posterior
from .terms import MOST_ROWS
from .threads import one_thread

__all__ = [
    "GROWTH",
    "MOST_ROWS",
    "Inputs",
    "Learner",
    "Posterior",
    "choose",
    "one_thread",
    "representatives",
]

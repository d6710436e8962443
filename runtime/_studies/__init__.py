"""Ask and tell, and the store that keeps the runs."""

from .batch import Batch, Failure, Ints, split_finite
from .ledger import DONE, FAILED, NEW, PENDING, UNKNOWN, Ledger, MemoryLedger
from .notices import notify
from .rounds import Rounds, select
from .store import Store, StorePath, describe_input, open_store
from .study import SKIP_HINT, ModelError, Study, failure_error, open_rounds, study_of, where

__all__ = [
    "DONE",
    "FAILED",
    "NEW",
    "PENDING",
    "SKIP_HINT",
    "UNKNOWN",
    "Batch",
    "Failure",
    "Ints",
    "Ledger",
    "MemoryLedger",
    "ModelError",
    "Rounds",
    "Store",
    "StorePath",
    "Study",
    "describe_input",
    "failure_error",
    "notify",
    "open_rounds",
    "open_store",
    "select",
    "split_finite",
    "study_of",
    "where",
]

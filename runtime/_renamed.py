"""Stand-ins for the modules that released pickles name, which must exist before one is read."""

import sys
from types import ModuleType
from typing import Any


def _find(name: str) -> Any:
    if name.startswith("_"):  # Tools that look through all modules must not load a layer.
        raise AttributeError(name)
    from ._compat import unpickled

    return unpickled(name)


_OLD = "basis", "checks", "domain", "grid", "report", "runs", "statistics", "study", "surrogate"
for _old in (*_OLD, "bases.arguments"):  # The last was the home of TooLargeError with format 2.
    _module = sys.modules[f"nestgrid._{_old}"] = ModuleType(f"nestgrid._{_old}")
    vars(_module)["__getattr__"] = _find

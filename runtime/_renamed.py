"""Private modules that pickles of earlier releases name, and where their contents are now."""

from __future__ import annotations

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_LAYER_OF = {
    "_basis": "_bases",
    "_checks": "_bases",
    "_domain": "_grids",
    "_grid": "_grids",
    "_report": "_surrogates",
    "_statistics": "_surrogates",
    "_surrogate": "_surrogates",
    "_runs": "_studies",
    "_study": "_studies",
}


def _find(layer: str, name: str) -> Any:
    if name.startswith("_"):  # Tools that look through all modules must not load a layer.
        raise AttributeError(name)
    return getattr(import_module(f"nestgrid.{layer}"), name)


for _old, _layer in _LAYER_OF.items():
    _module = sys.modules[f"nestgrid.{_old}"] = ModuleType(f"nestgrid.{_old}")
    vars(_module)["__getattr__"] = partial(_find, _layer)

"""Nested interpolatory multiwavelets, derived and verified in exact arithmetic.

Start with `basis`, or run ``python -m gen --help``.
"""

import typing as _typing

__all__ = ["Basis", "basis", "point_sets", "x"]

# SymPy takes a while to import, so that waits until one of these is used.
if _typing.TYPE_CHECKING:
    from .public import Basis, basis, point_sets, x
else:

    def __getattr__(name: str) -> _typing.Any:
        if name not in __all__:
            raise AttributeError(f"module 'gen' has no attribute {name!r}")
        from . import public

        return getattr(public, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

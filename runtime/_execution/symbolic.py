"""SymPy expressions as models. Imported only when the model is one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from .._bases import Floats


class Symbolic:
    """An expression, or an array of them, callable as a model and as its derivative.

    It holds expressions and no compiled functions, so that it can be pickled for other processes.
    """

    def __init__(self, model: Any, names: Sequence[str]) -> None:
        entries = np.array(model.tolist() if hasattr(model, "tolist") else model, dtype=object)
        if isinstance(model, sympy.MatrixBase) and model.cols == 1:
            entries = entries[:, 0]
        # Strict, because sympify would evaluate a string.
        given = sympy.Tuple(*(sympy.sympify(entry, strict=True) for entry in entries.flat))
        unknown = sorted({str(symbol) for symbol in given.free_symbols} - set(names))
        if unknown:
            raise ValueError(
                f"the model has the symbols {', '.join(unknown)}, which are not among the inputs "
                f"{', '.join(names)}; pass a domain that maps each symbol to its range"
            )
        if undefined := given.atoms(AppliedUndef):
            raise ValueError(f"the model has the undefined function {undefined.pop()}")
        # Our own symbols keep users' names out of generated code, and are real, as Abs needs.
        self._symbols = sympy.symbols(f"x:{len(names)}", real=True)
        ours = dict(zip(names, self._symbols, strict=True))
        self._expressions = given.subs(
            {symbol: ours[str(symbol)] for symbol in given.free_symbols}, simultaneous=True
        )
        self._shape = entries.shape

    def __call__(self, x: Floats, order: tuple[int, ...] = ()) -> NDArray[Any]:
        outputs = _compile(self._expressions, self._symbols, order)(*x.T)
        columns = [np.broadcast_to(output, x.shape[:-1]) for output in outputs]
        values = np.stack(columns, axis=-1).reshape(x.shape[:-1] + self._shape)
        # Functions such as LambertW are computed in complex numbers even where they are real.
        return values.real if np.iscomplexobj(values) and not values.imag.any() else values


@lru_cache(maxsize=1024)
def _compile(
    expressions: Any, symbols: tuple[Any, ...], order: tuple[int, ...]
) -> Callable[..., list[Any]]:
    counts = [(symbol, count) for symbol, count in zip(symbols, order, strict=False) if count]
    # A delta is zero on either side of its kink, which is what a one-sided point asks for.
    derived = [
        (entry.diff(*counts) if counts else entry).doit().replace(sympy.DiracDelta, lambda *_: 0)
        for entry in expressions
    ]
    function: Callable[..., list[Any]] = sympy.lambdify(symbols, derived)
    return function

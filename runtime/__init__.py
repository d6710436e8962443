"""Sparse-grid surrogates on generated multiwavelet kernels.

Start with `fit`, or with `Grid.sparse` and `interpolate`.
"""

import importlib as _importlib
import typing as _typing

from . import _renamed  # noqa: F401
from ._bases import Basis, basis, leja
from ._grids import Domain, Grid, choice
from ._surrogates import ConvergenceWarning, Estimate, Moments, Report, Sobol, Surrogate, load

# Whoever only uses a grid or a surrogate does not load the layers that make them.
_LATER = {
    "Batch": "_studies",
    "Failure": "_studies",
    "ModelError": "_studies",
    "Study": "_studies",
    "regress": "_execution",
    "fit": "_execution",
    "interpolate": "_execution",
}

if _typing.TYPE_CHECKING:
    from . import plot
    from ._execution.fit import fit, interpolate
    from ._execution.regress import regress
    from ._studies import Batch, Failure, ModelError, Study
else:

    def __getattr__(name: str) -> _typing.Any:
        if name == "plot":
            return _importlib.import_module("nestgrid.plot")
        if name not in _LATER:
            raise AttributeError(f"module 'nestgrid' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"nestgrid.{_LATER[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATER, "plot"})


__version__ = "0.1.0"

__all__ = [
    "Basis",
    "Batch",
    "ConvergenceWarning",
    "Domain",
    "Estimate",
    "Failure",
    "Grid",
    "ModelError",
    "Moments",
    "Report",
    "Sobol",
    "Study",
    "Surrogate",
    "basis",
    "choice",
    "fit",
    "interpolate",
    "leja",
    "load",
    "plot",
    "regress",
]

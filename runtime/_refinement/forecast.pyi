import numpy as np
from numpy.typing import NDArray

from .._grids import Tree

_Ints = NDArray[np.int32]
_Floats = NDArray[np.float64]

class Forecast:
    open: float
    capped: float
    def __init__(
        self,
        tree: Tree,
        norms: _Floats,
        caps: _Ints,
        complete: NDArray[np.uint8],
        suspects: list[tuple[int, int, int, float, int]],
    ) -> None: ...
    def best(self, runs: int) -> tuple[_Ints, _Floats, _Floats]: ...

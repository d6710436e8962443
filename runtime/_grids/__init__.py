"""The inputs, the index of elements, and the transforms on it."""

from . import blocks, orthonormal
from .distribution import distribution
from .domain import Domain, DomainLike, input_index
from .evolve import trim
from .grid import VERSION, Grid, check_pair, check_version, frozen, restore_grid
from .index import (
    DEPTH,
    DIRECTION,
    LEVEL,
    Index,
    Ints,
    Keys,
    anchor_of,
    element_norms,
    magnitudes,
    orders_of,
    points_of,
    rows_of,
)
from .threads import share
from .tree import Tree

__all__ = [
    "DEPTH",
    "DIRECTION",
    "LEVEL",
    "VERSION",
    "Domain",
    "DomainLike",
    "Grid",
    "Index",
    "Ints",
    "Keys",
    "Tree",
    "anchor_of",
    "blocks",
    "check_pair",
    "check_version",
    "distribution",
    "element_norms",
    "frozen",
    "input_index",
    "magnitudes",
    "orders_of",
    "orthonormal",
    "points_of",
    "restore_grid",
    "rows_of",
    "share",
    "trim",
]

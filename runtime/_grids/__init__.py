"""The inputs, the index of elements, and the transforms and evaluation on it."""

from . import blocks, orthonormal
from .columns import Columns, by_name, columns_of, listed, warn_of_position
from .distribution import Random
from .domain import Domain, DomainLike, from_unit, in_order, input_index, inputs_by_name, volume
from .evaluation import Evaluation
from .evolve import pruned, trim
from .grid import (
    VERSION,
    Grid,
    anchored,
    check_version,
    checked,
    frozen,
    grid_state,
    layout,
    restore_grid,
    space_of,
)
from .index import (
    BASE,
    BLOCK,
    DEPTH,
    DIRECTION,
    LEVEL,
    ROW,
    SKIP,
    TABLE,
    Index,
    element_norms,
    magnitudes,
    rows_of,
)
from .inputs import Discrete, Range, choice
from .laws import distribution, law_text
from .space import Axis, BasisLike, Ints, Keys, Space, describe_bases, read_bases, restore_bases
from .threads import share
from .tree import Tree

__all__ = [
    "BASE",
    "BLOCK",
    "DEPTH",
    "DIRECTION",
    "LEVEL",
    "ROW",
    "SKIP",
    "TABLE",
    "VERSION",
    "Axis",
    "BasisLike",
    "Columns",
    "Discrete",
    "Domain",
    "DomainLike",
    "Evaluation",
    "Grid",
    "Index",
    "Ints",
    "Keys",
    "Random",
    "Range",
    "Space",
    "Tree",
    "anchored",
    "blocks",
    "by_name",
    "check_version",
    "checked",
    "choice",
    "columns_of",
    "describe_bases",
    "distribution",
    "element_norms",
    "from_unit",
    "frozen",
    "grid_state",
    "in_order",
    "input_index",
    "inputs_by_name",
    "law_text",
    "layout",
    "listed",
    "magnitudes",
    "orthonormal",
    "pruned",
    "read_bases",
    "restore_bases",
    "restore_grid",
    "rows_of",
    "share",
    "space_of",
    "trim",
    "volume",
    "warn_of_position",
]

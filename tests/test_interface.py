"""The public interface is permanent, and the runtime's layers only look down."""

import ast
import graphlib
import inspect
from pathlib import Path

import nestgrid as ng

ROOT = Path(__file__).parents[1]
LAYERS = [
    "_checks _threads _cache _loading _basis",
    "_distribution _domain _tree _arrange _blocks _index _counting _evolve _orthonormal"
    " _files _grid",
    "_report _evaluation _statistics _surrogate",
    "_growth _forecast _audit _history _choice _auto _threshold _engine",
    "_runs _database _store _ledger _rounds _telling _symbolic _models"
    " _workers _progress _running _study _fit",
    "plot _cli __init__ __main__",
]


def public():
    """Each public name, with what it names."""
    for prefix, module in (("", ng), ("plot.", ng.plot)):
        for name in module.__all__:
            thing = getattr(module, name)
            yield prefix + name, thing
            for member in vars(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") or member == "__call__":
                    yield f"{name}.{member}", getattr(thing, member)


def describe(name, thing):
    made_by_others = name in ("Basis", "Grid", "Sobol", "ModelError", "ConvergenceWarning")
    if not callable(thing) or made_by_others:
        return name
    parameters = inspect.signature(thing).parameters.values()
    return name + str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def test_names_and_signatures_are_pinned():
    """Add lines to the file freely; a line that changes must still serve every old call."""
    pinned = (ROOT / "tests" / "data" / "interface.txt").read_text().splitlines()
    assert sorted(describe(*item) for item in public()) == pinned
    assert {name for name in vars(ng) if not name.startswith("_")} - {"kernels"} == set(ng.__all__)


def test_public_names_have_docstrings():
    documented = [thing for _, thing in public() if callable(thing) or isinstance(thing, property)]
    assert [thing for thing in documented if not inspect.getdoc(thing)] == []


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            yield from [node.module] if node.module else [alias.name for alias in node.names]


def test_layers_look_down_and_form_no_cycle():
    layer = {name: number for number, names in enumerate(LAYERS) for name in names.split()}
    graph = {path.stem: set(imports(path)) for path in (ROOT / "runtime").glob("*.py")}
    assert [(a, b) for a in graph for b in graph[a] if layer[b] > layer[a]] == []
    graphlib.TopologicalSorter(graph).prepare()

"""The public interface is permanent, and the runtime's layers only look down."""

import ast
import graphlib
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import nestgrid as ng

ROOT = Path(__file__).parents[1]
RUNTIME = ROOT / "runtime"
LAYERS = [
    "_arguments",
    "_bases",
    "_grids",
    "_surrogates",
    "_analysis",
    "_results",
    "_posterior",
    "_refinement",
    "_studies",
    "_execution",
    "_exports",
    "plot",
    "_reports",
    "_cli",
    "_compat",
]
"""Each is a folder or a module of the runtime, and may import those before it."""

LAZY = {
    ("_surrogates/report.py", "_exports", "report_text"),
    ("_surrogates/sobol.py", "_analysis", "aggregated"),
    ("_surrogates/sobol.py", "_analysis", "group_index"),
    ("_surrogates/sobol.py", "_analysis", "shapley_effects"),
    ("_surrogates/sobol.py", "_analysis", "sobol_error"),
    ("_surrogates/sobol.py", "_analysis", "sobol_state"),
    ("_surrogates/sobol.py", "_exports", "sobol_text"),
    ("_surrogates/surrogate.py", "_analysis", "Sample"),
    ("_surrogates/surrogate.py", "_analysis", "conditional_mean"),
    ("_surrogates/surrogate.py", "_analysis", "exceedance"),
    ("_surrogates/surrogate.py", "_analysis", "moments"),
    ("_surrogates/surrogate.py", "_analysis", "named_output"),
    ("_surrogates/surrogate.py", "_analysis", "point_errors"),
    ("_surrogates/surrogate.py", "_analysis", "prune"),
    ("_surrogates/surrogate.py", "_analysis", "quantile"),
    ("_surrogates/surrogate.py", "_analysis", "relabelled"),
    ("_surrogates/surrogate.py", "_analysis", "terms"),
    ("_surrogates/surrogate.py", "_exports", "c_source"),
    ("_surrogates/surrogate.py", "_exports", "formula"),
    ("_surrogates/surrogate.py", "_exports", "summary_text"),
    ("_surrogates/uncertainty.py", "_analysis", "errors_at"),
    ("_surrogates/surrogate.py", "_reports", "html_page"),
    ("_surrogates/surrogate.py", "_reports", "html_tables"),
    ("_studies/store.py", "_compat", "migrate"),
    ("_studies/store.py", "_compat", "upgraded_progress"),
    ("_studies/study.py", "_execution", "run_study"),
}
"""The only imports from a later layer. Each stands inside the function that needs it."""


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
    assert {name for name in dir(ng) if not name.startswith("_")} - {"kernels"} == set(ng.__all__)


def test_public_names_have_docstrings():
    documented = [thing for _, thing in public() if callable(thing) or isinstance(thing, property)]
    assert [thing for thing in documented if not inspect.getdoc(thing)] == []


def sources():
    """Each module of a layer, by its path in the runtime."""
    for path in sorted(RUNTIME.rglob("*.py")):
        name = path.relative_to(RUNTIME)
        if str(name) not in ("__init__.py", "__main__.py", "_renamed.py"):
            yield name, ast.parse(path.read_text())


def imports(tree, level):
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    return [(n.module, alias.name) for n in nodes if n.level == level for alias in n.names]


def test_each_layer_uses_what_those_before_it_offer():
    for path, tree in sources():
        own, level = LAYERS.index(path.parts[0].removesuffix(".py")), len(path.parts)
        at_once = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
        for layer, name in imports(tree, level):
            if layer is not None:
                assert name in import_module(f"nestgrid.{layer}").__all__, (path, name)
                if LAYERS.index(layer) >= own:
                    assert (str(path), layer, name) in LAZY
                    assert layer not in [node.module for node in at_once], (path, name)


def test_the_modules_of_a_layer_form_no_cycle():
    graph = {
        (path.parent, path.stem): {
            (path.parent, module or name) for module, name in imports(tree, 1)
        }
        for path, tree in sources()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)


def test_a_grid_and_a_surrogate_load_only_the_first_layers(tmp_path):
    code = """
import pickle, sys, nestgrid as ng
grid = ng.Grid.sparse(2, 2)
ng.Surrogate(grid, grid.to_coefficients(grid.points[:, 0])).save("s")
s = pickle.loads(pickle.dumps(ng.load("s")))
s([0.5, 0.5]), s.sobol()
print(*{name.split(".")[1] for name in sys.modules if name.startswith("nestgrid.")})
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert set(loaded.split()) & set(LAYERS) == set(LAYERS[: LAYERS.index("_surrogates") + 1])

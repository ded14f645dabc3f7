"""The shape of the package: which way imports point, what loads, and what is documented."""

import ast
import importlib
import inspect
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import arealkit as ak
from arealkit._moved import MOVED

PACKAGE = Path(ak.__file__).parent
#: From the bottom up, as in docs/architecture.md. Only the names in a group may import each other.
LAYERS = [
    "_blas _checks _compiled _display _files _labels _markup _moved _parallel _progress _resources",
    "textbook",
    "linalg",
    "weights covariance design formula_text formulas missing case_weights datasets io",
    "precision",
    "explore",
    "regression",
    "latent",
    "mrf effects families priors",
    "local_regression geostat points",
    "support",
    "plot explanations",
    "__init__",
    "course __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
PEERS = {"libpysal", "esda", "spreg", "mgwr", "tobler", "statsmodels", "pymc", "numpyro"}


def imports(source):
    """Every module that some code imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def upward(layer, source):
    own = [name.split(".") + [""] for name in imports(source) if name.startswith("arealkit")]
    return [parts[1] for parts in own if LEVEL.get(parts[1], LEVEL["__init__"]) > LEVEL[layer]]


def modules():
    for path in PACKAGE.rglob("*.py"):
        yield path.relative_to(PACKAGE), path.read_text(encoding="utf-8")


def test_imports_point_down():
    found = {str(path): upward(Path(path.parts[0]).stem, source) for path, source in modules()}
    assert len(found) > 100 and {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "line", ["import arealkit", "from arealkit import plot", "def f(): import arealkit.plot.maps"]
)
def test_an_upward_import_would_be_seen(line):
    assert upward("weights", line)


def module_graph():
    """For each module of the library, the others that it imports."""
    sources = {
        ".".join(("arealkit", *path.with_suffix("").parts)).removesuffix(".__init__"): source
        for path, source in modules()
    }

    def module_of(name):
        return name if name in sources else name.rpartition(".")[0]

    return {
        name: ({module_of(each) for each in imports(source)} & sources.keys()) - {name, "arealkit"}
        for name, source in sources.items()
    }


@pytest.mark.parametrize("depth", [2, 3, 4], ids=["packages", "their parts", "modules"])
def test_no_imports_run_in_a_circle(depth):
    graph = defaultdict(set)
    for name, needed in module_graph().items():
        room, *others = (".".join(each.split(".")[:depth]) for each in (name, *needed))
        graph[room] |= set(others) - {room}
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError, with the circle
    assert order.index("arealkit._checks") < order.index("arealkit.design")


def test_no_function_hides_a_module():
    for name in module_graph().keys() - {"arealkit", "arealkit.__main__"}:
        package, _, last = name.rpartition(".")
        found = getattr(importlib.import_module(package), last, None)
        assert found is None or inspect.ismodule(found), name


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path, source in modules():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path.as_posix())
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


@pytest.mark.parametrize("old", MOVED)
def test_an_old_import_path_works(old):
    assert importlib.import_module(f"arealkit.{old}").__name__ == f"arealkit.{MOVED[old]}"
    assert inspect.isfunction(ak.explain) and inspect.isfunction(ak.support.pycnophylactic)


def test_names_in_ize_can_be_spelled_ise():
    spaces = [ak, ak.Weights, *filter(inspect.ismodule, (getattr(ak, n) for n in ak.__all__))]
    found = [(s, n) for s in spaces for n in getattr(s, "__all__", vars(s)) if n.endswith("ize")]
    assert len(found) >= 6
    for space, name in found:
        assert getattr(space, name[:-3] + "ise") is getattr(space, name)


def test_only_the_course_needs_the_books_tools():
    """Students run the chapters without them."""
    tools = {"myst_nb", "jupyter_book", "nbgrader", "sphinx"}
    for path, source in modules():
        if tools & {name.split(".")[0] for name in imports(source)}:
            assert path.parts[0] == "course", path


def test_peers_are_used_only_to_convert_weights():
    users = {
        path.as_posix()
        for path, source in modules()
        if PEERS & {name.split(".")[0] for name in imports(source)}
    }
    assert users == {"weights/convert.py"}


def test_importing_loads_no_plotting_notebook_or_compiler_machinery():
    code = "import sys, arealkit; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    heavy = "matplotlib mapclassify IPython nbformat jupytext numba llvmlite xarray openpyxl dask"
    loaded = set(done.stdout.split())
    assert "arealkit.io" in loaded and not loaded & set(heavy.split())


def public_objects():
    spaces = [ak, *filter(inspect.ismodule, (getattr(ak, name) for name in ak.__all__))]
    return [getattr(space, name) for space in spaces for name in space.__all__]


def test_a_class_with_several_methods_shows_them_in_use():
    classes = list(filter(inspect.isclass, public_objects()))
    shown = [each for each in classes if ">>>" in (each.__doc__ or "")]
    for each in classes:
        methods = [name for name, _ in inspect.getmembers(each, inspect.isfunction)]
        if sum(name[0] != "_" and name in vars(each) for name in methods) > 2:
            assert any(issubclass(example, each) for example in shown), each

"""Imports point down the layers of docs/development.md, and never go round in a circle."""

import ast
import sys
from collections import Counter
from graphlib import TopologicalSorter

from tests.support import REPOSITORY

LAYERS = [
    *("__main__", "airflow", "gx", "cli", "testing", "_backtest"),
    *("report", "checking", "messages", "explain", "snapshots", "baseline", "history", "metrics"),
    *("readers", "tables", "engine", "published"),
    *("_results", "_plot_data", "_options", "_saving", "_threads", "_garbage", "_tolerances"),
    *("_holidays", "_times", "errors"),
]
# `IidResult.plot()` and `offending()` are public, so plain data has to reach the code behind them.
UPWARD = {("odsup_ge._results", f"odsup_ge.{to}") for to in ("report.plots", "explain.offending")}

FILES = {
    ".".join(path.relative_to(REPOSITORY).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (REPOSITORY / "odsup_ge").rglob("*.py")
}


def imported_by(path):
    """Imports within functions, and those for type checking, count too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in FILES else node.module


IMPORTS = {name: set(imported_by(path)) for name, path in FILES.items()}


def layer(module):
    return -1 if module == "odsup_ge" else LAYERS.index(module.split(".")[1])


def test_there_is_no_import_circle():
    graph = {name: imported & FILES.keys() for name, imported in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) == FILES.keys()  # it raises on a circle


def test_each_folder_imports_only_from_those_below_it():
    upward = {
        (name, other)
        for name, imported in IMPORTS.items()
        for other in imported & FILES.keys()
        if layer(other) < layer(name)
    }
    assert upward == UPWARD


def test_the_engine_needs_only_numpy_and_scipy():
    packages = {
        other.partition(".")[0]
        for name, imported in IMPORTS.items()
        if name.startswith("odsup_ge.engine")
        for other in imported
    }
    assert packages - sys.stdlib_module_names == {"numpy", "scipy", "odsup_ge"}


def test_no_two_classes_share_a_name():
    tops = (node for path in FILES.values() for node in ast.parse(path.read_text("utf-8")).body)
    counts = Counter(node.name for node in tops if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []

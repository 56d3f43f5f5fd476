"""Imports run one way: no module imports a layer above it or is in a circle."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import skpro_partition

ROOT = Path(skpro_partition.__file__).parent
# From the top down. Parts that are not listed serve every layer.
LAYERS = [
    "plotting",
    "metrics",
    "_estimators",
    "_compat",
    "_inspection",
    "_forecasting",
    "_stacking",
    "_forest",
    "_validation",
    "_encoding",
    "_monitoring",
    "_rows",
    "_outcome",
    "_distribution",
    "_input",
]


def imports_by_module():
    files = {
        ".".join(file.relative_to(ROOT.parent).with_suffix("").parts): file
        for file in ROOT.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__") for name in files}
    graph = {}
    for name, file in files.items():
        found = graph[name.removesuffix(".__init__")] = set()
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = "." * node.level + (node.module or "")
                source = resolve_name(source, name.rpartition(".")[0])
                for alias in node.names:
                    module = f"{source}.{alias.name}"
                    found |= {module if module in modules else source} & modules
    return graph


def test_there_is_no_import_circle_even_for_types():
    graph = imports_by_module()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 50


def test_no_layer_imports_one_above_it():
    def depth(module):
        part = [*module.split("."), ""][1]
        return LAYERS.index(part) if part in LAYERS else None

    upward = [
        (module, imported)
        for module, imports in imports_by_module().items()
        for imported in imports
        if None not in (depth(module), depth(imported))
        and depth(imported) < depth(module)
    ]
    assert upward == []


# Saved models rest on these as on the format itself, so their behaviour is fixed.
SETTLED = {"_arrays", "_checks", "_persistence.records", "_distribution.histograms"}


def test_the_code_for_old_formats_imports_nothing_that_may_change():
    used = {
        imported.removeprefix("skpro_partition.")
        for module, imports in imports_by_module().items()
        for imported in imports
        if "._compat" in module and "._compat" not in imported
    }
    assert used == SETTLED


def test_only_loading_knows_of_the_old_formats():
    users = {
        module.removeprefix("skpro_partition.")
        for module, imports in imports_by_module().items()
        if "._compat" not in module and any("._compat" in name for name in imports)
    }
    assert users == {"_persistence.versions"}

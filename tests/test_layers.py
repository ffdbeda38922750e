"""Imports follow the architecture in docs/contributing.md."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
ARCHITECTURE = (ROOT / "docs" / "contributing.md").read_text("utf-8").split("\n## ")[1]
DEPTH = {
    part: depth
    for depth, cell in enumerate(re.findall(r"^\| (`.*?`) \|", ARCHITECTURE, re.MULTILINE))
    for part in re.findall(r"\w+", cell)
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "prlnumba").rglob("*.py")
    if path.name != "__init__.py"
}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from {f"{node.module}.{alias.name}" for alias in node.names} & MODULES.keys()


def test_imports_point_down():
    assert {name.split(".")[1] for name in MODULES} == DEPTH.keys()
    for name, tree in MODULES.items():
        part = name.split(".")[1]
        for target in imported(ast.walk(tree)):
            package, *inner = target.split(".")
            if package == "prlnumba" and inner:
                assert DEPTH[inner[0]] >= DEPTH[part], f"{name} imports {target}"
            assert package != "torch" or part == "rl", name
            assert package not in ("hydra", "omegaconf") or part in ("run", "experiments"), name


def test_no_modules_import_each_other():
    graph = {name: set(imported(tree.body)) for name, tree in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) >= MODULES.keys()

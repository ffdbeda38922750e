"""The package follows the architecture in docs/contributing.md."""

import ast
import re
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ARCHITECTURE = (ROOT / "docs" / "contributing.md").read_text("utf-8").split("\n## ")[1]
DEPTH = {
    part: depth
    for depth, cell in enumerate(re.findall(r"^\| (`.*?`) \|", ARCHITECTURE, re.MULTILINE))
    for part in re.findall(r"\w+", cell)
}
MOST_FILES = 14


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {dotted(path): path for path in (ROOT / "prlnumba").rglob("*.py")}
PACKAGES = {dotted(path.parent) for path in FILES.values()}


def imported(source, package):
    """Every module that the source may load: at its top, in a function, or by name in a string."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for name in {f"{module}.{alias.name}" for alias in node.names}:
                # The version is a constant, and loads nothing.
                if name != "prlnumba.__version__":
                    yield name if name in FILES else module
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            name = node.value.partition(":")[0]
            if name in FILES and name.count(".") > 1:
                yield name


IMPORTS = {
    name: set(imported(path.read_text("utf-8"), dotted(path.parent)))
    for name, path in FILES.items()
}


@pytest.mark.parametrize(
    "source",
    [
        "def late():\n    import prlnumba.roots.solver",
        "if TYPE_CHECKING:\n    from prlnumba.roots.solver import solve",
        "from prlnumba.roots import solver",
        "from ..roots.solver import solve",
        "import_module('prlnumba.roots.solver')",
    ],
)
def test_every_kind_of_import_is_seen(source):
    assert set(imported(source, "prlnumba.systems")) == {"prlnumba.roots.solver"}


def test_imports_point_down():
    parts = {name: name.split(".")[1] for name in FILES if name != "prlnumba"}
    assert set(parts.values()) == DEPTH.keys()
    for name, targets in IMPORTS.items():
        part = parts.get(name)
        for target in targets:
            package, *inner = target.split(".")
            if package == "prlnumba" and part:
                # The top of the package exports every part, and so stands above them all.
                assert inner and DEPTH[inner[0]] >= DEPTH[part], f"{name} imports {target}"
            assert package != "torch" or part == "rl", name
            assert package not in ("hydra", "omegaconf") or part in ("run", "experiments"), name


def test_no_modules_import_each_other():
    TopologicalSorter(IMPORTS).prepare()


def test_no_folder_is_crowded():
    tops = ("prlnumba", "tests", "bench", "docs")
    sizes = Counter(dotted(path.parent) for top in tops for path in (ROOT / top).rglob("*.py"))
    assert not {folder: size for folder, size in sizes.items() if size > MOST_FILES}


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_each_package_says_what_belongs_there(package):
    docstring = ast.get_docstring(ast.parse(FILES[package].read_text("utf-8")))
    assert len((docstring or "").split()) >= 4


def test_every_package_is_installed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    assert set(settings["tool"]["setuptools"]["packages"]) == PACKAGES | {"prlnumba.conf"}

"""What import-linter cannot see."""

import ast
from collections import defaultdict

from tests.conftest import ROOT

_OF_OTHER_LIBRARIES = {"_exit", "_getvalue", "_repr_html_", "_replace", "_asdict", "_fields"}


def _is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in _OF_OTHER_LIBRARIES


def _defined(node):
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
            return name
        case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
            return name
    return None


def foreign_uses(sources):
    """The private names that a package uses, though only others define them. ``sources`` are triples."""
    owners, uses = defaultdict(set), []
    for package, place, source in sources:
        for node in ast.walk(ast.parse(source)):
            owners[_defined(node)].add(package)
            if isinstance(node, ast.Attribute) and _is_private(node.attr):
                uses.append((package, f"{place}:{node.lineno}", node.attr))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("phyloilp."):
                names = [alias.name for alias in node.names if _is_private(alias.name)]
                uses += [(None, f"{place}:{node.lineno}", name) for name in names]
    return [f"{place} {name}" for package, place, name in uses if owners[name] and package not in owners[name]]


def test_no_package_uses_the_private_members_of_another():
    folder = ROOT / "phyloilp"
    paths = [path.relative_to(folder) for path in folder.rglob("*.py")]
    assert foreign_uses((path.parts[0], path, (folder / path).read_text()) for path in paths) == []


def test_the_top_of_the_package_has_at_most_ten_modules():
    modules = sorted(path.name for path in (ROOT / "phyloilp").glob("*.py"))
    assert 0 < len(modules) <= 10, modules


def test_a_foreign_use_is_found():
    owner = ("a", "a.py", "class A:\n  def _hidden(self): self._hidden()")
    assert foreign_uses([owner, ("b", "b.py", "thing._hidden()")]) == ["b.py:1 _hidden"]

"""Fail if one package reaches into another: ``python -m tools.boundaries``."""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_SOURCES = ("opriskest", "validation", "benchmarks")


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("__")


def _package(path: Path) -> str:
    return path.parts[1].removesuffix(".py") if path.parts[0] == "opriskest" else path.parts[0]


def _members(tree: ast.Module) -> Iterator[str]:
    """Yield the attributes that a module's classes define."""
    for kind in ast.walk(tree):
        for node in ast.walk(kind) if isinstance(kind, ast.ClassDef) else ():
            if isinstance(node, ast.FunctionDef):
                yield node.name
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                yield node.id if isinstance(node, ast.Name) else node.attr


def _private_import(node: ast.ImportFrom, package: str) -> bool:
    root, *path = (node.module or "").split(".")
    if root != "opriskest" or not path or path[0] == package:
        return False
    return any(map(_is_private, [*path[1:], *(alias.name for alias in node.names)]))


def _borrowed_attribute(node: ast.AST) -> str | None:
    """Return the attribute that a node reads from an object other than its own."""
    match node:
        case ast.Attribute(value=owner, attr=name):
            return None if ast.unparse(owner) in ("self", "cls", "super()") else name
        case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(str() as name), *_]):
            return name
    return None


def violations(sources: Mapping[Path, str]) -> Iterator[str]:
    """Yield each use of a private module, name or attribute from outside its package."""
    trees = {path: ast.parse(text) for path, text in sources.items()}
    homes: defaultdict[str, set[str]] = defaultdict(set)
    for path, tree in trees.items():
        for name in filter(_is_private, _members(tree)):
            homes[name].add(_package(path))
    for path, tree in trees.items():
        package = _package(path)
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and _private_import(node, package):
                yield f"{path}:{node.lineno}: import this from its package, which must export it"
            elif isinstance(node, ast.expr):
                used = _borrowed_attribute(node)
                if used and used in homes and package not in homes[used]:
                    owners = ", ".join(sorted(homes[used]))
                    yield f"{path}:{node.lineno}: {used} is private to {owners}"


if __name__ == "__main__":
    paths = [path for folder in _SOURCES for path in sorted((_ROOT / folder).rglob("*.py"))]
    found = list(violations({path.relative_to(_ROOT): path.read_text("utf-8") for path in paths}))
    print("\n".join(found) or "No package reaches into another.")
    sys.exit(bool(found))

"""Public names that load on first use, so that importing the package is quick."""

import ast
import inspect
import sys
from importlib import import_module
from typing import Any


def typed_imports(package: str) -> dict[str, str]:
    """The module of each name that a package imports under `if TYPE_CHECKING`."""
    tree = ast.parse(inspect.getsource(sys.modules[package]))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    imports = (node for node in block.body if isinstance(node, ast.ImportFrom))
    return {alias.name: str(node.module) for node in imports for alias in node.names}


def load(package: str, homes: dict[str, str], name: str) -> Any:
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    if homes[name] == package:
        return import_module(f"{package}.{name}")
    return getattr(import_module(homes[name]), name)

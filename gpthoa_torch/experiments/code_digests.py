"""Digests of source files, by which a job can tell that the code behind a run has changed."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path

from gpthoa_torch.defaults import PACKAGE

OPTIMIZERS = PACKAGE / "algorithms" / "optimizers"
# The parts of the package that compute no run, and those that `digests_behind` follows.
ASIDE = (PACKAGE / "cli", PACKAGE / "reporting", OPTIMIZERS)
INSTALLED = {"site-packages", "dist-packages"}


def digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:20]


@cache
def package_digest() -> str:
    """Of the package's own source, which in a checkout may change under one version."""
    files = sorted(PACKAGE.rglob("*.py"))
    aside = tuple(map(str, ASIDE))
    return digest(b"".join(each.read_bytes() for each in files if not str(each).startswith(aside)))


def _file_of(module: str) -> Path | None:
    """Where a module is, found without running it or its packages."""
    if file := getattr(sys.modules.get(module), "__file__", None):
        return Path(file)
    folders, spec = None, None
    for part in module.split("."):
        if not (spec := PathFinder.find_spec(part, folders)):
            return None
        folders = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin else None


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Every name that may be a module which this source imports, even inside a function."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{each.name}" for each in node.names))


def _is_followed(module: str, file: Path, origin: str) -> bool:
    """Whether a module is of the same code as `origin`, and not of a library."""
    top = module.partition(".")[0]
    if top == PACKAGE.name:
        return file.resolve().is_relative_to(OPTIMIZERS)
    is_library = top in sys.stdlib_module_names or not INSTALLED.isdisjoint(file.parts)
    return top == origin.partition(".")[0] or not is_library


@cache  # A module is imported once, so a later edit of its file is not what runs.
def digests_behind(origin: str) -> dict[str, str]:
    """The digest of a user's module or of an optimizer's, and of each other that it imports."""
    digests, waiting, seen = {}, [origin], {""}
    while waiting:
        if (module := waiting.pop()) in seen:
            continue
        seen.add(module)
        parent = module.rpartition(".")[0]
        waiting.append(parent)
        if (file := _file_of(module)) and file.is_file() and _is_followed(module, file, origin):
            digests[module] = digest(source := file.read_bytes())
            with suppress(SyntaxError, ValueError):  # It may be compiled.
                waiting += _imports(source, module if file.stem == "__init__" else parent)
    return dict(sorted(digests.items()))

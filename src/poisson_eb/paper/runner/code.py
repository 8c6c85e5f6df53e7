"""Which code a job runs: a digest of its script and of the modules that the script imports.

Snakemake notices an edited script, but not an edit of a module that the script imports. So each
rule has the parameter `code`, made by `describe_code`, and editing a module reruns only its users.

Imports are read from the source, without running it. Those inside functions count, as does
`import_module` of a literal name; those for type checkers do not.
"""

import ast
import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import poisson_eb

PACKAGE = poisson_eb.__name__
SOURCE = Path(poisson_eb.__file__).parent
#: The libraries whose version can change a digit or a pixel.
LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "scipy", "typst")
#: Without this in a file, only its statements can import, and its expressions need no search.
_IMPORT_BY_EXPRESSION = re.compile(rb"import_module|\bimport\b(?:.|\\\n)*\b" + PACKAGE.encode())


def describe_code(
    root: Path,
    script: str,
    calls: Sequence[str] = (),
    reads: Sequence[str] = (),
    version_of: Callable[[str], str] = metadata.version,
) -> dict[str, Any]:
    """Return the digest of the code of scripts/`script`, and the versions of its libraries.

    `calls` names what the script imports by name at run time, as "module:name" within
    `poisson_eb.paper`. `reads` are the workflow's own files that it opens, relative to `root`.
    """
    path = root / "scripts" / script
    named = (f"{PACKAGE}.paper.{name.partition(':')[0]}" for name in calls)
    sources = [path, *map(_file_of, sorted(imported_modules(path, *named)))]
    digest = hashlib.sha256()
    for file in [*sources, *(root / name for name in reads)]:
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    used = [name for name in LIBRARIES if any(name in _packages(file) for file in sources)]
    return {
        "script": script,
        "calls": list(calls),
        "reads": list(reads),
        "digest": digest.hexdigest(),
        "packages": {name: version_of(name) for name in used},
    }


def pinned_versions(environment_file: Path) -> dict[str, str]:
    """Return the version of each package that the conda environment installs with pip."""
    return dict(re.findall(r"^ +- ([\w.-]+)==(\S+)$", environment_file.read_text("utf-8"), re.M))


@cache
def missing_libraries() -> list[str]:
    """Return those of `LIBRARIES` that this Python lacks."""
    return [name for name in LIBRARIES if not any(metadata.distributions(name=name))]


@cache
def _packages(path: Path) -> set[str]:
    return set(re.findall(r"^ *(?:import|from) (\w+)", path.read_text("utf-8"), re.MULTILINE))


@cache
def imported_modules(script: Path, *modules: str) -> set[str]:
    """`modules`, and the library modules that they or the script import, directly or not.

    A package that is loaded only because it holds an imported module runs just its top level.
    """
    seen: set[tuple[str, bool]] = set()
    waiting = {(name, True) for name in _imports(script, "", True).union(modules)}
    while waiting:
        seen.add(entry := waiting.pop())
        name, in_functions = entry
        path, parent = _file_of(name), name.rpartition(".")[0]
        package = name if path.stem == "__init__" else parent
        found = {(imported, True) for imported in _imports(path, package, in_functions)}
        waiting |= (found | {(parent or name, False)}) - seen
    return {name for name, _ in seen}


@cache
def _file_of(module: str) -> Path:
    path = SOURCE.joinpath(*module.split(".")[1:])
    return path / "__init__.py" if (path / "__init__.py").is_file() else path.with_suffix(".py")


def _module_of(name: str) -> str | None:
    """The library module that a dotted name is or lies in, looking through the lazy exports."""
    parts = name.split(".")
    if parts[0] != PACKAGE:
        return None
    if len(parts) > 1 and parts[1] in poisson_eb._MODULES:
        parts[1:] = poisson_eb._MODULES[parts[1]].split(".")
    while not _file_of(".".join(parts)).is_file():
        parts.pop()
    return ".".join(parts)


@cache
def _imports(path: Path, package: str, in_functions: bool) -> set[str]:
    source = path.read_bytes()
    in_expressions = bool(_IMPORT_BY_EXPRESSION.search(source))
    nodes = list(_running_nodes(ast.parse(source, path), in_functions, in_expressions))
    names, aliases = set(), set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
            aliases |= {alias.asname or alias.name for alias in node.names if alias.name == PACKAGE}
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else None
            base = ".".join(filter(None, [above, node.module]))
            names |= {f"{base}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Call) and _last_name(node.func) == "import_module":
            names |= {str(arg.value) for arg in node.args if isinstance(arg, ast.Constant)}
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in aliases:
            names.add(f"{PACKAGE}.{node.attr}")
    return set(filter(None, map(_module_of, names)))


def _running_nodes(tree: ast.AST, in_functions: bool, in_expressions: bool) -> Iterator[ast.AST]:
    waiting = [tree]
    while waiting:
        if isinstance(node := waiting.pop(), ast.expr) and not in_expressions:
            continue
        yield node
        if isinstance(node, ast.If) and _last_name(node.test) == "TYPE_CHECKING":
            waiting += node.orelse
        elif in_functions or not isinstance(node, ast.FunctionDef):
            waiting += ast.iter_child_nodes(node)


def _last_name(node: ast.expr) -> str | None:
    """`b` for both `b` and `a.b`."""
    return getattr(node, "id", None) or getattr(node, "attr", None)

"""The files behind a user's estimator, found by reading them and never by running them."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

#: An item of `compare.estimators`: a built-in name, or a user's name, function and files.
Entry = str | Mapping[str, Any]


def name_of(entry: Entry) -> str:
    return entry if isinstance(entry, str) else str(entry["name"])


def own_entries(entries: Iterable[Entry]) -> list[Mapping[str, Any]]:
    return [entry for entry in entries if not isinstance(entry, str)]


def file_and_function(entry: Mapping[str, Any]) -> tuple[Path, str]:
    file, _, function = entry["function"].rpartition(":")
    return Path(file), function


def user_code_hashes(entries: Iterable[Entry]) -> dict[str, str]:
    """Return the SHA-256 of each function's file, of the modules beside it that it imports, and of
    its `files`.
    """
    paths: set[Path] = set()
    for entry in own_entries(entries):
        file, _ = file_and_function(entry)
        named = [file, *map(Path, entry.get("files", []))]
        for path in named:
            if not path.is_file():
                raise ValueError(f"there is no file {path} in {Path.cwd()}")
        _imported_names(file, strict=True)
        paths.update(named, *modules_beside(file).values())
    return {path.as_posix(): _sha256(path) for path in sorted(paths)}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def user_packages(entries: Iterable[Entry]) -> list[str]:
    """Return the installed packages that the users' files import, by their names for pip."""
    imported: set[str] = set()
    for entry in own_entries(entries):
        file, _ = file_and_function(entry)
        beside = modules_beside(file)
        files = [file, *(path for paths in beside.values() for path in paths)]
        imported |= set().union(*map(_imported_names, files)) - beside.keys()
    imported -= {*sys.stdlib_module_names, "poisson_eb"}
    if not imported:
        return []
    providers = metadata.packages_distributions()  # which may not know an editable installation
    names = {package for name in imported for package in providers.get(name, [name])}
    return sorted(name for name in names if any(metadata.distributions(name=name)))


def modules_beside(file: Path) -> dict[str, list[Path]]:
    """The files of each module or package beside `file` that it imports, directly or not."""
    found: dict[str, list[Path]] = {}
    waiting = [file]
    while waiting:
        for name in _imported_names(waiting.pop()) - found.keys():
            found[name] = list(_files_of(file.parent / name))
            waiting += found[name]
    return {name: files for name, files in found.items() if files}


def _files_of(module: Path) -> Iterator[Path]:
    if module.with_suffix(".py").is_file():
        yield module.with_suffix(".py")
    if module.is_dir():
        yield from module.rglob("*.py")


def _imported_names(file: Path, strict: bool = False) -> set[str]:
    """A package may hold a broken file that is never imported, so only `strict` refuses one."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes(), file)))
    except (SyntaxError, ValueError) as error:
        if strict:
            raise ValueError(f"{file} is not valid Python: {error}") from None
        return set()
    names = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    names += [n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module and not n.level]
    return {name.partition(".")[0] for name in names}

"""Compile the entry points of a package in a process of its own, and load them into this one.

A process that compiles runs other copies of the inner functions than those that it stores, and they
can round differently. If all that run the code have loaded it, no result depends on the cache. The
compiler's settings also stay out of the caller's own use of numba, and loading needs none of the
many modules with which numba compiles.
"""

import functools
import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numba
from llvmlite import binding
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from poisson_eb.solver import cache
from poisson_eb.solver.newton.jit import OPTIONS

#: Parts the code from whatever else the compiler's process prints.
_START = b"\0compiled code\0"


@functools.cache
def load(entry: ModuleType) -> Any:
    """The functions in `entry.SIGNATURES` as attributes, each compiled for exactly those types."""
    try:
        code = cache.kept(_source(entry), functools.partial(_build_apart, entry))
    except OSError as error:  # as in a Python that another program embeds
        warnings.warn(f"compiling in this process, and so in every run: {error}", stacklevel=2)
        return SimpleNamespace(**_compile(entry))
    functions = {}
    for function, parts in zip(entry.SIGNATURES, pickle.loads(code), strict=True):
        functions[function.__name__] = loaded = _dispatcher(function)
        loaded.add_overload(CompileResult._rebuild(loaded.targetctx, *parts))
        loaded.disable_compile()
    return SimpleNamespace(**functions)


def _source(entry: ModuleType) -> Path:
    return Path(str(entry.__file__)).resolve().parent


def _dispatcher(function: Callable[..., Any], *signature: Any) -> Any:
    return numba.njit(*signature, nogil=True, **OPTIONS)(function)


def _compile(entry: ModuleType) -> dict[str, Any]:
    return {each.__name__: _dispatcher(each, types) for each, types in entry.SIGNATURES.items()}


def _build_apart(entry: ModuleType) -> bytes:
    """Run `_build` in a process that finds the same modules as this one."""
    python = sys.executable or ""
    if getattr(sys, "frozen", False) or "python" not in Path(python).name.lower():
        raise ChildProcessError(f"sys.executable is {python!r}, which may not be Python")
    path = list(map(os.path.abspath, sys.path))
    root = str(Path(str(entry.__file__)).parents[entry.__name__.count(".")])
    if root not in path:  # as after a relative path and a change of folder
        path.insert(0, root)
    done = subprocess.run(
        [python, "-Pm", __name__, entry.__name__, cache.archive_name(_source(entry))],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
    )
    if done.returncode != 0 or _START not in done.stdout:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ChildProcessError(f"the compiler's process ended with {done.returncode}. {cause}")
    return done.stdout.partition(_START)[2]


def _build(entry: ModuleType, archive: str) -> bytes:
    """The hot loops are short and written in lanes: to vectorise or unroll them only costs time."""
    if cache.archive_name(_source(entry)) != archive:
        sys.exit("It has other source, libraries or numba settings than this process.")
    numba.config.LOOP_VECTORIZE = numba.config.SLP_VECTORIZE = False
    binding.set_option("", "-unroll-runtime=false")
    results = (each.overloads[each.signatures[0]] for each in _compile(entry).values())
    return bytes(dumps([result._reduce() for result in results]))


if __name__ == "__main__":
    gc.disable()
    sys.stdout.buffer.write(_START + _build(import_module(sys.argv[1]), sys.argv[2]))
    sys.stdout.flush()
    os._exit(0)  # taking the compiler's objects apart would take a second

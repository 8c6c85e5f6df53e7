"""How numba compiles the solver and caches it, and the raw vectors that compiled code works on."""

import functools
import hashlib
import logging
import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import event
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

#: A pointer into a NumPy array that Python keeps alive. Unlike an array it is one machine word with
#: no reference count, which matters when a whole fit takes microseconds.
Vector: TypeAlias = Any

# "contract" allows fused multiply-adds and nothing else: no sum is reordered.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}

_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "OPT", "BOUNDSCHECK")


def compiled(function: Function) -> Function:
    """Mark a function that only compiled functions call."""
    return cast(Function, register_jitable(forceinline=False, **OPTIONS)(function))


def compiled_unfused(function: Function) -> Function:
    """As `compiled`, without fused multiply-adds, so that all copies of it round alike.

    The process that compiles runs one copy of a called function, and those that load the cache run
    another, optimised twice. In a sum of two products, the two can fuse different ones.
    """
    options = OPTIONS | {"fastmath": False}
    return cast(Function, register_jitable(forceinline=False, **options)(function))


def inlined(function: Function) -> Function:
    """Mark a short function in a hot loop, which LLVM then inlines."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def inlined_by_numba(function: Function) -> Function:
    """Mark a long function with one caller. Compiling it separately would do the work twice."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


@intrinsic
def vector(_context: Any, array: Any, start: Any) -> Any:
    """Return the Vector that begins at `array[start]`, in a contiguous array or a Vector."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = arguments[0]
        if isinstance(array, numba.types.Array):
            data = context.make_array(array)(context, builder, data).data
        return builder.gep(data, [arguments[1]])

    return numba.types.CPointer(array.dtype)(array, numba.types.intp), generate


@functools.cache
def load(entry: ModuleType) -> Any:
    """Return the functions of `entry.SIGNATURES` as attributes, compiled for just those types.

    Numba's cache notices edits only to the file of the function that it compiled, and not to the
    files that this calls. It names its files after the function. So each function gets a digest of
    all the source in its name, and edited source never meets stale code.
    """
    if getattr(numba.config, "DISABLE_JIT", False):
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    digest, functions = _digest(Path(str(entry.__file__)).parent), {}
    with event.install_listener("numba:compile", _ANNOUNCER):
        for function, signature in entry.SIGNATURES.items():
            function.__qualname__ = f"{function.__name__}_{digest}"
            functions[function.__name__] = _compile(function, signature)
    return SimpleNamespace(**functions)


def _digest(folder: Path) -> str:
    """Return a digest of the source in `folder` and in this one, the processor and the settings.

    With the processor in it, the different nodes of a cluster never write to the same file.
    """
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    digest = hashlib.sha256(repr([binding.get_host_cpu_name(), settings]).encode())
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        digest.update(binding.get_host_cpu_features().flatten().encode())
    for source in (folder, Path(__file__).parent):
        for path in sorted(source.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _compile(function: Callable[..., Any], signature: Any) -> Any:
    njit = functools.partial(numba.njit, nogil=True, **OPTIONS)
    try:
        cached = njit(cache=True)(function)  # this only looks for a folder, and compiles nothing
    except RuntimeError:
        warnings.warn(
            "no writable folder for the compiled solver, so every run compiles it anew; "
            "set NUMBA_CACHE_DIR to one",
            stacklevel=1,
        )
        return njit(signature)(function)
    try:
        return njit(signature, cache=True)(function)
    except (EOFError, pickle.UnpicklingError):  # a damaged file
        cached.recompile()  # which empties this function's cache
        return njit(signature, cache=True)(function)


class _Announcer(event.Listener):
    """Tells the user once that compiling has begun. Numba has no such event if it only loads."""

    has_spoken = False

    def on_start(self, _event: Any) -> None:
        """Write to standard error, or to our logger if the program listens to it, as jobs do."""
        if self.has_spoken:
            return
        self.has_spoken = True
        message = "poisson-eb: compiling the solver. This takes a while, and happens only once."
        logger = logging.getLogger("poisson_eb")
        if logger.isEnabledFor(logging.INFO):
            logger.info(message)
        elif sys.stderr is not None:
            with suppress(OSError):  # nobody listens, which is no reason to fail a fit
                print(message, file=sys.stderr, flush=True)

    def on_end(self, _event: Any) -> None:
        """Do nothing."""


_ANNOUNCER = _Announcer()

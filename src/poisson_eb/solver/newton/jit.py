"""How the solver's functions are compiled, and the raw vectors that they work on."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

#: A pointer into a NumPy array that Python keeps alive. Unlike an array it is one machine word with
#: no reference count, which matters when a whole fit takes microseconds.
Vector: TypeAlias = Any

# "contract" allows fused multiply-adds and nothing else: no sum is reordered. No compiled function
# makes an array, so none needs numba's memory management or its rewriting of array expressions.
OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=False, **OPTIONS)(function)
    )


def inlined(function: Function) -> Function:
    """The same, for a short function in a hot loop."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function)
    )


def spliced(function: Function) -> Function:
    """The same, for a long function with one caller: compiling it apart would do the work twice."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


@intrinsic
def vector(_context: Any, array: Any, start: Any) -> Any:
    """The Vector that begins at `array[start]`; `array` is a contiguous array or a Vector."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = arguments[0]
        if isinstance(array, numba.types.Array):
            data = context.make_array(array)(context, builder, data).data
        return builder.gep(data, [arguments[1]])

    return numba.types.CPointer(array.dtype)(array, numba.types.intp), generate

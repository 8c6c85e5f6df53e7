"""SIMD arithmetic on packs: four doubles that one processor instruction works on at once.

`load(v, i)` gives v[i:i + 4] as a pack, on which + - * / act entry by entry, also with a scalar.
LLVM's own vectoriser gives up on loops as short as ours, and cannot vectorise `exp` or `log`.
"""

import math
import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from poisson_eb.solver.newton.jit import inlined

Pack: TypeAlias = Any
WIDTH = 4

#: exp() is zero below this, so that no product of two kernel values is a (slow) subnormal number.
SMALLEST_EXPONENT = -330.0

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)


class PackType(types.Type):
    """Numba's type for a pack."""


_PACK = PackType("poisson_eb.Pack")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(_DOUBLES(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _define(operation: Any, instruction: str) -> None:
    operands = [(_PACK, _PACK), (_PACK, types.float64), (types.float64, _PACK)]

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        left, right = (_broadcast(builder, value) for value in arguments)
        return getattr(builder, instruction)(left, right)

    type_callable(operation)(lambda _: lambda a, b: _PACK if (a, b) in operands else None)
    for pair in operands:
        lower_builtin(operation, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())


@intrinsic
def zeros(_context: Any) -> Any:
    """Four zeros."""
    return _PACK(), lambda *_: _DOUBLES(None)


@intrinsic
def load(_context: Any, data: Any, _index: Any) -> Any:
    """data[index : index + 4]."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_address(builder, *arguments), align=8)

    return _PACK(data, types.intp), generate


@intrinsic
def store(_context: Any, data: Any, _index: Any, _value: Any) -> Any:
    """data[index : index + 4] = value."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(builder, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.none(data, types.intp, _PACK), generate


@intrinsic
def total(_context: Any, _value: Any) -> Any:
    """Return the sum of the entries."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _INDEX(i)) for i in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_PACK), generate


@intrinsic
def least(_context: Any, _value: Any) -> Any:
    """Return the least of the entries."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        result, *others = (builder.extract_element(arguments[0], _INDEX(i)) for i in range(WIDTH))
        for other in others:
            result = builder.select(builder.fcmp_ordered("<", other, result), other, result)
        return result

    return types.float64(_PACK), generate


@intrinsic
def sqrt(_context: Any, _value: Any) -> Any:
    """Return the square root of each entry."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = builder.module.declare_intrinsic(f"llvm.sqrt.v{WIDTH}f64", fnty=shape)
        return builder.call(function, arguments)

    return _PACK(_PACK), generate


@intrinsic
def _scale(_context: Any, _value: Any, _rounded: Any, _exponent: Any) -> Any:
    """value * 2**n, with n in the low bits of `rounded`; zero where `exponent` is too small."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        value, rounded, exponent = arguments
        power = builder.shl(builder.bitcast(rounded, _BITS), _BITS([52] * WIDTH))
        scaled = builder.bitcast(builder.add(builder.bitcast(value, _BITS), power), _DOUBLES)
        kept = builder.fcmp_ordered(">", exponent, _DOUBLES([SMALLEST_EXPONENT] * WIDTH))
        return builder.select(kept, scaled, _DOUBLES(None))

    return _PACK(_PACK, _PACK, _PACK), generate


_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number
_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06
_TAYLOR = tuple(1 / math.factorial(n) for n in range(13))


@inlined
def exp(x: Pack) -> Pack:
    """exp(x) = 2**n exp(r) with |r| <= ln(2)/2, by Taylor's series; relative error below 1e-15."""
    rounded = x * _LOG2_E + _ROUNDER
    n = rounded - _ROUNDER
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    c, r2 = _TAYLOR, r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + r2 * (c[2] + c[3] * r)
    middle = (c[4] + c[5] * r) + r2 * (c[6] + c[7] * r)
    high = (c[8] + c[9] * r) + r2 * (c[10] + c[11] * r) + r4 * c[12]
    return _scale(low + r4 * (middle + r4 * high), rounded, x)


_HALF_OCTAVE = 0x3FF0000000000000 - 0x3FE6A09E667F3BCD  # the bits of 1, less those of √½


@intrinsic
def _octave(_context: Any, _value: Any) -> Any:
    """Return the whole number n nearest to log2(value), and 2**-n, for positive, normal values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def each(bits: int) -> Any:
            return _BITS([bits] * WIDTH)

        bits = builder.add(builder.bitcast(arguments[0], _BITS), each(_HALF_OCTAVE))
        biased = builder.lshr(bits, each(52))  # n + 1023
        shifted = builder.bitcast(builder.or_(biased, each(0x433 << 52)), _DOUBLES)  # plus 2**52
        n = builder.fsub(shifted, _DOUBLES([2.0**52 + 1023] * WIDTH))
        scale = builder.bitcast(builder.shl(builder.sub(each(2046), biased), each(52)), _DOUBLES)
        return context.make_tuple(builder, signature.return_type, [n, scale])

    return types.UniTuple(_PACK, 2)(_PACK), generate


_LN2 = math.log(2)
_ATANH = tuple(2 / (2 * n + 1) for n in range(10))


@inlined
def _log_of_parts(n: Pack, excess: Pack) -> Pack:
    """Return log(2**n (1 + excess)), for 1 + excess from √½ to √2, by the series of atanh."""
    v = excess / (2.0 + excess)
    c, u = _ATANH, v * v
    u2 = u * u
    u4 = u2 * u2
    low = (c[0] + c[1] * u) + u2 * (c[2] + c[3] * u)
    middle = (c[4] + c[5] * u) + u2 * (c[6] + c[7] * u)
    return n * _LN2 + v * (low + u4 * (middle + u4 * (c[8] + c[9] * u)))


@inlined
def log(x: Pack) -> Pack:
    """Return log(x) for positive, normal x; relative error below 1e-15."""
    n, scale = _octave(x)
    return _log_of_parts(n, x * scale - 1.0)


@inlined
def log1p(x: Pack) -> Pack:
    """Return log(1 + x) for x > -1; relative error below 1e-15."""
    n, scale = _octave(1.0 + x)
    return _log_of_parts(n, x * scale + (scale - 1.0))

"""A SIMD number for numba: WIDTH doubles that go through each operation together.

LLVM's vectoriser gives up on loops with branches or calls to libm. Code written on `Lanes` needs no vectoriser: it is
vector code from the start, for whichever instruction set the machine has. Arithmetic and comparisons take lanes or
scalars; comparisons give masks, which combine with `&`, `|` and `~`. Everything here works only in compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Several registers wide, to hide each instruction's latency. 32 is a tenth faster with AVX-512, but halves SSE's speed.
WIDTH = 16

Lanes = Any
Mask = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_FUSE = ("contract",)
_MANTISSA_BITS = 52


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType(f"lanes{WIDTH}"), _MaskType(f"mask{WIDTH}")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _broadcast(builder: Any, scalar: Any) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(vector, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments of a call, with each scalar copied to every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if isinstance(kind, types.Number):
            value = _broadcast(builder, context.cast(builder, value, kind, types.float64))
        elif isinstance(kind, types.Boolean):
            value = _broadcast(builder, value)
        vectors.append(value)
    return vectors


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(builder, *_vectors(context, builder, signature, values))


def _binary(operation: Any, vector: Any, scalar: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        fits = vector in (left, right) and all(side == vector or isinstance(side, scalar) for side in (left, right))
        return result if fits else None

    type_callable(operation)(lambda context: typer)
    for sides in ((vector, vector), (vector, scalar), (scalar, vector)):
        lower_builtin(operation, *sides)(_lowering(emit))


def _unary(operation: Any, vector: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda value: vector if value == vector else None)
    lower_builtin(operation, vector)(_lowering(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FUSE)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _binary(getattr(operator, _name), _lanes, types.Number, _lanes, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _binary(getattr(operator, _name), _lanes, types.Number, _mask, _comparison(_symbol))
_binary(operator.and_, _mask, types.Boolean, _mask, ir.IRBuilder.and_)
_binary(operator.or_, _mask, types.Boolean, _mask, ir.IRBuilder.or_)
_unary(operator.neg, _lanes, ir.IRBuilder.fneg)
_unary(operator.invert, _mask, ir.IRBuilder.not_)


@intrinsic
def filled(context: Any, value: Any) -> Any:
    """The same number, or the same truth value, in every lane."""
    return (_mask if isinstance(value, types.Boolean) else _lanes)(value), _lowering(lambda builder, vector: vector)


@intrinsic
def where(context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `mask` is set, `otherwise` in the rest."""
    return _lanes(mask, chosen, otherwise), _lowering(ir.IRBuilder.select)


@intrinsic
def any_lane(context: Any, mask: Any) -> Any:
    """Whether any lane of the mask is set."""
    whole = ir.IntType(WIDTH)
    return types.boolean(mask), _lowering(lambda b, bits: b.icmp_unsigned("!=", b.bitcast(bits, whole), whole(0)))


@intrinsic
def total(context: Any, value: Any) -> Any:
    """The sum over lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _DOUBLES])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f64")
        return builder.call(reduce, [ir.DoubleType()(0.0), vector], fastmath=("reassoc",))

    return types.float64(value), _lowering(emit)


@intrinsic
def least(context: Any, value: Any) -> Any:
    """The smallest of the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [_DOUBLES])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fmin.v{WIDTH}f64")
        return builder.call(reduce, [vector], fastmath=("nnan",))

    return types.float64(value), _lowering(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _DOUBLES.as_pointer())


def _is_row(array: Any) -> bool:
    return array.dtype == types.float64 and array.ndim == 1 and array.layout == "C"


@intrinsic
def load(context: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`. The caller pads the array: nothing checks its end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_lanes(array, types.intp), emit) if _is_row(array) else None


@intrinsic
def store(context: Any, array: Any, start: Any, value: Any) -> Any:
    """`array[start : start + WIDTH] = value`, unchecked like `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, value), emit) if _is_row(array) else None


@intrinsic
def gather(context: Any, array: Any, places: Any) -> Any:
    """`array[places]`, for lanes that hold whole numbers. Unchecked like `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        vector = ir.Constant(_DOUBLES, ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            place = builder.fptosi(builder.extract_element(values[1], lane), ir.IntType(64))
            vector = builder.insert_element(vector, builder.load(builder.gep(data, [place])), lane)
        return vector

    return (_lanes(array, places), emit) if _is_row(array) else None


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


@intrinsic
def add_to_exponent(context: Any, value: Any, carrier: Any) -> Any:
    """`value` × 2^k, where the whole number k sits in the lowest bits of `carrier`."""

    def emit(builder: Any, vector: Any, low_bits: Any) -> Any:
        shifted = builder.shl(builder.bitcast(low_bits, _INTEGERS), _integers(_MANTISSA_BITS))
        return builder.bitcast(builder.add(builder.bitcast(vector, _INTEGERS), shifted), _DOUBLES)

    return _lanes(value, carrier), _lowering(emit)


@intrinsic
def split_exponent(context: Any, value: Any) -> Any:
    """(m, k) such that a positive `value` is m × 2^k, with m between √½ and √2."""
    root_half, one, two_to_52 = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 0x4330000000000000

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.add(builder.bitcast(values[0], _INTEGERS), _integers(one - root_half))
        mantissa = builder.add(builder.and_(bits, _integers(2**_MANTISSA_BITS - 1)), _integers(root_half))
        # AVX2 cannot convert 64-bit integers, so read the exponent as the low bits of 2^52.
        carrier = builder.or_(builder.lshr(bits, _integers(_MANTISSA_BITS)), _integers(two_to_52))
        exponent = builder.fsub(builder.bitcast(carrier, _DOUBLES), ir.Constant(_DOUBLES, [2.0**52 + 1023] * WIDTH))
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(mantissa, _DOUBLES), exponent])

    return types.UniTuple(_lanes, 2)(value), emit

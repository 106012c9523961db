"""A SIMD number for numba: several floats that go through each operation together.

LLVM's vectoriser gives up on loops with branches or calls to libm. Code written on `Lanes` needs no vectoriser: it is
vector code from the start, for whichever instruction set the machine has. Arithmetic and comparisons take lanes or
scalars; comparisons give masks, which combine with `&`, `|` and `~`. The functions work only in compiled code.

Lanes have the precision of the array that they were loaded from, so one kernel serves for double and for single. Where
a function takes `like`, that is any lanes, mask or array of the precision wanted.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.numpy_support import from_dtype

_HAS_AVX_512 = "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)
# Several registers wide, to hide each instruction's latency. Wider ones spill out of the registers, or run half empty.
WIDTHS: dict[Any, int] = {np.float64: 16, np.float32: 32 if _HAS_AVX_512 else 16}
WIDEST = 32  # on any machine, since an array that is padded here may be sent to another

Lanes = Any
Mask = Any

_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self, precision: Any) -> None:
        self.precision = precision
        self.width = WIDTHS[precision]
        self.scalar = from_dtype(np.dtype(precision))
        n_bits = np.finfo(precision).bits
        self.floats = ir.VectorType(ir.DoubleType() if n_bits == 64 else ir.FloatType(), self.width)
        self.integers = ir.VectorType(ir.IntType(n_bits), self.width)
        self.suffix = f"v{self.width}f{n_bits}"  # of LLVM's own functions on such a vector
        super().__init__(f"lanes_{self.suffix}")
        self.mask = _MaskType(self)

    def whole(self, value: int) -> Any:
        """This integer in every lane."""
        return ir.Constant(self.integers, [value] * self.width)

    def bits_of(self, value: float) -> int:
        """How this number is stored."""
        stored = np.array(value, self.precision)
        return int(stored.view(f"i{stored.itemsize}"))


class _MaskType(types.Type):
    def __init__(self, lanes: _LanesType) -> None:
        self.precision = lanes.precision
        self.bits = ir.VectorType(ir.IntType(1), lanes.width)
        super().__init__(f"mask_{lanes.suffix}")


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.floats))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.bits))
_BY_SCALAR = {kind.scalar: kind for kind in map(_LanesType, WIDTHS)}


def _lanes_like(like: Any) -> _LanesType:
    return _BY_SCALAR[like.dtype if isinstance(like, types.Array) else from_dtype(np.dtype(like.precision))]


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """A scalar copied to every lane of the `wanted` lanes. A vector stays as it is."""
    if isinstance(kind, _LanesType | _MaskType):
        return value
    if not isinstance(kind, types.Boolean):
        value = context.cast(builder, value, kind, wanted.scalar)
    vector = ir.Constant(ir.VectorType(value.type, wanted.width), ir.Undefined)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(ir.IntType(32), wanted.width), None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code for a call whose arguments `emit` takes as vectors."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = _lanes_like(next(kind for kind in signature.args if isinstance(kind, _LanesType | _MaskType)))
        arguments = zip(values, signature.args, strict=True)
        return emit(builder, *[_as_vector(context, builder, value, kind, wanted) for value, kind in arguments])

    return lower


def _binary(operation: Any, vector: Any, scalar: Any, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        for one, other in ((left, right), (right, left)):
            if isinstance(one, vector) and (other == one or isinstance(other, scalar)):
                return one.mask if gives_mask else one
        return None

    type_callable(operation)(lambda context: typer)
    for sides in ((vector, vector), (vector, scalar), (scalar, vector)):
        lower_builtin(operation, *sides)(_lowering(emit))


def _unary(operation: Any, vector: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda value: value if isinstance(value, vector) else None)
    lower_builtin(operation, vector)(_lowering(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FUSE)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _binary(getattr(operator, _name), _LanesType, types.Number, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _binary(getattr(operator, _name), _LanesType, types.Number, _comparison(_symbol), gives_mask=True)
_binary(operator.and_, _MaskType, types.Boolean, ir.IRBuilder.and_)
_binary(operator.or_, _MaskType, types.Boolean, ir.IRBuilder.or_)
_unary(operator.neg, _LanesType, ir.IRBuilder.fneg)
_unary(operator.invert, _MaskType, ir.IRBuilder.not_)


@intrinsic
def width_of(context: Any, like: Any) -> Any:
    """How many lanes there are."""
    width = _lanes_like(like).width
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, width)


@intrinsic
def is_single(context: Any, like: Any) -> Any:
    """Whether the precision is single. The compiler knows, so a test of it costs nothing."""
    answer = _lanes_like(like).precision is np.float32
    return types.boolean(like), lambda context, *_: context.get_constant(types.boolean, answer)


@intrinsic
def filled(context: Any, like: Any, value: Any) -> Any:
    """The same number, or the same truth value, in every lane."""
    lanes = _lanes_like(like)
    result = lanes.mask if isinstance(value, types.Boolean) else lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[1], value, lanes)

    return result(like, value), emit


@intrinsic
def where(context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `mask` is set, `otherwise` in the rest."""
    return _lanes_like(mask)(mask, chosen, otherwise), _lowering(ir.IRBuilder.select)


@intrinsic
def any_lane(context: Any, mask: Any) -> Any:
    """Whether any lane of the mask is set."""
    whole = ir.IntType(mask.bits.count)
    return types.boolean(mask), _lowering(lambda b, bits: b.icmp_unsigned("!=", b.bitcast(bits, whole), whole(0)))


@intrinsic
def total(context: Any, value: Any) -> Any:
    """The sum over lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        scalar = value.floats.element
        kind = ir.FunctionType(scalar, [scalar, value.floats])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.{value.suffix}")
        return builder.call(reduce, [scalar(0.0), vector], fastmath=("reassoc",))

    return value.scalar(value), _lowering(emit)


@intrinsic
def least(context: Any, value: Any) -> Any:
    """The smallest of the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(value.floats.element, [value.floats])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fmin.{value.suffix}")
        return builder.call(reduce, [vector], fastmath=("nnan",))

    return value.scalar(value), _lowering(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _lanes_like(array).floats.as_pointer())


def _is_row(array: Any) -> bool:
    return array.dtype in _BY_SCALAR and array.ndim == 1 and array.layout == "C"


@intrinsic
def load(context: Any, array: Any, start: Any) -> Any:
    """`array[start : start + width]`. The caller pads the array: nothing checks its end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_lanes_like(array)(array, types.intp), emit) if _is_row(array) else None


@intrinsic
def store(context: Any, array: Any, start: Any, value: Any) -> Any:
    """`array[start : start + width] = value`, unchecked like `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, value), emit) if _is_row(array) else None


@intrinsic
def gather(context: Any, array: Any, places: Any) -> Any:
    """`array[places]`, for lanes that hold whole numbers. Unchecked like `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        whole_places = builder.fptosi(values[1], ir.VectorType(ir.IntType(32), places.width))
        vector = ir.Constant(places.floats, ir.Undefined)
        for lane in map(ir.IntType(32), range(places.width)):
            place = builder.extract_element(whole_places, lane)
            vector = builder.insert_element(vector, builder.load(builder.gep(data, [place])), lane)
        return vector

    return (places(array, places), emit) if _is_row(array) else None


@intrinsic
def add_to_exponent(context: Any, value: Any, carrier: Any) -> Any:
    """`value` × 2^k, where the whole number k sits in the lowest bits of `carrier`."""
    n_mantissa_bits = np.finfo(value.precision).nmant

    def emit(builder: Any, vector: Any, low_bits: Any) -> Any:
        shifted = builder.shl(builder.bitcast(low_bits, value.integers), value.whole(n_mantissa_bits))
        return builder.bitcast(builder.add(builder.bitcast(vector, value.integers), shifted), value.floats)

    return value(value, carrier), _lowering(emit)


@intrinsic
def split_exponent(context: Any, value: Any) -> Any:
    """(m, k) such that a positive `value` is m × 2^k, with m between √½ and √2."""
    n_mantissa_bits = np.finfo(value.precision).nmant
    root_half = value.bits_of(0.5**0.5)
    one = value.bits_of(1)
    exponent_bias = one >> n_mantissa_bits
    unit_steps = 2.0**n_mantissa_bits  # from here to twice as much, each step of the lowest bit is 1

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.add(builder.bitcast(values[0], value.integers), value.whole(one - root_half))
        fraction = builder.and_(bits, value.whole(2**n_mantissa_bits - 1))
        mantissa = builder.bitcast(builder.add(fraction, value.whole(root_half)), value.floats)
        # AVX2 cannot convert 64-bit integers, so the exponent is read as the low bits of a float.
        carrier = builder.or_(builder.lshr(bits, value.whole(n_mantissa_bits)), value.whole(value.bits_of(unit_steps)))
        offset = ir.Constant(value.floats, [unit_steps + exponent_bias] * value.width)
        exponent = builder.fsub(builder.bitcast(carrier, value.floats), offset)
        return context.make_tuple(builder, signature.return_type, [mantissa, exponent])

    return types.UniTuple(value, 2)(value), emit

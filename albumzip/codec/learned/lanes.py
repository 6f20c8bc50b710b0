"""Vectors of 16 numbers for compiled code. numba's own loops do not keep sums in registers.

LLVM turns them into whatever the processor has. Each lane is an integer of 32 bits. It may hold a
pair of 16-bit numbers, which many processors multiply and add in one instruction.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from albumzip.codec.learned.taps import LANES

_intrinsic: Callable[[Any], Any] = intrinsic  # its own type has the context as an argument

_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
# The x86 instructions that multiply and add pairs: the feature, the name and the number of lanes.
_PAIR_INSTRUCTIONS = (
    ("+avx512bw", "llvm.x86.avx512.pmaddw.d.512", 16),
    ("+avx2", "llvm.x86.avx2.pmadd.wd", 8),
    ("+sse2", "llvm.x86.sse2.pmadd.wd", 4),
)


class Vector(types.Type):
    """The numba type of 16 lanes of int32."""

    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to represent a `Vector` as an LLVM vector."""

    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, _INTEGERS)


VECTOR = Vector()


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Emit code that repeats a number in every lane. A vector is returned unchanged.

    `kind` is the numba type of `value`.
    """
    if isinstance(kind, Vector):
        return value
    number, blank = context.cast(builder, value, kind, types.int32), ir.Constant(_INTEGERS, None)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, blank)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """Emit a pointer to 16 elements at an index of a flat array, and return it with their type.

    Bounds are checked only if numba's own bounds checking is on. `values` and `signature` start
    with the array and the index.
    """
    kind, place = signature.args[0], context.cast(builder, values[1], signature.args[1], types.intp)
    array = context.make_array(kind)(context, builder, values[0])
    if context.enable_boundscheck:
        for edge in (place, builder.add(place, place.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, edge, array.nitems)
    element = context.get_data_type(kind.dtype)
    address = builder.gep(array.data, [place], source_etype=element)
    # numba may still give a pointer that is typed as one element, and llvmlite skips a cast of it.
    address.type = ir.PointerType()
    return address, ir.VectorType(element, LANES)


@_intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    """Read 16 elements from `place` on as a vector. int16 is widened to 32 bits."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit the read of 16 elements, widening int16."""
        address, kind = _address(context, builder, signature, values)
        lanes = builder.load(address, align=2, typ=kind)
        return builder.sext(lanes, _INTEGERS) if array.dtype == types.int16 else lanes

    return VECTOR(array, place), build


@_intrinsic
def store(_: Any, array: Any, place: Any, vector: Any) -> Any:
    """Write a vector, or one number 16 times, from `place` on. An int16 array gets the low bits."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        """Emit the write of 16 elements, narrowing them for an int16 array."""
        address, kind = _address(context, builder, signature, values)
        lanes = _spread(context, builder, values[2], vector)
        narrow = array.dtype == types.int16
        builder.store(builder.trunc(lanes, kind) if narrow else lanes, address, align=2)

    return types.void(array, place, vector), build


@_intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Ask the processor to bring an element into its cache. A place out of bounds does no harm."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        """Emit a prefetch of data, for reading, into the nearest cache."""
        start = context.make_array(array)(context, builder, values[0]).data
        address = builder.gep(start, [values[1]], source_etype=context.get_data_type(array.dtype))
        address.type, number = ir.PointerType(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])

    return types.void(array, types.intp), build


def _lanewise(emit: Callable[[Any, Any, Any, Any], Any]) -> Any:
    """Make an intrinsic of two vectors, of which either may be a number, from an LLVM emitter.

    The emitter takes numba's context, the builder and the two operands.
    """

    @_intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        """The numba signature and code generator for operands of the types `a` and `b`."""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            """Emit the operation, after spreading any plain number over the lanes."""
            pairs = zip(values, signature.args, strict=True)
            return emit(context, builder, *(_spread(context, builder, *pair) for pair in pairs))

        return VECTOR(a, b), build

    return function


def _chooser(comparison: str) -> Any:
    """Make an intrinsic that picks in each lane the lesser (`<`) or greater (`>`) argument."""
    return _lanewise(
        lambda _, builder, a, b: builder.select(builder.icmp_signed(comparison, a, b), a, b)
    )


def _quotient(_: Any, builder: Any, a: Any, b: Any) -> Any:
    """Emit 64 * a / b for each lane, cut towards zero."""
    wide = ir.VectorType(ir.DoubleType(), LANES)
    scaled = builder.fmul(builder.sitofp(a, wide), ir.Constant(wide, [64.0] * LANES))
    return builder.fptosi(builder.fdiv(scaled, builder.sitofp(b, wide)), _INTEGERS)


def _filled(number: int) -> Any:
    return ir.Constant(_INTEGERS, [number] * LANES)


def _pair(_: Any, builder: Any, low: Any, high: Any) -> Any:
    """Emit code that puts two signed 16-bit numbers into each lane."""
    return builder.or_(builder.and_(low, _filled(0xFFFF)), builder.shl(high, _filled(16)))


def _dot(context: Any, builder: Any, a: Any, b: Any) -> Any:
    """Emit for each lane the product of the low halves of two pairs, plus that of the high ones."""
    features = context.codegen().magic_tuple()[2].split(",")
    for feature, name, count in _PAIR_INSTRUCTIONS:
        if feature in features:
            return _dot_by_instruction(builder, name, count, a, b)
    shift = _filled(16)
    lows = (builder.ashr(builder.shl(each, shift), shift) for each in (a, b))
    highs = (builder.ashr(each, shift) for each in (a, b))
    return builder.add(builder.mul(*lows), builder.mul(*highs))


def _dot_by_instruction(builder: Any, name: str, count: int, a: Any, b: Any) -> Any:
    """Emit `_dot` as calls of the LLVM intrinsic `name`, which takes `count` lanes at a time."""

    def picked(first: Any, second: Any, start: int, length: int) -> Any:
        """Emit a run of lanes from two vectors that are laid end to end."""
        places = ir.VectorType(ir.IntType(32), length)(list(range(start, start + length)))
        return builder.shuffle_vector(first, second, places)

    halves = ir.VectorType(ir.IntType(16), 2 * count)
    kind = ir.FunctionType(ir.VectorType(ir.IntType(32), count), [halves, halves])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    parts = [
        builder.call(function, [builder.bitcast(picked(x, x, at, count), halves) for x in (a, b)])
        for at in range(0, LANES, count)
    ]
    while len(parts) > 1:
        count *= 2
        parts = [picked(x, y, 0, count) for x, y in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _arithmetic(name: str) -> Any:
    """Make an intrinsic that applies the LLVM instruction `name` to each lane."""
    return _lanewise(lambda _, builder, a, b: getattr(builder, name)(a, b))


def _operator(symbol: Any, function: Any) -> None:
    """Make a Python operator call `function` in compiled code when its left side is a vector."""

    @overload(symbol, jit_options={"forceinline": True})
    def applied(a: Any, b: Any) -> Any:
        """The operator's implementation for these numba types, or None if `a` is no vector."""

        def call(a: Any, b: Any) -> Any:
            return function(a, b)

        return call if isinstance(a, Vector) else None


for _name, _symbol in {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "ashr": "rshift",
    "xor": "xor",
}.items():
    _operator(getattr(operator, _symbol), _arithmetic(_name))

least, most = _chooser("<"), _chooser(">")
ratio = _lanewise(_quotient)  # 64 * a / b, cut towards zero; doubles get that exactly
spread = _arithmetic("add")  # spread(n, 0) has n in every lane
pair, dot = _lanewise(_pair), _lanewise(_dot)


@_intrinsic
def float_bits(_: Any, vector: Any) -> Any:
    """The bits of each lane's number as a float32."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = builder.sitofp(values[0], ir.VectorType(ir.FloatType(), LANES))
        return builder.bitcast(floats, _INTEGERS)

    return VECTOR(vector), build

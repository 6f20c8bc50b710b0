"""Vectors of 16 numbers for compiled code. numba's own loops do not keep sums in registers.

LLVM turns them into whatever the processor has. Integers have 32 bits. Floats only ever hold
integers under 2^24, so their sums are exact, with or without fused multiplication.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

_intrinsic: Callable[[Any], Any] = intrinsic  # its own type has the context as an argument

_INTEGERS, _FLOATS = ir.VectorType(ir.IntType(32), LANES), ir.VectorType(ir.FloatType(), LANES)


class Vector(types.Type):
    """The numba type of 16 lanes of int32 or float32."""

    def __init__(self, is_float: bool) -> None:
        self.is_float = is_float
        super().__init__(f"Vector({'float' if is_float else 'int'})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to represent a `Vector` as an LLVM vector."""

    def __init__(self, manager: Any, kind: Vector) -> None:
        """Choose the LLVM vector of floats or of integers, as `kind` says."""
        super().__init__(manager, kind, _FLOATS if kind.is_float else _INTEGERS)


INTEGERS, FLOATS = Vector(False), Vector(True)


def _spread(context: Any, builder: Any, value: Any, kind: Any, like: Vector) -> Any:
    """Emit code that repeats a number in every lane. A vector is returned unchanged.

    `kind` is the numba type of `value`, and `like` is the type of vector to make.
    """
    if isinstance(kind, Vector):
        return value
    number = context.cast(builder, value, kind, types.float32 if like.is_float else types.int32)
    blank = ir.Constant(_FLOATS if like.is_float else _INTEGERS, None)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.Constant(_INTEGERS, None))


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

    return Vector(array.dtype == types.float32)(array, place), build


@_intrinsic
def store(_: Any, array: Any, place: Any, vector: Any) -> Any:
    """Write a vector, or one number 16 times, from `place` on. An int16 array gets the low bits."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        """Emit the write of 16 elements, narrowing them for an int16 array."""
        address, kind = _address(context, builder, signature, values)
        lanes = _spread(context, builder, values[2], vector, Vector(array.dtype == types.float32))
        narrow = array.dtype == types.int16
        builder.store(builder.trunc(lanes, kind) if narrow else lanes, address, align=2)

    return types.void(array, place, vector), build


def _lanewise(emit: Callable[..., Any], result: Vector | None = None) -> Any:
    """Make an intrinsic of two vectors, of which either may be a number, from an LLVM emitter.

    `result` is the type that it returns. With None, that is the type of its vector argument.
    """

    @_intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        """The numba signature and code generator for operands of the types `a` and `b`."""
        like = a if isinstance(a, Vector) else b if isinstance(b, Vector) else result or INTEGERS

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            """Emit the operation, after spreading any plain number over the lanes."""
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_spread(context, builder, v, kind, like) for v, kind in pairs))

        return (result or like)(a, b), build

    return function


def _chooser(comparison: str) -> Any:
    """Make an intrinsic that picks in each lane the lesser (`<`) or greater (`>`) argument."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        """Emit code that picks `a` in the lanes where the comparison holds, and else `b`."""
        compare = builder.fcmp_ordered if a.type == _FLOATS else builder.icmp_signed
        return builder.select(compare(comparison, a, b), a, b)

    return _lanewise(emit)


def _quotient(builder: Any, a: Any, b: Any) -> Any:
    """Emit 64 * a / b for each lane, cut towards zero."""
    wide = ir.VectorType(ir.DoubleType(), LANES)
    scaled = builder.fmul(builder.sitofp(a, wide), ir.Constant(wide, [64.0] * LANES))
    return builder.fptosi(builder.fdiv(scaled, builder.sitofp(b, wide)), _INTEGERS)


def _arithmetic(name: str) -> Any:
    """Make an intrinsic that applies the LLVM instruction `name` to each lane."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        """Emit the instruction on two vectors, in its float form if they hold floats."""
        if a.type == _FLOATS:
            return getattr(builder, f"f{name}")(a, b, flags=("contract",))
        return getattr(builder, name)(a, b)

    return _lanewise(emit)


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


def _conversion(emit: Callable[[Any, Any], Any], result: Vector) -> Any:
    """Make an intrinsic that converts one vector to the type `result`."""

    @_intrinsic
    def function(_: Any, vector: Any) -> Any:
        """The numba signature and code generator of the conversion."""
        return result(vector), lambda context, builder, signature, values: emit(builder, values[0])

    return function


as_floats = _conversion(lambda builder, v: builder.sitofp(v, _FLOATS), FLOATS)
as_integers = _conversion(lambda builder, v: builder.fptosi(v, _INTEGERS), INTEGERS)
float_bits = _conversion(lambda b, v: b.bitcast(b.sitofp(v, _FLOATS), _INTEGERS), INTEGERS)

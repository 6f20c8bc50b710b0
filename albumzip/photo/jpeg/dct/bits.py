"""The processor's own instructions on bits and words, for the loops that read and write scans."""

import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_intrinsic: Callable[[Any], Any] = intrinsic  # its own type has the context as an argument

_WORD = ir.IntType(64)
_BLOCK = ir.VectorType(ir.IntType(16), 64)
_IS_LITTLE_ENDIAN = sys.byteorder == "little"


@_intrinsic
def trailing_zeros(_: Any, number: Any) -> Any:
    """Count the zero bits below an integer's lowest one."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), build


@_intrinsic
def length(_: Any, number: Any) -> Any:
    """Count the bits of an integer that is not negative, up to its highest one."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(_WORD(64), builder.ctlz(values[0], cgutils.false_bit))

    return types.int64(types.int64), build


@_intrinsic
def top(_: Any, word: Any, count: Any) -> Any:
    """The highest `count` bits of a 64-bit word, from none to 63, as a number."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.lshr(builder.lshr(values[0], _WORD(1)), builder.sub(_WORD(63), values[1]))

    return types.int64(types.int64, types.int64), build


@_intrinsic
def read_word(_: Any, array: Any, place: Any) -> Any:
    """The eight bytes from `place` on, as a big-endian number."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.load(_address(context, builder, array, values, 8), align=1, typ=_WORD)
        return builder.bswap(word) if _IS_LITTLE_ENDIAN else word

    return types.int64(array, types.int64), build


@_intrinsic
def write_word(_: Any, array: Any, place: Any, word: Any) -> Any:
    """Write a number as eight big-endian bytes from `place` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        ordered = builder.bswap(values[2]) if _IS_LITTLE_ENDIAN else values[2]
        builder.store(ordered, _address(context, builder, array, values, 8), align=1)

    return types.void(array, types.int64, types.int64), build


@_intrinsic
def nonzero(_: Any, array: Any, place: Any) -> Any:
    """A word whose bit k says that the int16 at `place + k` is not zero."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = builder.load(_address(context, builder, array, values, 64), align=2, typ=_BLOCK)
        word = builder.bitcast(builder.icmp_signed("!=", block, _BLOCK(None)), _WORD)
        return word if _IS_LITTLE_ENDIAN else builder.bitreverse(word)

    return types.int64(array, types.int64), build


def _address(context: Any, builder: Any, kind: Any, values: Any, count: int) -> Any:
    """Emit a pointer to `count` elements of a contiguous array of the numba type `kind`.

    `values` starts with the array and the index. Bounds are checked only if numba's own bounds
    checking is on.
    """
    array, place = context.make_array(kind)(context, builder, values[0]), values[1]
    if context.enable_boundscheck:
        for edge in (place, builder.add(place, _WORD(count - 1))):
            cgutils.do_boundscheck(context, builder, edge, array.nitems)
    address = builder.gep(array.data, [place], source_etype=context.get_data_type(kind.dtype))
    address.type = ir.PointerType()  # numba may still type it as a pointer to one element
    return address
